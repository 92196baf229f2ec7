import pytest

from ttdctl.sim.faults import Faults
from ttdctl.sim.server import LoopbackServer


class Echo:
    def connected(self):
        return b""

    def receive(self, data):
        return data


@pytest.fixture
def faults():
    return Faults()


@pytest.fixture
def echo(faults):
    with LoopbackServer("echo", Echo(), faults) as server:
        yield server


@pytest.fixture
def url(echo):
    return f"socket://127.0.0.1:{echo.port}"
