"""Clients that we did not write, against the simulated bridges. Never point them at a board."""

import shutil
import subprocess

import pytest

from tests.wire.relays import pseudo_terminal

W25X10_ID = bytes.fromhex("00 ef 30 11")  # MISO during the opcode, then the JEDEC ID
FLASHROM = shutil.which("flashrom") or shutil.which("flashrom", path="/usr/sbin:/usr/local/sbin")
needs_flashrom = pytest.mark.skipif(FLASHROM is None, reason="flashrom is not installed")


def probe_flash(programmer):
    command = [FLASHROM, "-V", "-p", programmer, "-c", "W25X10"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    assert 'Found Winbond flash chip "W25X10"' in done.stdout
    return done.stdout


@needs_flashrom
def test_flashrom_completes_its_handshake_with_the_simulated_serprog(serve):
    far = serve("serprog", miso=W25X10_ID)
    log = probe_flash(f"serprog:ip=127.0.0.1:{far.server.port},spispeed=2M")
    assert 'Programmer name is "pico-serprog"' in log
    assert far.device.clock_hz == 2e6
    assert (0, bytes.fromhex("9f000000")) in far.probe.frames


@needs_flashrom
def test_flashrom_drives_the_simulated_bus_pirate(serve):
    far = serve("buspirate", miso=W25X10_ID)
    with pseudo_terminal(far.server) as path:
        log = probe_flash(f"buspirate_spi:dev={path},spispeed=1M,serialspeed=115200")
    assert "Raw SPI mode version 1" in log
    assert far.probe.frames[0][1][0] == 0x9F


@pytest.mark.parametrize("kind", ["spidriver", "spidriver2"])
def test_the_spidriver_package_drives_the_simulated_spidriver(serve, kind):
    package = pytest.importorskip("spidriver", reason="the spidriver package is not installed")
    far = serve(kind, miso=b"\x11\x22\x33")
    with pseudo_terminal(far.server) as path:
        client = package.SPIDriver(path)
        with client.ser:
            client.sel()
            client.write(bytes.fromhex("001436"))
            client.unsel()
            client.seta(0)
            client.getstatus()
            assert (client.ccitt_crc, client.cs, client.a, client.mode) == (0x55BE, 1, 0, 0)
            client.sel()
            assert client.writeread(b"\x80\x0a\x00") == b"\x11\x22\x33"
    assert far.probe.frames == [(0, bytes.fromhex("001436"))]
