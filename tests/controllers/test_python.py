"""A Python object as the controller: given by a program, or made from an entry point."""

from pathlib import Path
from pkgutil import resolve_name

import pytest

from ttdctl import Bench, Codes, HardwareError, RequestError, SimBench

GOLDEN = [0, 4, 8, 12] * 4


class Tile:
    made = ()

    def __init__(self, pin, profile=None, polarisation="x"):
        self.settings, self.calls = (pin, profile and profile.name, polarisation), []
        Tile.made = (*Tile.made, self)

    def apply(self, codes):
        self.calls.append(codes.delay.tolist())

    def close(self):
        self.calls.append("closed")


@pytest.fixture
def bench_file(tmp_path, monkeypatch):
    monkeypatch.setattr(Tile, "made", ())
    monkeypatch.setattr("ttdctl.plugins.installed", lambda group: {"tile": "lab:Tile"})
    monkeypatch.setattr(
        "ttdctl.plugins.resolve_name",
        lambda name: Tile if name == "lab:Tile" else resolve_name(name),
    )

    def write(controller=""):
        path = tmp_path / "tile.yaml"
        path.write_text(f"profile: mwa-tile\n{controller}\n", encoding="utf-8")
        return path

    return write


@pytest.mark.parametrize(
    "section", ["", "controller: {kind: python}", 'controller: {port: FILL-IN, each: "{delay},"}']
)
def test_an_object_takes_the_place_of_the_file_s_controller(bench_file, section):
    mine = Tile(5)
    with Bench.open(bench_file(section), controller=mine) as bench:
        assert all(line.state != "failed" for line in bench.diagnose())
        assert bench.dry_run(bench.plan(angles_deg=[-30]).codes).data["apply"]["delay"] == GOLDEN
        bench.steer(angles_deg=[-30])
        with pytest.raises(RequestError, match="takes 0 to 31"):
            bench.apply(Codes.zeros(16).replace(delay=[32] * 16))
    assert mine.calls == [GOLDEN]


def test_a_replay_makes_no_call(bench_file, tmp_path):
    recorded, replayed = Tile(5), Tile(5)
    with Bench.open(bench_file(), controller=recorded, record=tmp_path / "log.txt") as bench:
        bench.steer(angles_deg=[-30])
    with Bench.open(bench_file(), controller=replayed, replay=tmp_path / "log.txt") as bench:
        bench.steer(angles_deg=[-30])
    assert (recorded.calls, replayed.calls) == ([GOLDEN], [])


def test_an_entry_point_serves_the_command_line(bench_file, ttdctl):
    path = bench_file("controller: {kind: tile, pin: 5}")
    dry = ttdctl("steer", "--bench", path, "--angles", "-30", "--dry-run")
    assert (f"codes.delay = {GOLDEN}" in dry.out, Tile.made) == (True, ())
    assert ttdctl("steer", "--bench", path, "--angles", "-30").status == 0
    (tile,) = Tile.made
    assert (tile.settings, tile.calls) == ((5, "mwa-tile", "x"), [GOLDEN, "closed"])
    assert "tile is ready" in ttdctl("doctor", "--bench", path).out
    ttdctl("init", "--profile", "mwa-tile", "--controller", "tile")
    assert "pin: FILL-IN\n  # polarisation:" in Path("bench.yaml").read_text(encoding="utf-8")
    assert "pin is still FILL-IN" in ttdctl("doctor", "--bench", "bench.yaml").out


@pytest.mark.parametrize(
    ("section", "message"),
    [
        ("controller: {kind: tile, pin: 5, pn: 6}", "line 2: tile has no setting 'pn'"),
        ("controller: {kind: tile}", "'pin' is missing"),
        ("controller: {kind: python}", "controller=mine"),
        ("buses: {main: {bridge: serprog, port: FILL-IN}}", "describes no SPI chips"),
        ("", "'controller' is missing"),
    ],
)
def test_a_file_that_cannot_set_the_array_says_what_would(bench_file, ttdctl, section, message):
    outcome = ttdctl("steer", "--bench", bench_file(section), "--angles", "0")
    assert (outcome.status, message in outcome.err) == (2, True), outcome.err


@pytest.mark.parametrize(("wrong", "message"), [(Tile, "is a class"), ("COM5", "no apply")])
def test_what_is_no_controller_is_refused(bench_file, wrong, message):
    with pytest.raises(RequestError, match=message):
        Bench.open(bench_file(), controller=wrong)


@pytest.mark.parametrize("fault", ["nak", "silence", "dropped_socket"])
def test_a_library_s_own_exception_is_a_hardware_error(fault):
    with SimBench("mwa-tile", controller="python") as sim, Bench.on(sim) as bench:
        sim.faults.inject(fault, "controller")
        with pytest.raises(
            HardwareError, match="of SimLibrary raised .* state is unknown"
        ) as raised:
            bench.steer(angles_deg=[-30])
        assert isinstance(raised.value.__cause__, RuntimeError | OSError)
        bench.steer(angles_deg=[-30])
        assert sim.board.applied().delay.tolist() == GOLDEN


def test_an_apply_that_returns_false_has_failed(bench_file):
    mine = Tile(5)
    mine.apply = lambda codes: False
    with (
        Bench.open(bench_file(), controller=mine) as bench,
        pytest.raises(HardwareError, match="returned False"),
    ):
        bench.steer(angles_deg=[0])
