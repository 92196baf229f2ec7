"""https://github.com/joeqsmith/NanoVNA_Software/issues/3: all zeros where decimals take a comma."""

import locale

import numpy as np
import pytest

from tests.runs.samples import sample_run
from ttdctl.importers.traces import read_trace
from ttdctl.runs.export import export_run


@pytest.fixture
def use_comma_locale(monkeypatch):
    """Give a switch to a German locale; where none is installed, to its conventions in Python."""
    before = locale.setlocale(locale.LC_NUMERIC)
    german = locale.localeconv() | {"decimal_point": ",", "thousands_sep": "."}

    def switch():
        try:
            locale.setlocale(locale.LC_NUMERIC, "de_DE.UTF-8")
        except locale.Error:
            monkeypatch.setattr(locale, "localeconv", lambda: german)
        assert locale.str(0.5) == "0,5"

    yield switch
    locale.setlocale(locale.LC_NUMERIC, before)


@pytest.mark.parametrize("suffix", [".s2p", ".csv"])
def test_files_are_written_and_read_alike_under_a_comma_locale(tmp_path, use_comma_locale, suffix):
    run = sample_run(tmp_path / "run.ttd", 1)
    (plain,) = export_run(run, tmp_path / f"plain{suffix}")
    use_comma_locale()
    (german,) = export_run(run, tmp_path / f"german{suffix}")
    assert german.read_bytes() == plain.read_bytes()
    np.testing.assert_array_equal(read_trace(german).values, run.values[0])
