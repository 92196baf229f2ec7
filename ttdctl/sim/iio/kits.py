"""ADI's Phaser and Stingray behind their IIO daemons.

The wiring is the simulator's own copy, to expose mistakes in a profile. Sources: pyadi-iio's
`cn0566.py`, the kits' device trees, and RFMicrowaveToolbox's `Stingray.m`.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ttdctl.errors import RequestError
from ttdctl.profiles import Profile
from ttdctl.sim.chips.adar1000 import Adar1000
from ttdctl.sim.chips.board import Applied, SimBoard
from ttdctl.sim.chips.model import ChipModel
from ttdctl.sim.faults import Faults
from ttdctl.sim.iio.adar1000 import Adar1000Driver
from ttdctl.sim.iio.daemon import Daemon
from ttdctl.sim.iio.devices import Channel, IioDevice, between, fixed, one_of, stored

LINK = "controller"
Wiring = Mapping[str, Sequence[int | None]]  # the elements on each labelled chip's four channels

_PHASER_PINS = (
    *("DIV_S0", "RX_LOAD", "TR", "DIV_S1", "DIV_S2"),
    *("DIV_MR", "VCTRL_1", "VCTRL_2", "TX_SW", "BURST"),
)
_RAMP_MODES = ("disabled", "continuous_sawtooth", "continuous_triangular")
_RAMP_OPTIONS = (
    *("delay-start-word", "delay-clk-sel-pfd-x-clk1-enable", "delay-start-enable"),
    *("ramp-delay-enable", "txdata-trigger-delay-enable", "single-full-triangle-enable"),
    "txdata-trigger-enable",
)
_VCO_HZ = (10.5e9, 12.9e9)
# How one kit's level falls above its edge (livethisdream/phaser, docs/calibration-bugs.md).
DEAF_IF_EDGE_HZ = 2.18e9
_ABOVE_EDGE_HZ, _ABOVE_EDGE_DB = (0.0, 5e6, 15e6, 20e6, 30e6), (0.0, -4.0, -34.0, -72.0, -150.0)


class Kit(SimBoard):
    """Receiving ADAR1000s that were brought up by their owner: biased, with their switches set."""

    model = "ADAR1000 board"

    def __init__(self, profile: Profile, wiring: Wiring, faults: Faults) -> None:
        self.drivers: dict[str, Adar1000Driver] = {}
        super().__init__(profile, has_chips=False)
        self._wiring = wiring
        self.drivers = {label: self._fit_chip(at, label) for at, label in enumerate(wiring)}
        # Linux numbers devices as it finds them, which need not be their order on the board.
        chips = [driver.device for driver in reversed(self.drivers.values())]
        facts = {"hw_carrier": f"{self.model}, SIMULATED"}
        self.daemon = Daemon(LINK, [*self._other_devices(), *chips], facts, faults)

    @property
    def chips(self) -> list[ChipModel]:
        return [driver.chip for driver in self.drivers.values()]

    def power_cycle(self) -> None:
        for chip in self.chips:
            chip.power_up()

    def applied(self, mode: str | None = None) -> Applied:
        """Return what has been latched, not what is pending."""
        on, delay, phase, gain = np.zeros((4, self._profile.n_elements), np.int64)
        for label, elements in self._wiring.items():
            driver = self.drivers[label]
            for element, live in zip(elements, driver.chip.live, strict=True):
                if element is not None:
                    on[element] = live["on"] and driver.is_powered
                    phase[element], gain[element] = live["phase"], live["gain"]
        return Applied(on.astype(bool), delay, phase, gain)

    def _fit_chip(self, index: int, label: str) -> Adar1000Driver:
        chip = Adar1000(index % 4, self.complaints.append, transmits=False)
        chip.harm = self.harm.append
        chip.power_up()
        chip.bring_up()
        return Adar1000Driver(chip, "adar1000", label, shows_gain_in_thousandths=True)

    def _other_devices(self) -> list[IioDevice]:
        return []


class Stingray(Kit):
    model = "Stingray"

    def __init__(self, profile: Profile, faults: Faults) -> None:
        wiring = {}
        for half, chip in np.ndindex(2, 4):
            top_left = 4 * half + 16 * (chip % 2) + 2 * (chip // 2)
            wiring[f"adar1000_csb_{half + 1}_{chip + 1}"] = [top_left + at for at in (8, 9, 1, 0)]
        super().__init__(profile, wiring, faults)


class Phaser(Kit):
    """Each chip feeds a mixer, whose LO is four times the ADF4159's frequency."""

    model = "Phaser"
    if_edge_hz = 2.37e9  # of one measured kit; the other has DEAF_IF_EDGE_HZ
    outputs = (range(4), range(4, 8))  # the elements that each sums

    def __init__(self, profile: Profile, faults: Faults) -> None:
        self._pins = {name: stored(0, between(0, 1)) for name in _PHASER_PINS}
        self._pll = {
            "frequency": stored(3_000_000_000, between(500_000_000, 13_000_000_000)),
            "powerdown": stored(0, between(0, 1)),
            "ramp_mode": stored("disabled", one_of(_RAMP_MODES)),
            "ramp_mode_available": fixed(" ".join(_RAMP_MODES)),
            **{f"frequency_deviation_{key}": stored(0) for key in ("range", "step", "time")},
        }
        super().__init__(profile, {"BEAM0": (6, 7, 4, 5), "BEAM1": (2, 3, 0, 1)}, faults)

    @property
    def lo_hz(self) -> float | None:
        """None while the mixers have no steady LO."""
        lo_hz = 4 * float(str(self._pll["frequency"].read()))
        is_routed = self._pins["VCTRL_1"].read() and self._pins["VCTRL_2"].read()
        is_steady = (
            self._pll["ramp_mode"].read() == "disabled" and _VCO_HZ[0] <= lo_hz <= _VCO_HZ[1]
        )
        return lo_hz if is_routed and is_steady and not self._pll["powerdown"].read() else None

    def if_gain_db(self, if_hz: float) -> float:
        return float(np.interp(if_hz - self.if_edge_hz, _ABOVE_EDGE_HZ, _ABOVE_EDGE_DB))

    def _fit_chip(self, index: int, label: str) -> Adar1000Driver:
        chip = Adar1000(0, self.complaints.append, transmits=False)
        chip.harm = lambda _: None  # its amplifiers bias themselves, and it has no switches
        chip.power_up()
        return Adar1000Driver(chip, f"adar1000_{index}", label, shows_gain_in_thousandths=False)

    def _other_devices(self) -> list[IioDevice]:
        pins = [
            Channel(f"voltage{index}", True, {"label": fixed(name), "raw": raw})
            for index, (name, raw) in enumerate(self._pins.items())
        ]
        pins.append(Channel("voltage0", False, {"label": fixed("MUXOUT"), "raw": fixed(0)}))
        rails = [
            Channel(name, False, {"raw": fixed(1500), "mean_raw": fixed(150), "scale": fixed(0.61)})
            for name in ("temp0", *(f"voltage{index}" for index in range(8)))
        ]
        options = {f"adi,{name}": stored(0) for name in _RAMP_OPTIONS}
        return [
            IioDevice("one-bit-adc-dac", pins),
            IioDevice("ad7291", rails),
            IioDevice("adf4159", [Channel("altvoltage0", True, self._pll)], {}, options),
        ]


def make_kit(profile: Profile, settings: Mapping[str, Any], faults: Faults) -> Kit:
    """Return the kit that a profile stands for, or else chips wired as its settings say."""
    if "lo" in settings and profile.n_elements == 8:
        return Phaser(profile, faults)
    if profile.name == "adi-stingray" and profile.n_elements == 32:
        return Stingray(profile, faults)
    try:
        wiring = {
            str(chip["label"]): [int(n) if str(n).isdigit() else None for n in chip["elements"]]
            for chip in settings["chips"]
        }
    except (KeyError, TypeError):
        raise RequestError(
            f"{profile.name} lists no IIO chips, so that controller cannot be simulated for it. "
            "Use adi-phaser or adi-stingray."
        ) from None
    return Kit(profile, wiring, faults)
