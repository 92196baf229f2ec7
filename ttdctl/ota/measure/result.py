"""The figures of a measured or imported pattern: of one beam, a swept beam or a codebook."""

from dataclasses import replace

from ttdctl.analysis.codebook import CodebookSummary
from ttdctl.analysis.comparison import summarise_beam, summarise_swept_beam
from ttdctl.analysis.cross_polar import cross_polar_of
from ttdctl.analysis.job import PatternOptions
from ttdctl.analysis.levels import tones_of
from ttdctl.analysis.pattern_result import PatternResult
from ttdctl.analysis.prediction import model_of
from ttdctl.analysis.reference import Reference, references_in
from ttdctl.checks import numbers
from ttdctl.direction import Direction
from ttdctl.runs import Run

Measured = PatternResult | CodebookSummary


def measured_in(run: Run, options: PatternOptions) -> Measured:
    nulls_deg = options.nulls_deg
    angles_deg = [] if nulls_deg is None else numbers(nulls_deg, "nulls_deg", within=360).tolist()
    nulls = list(map(Direction, angles_deg))
    isotropic = options.horn.link(run, tones_of(run)) if options.horn else None
    references = _references(run)
    if run.scan and run.scan.sweep_beam_deg is not None:
        swept = summarise_swept_beam(run, references, nulls, options.edges_hz, isotropic)
        return _with_cross_polar(swept, options.ungated or run)
    listed = run.scan.beams if run.scan else None
    beams = [
        summarise_beam(
            run.beam(index),
            references,
            nulls=nulls,
            edges_hz=options.edges_hz,
            isotropic=isotropic,
            ungated=options.ungated and options.ungated.beam(index),
        )
        for index in range(min(len(listed or [0]), len(run.sweeps)))
    ]
    ungated = options.ungated or run  # a gate would smooth the noise into a signal
    beams = [_with_cross_polar(beam, ungated.beam(index)) for index, beam in enumerate(beams)]
    if listed is None:
        return beams[0]
    return CodebookSummary([each.name for each in listed[: len(beams)]], beams)


def _with_cross_polar(beam: PatternResult, run: Run) -> PatternResult:
    cross_polar = cross_polar_of(run, beam)
    return replace(beam, cross_polar=cross_polar) if cross_polar else beam


def _references(run: Run) -> list[Reference]:
    if not run.reference_sweeps:
        return []
    first = run.beam(0)
    dead = first.beam_record.dead if first.beam_record else ()
    return references_in(run.reference_sweeps, model_of(run, dead), tones_of(run))
