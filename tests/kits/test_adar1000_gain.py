import numpy as np
import pytest
from scipy.signal import get_window

from ttdctl import Bench, SimBench
from ttdctl.profiles import Profile
from ttdctl.sim.impairments import Impairments


def spi_board(chip):
    return Profile.from_document(
        {
            "name": "mine",
            "geometry": {"elements": 4},
            "band": {"min": "9 GHz", "max": "11 GHz"},
            "buses": {"main": [{"chip": chip, "address": 0, "elements": "0-3"}]},
        }
    )


@pytest.mark.parametrize(("chip", "first"), [("rx", 0x010), ("tx", 0x01C)])
def test_gain_codes_reach_the_registers_and_the_beam_ram(chip, first):
    with SimBench(spi_board(f"adar1000-{chip}-gain")) as sim, Bench.on(sim) as bench:
        full = bench.steer(angles_deg=[0]).codes
        codes = full.replace(gain=np.array([0, 1, 64, 127]))
        bench.apply(codes)
        registers = sim.board.chips[0].registers
        assert [registers[first + n] for n in range(4)] == [0xFF, 0xFE, 0xBF, 0x80]
        bench.load_codebook([full, codes])
        for index, beam in enumerate((full, codes)):
            bench.select_beam(index)
            assert sim.board.applied().gain.tolist() == beam.gain.tolist()
        assert not sim.board.complaints


@pytest.mark.parametrize("board", ["adi-phaser", spi_board("adar1000-rx-gain")], ids=["iio", "spi"])
def test_a_calibrated_board_levels_and_tapers(board, tmp_path):
    errors = Impairments.typical(element_gain_db=1.5, snr_db=40, skew_s=0)
    with SimBench(board, impairments=errors, points=21) as sim, Bench.on(sim) as bench:

        def error_db(taper, amplitude):
            bench.steer(angles_deg=[10], taper=taper)
            return np.std(
                20 * np.log10(np.abs(sim.true_weights([bench.band.center_hz])[:, 0]) / amplitude)
            )

        assert error_db(None, 1) > 0.8
        bench.use_calibration(bench.calibrate(tmp_path / "board.ttdcal"))
        assert error_db(None, 1) < 0.35
        assert error_db("cosine", get_window("cosine", bench.array.size, fftbins=False)) < 0.5
