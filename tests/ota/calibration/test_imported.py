"""Runs that no plan made, fitted from their codes alone."""

import dataclasses
from pathlib import Path

import numpy as np
import pytest

from tests.ota.calibration.rig import DirectRig, found, variant
from ttdctl.errors import FileError, LimitError
from ttdctl.model.codes import Codes
from ttdctl.ota.calibration import fit_run
from ttdctl.runs import Run, Sweep
from ttdctl.sim.impairments import Impairments

ZERO = Codes.zeros(4)
OFF = ZERO.replace(on=[0] * 4)
BITS = [{"delay": 1 << bit} for bit in range(8)] + [{"phase": 1 << bit} for bit in range(6)]
EVEN_HZ = np.linspace(26.5e9, 29.5e9, 101)


def small_rig(**impairments):
    return DirectRig(variant(geometry={"elements": 4}), Impairments.typical(**impairments))


def changed(home, element, **codes):
    lists = home.to_dict()
    for name, code in ({"on": 1} | codes).items():
        lists[name][element] = code
    return Codes.from_dict(lists)


def imported(rig, states, frequency_hz=EVEN_HZ):
    order = np.random.default_rng(0).permutation(len(states))
    sweeps = [
        Sweep(rig.physics.s21(states[i], frequency_hz), states[i].to_dict(), 0.0, f"{i}.s2p")
        for i in order
    ]
    header = {
        "kind": "import",
        "simulated": True,
        "profile": rig.profile.document,
        "probe": {"angle_deg": 0.0, "distance_m": None},
    }
    return Run(Path("folder.ttd"), header, frequency_hz, sweeps, is_complete=True)


def test_one_file_for_each_element_gives_offsets_and_says_what_it_lacks():
    rig = small_rig(delay_bit_error=0, delay_bit_phase_deg=0, phase_bit_error_deg=0)
    calibration = fit_run(imported(rig, [changed(OFF, n) for n in range(4)]))
    assert rig.error_deg(calibration) < 0.5
    assert list(found(calibration)) == ["not_measured"]
    assert "untested" in [finding.kind for finding in calibration.findings]


def test_one_file_for_each_bit_in_any_order_with_leakage():
    rig = small_rig(leakage_db=-5)
    states = [OFF] + [changed(OFF, n, **bit) for n in range(4) for bit in [{}, *BITS]]
    calibration = fit_run(imported(rig, states))
    assert rig.error_deg(calibration) < 1.5
    assert not found(calibration)


@pytest.mark.parametrize(
    "frequency_hz",
    [
        np.r_[np.linspace(26.5e9, 27.5e9, 21), np.linspace(27.6e9, 29.5e9, 150)],
        np.r_[np.linspace(26.5e9, 26.8e9, 61), np.linspace(27e9, 29.5e9, 60)],
        np.geomspace(26.5e9, 29.5e9, 201),
    ],
    ids=["fine at the top", "fine at the bottom", "logarithmic"],
)
def test_an_uneven_sweep_states_the_same_snr_as_an_even_one(frequency_hz):
    rig = small_rig(snr_db=50, cable_delay_s=31e-9, echo_db=None)
    states = [changed(OFF, n) for n in range(4)]
    even, uneven = (fit_run(imported(rig, states, hz)) for hz in (EVEN_HZ, frequency_hz))
    assert uneven.quality.snr_db == pytest.approx(even.quality.snr_db, abs=2)
    assert even.quality.snr_db == pytest.approx(50, abs=3)


def test_one_element_changed_at_a_time_with_all_on():
    rig = small_rig()
    steps = [*BITS, {"delay": 200, "phase": 33}, {"delay": 77, "phase": 48}]
    states = [ZERO] + [changed(ZERO, n, **step) for n in range(4) for step in steps]
    assert rig.error_deg(fit_run(imported(rig, states))) < 1.5


def test_a_stage_with_every_code_measured_is_fitted_code_by_code():
    states = [changed(OFF, n, phase=code) for n in range(4) for code in range(64)]
    calibration = fit_run(imported(small_rig(code_error_deg=8), states))
    assert calibration.stages["phase"].model == "codes"
    assert max(calibration.quality.fit_residuals_deg) < 2.5


def test_spare_states_show_that_bits_do_not_add():
    states = [changed(OFF, n, phase=code) for n in range(4) for code in range(50)]
    calibration = fit_run(imported(small_rig(code_error_deg=12), states))
    assert found(calibration)["bits_do_not_add"] == [0, 1, 2, 3]


def test_sweeps_at_other_angles_are_left_out_with_a_note():
    run = imported(small_rig(), [changed(OFF, n) for n in range(4)])
    run = dataclasses.replace(
        run, sweeps=[*run.sweeps, dataclasses.replace(run.sweeps[0], angle_deg=10)]
    )
    assert "other_angles" in [finding.kind for finding in fit_run(run).findings]


@pytest.mark.parametrize(
    ("states", "cause"),
    [
        ([changed(OFF, n) for n in (0, 1, 3)], "No sweep shows element 2"),
        ([ZERO.replace(phase=[code] * 4) for code in range(8)], "do not tell the elements apart"),
    ],
)
def test_what_the_files_do_not_determine_is_refused(states, cause):
    with pytest.raises(FileError, match=cause):
        fit_run(imported(small_rig(), states))


def test_files_of_noise_are_refused():
    with pytest.raises(LimitError, match="SNR"):
        fit_run(imported(small_rig(snr_db=-40), [changed(OFF, n) for n in range(4)]))


def test_runs_of_the_wrong_sort_are_refused():
    run = imported(small_rig(), [changed(OFF, n) for n in range(4)])
    in_dbm = [dataclasses.replace(sweep, values=np.abs(sweep.values)) for sweep in run.sweeps]
    for changes, cause in [
        ({"header": run.header | {"kind": "measure"}}, "ttdctl measure"),
        ({"header": run.header | {"profile": None}}, "`profile`"),
        ({"is_complete": False}, "resume=True"),
        ({"sweeps": in_dbm}, "power alone"),
    ]:
        with pytest.raises(FileError, match=cause):
            fit_run(dataclasses.replace(run, **changes))
