"""What a calibration found, and how far to trust it."""

import math

import numpy as np

from ttdctl.display import dead_text
from ttdctl.hal.calibration import Calibration
from ttdctl.hal.calibration_terms import Terms
from ttdctl.report import calibration_pictures
from ttdctl.report.calibration_pictures import Errors, errors_of
from ttdctl.report.drawing import to_png
from ttdctl.report.page import (
    Alert,
    Facts,
    Page,
    PagePart,
    PageSection,
    PageTable,
    Picture,
    fixed,
)
from ttdctl.report.provenance import calibration_facts
from ttdctl.units import format_hz


def calibration_page(calibration: Calibration) -> Page:
    quality = calibration.quality
    band = " to ".join(map(format_hz, sorted({calibration.low_hz, calibration.high_hz})))
    subtitle = (
        f"{len(calibration.alive)} elements · {band} · {calibration.provenance.sweeps} sweeps"
    )
    if calibration.dead:
        subtitle += f" · {dead_text(calibration.dead, len(calibration.alive))}"
    headlines = {
        "Net gain, predicted": fixed(calibration.net_gain_db, 1, " dB"),
        "Live elements": f"{calibration.alive.sum()} of {len(calibration.alive)}",
        "SNR of one element": fixed(quality.snr_db, 1, " dB"),
        "Expected error of a weight": fixed(quality.error_deg, 2, "° rms"),
        "Uncertainty of a weight": fixed(quality.uncertainty_deg, 2, "° rms"),
        "Model error in unused states": _model_error(calibration),
    }
    title = f"Calibration of {calibration.profile_name}"
    page = Page(title, subtitle, calibration.simulated, headlines)
    page.sections += calibration_sections(calibration)
    return page


def calibration_sections(calibration: Calibration) -> list[PageSection]:
    findings: list[PagePart] = [
        Alert(found.message, found.severity) for found in calibration.findings
    ]
    return [
        PageSection(
            "Calibration",
            [
                *(findings or ["The calibration has no findings to report."]),
                Facts(calibration_facts(calibration)),
            ],
        ),
        _elements(calibration),
        *(_stage(calibration, stage) for stage in calibration.stages),
        _residuals(calibration),
    ]


def _model_error(calibration: Calibration) -> str:
    error_deg = calibration.quality.model_error_deg
    return "not tested" if error_deg is None else fixed(error_deg, 2, "° rms")


def _elements(calibration: Calibration) -> PageSection:
    png = to_png(calibration_pictures.element_errors(calibration), simulated=calibration.simulated)
    caption = (
        "Each element at code 0, relative to the others. Phases are those at "
        f"{format_hz(calibration.reference_hz)}. Whiskers, where they are large enough to show, "
        "are ± 2 standard uncertainties."
    )
    table = _every_term(calibration, calibration.base, term=None)
    return PageSection("Errors per element", [Picture("element_errors", png, caption), table])


def _stage(calibration: Calibration, stage: str) -> PageSection:
    terms = calibration.stages[stage]
    term = terms.model.removesuffix("s")
    title = f"Errors per {stage} {term}"
    if not any(table.any() for table in terms.uncertainty):
        return PageSection(
            title, [f"The {stage} codes were not measured; the profile's values stand."]
        )
    figure = calibration_pictures.stage_errors(calibration, stage)
    caption = f"What each {stage} {term} does, less what the profile promises."
    if not calibration.alive.all():
        caption += " Dead elements are grey."
    columns = {term.title(): [str(index) for index in range(terms.value.delay_s.shape[1])]}
    for errors in errors_of(calibration, terms):
        rms = np.sqrt(np.nanmean(errors.value**2, axis=0))
        columns[f"{errors.name} error, rms ({errors.unit})"] = [fixed(value, 2) for value in rms]
        columns[f"Uncertainty of {errors.name.lower()}"] = [
            f"± {fixed(value, _decimals(errors))}" for value in np.nanmean(errors.uncertainty, 0)
        ]
    return PageSection(
        title,
        [
            Picture(f"{stage}_errors", to_png(figure, simulated=calibration.simulated), caption),
            PageTable.of_columns(
                columns, folded_as="" if term == "bit" else "Each code, over all elements"
            ),
            _every_term(calibration, terms, term),
        ],
    )


def _decimals(errors: Errors) -> int:
    """Show a typical uncertainty to two digits, and no value to more."""
    typical = float(np.nanmedian(errors.uncertainty))
    return int(np.clip(1 - math.floor(math.log10(typical)), 0, 3)) if typical > 0 else 2


def _every_term(calibration: Calibration, terms: Terms, term: str | None) -> PageTable:
    elements, indices = np.indices(terms.value.delay_s.shape).reshape(2, -1)
    columns = {"Element": [str(element) for element in elements]}
    if term:
        columns[term.title()] = [str(index) for index in indices]
    for errors in errors_of(calibration, terms):
        decimals = _decimals(errors)
        columns[errors.title] = [
            _with_uncertainty(value, spread, decimals)
            for value, spread in zip(errors.value.flat, errors.uncertainty.flat, strict=True)
        ]
    return PageTable.of_columns(columns, folded_as="Every error, with its standard uncertainty")


def _with_uncertainty(value: float, uncertainty: float, decimals: int) -> str:
    if math.isnan(value):
        return "dead"
    if value == uncertainty == 0:  # code 0, from which the others count, or a code left out
        return "as the profile"
    return f"{fixed(value, decimals)} ± {fixed(uncertainty, decimals)}"


def _residuals(calibration: Calibration) -> PageSection:
    quality = calibration.quality
    png = to_png(calibration_pictures.residuals(calibration), simulated=calibration.simulated)
    caption = "What the model leaves unexplained, as the error of one element's weight. " + (
        "It was not tested on other states."
        if quality.model_error_deg is None
        else f"Over all unused states it is {_model_error(calibration)}, against a limit of "
        f"{quality.model_limit_deg:g}°."
    )
    return PageSection("Residuals", [Picture("residuals", png, caption)])
