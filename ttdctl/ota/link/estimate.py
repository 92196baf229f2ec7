"""A link's figures from net gain: swept, or predicted by the model.

At each frequency, a user's SNR is its SNR with one element times the net gain toward it.
"""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ttdctl.analysis.net_gain import net_gain_warnings
from ttdctl.analysis.prediction import band_of, model_of
from ttdctl.analysis.reference import Reference, dead_in, references_in
from ttdctl.analysis.user_gain import UserGain
from ttdctl.beams import Band
from ttdctl.beams.scoring import linear_snr
from ttdctl.checks import check_type
from ttdctl.direction import Direction
from ttdctl.hal.steering import Steering
from ttdctl.model import ArrayModel
from ttdctl.model.beam_record import BeamRecord
from ttdctl.model.codes import Codes
from ttdctl.numeric import Floats, decibels, power_of
from ttdctl.ofdm import rates
from ttdctl.ota.link.request import (
    LinkRequest,
    Subband,
    User,
    own_label,
    snrs_db_of,
    subband_of,
)
from ttdctl.ota.link.result import TIME_SHARING, BeamLink, LinkFigures, LinkResult, UserLink
from ttdctl.runs import Run, Sweep

_FEWEST_SLICES = 256  # of a subband, over which its means are taken


def figures_of(gain: Floats, snr_db: float | None, width_hz: float) -> LinkFigures:
    """`gain` is net gain as a power ratio, at even steps across one user's subband."""
    if np.isnan(gain).any():
        return LinkFigures()
    net_gain_db = float(decibels(gain.mean()))
    if snr_db is None:
        return LinkFigures(net_gain_db=net_gain_db)
    snr = linear_snr(snr_db) * gain
    mcs = rates.mcs_for(snr)
    return LinkFigures(
        net_gain_db=net_gain_db,
        snr_db=snr_db + net_gain_db,
        bits_per_s_hz=rates.spectral_efficiency(snr),
        evm_pct=rates.evm_pct(snr),
        mcs=mcs,
        throughput_mbps=rates.throughput_mbps(mcs, width_hz),
    )


def swept_figures(gain: UserGain, snr_db: float) -> LinkFigures:
    """Estimate a user's figures from the net gain that any job swept toward that user."""
    low_hz, high_hz = gain.subband_hz
    own_gain = _across(low_hz, high_hz, gain.frequency_hz, 10 ** (gain.gain_db / 10))
    return figures_of(own_gain, snr_db, high_hz - low_hz)


def predicted_figures(
    model: ArrayModel, codes: Codes, user: User, subband: Subband, band: Band
) -> LinkFigures:
    slices_hz = _middles_hz(subband.low_hz, subband.high_hz, _FEWEST_SLICES)
    gain = model.net_gain(codes, slices_hz, user.direction)
    return figures_of(gain, user.snr_db, subband.share * band.width_hz)


def predict_link(steering: Steering, snr_db: ArrayLike) -> BeamLink:
    """Return what each user should get from a planned beam. No hardware is used.

    `snr_db` is the SNR with one element: one value, or one for each user.
    """
    check_type(steering, Steering, "The beam")
    target, band, record = steering.beam.target, steering.band, steering.to_record()
    model, users = replace(steering.model, distance_m=target.focus_m), []
    for number, each_db in enumerate(snrs_db_of(snr_db, len(target.shares))):
        index = target.users.tolist().index(number)
        angle_deg, elevation_deg = record.angles_deg[index], record.elevations_deg[index]
        user = User(angle_deg=angle_deg, elevation_deg=elevation_deg, snr_db=each_db, probe=0)
        subband = subband_of(number, record, band)
        figures = predicted_figures(model, steering.codes, user, subband, band)
        users.append(user_link(user, subband, figures))
    return BeamLink(record.method, "predicted", tuple(users), record.fitted_method)


def user_link(user: User, subband: Subband, figures: LinkFigures) -> UserLink:
    return UserLink(
        angle_deg=user.angle_deg,
        elevation_deg=user.elevation_deg,
        element_snr_db=math.nan if user.snr_db is None else user.snr_db,
        share=subband.share,
        low_hz=subband.low_hz,
        high_hz=subband.high_hz,
        **asdict(figures),
    )


