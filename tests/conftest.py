import gc
import json
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings

from ttdctl.cli.app import main
from ttdctl.errors import RequestError
from ttdctl.runs import writer
from ttdctl.wire import iio

settings.register_profile("ttdctl", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("ttdctl")

gc.set_threshold(50_000)  # as the `ttdctl` program sets it

CHECKOUT = Path(__file__).resolve().parents[1]
NO_LIBIIO = "the ADI kits need libiio 0.x, which is Debian's libiio0"


def _has_libiio():
    try:
        iio._import_bindings()
    except RequestError:
        return False
    return True


HAS_LIBIIO = _has_libiio()
needs_libiio = pytest.mark.skipif(not HAS_LIBIIO, reason=NO_LIBIIO)


def pytest_collection_finish():
    """The modules and the thousands of tests live to the end, so spare the collector their walk."""
    gc.freeze()


def pytest_runtest_logfinish():
    """Collect a test's young garbage now, or a warning about it would fail some later test."""
    gc.collect(1)


@pytest.fixture(autouse=True, scope="session")
def _skip_what_needs_libiio():
    """A test that reaches it from another thread or process says so itself, with `needs_libiio`."""
    with pytest.MonkeyPatch.context() as patch:
        if not HAS_LIBIIO:
            patch.setattr(iio, "_import_bindings", lambda: pytest.skip(NO_LIBIIO))
        yield


@pytest.fixture(autouse=True, scope="session")
def _runs_do_not_wait_for_the_disk():
    """Only a power cut could show the difference. Runs in other processes still wait."""
    use_write_ahead_log = writer._use_write_ahead_log

    def without_waiting(database):
        use_write_ahead_log(database)
        database.execute("PRAGMA synchronous = OFF")

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(writer, "_use_write_ahead_log", without_waiting)
        yield


@pytest.fixture
def rough_pictures(monkeypatch):
    """For a test that looks at no pixel: pictures are small, with no axes or fitted margins."""
    import matplotlib
    from matplotlib.figure import Figure

    savefig = Figure.savefig

    def roughly(figure, file, **options):
        with matplotlib.rc_context({"figure.constrained_layout.use": False}):
            figure.set_layout_engine(None)
        for axes in figure.axes:
            for axis in (axes.xaxis, axes.yaxis):  # a wrong scale or formatter must still raise
                axis.get_major_formatter().format_ticks(axis.get_majorticklocs())
            axes.set_axis_off()
        savefig(figure, file, **options | {"dpi": 30})

    monkeypatch.setattr(Figure, "savefig", roughly)


@pytest.fixture(scope="session")
def real_data():
    """The folder of third-party measurements, which is kept beside the checkout."""
    folder = CHECKOUT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the third-party measurements are not beside this checkout")
    return folder


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status in (0, 1), self.err
        return json.loads(self.out)


@pytest.fixture
def ttdctl(capsys, tmp_path, monkeypatch):
    """Run a command line in this process, in an empty folder: `ttdctl("design", "--json")`."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        capsys.readouterr()
        status = main([str(argument) for argument in arguments])
        return Outcome(status, *capsys.readouterr())

    return run
