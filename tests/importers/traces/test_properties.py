"""Any layout reads back the same, and a damaged file is read rightly, with a doubt, or refused."""

import random
import tracemalloc
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from tests.importers.traces.resaving import RESAVINGS
from tests.importers.traces.writers import SCALAR, VECTOR
from ttdctl.errors import FileError
from ttdctl.importers.traces import read_trace
from ttdctl.importers.traces.reader import read_export

pytestmark = pytest.mark.filterwarnings("error")
NAMES = [*VECTOR, *SCALAR]
quick = settings(
    max_examples=200,
    derandomize=True,
    deadline=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)


def sweep(name, seed, points):
    rng = np.random.default_rng(seed)
    frequency_hz = 1e9 + np.cumsum(rng.uniform(1e3, 1e9, points)).round()
    values = rng.uniform(-90, -1, points)
    if name in VECTOR:
        values = 10 ** (values / 20) * np.exp(1j * rng.uniform(-3.14, 3.14, points))
    return frequency_hz, values, (VECTOR | SCALAR)[name](frequency_hz, values)


def assert_same(trace, frequency_hz, values):
    np.testing.assert_allclose(trace.frequency_hz, frequency_hz, rtol=1e-11)
    np.testing.assert_allclose(trace.values, values, rtol=1e-8)
    assert trace.parameter in ("S21", "power")


@pytest.mark.parametrize("name", NAMES)
def test_each_layout_after_each_way_of_saving_it_again(saved, name):
    frequency_hz, values, text = sweep(name, 0, 4)
    for resaving, save in RESAVINGS.items():
        print(resaving)
        assert_same(read_trace(saved(name, save(text, name))), frequency_hz, values)


@quick
@given(st.sampled_from(NAMES), st.integers(0, 2**32), st.integers(1, 12))
def test_any_sweep_reads_back_the_same(saved, name, seed, points):
    frequency_hz, values, text = sweep(name, seed, points)
    assert_same(read_trace(saved(name, text)), frequency_hz, values)


def assert_holds_only_true_points(path, frequency_hz, values):
    """Points or a whole part may be lost where the layout cannot show that. None may be wrong."""
    with suppress(FileError):
        export = read_export(path)
        name = export.name_of(None)
        if export.warnings:
            return
        trace = export.traces[name]
        at = np.abs(trace.frequency_hz[:, None] - frequency_hz).argmin(axis=1)
        expected = values[at]
        if name in export.phase_only:
            expected = expected / abs(expected)
        elif np.iscomplexobj(expected) and not trace.is_complex:
            expected = 20 * np.log10(abs(expected))
        np.testing.assert_allclose(trace.frequency_hz, frequency_hz[at], rtol=1e-11)
        np.testing.assert_allclose(trace.values, expected, rtol=1e-8)


@settings(quick, max_examples=500)
@given(st.sampled_from(NAMES), st.integers(0, 2**32))
def test_a_cut_file(saved, name, seed):
    frequency_hz, values, text = sweep(name, seed, 10)
    cut = text[: random.Random(seed).randrange(len(text))]
    assert_holds_only_true_points(saved(name, cut), frequency_hz, values)


@settings(quick, max_examples=400)
@given(st.sampled_from(NAMES), st.integers(0, 2**32), st.booleans())
def test_a_shuffled_file(saved, name, seed, is_sorted):
    """A spreadsheet's sort moves every row. Rows that carry no frequency cannot show a shuffle."""
    frequency_hz, values, text = sweep(name, seed, 5)
    lines, rng = text.splitlines(keepends=True), random.Random(seed)
    if is_sorted or name.endswith(".cti"):
        lines.sort(reverse=rng.random() < 0.5)
    else:
        lines.insert(rng.randrange(len(lines)), lines.pop(rng.randrange(len(lines))))
    assert_holds_only_true_points(saved(name, "".join(lines)), frequency_hz, values)


@settings(quick, max_examples=400)
@given(st.sampled_from(NAMES), st.integers(0, 2**32), st.text('0-.,;e"#!%[]\n\t \xa0x', max_size=4))
def test_a_spoiled_file_gives_no_other_kind_of_error(saved, name, seed, junk):
    text, rng = sweep(name, seed, 2)[2], random.Random(seed)
    at = rng.randrange(len(text))
    with suppress(FileError):
        spoiled = saved(name, text[:at] + junk + text[at + rng.randrange(30) :])
        for trace in read_export(spoiled).traces.values():
            assert (np.diff(trace.frequency_hz) > 0).all()
            assert trace.values.shape == trace.frequency_hz.shape


@pytest.mark.parametrize("name", ["touchstone.s2p", "pna_log.csv", "pna.cti", "rigol.csv"])
def test_memory_stays_within_the_stated_multiple_of_the_file(saved, name):
    read_trace(saved(name, sweep(name, 0, 2)[2]))  # imports scikit-rf
    path = saved(name, sweep(name, 0, 2000)[2])
    tracemalloc.start()
    read_trace(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 64 * 2**20 + 40 * path.stat().st_size
