import errno
import sys
from pathlib import Path

import numpy as np
import pytest

from ttdctl import Bench, SimBench
from ttdctl.errors import HardwareError, LinkError, RequestError
from ttdctl.profiles import Profile, load_profile
from ttdctl.sim.iio.devices import fixed

# From running pyadi-iio 0.0.21: 30° at 10.525 GHz, and steer_rx(20, 10) at 10 GHz.
PHASER_DEG = {
    "BEAM0": [171.5625, 258.75, 354.375, 81.5625],
    "BEAM1": [177.1875, 264.375, 0, 87.1875],
}
STINGRAY_DEG = {
    "adar1000_csb_1_1": [31.257, 92.820, 61.564, 0],
    "adar1000_csb_2_4": [463.152, 524.715, 493.459, 431.895],
}


def read(sim, device, *path):
    return str(sim.board.daemon.attribute(device, *path).read())


def phases_deg(sim, label):
    return [float(read(sim, label, "INPUT", f"voltage{n}", "phase")) for n in range(4)]


def test_the_phaser_gets_its_owners_phases_lo_and_registers(phaser, bench):
    bench.steer(angles_deg=[30])
    assert {label: phases_deg(phaser, label) for label in PHASER_DEG} == PHASER_DEG
    assert list(phaser.board.daemon.writes)[-2:] == [(x, "rx_load_spi", "1") for x in PHASER_DEG]
    lo_hz = 4 * int(read(phaser, "adf4159", "OUTPUT", "altvoltage0", "frequency"))
    assert lo_hz == 10.525e9 + 1.8e9
    for chip in phaser.board.chips:
        assert [chip.registers[at] for at in (0x010, 0x02E, 0x031, 0x035)] == [255, 127, 0xB0, 0x16]
    assert phaser.board.applied().phase.tolist() == [0, 31, 63, 94, 126, 29, 61, 92]
    assert not phaser.board.complaints


def test_the_stingray_gets_its_owners_phases_and_keeps_its_bias(stingray):
    with Bench.on(stingray) as bench:
        bench.steer(angles_deg=[20.322], elevations_deg=[10])  # ADI's azimuth is from another plane
    for label, golden_deg in STINGRAY_DEG.items():
        error_deg = (np.subtract(phases_deg(stingray, label), golden_deg) + 180) % 360 - 180
        assert np.abs(error_deg).max() < 1.8  # half a step, and their c is 3e8
    assert stingray.board.applied().on.all()
    assert not stingray.board.harm


def test_a_later_process_writes_only_the_beam_and_a_later_beam_only_its_changes(phaser):
    writes = phaser.board.daemon.writes
    with Bench.on(phaser) as bench:
        bench.steer(angles_deg=[0])
    writes.clear()
    with Bench.on(phaser) as bench:
        codes = bench.steer(angles_deg=[30]).codes
        assert len(writes) == 10
        writes.clear()
        bench.apply(codes.replace(gain=np.where(np.arange(8) == 6, 27, 0)))
    assert list(writes) == [
        ("BEAM0", "INPUT voltage0 hardwaregain", "100"),
        ("BEAM0", "rx_load_spi", "1"),
    ]


@pytest.mark.parametrize("board", ["phaser", "stingray"])
def test_any_codes_reach_their_elements(request, board):
    sim, rng = request.getfixturevalue(board), np.random.default_rng(0)
    for _ in range(3):
        with Bench.on(sim) as bench:
            on, phase, gain = rng.integers(128, size=(3, sim.profile.n_elements))
            codes = bench.plan(angles_deg=[0]).codes.replace(on=on > 40, phase=phase, gain=gain)
            bench.apply(codes)
        for name in ("on", "phase", "gain"):
            assert getattr(sim.board.applied(), name).tolist() == getattr(codes, name).tolist()


def test_chips_with_no_labels_are_found_by_name(phaser, bench):
    for driver in phaser.board.drivers.values():
        driver.device.label = None
    codes = bench.steer(angles_deg=[30]).codes
    assert phaser.board.applied().phase.tolist() == codes.phase.tolist()


def test_other_labels_are_listed_and_can_be_given(stingray, tmp_path):
    labels = [f"BEAM{n % 4}_{'LR'[n // 4]}" for n in range(8)]
    for driver, label in zip(stingray.board.drivers.values(), labels, strict=True):
        driver.device.label = label
    with Bench.on(stingray) as bench, pytest.raises(HardwareError, match=r"BEAM3_R.*`labels`"):
        bench.steer(angles_deg=[10])
    assert not stingray.board.daemon.writes
    uri = stingray.document()["controller"]["uri"]
    path = tmp_path / "bench.yaml"
    path.write_text(f"profile: adi-stingray\ncontroller: {{uri: '{uri}', labels: {labels}}}")
    with Bench.open(path) as bench:
        codes = bench.steer(angles_deg=[10]).codes
    assert stingray.board.applied().phase.tolist() == codes.phase.tolist()


def test_a_chip_without_power_is_noticed(stingray):
    stingray.board.drivers["adar1000_csb_2_1"].is_powered = False
    with Bench.on(stingray) as bench, pytest.raises(HardwareError, match=r"csb_2_1.*has power"):
        bench.steer(angles_deg=[10])


