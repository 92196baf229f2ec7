"""Pictures of what a calibration found. Dead elements are left blank."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ttdctl.hal.calibration import Calibration
from ttdctl.hal.calibration_terms import Terms
from ttdctl.numeric import Floats
from ttdctl.report.drawing import BLUE, GREY, ORANGE, count_along_x, new_figure


class Errors(NamedTuple):
    """One quantity, in the unit that people use. Arrays have shape (elements, terms)."""

    name: str
    unit: str
    value: Floats
    uncertainty: Floats

    @property
    def title(self) -> str:
        return f"{self.name} ({self.unit})"


def errors_of(calibration: Calibration, terms: Terms) -> Iterator[Errors]:
    units = (("Delay", "ps", 1e12), ("Phase", "°", 180 / np.pi), ("Gain", "dB", 1.0))
    is_alive = calibration.alive[:, None]
    for (name, unit, factor), *tables in zip(units, terms.error, terms.uncertainty, strict=True):
        if name == "Delay" and calibration.low_hz == calibration.high_hz:
            continue  # one tone cannot know delays
        value, uncertainty = (np.where(is_alive, table * factor, np.nan) for table in tables)
        yield Errors(name, unit, value, uncertainty)


def element_errors(calibration: Calibration) -> Figure:
    shown = list(errors_of(calibration, calibration.base))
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


def stage_errors(calibration: Calibration, stage: str) -> Figure:
    terms = calibration.stages[stage]
    term = terms.model.removesuffix("s")
    shown = list(errors_of(calibration, terms))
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


def residuals(calibration: Calibration) -> Figure:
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