def estimated_link(run: Run) -> LinkResult:
    """Work out a run of sweeps. In an unfinished run, what was not reached is NaN."""
    request, band = LinkRequest.of(run), band_of(run)
    heard = _what_users_heard(run, request)
    beams = [
        BeamLink(
            beam.method,
            "sweeps",
            tuple(
                each.link(beam.method, beam, subband_of(number, beam, band), band)
                for number, each in enumerate(heard)
            ),
            beam.fitted_method,
        )
        for beam in request.methods
    ]
    in_turn = tuple(
        heard[number].link(own_label(number), beam, Subband(share, band.low_hz, band.high_hz), band)
        for number, (beam, share) in enumerate(
            zip(request.own_beams, request.time_shares, strict=True)
        )
    )
    references = [each.reference for each in heard if each.reference]
    listed = request.methods[0].dead
    found = [element for element in dead_in(references) if element not in listed]
    error_db = max((each.median.sampling_error_db for each in references if each.median), default=0)
    return LinkResult(
        tuple(beams),
        BeamLink(TIME_SHARING, "sweeps", in_turn),
        run.simulated,
        run.info.calibration is not None,
        tuple(sorted([*listed, *found])),
        (*_unmeasured(heard), *net_gain_warnings(found, error_db)),
    )


@dataclass(frozen=True, eq=False)
class _Heard:
    """What one user's probe received at that user's stop."""

    user: User
    model: ArrayModel
    frequency_hz: Floats
    reference: Reference | None  # None if the run ended before it was complete
    sweeps: dict[str, Sweep]  # by label

    @property
    def is_too_noisy(self) -> bool:
        median = self.reference and self.reference.median
        return median is not None and not median.is_usable

    def link(self, label: str, beam: BeamRecord, subband: Subband, band: Band) -> UserLink:
        user, tones_hz, codes = self.user, self.frequency_hz, beam.to_codes()
        gain = np.full(len(tones_hz), np.nan)
        if self.reference and self.reference.median and label in self.sweeps:
            gain = self.reference.median.net_gain(power_of(self.sweeps[label].values))
        own_gain = _across(subband.low_hz, subband.high_hz, tones_hz, gain)
        figures = figures_of(own_gain, user.snr_db, subband.share * band.width_hz)
        return replace(
            user_link(user, subband, figures),
            predicted=predicted_figures(self.model, codes, user, subband, band),
            frequency_hz=tones_hz,
            gain_by_tone_db=decibels(gain),
            predicted_by_tone_db=decibels(self.model.net_gain(codes, tones_hz, user.direction)),
        )


def _what_users_heard(run: Run, request: LinkRequest) -> list[_Heard]:
    """Both kinds of sweep are stored stop after stop, so they are told apart by counting."""
    heard: dict[int, _Heard] = {}
    for probe in {user.probe for user in request.users}:
        alone = run.probe(probe)
        model, first = model_of(alone, request.methods[0].dead), 0
        references = references_in(alone.reference_sweeps, model, run.frequency_hz)
        for index, stop in enumerate(request.stops):
            last = first + len(request.beams_at(stop))
            sweeps = {sweep.label: sweep for sweep in alone.sweeps[first:last]}
            reference = references[index] if index < len(references) else None
            for number in stop.users:
                if (user := request.users[number]).probe == probe:
                    heard[number] = _Heard(user, model, run.frequency_hz, reference, sweeps)
            first = last
    return [heard[number] for number in sorted(heard)]


def _unmeasured(heard: Sequence[_Heard]) -> list[str]:
    noisy: list[Direction] = [each.user.direction for each in heard if each.is_too_noisy]
    if not noisy:
        return []
    return [
        f"Nothing could be estimated toward {', '.join(each.text for each in noisy)}, where one "
        "element alone is too close to the noise. Check the RF path, or raise the power or the "
        "averages."
    ]


def _across(low_hz: float, high_hz: float, tones_hz: Floats, gain: Floats) -> Floats:
    """Resample onto a subband, whose edges fall between tones just where its gain is steepest."""
    slices_hz = _middles_hz(low_hz, high_hz, max(len(tones_hz), _FEWEST_SLICES))
    return np.interp(slices_hz, tones_hz, gain)


def _middles_hz(low_hz: float, high_hz: float, slices: int) -> Floats:
    return np.linspace(low_hz, high_hz, 2 * slices + 1)[1::2]
