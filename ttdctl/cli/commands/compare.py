"""`ttdctl compare`."""

import multiprocessing
import os
import signal
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

from typer import Option

from ttdctl.cli import output
from ttdctl.cli.beam_options import NoLevelling
from ttdctl.cli.bench_options import BoardOptions
from ttdctl.cli.options import Json, Overwrite, PictureFormats
from ttdctl.files.output import check_output_folder

_MAX_JOBS = 61  # the most that a process pool takes on Windows


def command(
    where: BoardOptions,
    out: Annotated[
        Path, Option(metavar="DIR", help="The folder for the tables and pictures.")
    ] = Path("comparison"),
    full: Annotated[
        bool, Option("--full", help="The paper's 5000 draws, and every point of its sweeps.")
    ] = False,
    methods: Annotated[
        str | None, Option(metavar="LIST", help="Only these, such as hdb,refined,jpta.")
    ] = None,
    draws: Annotated[
        int | None, Option(metavar="N", help="Sets of directions for every case.")
    ] = None,
    seed: Annotated[int, Option(metavar="N", help="Which random directions.")] = 0,
    jobs: Annotated[
        int, Option(min=1, max=_MAX_JOBS, metavar="N", help="Processes to work in.")
    ] = 1,
    no_levelling: NoLevelling = False,
    formats: PictureFormats = "png",
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Compare the design methods on the same random directions, as the HDB paper does.

    No hardware is used. With --profile or --bench, beams are scored after quantising for that
    board. The default takes seconds; --full takes about half an hour on one core.
    """
    from ttdctl.compare import compare, write_comparison
    from ttdctl.compare.tables import conditions, tables
    from ttdctl.report import vector_formats

    vector_formats(formats)  # refuse a wrong one before half an hour's work
    check_output_folder(out, overwrite=overwrite)
    board = None if where == BoardOptions() else where.board()
    if board is not None and no_levelling:
        board = board.without_levelling()
    names = None if methods is None else methods.lower().replace(",", " ").split()
    with _pool(jobs) as executor, output.progress_bar("Comparing") as progress:
        comparison = compare(
            methods=names,
            full=full,
            draws=draws,
            seed=seed,
            board=board,
            executor=executor,
            progress=progress,
        )
    for reason in comparison.left_out.values():
        output.note(f"Left out: {reason}")
    if json:
        output.print_json(comparison.to_dict())
    else:
        print(conditions(comparison))
        for table in tables(comparison):
            print(f"\n{table.title}")
            output.print_table(table.header, table.rows)
    written = write_comparison(comparison, out, overwrite=overwrite, formats=formats)
    output.note(f"Wrote {written} and its pictures.")


@contextmanager
def _pool(jobs: int) -> Iterator[Executor | None]:
    if jobs == 1:
        yield None
        return
    # The workers read these as they start. Threads within each would only fight the others.
    limits = {"OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"} - os.environ.keys()
    os.environ.update(dict.fromkeys(limits, "1"))
    try:
        with ProcessPoolExecutor(
            jobs,
            multiprocessing.get_context("spawn"),
            initializer=signal.signal,  # Ctrl-C is the parent's to report
            initargs=(signal.SIGINT, signal.SIG_IGN),
        ) as pool:
            yield pool
    finally:
        for name in limits:
            del os.environ[name]
