"""The page of any pattern: a designed beam, raw codes, a swept beam or an imported scan."""

import numpy as np

from ttdctl.analysis.net_gain import NetGain
from ttdctl.analysis.pattern_result import PatternResult
from ttdctl.analysis.summary import summarise
from ttdctl.errors import RequestError, argument
from ttdctl.report import plots
from ttdctl.report.beam_sections import DesignedBeam, before_calibration
from ttdctl.report.drawing import band_names, picture
from ttdctl.report.page import Alert, Page, PagePart, PageSection, PageTable, data_name, fixed
from ttdctl.report.provenance import run_subtitle
from ttdctl.report.tables import FIGURES, figure_columns, net_gain_columns, net_gain_headlines
from ttdctl.runs import Run

NET_GAIN_MEANING = (
    "Net gain is the power toward a subband's user, over N times that of the median live element "
    "alone at code 0. A perfect board gives 10 log10 N. Dead elements, a taper, levelling and the "
    "loss of the bits in use all lower it."
)
NET_GAIN_CAPTION = "Each frequency is read toward the user of its own subband."


def pattern_page(run: Run, beam: PatternResult, before_run: Run | None = None) -> Page:
    """`before_run` is the same designed or swept beam, measured without the calibration."""
    before = None if before_run is None else _before(before_run, run, beam)
    designed = DesignedBeam(run, beam, beam.prediction, before) if beam.prediction else None
    if designed:
        page = Page(designed.title, designed.subtitle, run.simulated, alerts=designed.alerts())
    else:
        page = Page(_title(run, beam), run_subtitle(run), run.simulated)
        page.alerts += map(Alert, [*run.info.request.get("warnings", []), *beam.warnings])
    if beam.net:
        net_before = before.net if before else None
        page.headlines |= net_gain_headlines([beam.net], run.origin, net_before)
        page.sections.append(_net_gain(run, beam, beam.net, net_before))
    page.headlines |= (designed.headlines() if designed else {}) | _lobe_headlines(beam)
    if before and beam.is_swept_beam:
        page.sections.append(_swept_before_and_after(before, beam))
    if beam.pattern.has_two_axes and (beam.is_scan or not designed):
        page.sections.append(_uv_maps(beam))
    elif not designed and min(beam.pattern.power.shape[1:]) > 1:
        page.sections.append(_frequency_map(beam))
    if designed:
        page.sections += [*designed.gain_sections(), *_lobes(beam), designed.register_section()]
    else:
        page.sections += _lobes(beam)
    return page


def _before(before_run: Run, run: Run, after: PatternResult) -> PatternResult:
    if after.prediction:
        return before_calibration(before_run, run, after)
    if not after.is_swept_beam:
        raise RequestError(
            f"{run.path} holds no measured beam to compare. Leave out {argument('before')}."
        )
    before = summarise(before_run).beam
    if not (before and before.is_swept_beam and np.array_equal(before.edges_hz, after.edges_hz)):
        raise RequestError(
            f"{before_run.path} is not a swept beam in the band of {run.path}. For "
            f"{argument('before')}, repeat that measurement without the calibration."
        )
    return before


def _title(run: Run, beam: PatternResult) -> str:
    if beam.is_swept_beam:
        return f"Beam swept past the probe at {fixed(run.sweeps[0].angle_deg, 1, '°')}"
    if run.scan is None:
        return "Imported pattern"
    return "Pattern of raw codes" if run.sweeps[0].codes else "Pattern of the board as it was"


def _lobe_headlines(beam: PatternResult) -> dict[str, str]:
    """The worst subband of each figure that all of them have."""
    headlines = {}
    if beam.is_in_dbi:
        headlines["Lowest gain"] = fixed(beam.peak_level_db.min(), 1, " dBi")
    if beam.cross_polar and not beam.cross_polar.reason:
        headlines["Highest cross-polar level"] = fixed(beam.cross_polar.level_db.max(), 1, " dB")
    for name, title, unit in (
        ("beamwidth_deg", "Widest beam", "°"),
        ("side_lobe_db", "Highest side lobe", " dB"),
        ("null_db", "Shallowest null", " dB"),
    ):
        if np.isfinite(worst := beam.figures.of(name).max()):
            headlines[title] = fixed(worst, 1, unit)
    return headlines


