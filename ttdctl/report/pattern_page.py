"""The figures of a pattern, and the page of one that has no designed beam."""

import numpy as np

from ttdctl.analysis.beam_summary import BeamSummary
from ttdctl.analysis.net_gain import NetGain
from ttdctl.analysis.summary import RunSummary
from ttdctl.errors import RequestError
from ttdctl.report import drawing, pattern_pictures
from ttdctl.report.drawing import ANGLE_LABEL, to_png
from ttdctl.report.figure_tables import figure_columns, net_gain_headlines
from ttdctl.report.net_gain_section import net_gain_section
from ttdctl.report.page import (
    Alert,
    Page,
    PagePart,
    PageSection,
    PageTable,
    Picture,
    data_name,
    fixed,
)
from ttdctl.report.provenance import run_subtitle
from ttdctl.runs import Run

STEERED_LABEL = "Angle to which the beam is steered (°)"


def pattern_page(summary: RunSummary, beam: BeamSummary, before: NetGain | None = None) -> Page:
    """An imported scan, raw codes, or a beam steered past the probe."""
    run, name = summary.run, data_name(summary.run.simulated)
    title = "Imported pattern" if run.kind == "import" else "Pattern of raw codes"
    if summary.is_swept_beam:
        title = f"Beam swept past the probe at {fixed(run.sweeps[0].angle_deg, 1, '°')}"
    page = Page(title, run_subtitle(run), run.simulated)
    page.alerts += [Alert(text) for text in (*run.info.request.get("warnings", []), *beam.warnings)]
    if beam.net:
        page.headlines |= net_gain_headlines([beam.net], run.origin, before)
        page.sections.append(net_gain_section(run, beam, before))
    page.headlines |= figure_headlines(beam)
    x_label = STEERED_LABEL if summary.is_swept_beam else ANGLE_LABEL
    if beam.pattern.has_two_axes:
        page.sections.append(uv_section(beam, run.simulated))
    elif min(beam.pattern.power.shape[1:]) > 1:
        png = to_png(pattern_pictures.frequency_map(beam, name, x_label), simulated=run.simulated)
        caption = "Relative to the strongest point. " + (
            "The probe stood still, so this is the array factor, without the element's pattern."
            if summary.is_swept_beam
            else "The element's own pattern is left in."
        )
        page.sections.append(PageSection("Pattern", [Picture("measured", png, caption)]))
    page.sections += figure_sections(beam, run.simulated, x_label)
    return page


def swept_before_and_after(run: Run, after: BeamSummary, earlier: RunSummary) -> PageSection:
    """A swept beam with its calibration, over one without."""
    before = earlier.beam
    if not (before and earlier.is_swept_beam and np.array_equal(before.edges_hz, after.edges_hz)):
        raise RequestError(
            f"{earlier.run.path} is not a swept beam in the band of {run.path}. For --before, "
            "repeat that measurement without the calibration."
        )
    figure = pattern_pictures.before_and_after(before, after, STEERED_LABEL)
    png = to_png(figure, simulated=run.simulated or earlier.run.simulated)
    columns = {"Calibration": ["Before", "After"]}
    for title, name in (
        ("Peak (°)", "peak_deg"),
        ("Beamwidth (°)", "beamwidth_deg"),
        ("Side lobe (dB)", "side_lobe_db"),
    ):
        columns[title] = [fixed(beam.figures.of(name)[0], 1) for beam in (before, after)]
    picture = Picture("before_after", png, "Each is relative to its own peak.")
    return PageSection("Before and after calibration", [picture, PageTable.of_columns(columns)])


def figure_headlines(beam: BeamSummary) -> dict[str, str]:
    """The worst subband of each figure that all of them have."""
    headlines = {}
    if beam.is_in_dbi:
        headlines["Lowest gain"] = fixed(beam.peak_level_db.min(), 1, " dBi")
    for name, title, unit in (
        ("beamwidth_deg", "Widest beam", "°"),
        ("side_lobe_db", "Highest side lobe", " dB"),
        ("null_db", "Shallowest null", " dB"),
    ):
        if np.isfinite(worst := beam.figures.of(name).max()):
            headlines[title] = fixed(worst, 1, unit)
    return headlines


def uv_section(beam: BeamSummary, simulated: bool) -> PageSection:
    png = to_png(pattern_pictures.uv_maps(beam, data_name(simulated)), simulated=simulated)
    caption = (
        "Mean power over each subband, with u = sin(azimuth) cos(elevation) and v = "
        "sin(elevation). A cross marks a target, and a ring an asked null. Grey was not scanned."
    )
    return PageSection("Pattern", [Picture("uv_maps", png, caption)])


def figure_sections(
    beam: BeamSummary, simulated: bool, x_label: str = ANGLE_LABEL
) -> list[PageSection]:
    """Return the section, or none if there is neither a scan nor a gain in dBi."""
    columns, pattern, name = figure_columns(beam), beam.pattern, data_name(simulated)
    if len(columns) == 1:
        return []
    columns["Subband"] = [
        drawing.band_name(beam.edges_hz[g : g + 2]) for g in range(len(beam.targets))
    ]
    parts: list[PagePart] = [PageTable.of_columns(columns)]
    if not pattern.is_scan:
        return [PageSection("Gain toward the probe", parts)]
    parts.insert(
        0,
        "These are of each subband's mean power as it was received, and levels are relative to its "
        "peak." + " Predicted figures are in brackets." * bool(beam.predicted),
    )
    parts += [Alert(note, "note") for note in beam.notes]
    if len(pattern.azimuths_deg) > 2:
        png = to_png(pattern_pictures.cuts(beam, name, 0, x_label), simulated=simulated)
        parts.append(Picture("lobes", png, "Cuts in azimuth, through each subband's peak."))
    if len(pattern.elevations_deg) > 2:
        png = to_png(pattern_pictures.cuts(beam, name, 1), simulated=simulated)
        parts.append(Picture("elevation_lobes", png, "Cuts in elevation, through each peak."))
    if pattern.is_full_circle:
        png = to_png(pattern_pictures.polar(beam, name), simulated=simulated)
        parts.append(Picture("polar", png, "The whole circle. Nothing is predicted behind ±90°."))
    return [PageSection("Beamwidth, lobes and squint", parts)]
