"""Simulated spectrum analyzers, which see a generator's tone or waveform through the scene."""

from typing import cast

import numpy as np

from ttdctl.numeric import Complexes, Floats
from ttdctl.sim.analyzers.grammar import ScpiError, boolean, choice, clamped, real, unquoted, whole
from ttdctl.sim.analyzers.instrument import Reply, Scene
from ttdctl.sim.analyzers.source import Generator
from ttdctl.sim.analyzers.sweeping import NOT_MEASURED, SweepingInstrument
from ttdctl.sim.faults import Faults
from ttdctl.sim.iq import IqScene
from ttdctl.sim.physics import LINK_GAIN_DB

_FLOOR_MW = 1e-15
_CARRIER_SHARE_IF_MODULATED = 0.25
_DBMV_ABOVE_DBM = 46.99  # in 50 ohms


class SimSpectrumAnalyzer(SweepingInstrument):
    """A Gaussian resolution filter swept past one tone."""

    spectrum_mode: str
    square_volts_per_mw: float  # of an IQ sample, in 50 ohms
    point_range: tuple[int, int]
    preset_byte_order: str
    most_rate_hz: float

    def __init__(
        self, scene: Scene, faults: Faults, sweep_time_s: float, generator: Generator
    ) -> None:
        self.generator = generator
        self._rng = np.random.default_rng(0)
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
        self.rate_hz, self.capture_s = 32e6, 1e-5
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

    @property
    def capture_samples(self) -> int:
        return max(round(self.rate_hz * self.capture_s), 1)

    def samples(self) -> Reply:
        """The last capture that has finished."""
        self.busy_s()
        if (
            self.mode == self.spectrum_mode
            or self._shown is None
            or not np.iscomplexobj(self._shown)
        ):
            raise ScpiError(-221)
        return self.numbers(np.asarray(self._shown))

    def _capture(self) -> Complexes:
        count = self.capture_samples
        field = np.sqrt(_FLOOR_MW) * self._rng.standard_normal(2 * count).view(np.complex128)
        if emission := self.generator.emission():
            heard = emission.received(
                cast(IqScene, self.scene), self.rate_hz, self.center_hz, count
            )
            field += heard * 10 ** (LINK_GAIN_DB / 20)
        if fault := self.faults.take("overload", self.link):
            field *= 10 ** (fault.details.get("db", 60) / 20)
        return np.asarray(field * np.sqrt(self.square_volts_per_mw))

    def measure(self) -> Floats | Complexes:
        if self.mode != self.spectrum_mode:
            return self._capture()
        source, tone_mw = self.generator, 0.0
        if source.rf_on:
            link = self.scene.s21(np.array([source.frequency_hz]))[0]
            tone_mw = 10 ** (source.power_dbm / 10) * abs(link) ** 2
            is_modulated = source.is_modulated or (source.is_arb_on and source.modulates())
            tone_mw *= _CARRIER_SHARE_IF_MODULATED if is_modulated else 1.0
        half_widths = 2 * (self.axis_hz() - source.frequency_hz) / self.bandwidth_hz
        level_dbm = 10 * np.log10(tone_mw * 0.5 ** np.minimum(half_widths**2, 200) + _FLOOR_MW)
        return np.asarray(level_dbm + (_DBMV_ABOVE_DBM if self.unit == "DBMV" else 0.0))

    def _initiate(self) -> None:
        if self.mode != self.spectrum_mode:
            raise ScpiError(-221)
        self.trigger()

    def _levels(self, trace: str) -> Reply:
        choice("TRACE1")(trace)
        if self.mode != self.spectrum_mode:
            raise ScpiError(-221)
        return self.numbers(self.trace())


class SimXSeries(SimSpectrumAnalyzer):
    identity = "Keysight Technologies,N9030B,SIMULATED,A.30.05"
    signs_numbers = True
    spectrum_mode = "SA"
    square_volts_per_mw = 0.1  # peak volts
    point_range = (1, 20_001)
    preset_byte_order = "NORM"
    most_rate_hz = 300e6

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
        self.on("CONFigure:WAVeform", self.abort)
        self.setting("[SENSe]:WAVeform:SRATe", "rate_hz", clamped(12.5, self.most_rate_hz))
        self.setting("[SENSe]:WAVeform:SWEep:TIME", "capture_s", clamped(1e-6, 0.02))
        self.on("INITiate:WAVeform", self._initiate_capture)
        self.on("FETCh:WAVeform#?", self._waveform)

    @property
    def capture_samples(self) -> int:
        return super().capture_samples + 1  # both ends of the time count

    def _initiate_capture(self) -> None:
        if self.mode != "BASIC":
            raise ScpiError(-221)
        self.trigger()

    def _waveform(self, result: int) -> Reply:
        if result == 0:
            return self.samples()
        # Of the figures, only the interval and the count are simulated.
        figures = [1 / self.rate_hz, *[NOT_MEASURED] * 6]
        figures[3] = self.capture_samples
        return self.numbers(np.array(figures))

    def _pairs(self) -> Reply:
        if self.mode != self.spectrum_mode:
            raise ScpiError(-221)
        levels = self.trace()
        return self.numbers(np.column_stack([self.axis_hz()[: len(levels)], levels]))


class SimFsw(SimSpectrumAnalyzer):
    identity = "Rohde&Schwarz,FSW-43,1331.5003K43/SIMULATED,5.00"
    spectrum_mode = "SPECTRUM"
    square_volts_per_mw = 0.05  # rms volts
    point_range = (101, 100_001)
    preset_byte_order = "SWAP"
    most_rate_hz = 2.5e9

    def preset(self) -> None:
        super().preset()
        self.iq_channels: list[str] = []
        self.iq_layout = "IQBL"

    def add_commands(self) -> None:
        super().add_commands()
        self.setting("INSTrument:[SELect]", "mode", self._channel)
        self.on("INSTrument:CREate:[NEW]", self._create)
        self.setting("TRACe:IQ:SRATe", "rate_hz", clamped(100.0, self.most_rate_hz))
        self.on("[SENSe]:SWEep:TIME", lambda t: setattr(self, "capture_s", clamped(0, 0.02)(t)))
        self.on("TRACe:IQ:RLENgth?", lambda: self.show(self.capture_samples))
        self.setting("TRACe:IQ:DATA:FORMat", "iq_layout", choice("IQBLock", "IQPair"))
        self.on("TRACe:IQ:DATA:MEMory?", self._memory)
        self.setting("INPut:ATTenuation", "attenuation_db", clamped(0.0, 79.0))
        self.on("TRACe:[DATA]:X?", lambda _trace: self.numbers(self.axis_hz()))

    def _channel(self, name: str) -> str:
        return (
            unquoted(name) if unquoted(name) in self.iq_channels else choice("SPECTRUM", "IQ")(name)
        )

    def _create(self, kind: str, name: str) -> None:
        choice("IQ")(kind)
        if unquoted(name) in self.iq_channels:
            raise ScpiError(-221)
        self.mode = unquoted(name)
        self.iq_channels.append(self.mode)

    def _initiate(self) -> None:
        if self.mode in self.iq_channels:
            self.trigger()
        else:
            super()._initiate()

    def _memory(self) -> Reply:
        pairs = self.samples()
        if self.iq_layout == "IQP":
            return pairs
        shown = np.asarray(self._shown)
        return self.numbers(np.concatenate([shown.real, shown.imag]))
