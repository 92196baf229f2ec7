"""A PlutoSDR's receivers and transmitter, and a free-running source to listen to.

The attributes and their ranges are those of a real Pluto that pyadi-iio keeps for its tests. It
has a spur, and starts as ADI's examples leave it: with a transmitter that its receivers hear.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ttdctl.numeric import Complexes
from ttdctl.sim.analyzers.source import Generator
from ttdctl.sim.faults import Faults
from ttdctl.sim.iio.daemon import Daemon
from ttdctl.sim.iio.devices import (
    Channel,
    IioDevice,
    SysfsFile,
    between,
    fixed,
    number,
    one_of,
    refuse,
    stored,
)
from ttdctl.sim.iio.kits import Phaser
from ttdctl.sim.iq import Emission, IqScene, from_integers

LINK = "analyzer"
_USUAL_POWER_DBM = -10.0  # of a generator
_FULL_SCALE = 2048
_ELEMENT_COUNTS = 24.0  # the amplitude of one element's tone, at a gain of 0 dB
_SNR_SAMPLES = 1024  # the bench's SNR is that of a reading of this many, as ADI's examples take
_AGC_COUNTS = 700.0
_IMAGE = 10 ** (-45 / 20)
_DC_COUNTS = 3 - 2j
_DC_NOTCH_HZ = 50e3  # its DC tracking takes out a tone that is this near the LO
_GAIN_MODES = ("manual", "fast_attack", "slow_attack", "hybrid")
_LO_HZ = (325_000_000, 3_800_000_000)
_TRANSMITTED_OFFSET_HZ = 2e6  # from its transmitters' LO
_TRANSMITTER_LEAK_DB = 15.0  # over one element, at a transmit gain of 0 dB
_FULL_SCALE_DBM = 7.0  # of its transmitter, at a gain of 0 dB
_ALIAS_DB = -60.0  # of a tone that is outside the sampled band, by less than that band's width

# The tone's frequency at the Pluto's inputs, and each input's field relative to one element's.
Signal = tuple[float, Complexes]


@dataclass
class Oscillator:
    """A source such as an HB100: near its nominal frequency, and wandering. Tests may change it."""

    nominal_hz: float
    offset_hz: float = 2.7e6
    drift_hz_per_reading: float = 4e3
    level_db: float = 0.0
    is_on: bool = True

    def tone(self) -> tuple[float, float] | None:
        """Return its frequency and its relative level in dB, and drift on."""
        self.offset_hz += self.drift_hz_per_reading
        return (self.nominal_hz + self.offset_hz, self.level_db) if self.is_on else None


@dataclass
class Spur:
    """A line that is made after the array, so that no element's switch touches it."""

    level_db: float = 2.5  # over one element, in the channels' sum
    offset_hz: float = 4.6e6  # from the Pluto's LO, with which it moves
    input_hz: float | None = None  # if given, it stays at this frequency instead


