import sys
from contextlib import ExitStack
from types import SimpleNamespace

import pytest

from tests.bridges.rig import Probe, Rig, bridge_at, needs
from ttdctl.sim.bridges import make_bridge_device
from ttdctl.sim.bridges.ftdi import FakeFtdi
from ttdctl.sim.bridges.spidev import FakeSpidev
from ttdctl.sim.faults import Faults
from ttdctl.sim.server import LoopbackServer


@pytest.fixture
def held():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def serve(held):
    """Serve a simulated serial bridge on a loopback port."""

    def start(kind, miso=b"\x00"):
        probe, faults = Probe(miso), Faults()
        device = make_bridge_device(kind, probe, "main", faults)
        server = held.enter_context(LoopbackServer("main", device, faults))
        url = f"socket://127.0.0.1:{server.port}"
        return SimpleNamespace(probe=probe, faults=faults, device=device, server=server, url=url)

    return start


@pytest.fixture
def wire_up(monkeypatch, held, tmp_path):
    """Join a bridge of any kind to its far end, unopened."""
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))  # tests side by side share no locks

    def ftdi(probe, bus_needs, **chip):
        pytest.importorskip("pyftdi.spi", reason="pyftdi is not installed")
        pin = 3 + bus_needs.chip_selects if bus_needs.latch_pin else None
        fake = FakeFtdi(probe, chip_selects=bus_needs.chip_selects, **{"latch_pin": pin} | chip)
        monkeypatch.setattr("pyftdi.spi.Ftdi", _standing_in_for_ftdi(fake))
        return fake, "ftdi://ftdi:232h/1"

    def spidev(probe, bus_needs):
        monkeypatch.setitem(sys.modules, "spidev", fake := FakeSpidev(probe))
        return fake, "/dev/spidev0.0"

    def make(kind, bus_needs=None, *, miso=b"\x00", chip=None, **settings):
        bus_needs = bus_needs or needs()
        if kind not in ("ftdi", "spidev"):
            return Rig(kind, bus_needs, miso=miso, **settings)
        probe = Probe(miso)
        device, port = {"ftdi": ftdi, "spidev": spidev}[kind](probe, bus_needs, **chip or {})
        bridge = bridge_at(kind, settings.pop("port", port), bus_needs, **settings)
        held.callback(bridge.close)
        return SimpleNamespace(probe=probe, device=device, bridge=bridge, port=port)

    return make


def _standing_in_for_ftdi(fake):
    """Return a class with pyftdi's own opcodes, whose every instance is the fake."""
    from pyftdi.ftdi import Ftdi

    return type("Ftdi", (Ftdi,), {"__new__": lambda cls: fake})
