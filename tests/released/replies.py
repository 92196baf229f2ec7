"""The keys in what commands print with `--json`, and in what the live page's routes answer."""

import contextlib
import io
import json
import shlex
from pathlib import Path
from unittest import mock

from tests.released.jobs import small_bench
from ttdctl.cli.app import main

# In order: later commands read what earlier ones wrote. The folder starts as `runs-0.2.0`.
COMMANDS = """
demo --profile board.yaml --out demo
design --bench bench.yaml --angles -20,20 --nulls 60
design --profile xband8-adar --angles 10 --taper taylor --dead 3
design --profile adi-phaser --angles 10
steer --bench bench.yaml --angles 10
steer --sim --profile xband8-adar --angles 10 --dry-run
measure --bench bench.yaml --angles 20 --nulls -25 --scan -60:60:10 --out s.ttd
measure --bench bench.yaml --angles -20,20 --out one.ttd
measure --bench bench.yaml --angles 0 --scan -30:30:15 --scan-elevation -10:10:10 --out uv.ttd
measure --bench bench.yaml --sweep-beam -60:60:10 --out swept.ttd
codebook --bench bench.yaml --grid -20:20:40 --out beams.csv
measure --bench bench.yaml --codebook beams.csv --scan -40:40:20 --out book.ttd
elements --bench bench.yaml --scan -2:2:2 --out e.ttd
horn --bench bench.yaml --out h.ttd
calibrate --bench bench.yaml --dry-run
calibrate --bench bench.yaml --recipe fast --out c.ttdcal
calibrate --bench bench.yaml --recipe refresh --cal c.ttdcal --out r.ttdcal
calibrate --from-run c.ttd --out again.ttdcal
verify --bench bench.yaml --angles 20 --out v.ttd
verify --bench bench.yaml --angles 20 --fixed-probe --min-gain 0dB
verify --bench bench.yaml --angles 0 --nulls 30 --max-side-lobe -8 --max-null -10
locate --bench bench.yaml --out l.ttd
tune --bench bench.yaml --angles 10 --nulls -25 --out t.json
steer --bench bench.yaml --beam t.json
report s.ttd --horn horn.ttd --horn-gain 20dBi --gate auto
report s.ttd swept.ttd --out both
measure --bench bench.yaml --angles 20 --nulls -25 --scan -60:60:10 --cal c.ttdcal --out after.ttd
report after.ttd --before s.ttd
report one.ttd
report uv.ttd
report swept.ttd
report book.ttd
report e.ttd
report v.ttd
report l.ttd
report t.ttd
report board.ttdcal
export s.ttd --out s.csv
export s.ttd --format touchstone --out sweeps
inspect sweeps/sweep_00001.s2p
inspect s.ttd
inspect book.ttd
inspect e.ttd
inspect c.ttd
inspect board.ttdcal
inspect t.json
import sweeps --profile board.yaml --out back.ttd
import sweeps --pattern sweep_{state}.s2p --at 28GHz --table phase.csv
doctor --bench bench.yaml
profiles
profiles show xband8-adar
profiles show adar1000-rx
profiles check board.yaml
compare --profile board.yaml --methods hdb --draws 2 --jobs 1 --out compared
""".strip().splitlines()

_BEAM = {"angles_deg": [-20, 20], "nulls_deg": [60]}
_FORM = {"beam": _BEAM, "scan": {"first_deg": -60, "last_deg": 60, "step_deg": 10}}
_EVERY_FIELD = {
    "beam": {
        "angles_deg": [-20, 20],
        "edges_hz": [28e9],
        "method": "hdb",
        "elevations_deg": [0, 0],
        "assign": "best",
        "taper": None,
        "nulls_deg": [60],
        "null_elevations_deg": [0],
        "focus_m": 2.0,
        "tuned": None,
    },
    "scan": None,
    "sweep_beam": False,
    "recipe": "default",
}
REQUESTS = [
    ("GET bench", None),
    ("POST preview", _EVERY_FIELD),
    ("POST apply", _FORM),
    ("POST measure", _FORM),
    ("GET overlay", None),
    ("POST calibrate", _FORM | {"recipe": "fast"}),
    ("POST use-calibration", {"on": False}),
    ("POST tune", {"beam": {"angles_deg": [10], "nulls_deg": [-25]}}),
    ("POST at-zero", {}),
    ("POST stop", {}),
    ("GET state", None),
]
_PATIENCE_S = 60


def key_paths(value, above=""):
    """Return paths such as `checks[].passed`, for every key at any depth."""
    if isinstance(value, list):
        return {path for each in value for path in key_paths(each, f"{above}[]")}
    if not isinstance(value, dict):
        return set()
    paths = {f"{above}.{key}".lstrip("."): each for key, each in value.items()}
    return set(paths).union(*(key_paths(each, path) for path, each in paths.items()))


def leaves(paths):
    """Leave out the paths that a longer one implies."""
    return sorted(set(paths) - {path.rpartition(".")[0].rstrip("[]") for path in paths})


def printed_keys(commands=COMMANDS):
    """Map each command line to its keys, or to its message if it printed nothing."""
    keys = {}
    # Rendering pictures would take most of the time, and no key depends on them.
    with small_bench() as (sim, _), mock.patch("matplotlib.figure.Figure.savefig"):
        sim.write_bench_file("bench.yaml")
        for command in commands:
            out, err = io.StringIO(), io.StringIO()
            with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
                main([*shlex.split(command), "--json"])
            text = out.getvalue()
            keys[command] = key_paths(json.loads(text)) if text else err.getvalue()
    return keys


def answered_keys():
    """Map each route to the keys of its answer."""
    from ttdctl.web.app import create_app
    from ttdctl.web.folder import Folder
    from ttdctl.web.session import Session

    keys = {}
    with small_bench() as (_, bench):
        session = Session(bench, Folder(Path("page")), bench_options=["--sim"])
        client = create_app(session, "token").test_client()
        with contextlib.closing(session.worker):
            for route, body in REQUESTS:
                method, name = route.split()
                headers = {"X-Ttdctl-Token": "token"}
                reply = client.open(f"/api/{name}", method=method, json=body, headers=headers)
                assert reply.status_code == 200, f"{route}: {reply.text}"
                keys[route] = key_paths(reply.json)
                if "job" in reply.json:
                    # How far the job has come is a race, so its results are read once it ends.
                    assert session.worker.job.ended.wait(_PATIENCE_S)
                    ended = client.get("/api/state", headers=headers).json
                    assert ended["job"]["status"] == "done", f"{route}: {ended['job']}"
                    keys[route] = set(reply.json) | key_paths(ended)
    return keys
