"""The port on pyvisa: raw sockets, a vendor's sockets, serial ports and INSTR resources."""

import socket
import threading
from contextlib import closing, suppress
from itertools import pairwise

import numpy as np
import pytest
import pyvisa

from tests.instruments.hislip_server import serve_hislip
from tests.instruments.rigs import AnalyzerRig, Cable, socket_resource
from ttdctl.errors import HardwareError, LinkError, LinkTimeoutError, RequestError, StoppedError
from ttdctl.instruments.scpi import Scpi
from ttdctl.instruments.settings import VisaSettings
from ttdctl.instruments.visa import open_visa
from ttdctl.wire import waiting
from ttdctl.wire.link import Link


@pytest.fixture
def ends():
    """Our port, and the plain socket at its far end."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        port = open_visa(VisaSettings(resource=socket_resource(listener.getsockname()[1])))
        with closing(port), listener.accept()[0] as far_end:
            far_end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            yield port, far_end


@pytest.fixture
def vendor_library(monkeypatch):
    """As with a vendor's library, the socket cannot be reached except through VISA."""
    monkeypatch.setattr("ttdctl.instruments.visa._socket_under", lambda _resource: None)


def test_small_writes_are_not_held_back():
    """https://github.com/nominal-io/instro/issues/156"""
    with AnalyzerRig() as rig:
        rig.open()
        (resource,) = (
            resource
            for resource in pyvisa.ResourceManager("@py").list_opened_resources()
            if str(rig.servers["analyzer"].port) in resource.resource_name
        )
        assert resource.get_visa_attribute(pyvisa.constants.VI_ATTR_TCPIP_NODELAY)


def test_a_time_out_loses_nothing(ends):
    port, far_end = ends
    far_end.sendall(b"one\ntw")
    assert port.read_until(b"\n", 5, 100) == b"one\n"
    assert port.read_until(b"\n", 0.05, 100) == b"tw"
    far_end.sendall(b"o\r\nthree")
    assert port.read_until(b"\r\n", 5, 100) == b"o\r\n"
    assert port.read_until(b"\n", 5, 2) == b"th"
    assert port.read(10, 0.05) == b"ree"


def test_a_closed_peer_is_not_taken_for_a_slow_one(ends):
    port, far_end = ends
    far_end.close()
    with pytest.raises(LinkError, match="closed it") as caught:
        port.read(1, 3600)
    assert not isinstance(caught.value, LinkTimeoutError)


def test_a_trickle_does_not_stretch_the_time_out(ends):
    port, far_end = ends
    done = threading.Event()

    def trickle():
        with suppress(OSError):
            while not done.wait(0.01):
                far_end.sendall(b"x")

    threading.Thread(target=trickle, daemon=True).start()
    assert len(port.read(1000, 0.1)) < 1000
    done.set()


@pytest.mark.parametrize(("timeout_s", "error"), [(0.2, LinkTimeoutError), (3600, StoppedError)])
def test_an_upload_that_is_not_read_ends_at_the_time_out_or_on_request(timeout_s, error):
    stop = threading.Event()
    if error is StoppedError:
        stop.set()
    with socket.create_server(("127.0.0.1", 0)) as listener:
        resource = socket_resource(listener.getsockname()[1])
        port = open_visa(VisaSettings(resource=resource, timeout=timeout_s))
        with closing(port), listener.accept()[0] as far_end:
            (end_a_hang := threading.Timer(10, far_end.close)).start()
            with waiting.stoppable(stop), pytest.raises(error):
                port.write(bytes(2**25))
            end_a_hang.cancel()


def test_a_large_upload_is_bit_exact(ends):
    port, far_end = ends
    data = np.random.default_rng(0).bytes(2**23)
    threading.Thread(target=port.write, args=(data,), daemon=True).start()
    far_end.settimeout(30)
    with far_end.makefile("rb") as arrived:
        assert arrived.read(len(data)) == data


def test_a_large_block_in_odd_pieces_is_bit_exact(ends):
    port, far_end = ends
    rng = np.random.default_rng(0)
    values = rng.normal(size=200_002)
    reply = b"#71600016" + values.astype("<f8").tobytes() + b"\nAcme,VNA,1,1\n"
    cuts = [0, 1, 2, 5, *np.sort(rng.integers(6, len(reply), 300)), len(reply) - 14, len(reply)]

    def send():
        for start, end in pairwise(cuts):
            far_end.sendall(reply[start:end])

    threading.Thread(target=send, daemon=True).start()
    link = Link("analyzer", "::SOCKET", lambda: port)
    link.open()
    received = Scpi(link, 30, "Acme,VNA,1,1").ask_numbers("DATA?", len(values))
    assert received.tobytes() == values.tobytes()


@pytest.mark.usefixtures("vendor_library")
@pytest.mark.parametrize("ending", [b"\n", b""])
def test_a_socket_through_plain_visa_calls(ending):
    with AnalyzerRig(sweep_time_s=0.12) as rig:
        rig.faults.inject("block_ending", "analyzer", ending=ending)
        rig.assert_true(rig.ready().sweep())


def test_a_serial_resource():
    with AnalyzerRig() as rig:
        resource = f"ASRLsocket://127.0.0.1:{rig.servers['analyzer'].port}::INSTR"
        rig.assert_true(rig.ready(resource=resource).sweep())


@pytest.mark.parametrize("ending", [b"\n", b""])
def test_a_trace_of_many_hislip_messages_is_bit_exact(ending):
    """https://github.com/microsoft/Qcodes/issues/3054"""
    with AnalyzerRig(sweep_time_s=0.05) as rig:
        rig.faults.inject("block_ending", "analyzer", ending=ending)
        analyzer = rig.open(resource=rig.enter_context(serve_hislip(rig.device)))
        frequency_hz = analyzer.configure(26e9, 30e9, 100_001)
        trace = analyzer.sweep(threading.Event())
        np.testing.assert_array_equal(trace.values, Cable().truth(frequency_hz))


def test_stop_works_over_hislip():
    with AnalyzerRig(sweep_time_s=600) as rig:
        analyzer = rig.ready(resource=rig.enter_context(serve_hislip(rig.device)))
        stop = threading.Event()
        rig.faults.inject("endless_sweep", "analyzer")
        rig.scene.s21 = lambda frequency_hz: stop.set() or rig.scene.truth(frequency_hz)
        with pytest.raises(StoppedError):
            analyzer.sweep(stop)
        assert not rig.device.rf_on


def test_one_instrument_has_one_holder():
    with AnalyzerRig() as rig:
        first = rig.open()
        with pytest.raises(HardwareError, match="in use"):
            rig.open(resource=rig.resources["analyzer"].replace("TCPIP0", "TCPIP"))
        first.close()
        assert rig.open().identity == rig.device.identity


def test_closing_leaves_the_users_own_resources_open():
    with AnalyzerRig() as ours, AnalyzerRig("zna") as theirs:
        manager = pyvisa.ResourceManager("@py")
        with manager.open_resource(theirs.resources["analyzer"], read_termination="\n") as resource:
            ours.open().close()
            assert "ZNA" in resource.query("*IDN?")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"resource": "localhost:5025"}, "not a VISA resource name"),
        ({"resource": "TCPIP0::127.0.0.1::SOCKET"}, "not a VISA resource name"),
        ({"resource": "unused", "backend": "@absent"}, "back end '@absent' does not load"),
    ],
)
def test_a_bad_name_is_the_users_to_mend(keys, message):
    with pytest.raises(RequestError, match=message):
        open_visa(VisaSettings(**keys))
