import pytest

from ttdctl import Bench, SimBench


@pytest.fixture
def sim():
    with SimBench(points=31) as sim:
        yield sim


@pytest.fixture
def bench(sim):
    with Bench.on(sim) as bench:
        yield bench
