"""Simulated spectrum analyzers, which see a generator's tone through the scene."""

import numpy as np

from ttdctl.numeric import Floats
from ttdctl.sim.analyzers.grammar import ScpiError, boolean, choice, clamped, real, whole
from ttdctl.sim.analyzers.instrument import Reply, Scene
from ttdctl.sim.analyzers.source import Generator
from ttdctl.sim.analyzers.sweeping import SweepingInstrument
from ttdctl.sim.faults import Faults

_FLOOR_MW = 1e-15
_CARRIER_SHARE_IF_MODULATED = 0.25
_DBMV_ABOVE_DBM = 46.99  # in 50 ohms


class SimSpectrumAnalyzer(SweepingInstrument):
    """A Gaussian resolution filter swept past one tone."""

    spectrum_mode: str
    point_range: tuple[int, int]
    preset_byte_order: str

    def __init__(
        self, scene: Scene, faults: Faults, sweep_time_s: float, generator: Generator
    ) -> None:
        self.generator = generator
        super().__init__(scene, faults, sweep_time_s)

    @property
    def rf_on(self) -> bool:
        """Whether the generator that feeds it is on."""
        return self.generator.rf_on

    def source(self) -> Generator:
        return self.generator

    def preset(self) -> None:
        self.mode, self.unit, self.detector = self.spectrum_mode, "DBM", "NORM"
        self.center_hz, self.span_hz, self.points = 13e9, 26e9, 1001
        self.bandwidth_hz = self.video_bandwidth_hz = 3e6
        self.reference_dbm, self.attenuation_db = 0.0, 10.0
        self.bits, self.byte_order, self.is_continuous = 0, self.preset_byte_order, True

    def leave_in_other_state(self) -> None:
        self.mode, self.unit, self.detector = "IQ", "DBMV", "NEG"
        self.center_hz, self.span_hz, self.points = 1e9, 1e9, 401
        self.bandwidth_hz, self.bits, self.is_continuous = 10.0, 32, True
        self.queue(ScpiError(-113))

    def add_commands(self) -> None:
        super().add_commands()
        self.setting("[SENSe]:FREQuency:CENTer", "center_hz", clamped(10.0, 110e9))
        self.setting("[SENSe]:FREQuency:SPAN", "span_hz", clamped(10.0, 110e9))
        self.setting("[SENSe]:BANDwidth|BWIDth:[RESolution]", "bandwidth_hz", clamped(1.0, 8e6))
        self.setting("[SENSe]:BANDwidth|BWIDth:VIDeo", "video_bandwidth_hz", clamped(1.0, 5e7))
        self.setting("[SENSe]:SWEep:POINts", "points", whole(*self.point_range))
        self.setting("DISPlay:[WINDow1]:TRACe1:Y:[SCALe]:RLEVel", "reference_dbm", real)
        self.setting("UNIT:POWer", "unit", choice("DBM", "DBMV"))
        detector = choice("NORMal", "AVERage", "RMS", "POSitive", "NEGative", "SAMPle")
        self.setting("[SENSe]:DETector:[TRACe1]", "detector", detector)
        self.setting("INITiate:CONTinuous", "is_continuous", boolean)
        self.on("INITiate:[IMMediate]", self._initiate)
        self.on("TRACe:[DATA]?", self._levels)

    def axis_hz(self) -> Floats:
        return self.center_hz + self.span_hz * np.linspace(-0.5, 0.5, self.points)

    def measure(self) -> Floats:
        source, tone_mw = self.generator, 0.0
        if source.rf_on:
            link = self.scene.s21(np.array([source.frequency_hz]))[0]
            tone_mw = 10 ** (source.power_dbm / 10) * abs(link) ** 2
            tone_mw *= _CARRIER_SHARE_IF_MODULATED if source.is_modulated else 1.0
        half_widths = 2 * (self.axis_hz() - source.frequency_hz) / self.bandwidth_hz
        level_dbm = 10 * np.log10(tone_mw * 0.5 ** np.minimum(half_widths**2, 200) + _FLOOR_MW)
        return np.asarray(level_dbm + (_DBMV_ABOVE_DBM if self.unit == "DBMV" else 0.0))

    def _initiate(self) -> None:
        if self.mode != self.spectrum_mode:
            raise ScpiError(-221)
        self.trigger()

    def _levels(self, trace: str) -> Reply:
        choice("TRACE1")(trace)
        return self.numbers(self.trace())


class SimXSeries(SimSpectrumAnalyzer):
    identity = "Keysight Technologies,N9030B,SIMULATED,A.30.05"
    signs_numbers = True
    spectrum_mode = "SA"
    point_range = (1, 20_001)
    preset_byte_order = "NORM"

    def preset(self) -> None:
        super().preset()
        self.averaging = "LOG"

    def add_commands(self) -> None:
        super().add_commands()
        self.setting("INSTrument:[SELect]", "mode", choice("SA", "BASIC"))
        self.on("CONFigure:SANalyzer", self.abort)
        self.setting("[SENSe]:POWer:[RF]:ATTenuation", "attenuation_db", clamped(0.0, 70.0))
        self.setting("[SENSe]:AVERage:TYPE", "averaging", choice("RMS", "LOG", "SCALar"))
        self.on("FETCh:SANalyzer1?", self._pairs)

    def _pairs(self) -> Reply:
        levels = self.trace()
        return self.numbers(np.column_stack([self.axis_hz()[: len(levels)], levels]))


class SimFsw(SimSpectrumAnalyzer):
    identity = "Rohde&Schwarz,FSW-43,1331.5003K43/SIMULATED,5.00"
    spectrum_mode = "SPECTRUM"
    point_range = (101, 100_001)
    preset_byte_order = "SWAP"

    def add_commands(self) -> None:
        super().add_commands()
        self.setting("INSTrument:[SELect]", "mode", choice("SPECTRUM", "IQ"))
        self.setting("INPut:ATTenuation", "attenuation_db", clamped(0.0, 79.0))
        self.on("TRACe:[DATA]:X?", lambda _trace: self.numbers(self.axis_hz()))
