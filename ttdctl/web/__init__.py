"""The live page: a thin face on `Bench`, served on loopback by `ttdctl ui`.

static/ (the browser) ─▶ server ─▶ guard ─▶ app ─▶ session ─▶ worker ─▶ Bench
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path

from ttdctl.bench import Bench
from ttdctl.errors import RequestError, checks_keywords
from ttdctl.files.text import StrPath


@contextmanager
@checks_keywords
def serve_page(
    bench: Bench, out: StrPath = "ttdctl-ui", *, port: int = 0, bench_options: Sequence[str] = ()
) -> Iterator[str]:
    """Serve the live page on loopback, and yield its URL. Leave the bench to it meanwhile.

    Args:
        out: The folder for runs, calibrations and tuned beams.
        port: 0 takes a free one.
        bench_options: What names this bench in the command lines that the page shows.
    """
    if missing := [name for name in ("flask", "waitress") if find_spec(name) is None]:
        raise RequestError(
            f"The live page needs {' and '.join(missing)}, from the extra 'ui'. "
            'In ttdctl\'s source folder, run: pip install ".[ui]"'
        )
    from ttdctl.web.folder import Folder
    from ttdctl.web.server import serving
    from ttdctl.web.session import Session

    path = None
    if bench.calibration is not None:
        if not bench.calibration.source_files:
            raise RequestError(
                "The page names its calibration by a file, and this bench's has none. "
                "Save it, and give its path to use_calibration."
            )
        if len(bench.calibration.source_files) > 1:
            raise RequestError(
                "The page uses one calibration, and cannot follow the temperature. Name the "
                "nearest with {}.",
                argument="calibration",
            )
        path = Path(bench.calibration.source_files[0].real_path)
    session = Session(bench, Folder(out), bench_options=bench_options, calibration_path=path)
    with serving(session, port=port) as url:
        yield url
