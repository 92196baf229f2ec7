"""One beam's figures, as measured and as predicted."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ttdctl.analysis.comparison import BeamComparison, compare_run
from ttdctl.analysis.figures import PatternFigures
from ttdctl.analysis.link import reference_exponent
from ttdctl.analysis.lobes import pattern_figures
from ttdctl.analysis.net_gain import NetGain
from ttdctl.analysis.pattern import Pattern
from ttdctl.analysis.prediction import has_beam, model_of, predicted_pattern, profile_of
from ttdctl.analysis.reference import Reference
from ttdctl.beams.checks import numbers
from ttdctl.direction import Direction
from ttdctl.errors import RequestError
from ttdctl.model import ArrayModel
from ttdctl.model.codes import Codes
from ttdctl.numeric import Floats, Ints, decibels
from ttdctl.runs import Run
from ttdctl.units import format_hz

MAX_SUBBANDS = 256
_ONE_SAMPLE_MARGIN = 1000  # one sample of the noise reads this much too low once in 40 times
_SPOILED = "The pattern lacks the predicted main lobe."


@dataclass(frozen=True, eq=False)
class BeamSummary:
    """The figures are those of the pattern as it was measured, with the element's own in it."""

    pattern: Pattern
    edges_hz: Floats  # of the subbands, the band's own included
    targets: Sequence[Direction | None]
    nulls: Sequence[Direction] = ()
    positions_m: Floats | None = field(default=None, repr=False)
    is_in_dbi: bool = False  # whether the pattern's power is gain over an isotropic antenna
    comparison: BeamComparison | None = field(default=None, repr=False)  # of a designed beam
    predicted_pattern: Pattern | None = field(default=None, repr=False)
    net: NetGain | None = field(default=None, repr=False)  # an imported scan has none
    mismatch: str | None = None  # says that a swept beam is not the predicted one

    @cached_property
    def figures(self) -> PatternFigures:
        figures = self._figures_of(self.pattern)
        if not (self.mismatch and self.predicted):
            return figures
        # The same sweep shows these figures of the predicted beam, so it is not the sweep's fault.
        subbands = []
        for own, expected in zip(figures.subbands, self.predicted.subbands, strict=True):
            spoiled = dict.fromkeys(own.reasons.keys() - expected.reasons.keys(), _SPOILED)
            subbands.append(replace(own, reasons=own.reasons | spoiled))
        return replace(figures, subbands=tuple(subbands))

    @cached_property
    def predicted(self) -> PatternFigures | None:
        return self._figures_of(self.predicted_pattern) if self.predicted_pattern else None

    @property
    def peak_level_db(self) -> Floats:
        """Each subband's level at its peak; or at the probe, if nothing was scanned."""
        if self.pattern.is_scan:
            return decibels(self.figures.of("peak_power"))
        return self.probe_level_db

    @property
    def probe_level_db(self) -> Floats:
        """Each subband's highest reading."""
        return decibels(np.fmax.reduce(self.per_subband(self.pattern), axis=(0, 1)))

    def subband_of(self, frequency_hz: Floats) -> Ints:
        # As in `Target.subband_of`, a tone on an edge belongs to the subband below it.
        return np.searchsorted(self.edges_hz[1:-1] + 1e-8 * np.ptp(self.edges_hz), frequency_hz)

    def per_subband(self, pattern: Pattern) -> Floats:
        """Return the mean power, shape (elevations, azimuths, subbands)."""
        is_member = self.subband_of(pattern.frequency_hz)[:, None] == range(len(self.targets))
        with np.errstate(invalid="ignore"):
            means: Floats = pattern.power @ is_member / is_member.sum(axis=0)
        return means

    @property
    def warnings(self) -> list[str]:
        """What is wrong with the beam, or with the sweeps that its gains rest on."""
        if self.comparison:
            return self.comparison.warnings
        return [*(self.net.warnings if self.net else []), *filter(None, [self.mismatch])]

    @property
    def notes(self) -> list[str]:
        """Why figures are missing. Without a scan, none are expected."""
        return self.figures.notes(self.predicted) if self.pattern.is_scan else []

    def to_dict(self) -> dict[str, Any]:
        figures = self.figures.to_dict()
        data = self.net.to_dict() if self.net else {}
        data |= {"edges_hz": self.edges_hz.tolist(), "peak_deg": figures["pattern_peak_deg"]}
        data |= self.comparison.to_dict() if self.comparison else {}
        data |= {"nulls_deg": [null.azimuth_deg for null in self.nulls], **figures}
        data["warnings"] = [*self.warnings, *self.notes]
        data["predicted"] = self.predicted and self.predicted.to_dict()
        return data | ({"gain_dbi": self.peak_level_db.tolist()} if self.is_in_dbi else {})

    def _figures_of(self, pattern: Pattern) -> PatternFigures:
        return pattern_figures(
            pattern,
            subband_of_tone=self.subband_of(pattern.frequency_hz),
            targets=self.targets,
            nulls=self.nulls,
            positions_m=self.positions_m,
        )


