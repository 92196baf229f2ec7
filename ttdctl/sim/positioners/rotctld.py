"""A simulated Hamlib rotctld, with its dummy rotator or a Yaesu GS-232A."""

from typing import Any

from ttdctl.sim.positioners.controller import MotionController, decimal

DUMMY, GS232A = 1, 601  # Hamlib's model numbers
_AZIMUTH_DEG = (-180.0, 450.0)
_LONG_NAMES = {"\\set_pos": "P", "\\get_pos": "p", "\\stop": "S", "\\park": "K", "\\get_info": "_"}


class SimRotctld(MotionController):
    """It accepts a move before it has begun, and says nothing to an unknown command.

    With `model` set to `GS232A` it still offers -180°, but adds 360° to a negative azimuth, and
    the rotator goes there without crossing its end stop at 0°.
    """

    model = DUMMY
    elevation_range_deg = (0.0, 90.0)  # `rotctld -C min_el=-90` widens it
    _unfinished = ""  # a `P` that takes its missing arguments from the next lines

    def bench_entry(self, port: int) -> dict[str, Any]:
        return {"address": f"127.0.0.1:{port}"}

    def fit_elevation(self) -> dict[str, Any]:
        self.elevation_range_deg = (-90.0, 90.0)
        return super().fit_elevation()

    def connected(self) -> bytes:
        self._unfinished = ""
        return super().connected()

    def answer(self, line: str) -> str:
        line, self._unfinished = f"{self._unfinished} {line}", ""
        match [_LONG_NAMES.get(word, word) for word in line.split()]:
            case ["P", azimuth, elevation, *_]:
                return self._set_position(decimal(azimuth), decimal(elevation))
            case ["P", *_]:
                self._unfinished = line
            case ["p"]:
                return f"{self.turntable.angle_deg:.2f}\n{self.turntable.tilt.angle_deg:.2f}\n"
            case ["S"]:
                self.turntable.stop()
                return "RPRT 0\n"
            case ["K"]:
                return self._set_position(0.0, 0.0)
            case ["\\dump_state"]:
                low_deg, high_deg = self.elevation_range_deg
                return (
                    f"1\n{self.model}\nmin_az={_AZIMUTH_DEG[0]:f}\nmax_az={_AZIMUTH_DEG[1]:f}\n"
                    f"min_el={low_deg:f}\nmax_el={high_deg:f}\n"
                    "south_zero=0\nrot_type=AzEl\ndone\n"
                )
            case ["_"]:
                return "Simulated rotator\n"
        return ""

    def _set_position(self, azimuth_deg: float | None, elevation_deg: float | None) -> str:
        if azimuth_deg is None or not _AZIMUTH_DEG[0] <= azimuth_deg <= _AZIMUTH_DEG[1]:
            return "RPRT -1\n"
        low_deg, high_deg = self.elevation_range_deg
        if elevation_deg is None or not low_deg <= elevation_deg <= high_deg:
            return "RPRT -1\n"
        if self.model == GS232A:
            azimuth_deg = round(azimuth_deg + 360 * (azimuth_deg < 0))
            elevation_deg = round(elevation_deg)
        self.turn_to(azimuth_deg)
        self.tilt_to(elevation_deg)
        return "RPRT 0\n"
