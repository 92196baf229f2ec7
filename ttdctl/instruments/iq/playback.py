"""What a source is given to loop: the part of a waveform that a window needs, and its level."""

import math
from dataclasses import dataclass

import numpy as np

from ttdctl.errors import RequestError
from ttdctl.instruments.iq.request import CaptureRequest
from ttdctl.instruments.settings import AnalyzerSettings
from ttdctl.numeric import Complexes, power_of

RATE_OVER_WIDTH = 1.25  # instruments' filters are flat over 0.8 of their sample rate
# A subcarrier's spectrum has skirts, so those at a window's edges need a little more than it.
# That part fades out gently, since a sharp edge would ring for longer than the prefix lasts.
_FADE = 0.12  # of the window's width, on each side
_PERIODS = 2  # a capture starts anywhere, and so needs two to hold one whole
_FEWEST_SAMPLES, _SAMPLES_STEP = 512, 8  # what the strictest generator takes


@dataclass(frozen=True, eq=False)
class Playback:
    """One period, with a peak of 1, and how it is to be sent and received."""

    samples: Complexes
    rate_hz: float
    center_hz: float
    width_hz: float  # of the window
    power_dbm: float  # the mean
    crest_db: float  # the peak over the mean
    capture_samples: int

    def as_integers(self, peak: int, byte_order: str) -> bytes:
        """Return I and Q in turn, as 16-bit integers."""
        pairs = np.column_stack([self.samples.real, self.samples.imag])
        return np.round(peak * pairs).astype(f"{byte_order}i2").tobytes()


def playback_for(request: CaptureRequest, settings: AnalyzerSettings) -> Playback:
    """Cut a window from the waveform, at the power per hertz that it has in the whole."""
    whole = np.asarray(request.samples, np.complex128)
    width_hz = request.high_hz - request.low_hz
    reach_hz = max(request.center_hz - request.low_hz, request.high_hz - request.center_hz)
    if not (width_hz > 0 and reach_hz <= request.rate_hz / 2):
        raise RequestError("The window to capture lies outside the waveform's band.")
    if not (np.isfinite(whole).all() and whole.any()):
        raise RequestError("The waveform is silent, or holds numbers that are not finite.")
    part, rate_hz, center_hz = whole, request.rate_hz, request.center_hz
    halvings = max(math.floor(math.log2(rate_hz / (RATE_OVER_WIDTH * width_hz))), 0)
    if halvings or not math.isclose(reach_hz, width_hz / 2, rel_tol=1e-6):
        part, center_hz = _cut(whole, request, 2**halvings)
        rate_hz /= 2**halvings
    capture_samples = math.ceil(_PERIODS * len(whole) * rate_hz / request.rate_hz)
    share = power_of(part).mean() / power_of(whole).mean()
    if share < 1e-9:
        raise RequestError("The waveform has nothing in the window to capture.")

    # The level comes from the whole waveform, so that every window is sent on one scale.
    whole_dbm = _mean_power_dbm(_crest_db(whole), settings)
    power_dbm, crest_db = whole_dbm + 10 * math.log10(share), _crest_db(part)
    power_dbm = math.floor(100 * min(power_dbm, settings.max_power_dbm - crest_db) + 1e-6) / 100
    repeats = _SAMPLES_STEP // math.gcd(len(part), _SAMPLES_STEP)
    repeats *= math.ceil(_FEWEST_SAMPLES / (repeats * len(part)))
    samples = np.tile(part / np.abs(part).max(), repeats)
    return Playback(samples, rate_hz, center_hz, width_hz, power_dbm, crest_db, capture_samples)


def check_peaks(samples: Complexes, settings: AnalyzerSettings) -> None:
    """Refuse a waveform whose peaks would pass `max_power`. It needs no instrument."""
    _mean_power_dbm(_crest_db(samples), settings)


def _cut(whole: Complexes, request: CaptureRequest, divisor: int) -> tuple[Complexes, float]:
    """Return the window at a lower rate, and its centre. It still loops with no step."""
    looped = np.tile(whole, divisor // math.gcd(len(whole), divisor))
    count, line_hz = len(looped) // divisor, request.rate_hz / len(looped)
    middle = round(((request.low_hz + request.high_hz) / 2 - request.center_hz) / line_hz)
    lines = np.round(np.fft.fftfreq(count, 1 / count)).astype(int)
    beyond = np.abs(lines) * line_hz / (request.high_hz - request.low_hz) - 0.5
    passed = np.cos(np.pi / 2 * np.clip(beyond / _FADE, 0, 1)) ** 2
    passed *= np.abs(middle + lines) <= len(looped) / 2
    spectrum = np.fft.fft(looped)[(middle + lines) % len(looped)] * passed
    return np.fft.ifft(spectrum) / divisor, request.center_hz + middle * line_hz


def _crest_db(samples: Complexes) -> float:
    """The converter's filter fills in between the samples, where a peak may be higher."""
    half = (len(samples) + 1) // 2
    spectrum = np.insert(np.fft.fft(samples), half, np.zeros(3 * len(samples)))
    power = power_of(np.fft.ifft(spectrum))
    return 10 * math.log10(power.max() / power.mean())


def _mean_power_dbm(crest_db: float, settings: AnalyzerSettings) -> float:
    """`max_power` limits the peaks, since they are what harms a board."""
    most_dbm = settings.max_power_dbm - crest_db
    if settings.power_dbm is not None and settings.power_dbm > most_dbm:
        raise RequestError(
            f"The waveform's peaks are {crest_db:.1f} dB above its mean, so at a power of "
            f"{settings.power_dbm:g} dBm they would pass max_power ({settings.max_power_dbm:g} "
            f"dBm). Lower `power` to {math.floor(most_dbm)} dBm, or raise `max_power` if the board "
            "can take it."
        )
    return min(settings.source_power_dbm, most_dbm)
