"""A bridge's driver joined to its simulated firmware, in memory or through a loopback server."""

from ttdctl.bridges.settings import BridgeSettings
from ttdctl.bridges.spi import BusNeeds, make_bridge
from ttdctl.sim.bridges import FIRMWARES, driver_for, make_bridge_device
from ttdctl.sim.faults import Faults

SERPROGS = [name for name in FIRMWARES if driver_for(name) == "serprog"]
BUS_PIRATES = [name for name in FIRMWARES if driver_for(name) == "buspirate"]
LATCHING = ("buspirate-6.1", "buspirate-8.0", "spidriver", "spidriver2")
LONGEST_WRITE = {"opensensor-serprog": 32, "frser-duino": 256}  # the others take 4096
REFERENCE_UPDATE = bytes.fromhex("9019") * 15 + bytes.fromhex("8210")


class Probe:
    """A logic analyzer on the bus. MISO plays `miso` round and round, from each select."""

    def __init__(self, miso=b"\x00"):
        self.miso = miso
        self.events = []  # (chip select, bytes) at each deselect, and each new latch level
        self.latch = None
        self._open = None

    @property
    def frames(self):
        return [event for event in self.events if isinstance(event, tuple) and event[1]]

    def select(self, chip_select):
        assert self._open is None
        self._open = bytearray()

    def exchange(self, data):
        if self._open is None:
            return bytes(len(data))
        start = len(self._open) % len(self.miso)
        self._open += data
        return (self.miso * (len(data) // len(self.miso) + 2))[start : start + len(data)]

    def deselect(self, chip_select):
        self.events.append((chip_select, bytes(self._open)))
        self._open = None

    def set_latch(self, level):
        if level != self.latch:
            self.events.append(level)
        self.latch = level


class MemoryWire:
    """A tap whose port is the firmware itself, so that time-outs take no time.

    Like a real serial line, it keeps unread replies when it is reopened.
    """

    def __init__(self, device):
        self.device = device
        self.requests = []
        self.replies = []
        self.damage_request = self.damage_reply = lambda data: data
        self.unread = b""

    def open(self, name, opener):
        self.unread += self.device.connected()
        return self

    def write(self, data):
        self.requests.append(data)
        damaged = self.damage_request(data)
        bursts = [damaged]
        if self.device.is_usb and len(damaged) > len(data):
            # USB packets have a CRC, so a stray byte can only be a packet of its own.
            bursts = [bytes([sum(damaged) - sum(data)]), data]
        self.replies.append(b"".join(map(self.device.receive, bursts)))
        self.unread += self.damage_reply(self.replies[-1])

    def read(self, count, timeout_s):
        data, self.unread = self.unread[:count], self.unread[count:]
        return data

    def read_until(self, terminator, timeout_s, max_bytes):
        head, found, _ = self.unread.partition(terminator)
        return self.read(min(len(head + found), max_bytes), timeout_s)

    def close(self):
        pass


def needs(**changes):
    return BusNeeds(**{"mode": 0, "max_clock_hz": 10e6} | changes)


def bridge_at(kind, port, bus_needs=None, tap=None, **settings):
    kind = driver_for(kind) if kind in FIRMWARES else kind
    settings = BridgeSettings(bridge=kind, port=port, **settings)
    return make_bridge("main", settings, bus_needs or needs(), tap)


class Rig:
    """`firmware(probe, name, faults)` replaces the stock firmware."""

    def __init__(self, kind, bus_needs=None, *, firmware=None, miso=b"\x00", **settings):
        self.kind, self.probe, self.faults = kind, Probe(miso), Faults()
        parts = (self.probe, "main", self.faults)
        self.device = firmware(*parts) if firmware else make_bridge_device(kind, *parts)
        self.wire = MemoryWire(self.device)
        self.bridge = bridge_at(kind, "COM9", bus_needs, self.wire, **settings)

    def open(self):
        """Open the bridge and forget the handshake."""
        self.bridge.open()
        self.forget()
        return self

    def forget(self):
        for log in (self.wire.requests, self.wire.replies, self.probe.events):
            log.clear()


def damage_at(position, junk=None):
    """Return a filter for a stream that loses the byte at `position`, or puts `junk` before it."""
    seen = 0

    def damage(data):
        nonlocal seen
        at, seen = position - seen, seen + len(data)
        if not 0 <= at < len(data):
            return data
        return data[:at] + (data[at + 1 :] if junk is None else bytes([junk]) + data[at:])

    return damage
