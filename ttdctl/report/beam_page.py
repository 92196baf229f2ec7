"""The page of a steered beam: its pattern, gains, and the codes and bytes that made it."""

import numpy as np

from ttdctl.analysis.beam_summary import BeamSummary
from ttdctl.analysis.comparison import MAIN_LOBE_DB, BeamComparison, compare_run, mismatch_warning
from ttdctl.analysis.prediction import Prediction
from ttdctl.errors import RequestError
from ttdctl.numeric import Floats
from ttdctl.report import beam_pictures
from ttdctl.report.beam_pictures import Span, sweeps_title
from ttdctl.report.drawing import to_png
from ttdctl.report.figure_tables import net_gain_headlines
from ttdctl.report.net_gain_section import net_gain_section
from ttdctl.report.page import (
    Alert,
    Page,
    PagePart,
    PageSection,
    PageTable,
    Picture,
    degrees,
    fixed,
)
from ttdctl.report.pattern_page import figure_headlines, figure_sections, uv_section
from ttdctl.report.registers import register_section
from ttdctl.runs import Run

_MAX_LISTED_TARGETS = 6


def beam_page(run: Run, beam: BeamSummary, seen: BeamComparison, before_run: Run | None) -> Page:
    prediction, pattern = seen.prediction, seen.pattern
    before = None if before_run is None else _comparable(before_run, run, seen)
    net_before = before.net if before else None
    headlines = net_gain_headlines([seen.net], run.origin, net_before)
    headlines |= _headlines(seen, before) | figure_headlines(beam)
    page = Page(_title(seen), _subtitle(prediction), run.simulated, headlines)
    page.alerts += _alerts(seen)
    if before is not None and before.level != seen.level:
        page.alerts += [Alert(f"Before calibration: {warning}") for warning in before.warnings]
    page.sections.append(net_gain_section(run, beam, net_before))
    span_deg, has_band = _span_deg(run, seen), len(pattern.frequency_hz) > 1
    is_along_azimuth = _is_along_azimuth(seen)
    if seen.is_scan and pattern.has_two_axes:
        page.sections.append(uv_section(beam, run.simulated))
    elif is_along_azimuth and has_band:
        page.sections.append(_pattern(seen, span_deg))
        if before is not None:
            page.sections.append(_before_and_after(before, seen, span_deg))
    elif not seen.is_scan and has_band:
        page.sections.append(_response(seen))
    page.sections.append(_gains(seen, before, explains=not (is_along_azimuth and has_band)))
    if is_along_azimuth:
        page.sections.append(_cuts(seen, before, span_deg))
    kind = (run.info.controller or {}).get("kind", prediction.profile.controller_kind)
    registers = register_section(prediction, went_over_spi=str(kind).lower() == "spi")
    page.sections += [*figure_sections(beam, run.simulated), registers]
    return page


def _is_along_azimuth(seen: BeamComparison) -> bool:
    return seen.is_scan and len(seen.pattern.elevations_deg) == 1


def _comparable(before_run: Run, run: Run, after: BeamComparison) -> BeamComparison:
    before = compare_run(before_run, like=after)
    ours, theirs = after.prediction, before.prediction
    is_same = {
        "board": ours.profile.fingerprint == theirs.profile.fingerprint,
        "band and subbands": _agree(ours.edges_hz, theirs.edges_hz),
        "directions": _agree(after.target_deg, before.target_deg),
        "origin (simulated or measured)": run.simulated == before_run.simulated,
        "kind of analyzer and source power": _level(run) == _level(before_run),
    }
    if differing := [what for what, same in is_same.items() if not same]:
        raise RequestError(
            f"{before_run.path} and {run.path} differ in their {differing[0]}. "
            "For --before, name the same beam on the same bench, measured with --uncalibrated."
        )
    if theirs.is_calibrated or not ours.is_calibrated:
        raise RequestError(
            f"To show before and after, {run.path} must be measured with a calibration and "
            f"{before_run.path} without one. Check their order."
        )
    if not (_is_along_azimuth(before) and _is_along_azimuth(after)):
        raise RequestError(
            "--before compares scans in azimuth. Measure both with --scan alone, or name the two "
            "runs one after the other."
        )
    return before


def _agree(ours: Floats, theirs: Floats) -> bool:
    return ours.shape == theirs.shape and np.allclose(ours, theirs, rtol=1e-9, atol=1e-6)


def _level(run: Run) -> tuple[bool, object]:
    return run.is_complex, run.info.analyzer.get("power_dbm")


def _title(seen: BeamComparison) -> str:
    angles, target = [degrees(angle) for angle in seen.target_deg], seen.prediction.target
    if target.sines_y.any():
        angles = [
            f"({a}, {degrees(e)})" for a, e in zip(angles, target.elevations_deg, strict=True)
        ]
    if len(angles) > _MAX_LISTED_TARGETS:
        return f"Beam in {len(angles)} subbands, from {angles[0]} to {angles[-1]}"
    return f"{'Split beam' if len(angles) > 1 else 'Beam'} to {', '.join(angles)}"


