"""The figures of any run. Reports, commands and notebooks only show what is worked out here."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, Literal

from ttdctl.analysis.beam_summary import BeamSummary, summarise_beam
from ttdctl.analysis.codebook import CodebookSummary
from ttdctl.analysis.gating import TimeGate, gated
from ttdctl.analysis.horn import Horn
from ttdctl.analysis.levels import tones_of
from ttdctl.analysis.pattern import is_one_pattern
from ttdctl.analysis.prediction import has_beam, model_of, profile_of
from ttdctl.analysis.reference import Reference, references_in
from ttdctl.analysis.short_range import is_focused_at, short_range_note
from ttdctl.analysis.swept_beam import summarise_swept_beam
from ttdctl.beams.checks import numbers
from ttdctl.direction import Direction
from ttdctl.errors import RequestError
from ttdctl.ota.elements.result import ElementsSummary
from ttdctl.ota.tune.result import TuningSummary
from ttdctl.ota.verify.judge import verification_of
from ttdctl.ota.verify.result import Verification
from ttdctl.runs import Run


@dataclass(frozen=True, eq=False)
class RunSummary:
    """At most one of the fields from `beam` on is set. Raw sweeps have none."""

    run: Run  # gated, if a gate was asked for
    gate: TimeGate | None = None
    horn: Horn | None = None
    beam: BeamSummary | None = None
    codebook: CodebookSummary | None = None
    elements: ElementsSummary | None = None
    tuning: TuningSummary | None = None
    verification: Verification | None = None

    @property
    def is_swept_beam(self) -> bool:
        """Whether the pattern's angles are those of the beam, steered past a fixed probe."""
        return self.run.scan is not None and self.run.scan.sweep_beam_deg is not None

    @property
    def range_warning(self) -> str | None:
        """Say so if the probe stood in the near field, and the beams were not focused on it."""
        info, distance_m = self.run.info, self.run.info.probe.distance_m
        if not (info.profile and distance_m):
            return None
        beams = info.request.get("beams") or [info.request]
        focuses_m = [(beam.get("steering") or {}).get("focus_m") for beam in beams]
        if all(is_focused_at(focus_m, distance_m) for focus_m in focuses_m):
            return None
        positions_m = profile_of(self.run).positions_m
        return short_range_note(positions_m, float(self.run.frequency_hz[-1]), distance_m)

    def to_dict(self) -> dict[str, Any]:
        figures = self.beam or self.codebook or self.elements or self.tuning or self.verification
        data = {
            "simulated": self.run.simulated,
            **(figures.to_dict() if figures is not None else {}),
            **({"gate": asdict(self.gate)} if self.gate else {}),
        }
        if warning := self.range_warning:
            data["warnings"] = [warning, *data.get("warnings", [])]
        return data


def summarise(
    run: Run,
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
    ungated = run = run if beam is None else run.beam(beam)
    is_measured = run.kind == "measure" and run.scan is not None and bool(run.sweeps)
    is_pattern = is_measured or (run.kind == "import" and is_one_pattern(run))
    is_one_sweep = run.kind == "import" and len(run.sweeps) == 1
    if not (is_pattern or is_one_sweep) and any(o is not None for o in (nulls_deg, edges_hz, horn)):
        raise RequestError(f"{run.path} holds no pattern. Leave out --nulls, --edges and --horn.")
    gate = None
    if gate_s is not None and run.sweeps:
        run, gate = gated(run, None if gate_s == "auto" else gate_s)
        horn = horn and replace(horn, run=gated(horn.run, gate.margin_s)[0])
    summary = RunSummary(run, gate, horn)
    if run.kind == "verify":
        return replace(summary, verification=verification_of(run))
    if run.kind == "tune" and run.sweeps:
        return replace(summary, tuning=TuningSummary.of(run))
    if run.kind == "elements":
        return replace(summary, elements=ElementsSummary.of(run))
    if not (is_pattern or (is_one_sweep and horn)):
        return summary
    angles_deg = [] if nulls_deg is None else numbers(nulls_deg, "nulls_deg", within=360).tolist()
    nulls = list(map(Direction, angles_deg))
    isotropic = horn.link(run, tones_of(run)) if horn else None
    references = _references(run)
    if summary.is_swept_beam:
        return replace(
            summary, beam=summarise_swept_beam(run, references, nulls, edges_hz, isotropic)
        )
    listed = run.scan.beams if run.scan else None
    beams = [
        summarise_beam(
            run.beam(index),
            references,
            nulls=nulls,
            edges_hz=edges_hz,
            isotropic=isotropic,
            ungated=ungated.beam(index) if gate else None,
        )
        for index in range(min(len(listed or [0]), len(run.sweeps)))
    ]
    if listed is None:
        return replace(summary, beam=beams[0])
    names = [each.name for each in listed[: len(beams)]]
    return replace(summary, codebook=CodebookSummary(names, beams))


def _references(run: Run) -> list[Reference]:
    if not run.reference_sweeps:
        return []
    first = run.beam(0)
    dead = first.info.request["steering"]["dead"] if has_beam(first) else ()
    return references_in(run.reference_sweeps, model_of(run, dead), tones_of(run))
