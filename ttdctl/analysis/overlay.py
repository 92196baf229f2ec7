"""Two or more runs on common axes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from string import ascii_uppercase
from typing import Any, Self, Unpack

import numpy as np

from ttdctl.analysis.levels import check_has_sweeps, level_unit, sweep_power, tones_of
from ttdctl.analysis.link import SAME_STOP_DEG
from ttdctl.analysis.net_gain import NetGain
from ttdctl.analysis.pattern import Pattern
from ttdctl.analysis.summary import RunSummary, SummaryOptions, summarise
from ttdctl.analysis.user_gain import UserGain
from ttdctl.errors import check_keywords
from ttdctl.files.text import StrPath
from ttdctl.numeric import Floats, Ints, decibels
from ttdctl.runs import Run, open_input

_COMPARED = ("peak_deg", "beamwidth_deg", "side_lobe_db", "null_db", "squint_deg")


@dataclass(frozen=True, eq=False)
class Overlay:
    """The differences are of the second run from the first. `pairs` gives those of any more."""

    first: RunSummary
    second: RunSummary
    more: tuple[RunSummary, ...] = ()

    @classmethod
    def of(
        cls,
        first: Run | StrPath,
        second: Run | StrPath,
        *more: Run | StrPath,
        **options: Unpack[SummaryOptions],
    ) -> Self:
        """`options` are those of `summarise`. A scan with no subbands takes another run's."""
        check_keywords(cls.of, options, SummaryOptions)
        runs, beam = [open_input(run) for run in (first, second, *more)], options.pop("beam", None)
        for run in runs:
            check_has_sweeps(run)
        if beam is not None:
            is_listed = [run.scan is not None and run.scan.beams is not None for run in runs]
            pairs = zip(runs, is_listed, strict=True)
            runs = [run.beam(beam) if has or not any(is_listed) else run for run, has in pairs]
        summaries = [summarise(run, **options) for run in runs]
        inner_hz = _finest_edges_hz(summaries)[1:-1]
        for index, run in enumerate(runs):
            own, tones_hz = summaries[index].beam, run.frequency_hz
            is_undivided = own and not own.prediction and len(own.subbands.targets) == 1
            is_inside = inner_hz.size and tones_hz[0] < inner_hz[0] and inner_hz[-1] < tones_hz[-1]
            if is_undivided and is_inside:
                divided: SummaryOptions = {**options, "edges_hz": inner_hz.tolist()}
                summaries[index] = summarise(run, **divided)
        return cls(summaries[0], summaries[1], tuple(summaries[2:]))

    @property
    def both(self) -> tuple[RunSummary, RunSummary]:
        return self.first, self.second

    @property
    def summaries(self) -> tuple[RunSummary, ...]:
        return self.first, self.second, *self.more

    @property
    def letters(self) -> list[str]:
        """A name for each run: A to Z, and then A2, B2 and so on."""
        places = (divmod(index, len(ascii_uppercase)) for index in range(len(self.summaries)))
        return [f"{ascii_uppercase[letter]}{lap + 1 if lap else ''}" for lap, letter in places]

    @property
    def pairs(self) -> list["Overlay"]:
        """The first run with each of the others."""
        return [Overlay(self.first, other) for other in self.summaries[1:]]

    @property
    def simulated(self) -> bool:
        return any(each.run.simulated for each in self.summaries)

    @property
    def edges_hz(self) -> Floats:
        """The subbands in which all are shown: those of the run that has most."""
        return _finest_edges_hz(self.summaries)

    @cached_property
    def user_gains(self) -> dict[str, list[UserGain]]:
        """The users of each beam. Its name is its method, with its run if need be."""
        beams: dict[tuple[str, str], list[UserGain]] = {}
        for letter, each in zip(self.letters, self.summaries, strict=True):
            for gain in each.user_gains:
                beams.setdefault((letter, gain.method), []).append(gain)
        is_clear = len({method for _, method in beams}) == len(beams)
        # One simulated line among measured ones must not pass for them, nor they for it.
        runs = dict(zip(self.letters, (each.run for each in self.summaries), strict=True))
        is_mixed = len({run.origin for run in runs.values()}) > 1

        def name(letter: str, method: str) -> str:
            run = runs[letter]
            told = method + f" ({run.origin})" * is_mixed
            # A picture travels without the page that says which run a letter stands for.
            return told if is_clear else f"{letter}: {told}, {run.path.stem}"

        return {name(*key): gains for key, gains in beams.items()}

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
        warnings = []
        for pair in self.pairs:
            which = f"{pair.first.run.path.name} and {pair.second.run.path.name}: "
            warnings += [which * bool(self.more) + text for text in pair._mismatches()]
        for each in self.summaries:
            own = [each.range_warning, *getattr(each.result, "warnings", [])]
            warnings += [f"{each.run.path.name}: {warning}" for warning in own if warning]
        return warnings

    def _mismatches(self) -> list[str]:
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
        return warnings

    def to_dict(self) -> dict[str, Any]:
        differences = [
            {name: values.tolist() for name, values in pair.differences.items()}
            for pair in self.pairs
        ]
        return {
            "simulated": self.simulated,
            "runs": [{"run": str(each.run.path), **each.to_dict()} for each in self.summaries],
            "difference": differences[0],
            "differences": differences,
            "beams": [
                {"name": name, "method": gains[0].method, "users": [g.to_dict() for g in gains]}
                for name, gains in self.user_gains.items()
            ],
            "warnings": self.warnings,
        }


def _finest_edges_hz(summaries: Sequence[RunSummary]) -> Floats:
    listed = [each.beam.edges_hz for each in summaries if each.beam]
    return max(listed, key=len, default=summaries[0].run.frequency_hz[[0, -1]])


def _pattern(summary: RunSummary) -> Pattern | None:
    if summary.codebook:
        return summary.codebook.envelope
    return summary.beam.levelled if summary.beam else None