def _net_gain(run: Run, beam: PatternResult, net: NetGain, before: NetGain | None) -> PageSection:
    columns = net_gain_columns(beam, run.origin, before) | {"Subband": band_names(beam.edges_hz)}
    parts: list[PagePart] = [PageTable.of_columns(columns), NET_GAIN_MEANING]
    if net.reason:
        parts.append(Alert(f"Not measured: net gain. {net.reason}", "note"))
    if net.is_measured and len(net.frequency_hz) > 1:
        curves = {data_name(run.simulated): net}
        if before is not None and before.is_measured:
            curves["Before calibration"] = before
        figure = plots.net_gains(curves, beam.edges_hz, predicted=net)
        parts.append(picture("net_gain", figure, NET_GAIN_CAPTION, run.simulated))
    return PageSection("Net gain", parts)


def _swept_before_and_after(before: PatternResult, after: PatternResult) -> PageSection:
    columns = {"Calibration": ["Before", "After"]} | {
        FIGURES[name][0]: [fixed(beam.figures.of(name)[0], 1) for beam in (before, after)]
        for name in ("peak_deg", "beamwidth_deg", "side_lobe_db")
    }
    figure, caption = (
        plots.swept_before_and_after(before, after),
        "Each is relative to its own peak.",
    )
    cuts = picture("before_after", figure, caption, before.simulated or after.simulated)
    return PageSection("Before and after calibration", [cuts, PageTable.of_columns(columns)])


def _uv_maps(beam: PatternResult) -> PageSection:
    caption = (
        "Mean power over each subband, with u = sin(azimuth) cos(elevation) and v = "
        "sin(elevation). A cross marks a target, and a ring an asked null. Grey was not scanned."
    )
    maps = picture("uv_maps", plots.uv_maps(beam), caption, beam.simulated)
    return PageSection("Pattern", [maps])


def _frequency_map(beam: PatternResult) -> PageSection:
    caption = "Relative to the strongest point. " + (
        "The probe stood still, so this is the array factor, without the element's pattern."
        if beam.is_swept_beam
        else "The element's own pattern is left in."
    )
    maps = picture("measured", plots.frequency_map(beam), caption, beam.simulated)
    return PageSection("Pattern", [maps])


def _lobes(beam: PatternResult) -> list[PageSection]:
    """Return the section, or none if there is no scan, gain in dBi or cross-polar level."""
    columns = figure_columns(beam) | {"Subband": band_names(beam.edges_hz)}
    table, pattern = PageTable.of_columns(columns), beam.pattern
    if not beam.is_scan:
        title = "Gain toward the probe" if beam.is_in_dbi else "Cross-polar level"
        return [PageSection(title, [table])] if beam.is_in_dbi or beam.cross_polar else []
    parts: list[PagePart] = [
        "These are of each subband's mean power as it was received, and levels are relative to its "
        "peak." + " Predicted figures are in brackets." * bool(beam.predicted),
        table,
        *(Alert(note, "note") for note in beam.notes),
    ]
    if len(pattern.azimuths_deg) > 2:
        caption = "Cuts in azimuth, through each subband's peak."
        parts.append(picture("lobes", plots.lobe_cuts(beam), caption, beam.simulated))
    if len(pattern.elevations_deg) > 2:
        caption = "Cuts in elevation, through each peak."
        parts.append(picture("elevation_lobes", plots.lobe_cuts(beam, 1), caption, beam.simulated))
    if pattern.is_full_circle:
        caption = "The whole circle. Nothing is predicted behind ±90°."
        parts.append(picture("polar", plots.polar(beam), caption, beam.simulated))
    return [PageSection("Beamwidth, lobes and squint", parts)]
