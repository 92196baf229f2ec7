import pytest

from ttdctl.sim.server import LoopbackServer


class Echo:
    def connected(self):
        return b""

    def receive(self, data):
        return data


@pytest.fixture
def echo():
    with LoopbackServer("echo", Echo()) as server:
        yield server


@pytest.fixture
def url(echo):
    return f"socket://127.0.0.1:{echo.port}"
