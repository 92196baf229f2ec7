"""Put simulated devices on loopback, and say how a bench file reaches each."""

from collections.abc import Mapping
from contextlib import ExitStack
from typing import Any

from ttdctl.direction import Stacking
from ttdctl.profiles import Profile
from ttdctl.profiles.wiring import BusSpec
from ttdctl.sim.analyzers import ON_SERIAL_PORTS, make_analyzer_devices
from ttdctl.sim.analyzers.instrument import Scene
from ttdctl.sim.bridges import driver_for, make_bridge_device
from ttdctl.sim.chips import SimBoard
from ttdctl.sim.controllers import FarEnd, serve_controller
from ttdctl.sim.faults import Faults
from ttdctl.sim.iio.adar_delay import delay_devices
from ttdctl.sim.iio.daemon import Daemon
from ttdctl.sim.iio.kits import LINK, Kit
from ttdctl.sim.iio.server import IioServer
from ttdctl.sim.motion import Turntable
from ttdctl.sim.positioners import make_positioner_device
from ttdctl.sim.server import Device, LoopbackServer


class Serving:
    """Starts servers that stop when `held` closes. Most methods return a bench file section."""

    def __init__(self, faults: Faults, held: ExitStack) -> None:
        self._faults, self._held = faults, held
        self.servers: dict[str, LoopbackServer] = {}

    def device(self, name: str, device: Device) -> int:
        self.servers[name] = self._held.enter_context(LoopbackServer(name, device, self._faults))
        return self.servers[name].port

    def array(
        self,
        profile: Profile,
        board: SimBoard | Kit,
        kind: str,
        bridge: str | None,
        settings: dict[str, Any],
    ) -> dict[str, Any]:
        if kind == "spi":
            buses = profile.buses.items()
            return {"buses": {name: self._bus(name, bus, board, bridge) for name, bus in buses}}
        if isinstance(board, Kit):
            return {"controller": {"kind": kind, "uri": self.iio(board.daemon)}}
        if kind == "iio-delay":
            devices = delay_devices(profile, board)
            uri = self.iio(Daemon(LINK, devices, {"hw_carrier": "SIMULATED"}, self._faults))
            return {"controller": {"kind": kind, "uri": uri, "labels": [d.label for d in devices]}}
        far_end = FarEnd(profile, board, self._faults, self.device, settings)
        return {"controller": serve_controller(kind, far_end)}

    def _bus(self, name: str, bus: BusSpec, board: SimBoard, kind: str | None) -> dict[str, Any]:
        parts = [part for line in bus.chip_selects.values() for part in line]
        has_latch_pin = any(part.chip.uses_latch_pin for part in parts)
        kind = (kind or ("spidriver2" if bus.mode or has_latch_pin else "serprog")).lower()
        count = max(bus.chip_selects) + 1
        device = make_bridge_device(kind, board.buses[name], name, self._faults, chip_selects=count)
        port = f"socket://127.0.0.1:{self.device(name, device)}"
        entry = {"bridge": driver_for(kind), "port": port}
        return entry | {"chip_selects": count} if count > 1 else entry

    def analyzer(
        self, kind: str, scene: Scene, sweep_time_s: float, points: int, probes: int = 1
    ) -> dict[str, Any]:
        devices = make_analyzer_devices(
            kind, scene, self._faults, sweep_time_s=sweep_time_s, probes=probes
        )
        if kind in ON_SERIAL_PORTS:
            port = self.device("analyzer", devices["analyzer"])
            return {"dialect": kind, "resource": f"socket://127.0.0.1:{port}", "points": points}
        entries = {
            name: {"resource": f"TCPIP0::127.0.0.1::{self.device(name, device)}::SOCKET"}
            for name, device in devices.items()
        }
        if kind == "xseries":  # its generator plays 200 MS/s at most
            entries["analyzer"]["iq_bandwidth"] = "80 MHz"
        return entries.pop("analyzer") | {"backend": "@py", "points": points} | entries

    def iio(self, daemon: Daemon) -> str:
        self.servers[daemon.link] = server = self._held.enter_context(IioServer(daemon))
        return server.uri

    def probe_axis(self, roll: Turntable) -> dict[str, Any]:
        """Faults that are meant for the array's positioner leave this one alone."""
        device = make_positioner_device("rotctld", roll, Faults())
        positioner = {"kind": "rotctld", "settle": 0}
        positioner |= device.bench_entry(self.device("probe-axis", device))
        return {"kind": "probe-axis", "options": {"positioner": positioner}}

    def positioner(
        self, kind: str, turntable: Turntable, mount: Stacking, settings: Mapping[str, Any] | None
    ) -> dict[str, Any]:
        device = make_positioner_device(kind, turntable, self._faults)
        entry = {"kind": kind} | device.bench_entry(self.device("positioner", device))
        changes = (settings or {}).get("positioner") or {}
        # Another driver may have one axis only, and only the azimuth axis has a homing switch.
        if changes.get("kind", kind) != kind or changes.get("home"):
            return entry
        return entry | {"mount": mount, "elevation": device.fit_elevation()}
