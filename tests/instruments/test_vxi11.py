"""VXI-11 through pyvisa-py, against a loopback server."""

import threading
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest

from tests.instruments.rigs import AnalyzerRig, Cable
from tests.instruments.vxi11_server import CHUNK_BYTES, serve_vxi11
from ttdctl.errors import StoppedError
from ttdctl.instruments.settings import VisaSettings
from ttdctl.instruments.visa import open_visa
from ttdctl.wire import waiting


def test_a_trace_of_many_chunks_does_not_time_out_early():
    """It takes 0.4 s. pyvisa-py's own read would have used up the 10 s after 100 chunks."""
    with AnalyzerRig() as rig:
        resource = rig.enter_context(serve_vxi11(rig.device, chunk_s=0.002))
        analyzer = rig.open(resource=resource, timeout=10)
        frequency_hz = analyzer.configure(26e9, 30e9, 10_001)
        np.testing.assert_array_equal(analyzer.sweep().values, Cable().truth(frequency_hz))
        analyzer.close()


def test_a_reply_that_fills_its_last_chunk_ends_there():
    echo = SimpleNamespace(connected=bytes, receive=lambda data: 2 * data)
    with serve_vxi11(echo) as resource, closing(open_visa(VisaSettings(resource=resource))) as port:
        port.write(b"x" * CHUNK_BYTES)
        assert port.read_until(b"\n", 5, 9999) == b"x" * 2 * CHUNK_BYTES + b"\n"


def test_stop_ends_a_read_that_the_library_will_not_leave():
    with AnalyzerRig() as rig:
        analyzer = rig.ready(resource=rig.enter_context(serve_vxi11(rig.device)), timeout=600)
        stop = threading.Event()
        rig.faults.inject("endless_sweep", "analyzer")
        rig.scene.s21 = lambda hz: threading.Timer(0.1, stop.set).start() or rig.scene.truth(hz)
        with pytest.raises(StoppedError), waiting.stoppable(stop):
            analyzer.sweep(stop)
        assert not rig.device.rf_on
        analyzer.close()
