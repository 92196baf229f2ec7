import numpy as np
import pytest

from ttdctl import Bench, Codes, Impairments, RequestError, SimBench, StageStates

AXIS_GHZ = (2.0, 3.0, 4.0)


def write_state(path, loss_db, phase_deg, axis_ghz=AXIS_GHZ):
    rows = [f"{f} -20 0 {-loss_db} {phase_deg - 100 * f} -90 0 -20 0" for f in axis_ghz]
    path.write_text("\r\n".join(["! 25 °C", "# GHz S DB R 50", *rows]), encoding="cp1252")


@pytest.fixture
def folder(tmp_path):
    for code in range(64):
        write_state(tmp_path / f"V{code / 2:g}.S2P", 5 + code / 10, 3 * code)
    return tmp_path


def simulated(states, stage="phase", **options):
    impairments = Impairments(snr_db=200, cable_delay_s=0, measured_states={stage: states})
    return SimBench("sband8-phase", impairments=impairments, **options)


def test_a_sweep_shows_the_file_of_the_code_that_was_written(folder):
    with simulated(StageStates.from_touchstone(folder)) as sim, Bench.on(sim) as bench:
        bench.apply(Codes.zeros(8).replace(phase=[21] * 8))
        trace = bench.sweep()
    turn_rad = np.radians(63 - 100 * trace.frequency_hz / 1e9)
    expected = 8 * 10 ** (-(45 + 7.1) / 20) * np.exp(1j * turn_rad)
    assert trace.values == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    "names",
    [
        ("-3V", "-2V", "0V", "2V"),
        ("V-3", "V-0.5", "V0", "V2"),
        ("bias_-3V", "bias_-2V", "bias_-1V"),
        ("state-1", "state-2", "state-10"),
        ("hmc-642--3V", "hmc-642-0V", "hmc-642-2V"),
    ],
)
def test_files_are_ordered_by_signed_value(tmp_path, names):
    for code, name in enumerate(names):
        write_state(tmp_path / f"{name}.s2p", code, 0)
    loss_db = -20 * np.log10(abs(StageStates.from_touchstone(tmp_path).s21[:, 0]))
    assert loss_db == pytest.approx(range(len(names)), abs=1e-6)


def test_the_measured_shifter_gives_its_published_values(real_data):
    states = StageStates.from_touchstone(real_data / "phase-shifter-5g8")
    s21 = states.at(np.array([0, 8, 15, 23]), np.array([5.79795e9]))[:, 0]  # 0, 4, 8 and 12 V
    assert 20 * np.log10(abs(s21)) == pytest.approx([-7.8, -7.8, -9.8, -9.3], abs=0.06)
    assert np.angle(s21 / s21[0], deg=True) % 360 == pytest.approx([0, 22, 93, 203], abs=0.6)


def test_states_that_do_not_fit_the_board_are_refused(folder):
    states = StageStates.from_touchstone(folder)
    with pytest.raises(RequestError, match="no 'delay' stage"):
        simulated(states, "delay")
    with pytest.raises(RequestError, match="64 codes, and 63 states"):
        simulated(StageStates(states.frequency_hz, states.s21[1:]))
    with pytest.raises(RequestError, match="cover 2 GHz to 3 GHz"):
        simulated(StageStates(states.frequency_hz[:2], states.s21[:, :2]))
    assert states.at(np.array([0]), np.array([4.1e9])) == 0


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("thru.s2p", "", "does not tell its place"),
        ("V1.0.s2p", "", "does not tell its place"),
        ("V99.s2p", "Frequency;S21\n", "not a two-port"),
        ("V99.s2p", "", "not a two-port"),
        ("V99.s2p", "# GHz S DB R 50\n2 0 0 0 0 0 0 0 0\n", "other frequencies"),
    ],
)
def test_a_stray_file_is_named(folder, ttdctl, name, text, message):
    (folder / name).write_text(text, encoding="utf-8")
    with pytest.raises(RequestError, match=message):
        StageStates.from_touchstone(folder)
    outcome = ttdctl("sim", "--out", "b.yaml", "--phase-states", folder)
    assert outcome.status == 2
    assert name in outcome.err