class SimPluto:
    """`signal` gives what is at its inputs now, or None for no tone.

    `hears` does the same for a waveform: see `SignalPath.waveform`.
    """

    def __init__(
        self,
        signal: Callable[[], Signal | None],
        inputs: int,
        snr_db: float,
        seed: int,
        faults: Faults,
    ) -> None:
        self._signal, self._faults = signal, faults
        self._noise = np.sqrt(_SNR_SAMPLES / (2 * inputs)) * 10 ** (-snr_db / 20)
        self._rng = np.random.default_rng([seed, 1])
        self._lo = stored(2_400_000_000, between(*_LO_HZ))
        self._rate = stored(30_720_000, between(2_083_333, 61_440_000))
        self._bandwidth = stored(18_000_000, between(200_000, 56_000_000))
        self._modes = [stored("slow_attack", one_of(_GAIN_MODES)) for _ in range(inputs)]
        self._gains_db = [71.0] * inputs
        self._transmit_lo = stored(2_200_000_000, between(*_LO_HZ))
        self.transmit_gains_db = [-88.0] * (inputs - 1) + [-3.0]
        self.spurs = [Spur()]
        self.hears: Callable[[Emission | None, float, float, int], Complexes | None] = lambda *_: (
            None
        )
        self._tone_generators = [stored(1, between(0, 1)) for _ in range(4 * inputs)]
        self._looped = np.empty(0, np.complex128)
        facts = {"hw_model": "Analog Devices PlutoSDR Rev.C, SIMULATED", "hw_serial": "0"}
        self.daemon = Daemon(LINK, self._devices(inputs), facts, faults)

    def emission(self) -> Emission | None:
        """What its first transmitter sends from a buffer. The tone generators override that."""
        if not len(self._looped) or any(tone.read() for tone in self._tone_generators[:4]):
            return None
        period = self._looped * 10 ** ((_FULL_SCALE_DBM + self.transmit_gains_db[0]) / 20)
        return Emission(period, _hertz(self._rate), _hertz(self._transmit_lo))

    def _play(self, enabled: list[int], block: bytes) -> None:
        self._looped = from_integers(block if enabled == [0, 1] else b"", "<")

    def _devices(self, inputs: int) -> list[IioDevice]:
        shared = {"sampling_frequency": self._rate}
        lo_range = {"frequency_available": fixed(f"[{_LO_HZ[0]} 1 {_LO_HZ[1]}]")}
        controls = [
            Channel("altvoltage0", True, {"frequency": self._lo, **lo_range}, "RX_LO"),
            Channel("altvoltage1", True, {"frequency": self._transmit_lo, **lo_range}, "TX_LO"),
            Channel("out", False, {"voltage_filter_fir_en": stored(0)}),
        ]
        for index in range(inputs):
            receiving = {
                "gain_control_mode": self._modes[index],
                "hardwaregain": self._gain(index),
                "hardwaregain_available": fixed("[-3 1 71]"),
                "quadrature_tracking_en": stored(1),
                "rf_bandwidth": self._bandwidth,
            }
            sending = {
                "hardwaregain": self._transmit_gain(index),
                "rf_bandwidth": stored(18_000_000),
            }
            controls.append(Channel(f"voltage{index}", False, receiving | shared))
            controls.append(Channel(f"voltage{index}", True, sending | shared))
        options = ("frequency-division-duplex-mode-enable", "ensm-enable-txnrx-control-enable")
        debug = {name: stored(0) for name in ("initialize", *(f"adi,{key}" for key in options))}

        def samples(is_output: bool) -> list[Channel]:
            return [
                Channel(f"voltage{index}", is_output, dict(shared), scan_index=index)
                for index in range(2 * inputs)
            ]

        tones = [
            Channel(f"altvoltage{index}", True, {"raw": raw})
            for index, raw in enumerate(self._tone_generators)
        ]
        return [
            IioDevice("ad9361-phy", controls, {"filter_fir_config": stored("")}, debug),
            IioDevice("cf-ad9361-dds-core-lpc", samples(True) + tones, play=self._play),
            IioDevice("cf-ad9361-lpc", samples(False), capture=self._capture),
        ]

    def _gain(self, index: int) -> SysfsFile:
        def write(text: str) -> None:
            if self._modes[index].read() != "manual" or not -3 <= number(text) <= 71:
                refuse()
            self._gains_db[index] = int(number(text))

        return SysfsFile(lambda: f"{self._gains_db[index]:.6f} dB", write)

    def _transmit_gain(self, index: int) -> SysfsFile:
        def write(text: str) -> None:
            self.transmit_gains_db[index] = (
                number(text) if -89.75 <= number(text) <= 0 else refuse()
            )

        return SysfsFile(lambda: f"{self.transmit_gains_db[index]:.6f} dB", write)

    def _capture(self, enabled: list[int], count: int) -> bytes:
        inputs, tuning = len(self._modes), (_hertz(self._rate), _hertz(self._lo))
        waveform = self.hears(self.emission(), *tuning, count)
        if waveform is not None:  # it comes with its noise; the spur is a Phaser's
            lines = self._own_lines(self.spurs if inputs > 1 else [])
            volts = np.tile(waveform / inputs, (inputs, 1))
        else:
            real, imaginary = self._rng.standard_normal((2, inputs, count))
            lines, volts = self._lines(), self._noise * (real + 1j * imaginary)
        volts += sum(self._tone(line, count) for line in lines)
        if fault := self._faults.take("overload", LINK):
            volts *= 10 ** (fault.details.get("db", 60) / 20)
        for index, mode in enumerate(self._modes):
            if mode.read() != "manual":
                rms = _ELEMENT_COUNTS * np.sqrt(np.mean(np.abs(volts[index]) ** 2)) + 1e-9
                self._gains_db[index] = round(np.clip(20 * np.log10(_AGC_COUNTS / rms), -3, 71))
        gains = _ELEMENT_COUNTS * 10 ** (np.array(self._gains_db)[:, None] / 20)
        counts = gains * (volts + _IMAGE * volts.conj()) + _DC_COUNTS
        rows = np.stack([counts.real, counts.imag], axis=1).reshape(-1, count)[enabled]
        return bytes(rows.T.round().clip(-_FULL_SCALE, _FULL_SCALE - 1).astype("<i2").tobytes())

    def _lines(self) -> list[Signal]:
        lines = self._own_lines(self.spurs)
        return [*lines, signal] if (signal := self._signal()) else lines

    def _own_lines(self, spurs: list[Spur]) -> list[Signal]:
        def shared(level_db: float) -> Complexes:
            return np.full(len(self._modes), 10 ** (level_db / 20) / len(self._modes), complex)

        lines = [
            (spur.input_hz or _hertz(self._lo) + spur.offset_hz, shared(spur.level_db))
            for spur in spurs
        ]
        leak_db = _TRANSMITTER_LEAK_DB + max(self.transmit_gains_db)
        if any(tone.read() for tone in self._tone_generators):
            lines.append((_hertz(self._transmit_lo) + _TRANSMITTED_OFFSET_HZ, shared(leak_db)))
        return lines

    def _tone(self, line: Signal, count: int) -> Complexes | complex:
        offset_hz, rate_hz = line[0] - _hertz(self._lo), _hertz(self._rate)
        if abs(offset_hz) >= 1.5 * rate_hz:
            return 0j
        passed = abs(offset_hz) / np.hypot(offset_hz, _DC_NOTCH_HZ)
        passed /= np.sqrt(1 + (offset_hz / (0.7 * _hertz(self._bandwidth))) ** 6)
        if abs(offset_hz) >= rate_hz / 2:
            passed = 10 ** (_ALIAS_DB / 20)
        cycles = offset_hz / rate_hz * np.arange(count) + self._rng.random()
        tone: Complexes = passed * line[1][:, None] * np.exp(2j * np.pi * cycles)
        return tone


