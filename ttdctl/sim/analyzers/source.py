"""Simulated RF sources, which remember every level that they were made to send."""

import re
from collections import deque

import numpy as np

from ttdctl.numeric import Complexes, power_of
from ttdctl.sim.analyzers.grammar import ScpiError, boolean, clamped, unquoted
from ttdctl.sim.analyzers.instrument import Instrument, Reply
from ttdctl.sim.faults import Faults
from ttdctl.sim.iq import Emission, from_integers

OTHER_USERS_POWER_DBM = 10.0
_UPLOAD = re.compile(rb""":?MMEM(?:ORY)?:DATA +["']([^"'\n]*)["'], *#([1-9])""", re.IGNORECASE)
_MEMORY_BYTES = 2**26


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
    """A signal generator. Keysight's N51xx and R&S's SGS and SMB agree on all but modulation.

    Each also has the waveform memory of its maker's vector models, unless `is_vector` is False.
    It keeps an analog model's name, since a stored run resumes only with the same instrument.
    """

    link = "generator"
    is_vector = True
    most_rate_hz: float
    waveform_name: str  # a pattern for the files that it can play

    def __init__(self, faults: Faults) -> None:
        self.files: dict[str, bytes] = {}
        self._unread = bytearray()
        super().__init__(faults)

    def emission(self) -> Emission | None:
        """What leaves the port: the waveform if that is playing, and else the carrier."""
        if not self.rf_on:
            return None
        is_playing = self.is_arb_on and self.modulates()
        period = self.waveform if is_playing else np.ones(64, np.complex128)
        return Emission(period * 10 ** (self.power_dbm / 20), self.rate_hz, self.frequency_hz)

    def modulates(self) -> bool:
        return self.is_modulated

    def connected(self) -> bytes:
        self._unread.clear()
        return super().connected()

    def receive(self, data: bytes) -> bytes:
        """Take files out of the stream by their length, since they may hold any byte."""
        self._unread += data
        replies = super().receive(b"")
        while (end := self._unread.find(b"\n")) >= 0:
            if upload := _UPLOAD.match(bytes(self._unread[:end])):
                start = upload.end() + int(upload[2])
                size = bytes(self._unread[upload.end() : start])
                if size.isdigit() and int(size) <= _MEMORY_BYTES:
                    if len(self._unread) < (end := start + int(size)):
                        break
                    self.files[upload[1].decode("latin-1")] = bytes(self._unread[start:end])
                    del self._unread[:end]
                    continue
            replies += super().receive(bytes(self._unread[: end + 1]))
            del self._unread[: end + 1]
        if len(self._unread) > 2 * _MEMORY_BYTES:
            self._unread.clear()
            self.queue(ScpiError(-363))
        return replies

    def switch_arb(self, state: str) -> None:
        if not self.is_vector:
            raise ScpiError(-113)
        if boolean(state) and not len(self.waveform):
            raise ScpiError(-221)
        self.is_arb_on = boolean(state)

    def file(self, name: str) -> bytes:
        if unquoted(name) not in self.files or not re.fullmatch(self.waveform_name, unquoted(name)):
            raise ScpiError(-224)
        return self.files[unquoted(name)]

    def preset(self) -> None:
        self.waveform: Complexes = np.empty(0, np.complex128)  # 1 stands for the level that is set
        self.rate_hz, self.is_arb_on = 100e6, False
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
    most_rate_hz = 200e6  # an MXG's
    waveform_name = r"WFM1:.+"

    def add_commands(self) -> None:
        super().add_commands()
        self.setting("OUTPut:MODulation:[STATe]", "is_modulated", boolean)
        self.on("[SOURce1]:RADio:ARB:WAVeform", self._select)
        self.on("[SOURce1]:RADio:ARB:[STATe]", self.switch_arb)
        self.setting("[SOURce1]:RADio:ARB:SCLock:RATE", "rate_hz", clamped(1e3, self.most_rate_hz))
        self.setting("[SOURce1]:RADio:ARB:RSCaling", "scaling_pct", clamped(1.0, 100.0))

    def preset(self) -> None:
        super().preset()
        self.scaling_pct = 70.0

    def _select(self, name: str) -> None:
        data = self.file(name)
        if len(data) % 8 or len(data) < 4 * 60 or not any(data):  # an even number, at least 60
            raise ScpiError(-222)
        samples = from_integers(data, ">")
        self.waveform = samples / np.sqrt(power_of(samples).mean())


class RohdeSchwarzGenerator(Generator):
    identity = "Rohde&Schwarz,SMB100A,1406.6000k03/SIMULATED,3.20"
    most_rate_hz = 2.4e9  # a wideband SMW's
    waveform_name = r"/var/user/.+\.wv"

    def add_commands(self) -> None:
        super().add_commands()
        self.setting("[SOURce1]:MODulation:[ALL]:[STATe]", "is_modulated", boolean)
        self.on("[SOURce1]:BB:ARBitrary:WAVeform:SELect", self._select)
        self.on("[SOURce1]:BB:ARBitrary:STATe", self.switch_arb)
        self.setting("[SOURce1]:BB:ARBitrary:CLOCk", "rate_hz", clamped(400.0, self.most_rate_hz))
        self.setting("[SOURce1]:IQ:STATe", "is_iq_on", boolean)

    def preset(self) -> None:
        super().preset()
        self.is_iq_on = False

    def modulates(self) -> bool:
        return self.is_iq_on

    def _select(self, name: str) -> None:
        """The level is set by the mean that the file states, whether or not that is true."""
        head, _, rest = self.file(name).partition(b"{WAVEFORM-")
        tags = dict(re.findall(rb"{([^:]+):([^}]*)}", head))
        size, _, data = rest.partition(b":#")
        try:
            rate_hz, below_db = float(tags[b"CLOCK"]), float(tags[b"LEVEL OFFS"].split(b",")[0])
            is_whole = int(size) == len(data) == 4 * int(tags[b"SAMPLES"]) + 1
        except (KeyError, ValueError):
            raise ScpiError(-224) from None
        if not (is_whole and head.startswith(b"{TYPE:SMU-WV") and data.endswith(b"}")):
            raise ScpiError(-224)
        self.waveform = from_integers(data[:-1], "<") * 10 ** (below_db / 20)
        self.rate_hz = min(rate_hz, self.most_rate_hz)
