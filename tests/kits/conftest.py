import pytest

from ttdctl import Bench, SimBench


@pytest.fixture
def phaser():
    with SimBench("adi-phaser", positioner=None) as sim:
        yield sim


@pytest.fixture
def stingray():
    with SimBench("adi-stingray", positioner=None) as sim:
        yield sim


@pytest.fixture
def bench(phaser):
    with Bench.on(phaser) as bench:
        yield bench
