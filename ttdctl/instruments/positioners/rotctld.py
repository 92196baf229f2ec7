"""Any rotator that Hamlib drives, through its `rotctld` server. Checked against Hamlib 4.5.4."""

import re
from contextlib import suppress

import numpy as np

from ttdctl.errors import HardwareError, LinkError, LinkTimeoutError, RequestError
from ttdctl.instruments.positioners.arrival import Status
from ttdctl.instruments.positioners.motorised import Motorised
from ttdctl.instruments.settings import PositionerSettings
from ttdctl.numeric import Floats
from ttdctl.wire.port import Tap, replays_release

_USUAL_PORT = 4533
# Hamlib's dummy and SPID's rotators. The advertised minimum proves nothing: the Yaesu GS-232
# family offers -180°, but is sent 340° for -20°.
_SIGNED_MODELS = (1, 901, 902, 903)
_AXES = (("azimuth", "az"), ("elevation", "el"))
_Ranges = tuple[tuple[float, float], ...]
_ADDRESS = re.compile(r"([\w.-]+|\[[\da-fA-F:]+\])(?::(\d{1,5}))?", re.ASCII)


class Rotctld(Motorised):
    """Without `elevation` in the bench file, it keeps the elevation where it was found."""

    keys = ("address", "signed")
    usual_settle_s = 0.5  # it has no "moving" flag, and some rotators update their reading slowly

    def __init__(self, settings: PositionerSettings, tap: Tap | None = None) -> None:
        match = _ADDRESS.fullmatch((settings.address or "").strip())
        if match is None or not 0 < int(match[2] or _USUAL_PORT) < 65536:
            raise RequestError(
                "A rotctld positioner needs the host and port of its server, as in "
                f'address: "127.0.0.1:{_USUAL_PORT}". Put that in the bench file.'
            )
        super().__init__(settings, tap, f"socket://{match[1]}:{match[2] or _USUAL_PORT}")
        self._elevation_deg: float | None = None
        self._is_signed = settings.signed
        self._ranges_deg: _Ranges | None = () if replays_release(tap) else None

    def greet(self) -> None:
        elevation_deg = self._read_position()[1]
        if self._elevation_deg is None and self.settings.elevation is None:
            # Every move repeats this elevation, so one misread digit would tilt the array.
            if abs((again_deg := self._read_position()[1]) - elevation_deg) > 1:
                raise self.garbled(f"{again_deg:g}", "p")
            self._elevation_deg = elevation_deg
        lowest_deg = min(self.to_scale(self.min_deg)[0], self.to_scale(self.max_deg)[0])
        if self._is_signed is None and lowest_deg < 0:
            if (model := self._read_model()) != self._read_model():  # a digit may be misread
                raise self.garbled(str(model), "\\dump_state")
            self._is_signed = model in _SIGNED_MODELS
        if self._ranges_deg is None:
            ranges_deg = self._read_ranges()
            if ranges_deg and ranges_deg != self._read_ranges():
                raise self.garbled(str(ranges_deg), "\\dump_state")
            self._ranges_deg = ranges_deg

    def check_reach(self, angles_deg: Floats) -> None:
        angle_deg, scale_deg = angles_deg[0], round(self.to_scale(angles_deg)[0], 2)
        if scale_deg < 0 and self._is_signed is False:
            raise RequestError(
                f"{self.link}: {angle_deg:g}° is {scale_deg:g}° on the rotator's scale. It may "
                f"take that as {scale_deg + 360:g}° and go the long way round. Mount the array to "
                "face the probe at 180°, and set `zero: 180`. If it does turn below 0°, set "
                "`signed: true`."
            )
        scales_deg = self.to_scale(angles_deg).round(2)
        for (name, key), angle_deg, scale_deg, (low_deg, high_deg) in zip(
            _AXES, angles_deg, scales_deg, self._ranges_deg or (), strict=False
        ):
            if not low_deg <= scale_deg <= high_deg:
                end = "min" if scale_deg < low_deg else "max"
                raise RequestError(
                    f"{self.link}: an {name} of {angle_deg:g}° is {scale_deg:g}° on the rotator's "
                    f"scale, and rotctld takes only {low_deg:g}° to {high_deg:g}°. Choose other "
                    "angles, or change that axis's `zero`. If the rotator does go further, start "
                    f"rotctld with -C {end}_{key}={scale_deg:g}, and without -o or -O."
                )

    def start_move(self, target_deg: Floats) -> None:
        azimuth_deg, elevation_deg = (*target_deg, self._elevation_deg)[:2]
        self._command(f"P {azimuth_deg:z.2f} {elevation_deg:z.2f}")

    def read_status(self) -> Status:
        return Status(np.array(self._read_position()[: len(self.axes)]))

    def stop_motion(self) -> None:
        self._command("S")

    def _read_model(self) -> int:
        """Return Hamlib's number for the rotator."""
        command = "\\dump_state"
        self.send(command)
        try:
            self.reply_to(command)  # the protocol's version
            model = self.reply_to(command)
        except LinkTimeoutError as error:
            raise type(error)(
                f"{error} If this server cannot name its rotator, set `signed` to true or false."
            ) from error
        self.link.reopen()  # how many more lines follow depends on Hamlib's version
        return int(self.number_in(model, command))

    def _read_ranges(self) -> _Ranges:
        """Return the range of angles of each axis, or nothing if this server does not say."""
        command, lines = "\\dump_state", []
        self.send(command)
        with suppress(LinkTimeoutError):  # other programs speak only part of the protocol
            lines.append(self.reply_to(command))
        if not lines or lines[0].startswith("RPRT"):
            self.link.reopen()
            return ()
        _, *limits = (self.reply_to(command) for _ in range(5))  # the model comes first
        # Older servers send bare numbers, and end there.
        is_reversed = "=" in limits[0] and self.reply_to(command) == "south_zero=1"
        self.link.reopen()
        numbers = [self.number_in(line.rpartition("=")[2], command) for line in limits]
        azimuth_deg = (-np.inf, np.inf) if is_reversed else (numbers[0], numbers[1])
        return azimuth_deg, (numbers[2], numbers[3])

    def _read_position(self) -> tuple[float, float]:
        self.send("p")
        azimuth = self.reply_to("p")
        if azimuth.startswith("RPRT"):
            raise LinkError(
                f"{self.link}: rotctld cannot read the rotator ({azimuth[:20]!r}). "
                "Check the rotator's power and cable, and rotctld's model and serial port."
            )
        return self.number_in(azimuth, "p"), self.number_in(self.reply_to("p"), "p")

    def _command(self, command: str) -> None:
        self.send(command)
        reply = self.reply_to(command)
        if re.fullmatch(r"RPRT -\d+", reply):
            raise HardwareError(
                f"{self.link}: rotctld refused '{command}' ({reply}). Check that the rotator is "
                "on, and set `zero`, `min` and `max` so that every angle is within its range."
            )
        if reply != "RPRT 0":
            raise self.garbled(reply, command)
