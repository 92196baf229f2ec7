from contextlib import ExitStack

import pytest

from tests.web.served import PATIENCE_S, TOKEN, Lab
from ttdctl import Bench, SimBench


@pytest.fixture
def make_lab(tmp_path):
    """Start a simulator with these options, and a session on the bench file that it writes."""
    pytest.importorskip("flask", reason="the extra 'ui' is not installed")
    from ttdctl.web.app import create_app
    from ttdctl.web.folder import Folder
    from ttdctl.web.guard import TOKEN_HEADER
    from ttdctl.web.session import Session

    with ExitStack() as held:

        def make(*, folder="my runs", settings=(), **options):
            patient = (
                {"analyzer": {"timeout": PATIENCE_S}} if options.get("analyzer", "pna") else {}
            )
            options["settings"] = patient | dict(settings)
            sim = held.enter_context(SimBench(**{"points": 31} | options))
            path = sim.write_bench_file(tmp_path / "bench.yaml")
            bench = held.enter_context(Bench.open(path))
            session = Session(
                bench, Folder(tmp_path / folder), bench_options=["--bench", str(path)]
            )
            held.callback(session.worker.close)
            held.callback(sim.faults.clear)
            client = create_app(session, TOKEN).test_client()
            client.environ_base[f"HTTP_{TOKEN_HEADER.upper().replace('-', '_')}"] = TOKEN
            return Lab(sim, bench, session, client, tmp_path / folder)

        yield make


@pytest.fixture
def lab(make_lab):
    return make_lab()
