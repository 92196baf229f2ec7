from types import SimpleNamespace

import numpy as np
import pytest

from tests.ota.calibration.rig import DirectRig, built_in
from ttdctl import (
    Band,
    Bench,
    Board,
    Impairments,
    LimitError,
    RequestError,
    SimBench,
    open_run,
)
from ttdctl.ota.calibration import calibrate
from ttdctl.ota.locate import JOB, locate
from ttdctl.ota.locate.result import Findings
from ttdctl.profiles import Profile

NOISY = Impairments(snr_db=30)
ANGLES_DEG = (-60, -41.3, -12.5, 0, 23.7, 48.1, 60)


def changed_board(step="24 ps", **changes):
    document = built_in("ttd16-28ghz").document | changes
    document["chips"]["ttd16-element"]["delay"]["step"] = step
    return Profile.from_document(document)


LONG = changed_board()


def find(rig, calibration=None, **options):
    rig.probe = SimpleNamespace(distance_m=rig.distance_m)  # reading its angle would raise
    rig.probes = [rig.probe]
    return locate(rig, Board(rig.profile, rig.band, calibration), **options)


@pytest.mark.parametrize(
    ("board", "most_sweeps"),
    [(LONG, 1), ("ttd16-28ghz", 5), ("ku8-delay", 12)],
    ids=["long", "ttd16", "ku8"],
)
def test_a_calibrated_board_finds_the_probe(board, most_sweeps, tmp_path):
    calibration = calibrate(DirectRig(board, points=101), tmp_path / "cal.ttdcal")
    for index, angle_deg in enumerate(ANGLES_DEG):
        rig = DirectRig(board, angle_deg=angle_deg, is_vector=index % 2 == 0)
        found = find(rig, calibration)
        assert found.angle_deg == pytest.approx(angle_deg, abs=0.3)
        assert found.sweeps == len(rig.run.sweeps) <= most_sweeps


@pytest.mark.parametrize("angle_deg", [-80, -68, 68, 80])
def test_a_rainbow_that_wraps_is_read_on_the_right_side(angle_deg):
    # Across 8 GHz the top tones have a grating lobe, which a probe near one horizon also sees.
    rig = DirectRig(LONG, NOISY, angle_deg=angle_deg)
    rig.band = Band(28e9, 8e9)
    found = find(rig, field_deg=(-90, 90))
    assert (found.sweeps, found.angle_deg) == (1, pytest.approx(angle_deg, abs=0.5))


def test_grating_lobes_that_squint_cannot_tell_apart_are_refused():
    board = changed_board("2 ns", geometry={"elements": 16, "spacing": "10.707 mm"})
    rig = DirectRig(board, NOISY, angle_deg=30)
    rig.band = Band(28e9, 50e6)
    with pytest.raises(LimitError, match="equally well"):
        find(rig)


@pytest.mark.filterwarnings("ignore:The probe is 0.5 m away")
@pytest.mark.parametrize("distance_m", [None, 0.5])
@pytest.mark.parametrize("offset", [(0.6, 0, 3), (5, 0, 0), (-3, 0, -4)])
def test_a_table_whose_axis_is_off_the_array_does_not_move_the_estimate(
    offset, distance_m, tmp_path
):
    mount = {
        "impairments": Impairments.typical(axis_offset_wavelengths=offset),
        "distance_m": distance_m,
        "has_positioner": True,
    }
    calibration = calibrate(DirectRig(LONG, **mount), tmp_path / "cal.ttdcal")
    found = find(DirectRig(LONG, angle_deg=-37, **mount), calibration)
    assert found.angle_deg == pytest.approx(-37, abs=0.3)


def test_a_narrow_field_takes_fewer_sweeps():
    wide, narrow = (
        find(DirectRig(impairments=NOISY, angle_deg=33), field_deg=field)
        for field in ((-60, 60), (45, 20))
    )
    assert narrow.sweeps < wide.sweeps
    assert narrow.angle_deg == pytest.approx(33, abs=0.1)