def _subtitle(prediction: Prediction) -> str:
    profile, band = prediction.profile, prediction.band
    focus_m = prediction.steering.get("focus_m")
    nulls = [degrees(null.azimuth_deg) for null in prediction.nulls]
    return " · ".join(
        [
            f"{profile.name}, {profile.n_elements} elements",
            str(band),
            f"method {prediction.steering['method']}",
            *([f"focused at {focus_m:g} m"] if focus_m else []),
            *([f"nulls at {', '.join(nulls)}"] if nulls else []),
            "calibrated" if prediction.is_calibrated else "not calibrated",
        ]
    )


def _headlines(seen: BeamComparison, before: BeamComparison | None) -> dict[str, str]:
    def worst(values: Floats, pick: np.ufunc, unit: str) -> str:
        return fixed(pick.reduce(values), 1, unit)

    headlines = {}
    if not seen.has_gains:
        return {}
    if not seen.net.is_measured:  # array gain is the next best
        name = "Lowest array gain" if len(seen.target_deg) > 1 else "Array gain"
        weakest = worst(seen.gain_db, np.fmin, " dB")
        if before is None or before.level != seen.level:
            headlines[f"{name}, {seen.gain_name}"] = weakest
        else:
            was = worst(before.gain_db, np.fmin, "")
            headlines[f"{name}, {seen.gain_name}, before → after"] = f"{was} → {weakest}"
    if seen.is_scan:
        error_deg = np.abs(seen.peak_deg - seen.target_deg)
        headlines["Worst pointing error"] = worst(error_deg, np.fmax, "°")
    if seen.prediction.holds:
        headlines["Worst main-lobe difference"] = fixed(seen.worst_difference_db, 2, " dB")
    return headlines


def _alerts(seen: BeamComparison) -> list[Alert]:
    prediction = seen.prediction
    alerts = [Alert(warning) for warning in (*seen.warnings, *prediction.steering["warnings"])]
    if mismatch := mismatch_warning(seen.rms_difference_db, prediction.is_calibrated):
        alerts.append(Alert(mismatch))
    distance_m = prediction.model.distance_m
    if distance_m and distance_m < prediction.far_field_m:
        message = f"The predictions here are for the probe's distance, {distance_m:g} m."
        alerts.append(Alert(message, "note"))
    return alerts


def _span_deg(run: Run, seen: BeamComparison) -> Span:
    """The planned scan, so that an unfinished one shows what it lacks."""
    if seen.pattern.is_full_circle:
        return -90.0, 90.0  # array gain means nothing behind the array; the polar plot shows that
    planned_deg = run.scan.scan_deg if run.scan and max(map(abs, run.scan.scan_deg)) <= 180 else []
    angles_deg = [*planned_deg, *seen.angles_deg]
    return (min(angles_deg), max(angles_deg)) if seen.is_scan else (-90.0, 90.0)


def _pattern(seen: BeamComparison, span_deg: Span) -> PageSection:
    prediction, elevation_deg = seen.prediction, seen.directions[0, 1]
    measured = (sweeps_title(seen), seen.angles_deg, seen.gain)
    panels = [*beam_pictures.predicted_panels(prediction, span_deg, elevation_deg), measured]
    all_three = beam_pictures.maps(prediction, panels, span_deg)
    alone = beam_pictures.maps(prediction, [measured], span_deg)
    return PageSection(
        "Pattern",
        [
            Picture("heatmaps", to_png(all_three, simulated=seen.simulated), _legend(seen)),
            Picture("measured", to_png(alone, simulated=seen.simulated), None),
            _scaling(seen),
        ],
    )


def _legend(seen: BeamComparison) -> str:
    source = "calibration" if seen.prediction.is_calibrated else "profile"
    plane = f" The plane of the scan is at {degrees(seen.directions[0, 1])} of elevation."
    elevated = plane * bool(seen.prediction.target.sines_y.any() or round(seen.directions[0, 1]))
    quantised = f" Quantised is what the codes should give according to the {source}."
    return (
        "Gain over one element; blue dashes mark the targets. Ideal is the beam as designed."
        f"{quantised * seen.prediction.holds}{elevated}"
    )