def summarise_beam(
    run: Run,
    references: Sequence[Reference] = (),
    *,
    nulls: Sequence[Direction] = (),
    edges_hz: Sequence[float] | None = None,
    isotropic: Floats | None = None,
    ungated: Run | None = None,
) -> BeamSummary:
    """Work out the figures of a run that holds one beam.

    Args:
        references: Those of the run.
        nulls: More directions toward which to give the depth, beside those of the beam.
        edges_hz: Where subbands meet, for a run that holds no designed beam.
        isotropic: At each tone, the power that 0 dBi gives.
        ungated: The run before gating, which shows the noise that a gate smooths.
    """
    comparison = compare_run(run, references=references) if has_beam(run) else None
    usable = [reference for reference in references if reference.is_usable]
    pattern = comparison.pattern if comparison else Pattern.of_run(run)
    noise = levelled(Pattern.of_run(ungated), usable, isotropic).noise if ungated else None
    pattern = levelled(pattern, usable, isotropic)
    pattern = pattern if noise is None else replace(pattern, noise=noise)
    if comparison is None:
        edges = subband_edges_hz(run, edges_hz)
        targets: Sequence[Direction | None] = [None] * (len(edges) - 1)
        model = model_of(run) if run.scan is not None else None
        exponent = reference_exponent(usable) if usable else 0.0
    elif edges_hz is not None:
        raise RequestError(f"The beam in {run.path} has its own subbands. Leave out --edges.")
    else:
        beam = comparison.prediction
        edges, model, exponent = beam.edges_hz, beam.model, comparison.link.exponent
        targets = list(map(Direction, beam.target.angles_deg, beam.target.elevations_deg))
        nulls = list(dict.fromkeys([*beam.nulls, *nulls]))
    positions_m = np.array(profile_of(run).positions_m) if run.info.profile else None
    summary = BeamSummary(
        pattern, edges, targets, nulls, positions_m, isotropic is not None, comparison
    )
    if model is None:
        return summary
    codes, predicted = Codes.from_dict(run.sweeps[0].codes), None
    if pattern.is_scan and (comparison is None or comparison.prediction.holds):
        predicted = predicted_pattern(model, codes, pattern, exponent, nulls)
    net = comparison.net if comparison else _net_at_peaks(run, summary, model, codes, references)
    return replace(summary, predicted_pattern=predicted, net=net)


def _net_at_peaks(
    run: Run, beam: BeamSummary, model: ArrayModel, codes: Codes, references: Sequence[Reference]
) -> NetGain:
    """Raw codes name no user, so each subband is read where it is strongest."""
    received = Pattern.of_run(run)
    tones_hz, has_data = received.frequency_hz, received.has_data
    peaks = beam.per_subband(received)[has_data].argmax(axis=0)
    toward, power = received.directions[has_data][peaks], received.power[has_data][peaks]
    return NetGain.of(model, codes, references, tones_hz, beam.subband_of(tones_hz), toward, power)


def levelled(
    pattern: Pattern, references: Sequence[Reference], isotropic: Floats | None
) -> Pattern:
    """Take out the link's slope across the band, if it is known, so that tones count alike."""
    link = isotropic
    if link is None and references:
        link = np.mean([reference.element_power for reference in references], axis=0)
        link = link / link.mean()
    if link is None:
        link = np.ones(1)
    # Each reference gives one sample of the noise at each tone, so allow for a lucky reading.
    noises = [reference.noise for reference in references]
    seen = float(np.mean(noises) / link.mean()) if noises else np.inf
    pattern = replace(pattern, power=pattern.power / link)
    if len(noises) * len(link) > 1:
        return pattern.with_noise(4 * seen)
    return replace(pattern, noise=min(pattern.with_noise().noise, _ONE_SAMPLE_MARGIN * seen))


def subband_edges_hz(run: Run, inner_hz: Sequence[float] | None) -> Floats:
    """Divide the band of a run that has no subbands of its own."""
    low_hz, high_hz = run.frequency_hz[[0, -1]]
    if inner_hz is None:
        return np.array([low_hz, high_hz])
    edges_hz = np.array([low_hz, *numbers(inner_hz, "edges_hz"), high_hz])
    if (np.diff(edges_hz) <= 0).any() or len(inner_hz) >= MAX_SUBBANDS:
        raise RequestError(
            f"The edges must be fewer than {MAX_SUBBANDS} rising frequencies between "
            f"{format_hz(low_hz)} and {format_hz(high_hz)}."
        )
    return edges_hz
