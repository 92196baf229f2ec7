import shutil
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from tests.runs.samples import FREQUENCY_HZ, HEADER, sample_run, sample_sweep
from ttdctl.errors import FileError, OutputExistsError, RequestError
from ttdctl.runs import RunWriter, Sweep, layout, open_run

CHECKOUT = Path(__file__).resolve().parents[2]

WRITE_FOR_EVER = """
import itertools, sys
from tests.runs.samples import sample_sweep
from ttdctl.runs import RunWriter
writer = RunWriter.resume(sys.argv[1])
for number in itertools.count(len(writer.run.sweeps)):
    writer.append(sample_sweep(number))
    print(number, flush=True)
"""


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a run #1 100%.ttd"


def assert_holds_samples(run, count):
    assert len(run.sweeps) == count
    for number, sweep in enumerate(run.sweeps):
        wanted = sample_sweep(number)
        np.testing.assert_array_equal(sweep.values, wanted.values)
        assert (sweep.codes, sweep.angle_deg) == (wanted.codes, wanted.angle_deg)
        assert (sweep.label, sweep.utc) == (wanted.label, wanted.utc)


def execute(path, statement):
    with closing(sqlite3.connect(path)) as database, database:
        database.execute(statement)


def cut_commit_short(path, into):
    """Copy a run as a kill would leave it: half-changed, with the journal that undoes that."""
    with closing(sqlite3.connect(path)) as database:
        database.execute("PRAGMA cache_size = 1")
        database.execute("UPDATE sweeps SET trace = zeroblob(400000)")
        shutil.copyfile(path, into)
        shutil.copyfile(f"{path}-journal", f"{into}-journal")
    assert into.read_bytes() != path.read_bytes()
    return into


def test_a_run_comes_back_bit_for_bit_from_one_file(path):
    sample_run(path, note="'); DROP TABLE sweeps; --", gain=np.float32(2), on=np.array([True]))
    run = open_run(path)
    assert_holds_samples(run, 3)
    assert run.header == HEADER | {"note": "'); DROP TABLE sweeps; --", "gain": 2, "on": [True]}
    assert (run.is_complete, run.simulated, run.origin) == (True, True, "simulated")
    assert list(path.parent.iterdir()) == [path]


def test_format_1_stays_readable():
    run = open_run(CHECKOUT / "tests" / "formats" / "run-v1.ttd")
    assert_holds_samples(run, 3)
    np.testing.assert_array_equal(run.frequency_hz, FREQUENCY_HZ)
    assert (run.header, run.is_complete) == (HEADER, True)


def test_format_2_stays_readable():
    run = open_run(CHECKOUT / "tests" / "formats" / "run-v2.ttd")
    assert_holds_samples(run, 4)
    assert [sweep.elevation_deg for sweep in run.sweeps] == [0, 0, 10.5, 10.5]
    assert [sweep.axes_deg for sweep in run.sweeps] == [(), (), (1, 2), (1, 2)]
    assert len(run.reference_sweeps) == 1


def test_format_3_stays_readable():
    run = open_run(CHECKOUT / "tests" / "formats" / "run-v3.ttd")
    assert_holds_samples(run, 3)
    others = [{}, {"temperature_c": 25.5, "feed": "h"}, {"feed": "v"}]
    assert [sweep.other_coordinates for sweep in run.sweeps] == others
    assert [sweep.elevation_deg for sweep in run.sweeps] == [0, 0, 10.5]
    np.testing.assert_equal(run.to_xarray().temperature_c.values, [np.nan, 25.5, np.nan])


def test_a_changed_coordinate_fails_the_checksum(path):
    shutil.copyfile(CHECKOUT / "tests" / "formats" / "run-v3.ttd", path)
    execute(path, "UPDATE sweeps SET coordinates = NULL WHERE number = 1")
    with pytest.raises(FileError, match="sweep 1 is missing or fails its checksum"):
        open_run(path)


def test_a_table_that_needs_an_earlier_format_does_not_lower_the_runs(path):
    with RunWriter.create(path, HEADER, FREQUENCY_HZ) as writer:
        writer.append(replace(sample_sweep(0), other_coordinates={"feed": "h"}))
        writer.append(replace(sample_sweep(1), elevation_deg=5), is_reference=True)
    with closing(sqlite3.connect(path)) as database:
        assert database.execute("PRAGMA user_version").fetchone() == (3,)


