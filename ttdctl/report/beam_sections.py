"""The parts of a pattern's page that only a designed beam has: array gain, and the registers."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ttdctl.analysis.comparison import MAIN_LOBE_DB, compare_run, mismatch_warning
from ttdctl.analysis.pattern_result import PatternResult
from ttdctl.analysis.prediction import Prediction
from ttdctl.controllers.spi.driver import preview
from ttdctl.controllers.spi.traffic import describe_step
from ttdctl.errors import RequestError, advice, argument
from ttdctl.numeric import Floats
from ttdctl.report import plots
from ttdctl.report.drawing import band_names, picture
from ttdctl.report.page import Alert, PageListing, PagePart, PageSection, PageTable, degrees, fixed
from ttdctl.report.tables import array_gain_columns
from ttdctl.runs import Run

_MAX_LISTED_TARGETS = 6
_UNITS = {"delay": ("ps", 1e12), "phase": ("°", 180 / np.pi), "gain": ("dB", 1.0)}


@dataclass(frozen=True, eq=False)
class DesignedBeam:
    run: Run
    beam: PatternResult
    prediction: Prediction
    before: PatternResult | None  # the same beam without the calibration

    @property
    def title(self) -> str:
        target = self.prediction.target
        angles = [degrees(angle) for angle in target.angles_deg]
        if target.sines_y.any():
            angles = [
                f"({a}, {degrees(e)})" for a, e in zip(angles, target.elevations_deg, strict=True)
            ]
        if len(angles) > _MAX_LISTED_TARGETS:
            return f"Beam in {len(angles)} subbands, from {angles[0]} to {angles[-1]}"
        return f"{'Split beam' if len(angles) > 1 else 'Beam'} to {', '.join(angles)}"

    @property
    def subtitle(self) -> str:
        profile, record = self.prediction.profile, self.prediction.record
        nulls = [degrees(null.azimuth_deg) for null in record.nulls]
        return " · ".join(
            [
                f"{profile.title}, {profile.n_elements} elements",
                str(self.prediction.band),
                f"method {record.method}",
                *([f"focused at {record.focus_m:g} m"] if record.focus_m else []),
                *([f"nulls at {', '.join(nulls)}"] if nulls else []),
                "calibrated" if self.prediction.is_calibrated else "not calibrated",
            ]
        )

    def headlines(self) -> dict[str, str]:
        beam, before, headlines = self.beam, self.before, {}
        if not beam.has_gains:
            return {}
        if not (beam.net and beam.net.is_measured):  # array gain is the next best
            name = "Lowest array gain" if len(beam.target_deg) > 1 else "Array gain"
            weakest = fixed(np.fmin.reduce(beam.gain_db), 1, " dB")
            if before is None or before.level != beam.level:
                headlines[f"{name}, {beam.gain_name}"] = weakest
            else:
                was = fixed(np.fmin.reduce(before.gain_db), 1)
                headlines[f"{name}, {beam.gain_name}, before → after"] = f"{was} → {weakest}"
        if beam.is_scan:
            error_deg = np.fmax.reduce(np.abs(beam.pointing_error_deg))
            headlines["Worst pointing error"] = fixed(error_deg, 1, "°")
        if self.prediction.holds:
            headlines["Worst main-lobe difference"] = fixed(beam.worst_difference_db, 2, " dB")
        return headlines

    def alerts(self) -> list[Alert]:
        beam, before, prediction = self.beam, self.before, self.prediction
        mismatch = mismatch_warning(beam.rms_difference_db, prediction.is_calibrated)
        warnings = [*beam.warnings, *prediction.record.warnings, mismatch]
        alerts = [Alert(warning) for warning in warnings if warning]
        distance_m = prediction.model.distance_m
        if distance_m and distance_m < prediction.far_field_m:
            message = f"The predictions here are for the probe's distance, {distance_m:g} m."
            alerts.append(Alert(message, "note"))
        if before is not None and before.level != beam.level:
            alerts += [Alert(f"Before calibration: {warning}") for warning in before.warnings]
        return alerts

    def gain_sections(self) -> list[PageSection]:
        beam, sections = self.beam, []
        has_band = len(beam.pattern.frequency_hz) > 1
        has_maps = _is_along_azimuth(beam) and has_band
        if has_maps:
            sections.append(self._maps())
            if self.before is not None:
                sections.append(self._before_and_after(self.before))
        elif not beam.is_scan and has_band:
            sections.append(self._response())
        sections.append(self._gains(explains=not has_maps))
        if _is_along_azimuth(beam):
            sections.append(self._cuts())
        return sections

    def register_section(self) -> PageSection:
        """Each element's codes, and the bytes that carry them."""
        profile, codes, record = (
            self.prediction.profile,
            self.prediction.codes,
            self.prediction.record,
        )
        kind = (self.run.info.controller or {}).get("kind", profile.controller_kind)
        went_over_spi = str(kind).lower() == "spi"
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
            errors_ps = 1e12 * np.array(record.delay_error_s)
            columns["Delay error (ps)"] = [fixed(error_ps, 1) for error_ps in errors_ps]
        columns["Phase error (°)"] = [fixed(e, 1) for e in np.degrees(record.phase_error_rad)]
        return PageSection(
            "Registers",
            [
                "Values are the profile's for each code. Errors are the predicted departures from "
                "the beam, less what all elements share. The board's steps and range cost "
                f"{fixed(record.loss_points, 2)} points of spectral efficiency.",
                PageTable.of_columns(columns),
                *(
                    PageListing(
                        f"Bus {bus}: a first, whole write", [describe_step(step) for step in steps]
                    )
                    for bus, steps in (preview(profile, codes) if went_over_spi else {}).items()
                ),
            ],
        )

    @cached_property
    def _span_deg(self) -> plots.Span:
        """The planned scan, so that an unfinished one shows what it lacks."""
        # Array gain means nothing behind the array, which the polar plot shows.
        if self.beam.pattern.is_full_circle or not self.beam.is_scan:
            return -90.0, 90.0
        scan = self.run.scan
        planned_deg = scan.scan_deg if scan and max(map(abs, scan.scan_deg)) <= 180 else []
        angles_deg = [*planned_deg, *self.beam.angles_deg]
        return min(angles_deg), max(angles_deg)

    @cached_property
    def _predicted_cuts(self) -> list[plots.GainCut]:
        return plots.predicted_cuts(self.prediction, self._span_deg, self.beam.directions[0, 1])

    def _map(self, name: str, panels: list[plots.GainCut], caption: str | None) -> PagePart:
        figure = plots.gain_maps(self.prediction, panels, self._span_deg)
        return picture(name, figure, caption, self.run.simulated)

    def _maps(self) -> PageSection:
        swept = plots.swept_cut(self.beam)
        all_three = self._map("heatmaps", [*self._predicted_cuts, swept], self._legend())
        alone = self._map("measured", [swept], None)
        return PageSection("Pattern", [all_three, alone, _scaling(self.beam)])

    def _legend(self) -> str:
        prediction, elevation_deg = self.prediction, self.beam.directions[0, 1]
        source = "calibration" if prediction.is_calibrated else "profile"
        plane = f" The plane of the scan is at {degrees(elevation_deg)} of elevation."
        elevated = plane * bool(prediction.target.sines_y.any() or round(elevation_deg))
        quantised = f" Quantised is what the codes should give according to the {source}."
        return (
            "Gain over one element; blue dashes mark the targets. Ideal is the beam as designed."
            f"{quantised * prediction.holds}{elevated}"
        )

    def _before_and_after(self, before: PatternResult) -> PageSection:
        caption = "The same request, without and with the calibration."
        if before.link is self.beam.link:
            caption += " Both have the second's fitted level, so the link must not have changed."
        panels = [plots.before_cut(before), plots.swept_cut(self.beam, "After calibration")]
        return PageSection(
            "Before and after calibration", [self._map("before_after", panels, caption)]
        )

    def _response(self) -> PageSection:
        caption = f"Array gain toward the probe. Measure with {argument('scan_deg')} for a map."
        figure = plots.response(self.beam, self.prediction)
        response = picture("response", figure, caption, self.run.simulated)
        maps = self._map("heatmaps", self._predicted_cuts, self._legend())
        return PageSection("Response at the probe", [response, maps])

    def _gains(self, *, explains: bool) -> PageSection:
        beam, prediction = self.beam, self.prediction
        columns = array_gain_columns(beam, self.before) | {"Subband": band_names(beam.edges_hz)}
        parts: list[PagePart] = [
            PageTable.of_columns(columns),
            "Array gain is over one element that is fed all the power that the beam's elements "
            "get. Unlike net gain, it leaves out any loss that comes before the antennas.",
        ]
        if "User" in columns:
            parts.append(
                "Users are numbered from 1, in the order in which their angles were given."
            )
        if explains:
            parts.append(_scaling(beam))
        if beam.is_scan and beam.has_gains and len(prediction.frequency_hz) > 1:
            caption = (
                "All gains are read at the scanned angle nearest to the target, and the table "
                "gives their mean power over each subband. A dash marks a target that the scan did "
                "not reach; its predictions are those at the target itself."
            )
            figure = plots.array_gains(beam, prediction, self.before)
            parts.append(picture("gains", figure, caption, self.run.simulated))
        return PageSection("Array gain per subband", parts)

    def _cuts(self) -> PageSection:
        before = [plots.before_cut(self.before)] if self.before else []
        cuts = [*self._predicted_cuts, *before, plots.swept_cut(self.beam)]
        figure = plots.gain_cuts(self.prediction, cuts, self._span_deg)
        caption = "Mean power over each subband, against angle."
        return PageSection("Cuts", [picture("cuts", figure, caption, self.run.simulated)])