def _hertz(setting: SysfsFile) -> float:
    return float(str(setting.read()))


@dataclass(frozen=True)
class SignalPath:
    """From the source to the Pluto's inputs. Any board but a Phaser has one output."""

    source: Oscillator | Generator | None  # None if it is the Pluto's own transmitter
    outputs: Callable[[float, Sequence[Sequence[int]]], Complexes]
    n_elements: int
    phaser: Phaser | None
    outside_lo_hz: float  # of a mixer between another board and the Pluto, or 0

    def waveform(
        self, scene: IqScene, own: Emission | None, rate_hz: float, tuned_hz: float, count: int
    ) -> Complexes | None:
        """Return what the Pluto hears of a waveform, relative to one element's, if one is sent."""
        lo_hz = self.phaser.lo_hz if self.phaser else self.outside_lo_hz
        if lo_hz is None:
            return None
        if self.source is None and own:  # it goes up through a mixer with the same LO
            sent: Emission | None = own._replace(center_hz=lo_hz + own.center_hz)
        else:
            source = self.source
            sent = source.emission() if isinstance(source, Generator) and source.is_arb_on else None
        if sent is None:
            return None
        is_inverted = lo_hz > sent.center_hz
        center_hz = lo_hz - tuned_hz if is_inverted else lo_hz + tuned_hz
        heard = sent.received(scene, rate_hz, center_hz, count) * 10 ** (-_USUAL_POWER_DBM / 20)
        return heard.conj() if is_inverted else heard

    def signal(self) -> Signal | None:
        tone, phaser = self._tone(), self.phaser
        lo_hz = phaser.lo_hz if phaser else self.outside_lo_hz
        if tone is None or lo_hz is None:
            return None
        tone_hz, level_db = tone
        if phaser:
            level_db += phaser.if_gain_db(abs(tone_hz - lo_hz))
        fields = self.outputs(tone_hz, phaser.outputs if phaser else [range(self.n_elements)])
        fields *= 10 ** (level_db / 20)
        return abs(tone_hz - lo_hz), fields.conj() if lo_hz > tone_hz else fields

    def _tone(self) -> tuple[float, float] | None:
        if isinstance(self.source, Oscillator):
            return self.source.tone()
        if self.source is None or (level_dbm := self.source.output_dbm()) is None:
            return None
        return self.source.frequency_hz, level_dbm - _USUAL_POWER_DBM
