import numpy as np
import pytest

from ttdctl import Bench, SimBench
from ttdctl.sim.analyzers import KINDS
from ttdctl.sim.physics import LINK_GAIN_DB


@pytest.mark.parametrize("analyzer", [kind for kind in KINDS if kind != "pluto"])
def test_every_analyzer_reads_one_tone(analyzer):
    with SimBench("sband8-phase", analyzer=analyzer, width_hz=0) as sim, Bench.on(sim) as bench:
        bench.steer(angles_deg=[0])
        trace = bench.sweep()
    assert trace.frequency_hz == pytest.approx([3e9])
    level_db = 20 * np.log10(abs(trace.values)) if trace.is_complex else trace.values + 10
    assert level_db == pytest.approx([LINK_GAIN_DB + 20 * np.log10(8)], abs=0.2)