@pytest.mark.parametrize(
    "setting",
    [
        {"impairments": Impairments(snr_db=3)},
        {"impairments": Impairments(echo_db=-15, leakage_db=-10, cable_delay_s=300e-9)},
        {"impairments": NOISY, "distance_m": 0.3},
        {"impairments": NOISY, "disturb": lambda i, r, f, v: v * 10 ** ((f - 28e9) / 3e9 * 6 / 20)},
    ],
    ids=["noise", "chamber", "near field", "6 dB of tilt"],
)
def test_the_link_does_not_move_the_estimate(setting):
    found = find(DirectRig(LONG, angle_deg=-37, **setting))
    assert found.angle_deg == pytest.approx(-37, abs=0.4)
    assert abs(found.angle_deg + 37) < 3 * found.uncertainty_deg + 0.02 < 2


@pytest.mark.parametrize("board", [LONG, "ttd16-28ghz", "xband8-adar"])
@pytest.mark.parametrize(
    "impairments",
    [Impairments(snr_db=-50), Impairments.typical(), Impairments(reversed_phase=True)],
    ids=["noise", "uncalibrated", "reversed phase"],
)
def test_no_angle_comes_from_noise_or_a_bad_board(board, impairments):
    for seed, angle_deg in enumerate(ANGLES_DEG[1::2]):
        rig = DirectRig(board, impairments, seed, angle_deg=angle_deg, is_vector=False)
        with pytest.raises(LimitError):
            find(rig)


def test_a_reversed_sign_that_mimics_another_angle_is_named():
    refusals = []
    for angle_deg in range(-60, 61, 15):
        rig = DirectRig(impairments=Impairments(reversed_phase=True), angle_deg=angle_deg)
        with pytest.raises(LimitError) as refusal:
            find(rig)
        refusals.append(str(refusal.value))
    assert any("reversed phase sign" in text for text in refusals)


def test_sweeps_of_nothing_are_refused():
    with pytest.raises(LimitError, match="explains 0 %"):
        find(DirectRig(disturb=lambda i, r, f, values: 0 * values))


def test_a_probe_outside_the_field_is_not_put_inside_it():
    with pytest.raises(LimitError, match="outside the field, perhaps near 50°"):
        find(DirectRig(impairments=Impairments(), angle_deg=50), field_deg=(-20, 20))


@pytest.mark.parametrize(
    ("board", "options", "message"),
    [
        ("sband8-phase", {}, "no delay lines"),
        (changed_board("0.1 ps"), {}, "Widen the band"),
        (changed_board(geometry={"rows": 16, "columns": 1}), {}, "too short in azimuth"),
        (LONG, {"field_deg": (10, 10)}, "two different ends"),
        (LONG, {"field_deg": (1, 2, 3)}, "two different ends"),
        (LONG, {"field_deg": (-100, 0)}, "-90 to 90"),
        (LONG, {"field_deg": (np.nan, 0)}, "finite"),
    ],
)
def test_what_cannot_work_takes_no_sweep(board, options, message):
    rig = DirectRig(board)
    with pytest.raises(RequestError, match=message):
        find(rig, **options)
    assert not hasattr(rig, "run")


def test_every_probe_is_found_from_the_same_sweeps():
    with SimBench(probes=[40, -30, 7], positioner=None, points=41) as sim, Bench.on(sim) as bench:
        found = bench.locate()
    assert [each.angle_deg for each in found.probes] == pytest.approx([40, -30, 7], abs=0.1)
    assert (found.angle_deg, found.sweeps) == (found.probes[0].angle_deg, 5)


def test_a_probe_in_doubt_is_named_beside_those_that_were_found():
    with (
        Bench.simulated(probes=[10, 50], positioner=None, points=41) as bench,
        pytest.raises(LimitError, match=r"Probe 2 was not found.*\nProbe 1 is at 10.0"),
    ):
        bench.locate(field_deg=(-20, 20))


def test_a_stored_run_gives_the_angles_and_the_doubts(tmp_path):
    path = tmp_path / "locate.ttd"
    with (
        Bench.simulated(probes=[10, 50], positioner=None, points=41) as bench,
        pytest.raises(LimitError),
    ):
        bench.locate(path, field_deg=(-20, 20))
    run = open_run(path)
    findings = Findings.of(run)
    first, second = findings.to_dict()["probes"]
    assert (first["angle_deg"], second) == (pytest.approx(10, abs=0.1), None)
    page = JOB.page(run, findings)
    assert page.headlines["Probe 2"] == "not found"
    assert "Probe 2 was not found" in page.alerts[-1].text