def before_calibration(before_run: Run, run: Run, after: PatternResult) -> PatternResult:
    """Return the result of `before_run`, unless it is not the same beam without a calibration."""
    before = compare_run(before_run, like=after)
    ours, theirs = after.prediction, before.prediction
    assert ours is not None
    assert theirs is not None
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
            f"For {argument('before')}, name the same beam on the same bench, measured "
            + advice(python="with no calibration.", command_line="with --uncalibrated.")
        )
    if theirs.is_calibrated or not ours.is_calibrated:
        raise RequestError(
            f"To show before and after, {run.path} must be measured with a calibration and "
            f"{before_run.path} without one. Check their order."
        )
    if not (_is_along_azimuth(before) and _is_along_azimuth(after)):
        raise RequestError(
            f"{argument('before')} compares scans in azimuth. Measure both with "
            f"{argument('scan_deg')} alone, or "
            + advice(python="use `other`.", command_line="name the two runs one after the other.")
        )
    return before


def _agree(ours: Floats, theirs: Floats) -> bool:
    return ours.shape == theirs.shape and np.allclose(ours, theirs, rtol=1e-9, atol=1e-6)


def _level(run: Run) -> tuple[bool, object]:
    return run.is_complex, run.info.analyzer.get("power_dbm")


def _is_along_azimuth(beam: PatternResult) -> bool:
    return beam.is_scan and len(beam.pattern.elevations_deg) == 1


def _scaling(beam: PatternResult) -> str:
    link = beam.link
    level, pattern = fixed(link.gain_db, 1, " dB"), f"cos θ to the power {link.exponent:.2f}"
    start = "The sweeps include the link's loss and the element's own pattern."
    rest = ""
    if np.isfinite(beam.rms_difference_db):
        rest = (
            f" In the main lobes (within {MAIN_LOBE_DB:g} dB of each frequency's peak), the result "
            f"differs from the prediction by {fixed(beam.rms_difference_db, 2, ' dB')} rms, and by "
            f"{fixed(beam.worst_difference_db, 2, ' dB')} at worst."
        )
    match link.fitted_to:
        case "reference sweeps":
            axes = 2 if len(beam.pattern.elevations_deg) > 1 else 1
            usable = (each.direction[:axes] for each in beam.references if each.is_usable)
            stops = ", ".join("/".join(map(degrees, angles_deg)) for angles_deg in usable)
            elsewhere = f" At other angles the element's power is taken as {pattern}."
            return (
                f"{start} Both cancel against the reference sweeps at {stops}, which give the sum "
                f"of the elements' powers at each frequency ({level} on average)."
                f"{elsewhere * beam.is_scan}{rest}"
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
