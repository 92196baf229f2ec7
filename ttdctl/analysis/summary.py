"""The figures of any run. Reports, commands and notebooks only show what is worked out here."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any, Literal, TypedDict

from ttdctl.analysis.codebook import CodebookSummary
from ttdctl.analysis.gating import TimeGate, gated
from ttdctl.analysis.horn import Horn
from ttdctl.analysis.job import Job, JobResult, PatternOptions, job_of
from ttdctl.analysis.link import is_focused_at, short_range_note
from ttdctl.analysis.pattern_result import PatternResult
from ttdctl.analysis.prediction import profile_of
from ttdctl.analysis.user_gain import UserGain
from ttdctl.errors import RequestError, argument, checks_keywords
from ttdctl.files.text import StrPath
from ttdctl.runs import Run
from ttdctl.runs.inputs import open_input


@dataclass(frozen=True, eq=False)
class RunSummary:
    """A run with its job's result, and what was done to the sweeps first."""

    run: Run  # gated, if a gate was asked for
    job: Job[Any]
    result: JobResult | None  # raw sweeps have none
    gate: TimeGate | None = None
    horn: Horn | None = None

    @property
    def beam(self) -> PatternResult | None:
        return self.result if isinstance(self.result, PatternResult) else None

    @property
    def codebook(self) -> CodebookSummary | None:
        return self.result if isinstance(self.result, CodebookSummary) else None

    @cached_property
    def user_gains(self) -> list[UserGain]:
        """Net gain across the band, for each beam of the run and each of its users."""
        if self.beam:
            return self.beam.user_gains()
        if self.codebook:
            beams = zip(self.codebook.names, self.codebook.beams, strict=True)
            return [
                replace(gain, method=name) for name, beam in beams for gain in beam.user_gains()
            ]
        return [] if self.result is None else self.job.user_gains(self.run, self.result)

    # The names that `result` had in 0.2.0.
    elements = property(lambda self: self.result if self.run.kind == "elements" else None)
    tuning = property(lambda self: self.result if self.run.kind == "tune" else None)
    verification = property(lambda self: self.result if self.run.kind == "verify" else None)

    @property
    def is_swept_beam(self) -> bool:
        """Whether the pattern's angles are those of the beam, steered past a fixed probe."""
        return self.run.scan is not None and self.run.scan.sweep_beam_deg is not None

    @property
    def range_warning(self) -> str | None:
        """Say so if a probe stood in the near field, and the beams were not focused on it."""
        distances_m = [probe.distance_m for probe in self.run.probes if probe.distance_m]
        if not (self.run.info.profile and distances_m):
            return None
        focuses_m = self.job.focuses_m(self.run)
        unfocused_m = [
            distance_m
            for distance_m in distances_m
            if not all(is_focused_at(focus_m, distance_m) for focus_m in focuses_m)
        ]
        if not unfocused_m:
            return None
        positions_m = profile_of(self.run).positions_m
        return short_range_note(positions_m, float(self.run.frequency_hz[-1]), min(unfocused_m))

    def to_dict(self) -> dict[str, Any]:
        data = {
            "simulated": self.run.simulated,
            **(self.result.to_dict() if self.result is not None else {}),
            **({"gate": asdict(self.gate)} if self.gate else {}),
        }
        if warning := self.range_warning:
            data["warnings"] = [warning, *data.get("warnings", [])]
        return data


class SummaryOptions(TypedDict, total=False):
    """The keywords of `summarise`, for the calls that pass them on."""

    beam: int | str | None
    nulls_deg: Sequence[float] | None
    edges_hz: Sequence[float] | None
    gate_s: float | Literal["auto"] | None
    horn: Horn | None


@checks_keywords
def summarise(
    run: Run | StrPath,
    *,
    beam: int | str | None = None,
    nulls_deg: Sequence[float] | None = None,
    edges_hz: Sequence[float] | None = None,
    gate_s: float | Literal["auto"] | None = None,
    horn: Horn | None = None,
) -> RunSummary:
    """Work out the figures of a run.

    Args:
        beam: One beam of a codebook, by index or name.
        nulls_deg: Azimuths toward which to give the depth, beside those that the beam asked for.
        edges_hz: Where subbands meet, for a scan that holds no designed beam.
        gate_s: Gate in time, with this margin beyond the array's own delays, or an "auto" one.
        horn: Give gain in dBi, by comparison with this horn.
    """
    run = open_input(run)
    ungated = run = run if beam is None else run.beam(beam)
    job = job_of(run.kind)
    if not job.has_pattern(run) and any(each is not None for each in (nulls_deg, edges_hz, horn)):
        raise RequestError(
            f"{run.path} holds no pattern. Leave out {argument('nulls_deg')}, "
            f"{argument('edges_hz')} and {argument('horn')}."
        )
    gate = None
    if gate_s is not None and run.sweeps:
        run, gate = gated(run, None if gate_s == "auto" else gate_s)
        horn = horn and replace(horn, run=gated(horn.run, gate.margin_s)[0])
    options = PatternOptions(nulls_deg, edges_hz, horn, ungated if gate else None)
    return RunSummary(run, job, job.result(run, options), gate, horn)
