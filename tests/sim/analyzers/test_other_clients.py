"""Drivers that we did not write read correct traces from the simulated analyzers."""

import numpy as np
import pytest
import skrf
from skrf.vi.vna import keysight, rohde_schwarz

from tests.instruments.rigs import AnalyzerRig

FREQUENCY_HZ = np.linspace(26e9, 30e9, 11)


def connect(rig, driver):
    vna = driver(rig.resources["analyzer"])
    vna.timeout = 10_000  # it would otherwise wait for ever
    rig.callback(vna._resource.close)
    return vna


@pytest.mark.parametrize(("kind", "driver"), [("pna", keysight.PNA), ("zna", rohde_schwarz.ZNA)])
def test_scikit_rf_reads_a_channel(kind, driver):
    with AnalyzerRig(kind, sweep_time_s=0.02) as rig:
        channel = connect(rig, driver).ch1
        channel.frequency = skrf.Frequency.from_f(FREQUENCY_HZ, unit="Hz")
        channel.if_bandwidth = 1000
        network = channel.get_sdata(2, 1)
        np.testing.assert_array_equal(network.f, FREQUENCY_HZ)
        np.testing.assert_array_equal(network.s[:, 0, 0], rig.scene.truth(FREQUENCY_HZ))
        assert not rig.device.errors


def test_scikit_rf_reads_a_fieldfox():
    with AnalyzerRig("fieldfox") as rig:
        vna = connect(rig, keysight.FieldFox)
        vna.frequency = skrf.Frequency.from_f(FREQUENCY_HZ, unit="Hz")
        network = vna.get_snp_network()
        np.testing.assert_allclose(network.s[:, 1, 0], rig.scene.truth(FREQUENCY_HZ), rtol=1e-10)
        assert not network.s[:, 0, 1].any()
        assert not rig.device.errors


def test_pymeasure_reads_a_pna():
    drivers = pytest.importorskip("pymeasure.instruments.keysight")
    with AnalyzerRig("pna", sweep_time_s=0.02) as rig:
        pna = drivers.KeysightPNA(rig.resources["analyzer"], visa_library="@py", timeout=10_000)
        rig.callback(pna.adapter.connection.close)
        pna.write("SENS1:FREQ:STAR 26GHz;STOP 30GHz;:SENS1:SWE:POIN 11")
        pna.write("CALC1:PAR:DEL 'CH1_S11_1';EXT 'link',S21")
        pna.ch_1.single()
        assert pna.complete
        np.testing.assert_array_equal(pna.ch_1.tr_1.x_data, FREQUENCY_HZ)
        pairs = np.asarray(pna.ch_1.tr_1.y_data_complex)
        np.testing.assert_array_equal(pairs[:, 0] + 1j * pairs[:, 1], rig.scene.truth(FREQUENCY_HZ))
        assert not rig.device.errors
