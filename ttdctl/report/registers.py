"""The register table: each element's codes, and the bytes that carry them."""

import numpy as np

from ttdctl.analysis.prediction import Prediction
from ttdctl.controllers.spi.driver import preview
from ttdctl.controllers.spi.step_text import describe_step
from ttdctl.report.page import PageListing, PageSection, PageTable, fixed

_UNITS = {"delay": ("ps", 1e12), "phase": ("°", 180 / np.pi), "gain": ("dB", 1.0)}


def register_section(prediction: Prediction, *, went_over_spi: bool) -> PageSection:
    profile, codes, steering = prediction.profile, prediction.codes, prediction.steering
    columns: dict[str, list[str]] = {
        "Element": [str(element) for element in range(profile.n_elements)],
        "On": ["yes" if is_on else "no" for is_on in codes.on],
    }
    if groups := profile.delay_groups:
        line_of = {element: line for line, group in enumerate(groups) for element in group}
        columns["Delay line"] = [str(line_of[element]) for element in range(profile.n_elements)]
    for name, (unit, factor) in _UNITS.items():
        if stage := getattr(profile, name):
            chosen = getattr(codes, name)
            columns[f"{name.title()} code"] = [str(code) for code in chosen]
            columns[f"{name.title()} ({unit})"] = [
                fixed(stage.values[c] * factor, 1) for c in chosen
            ]
    if profile.delay:
        errors_ps = 1e12 * np.array(steering["delay_error_s"])
        columns["Delay error (ps)"] = [fixed(error_ps, 1) for error_ps in errors_ps]
    columns["Phase error (°)"] = [fixed(e, 1) for e in np.degrees(steering["phase_error_rad"])]
    return PageSection(
        "Registers",
        [
            "Values are the profile's for each code. Errors are the predicted departures from the "
            "beam, less what all elements share. The board's steps and range cost "
            f"{fixed(steering['loss_points'], 2)} points of spectral efficiency.",
            PageTable.of_columns(columns),
            *(
                PageListing(
                    f"Bus {bus}: a first, whole write", [describe_step(step) for step in steps]
                )
                for bus, steps in (preview(profile, codes) if went_over_spi else {}).items()
            ),
        ],
    )
