import os
import sys
from types import SimpleNamespace

import pytest

from tests.bridges.rig import bridge_at, needs
from ttdctl.errors import RequestError

PORTS = {"ftdi": "ftdi://ftdi:232h/1", "spidev": "/dev/spidev0.0"}


@pytest.mark.parametrize(
    ("kind", "bus", "settings", "message"),
    [
        # https://github.com/eblot/pyftdi/issues/127
        ("ftdi", {"mode": 1}, {}, "need SPI mode 1.*only mode 0 and 2"),
        ("ftdi", {"mode": 3}, {}, "need SPI mode 3"),
        ("serprog", {"mode": 2}, {}, "need SPI mode 2.*only mode 0"),
        ("spidriver", {"mode": 1}, {}, "spidriver2"),
        ("serprog", {}, {"clock": "20 MHz"}, "20 MHz is above the chips' limit of 10 MHz"),
        ("spidev", {}, {"clock": "125 MHz"}, "above the chips' limit"),
        ("buspirate", {}, {"clock": "8 MHz"}, "250 kHz to 2 MHz"),
        ("spidriver", {}, {"clock": "1 MHz"}, "Set `clock` to 500 kHz,"),
        ("spidriver", {"max_clock_hz": 100e3}, {}, "slowest clock is 500 kHz"),
        ("ftdi", {"max_clock_hz": 50e6}, {"clock": "40 MHz"}, "to 30 MHz"),
        ("serprog", {"latch_pin": True}, {}, "need a latch pin"),
        ("spidev", {"latch_pin": True}, {}, "need a latch pin"),
        ("ftdi", {"latch_pin": True, "chip_selects": 5}, {}, "need a latch pin"),
        ("ftdi", {"latch_pin": True, "chip_selects": 2}, {"latch": "AD4"}, "one of: ad5, ad6, ad7"),
        ("spidriver", {"latch_pin": True}, {"latch": "c"}, "one of: a, b"),
        ("spidriver", {}, {"latch": "a"}, "no latch pin. Remove"),
        ("serprog", {"chip_selects": 2}, {}, "need 2 chip selects.*set `chip_selects`"),
        ("buspirate", {"chip_selects": 2}, {}, "need 2 chip selects"),
        ("ftdi", {"chip_selects": 6}, {}, "this bridge has 5"),
        ("ftdi", {}, {"baud": 9600}, "no setting `baud`"),
        ("spidev", {}, {"timeout": 5}, "no setting `timeout`"),
        ("serprog", {}, {"power": False}, "no setting `power`"),
        ("serprog", {}, {"options": {"x": 1}}, "no setting `options`"),
        ("serprg", {}, {}, "Did you mean 'serprog'"),
    ],
)
def test_what_a_bridge_cannot_give_is_refused_before_it_exists(kind, bus, settings, message):
    with pytest.raises(RequestError, match=message):
        bridge_at(kind, PORTS.get(kind, "COM9"), needs(**bus), **settings)


@pytest.mark.parametrize(
    ("kind", "port"), [("ftdi", "COM5"), ("ftdi", "ftdi:///?"), ("spidev", "/dev/ttyACM0")]
)
def test_a_port_of_the_wrong_form_is_refused_with_an_example(kind, port):
    with pytest.raises(RequestError, match=PORTS[kind]):
        bridge_at(kind, port)


@pytest.mark.parametrize("kind", PORTS)
def test_a_replay_cannot_reach_a_board_through_a_bridge_that_is_not_serial(kind):
    with pytest.raises(RequestError, match="record or replay"):
        bridge_at(kind, PORTS[kind], tap=object())


@pytest.mark.parametrize(("kind", "module"), [("ftdi", "pyftdi.spi"), ("spidev", "spidev")])
def test_a_missing_library_names_its_extra(monkeypatch, kind, module):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(RequestError, match=f"`{kind}` extra"):
        bridge_at(kind, PORTS[kind]).open()


def test_the_default_clock_follows_slow_chips_down():
    assert "100 kHz" in bridge_at("serprog", "COM9", needs(max_clock_hz=100e3)).description


def test_another_package_adds_a_bridge_through_an_entry_point(monkeypatch, tmp_path):
    os.utime(tmp_path, (0, 0))  # a file system's clock may not tick within this test
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(RequestError, match="not one of the known bridges"):
        bridge_at("FPGA", "slot 2")

    (info := tmp_path / "lab_fpga-1.dist-info").mkdir()  # installed while the program runs
    (info / "METADATA").write_text("Name: lab_fpga\nVersion: 1\n", encoding="utf-8")
    entry = "[ttdctl.bridges]\nFpga = lab_fpga:make\n"
    (info / "entry_points.txt").write_text(entry, encoding="utf-8")
    monkeypatch.setitem(sys.modules, "lab_fpga", SimpleNamespace(make=lambda *given: given))
    name, settings, bus_needs, tap = bridge_at("FPGA", "slot 2", options={"lanes": 4})
    assert (name, settings.port, settings.options) == ("main", "slot 2", {"lanes": 4})
    assert (bus_needs, tap) == (needs(), None)
