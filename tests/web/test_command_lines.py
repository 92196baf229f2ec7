"""The command lines that the page shows are run, and must do what the page did."""

import os

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from tests.ota.calibration.rig import variant
from tests.web.served import form, wait_until, words
from ttdctl import open_run, units
from ttdctl.cli.parsing import parse_list, parse_range
from ttdctl.sim.impairments import Impairments
from ttdctl.web.command_lines import CommandLines
from ttdctl.web.forms import BeamForm, ScanForm

pytestmark = pytest.mark.skipif(os.name == "nt", reason="they are split here as a POSIX shell does")

angles = st.floats(-90, 90).map(lambda angle: round(angle, 12))


@pytest.mark.filterwarnings("ignore:.*MATLAB")
@given(
    st.lists(angles, min_size=1, max_size=16),
    st.lists(st.floats(1e6, 3e11), min_size=1, max_size=15),
    st.tuples(angles, angles, st.floats(0.1, 180)),
)
@example([0.0], [1e6], (1.464789959835, 0.0, 0.125))  # its last angle is rounded toward the first
def test_numbers_read_back_exactly(angles_deg, edges_hz, scan):
    scan = ScanForm(first_deg=scan[0], last_deg=scan[1], step_deg=scan[2])
    beam = BeamForm(angles_deg=angles_deg, edges_hz=edges_hz)
    arguments = words(CommandLines((), ()).measure(beam, scan, "run.ttd"))[1:]
    options = dict(zip(arguments[::2], arguments[1::2], strict=True))
    assert parse_list("", options["--angles"], units.parse_deg) == angles_deg
    assert parse_list("", options["--edges"], units.parse_hz) == edges_hz
    assert parse_range("", options["--scan"], units.parse_deg) == scan.angles_deg()


def test_steer_and_measure_give_the_codes_that_the_page_applied(lab, ttdctl):
    asked = form([-41.5, 3, 27], edges_hz=[27.23e9, 28.9e9], method="refined", scan=(-20, 20, 20))
    lab.do("apply", asked)
    applied = lab.sim.board.applied()
    commands = lab.post("preview", asked)["commands"]
    lab.do("apply", form([0]))
    lab.bench.close()

    assert ttdctl(*words(commands["apply"])).status == 0
    assert lab.sim.board.applied().delay.tolist() == applied.delay.tolist()
    assert lab.sim.board.applied().phase.tolist() == applied.phase.tolist()
    assert ttdctl(*words(commands["measure"])).status == 0
    run = open_run(lab.folder / "run-001.ttd")
    assert run.angles_deg.tolist() == [-20, 0, 20]
    assert run.sweeps[0].codes["phase"] == applied.phase.tolist()


def test_a_stopped_scan_is_finished_by_its_command(make_lab, ttdctl):
    lab = make_lab(turntable_deg_per_s=1)
    lab.post("measure", form(scan=(0, 80, 80)))
    wait_until(lambda: lab.sim.turntable.is_moving and lab.get("state")["overlay"])
    lab.post("stop")
    command = lab.finish()["job"]["resume_command"]
    lab.bench.close()
    lab.sim.turntable.speed_deg_per_s = None

    assert ttdctl(*words(command)).status == 0
    run = open_run(lab.folder / "run-001.ttd")
    assert (run.is_complete, run.angles_deg.tolist()) == (True, [0, 80])


def test_the_commands_follow_the_calibration(make_lab, ttdctl):
    board = variant("ku8-delay", geometry={"elements": 4})
    lab = make_lab(profile=board, impairments=Impairments.typical(), points=11, positioner=None)
    lab.do("calibrate", form([20]))
    lab.do("apply", form([20]))
    calibrated = lab.sim.board.applied().delay.tolist()
    resume = lab.stop_a_calibration()["job"]["resume_command"]
    commands = lab.post("preview", form([20], recipe="refresh"))["commands"]
    lab.bench.close()

    assert ttdctl(*words(commands["apply"])).status == 0
    assert lab.sim.board.applied().delay.tolist() == calibrated
    for command, name in [(resume, "cal-002.ttdcal"), (commands["calibrate"], "cal-003.ttdcal")]:
        outcome = ttdctl(*words(command))
        assert outcome.status == 0, outcome.err
        assert (lab.folder / name).is_file()
