"""Newport ESP300 and ESP301. Sources: the ESP300 manual and PyMeasure's driver."""

import numpy as np

from ttdctl.errors import HardwareError, warn
from ttdctl.instruments.positioners.arrival import Status
from ttdctl.instruments.positioners.incremental import Incremental
from ttdctl.instruments.settings import PositionerSettings
from ttdctl.numeric import Floats
from ttdctl.wire.port import Tap

_RS232_BAUD = 19200
_DEGREES = 7
_MAX_QUEUED_ERRORS = 20
_ERRORS = {6: "unknown command", 7: "value out of range", 9: "no such axis"}
_AXIS_ERRORS = dict.fromkeys(range(4, 8), "at a travel limit") | {13: "motor is off"}


class Esp(Incremental):
    """The axes' units must be degrees. Switching the controller off zeroes them."""

    keys = ("port", "baud", "axis")
    line_end = "\r"

    def __init__(self, settings: PositionerSettings, tap: Tap | None = None) -> None:
        baud = settings.baud or _RS232_BAUD
        super().__init__(settings, tap, settings.port, baud, rtscts=baud == _RS232_BAUD)
        self._names = self.name_axes(("1", "2", "3"))

    def greet(self) -> None:
        self._take_errors()
        for name in self._names:
            if self._ask(f"{name}SN?") != _DEGREES:
                warn(
                    f"{self.link}: the units of axis {name} are not set to degrees, and ttdctl "
                    "takes them as degrees. Check `axis`, and the controller's set-up."
                )

    def start_move(self, target_deg: Floats) -> None:
        for name, scale_deg in zip(self._names, target_deg, strict=True):
            for command in (f"{name}MO", f"{name}PA{scale_deg:.4f}"):
                self.send(command)
                self._check_errors(f"after '{command}'")

    def read_status(self) -> Status:
        is_moving = any(map(self._is_moving, self._names))
        count_deg = np.array([self._ask(f"{name}TP") for name in self._names])
        self._check_errors("while moving")
        position_deg = self.take_count(count_deg)
        self.check_not_lost()
        return Status(position_deg, is_moving)

    def stop_motion(self) -> None:
        command = ";".join(f"{name}ST" for name in self._names)
        self.send(command)
        if self._take_errors():  # they may be left from an earlier command
            self.send(command)
            self._check_errors(f"after '{command}'")

    def _is_moving(self, name: str) -> bool:
        query = f"{name}MD?"
        if (is_done := self._ask(query)) not in (0, 1):
            raise self.garbled(f"{is_done:g}", query)
        return not is_done

    def _ask(self, query: str) -> float:
        self.send(query)
        return self.number_in(self.reply_to(query), query)

    def _take_errors(self) -> list[int]:
        codes: list[int] = []
        while len(codes) < _MAX_QUEUED_ERRORS and (code := int(self._ask("TE?"))):
            codes.append(code)
        return codes

    def _check_errors(self, when: str) -> None:
        if codes := self._take_errors():
            code = codes[0]
            meaning = _AXIS_ERRORS.get(code % 100) if code >= 100 else _ERRORS.get(code)
            raise HardwareError(
                f"{self.link}: it reports error {code} ({meaning or 'see its manual'}) {when}. "
                "Check `axis`, `zero`, `min` and `max`, and that the stage is free to turn."
            )
