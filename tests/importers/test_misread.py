"""Files whose unit, order or shape is easily taken for another."""

import json

import numpy as np
import pytest

from tests.importers.patterns import solvers
from ttdctl import RequestError
from ttdctl.errors import TtdWarning
from ttdctl.importers.patterns import read_patterns
from ttdctl.instruments.exports import read_trace
from ttdctl.profiles import load_profile


def saved(tmp_path, name, text):
    (path := tmp_path / name).write_text(text, encoding="utf-8")
    return path


@pytest.mark.parametrize(
    ("title", "level_db"),
    [
        ("Efficiency [1]/abs,linear", -6.02),
        ("Power (linear)", -6.02),
        ("S21 linear^2", -6.02),
        ("S2,1/abs,linear", -12.04),
    ],
)
def test_a_ratio_of_powers_is_not_squared(tmp_path, title, level_db):
    text = f"  Frequency / GHz    {title}\n{'-' * 40}\n  9   0.25\n  10   0.5\n  11   0.25\n"
    trace = read_trace(saved(tmp_path, "cst.txt", text))
    assert trace.values[0] == pytest.approx(level_db, abs=0.005)


def test_a_linear_gain_must_be_stated_as_power_or_voltage(tmp_path):
    path = saved(tmp_path, "gain.csv", "Frequency (GHz),Gain (linear)\n9,0.25\n10,0.5\n")
    with pytest.raises(RequestError, match="powers or of voltages"):
        read_trace(path)
    for columns, level_db in (("GHz,power ratio", -6.02), ("GHz,linear", -12.04)):
        assert read_trace(path, columns=columns).values[0] == pytest.approx(level_db, abs=0.005)


@pytest.mark.parametrize("noise", ["", "1 0.7 0.6 69 0.4\n2 0.9 0.5 80 0.3\n"])
@pytest.mark.parametrize("breaks", [(), (5,), (4,), (3, 5, 7), (1,)])
def test_a_two_port_may_wrap_its_rows_and_end_in_noise(tmp_path, breaks, noise):
    text = "# GHz S RI R 50\n"
    for ghz in (1, 2, 3):
        cells = [ghz, 0.1, 0, ghz / 10, -0.2, 0.01, 0, 0.3, 0]
        text += "".join(
            f"{cell}{chr(10) if n in (*breaks, 9) else ' '}" for n, cell in enumerate(cells, 1)
        )
    trace = read_trace(saved(tmp_path, "amplifier.s2p", text + noise))
    assert trace.frequency_hz.tolist() == [1e9, 2e9, 3e9]
    assert trace.values == pytest.approx([0.1 - 0.2j, 0.2 - 0.2j, 0.3 - 0.2j])


def test_pyaedts_index_places_the_ports_as_the_text_index_does(tmp_path):
    def board(geometry):
        low_hz, high_hz = solvers.FREQUENCIES_HZ
        text = f"version: 2\nname: tiny\ngeometry: {{{geometry}, spacing: 5 mm}}\n"
        text += (
            f"band: {{min: {low_hz}, max: {high_hz}}}\nstages:\n  phase: {{bits: 8, sign: lead}}\n"
        )
        return load_profile(saved(tmp_path, "board.yaml", text))

    square, line = board("rows: 2, columns: 2"), board("elements: 4")
    places_m = [(x, y, 0) for x in (2.5e-3, -2.5e-3) for y in (2.5e-3, -2.5e-3)]
    (folder := tmp_path / "export").mkdir()
    index = solvers.hfss(folder, places_m)
    by_text = read_patterns(index, square).field
    ports = {
        f"cell{n}": {"file_name": f"eep_{n + 1}.ffd", "location": list(map(str, place))}
        for n, place in enumerate(places_m)
    }
    metadata = saved(folder, "pyaedt_antenna_metadata.json", json.dumps({"element_pattern": ports}))
    np.testing.assert_array_equal(read_patterns(folder, square).field, by_text)
    index.unlink()
    for path in (folder, metadata):
        np.testing.assert_array_equal(read_patterns(path, square).field, by_text)
        with pytest.raises(RequestError, match="not at the positions"):
            read_patterns(path, line)
    metadata.write_text("// edited\n" + metadata.read_text("utf-8"), "utf-8")
    with pytest.raises(RequestError, match="not valid JSON"):
        read_patterns(folder, square)
    metadata.unlink()
    with pytest.warns(TtdWarning, match="taken in order"):
        assert not np.allclose(read_patterns(folder, square).field, by_text)