def test_a_transmitting_stingray_is_left_alone(stingray):
    stingray.board.chips[3].registers[0x031] = 0xD2
    with Bench.on(stingray) as bench, pytest.raises(HardwareError, match="set to transmit"):
        bench.steer(angles_deg=[10])
    assert not stingray.board.daemon.writes


def test_the_early_driver_that_takes_db_is_refused_before_any_write(phaser, bench):
    channel = phaser.board.drivers["BEAM1"].device.channel("voltage2", False)
    channel.attributes["hardwaregain"] = fixed("0.000000 dB")
    with pytest.raises(HardwareError, match="takes gain in dB"):
        bench.steer(angles_deg=[10])
    assert not phaser.board.daemon.writes


def test_a_refused_write_is_named_and_nothing_is_latched(phaser, bench):
    before = bench.steer(angles_deg=[0]).codes
    phaser.faults.inject("errno", "controller", after=2, errno=errno.EBUSY)
    with pytest.raises(HardwareError, match=r"write BEAM0 input voltage2 phase = .*busy"):
        bench.steer(angles_deg=[30])
    assert phaser.board.applied().phase.tolist() == before.phase.tolist()
    after = bench.steer(angles_deg=[30]).codes
    assert phaser.board.applied().phase.tolist() == after.phase.tolist()


def test_a_board_that_restarted_is_started_again(phaser, bench):
    bench.steer(angles_deg=[0])
    phaser.board.power_cycle()
    phaser.faults.inject("dropped_socket", "controller")
    codes = bench.steer(angles_deg=[30]).codes
    applied = phaser.board.applied()
    assert applied.on.all()
    assert applied.phase.tolist() == codes.phase.tolist()


def test_a_late_reply_is_given_up_and_a_daemon_that_keeps_hanging_up_is_named():
    settings = {"controller": {"timeout": 0.3}}
    with SimBench("adi-phaser", settings=settings) as sim, Bench.on(sim) as bench:
        bench.steer(angles_deg=[0])
        sim.faults.inject("late_reply", "controller", seconds=1000)
        codes = bench.steer(angles_deg=[30]).codes
        assert sim.board.applied().phase.tolist() == codes.phase.tolist()
        sim.faults.clear()
        for _ in range(20):
            sim.faults.inject("dropped_socket", "controller")
        with pytest.raises(LinkError, match=r"controller \(ip:127"):
            bench.steer(angles_deg=[10])


def test_a_session_replays_without_the_board_or_libiio(phaser, tmp_path, monkeypatch):
    def session(**tap):
        with Bench.on(phaser, **tap) as bench:
            bench.steer(angles_deg=[10])
            return bench.sweep().values

    recorded = session(record=tmp_path / "session.jsonl")
    phaser.board.daemon.writes.clear()
    monkeypatch.setitem(sys.modules, "iio", None)
    assert session(replay=tmp_path / "session.jsonl") == recorded
    assert not phaser.board.daemon.writes
    with pytest.raises(RequestError, match=r"pylibiio 0\.25 works"):
        session()


@pytest.mark.parametrize("uri", ["", "ip:", "ip::30431", "usb:", "phaser.local", "xml:a", "ip:a b"])
def test_a_uri_that_would_start_a_search_never_reaches_libiio(ttdctl, monkeypatch, uri):
    monkeypatch.setitem(sys.modules, "iio", None)
    Path("bench.yaml").write_text(
        f"profile: adi-phaser\ncontroller: {{kind: iio, uri: '{uri}'}}", encoding="utf-8"
    )
    outcome = ttdctl("steer", "--bench", "bench.yaml", "--angles", "0")
    assert outcome.status == 2
    assert "line 2" in outcome.err
    assert "does not search" in outcome.err


def test_init_dry_run_doctor_and_steer_from_the_command_line(ttdctl, phaser):
    uri, pluto = phaser.servers["controller"].uri, phaser.servers["analyzer"].uri
    assert ttdctl("init", "--profile", "adi-phaser", "--port", uri, "--analyzer", pluto).status == 0
    steer = ("steer", "--bench", "bench.yaml", "--angles", "30")
    listed = ttdctl(*steer, "--dry-run", "--json").json["writes"]
    assert "not started" in ttdctl("doctor", "--bench", "bench.yaml").out
    phaser.board.daemon.writes.clear()
    assert ttdctl(*steer).status == 0
    listed = {(write["device"], write["attribute"], write["value"]) for write in listed}
    assert {(d, path.split()[-1], v) for d, path, v in phaser.board.daemon.writes} <= listed
    assert "power peaks" in ttdctl("doctor", "--bench", "bench.yaml").out


def test_a_taper_is_refused_until_the_gain_has_been_measured(bench):
    with pytest.raises(RequestError, match="ttdctl calibrate"):
        bench.steer(angles_deg=[0], taper=[1, 2, 3, 4, 4, 3, 2, 1])
    assert not bench.steer(angles_deg=[0], taper=[1] * 8).codes.gain.any()


def test_a_board_of_ones_own_lists_its_chips():
    chips = [{"label": "mine", "elements": [2, None, 0, 1]}]
    changes = {"name": "mine", "geometry": {"elements": 3}}
    document = load_profile("adi-stingray").document | changes
    profile = Profile.from_document(document | {"controller": {"kind": "iio", "chips": chips}})
    with SimBench(profile) as sim, Bench.on(sim) as bench:
        codes = bench.steer(angles_deg=[20]).codes
        assert sim.board.applied().phase.tolist() == codes.phase.tolist()
