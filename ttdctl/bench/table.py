"""The steps before and after a job, for a turntable that can forget its position."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from threading import Event

from ttdctl.bench.connections import Connections
from ttdctl.bench.setup import Setup
from ttdctl.errors import HardwareError, warn
from ttdctl.instruments.positioner import Forgetful


@contextmanager
def table_job(
    setup: Setup, connections: Connections, *, is_resumed: bool, stop: Event | None
) -> Iterator[None]:
    """Start only from a known position, and end at zero. After a failure, start no move."""
    table = connections.turntable and connections.turntable.driver
    if not isinstance(table, Forgetful):
        yield
        return
    bench_file = Path(setup.document.source)
    with connections.positioner():
        table.begin_job(bench_file if bench_file.is_file() else None, is_resumed, stop)
    try:
        yield
        try:
            with connections.positioner():
                table.end_job(stop)
        except HardwareError as error:  # every sweep is stored, so the job has not failed
            warn(f"The table did not return to zero. {error} {table.whereabouts()}".strip())
    except BaseException as error:
        if whereabouts := table.whereabouts():
            error.add_note(whereabouts)
        raise
