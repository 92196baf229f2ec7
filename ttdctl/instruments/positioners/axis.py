"""What every positioner has: travel limits, a zero and a direction."""

import math

from ttdctl.errors import RequestError
from ttdctl.instruments.settings import PositionerSettings

_KEYS_OF_SOME_KINDS = {
    "address": "address",
    "port": "port",
    "baud": "baud",
    "axis": "axis",
    "speed": "speed_deg_per_s",
    "home": "home",
    "signed": "signed",
    "options": "options",
}


class Axis:
    """Converts between our angles and the positioner's own scale."""

    keys: tuple[str, ...] = ()  # which of the keys of some kinds this kind takes
    usual_timeout_s = 5.0

    def __init__(self, settings: PositionerSettings) -> None:
        for key, field in _KEYS_OF_SOME_KINDS.items():
            if getattr(settings, field) and key not in self.keys:
                takes = f" It takes: {', '.join(self.keys)}." if self.keys else ""
                raise RequestError(
                    f"A {settings.kind} positioner has no use for `{key}`. Remove it.{takes}"
                )
        self.settings = settings
        self.timeout_s = settings.timeout_s or self.usual_timeout_s

    def check(self, angle_deg: float) -> None:
        low_deg, high_deg = self.settings.min_deg, self.settings.max_deg
        # Rounded, so that a scan that ends on the limit is not refused for its last bit.
        if not (math.isfinite(angle_deg) and low_deg <= round(angle_deg, 9) <= high_deg):
            raise RequestError(
                f"{angle_deg:g}° is outside the positioner's travel, {low_deg:g}° to "
                f"{high_deg:g}°. Choose angles within it, or change `min` and `max` in the bench "
                "file."
            )

    def to_scale(self, angle_deg: float) -> float:
        """Return what the positioner's own scale reads at one of our angles."""
        return self.settings.zero_deg + self.settings.direction * angle_deg + 0.0  # never -0.0

    def from_scale(self, scale_deg: float) -> float:
        """Return our angle for a reading of its scale."""
        return round(self.settings.direction * (scale_deg - self.settings.zero_deg), 9) + 0.0
