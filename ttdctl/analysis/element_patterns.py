"""Turn a run from `elements`, or an import, into the `ElementPatterns` that the model designs from.

The signal of element n, toward direction d, is

    x_n(d, f) = w_n(f) · p_n(d, f) · link(f) · g_n(d, f)

The model knows the weight w and the path p. The link is common to all elements. What remains is the
pattern g, which changes slowly with frequency, whereas noise and the chamber's echoes do not.
"""

from math import prod

import numpy as np

from ttdctl.analysis.imported_elements import element_scans
from ttdctl.analysis.levels import thinned
from ttdctl.analysis.link import boresight_cosine
from ttdctl.analysis.prediction import model_of
from ttdctl.errors import FileError, RequestError, advice, argument
from ttdctl.model import ArrayModel, ElementPatterns
from ttdctl.model.codes import Codes
from ttdctl.numeric import Complexes, Floats, Ints, power_of
from ttdctl.runs import Run, ScanInfo, inputs
from ttdctl.runs.elements import baseline, changed, element_signals, share_of_change, unmixing

FIELD_DEG = 60.0  # within this angle of boresight, every live element can be heard
_NOISE_TONES = 101
_LOST = 16  # in power: a state that is this much weaker when repeated has lost its signal
_MAX_TONES = 201  # of the result
_MAX_VALUES = 10_000_000  # a larger result gets fewer tones
_MAX_TERMS = 24  # of the polynomial in frequency
_MIN_TONES_TO_SMOOTH = 8
# An array off the table's axis is delayed as it turns, by up to the larger of these.
_MAX_MOUNT_DELAY_S = 1e-9
_MAX_MOUNT_CYCLES = 15
_OVERSAMPLING = 32
_LEAST_WEIGHT = 1e-3  # relative; below it an element is dead, or cannot be flipped


def patterns_of_run(run: Run) -> ElementPatterns:
    """Return the patterns, smoothed over frequency and without the phase that all elements share.

    An element that was not measured, because it is dead, gets the mean pattern.
    """
    inputs.check_input(run, inputs.PATTERNS)
    if run.kind == "import":
        return _of_import(run)
    if (scan := run.scan) is None:
        raise RequestError(f"{run.path} records no scan. Repeat `ttdctl elements`.")
    if not run.is_complete:
        repeat = advice(python="elements()", command_line="`ttdctl elements`")
        raise RequestError(
            f"{run.path} is unfinished. Repeat {repeat} with {argument('resume', True)}."
        )
    checked_noise(run, scan)
    frequency_hz, model = run.frequency_hz, model_of(run)
    elevations_deg = scan.scan_elevation_deg or [0.0]
    weights = _weights(model, scan, frequency_hz)
    is_measured = np.abs(weights).min(axis=1) > _LEAST_WEIGHT * np.abs(weights).max()
    signals = element_signals(scan, run.grid(), run.sweeps)[is_measured]
    signals /= weights[is_measured, None, None] * _paths(model, run, scan)[is_measured]
    smooth = _smoothed(signals.reshape(len(signals), -1, len(frequency_hz)), frequency_hz)

    most_tones = _MAX_VALUES // (len(weights) * prod(scan.shape[1:]))
    tones = thinned(len(frequency_hz), int(np.clip(most_tones, 2, _MAX_TONES)))
    field = np.empty((len(weights), len(elevations_deg), len(scan.scan_deg), len(tones)), complex)
    field[is_measured] = smooth[..., tones].reshape(-1, *field.shape[1:])
    field[~is_measured] = field[is_measured].mean(axis=0)
    rising_deg, rows = np.unique(elevations_deg, return_index=True)
    azimuths_deg, columns = _rising_azimuths(scan.scan_deg)
    field = np.moveaxis(field[:, rows][:, :, columns], -1, 1)
    is_calibrated = run.info.calibration is not None
    return ElementPatterns(
        frequency_hz[tones], rising_deg, azimuths_deg, field, str(run.path), is_calibrated
    )


def _of_import(run: Run) -> ElementPatterns:
    elevations_deg, angles_deg, signals = element_scans(run)
    smooth = _smoothed(signals.reshape(len(signals), -1, signals.shape[-1]), run.frequency_hz)
    tones = thinned(len(run.frequency_hz), _MAX_TONES)
    azimuths_deg, columns = _rising_azimuths(angles_deg.tolist())
    field = np.moveaxis(smooth.reshape(signals.shape)[:, :, columns][..., tones], -1, 1)
    return ElementPatterns(
        run.frequency_hz[tones], elevations_deg, azimuths_deg, field, str(run.path)
    )


def _weights(model: ArrayModel, scan: ScanInfo, frequency_hz: Floats) -> Complexes:
    """Return w_n: the part of each element's weight that `element_signals` isolates."""
    states = [state.codes for state in scan.beams or ()]
    first, elements = changed(states).argmax(axis=0), np.arange(model.array.size)
    other = {name: np.array([s[name] for s in states])[first, elements] for name in states[0]}
    both = map(Codes.from_dict, (baseline(states), other))
    before, after = (model.weights(codes, frequency_hz) for codes in both)
    return share_of_change(states) * (after - before)


def _paths(model: ArrayModel, run: Run, scan: ScanInfo) -> Complexes:
    """Return p_n where the table really stood at each stop, shape (N, elevations, angles, F)."""
    states = scan.shape[0]
    paths = np.empty((model.array.size, *scan.shape[1:], len(run.frequency_hz)), complex)
    _, rows, columns = (index[::states] for index in scan.places(len(run.sweeps)))
    for sweep, row, column in zip(run.sweeps[::states], rows, columns, strict=True):
        paths[:, row, column] = model.paths(run.frequency_hz, sweep.direction)
    return paths


