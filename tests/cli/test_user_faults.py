"""Slips of the user's, and faults of the disk or the terminal, whatever the command."""

import errno
import io
import os
import subprocess
import sys
from pathlib import Path

import pytest

from ttdctl import open_run, units
from ttdctl.cli.app import COMMANDS, main
from ttdctl.cli.parsing import parse_range
from ttdctl.errors import RequestError, TtdWarning

ONE_VALUE = {"inspect": "--parameter", "report": "--out", "export": "--out", "waveform": "--out"}
LONG = "x" * 300
LATIN_1 = os.fsdecode(b"caf\xe9") if os.name == "posix" else "café"


@pytest.mark.parametrize("command", sorted(COMMANDS.keys() - {"profiles"}))
def test_an_option_given_twice_is_refused(ttdctl, command):
    flag = ONE_VALUE.get(command, "--profile")
    outcome = ttdctl(command, flag, "a", f"{flag}=b")
    assert outcome.status == 2
    assert f"{flag} is given 2 times" in outcome.err


def test_flags_and_options_made_to_repeat_still_do(ttdctl):
    assert ttdctl("design", "--angles", "0", "-v", "-v", "--json", "--json").status == 0
    assert "one --port for each" in ttdctl("init", "--port", "a", "--port", "b").err


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("-60:2:60", "-60:60:2"),
        ("0:5:60", "0:60:5"),
        ("-60:2:0", "-60:0:2"),
        ("60:-2:-60", "60:-60:2"),
        ("-60:0.5:30", "-60:30:0.5"),
        ("0:7:60", "0:60:7"),
    ],
)
def test_a_range_in_matlabs_order_is_refused(typed, meant):
    with pytest.raises(RequestError, match=f"--scan: .*MATLAB.* write {meant}"):
        parse_range("--scan", typed, units.parse_deg)


def test_a_range_that_makes_sense_in_both_orders_is_kept_with_a_warning():
    with pytest.warns(TtdWarning, match="MATLAB"):
        assert parse_range("--scan", "-30:10:20", units.parse_deg) == [-30, -10, 10]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("typed", "count"),
    [("-60:60:2", 61), ("60:-60:-7", 18), ("-60:0:20", 4), ("-30:30:30", 3), ("5:5:1", 1)],
)
def test_other_ranges_pass_in_silence(typed, count):
    assert len(parse_range("--scan", typed, units.parse_deg)) == count


@pytest.mark.parametrize(
    ("line", "named"),
    [
        ("design --angles 0 --center 28", "--center"),
        ("design --angles 0 --width 3", "--width is 3"),
        ("design --angles 100", "--angles holds 100"),
        ("design --sines 2", "--sines holds 2"),
        ("design --angles 0 --max-delay -1ps", "--max-delay"),
        ("design --angles 0 --assign bset", "--assign cannot"),
        ("design --angles 0 --rounds 3", "honour --rounds."),
        ("design --angles 0,9 --shares .5,.5 --edges 28GHz", "by --shares or by --edges"),
        ("steer --sim --beam b.json --taper taylor", "Leave out --taper."),
        ("design --angles 0 --common-offset --no-common-offset", "--no-common-offset contradict"),
        ("design --angles 0 --cal center_hz.ttdcal", " center_hz.ttdcal"),
    ],
)
def test_an_error_names_the_option_that_was_typed(ttdctl, line, named):
    outcome = ttdctl(*line.split())
    assert outcome.status == 2
    assert named in outcome.err


def test_a_tilde_is_the_home_folder_in_every_path(ttdctl, tmp_path, monkeypatch):
    (home := tmp_path / "my home").mkdir()
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(home))
    (home / "r.yaml").write_text("points: 33\n", encoding="utf-8")
    printed = ttdctl("init", "--out=~/b.yaml", "--port", "COM5").out
    assert printed.replace('"', "'").endswith(f"--bench '{home / 'b.yaml'}'\n")
    assert ttdctl("design", "--angles", "0", "--bench=~/b.yaml").status == 0
    assert "33 points" in ttdctl("calibrate", "--sim", "--dry-run", "--recipe=~/r.yaml").out
    assert ttdctl("horn", "--sim", "--out=~/h.ttd").status == 0
    assert ttdctl("measure", "--sim", "--angles", "0", "--out=~/a.ttd").status == 0
    said = ttdctl("report", "~/a.ttd", "--horn=~/h.ttd", "--horn-gain=~/g.csv").err
    assert str(home / "g.csv") in said
    assert not Path("~").exists()


@pytest.mark.parametrize("name", ["~p", LONG, f"{LONG}/x", LATIN_1], ids=range(4))
@pytest.mark.parametrize(
    "line",
    [
        "design --angles 0 --profile {}.yaml",
        "design --angles 0 --bench {}.yaml",
        "design --angles 0 --cal {}.ttdcal",
        "calibrate --sim --dry-run --recipe {}",
        "calibrate --from-run {}.ttd --out a.ttdcal",
        "profiles check {}.yaml",
        "inspect {}.s2p",
        "export {}.ttd",
        "import {}",
        "steer --sim --beam {}.json",
        "design --angles 0 --patterns {}.ffd",
        "codebook {}.csv --out a.h",
    ],
)
def test_an_odd_name_that_names_no_file_is_the_users_fault(ttdctl, line, name):
    outcome = ttdctl(*line.format(name).split())
    assert outcome.status == 2, outcome.err


class Failing(io.StringIO):
    def __init__(self, number):
        super().__init__()
        self.number = number

    def write(self, text):
        raise OSError(self.number, os.strerror(self.number))


@pytest.mark.parametrize(("number", "status"), [(errno.ENOSPC, 2), (errno.EIO, 0)])
@pytest.mark.parametrize("line", ["design --angles 0", "--help"])
def test_a_full_stdout_is_reported_and_a_closed_terminal_is_not(
    capsys, monkeypatch, line, number, status
):
    monkeypatch.setattr(sys, "stdout", Failing(number))
    assert main(line.split()) == status
    assert ("Cannot write to stdout" in capsys.readouterr().err) == bool(status)


def test_a_closed_pipe_does_not_end_a_measurement(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    line = "-m ttdctl measure --sim --angles 0 --scan -2:2:1 -v --out a.ttd"
    with os.fdopen(writer) as pipe:
        ended = subprocess.run(
            [sys.executable, *line.split()], cwd=tmp_path, stdout=pipe, stderr=pipe, check=False
        )
    assert ended.returncode == 0
    run = open_run(tmp_path / "a.ttd")
    assert (run.is_complete, len(run.sweeps)) == (True, 5)


def test_a_disk_that_fills_as_a_run_begins_leaves_no_part_file(tmp_path):
    resource = pytest.importorskip("resource", reason="it needs a POSIX limit on file size")
    line = "-B -m ttdctl measure --sim --angles 0 --out a.ttd"
    # The empty run fits, and the 32 kB index of its write-ahead log does not.
    ended = subprocess.run(
        [sys.executable, *line.split()],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        check=False,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, 30_000)),
    )
    assert (ended.returncode, "Check the disk" in ended.stderr) == (2, True)
    assert not list(tmp_path.glob(".*"))
