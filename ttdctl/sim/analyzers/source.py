"""Simulated RF sources, which remember every level that they were made to send."""

from collections import deque

from ttdctl.sim.analyzers.grammar import boolean, clamped
from ttdctl.sim.analyzers.instrument import Instrument, Reply
from ttdctl.sim.faults import Faults

OTHER_USERS_POWER_DBM = 10.0


class Source(Instrument):
    """An instrument with an RF output."""

    rf_on = False
    power_dbm = 0.0

    def __init__(self, faults: Faults) -> None:
        self.levels_sent_dbm: deque[float] = deque(maxlen=1000)  # each time the output changed
        self._level_dbm: float | None = None
        super().__init__(faults)

    def output_dbm(self) -> float | None:
        """The strongest level at the port, or None if RF is off."""
        return self.power_dbm if self.rf_on else None

    def finish_line(self) -> bytes:
        self._level_dbm = self.output_dbm()
        return super().finish_line()

    def after_command(self) -> None:
        level_dbm = self.output_dbm()
        if level_dbm is not None and level_dbm != self._level_dbm:
            self.levels_sent_dbm.append(level_dbm)
        self._level_dbm = level_dbm


class Generator(Source):
    """A signal generator. Keysight's N51xx and R&S's SGS and SMB agree on all but modulation."""

    link = "generator"

    def preset(self) -> None:
        self.frequency_hz, self.power_dbm = 1e9, -30.0
        self.rf_on = self.is_modulated = False

    def add_commands(self) -> None:
        super().add_commands()
        self.setting("[SOURce1]:FREQuency:[CW|FIXed]", "frequency_hz", clamped(1e5, 67e9))
        self.setting("[SOURce1]:POWer:[LEVel]:[AMPLitude]", "power_dbm", clamped(-120.0, 20.0))
        self.setting("OUTPut1:[STATe]", "rf_on", boolean)

    def identify(self) -> Reply:
        if self.faults.take("other_state", self.link):
            self.power_dbm, self.is_modulated = OTHER_USERS_POWER_DBM, True
        return super().identify()


class KeysightGenerator(Generator):
    identity = "Keysight Technologies,N5183B,SIMULATED,B.01.86"
    signs_numbers = True

    def add_commands(self) -> None:
        super().add_commands()
        self.setting("OUTPut:MODulation:[STATe]", "is_modulated", boolean)


class RohdeSchwarzGenerator(Generator):
    identity = "Rohde&Schwarz,SMB100A,1406.6000k03/SIMULATED,3.20"

    def add_commands(self) -> None:
        super().add_commands()
        self.setting("[SOURce1]:MODulation:[ALL]:[STATe]", "is_modulated", boolean)
