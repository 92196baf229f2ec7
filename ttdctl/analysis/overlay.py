"""Any two runs on common axes."""

from dataclasses import dataclass
from typing import Any, Self, Unpack

import numpy as np

from ttdctl.analysis.levels import check_has_sweeps, level_unit, sweep_power, tones_of
from ttdctl.analysis.link import SAME_STOP_DEG
from ttdctl.analysis.net_gain import NetGain
from ttdctl.analysis.pattern import Pattern
from ttdctl.analysis.summary import RunSummary, SummaryOptions, summarise
from ttdctl.errors import check_keywords
from ttdctl.files.text import StrPath
from ttdctl.numeric import Floats, Ints, decibels
from ttdctl.runs import Run, open_input

_COMPARED = ("peak_deg", "beamwidth_deg", "side_lobe_db", "null_db", "squint_deg")


@dataclass(frozen=True, eq=False)
class Overlay:
    first: RunSummary
    second: RunSummary

    @classmethod
    def of(
        cls, first: Run | StrPath, second: Run | StrPath, **options: Unpack[SummaryOptions]
    ) -> Self:
        """`options` are those of `summarise`. A scan with no subbands takes the other run's."""
        check_keywords(cls.of, options, SummaryOptions)
        runs, beam = [open_input(first), open_input(second)], options.pop("beam", None)
        for run in runs:
            check_has_sweeps(run)
        if beam is not None:
            is_listed = [run.scan is not None and run.scan.beams is not None for run in runs]
            pairs = zip(runs, is_listed, strict=True)
            runs = [run.beam(beam) if has or not any(is_listed) else run for run, has in pairs]
        summaries = [summarise(run, **options) for run in runs]
        for index, other in enumerate(summaries[::-1]):
            own, tones_hz = summaries[index].beam, runs[index].frequency_hz
            if own and not own.prediction and len(own.subbands.targets) == 1 and other.beam:
                inner_hz = other.beam.edges_hz[1:-1]
                if inner_hz.size and tones_hz[0] < inner_hz[0] and inner_hz[-1] < tones_hz[-1]:
                    divided: SummaryOptions = {**options, "edges_hz": inner_hz.tolist()}
                    summaries[index] = summarise(runs[index], **divided)
        return cls(*summaries)

    @property
    def both(self) -> tuple[RunSummary, RunSummary]:
        return self.first, self.second

    @property
    def edges_hz(self) -> Floats:
        """The subbands in which both are shown: those of the run that has more."""
        listed = [each.beam.edges_hz for each in self.both if each.beam]
        return max(listed, key=len, default=self.first.run.frequency_hz[[0, -1]])

    def cut(self, summary: RunSummary, subband: int, axis: int) -> tuple[Floats, Floats] | None:
        """Return angles and dB below the highest, through it, along azimuth (0) or elevation (1).

        A codebook gives its best beam at each angle. A run that has no tone in the subband gives
        its whole band. One that was not scanned along this axis gives nothing.
        """
        pattern = _pattern(summary)
        if pattern is None or pattern.power.shape[1 - axis] < 3:
            return None
        low_hz, high_hz = self.edges_hz[subband : subband + 2]
        has_tone = (low_hz <= pattern.frequency_hz) & (pattern.frequency_hz <= high_hz)
        level_db = decibels(pattern.power[..., has_tone | ~has_tone.any()].mean(axis=2))
        row, column = np.unravel_index(np.nanargmax(level_db), level_db.shape)
        level_db -= level_db[row, column]
        if axis:
            return pattern.elevations_deg, level_db[:, column]
        return pattern.azimuths_deg, level_db[row]

    @staticmethod
    def strongest_db(summary: RunSummary) -> tuple[Floats, Floats]:
        """Return the tones, and the highest level that any sweep has at each, as it was stored."""
        return tones_of(summary.run), decibels(sweep_power(summary.run).max(axis=0))

    @property
    def nets(self) -> list[NetGain]:
        """Both runs' net gains, or neither."""
        nets = [each.beam.net for each in self.both if each.beam and each.beam.net]
        return nets if len(nets) == 2 else []

    @property
    def same_users(self) -> Ints | None:
        """For each subband of the first run, that of the second which was read toward its user."""
        if not self.nets or self.nets[0].toward.shape != self.nets[1].toward.shape:
            return None
        ours, theirs = (np.lexsort(net.toward.round().T) for net in self.nets)
        match: Ints = theirs[np.argsort(ours)]
        off_deg = np.abs(self.nets[1].toward[match] - self.nets[0].toward)
        return match if off_deg.max() <= SAME_STOP_DEG else None

    @property
    def differences(self) -> dict[str, Floats]:
        """The second run's figures less the first's, by the first's subbands."""
        return self.user_differences | self.pattern_differences

    @property
    def user_differences(self) -> dict[str, Floats]:
        """Toward each user, if both runs have the same users, in any order of subbands."""
        if (match := self.same_users) is None:
            return {}
        ours, theirs = self.nets
        found = {"net_gain_db": theirs.gain_db[match] - ours.gain_db}
        if level_unit(self.first.run) == level_unit(self.second.run):
            found["user_level_db"] = theirs.level_db[match] - ours.level_db
        return found

    @property
    def pattern_differences(self) -> dict[str, Floats]:
        """If both are scans with the same subbands."""
        ours, theirs = self.first.beam, self.second.beam
        if not (ours and theirs and ours.is_scan and theirs.is_scan):
            return {}
        if len(ours.edges_hz) != len(theirs.edges_hz) or not np.allclose(
            ours.edges_hz, theirs.edges_hz, rtol=1e-6
        ):
            return {}
        has_same_nulls = ours.subbands.nulls == theirs.subbands.nulls
        names = [name for name in _COMPARED if name != "null_db" or has_same_nulls]
        found = {name: theirs.figures.of(name) - ours.figures.of(name) for name in names}
        if level_unit(self.first.run) == level_unit(self.second.run):
            found["peak_level_db"] = theirs.peak_level_db - ours.peak_level_db
        return found

    @property
    def warnings(self) -> list[str]:
        ours, theirs = self.first.run, self.second.run
        warnings = []
        if ours.simulated != theirs.simulated:
            warnings.append(f"{ours.path.name} is {ours.origin}, and {theirs.path.name} is not.")
        if level_unit(ours) != level_unit(theirs):
            warnings.append(
                "One run holds an S-parameter and one power: compare only their shapes."
            )
        (low, high), (other_low, other_high) = (r.frequency_hz[[0, -1]] for r in (ours, theirs))
        if high < other_low or other_high < low:
            warnings.append("The runs share no frequency, so each is shown over its own band.")
        if self.nets and self.same_users is None:
            warnings.append("The runs were read toward other users, so gains are not compared.")
        for each in self.both:
            own = [each.range_warning, *(each.beam.warnings if each.beam else [])]
            warnings += [f"{each.run.path.name}: {warning}" for warning in own if warning]
        return warnings

    def to_dict(self) -> dict[str, Any]:
        return {
            "simulated": self.first.run.simulated or self.second.run.simulated,
            "runs": [{"run": str(each.run.path), **each.to_dict()} for each in self.both],
            "difference": {name: values.tolist() for name, values in self.differences.items()},
            "warnings": self.warnings,
        }


def _pattern(summary: RunSummary) -> Pattern | None:
    if summary.codebook:
        return summary.codebook.envelope
    return summary.beam.levelled if summary.beam else None
