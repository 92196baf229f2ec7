"""The controller for a bare SPI board: one bridge for each bus."""

import json
import logging
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from functools import partial

from ttdctl import plugins
from ttdctl.beams import Band
from ttdctl.bridges.spi import BUILT_IN, make_bridge
from ttdctl.controllers.base import PLACEHOLDER, BenchController, DryRun, LinkTest, port_argument
from ttdctl.controllers.spi import SpiSettings
from ttdctl.controllers.spi.driver import (
    ArrayDriver,
    bus_needs,
    check_codebook,
    preview,
    preview_transmit,
)
from ttdctl.controllers.spi.traffic import describe_step, step_data
from ttdctl.errors import RequestError, suggest
from ttdctl.files.yaml_file import Document, blame
from ttdctl.model.codes import Codes
from ttdctl.profiles import Profile
from ttdctl.wire.port import Tap, replays_release

BRIDGE_NAMES = tuple(BUILT_IN)

_TEMPLATE = """\
# One SPI bridge for each bus of the board.
#   bridge  serprog, buspirate, spidriver, spidriver2, ftdi or spidev
#   port    /dev/ttyACM0, COM5, socket://host:port, rfc2217://host:port,
#           ftdi://ftdi:232h/1 or /dev/spidev0.0
buses:"""

_log = logging.getLogger(__name__)


class SpiController(BenchController[SpiSettings]):
    """Making one checks that each bridge can give what its bus needs."""

    schema = SpiSettings

    def __init__(self, profile: Profile, band: Band, section: Document, tap: Tap | None) -> None:
        super().__init__(profile, band, section, tap)
        self._bridges = {}
        for name, needs in bus_needs(profile).items():
            with blame(section, "buses", name, name_key=False):
                self._bridges[name] = make_bridge(name, self.settings.buses[name], needs, tap)
        self._open_buses: set[str] = set()
        self._driver = ArrayDriver(profile, self._bridges, self._end_rf)
        parts = {name: bus.parts for name, bus in profile.buses.items()}
        self._transmit_buses = [name for name in parts if any(p.transmit for p in parts[name])]
        self.has_thermometers = any(
            part.chip.spec.temperature and part.can_read for its in parts.values() for part in its
        )

    @classmethod
    def read_settings(cls, profile: Profile, section: Document) -> SpiSettings:
        with blame(section, "buses", name_key=False):
            _require_buses(profile)
        settings = super().read_settings(profile, section)
        users: dict[str, str] = {}
        for name, bus in settings.buses.items():
            if name not in profile.buses:
                message = f"{profile.name} has no bus '{name}'. {suggest(name, profile.buses)}"
                raise section.error(["buses", name], message)
            if bus.port != PLACEHOLDER and (other := users.setdefault(bus.port, name)) != name:
                message = (
                    f"the bus '{other}' already uses {bus.port}. Give each bus its own bridge."
                )
                raise section.error(["buses", name, "port"], message)
        for name in profile.buses:
            if name not in settings.buses:
                message = f"{profile.name} also has the bus '{name}'. Add its bridge and port."
                raise section.error(["buses"], message)
        return settings

    @classmethod
    def template(cls, profile: Profile, addresses: Sequence[str], bridge: str = "serprog") -> str:
        _require_buses(profile)
        plugins.load("bridges", bridge, BUILT_IN)
        if len(addresses) > len(profile.buses):
            raise RequestError(
                f"{profile.name} has {len(profile.buses)} bus(es). "
                f"Give one {port_argument()} for each."
            )
        ports = [json.dumps(address, ensure_ascii=False) for address in addresses]
        padded = zip(profile.buses, ports + [PLACEHOLDER] * len(profile.buses), strict=False)
        lines = (f"  {name}: {{bridge: {bridge.lower()}, port: {port}}}" for name, port in padded)
        return "\n".join([_TEMPLATE, *lines])

    def open(self) -> None:
        for name in self._bridges:
            self._open_bus(name)

    def apply(self, codes: Codes) -> None:
        self._driver.apply(codes)

    def close(self) -> None:
        self._driver.forget()
        self._open_buses.clear()
        for bridge in self._bridges.values():
            bridge.close()

    def dry_run(self, codes: Codes) -> DryRun:
        traffic = preview(self.profile, codes).items()
        listings = {
            f"Bus {bus}, one chip-select frame to a line": [*map(describe_step, steps)]
            for bus, steps in traffic
        }
        for bus in self._transmit_buses:
            for action, steps in preview_transmit(self.profile.buses[bus]).items():
                listings[f"Bus {bus}, only to {action} transmit"] = [*map(describe_step, steps)]
        return DryRun(listings, {"buses": {bus: [*map(step_data, its)] for bus, its in traffic}})

    def describe(self) -> dict[str, str]:
        return {name: bridge.description for name, bridge in self._bridges.items()}

    def link_tests(self) -> Iterator[LinkTest]:
        for name in self.settings.buses:
            yield LinkTest(f"bus {name}", partial(self._open_bus, name))
        if len(self._open_buses) < len(self._bridges):
            yield LinkTest("chips", "A bridge failed.")
        elif any(needs.reads for needs in bus_needs(self.profile).values()):
            yield LinkTest("chips", self._identify_chips)
        else:
            reason = "They have no read-back. `ttdctl verify` checks them over the air."
            yield LinkTest("chips", reason)

    def check_transmit(self) -> None:
        if not self._transmit_buses:
            raise RequestError(
                f"No chip of {self.profile.title} says how it starts and stops transmitting. Add "
                "'transmit' to a chip, or 'passive: true' to a mode that has nothing to switch."
            )

    def enter_transmit(self) -> None:
        self._driver.enter_transmit()

    def leave_transmit(self) -> None:
        def leave(bus: str) -> None:
            self._open_bus(bus)
            self._driver.leave_transmit(bus)

        with ExitStack() as each_in_turn:  # a dead bus must not keep the others transmitting
            for name in self._transmit_buses:
                each_in_turn.callback(leave, name)

    def read_temperatures_c(self) -> list[float]:
        return self._driver.read_temperatures_c()

    def check_codebook(self, codebook: Sequence[Codes]) -> None:
        check_codebook(self.profile, codebook)

    def load_codebook(self, codebook: Sequence[Codes]) -> None:
        self._driver.load_codebook(codebook, keeps_enables=not replays_release(self.tap))

    def recall_codebook(self, codebook: Sequence[Codes]) -> None:
        self._driver.recall_codebook(codebook)

    def select_beam(self, index: int) -> None:
        self._driver.select(index)

    def step_beam(self, index: int) -> None:
        self._driver.step(index)

    def _end_rf(self) -> None:
        if self._transmit_buses and self.end_rf:
            self.end_rf()

    def _open_bus(self, name: str) -> str:
        if name not in self._open_buses:
            if self.settings.buses[name].port == PLACEHOLDER:
                message = (
                    f"the port of the bus '{name}' is still {PLACEHOLDER}. Write your bridge's."
                )
                raise self.section.error(["buses", name, "port"], message)
            self._bridges[name].open()
            self._open_buses.add(name)
            _log.info("Bus %s: %s", name, self._bridges[name].description)
        return self._bridges[name].description

    def _identify_chips(self) -> str:
        self._driver.check_identity()
        return " ".join(["Those with read-back answer.", *self._driver.warnings])


def _require_buses(profile: Profile) -> None:
    if not profile.buses:
        raise RequestError(
            f"{profile.name} describes no SPI chips, so a bridge cannot drive it. "
            f"Use 'controller: {{kind: {profile.controller_kind}}}' in place of 'buses'."
        )
