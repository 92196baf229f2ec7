"""What a calibration found, and how far to trust it. Pictures leave dead elements blank."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ttdctl.display import dead_text
from ttdctl.hal.calibration import Calibration
from ttdctl.hal.calibration_terms import Terms
from ttdctl.numeric import Floats
from ttdctl.report.drawing import BLUE, GREY, ORANGE, count_along_x, new_figure, picture
from ttdctl.report.page import (
    Alert,
    Facts,
    Page,
    PagePart,
    PageSection,
    PageTable,
    fixed,
)
from ttdctl.report.provenance import calibration_facts
from ttdctl.units import format_hz


class Errors(NamedTuple):
    """One quantity, in the unit that people use. Arrays have shape (elements, terms)."""

    name: str
    unit: str
    value: Floats
    uncertainty: Floats

    @property
    def title(self) -> str:
        return f"{self.name} ({self.unit})"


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
    caption = (
        "Each element at code 0, relative to the others. Phases are those at "
        f"{format_hz(calibration.reference_hz)}. Whiskers, where they are large enough to show, "
        "are ± 2 standard uncertainties."
    )
    table = _every_term(calibration, calibration.base, term=None)
    return PageSection(
        "Errors per element",
        [
            picture("element_errors", element_errors(calibration), caption, calibration.simulated),
            table,
        ],
    )


def _stage(calibration: Calibration, stage: str) -> PageSection:
    terms = calibration.stages[stage]
    term = terms.model.removesuffix("s")
    title = f"Errors per {stage} {term}"
    if not any(table.any() for table in terms.uncertainty):
        return PageSection(
            title, [f"The {stage} codes were not measured; the profile's values stand."]
        )
    figure = _stage_errors(calibration, stage)
    caption = f"What each {stage} {term} does, less what the profile promises."
    if not calibration.alive.all():
        caption += " Dead elements are grey."
    columns = {term.title(): [str(index) for index in range(terms.value.delay_s.shape[1])]}
    for errors in _errors_of(calibration, terms):
        rms = np.sqrt(np.nanmean(errors.value**2, axis=0))
        columns[f"{errors.name} error, rms ({errors.unit})"] = [fixed(value, 2) for value in rms]
        columns[f"Uncertainty of {errors.name.lower()}"] = [
            f"± {fixed(value, _decimals(errors))}" for value in np.nanmean(errors.uncertainty, 0)
        ]
    return PageSection(
        title,
        [
            picture(f"{stage}_errors", figure, caption, calibration.simulated),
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
    for errors in _errors_of(calibration, terms):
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
    caption = "What the model leaves unexplained, as the error of one element's weight. " + (
        "It was not tested on other states."
        if quality.model_error_deg is None
        else f"Over all unused states it is {_model_error(calibration)}, against a limit of "
        f"{quality.model_limit_deg:g}°."
    )
    return PageSection(
        "Residuals",
        [picture("residuals", _residuals_figure(calibration), caption, calibration.simulated)],
    )


def _errors_of(calibration: Calibration, terms: Terms) -> Iterator[Errors]:
    units = (("Delay", "ps", 1e12), ("Phase", "°", 180 / np.pi), ("Gain", "dB", 1.0))
    is_alive = calibration.alive[:, None]
    for (name, unit, factor), *tables in zip(units, terms.error, terms.uncertainty, strict=True):
        if name == "Delay" and calibration.low_hz == calibration.high_hz:
            continue  # one tone cannot know delays
        value, uncertainty = (np.where(is_alive, table * factor, np.nan) for table in tables)
        yield Errors(name, unit, value, uncertainty)


def element_errors(calibration: Calibration) -> Figure:
    shown = list(_errors_of(calibration, calibration.base))
    figure, all_axes = new_figure(1, len(shown), 3.4)
    elements = np.arange(len(calibration.alive))
    for axes, errors in zip(all_axes, shown, strict=True):
        axes.bar(elements, np.nan_to_num(errors.value[:, 0]), color=BLUE, alpha=0.8)
        axes.errorbar(
            elements, errors.value[:, 0], 2 * errors.uncertainty[:, 0], fmt="none", color=ORANGE
        )
        for dead in elements[~calibration.alive]:
            axes.text(dead, 0, " dead", rotation=90, ha="center", va="bottom", color=ORANGE)
        axes.axhline(0, color=GREY, linewidth=0.8)
        axes.set_title(errors.title)
        count_along_x(axes, "Element", len(calibration.alive))
    return figure


def _stage_errors(calibration: Calibration, stage: str) -> Figure:
    terms = calibration.stages[stage]
    term = terms.model.removesuffix("s")
    shown = list(_errors_of(calibration, terms))
    figure, all_axes = new_figure(1, len(shown), 3.3, sharey=True)
    for axes, errors in zip(all_axes, shown, strict=True):
        # A scale of a few uncertainties at least, so that noise does not look like a fault.
        limit = max(np.nanmax(np.abs(errors.value)), 6 * np.nanmedian(errors.uncertainty), 0.01)
        image = axes.imshow(
            errors.value.T,
            cmap="RdBu_r",
            clim=(-limit, limit),
            origin="lower",
            aspect="auto",
            interpolation="nearest",
        )
        figure.colorbar(image, ax=axes, pad=0.02)
        axes.grid(False)
        axes.set(title=f"{errors.name} error ({errors.unit})", facecolor="#b9c0ca")
        axes.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        count_along_x(axes, "Element", len(calibration.alive))
    all_axes[0].set_ylabel(f"{stage.title()} {term}")
    return figure


def _residuals_figure(calibration: Calibration) -> Figure:
    quality = calibration.quality
    figure, all_axes = new_figure(1, 2 if quality.check_residuals_deg else 1, 3.3)
    fitted = np.where(calibration.alive, quality.fit_residuals_deg, 0)
    all_axes[0].bar(range(len(fitted)), fitted, color=BLUE, alpha=0.8)
    all_axes[0].set(title="States in the fit, noise included", ylabel="Residual (° rms)")
    count_along_x(all_axes[0], "Element", len(fitted))
    if checks := quality.check_residuals_deg:
        axes = all_axes[1]
        axes.plot(checks, "o", color=BLUE, markersize=4, clip_on=False)
        axes.axhline(quality.model_limit_deg, color=ORANGE, linestyle="--", label="Limit")
        axes.set(
            title="States that the fit did not use, beyond the noise", ylabel="Residual (° rms)"
        )
        axes.set_ylim(0, 1.25 * max(*checks, quality.model_limit_deg))
        axes.legend(loc="upper right")
        count_along_x(axes, "Check state", len(checks))
    return figure
