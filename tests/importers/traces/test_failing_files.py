"""A small sample of each kind of file that release 0.1.0 misread or refused."""

import warnings

import numpy as np
import pytest

from tests.importers.traces.resaving import RESAVINGS
from ttdctl import load_profile, read_trace
from ttdctl.errors import FileError


def polar(gain_db, phase_deg):
    return 10 ** (gain_db / 20) * np.exp(1j * np.radians(phase_deg))


# The first value, and a word of the warning if one is due.
READ = {
    "librevna_retitled.csv": (polar(12, -10), ""),
    "return_loss_positive.csv": (polar(-20, 0), ""),
    "rs_spaces.csv": (polar(-12.5, 45), ""),
    "fieldfox_db.csv": (-12.5, ""),
    "fieldfox_deg.csv": (polar(0, 45.5), "phase alone"),
    "rigol_dsa.csv": (-41.25, ""),
    "coded_unit_spectrum.csv": (-41.25, "code"),
    "pico_extra_columns.s1p": (polar(-6.0206, 80), "extra columns"),
    "anritsu.csv": (polar(-12.5, 45.5), ""),
    "librevna.csv": (polar(12, -10), ""),
    "hfss_s21.csv": (polar(-1.5, 45), ""),
    "pna_unwrapped.csv": (polar(-1.5, -170), ""),
    "pna_one_extra_phase.csv": (polar(-1.5, -170), ""),
    "pna.cti": (0.3 + 0.4j, ""),
    "ads.mdf": (0.3 + 0.4j, ""),
    "complex_reference.s2p": (0.3 + 0.4j, ""),
    "option_line_titles.s2p": (0.3 + 0.4j, ""),
}
REFUSED = {"smith_ohms.csv": "ohms", "ri_under_ma.s2p": "negative", "ena_trace.csv": "ENA trace"}


@pytest.fixture
def samples(real_data):
    if not (real_data / "failing-files").is_dir():
        pytest.skip("the test data has no failing-files folder")
    return real_data / "failing-files"


def every_saving(path, saved):
    yield path
    for save in RESAVINGS.values():
        yield saved(path.name, save(path.read_text(encoding="latin-1"), path.name))


@pytest.mark.parametrize("name", READ)
def test_read(samples, saved, name):
    value, doubt = READ[name]
    for path in every_saving(samples / name, saved):
        with warnings.catch_warnings(record=True, action="always") as caught:
            trace = read_trace(path)
        assert (trace.frequency_hz[0], trace.values[0]) == pytest.approx((2e9, value), rel=1e-5)
        assert [doubt in str(each.message) for each in caught] == [True] * bool(doubt)


@pytest.mark.parametrize("name", REFUSED)
def test_refused(samples, saved, name):
    for path in every_saving(samples / name, saved):
        with pytest.raises(FileError, match=REFUSED[name]):
            read_trace(path)


def test_with_an_option(samples):
    assert read_trace(samples / "ena_trace.csv", columns="Hz,dB").values[0] == -12.5
    paired = read_trace(samples / "fieldfox_db.csv", phase_file=samples / "fieldfox_deg.csv")
    assert paired.values[0] == pytest.approx(polar(-12.5, 45.5))
    for name in ("S21", "S(2,1)"):
        trace = read_trace(samples / "hfss_s21.csv", parameter=name)
        assert trace.values[0] == pytest.approx(polar(-1.5, 45))


def test_a_profile_in_the_japanese_code_page(samples):
    description = load_profile(samples / "profile_cp932.yaml").description
    assert description == "表示ボード、ソケット付き"
