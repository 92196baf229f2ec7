"""A session on a simulated bench, with the simulator's truth at hand."""

import itertools
import shlex
import threading
import time
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ttdctl import Bench, SimBench
from ttdctl.units import SPEED_OF_LIGHT_M_PER_S

PATIENCE_S = 60
TOKEN = "the-token"


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)


def form(angles_deg=(-30, 0, 40), *, scan=None, recipe="default", **beam):
    scan = scan and dict(zip(("first_deg", "last_deg", "step_deg"), scan, strict=True))
    return {"beam": {"angles_deg": list(angles_deg), **beam}, "scan": scan, "recipe": recipe}


def words(command_line):
    program, *arguments = shlex.split(command_line)
    assert program == "ttdctl"
    return arguments


@dataclass
class Lab:
    sim: SimBench
    bench: Bench
    session: object
    client: object
    folder: Path

    def get(self, route):
        response = self.client.get(f"/api/{route}")
        assert response.status_code == 200, response.text
        return response.json

    def post(self, route, data=None):
        response = self.client.post(f"/api/{route}", json=data or {})
        assert response.status_code == 200, response.text
        return response.json

    def finish(self):
        assert self.session.worker.job.ended.wait(PATIENCE_S)
        return self.get("state")

    def do(self, route, data, status="done"):
        self.post(route, data)
        state = self.finish()
        assert state["job"]["status"] == status, state["job"]["message"]
        return state

    @contextmanager
    def held_after(self, sweeps):
        """Within the block, the analyzer ends only so many sweeps, however fast the machine is."""
        release, count, s21 = threading.Event(), itertools.count(), self.sim.s21

        def held(frequency_hz):
            if next(count) >= sweeps:
                release.wait(PATIENCE_S)
            return s21(frequency_hz)

        self.sim.s21 = held
        try:
            yield
        finally:
            release.set()

    def stop_a_calibration(self):
        with self.held_after(5):
            self.post("calibrate", form())
            wait_until(lambda: self.get("state")["job"]["done"])
            self.post("stop")
        return self.finish()

    @property
    def is_untouched(self):
        return not any(server.log for server in self.sim.servers.values())

    @property
    def rf_on(self):
        return self.sim.servers["analyzer"].device.rf_on

    def true_gain_db(self, angles_deg, frequency_hz):
        """What the simulated board radiates now, shape (angles, F), by the textbook sum."""
        weights = self.sim.true_weights(frequency_hz)
        weights = weights / np.sqrt(np.mean(np.abs(weights) ** 2))
        x_m = np.array(self.sim.profile.positions_m)[:, 0]
        path_s = np.outer(np.sin(np.radians(angles_deg)), x_m) / SPEED_OF_LIGHT_M_PER_S
        turns = path_s[:, :, None] * np.asarray(frequency_hz)
        field = (weights * np.exp(-2j * np.pi * turns)).sum(axis=1)
        return 10 * np.log10(np.abs(field) ** 2 / len(x_m) + 1e-30)

    def true_peak_deg(self, frequency_hz):
        angles_deg = np.arange(-80, 80, 0.1)
        return angles_deg[self.true_gain_db(angles_deg, [frequency_hz]).argmax()]