def test_a_changed_elevation_fails_the_checksum(path):
    shutil.copyfile(CHECKOUT / "tests" / "formats" / "run-v2.ttd", path)
    execute(path, "UPDATE sweeps SET elevation_deg = NULL, axes_deg = NULL WHERE number = 3")
    with pytest.raises(FileError, match="sweep 3 is missing or fails its checksum"):
        open_run(path)


def test_a_finished_run_is_one_file_that_needs_no_write_access(path):
    sample_run(path)
    assert list(path.parent.iterdir()) == [path]
    assert path.read_bytes()[18:20] == b"\1\1"  # no write-ahead log, which needs files beside it
    with closing(sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True)) as database:
        assert database.execute("SELECT count(*) FROM sweeps").fetchone() == (3,)


def test_a_reader_sees_each_sweep_as_it_arrives(path):
    with RunWriter.create(path, HEADER, FREQUENCY_HZ) as writer:
        assert open_run(path).values.shape == (0, 5)
        writer.append(sample_sweep(0))
        assert_holds_samples(open_run(path), 1)
        assert not open_run(path).is_complete


def test_a_stored_sweep_does_not_change_with_the_callers_buffer(path):
    sweep = sample_sweep(0)
    with RunWriter.create(path, HEADER, FREQUENCY_HZ) as writer:
        writer.append(sweep)
        sweep.values[:] = 0
        assert_holds_samples(writer.run, 1)


def test_negative_zero_is_an_angle(path):
    with RunWriter.create(path, HEADER, [1e9]) as writer:
        writer.append(Sweep(np.ones(1), {}, -0.0))
    assert open_run(path).angles_deg.tolist() == [0.0]


def test_kills_at_any_moment_lose_no_committed_sweep_and_free_the_lock(path):
    sample_run(path, 0, finish=False)
    for pause_s in (0.0, 0.003, 0.011, 0.029):
        command = [sys.executable, "-c", WRITE_FOR_EVER, str(path)]
        with subprocess.Popen(command, cwd=CHECKOUT, stdout=subprocess.PIPE) as process:
            try:
                printed = process.stdout.readline()
                with pytest.raises(FileError, match="Another ttdctl is writing"):
                    RunWriter.resume(path)
                time.sleep(pause_s)
            finally:
                process.kill()
            committed = int((printed + process.stdout.read()).split()[-1]) + 1
        run = open_run(path)
        assert len(run.sweeps) in (committed, committed + 1)
        assert_holds_samples(run, len(run.sweeps))


def test_a_commit_cut_short_is_undone(path, tmp_path):
    sample_run(path)
    assert_holds_samples(open_run(cut_commit_short(path, tmp_path / "killed.ttd")), 3)


def test_a_commit_cut_short_is_readable_where_nothing_may_be_written(path, tmp_path, monkeypatch):
    sample_run(path)
    killed = cut_commit_short(path, tmp_path / "killed.ttd")
    before = killed.read_bytes()
    connect = layout.connect
    # Permissions do not bind root, so open the file as SQLite does where it may not write.
    monkeypatch.setattr(
        layout,
        "connect",
        lambda file: (
            sqlite3.connect(f"{file.as_uri()}?mode=ro", uri=True)
            if file == killed
            else connect(file)
        ),
    )
    run = open_run(killed)
    assert_holds_samples(run, 3)
    assert (run.path, killed.read_bytes()) == (killed, before)


def test_the_journal_of_a_deleted_run_does_not_harm_its_namesake(path, tmp_path):
    sample_run(path)
    killed = cut_commit_short(path, tmp_path / "killed.ttd")
    killed.unlink()
    sample_run(killed, 1)
    assert_holds_samples(open_run(killed), 1)


def test_a_run_being_written_cannot_be_taken_over_even_with_overwrite(path):
    with RunWriter.create(path, HEADER, FREQUENCY_HZ) as writer:
        with pytest.raises(FileError, match="Another ttdctl is writing"):
            RunWriter.create(path, HEADER, FREQUENCY_HZ, overwrite=True)
        writer.append(sample_sweep(0))
    with RunWriter.resume(path) as writer:
        writer.append(sample_sweep(1))
    assert_holds_samples(open_run(path), 2)


