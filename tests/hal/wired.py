"""A driver wired straight to simulated chips, with no bridge firmware between them."""

import numpy as np

from ttdctl.bridges.spi import Frame, LatchPulse
from ttdctl.controllers.spi.driver import ArrayDriver
from ttdctl.model.codes import STAGES, Codes
from ttdctl.profiles import Profile, built_in_names, load_profile
from ttdctl.sim.chips import SimBoard

SPI_BOARDS = [name for name in built_in_names() if load_profile(name).controller_kind == "spi"]


class DirectBridge:
    description = "direct"

    def __init__(self, target):
        self.target = target
        self.runs = []
        self.recoveries = 0
        self.tamper = None  # steps -> steps; may raise

    def run(self, steps):
        self.runs.append(list(steps))
        answers = []
        for step in self.tamper(steps) if self.tamper else steps:
            if isinstance(step, Frame):
                self.target.select(step.chip_select)
                self.target.exchange(step.data)
                if step.read:
                    answers.append(self.target.exchange(bytes(step.read)))
                self.target.deselect(step.chip_select)
            elif isinstance(step, LatchPulse):
                self.target.set_latch(step.active_high)
                self.target.set_latch(not step.active_high)
        return answers

    def recover(self):
        self.recoveries += 1


class Wired:
    """`silicon` is the board that is really there, if it is not the one in the profile."""

    def __init__(self, profile, silicon=None):
        self.profile = profile
        self.board = SimBoard(silicon or profile)
        self.bridges = {name: DirectBridge(bus) for name, bus in self.board.buses.items()}
        self.driver = ArrayDriver(profile, self.bridges)
        self.zeros = Codes.zeros(profile.n_elements)

    def applied(self):
        return Codes(*self.board.applied())

    def sent(self, action, *arguments):
        """Return what an action sends, with one string for each chip-select frame."""
        for bridge in self.bridges.values():
            bridge.runs.clear()
        action(*arguments)
        return [show(step) for b in self.bridges.values() for run in b.runs for step in run]

    def change(self, **codes):
        """Start from code 0, then return what setting {element: code} of each stage sends."""
        self.driver.apply(self.zeros)
        return self.sent(self.driver.apply, self.codes(**codes))

    def codes(self, **codes):
        lists = self.zeros.to_dict()
        for stage, changes in codes.items():
            for element, code in changes.items():
                lists[stage][element] = code
        return Codes.from_dict(lists)


def show(step):
    if isinstance(step, Frame):
        return (step.data + bytes(step.read)).hex(" ").upper()
    return "latch" if isinstance(step, LatchPulse) else f"wait {step.seconds * 1e6:.0f} us"


def board_of(*placements, elements, band=("10 GHz", "11 GHz"), chips=None):
    return Profile.from_document(
        {
            "name": "test",
            "geometry": {"elements": elements},
            "band": {"min": band[0], "max": band[1]},
            "buses": {"main": list(placements)},
            "chips": chips or {},
        }
    )


def random_codes(profile, seed):
    rng = np.random.default_rng(seed)
    n = profile.n_elements
    counts = [len(stage.values) if (stage := getattr(profile, name)) else 1 for name in STAGES]
    on = rng.random(n) < 0.8 if profile.can_switch_off else np.ones(n, bool)
    delay, phase, gain = (rng.integers(count, size=n) for count in counts)
    for first, *others in profile.delay_groups or ():
        delay[others] = delay[first]
    return Codes(on, delay, phase, gain)
