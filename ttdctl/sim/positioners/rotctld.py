"""A simulated Hamlib rotctld, with the ranges and the quirks of its dummy rotator."""

from ttdctl.sim.positioners.controller import Controller, decimal

_AZIMUTH_DEG = (-180.0, 450.0)
_ELEVATION_DEG = (0.0, 90.0)
_LONG_NAMES = {"\\set_pos": "P", "\\get_pos": "p", "\\stop": "S", "\\park": "K", "\\get_info": "_"}


class Rotctld(Controller):
    """It accepts a move before it has begun, and says nothing to an unknown command."""

    elevation_deg = 0.0
    _unfinished = ""  # a `P` that takes its missing arguments from the next lines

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
                return f"{self.turntable.angle_deg:.2f}\n{self.elevation_deg:.2f}\n"
            case ["S"]:
                self.turntable.stop()
                return "RPRT 0\n"
            case ["K"]:
                return self._set_position(0.0, 0.0)
            case ["_"]:
                return "Simulated rotator\n"
        return ""

    def _set_position(self, azimuth_deg: float | None, elevation_deg: float | None) -> str:
        if azimuth_deg is None or not _AZIMUTH_DEG[0] <= azimuth_deg <= _AZIMUTH_DEG[1]:
            return "RPRT -1\n"
        if elevation_deg is None or not _ELEVATION_DEG[0] <= elevation_deg <= _ELEVATION_DEG[1]:
            return "RPRT -1\n"
        self.elevation_deg = elevation_deg
        self.turn_to(azimuth_deg)
        return "RPRT 0\n"