def _scaling(seen: BeamComparison) -> str:
    link = seen.link
    level, pattern = fixed(link.gain_db, 1, " dB"), f"cos θ to the power {link.exponent:.2f}"
    start = "The sweeps include the link's loss and the element's own pattern."
    rest = ""
    if np.isfinite(seen.rms_difference_db):
        rest = (
            f" In the main lobes (within {MAIN_LOBE_DB:g} dB of each frequency's peak), the result "
            f"differs from the prediction by {fixed(seen.rms_difference_db, 2, ' dB')} rms, and by "
            f"{fixed(seen.worst_difference_db, 2, ' dB')} at worst."
        )
    match link.fitted_to:
        case "reference sweeps":
            axes = 2 if len(seen.pattern.elevations_deg) > 1 else 1
            usable = (each.direction[:axes] for each in seen.references if each.is_usable)
            stops = ", ".join("/".join(map(degrees, angles_deg)) for angles_deg in usable)
            elsewhere = f" At other angles the element's power is taken as {pattern}."
            return (
                f"{start} Both cancel against the reference sweeps at {stops}, which give the sum "
                f"of the elements' powers at each frequency ({level} on average)."
                f"{elsewhere * seen.is_scan}{rest}"
            )
        case "main lobes":
            return (
                f"{start} Two numbers were fitted to the predicted main lobes and taken out: a "
                f"level of {level}, and an element power pattern of {pattern}.{rest}"
            )
        case "total power":
            return (
                f"{start} The main lobes do not follow the prediction, or were not scanned, so one "
                f"constant ({level}) was fitted to give the sweeps the predicted total power. The "
                "element's pattern is left in."
            )
    return f"{start} Neither is known, so 0 dB is the strongest reading, and not one element."


def _before_and_after(before: BeamComparison, after: BeamComparison, span_deg: Span) -> PageSection:
    panels = [
        (sweeps_title(before, "Before calibration"), before.angles_deg, before.gain),
        (sweeps_title(after, "After calibration"), after.angles_deg, after.gain),
    ]
    png = to_png(beam_pictures.maps(after.prediction, panels, span_deg), simulated=after.simulated)
    caption = "The same request, without and with the calibration."
    if before.link is after.link:
        caption += " Both have the second's fitted level, so the link must not have changed."
    return PageSection("Before and after calibration", [Picture("before_after", png, caption)])


def _gains(seen: BeamComparison, before: BeamComparison | None, *, explains: bool) -> PageSection:
    prediction, count = seen.prediction, len(seen.target_deg)
    order = prediction.target.order
    was = "Before calibration" + (", fitted" if before and before.level == "fitted" else "")
    figures = {
        "Target (°)": seen.target_deg,
        "Elevation (°)": prediction.target.elevations_deg
        if prediction.target.sines_y.any()
        else None,
        "Read at (°)": seen.read_at_deg if seen.has_gains else None,
        "Read at elevation (°)": seen.read_at_elevation_deg + 0 * seen.read_at_deg
        if len(seen.pattern.elevations_deg) > 1
        else None,
        "Ideal (dB)": seen.ideal_gain_db,
        "Quantised (dB)": seen.quantised_gain_db if prediction.holds else None,
        f"{seen.gain_name.title()} (dB)": seen.gain_db if seen.has_gains else None,
        f"{was} (dB)": before.gain_db if before else None,
        "Peak at (°)": seen.peak_deg if seen.is_scan and seen.has_gains else None,
    }
    columns = {
        "Subband": [beam_pictures.subband_range(prediction, subband) for subband in range(count)],
        **({} if order is None else {"User": [str(user + 1) for user in order]}),
        **{
            title: [fixed(value, 2 if "dB" in title else 1) for value in values]
            for title, values in figures.items()
            if values is not None
        },
    }
    parts: list[PagePart] = [PageTable.of_columns(columns)]
    parts.append(
        "Array gain is over one element that is fed all the power that the beam's elements get. "
        "Unlike net gain, it leaves out any loss that comes before the antennas."
    )
    if order is not None:
        parts.append("Users are numbered from 1, in the order in which their angles were given.")
    if explains:
        parts.append(_scaling(seen))
    if seen.is_scan and seen.has_gains and len(prediction.frequency_hz) > 1:
        png = to_png(beam_pictures.gains(seen, before), simulated=seen.simulated)
        caption = (
            "All gains are read at the scanned angle nearest to the target, and the table gives "
            "their mean power over each subband. A dash marks a target that the scan did not "
            "reach; its predictions are those at the target itself."
        )
        parts.append(Picture("gains", png, caption))
    return PageSection("Array gain per subband", parts)


def _cuts(seen: BeamComparison, before: BeamComparison | None, span_deg: Span) -> PageSection:
    png = to_png(beam_pictures.cuts(seen, before, span_deg), simulated=seen.simulated)
    return PageSection(
        "Cuts", [Picture("cuts", png, "Mean power over each subband, against angle.")]
    )


def _response(seen: BeamComparison) -> PageSection:
    prediction, everywhere = seen.prediction, (-90.0, 90.0)
    maps = beam_pictures.maps(
        prediction,
        beam_pictures.predicted_panels(prediction, everywhere, seen.directions[0, 1]),
        everywhere,
    )
    caption = "Array gain toward the probe. Measure with --scan for a map."
    response = to_png(beam_pictures.response(seen), simulated=seen.simulated)
    return PageSection(
        "Response at the probe",
        [
            Picture("response", response, caption),
            Picture("heatmaps", to_png(maps, simulated=seen.simulated), _legend(seen)),
        ],
    )
