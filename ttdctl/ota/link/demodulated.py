"""A link with a real signal: play a waveform through each beam, and demodulate what arrives.

Net gain and its prediction still come from sweeps, which have a reference. All the other figures
come from the captures.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field, replace
from typing import TYPE_CHECKING, NamedTuple, Unpack

import numpy as np

from ttdctl.analysis.prediction import band_of
from ttdctl.beams import Band
from ttdctl.errors import FileError, RequestError, SignalLostError, check_keywords
from ttdctl.files.job import job
from ttdctl.files.text import StrPath
from ttdctl.hal.board import Board
from ttdctl.instruments.iq import CaptureRequest
from ttdctl.model.beam_record import BeamRecord
from ttdctl.ofdm.capture import CaptureError
from ttdctl.ofdm.demodulator import Demodulation, UserSignal, demodulate, user_signal
from ttdctl.ofdm.numerology import BLOCK
from ttdctl.ofdm.sigmf import read_waveform, waveform_from, waveform_record
from ttdctl.ofdm.waveform import Waveform
from ttdctl.ota.acquire import Plan, Reading, Rig, RunOptions, keywords_for
from ttdctl.ota.link.estimate import estimated_link
from ttdctl.ota.link.procedure import link_request, points_for, sweeps_at
from ttdctl.ota.link.request import LinkOptions, LinkRequest, Stop, own_label, subband_of
from ttdctl.ota.link.result import BeamLink, LinkFigures, LinkResult, UserLink
from ttdctl.ota.reference import ReferencePlan
from ttdctl.ota.storing import ends_of, kept_or_temporary
from ttdctl.runs import Run, Sweep
from ttdctl.units import format_hz

if TYPE_CHECKING:
    from ttdctl.report.page import PageSection

_MOST_COLUMNS = 4
_FEWEST_TONES = 24
_BY_SUBCARRIER = ("subcarriers", "channel", "snr", "noise", "points")


@dataclass(frozen=True, eq=False)
class DemodulatedLink(LinkResult):
    """`signals` has each user's symbols and SNRs, under a title such as "hdb, user 1"."""

    signals: dict[str, UserSignal] = field(default_factory=dict, repr=False)


class _Visit(NamedTuple):
    """One capture: of one beam, in one window."""

    window: int
    label: str
    beam: BeamRecord
    is_own_beam: bool  # which gives its user the strongest signal that the bench can


def demodulated_link(
    rig: Rig,
    board: Board,
    waveform: StrPath | Waveform,
    out: StrPath | None = None,
    **options: Unpack[LinkOptions],
) -> LinkResult:
    """Measure what each user gets from each method. The captures are kept if `out` names a run."""
    check_keywords(demodulated_link, options, LinkOptions)
    with job():  # so that the run cannot replace the waveform's files
        given = waveform if isinstance(waveform, Waveform) else read_waveform(waveform)
        return demodulated_result(_measure(rig, board, given, out, options))


def is_demodulated(run: Run) -> bool:
    return "waveform" in run.info.request