def test_a_run_is_replaced_only_when_asked(path):
    sample_run(path)
    with pytest.raises(OutputExistsError):
        RunWriter.create(path, HEADER, FREQUENCY_HZ)
    assert_holds_samples(open_run(path), 3)
    RunWriter.create(path, HEADER, FREQUENCY_HZ, overwrite=True).close()
    assert not open_run(path).sweeps


@pytest.mark.parametrize(
    ("values", "message"),
    [(np.ones(4, complex), "5 points"), (np.full(5, np.nan * 1j), "NaN"), (np.ones(5), "mix")],
)
def test_a_sweep_that_does_not_belong_is_refused(path, values, message):
    sample_run(path, 1, finish=False)
    with RunWriter.resume(path) as writer, pytest.raises(RequestError, match=message):
        writer.append(Sweep(values, {}, 0.0))
    assert_holds_samples(open_run(path), 1)


def test_a_complete_run_takes_no_more(path):
    sample_run(path)
    with RunWriter.resume(path) as writer, pytest.raises(RequestError, match="is complete"):
        writer.append(sample_sweep(3))


def test_a_run_must_say_whether_it_is_simulated(path):
    with pytest.raises(RequestError, match="simulated"):
        RunWriter.create(path, {"kind": "measure"}, FREQUENCY_HZ)


@pytest.mark.parametrize("opener", [open_run, RunWriter.resume])
@pytest.mark.parametrize(
    ("harm", "message"),
    [
        (Path.unlink, "does not exist|no run"),
        (lambda path: path.write_bytes(b""), "not a ttdctl run"),
        (lambda path: path.write_bytes(b"# Hz S RI R 50\n" * 99), "not a ttdctl run"),
        (lambda path: execute(path, "PRAGMA application_id = 7"), "not a ttdctl run"),
        (lambda path: execute(path, "PRAGMA user_version = 5"), "format 5.*Upgrade"),
        (lambda path: path.write_bytes(path.read_bytes()[:5000]), "damaged"),
        (lambda path: execute(path, "DROP TABLE sweeps"), "damaged"),
        (lambda path: execute(path, "ALTER TABLE run DROP checksum"), "damaged"),
        (lambda path: execute(path, "DELETE FROM sweeps WHERE number = 1"), "sweep 1 is missing"),
        (lambda path: execute(path, "DELETE FROM sweeps WHERE number = 2"), "2 of its 3 sweeps"),
        (lambda path: execute(path, "UPDATE sweeps SET angle_deg = 9"), "sweep 0.*checksum"),
        (lambda path: execute(path, "UPDATE run SET header = '{}'"), "header fails"),
    ],
)
def test_a_file_that_is_no_sound_run_is_named_and_left_alone(path, opener, harm, message):
    sample_run(path)
    harm(path)
    before = {file: file.read_bytes() for file in path.parent.iterdir()}
    with pytest.raises(FileError, match=message):
        opener(path)
    assert {file: file.read_bytes() for file in path.parent.iterdir()} == before


def test_a_flipped_bit_anywhere_is_refused_or_harmless(path):
    sample_run(path)
    whole = path.read_bytes()
    used = [offset for offset, byte in enumerate(whole) if byte]
    for offset in used[::5]:
        path.write_bytes(whole[:offset] + bytes([whole[offset] ^ 0x82]) + whole[offset + 1 :])
        try:
            run = open_run(path)
        except FileError:
            continue
        assert_holds_samples(run, 3)


def test_a_scan_is_labelled_by_angle_and_frequency(path):
    dataset = sample_run(path).to_xarray()
    assert dataset["s21"].dims == ("angle_deg", "frequency_hz")
    assert dataset["s21"].sel(angle_deg=-2.5, frequency_hz=29.5e9) == 2 / 7 - 4j / 3
    assert dataset["delay_code"].sel(element=0).values.tolist() == [0, 1, 2]
    assert dataset.attrs["origin"] == "simulated"


def test_other_runs_are_labelled_by_sweep_and_power_is_not_called_s21(path):
    dataset = sample_run(path, is_complex=False, kind="calibration").to_xarray()
    assert "s21" not in dataset
    assert dataset["power_dbm"].dims == ("sweep", "frequency_hz")
    assert dataset["power_dbm"].sel(sweep=2, frequency_hz=26.5e9) == -32