def _smoothed(signals: Complexes, frequency_hz: Floats) -> Complexes:
    """Take the link, the noise and the echoes out of (N, directions, F)."""
    strongest = power_of(signals).sum(axis=(0, 2)).argmax()
    # Delays turn the phase too quickly for a polynomial, so they come out first.
    own = _delay_phasors(signals[:, strongest], frequency_hz)
    signals = signals / own[:, None]
    beam = signals[:, strongest].mean(axis=1).conj()  # adds the elements up in phase
    mount_s = max(_MAX_MOUNT_DELAY_S, _MAX_MOUNT_CYCLES / frequency_hz.mean())
    signals /= _delay_phasors(np.tensordot(beam, signals, 1), frequency_hz, mount_s)
    together = np.tensordot(beam, signals, 1)
    level = together.mean(axis=1)
    link = level.conj() @ together  # with the ripple of its cables
    signals = _fit_polynomials(signals / (link * np.exp(1j * np.angle(level))[:, None]))
    # Each element keeps its own delay, relative to that of the strongest.
    smooth: Complexes = signals * (own / own[np.abs(beam).argmax()])[:, None]
    smooth /= np.abs(smooth).max()
    return smooth


def _delay_phasors(traces: Complexes, frequency_hz: Floats, within_s: float = np.inf) -> Complexes:
    """Return exp(-j2π(f - fc)τ) for the strongest delay τ in each of these evenly spaced traces."""
    if len(frequency_hz) < 2:
        return np.ones_like(traces)
    size = _OVERSAMPLING * len(frequency_hz)
    delays_s = np.fft.fftfreq(size, np.ptp(frequency_hz) / (len(frequency_hz) - 1))
    is_allowed = np.abs(delays_s) <= within_s
    peaks = [(np.abs(np.fft.ifft(trace, size)) * is_allowed).argmax() for trace in traces]
    return np.exp(-2j * np.pi * np.outer(delays_s[peaks], frequency_hz - frequency_hz.mean()))


def _fit_polynomials(traces: Complexes) -> Complexes:
    """Minimise Σ_f (1 - ν²) |x(f) - Σ_k a_k P_k(ν)|² for each trace, with ν from -1 to 1.

    Weighting the band's edges down keeps echoes out of the fit. Terms are added while they hold
    more than twice the noise's power, which is Mallows' Cp. The highest terms measure that noise.
    """
    tones = traces.shape[-1]
    if tones < _MIN_TONES_TO_SMOOTH:
        return traces
    position = np.linspace(-1, 1, tones + 2)[1:-1]
    root_weight = np.sqrt(1 - position**2)
    legendre = np.polynomial.legendre.legvander(position, min(_MAX_TERMS, tones) - 1)
    basis = np.linalg.qr(legendre * root_weight[:, None]).Q
    terms = traces @ (basis * root_weight[:, None])
    power = power_of(terms).mean(axis=(0, 1))
    is_noise = power < 2 * np.median(power[len(power) // 2 :])
    kept = max(int(is_noise.argmax()), 2)
    fitted: Complexes = terms[..., :kept] @ (basis[:, :kept] / root_weight[:, None]).T
    return fitted


def _rising_azimuths(scan_deg: list[float]) -> tuple[Floats, Ints]:
    """Return the azimuths within ±180°, each once, and where each stands in the scan."""
    angles_deg = np.array(scan_deg)
    return np.unique(angles_deg - 360 * np.round(angles_deg / 360), return_index=True)


def checked_noise(run: Run, scan: ScanInfo) -> float:
    """Return the most power that noise alone gives an element. Refuse a run that lost its signal.

    The last state of each stop repeats the first, so their difference is noise. Beyond
    `FIELD_DEG` an element may truly be silent, and only a loss in the middle of a stop shows.
    """
    unmix = unmixing([state.codes for state in scan.beams or ()])
    states, tones = unmix.shape[1], thinned(len(run.frequency_hz), _NOISE_TONES)
    stops = run.sweeps[: len(run.sweeps) - states + 1 : states]
    values = run.values[: len(stops) * states, tones].reshape(len(stops), states, -1)
    first, again = values[:, 0], values[:, -1]
    drift = np.exp(1j * np.angle(np.vdot(first, again)))
    sweep_noise = float(np.median(power_of(again - drift * first).mean(axis=1))) / 2
    noise = sweep_noise * float((unmix**2).sum(axis=1).max())

    def most(samples: int) -> float:
        return float(noise * (1.25 + 6 / np.sqrt(samples)))

    cosine = boresight_cosine(*np.array([stop.direction for stop in stops]).T)
    is_ahead = cosine >= min(np.cos(np.radians(FIELD_DEG)), cosine.max()) - 1e-9
    is_ahead &= run.is_complete or cosine.max() > 0.5  # it may not have reached the front yet
    level = np.array([power_of(unmix @ stop).mean() for stop in values])
    weaker, stronger = np.sort([power_of(each).mean(axis=1) for each in (first, again)], axis=0)
    is_cut = stronger > _LOST * np.maximum(weaker, sweep_noise * (1 + 3 / np.sqrt(len(tones))))
    is_lost = is_cut | (is_ahead & (level <= most(len(tones) * min(len(stops), 4))))
    if is_lost.any():
        raise FileError(
            f"{run.path} lacks a signal at {is_lost.sum()} of its {len(stops)} stops, first at "
            f"{stops[int(is_lost.argmax())].angle_deg:z.4g}°. Check the cables and the source, "
            "and repeat `ttdctl elements`."
        )
    return most(len(tones))
