"""Files from real analyzers. The expected values are those that scikit-rf 2.3.0 reads."""

import numpy as np
import pytest
from skrf.io.touchstone import Touchstone

from tests.importers.traces.resaving import RESAVINGS
from ttdctl.importers.traces import read_trace

FIRST_POINTS = {
    "keysight_n5232b_cable.s2p": (9001, -49.981, -93.72),
    "agilent_e5071b_75ohm.s4p": (205, -52.527, -135.09),
    "rs_zvr_indented_option.s2p": (1, 0.0, 0.0),
    "rs_zva67_wincal_ma.S2P": (801, -11.835, 136.34),
    "v2_ansys.ts": (1, -68.104, 0.0),
    "v2_spec_two_port_noise.ts": (2, 11.053, 157.0),
    "attenuator_db.s2p": (1601, -6.028, -3.36),
    "attenuator_ri.s2p": (1601, -6.028, -3.36),
    "agilent_e5061b_cable.S2P": (95, 0.144, 0.0),
    "nanovna_zero_reverse.s2p": (99, -34.614, 30.67),
    "siglent_sva1015x_s21.csv": (201, 1.006, 22.01),  # read off the file
}


@pytest.mark.parametrize("name", FIRST_POINTS)
def test_each_export_also_after_it_was_saved_again(real_data, tmp_path, name):
    points, gain_db, phase_deg = FIRST_POINTS[name]
    original = real_data / "exports" / name
    trace = read_trace(original)
    assert trace.values.shape == trace.frequency_hz.shape == (points,)
    assert 20 * np.log10(abs(trace.values[0])) == pytest.approx(gain_db, abs=6e-4)
    assert np.angle(trace.values[0], deg=True) == pytest.approx(phase_deg, abs=6e-3)
    for resaving, save in RESAVINGS.items() if points < 1000 else ():
        (tmp_path / name).write_bytes(save(original.read_text(encoding="latin-1"), name))
        again = read_trace(tmp_path / name)
        np.testing.assert_array_equal(again.values, trace.values, resaving)
        np.testing.assert_array_equal(again.frequency_hz, trace.frequency_hz, resaving)


@pytest.mark.parametrize(
    "name", ["agilent_e5071b_75ohm.s4p", "rs_zva67_wincal_ma.S2P", "v2_ansys.ts"]
)
def test_cleaning_a_file_changes_no_parameter(real_data, name):
    frequency_hz, s = Touchstone(real_data / "exports" / name).get_sparameter_arrays()
    for to, source in np.ndindex(s.shape[1:]):
        trace = read_trace(real_data / "exports" / name, parameter=f"S{to + 1}{source + 1}")
        np.testing.assert_array_equal(trace.values, s[:, to, source])
        np.testing.assert_array_equal(trace.frequency_hz, frequency_hz)


def test_db_and_real_imaginary_agree(real_data):
    """https://github.com/NanoVNA-Saver/nanovna-saver/issues/141"""
    db, ri = (read_trace(real_data / "exports" / f"attenuator_{form}.s2p") for form in ("db", "ri"))
    np.testing.assert_allclose(db.values, ri.values, rtol=0, atol=1e-5)
