import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.ota.calibration.rig import built_in, variant
from ttdctl.beams import Band
from ttdctl.errors import FileError, OutputExistsError, RequestError
from ttdctl.hal import calibration_file
from ttdctl.hal.calibration import Calibration
from ttdctl.model.codes import Codes

SAMPLE = Path(__file__).parents[1] / "formats" / "calibration-v1.ttdcal"
TEXT = SAMPLE.read_text(encoding="utf-8")
CODES = Codes([1, 1, 1], [0, 5, 7], [3, 0, 2], [0, 0, 0])
BOARD = {
    "geometry": {"elements": 3},
    "chip": {
        "delay": {"bits": 3, "step": "64 ps"},
        "phase": {"bits": 2, "sign": "lead"},
        "word": "on 0 0 phase delay",
    },
}


def test_version_1_opens_whole_and_is_written_back_unchanged(tmp_path):
    calibration = Calibration.load(SAMPLE)
    calibration.check(variant(**BOARD), Band(28e9, 3e9))
    assert calibration.simulated
    assert calibration.alive.tolist() == [True, True, False]
    assert [(f.kind, f.elements) for f in calibration.findings] == [("dead_element", (2,))]
    assert calibration.save(tmp_path / "copy").read_text(encoding="utf-8") == TEXT
    with pytest.raises(OutputExistsError):
        calibration.save(tmp_path / "copy")


def test_the_file_gives_the_weights_by_the_documented_formula_with_json_alone():
    document, frequency_hz, element = json.loads(TEXT), 27.1e9, 1
    band = document["band"]
    chosen = [(document["base"], 0)] + [
        (terms, bit)
        for name, terms in document["stages"].items()
        for bit in range(8)
        if getattr(CODES, name)[element] >> bit & 1
    ]
    gain_db = phase_deg = 0
    for terms, k in chosen:
        value = {key: table[element][k] for key, table in terms["value"].items()}
        gain_db += value["gain_db"]
        phase_deg += value["phase_deg"]
        phase_deg -= 360e-12 * (frequency_hz - band["reference_hz"]) * value["delay_ps"]
        if ripple := terms.get("ripple"):
            grid_hz = np.linspace(band["low_hz"], band["high_hz"], len(ripple["gain_db"][0][0]))
            gain_db += np.interp(frequency_hz, grid_hz, ripple["gain_db"][element][k])
            phase_deg += np.interp(frequency_hz, grid_hz, ripple["phase_deg"][element][k])
    weights = Calibration.load(SAMPLE).response(CODES, frequency_hz)[:, 0]
    assert weights[element] == pytest.approx(
        10 ** (gain_db / 20) * np.exp(1j * np.radians(phase_deg))
    )
    assert weights[2] == 0


def test_tables_follow_the_ripple_in_a_narrower_band():
    calibration, band = Calibration.load(SAMPLE), Band(29e9, 0.1e9)
    exact = calibration.response(CODES, band.frequency_hz)
    misses = [
        np.abs(calibration.tables(chosen).weights(CODES, band.frequency_hz) - exact).max()
        for chosen in (band, Band(28e9, 3e9))
    ]
    assert misses[0] < 0.01 < 0.03 < misses[1]


def test_it_is_tied_to_its_board_and_band():
    calibration = Calibration.load(SAMPLE)
    with pytest.raises(FileError, match="not ku8-delay"):
        calibration.check(built_in("ku8-delay"), Band(28e9, 3e9))
    with pytest.raises(FileError, match="earlier form"):
        calibration.check(built_in("ttd16-28ghz"), Band(28e9, 3e9))
    with pytest.raises(FileError, match=r"26\.5 GHz to 29\.5 GHz, not 27 GHz to 30 GHz"):
        calibration.check(variant(**BOARD), Band(28.5e9, 3e9))
    with pytest.raises(RequestError, match="covers the band"):
        calibration.response(CODES, [31e9])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_copy_saved_by_other_software_is_the_same(tmp_path, encoding):
    document = json.loads(TEXT, parse_float=lambda t: int(float(t)) if t[-2:] == ".0" else float(t))
    text = json.dumps(document, indent=4, sort_keys=True).replace("\n", "\r\n")
    (tmp_path / "copy").write_bytes(text.encode(encoding))
    assert Calibration.load(tmp_path / "copy").to_document() == json.loads(TEXT)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "damaged"),
        (TEXT[: len(TEXT) // 2], "damaged"),
        (TEXT.replace('"simulated": true', '"simulated": false'), "checksum"),
        (TEXT.replace('"version": 1', '"version": 2'), "Upgrade"),
        ('{"profile": 1}', "not a calibration"),
        ("[" * 100_000, "damaged"),
    ],
    ids=range(6),
)
def test_a_bad_file_is_refused_by_name(tmp_path, text, cause):
    (tmp_path / "bad.ttdcal").write_text(text, encoding="utf-8")
    with pytest.raises(FileError, match=f"bad.ttdcal.*{cause}"):
        Calibration.load(tmp_path / "bad.ttdcal")


def test_a_missing_file_is_an_error(tmp_path):
    with pytest.raises(FileError, match="does not exist"):
        Calibration.load(tmp_path / "none.ttdcal")


@given(st.sampled_from([i for i, character in enumerate(TEXT) if character in "12345678"]))
def test_any_changed_digit_is_noticed(index):
    with pytest.raises(FileError):
        Calibration.from_document(json.loads(TEXT[:index] + "9" + TEXT[index + 1 :]))


@pytest.mark.parametrize(
    "changes",
    [
        {"alive": [1, 1]},
        {"alive": [0, 0, 0]},
        {"base": None},
        {"quality": {}},
        {"quality": json.loads(TEXT)["quality"] | {"snr_db": "high"}},
        {"band": {"low_hz": 2, "high_hz": 1}},
        {"stages": {}},
    ],
)
def test_a_sound_checksum_does_not_excuse_a_malformed_file(changes):
    content = {key: value for key, value in json.loads(TEXT).items() if key != "sha256"}
    board = variant(**BOARD)
    with pytest.raises(FileError, match="damaged"):
        Calibration.from_document(calibration_file.seal(content | changes)).check(
            board, Band(28e9, 3e9)
        )
