"""A codebook as SPI traffic, for a microcontroller or an FPGA that only writes."""

from dataclasses import replace

from ttdctl.bridges.spi import Frame, Step
from ttdctl.hal.codes import Codes
from ttdctl.hal.encoding.bus import BusEncoder
from ttdctl.hal.encoding.frames import Operation, steps_of
from ttdctl.hal.encoding.start_up import StartUp
from ttdctl.profiles import Profile
from ttdctl.profiles.wiring import BusSpec

BusSteps = list[tuple[str, Step]]  # each with the name of its bus


class Traffic:
    """Every beam is a whole write, so all have the same steps and differ only in their bytes."""

    def __init__(self, profile: Profile) -> None:
        buses = {name: _write_only(bus) for name, bus in profile.buses.items()}
        self._encoders = {name: BusEncoder(bus) for name, bus in buses.items()}
        self.start = _flatten(
            {name: StartUp(bus.lines).start() for name, bus in self._encoders.items()}
        )
        self.any_beam = self.beam(Codes.zeros(profile.n_elements))

    def beam(self, codes: Codes) -> BusSteps:
        lists = codes.to_dict()
        updates = {name: bus.update(bus.writes(lists)) for name, bus in self._encoders.items()}
        prepare = _flatten({name: update.prepare for name, update in updates.items()})
        return prepare + _flatten({name: update.commit for name, update in updates.items()})


def left_alone(profile: Profile) -> list[str]:
    """Say what the start-up traffic leaves to the board's own firmware."""
    return [note for bus in profile.buses.values() for note in _write_only(bus).left_alone()]


def bytes_of(steps: BusSteps) -> bytes:
    return b"".join(step.data for _, step in steps if isinstance(step, Frame))


def _flatten(operations: dict[str, list[Operation]]) -> BusSteps:
    return [(bus, step) for bus, listed in operations.items() for step in steps_of(listed)]


def _write_only(bus: BusSpec) -> BusSpec:
    return BusSpec(
        {
            number: tuple(replace(part, can_read=False) for part in parts)
            for number, parts in bus.chip_selects.items()
        }
    )
