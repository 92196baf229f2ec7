"""A signal that goes and comes back, on the receiver that knows its noise least well."""

import pytest

from ttdctl import Bench, Impairments, SimBench, open_run
from ttdctl.errors import SignalLostError

SCAN = {"angles_deg": [0], "scan_deg": range(-4, 5), "reference": False}


@pytest.mark.parametrize("first", [6, 9])
def test_a_gap_of_two_readings_is_seen_on_a_single_tone_of_power(tmp_path, first):
    out, gap = tmp_path / "run.ttd", Impairments(snr_db=45, signal_lost=(first, first + 2))
    options = {"analyzer": "xseries", "width_hz": 0, "points": 1}
    with SimBench(impairments=gap, **options) as sim, Bench.on(sim) as bench:
        with pytest.raises(SignalLostError):
            bench.measure(out, **SCAN)
        assert open_run(out).doubtful_sweeps
        levels_dbm = [sweep.values[0] for sweep in bench.measure(out, **SCAN, resume=True).sweeps]
    assert max(levels_dbm) - min(levels_dbm) < 10  # all are on the main lobe


def test_a_gap_of_some_tones_within_one_sweep_of_power_is_seen(tmp_path):
    out, gap = tmp_path / "run.ttd", Impairments(signal_lost=(1, 4))
    with SimBench(impairments=gap, analyzer="xseries", points=5) as sim, Bench.on(sim) as bench:
        with pytest.raises(SignalLostError):
            bench.measure(out, **SCAN)
        levels_dbm = bench.measure(out, **SCAN, resume=True).values
    assert levels_dbm.max() - levels_dbm.min() < 10
