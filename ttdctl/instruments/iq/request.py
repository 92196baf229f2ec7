"""What a plan asks to have played and captured."""

from dataclasses import dataclass

from ttdctl.instruments.analyzer import known_dialect
from ttdctl.instruments.settings import AnalyzerSettings
from ttdctl.numeric import Complexes

_PLUTO_WIDTH_HZ = 16e6  # with room for its filters' edges: the stock chip is rated for 20 MHz


@dataclass(frozen=True, eq=False)
class CaptureRequest:
    """Loop `samples` about `center_hz`, and capture the window from `low_hz` to `high_hz`."""

    samples: Complexes  # one period
    rate_hz: float
    center_hz: float
    low_hz: float
    high_hz: float


def capture_width_hz(settings: AnalyzerSettings) -> float | None:
    """Return the widest window that the bench takes at once, or None for any waveform whole."""
    is_pluto = (known_dialect(settings) or "").lower() == "pluto"
    return settings.iq_bandwidth_hz or (_PLUTO_WIDTH_HZ if is_pluto else None)