def _measure(
    rig: Rig, board: Board, waveform: Waveform, out: StrPath | None, options: LinkOptions
) -> Run:
    band, running = board.band, keywords_for(RunOptions, options)
    waveform = replace(waveform, center_hz=band.center_hz)
    request = _request_for(rig, board, waveform, options)
    rig.check_peaks(waveform.samples)
    windows = _window_count(waveform, rig.capture_width_hz)
    played = [_capture_request(waveform, band, blocks) for blocks in _windows(waveform, windows)]
    array = board.array.without(request.methods[0].dead)
    # The receivers that can capture sweep power alone.
    reference = ReferencePlan(board, array, rig, is_vector=False, singles_only=True)
    with kept_or_temporary(out, running) as path:
        stops = [
            (stop, list(_visits(request, stop, waveform, band, windows))) for stop in request.stops
        ]
        # Beams first: a Pluto must find the tone in its first sweep, and an element may be dead.
        sweeps = [
            sorted(sweeps_at(request, stop, reference), key=lambda reading: reading.is_reference)
            for stop in request.stops
        ]

        def plan() -> Plan:
            for (stop, visits), readings in zip(stops, sweeps, strict=True):
                for visit in visits:
                    reading = Reading.toward(stop.direction, visit.beam.to_codes(), visit.label)
                    taken = yield Reading(
                        reading.codes,
                        reading.label,
                        coordinates=reading.coordinates,
                        capture=played[visit.window],
                    )
                    if visit.is_own_beam:
                        _check(waveform, taken, stop)
                for reading in readings:
                    yield reading

        captures = sum(len(visits) for _, visits in stops)
        references = sum(reading.is_reference for each in sweeps for reading in each)
        return rig.acquire(
            plan(),
            out=path,
            kind="link",
            request=request.to_dict() | {"waveform": waveform_record(waveform), "windows": windows},
            total=captures + sum(map(len, sweeps)) - references,
            references=references,
            captures=captures,
            resume_at=ends_of(sweeps),
            # Net gain is a mean, so it needs fewer tones than an EVM that is estimated from them.
            points=max(points_for(request, rig, is_vector=False) // 2, _FEWEST_TONES),
            directions=[stop.direction for stop in request.stops],
            **running,
        )


def _request_for(rig: Rig, board: Board, waveform: Waveform, options: LinkOptions) -> LinkRequest:
    band = board.band
    if not math.isclose(waveform.width_hz, band.width_hz, rel_tol=1e-6):
        raise RequestError(
            f"The waveform is {format_hz(waveform.width_hz)} wide, and the band "
            f"{format_hz(band.width_hz)}. Make a waveform of the band's width, or change the band."
        )
    request = link_request(rig, board, options)
    if any(user.probe for user in request.users):
        raise RequestError(
            "A waveform is captured from one probe, and these users stand at several. Give one "
            "`probe` in the bench file, and a positioner."
        )
    if len(request.users) != waveform.users:
        raise RequestError(
            f"The waveform is for {waveform.users} user(s), and the beam for {len(request.users)}. "
            "Make a waveform for as many users as there are directions."
        )
    is_uneven = np.ptp(np.diff(waveform.bounds)) > 1
    if is_uneven and options.get("shares") is None and options.get("target") is None:
        request = link_request(rig, board, {**options, "shares": waveform.shares.tolist()})
    for beam in request.methods:
        for user in range(waveform.users):
            if not _blocks_of(user, beam, waveform, band):
                raise RequestError(
                    f"User {user + 1}'s share is less than one resource block. Raise it."
                )
    return request


def _window_count(waveform: Waveform, most_hz: float | None) -> int:
    grid = waveform.numerology
    if most_hz is None:
        return 1
    if (blocks := int(most_hz / (BLOCK * grid.spacing_hz))) == 0:
        raise RequestError(
            f"The bench captures {format_hz(most_hz)} at once, which is less than one resource "
            "block. Raise `iq_bandwidth`, or make a waveform with closer subcarriers."
        )
    return math.ceil(grid.blocks / blocks)


def _windows(waveform: Waveform, count: int) -> list[range]:
    """Return each window's resource blocks. They leave none out: edges are where gain drops."""
    parts = np.array_split(np.arange(waveform.numerology.blocks), count)
    return [range(part[0], part[-1] + 1) for part in parts]


def _capture_request(waveform: Waveform, band: Band, blocks: range) -> CaptureRequest:
    grid = waveform.numerology
    low_hz = grid.offsets_hz[BLOCK * blocks.start] - grid.spacing_hz / 2
    high_hz = grid.offsets_hz[BLOCK * blocks.stop - 1] + grid.spacing_hz / 2
    if len(blocks) == grid.blocks:  # so that the whole is played as it is, about its own centre
        high_hz = -low_hz
    edges_hz = band.center_hz + float(low_hz), band.center_hz + float(high_hz)
    return CaptureRequest(waveform.samples, grid.sample_rate_hz, band.center_hz, *edges_hz)


def _blocks_of(user: int, beam: BeamRecord, waveform: Waveform, band: Band) -> range:
    """Return the resource blocks whose middles lie in a user's subband."""
    _, low_hz, high_hz = subband_of(user, beam, band)
    middles_hz = band.center_hz + waveform.numerology.offsets_hz.reshape(-1, BLOCK).mean(axis=1)
    return range(*np.searchsorted(middles_hz, [low_hz, high_hz]))


def _visits(
    request: LinkRequest, stop: Stop, waveform: Waveform, band: Band, windows: int
) -> Iterator[_Visit]:
    """Every beam follows in one window before the next is loaded, so that they share a scale."""
    served = [
        {block for user in stop.users for block in _blocks_of(user, beam, waveform, band)}
        for beam in request.methods
    ]
    for window, blocks in enumerate(_windows(waveform, windows)):
        for user in stop.users:
            yield _Visit(window, own_label(user), request.own_beams[user], is_own_beam=True)
        for beam, wanted in zip(request.methods, served, strict=True):
            if wanted.intersection(blocks):
                yield _Visit(window, beam.method, beam, is_own_beam=False)


def _demodulated(waveform: Waveform, taken: Sweep) -> Demodulation:
    if taken.capture is None:
        raise CaptureError("The run holds no samples for it.")
    return demodulate(waveform, taken.capture)


def _check(waveform: Waveform, taken: Sweep, stop: Stop) -> None:
    """Stop at once if the best beam fails, since the bench is then at fault."""
    try:
        _demodulated(waveform, taken)
    except CaptureError as error:
        kind = SignalLostError if error.fault == "no signal" else RequestError
        raise kind(f"With the whole array aimed at {stop.direction.text}: {error}") from error


def demodulated_result(run: Run) -> DemodulatedLink:
    """Work out a stored run. A user has figures only if all of its subband was demodulated."""
    swept, request, band = estimated_link(run), LinkRequest.of(run), band_of(run)
    waveform, windows = _stored_waveform(run)
    waveform = replace(waveform, center_hz=band.center_hz)
    visits = [
        (stop, visit)
        for stop in request.stops
        for visit in _visits(request, stop, waveform, band, windows)
    ]
    heard: dict[tuple[int, str], list[Demodulation]] = defaultdict(list)
    failures: dict[str, str] = {}
    for (stop, visit), taken in zip(visits, run.captures, strict=False):
        try:
            demodulation = _demodulated(waveform, taken)
        except CaptureError as error:
            failures.setdefault(f"{visit.label} toward {stop.direction.text}", str(error))
            continue
        for number in stop.users:
            heard[number, visit.label].append(demodulation)

    signals: dict[str, UserSignal] = {}
    beams = []
    for record, beam in zip(request.methods, swept.beams, strict=True):
        users = []
        for number, user in enumerate(beam.users):
            blocks = _blocks_of(number, record, waveform, band)
            if (signal := _signal_in(heard[number, record.method], blocks)) is not None:
                signals[f"{beam.name}, user {number + 1}"] = signal
            users.append(_with_signal(user, signal, 1.0))
        beams.append(replace(beam, source="demodulated", users=tuple(users)))
    return DemodulatedLink(
        tuple(beams),
        swept.time_sharing and _in_turn(swept.time_sharing, heard, waveform),
        swept.simulated,
        swept.calibrated,
        swept.dead,
        (*swept.warnings, *(f"{where} has no figures. {why}" for where, why in failures.items())),
        signals,
    )


def constellation_sections(run: Run, result: LinkResult) -> list["PageSection"]:
    from ttdctl.ota.link import constellation
    from ttdctl.report.drawing import picture
    from ttdctl.report.page import PageSection

    if not isinstance(result, DemodulatedLink) or not result.signals:
        return []
    waveform, _ = _stored_waveform(run)
    columns = min(waveform.users, _MOST_COLUMNS)
    points = constellation.constellation_figure(result.signals, waveform.bits, columns)
    snr = constellation.snr_figure(result.signals, waveform.numerology.spacing_hz)
    return [
        PageSection(
            "Demodulated signal",
            [
                picture(
                    "constellations", points, constellation.CONSTELLATIONS_CAPTION, run.simulated
                ),
                picture("subcarrier_snr", snr, constellation.SNR_CAPTION, run.simulated),
            ],
        )
    ]


def _stored_waveform(run: Run) -> tuple[Waveform, int]:
    waveform, windows = waveform_from(run.info.request["waveform"]), run.info.request.get("windows")
    if not isinstance(windows, int) or not 1 <= windows <= waveform.numerology.blocks:
        raise FileError(f"The header of {run.path} is damaged. Measure it again.")
    return waveform, windows


def _in_turn(
    swept: BeamLink, heard: dict[tuple[int, str], list[Demodulation]], waveform: Waveform
) -> BeamLink:
    whole = range(waveform.numerology.blocks)
    users = (
        _with_signal(user, _signal_in(heard[number, own_label(number)], whole), user.share)
        for number, user in enumerate(swept.users)
    )
    return replace(swept, source="demodulated", users=tuple(users))


def _signal_in(demodulations: list[Demodulation], blocks: range) -> UserSignal | None:
    """Return None unless every block was heard: those that are lost are the worst ones."""
    parts = []
    for each in demodulations:
        own = np.isin(each.subcarriers // BLOCK, blocks)
        arrays = {name: getattr(each, name)[..., own] for name in _BY_SUBCARRIER}
        parts.append(replace(each, **arrays))
    signal = user_signal(parts, None) if parts else None
    return signal if signal and len(signal.snr) == BLOCK * len(blocks) else None


def _with_signal(user: UserLink, signal: UserSignal | None, share_of_time: float) -> UserLink:
    """Put the demodulated figures in place of the estimates, which must not stand in for them."""
    if signal is None:
        return replace(user, **asdict(LinkFigures(net_gain_db=user.net_gain_db)))
    return replace(
        user,
        snr_db=signal.snr_db,
        bits_per_s_hz=signal.bits_per_s_hz,
        evm_pct=signal.evm_pct,
        mcs=signal.mcs,
        throughput_mbps=share_of_time * signal.throughput_mbps,
        bits=signal.bits,
        bit_errors=signal.bit_errors,
    )
