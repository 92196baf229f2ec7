"""From `calibrate` to `tune` on benches that replay a part's states, judged on the truth."""

from pathlib import Path

import numpy as np
import pytest

from tests.ota.calibration.rig import variant
from ttdctl import Impairments, SimBench, StageStates
from ttdctl.sim.impairments import BitResponse

USER_DEG, NULL_DEG = 20, -30
ERRORS = {
    "snr_db": 40,
    "element_gain_db": 0.5,
    "element_phase_deg": 40,
    "axis_offset_wavelengths": (0.6, 0, 3),
}


def board(center_hz, width_hz, chip):
    return variant(
        geometry={"elements": 8},
        band={"min": center_hz - width_hz / 2, "max": center_hz + width_hz / 2},
        carrier=center_hz,
        default_band={"center": center_hz, "width": width_hz},
        chip=chip,
    )


def shifter_bench(states, center_hz, width_hz):
    """The profile's table is what a data sheet would give: the phases in the band's middle."""
    s21 = states.at(np.arange(len(states.s21)), np.array([center_hz]))[:, 0]
    values_deg = (np.angle(s21 / s21[0], deg=True) % 360).round(1)
    phase = {"bits": (len(s21) - 1).bit_length(), "values": values_deg.tolist(), "sign": "lead"}
    word = " ".join(["on", *["0"] * (7 - phase["bits"]), "phase"])
    profile = board(center_hz, width_hz, {"delay": None, "phase": phase, "word": word})
    return profile, {"measured_states": {"phase": states}}


def invented_shifter(_):
    """32 uneven states, with a dip of 3 dB in their loss and a phase that grows with frequency."""
    code, frequency_hz = np.arange(32)[:, None], np.linspace(5.6e9, 6e9, 21)
    loss_db = 4 + 3 * np.exp(-(((code - 12) / 6) ** 2))
    phase_deg = (11 * code + 12 * np.sin(code / 5)) * frequency_hz / 5.8e9
    s21 = 10 ** (-loss_db / 20) * np.exp(1j * np.radians(phase_deg))
    return shifter_bench(StageStates(frequency_hz, s21), 5.8e9, 200e6)


def varactor_shifter(request):
    folder = request.getfixturevalue("real_data") / "phase-shifter-5g8"
    return shifter_bench(StageStates.from_touchstone(folder), 5.8e9, 200e6)


def mwa_delay_lines(request):
    """The delay lines of the Murchison Widefield Array, from MWATelescope/mwa_pb."""
    folder = request.getfixturevalue("real_data") / "mwa-delay-lines"
    delays, gains = (np.loadtxt(folder / name) for name in ("meas_delays.txt", "meas_gain_db.txt"))
    chip = {"delay": {"bits": 5, "step": "435 ps"}, "phase": None, "word": "on 0 0 delay"}
    response = BitResponse(delays[:, 0], delays[:, 1:], gains[:, 1:])
    errors = {"delay_bit_response": response, "skew_s": 2e-10, "element_phase_deg": 10}
    return board(150e6, 60e6, chip), errors


def true_db(sim, angle_deg):
    """The band's mean net gain, of the codes that the board holds."""
    band = sim.profile.default_center_hz + sim.profile.default_width_hz * np.linspace(-0.5, 0.5, 41)
    return 10 * np.log10(np.mean(10 ** (sim.true_net_gain_db(band, angle_deg) / 10)))


def true_null_db(sim):
    element_db = 10 * np.log10(np.cos(np.radians(NULL_DEG)) / np.cos(np.radians(USER_DEG)))
    return true_db(sim, NULL_DEG) + element_db - true_db(sim, USER_DEG)


@pytest.mark.parametrize("device", [invented_shifter, varactor_shifter, mwa_delay_lines])
def test_each_command_tells_the_truth(device, request, ttdctl):
    profile, errors = device(request)
    bench = "--bench", "bench.yaml", "--cal", "board.ttdcal", "--angles", USER_DEG, "--json"
    with SimBench(profile, impairments=Impairments(**ERRORS | errors), points=41) as sim:
        sim.write_bench_file("bench.yaml")
        outcome = ttdctl("calibrate", "--bench", "bench.yaml", "--out", "board.ttdcal")
        assert outcome.status == 0, outcome.err

        steered = ttdctl("steer", *bench).json
        assert steered["net_gain_db"] == pytest.approx([true_db(sim, USER_DEG)], abs=0.1)

        verified = ttdctl("verify", *bench).json
        assert (verified["passed"], verified["dead"]) == (True, [])
        for key in ("net_gain_db", "predicted_net_gain_db"):
            assert verified[key] == pytest.approx([true_db(sim, USER_DEG)], abs=0.1)

        tuned = ttdctl("tune", *bench, "--nulls", NULL_DEG, "--out", "beam.json").json
        assert tuned["net_gain_db"] == pytest.approx([true_db(sim, USER_DEG)], abs=0.1)
        assert tuned["null_db"] == pytest.approx([true_null_db(sim)], abs=1)
        assert tuned["null_db"] <= tuned["start_null_db"]
        assert tuned["is_improved"] or tuned["why_unchanged"]

        sim.physics.is_connected = False
        assert ttdctl("verify", *bench).status == 1
        assert ttdctl("tune", *bench, "--nulls", NULL_DEG, "--out", "lost.json").status == 1
        assert not Path("lost.json").exists()

    broken = Impairments(**ERRORS | errors, dead=[5])
    with SimBench(profile, impairments=broken, points=41) as sim:
        sim.write_bench_file("broken.yaml")
        outcome = ttdctl("verify", "--bench", "broken.yaml", *bench[2:])
        assert (outcome.status, outcome.json["dead"]) == (1, [5])
        assert outcome.json["net_gain_db"] == pytest.approx([true_db(sim, USER_DEG)], abs=0.1)
