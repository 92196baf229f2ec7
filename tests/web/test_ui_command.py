"""`ttdctl ui` as a process, from its printed URL to Ctrl-C."""

import json
import os
import signal
import socket
import subprocess
import sys
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest

from tests.web.served import PATIENCE_S, form, wait_until, words
from ttdctl import SimBench, open_run

pytest.importorskip("flask", reason="the extra 'ui' is not installed")
posix_only = pytest.mark.skipif(os.name == "nt", reason="it uses POSIX signals and quoting")


@contextmanager
def running(folder, *arguments):
    """Yield the process, and a function that calls a route."""
    with subprocess.Popen(
        [sys.executable, "-m", "ttdctl", "ui", *arguments],
        cwd=folder,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        encoding="utf-8",
        # A shell ignores Ctrl-C in its background jobs, and their children inherit that.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            url = urlsplit(process.stdout.readline().strip())
            assert url.hostname == "127.0.0.1", process.stderr.read()
            headers = {"X-Ttdctl-Token": url.query.removeprefix("token=")}

            def call(route, data=None):
                with closing(HTTPConnection(url.netloc, timeout=PATIENCE_S)) as link:
                    method, body = ("POST", json.dumps(data)) if data else ("GET", None)
                    link.request(method, f"/api/{route}", body, headers)
                    return json.load(link.getresponse())

            yield process, call
        finally:
            process.kill()


@posix_only
def test_ctrl_c_in_a_scan_leaves_rf_off_and_the_sweeps_saved(tmp_path):
    with SimBench(points=11, turntable_deg_per_s=1) as sim:
        sim.write_bench_file(tmp_path / "bench.yaml")
        with running(tmp_path, "--bench", "bench.yaml") as (process, call):
            call("measure", form(scan=(0, 80, 80)))
            wait_until(lambda: sim.turntable.is_moving and call("state")["overlay"])
            assert sim.servers["analyzer"].device.rf_on
            process.send_signal(signal.SIGINT)
            _, said = process.communicate(timeout=PATIENCE_S)
        assert process.returncode == 130
        assert not sim.servers["analyzer"].device.rf_on
        assert not sim.turntable.is_moving
    assert "Traceback" not in said
    assert "run-001.ttd" in said
    assert len(open_run(tmp_path / "ttdctl-ui" / "run-001.ttd").sweeps) == 1


@posix_only
def test_the_shown_command_names_the_same_simulated_bench(tmp_path, ttdctl):
    options = ["--sim", "--profile", "xband8-adar", "--width", "3 GHz", "--seed", "4", "--impaired"]
    with running(tmp_path, *options, "--out", "out") as (_, call):
        call("measure", form())
        wait_until(lambda: call("state")["job"]["status"] == "done")
        command = call("preview", form())["commands"]["measure"]
    assert ttdctl(*words(command)).status == 0
    by_page, by_command = (open_run(tmp_path / "out" / f"run-00{n}.ttd") for n in (1, 2))
    assert by_command.header["band"]["width_hz"] == 3e9
    assert by_command.values == pytest.approx(by_page.values)


def test_a_missing_extra_is_named(ttdctl, monkeypatch):
    monkeypatch.setitem(sys.modules, "waitress", None)
    outcome = ttdctl("ui", "--sim")
    assert outcome.status == 2
    assert "waitress" in outcome.err
    assert "[ui]" in outcome.err


def test_what_cannot_be_served_is_refused_at_once(ttdctl, tmp_path):
    (tmp_path / "taken").touch()
    with socket.create_server(("127.0.0.1", 0)) as listener:
        for arguments, cause in [
            ([], "--sim"),
            (["--sim", "--out", "taken"], "is a file"),
            (["--sim", "--replay", "traffic.jsonl"], "Leave out --replay"),
            (["--sim", "--port", listener.getsockname()[1]], "leave out --port"),
        ]:
            outcome = ttdctl("ui", *arguments)
            assert (outcome.status, outcome.out) == (2, "")
            assert cause in outcome.err
