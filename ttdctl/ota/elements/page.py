"""The page of a run from `elements`."""

import matplotlib
import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ttdctl.analysis.element_patterns import FIELD_DEG
from ttdctl.numeric import decibels
from ttdctl.ota.elements.result import ElementsSummary
from ttdctl.report import drawing, plots
from ttdctl.report.drawing import ANGLE_LABEL, INK, new_figure, picture
from ttdctl.report.page import Alert, Page, PagePart, PageSection, PageTable, fixed
from ttdctl.report.provenance import run_subtitle
from ttdctl.runs import Run


def elements_page(run: Run, elements: ElementsSummary) -> Page:
    rms_db, rms_deg = elements.rms(elements.departure_db), elements.rms(elements.departure_deg)
    page = Page("Each element's own pattern", run_subtitle(run), run.simulated)
    page.headlines = {
        "Radiating elements": f"{elements.is_radiating.sum()} of {len(rms_db)}",
        "Largest departure in level": fixed(np.fmax.reduce(rms_db), 2, " dB rms"),
        "Largest departure in phase": fixed(np.fmax.reduce(rms_deg), 1, "° rms"),
    }
    if silent := ", ".join(map(str, np.flatnonzero(~elements.is_radiating))):
        page.alerts.append(Alert(f"These elements are off, dead or over 20 dB weak: {silent}."))
    caption = (
        "Means over the band, in the planes nearest boresight. A departure is from the mean "
        "element, with both taken as equal at boresight: it is what a calibration there cannot see."
    )
    parts: list[PagePart] = [picture("elements", cuts(elements), caption, run.simulated)]
    if elements.mean.has_two_axes:
        figure = _mean_map(elements)
        parts.append(
            picture(
                "uv_maps", figure, "The mean power of the elements that radiate.", run.simulated
            )
        )
    columns = {
        "Element": [str(element) for element in range(len(rms_db))],
        "Peak level (dB)": [fixed(level_db, 2) for level_db in elements.peak_db],
        "Departure (dB rms)": [fixed(value, 2) for value in rms_db],
        "Departure (° rms)": [fixed(value, 1) for value in rms_deg],
    }
    parts += [
        f"Departures are summed within {FIELD_DEG:g}° of boresight.",
        PageTable.of_columns(columns),
    ]
    page.sections.append(PageSection("Patterns", parts))
    return page


def cuts(elements: ElementsSummary) -> Figure:
    mean = elements.mean
    home = np.abs(mean.elevations_deg).argmin(), np.abs(mean.azimuths_deg).argmin()
    planes = [(ANGLE_LABEL, mean.azimuths_deg, np.s_[..., home[0], :])]
    if len(mean.elevations_deg) > 1:
        upward = (plots.ELEVATION_LABEL, mean.elevations_deg, np.s_[..., :, home[1]])
        planes = [*planes[: mean.has_two_axes], upward]  # type: ignore[list-item]
    figure, all_axes = new_figure(len(planes), 3, 0.6 + 3.4 * len(planes))
    scale = ScalarMappable(
        Normalize(0, max(len(elements.level_db) - 1, 1)), matplotlib.colormaps["viridis"]
    )
    quantities = {
        "Level (dB)": elements.level_db,
        "Departure in level (dB)": elements.departure_db,
        "Departure in phase (°)": elements.departure_deg,
    }
    for row, (x_label, angles_deg, plane) in enumerate(planes):
        marker = "o" if len(angles_deg) < 3 else ""
        for axes, (title, values) in zip(all_axes[3 * row :], quantities.items(), strict=False):
            for element in np.flatnonzero(elements.is_radiating).tolist():
                colour = scale.cmap(element / scale.get_clim()[1])
                axes.plot(angles_deg, values[plane][element], color=colour, lw=0.9, marker=marker)
            axes.set(title=title, xlabel=x_label, xmargin=0)
            drawing.at_least_db(axes, 2.0)
        all_axes[3 * row].plot(
            angles_deg, decibels(mean.power[..., 0])[plane], color=INK, lw=2, label="Mean"
        )
    all_axes[0].legend(loc="lower center")
    figure.colorbar(scale, ax=all_axes, label="Element", pad=0.015, ticks=MaxNLocator(integer=True))
    return figure


def _mean_map(elements: ElementsSummary) -> Figure:
    height_in = 1 + 5.5 * plots.uv_aspect(elements.mean)
    figure, (axes,) = new_figure(1, 1, height_in, width_in=7.6)
    mesh = plots.uv_map(axes, elements.mean, decibels(elements.mean.power[..., 0]))
    mesh.set_clim(-10, 0)
    axes.set_title("The mean element")
    figure.colorbar(mesh, ax=axes, label=plots.RELATIVE_LABEL, pad=0.02, extend="min")
    return figure
