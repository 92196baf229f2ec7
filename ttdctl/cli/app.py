"""Choose the command, run it, and turn whatever happens into one message and an exit status."""

import gc
import importlib
import inspect
import keyword
import logging
import os
import sys
import traceback
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Annotated, Any, NoReturn

import typer

import ttdctl
from ttdctl.cli import output
from ttdctl.cli.failures import explain
from ttdctl.cli.process import as_interrupts, dropping_streams
from ttdctl.cli.typer_extras import NoRepeatsCommand, flatten
from ttdctl.errors import FileError, StoppedError, TtdWarning, command_line_wording
from ttdctl.files.job import job

COMMANDS = {
    "demo": "Run the whole job on the simulated bench, ending in a report.",
    "design": "Design a beam and predict its figures. No hardware is used.",
    "steer": "Write a beam to the board, and leave it there.",
    "measure": "Measure one beam or many, at one angle or over a scan.",
    "elements": "Measure each element's own pattern.",
    "horn": "Sweep a reference horn, for gain in dBi.",
    "health": "Name dead and weak elements.",
    "calibrate": "Calibrate the board over the air.",
    "verify": "Measure beams against stated limits.",
    "qualify": "Take one board to a verdict, by a specification.",
    "locate": "Find each probe's direction with a rainbow beam.",
    "track": "Keep beams on moving users.",
    "link": "Give each user's SNR, EVM and throughput, for several methods.",
    "waveform": "Write one period of OFDM with known symbols, as SigMF.",
    "tune": "Improve a beam's nulls and gain on what is measured.",
    "ui": "Serve the live page.",
    "report": "Draw a run or a calibration as one HTML page.",
    "export": "Write a run as netCDF, Touchstone, CSV or MATLAB.",
    "inspect": "Say what an analyzer export, a run or a calibration holds.",
    "import": "Turn a folder of sweeps into a run.",
    "init": "Write a commented bench file.",
    "doctor": "Try each link of a bench, and say what to fix.",
    "profiles": "List, show and check board profiles.",
    "sim": "Serve a simulated bench until stopped.",
    "codebook": "Turn many direction sets into register codes.",
    "firmware": "Write C that forms beams on the array's own controller.",
    "stored": "Load, select, step or export the beams in the chips' RAM.",
    "compare": "Compare the design methods, as the HDB paper does.",
}
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_EXIT_STATUSES = (
    "Exit status: 0 done, 1 a limit was missed, 2 bad request or file, "
    "3 hardware or link fault, 130 interrupted."
)


@dataclass(frozen=True)
class _Diagnostics:
    verbose: Annotated[
        int,
        typer.Option(
            "--verbose",
            "-v",
            count=True,
            show_default=False,
            help="Say more; -vv logs every byte on the wire.",
        ),
    ] = 0
    debug: Annotated[bool, typer.Option("--debug", help="Show the traceback of an error.")] = False


def run_process() -> NoReturn:
    """Be the `ttdctl` program."""
    # Collecting garbage among the imports, and again at exit, is a quarter of a short command.
    gc.set_threshold(50_000)
    # The fits solve many small matrices. BLAS threads spin between them, which makes a calibration
    # several times slower on a busy computer. NumPy reads these when it is first imported.
    if not any(name in os.environ for name in _THREAD_LIMITS):
        os.environ.update(dict.fromkeys(_THREAD_LIMITS, "1"))
    status = main()
    gc.freeze()
    sys.exit(status)


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command line and return its exit status."""
    with dropping_streams() as stdout:
        status = _dispatch(list(sys.argv[1:] if argv is None else argv))
        if (reason := stdout.loss()) is None:
            return status
        output.note(f"error: Cannot write to stdout: {reason}. Only the printed output is lost.")
        return status or FileError.exit_status


def _dispatch(arguments: list[str]) -> int:
    app = typer.Typer(
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    name = next((word for word in arguments if not word.startswith("-")), None)
    try:
        if name in COMMANDS:
            arguments.remove(name)
            app.command(cls=NoRepeatsCommand)(_load(name))
            app(arguments, prog_name=f"ttdctl {name}")
        else:
            _list_commands(app)
            app(arguments or ["--help"], prog_name="ttdctl")
    except SystemExit as end:
        return int(end.code or 0)
    except KeyboardInterrupt:
        return StoppedError.exit_status
    return 0


def _list_commands(app: typer.Typer) -> None:
    def show_version(is_asked: bool) -> None:
        if is_asked:
            print(f"ttdctl {ttdctl.__version__}")
            raise typer.Exit

    flag = typer.Option("--version", "-V", callback=show_version, help="Show the version.")

    @app.callback(help=ttdctl.__doc__, epilog=_EXIT_STATUSES)
    def _(version: Annotated[bool, flag] = False) -> None: ...

    for name, summary in COMMANDS.items():
        app.command(name, short_help=summary)(lambda: None)


def _load(name: str) -> Callable[..., None]:
    module = f"{name}_" if keyword.iskeyword(name) else name
    command = importlib.import_module(f"ttdctl.cli.commands.{module}").command

    def run(diagnostics: _Diagnostics, **arguments: Any) -> None:
        with as_interrupts(name):
            try:
                with job(), command_line_wording(), _messages_on_stderr(diagnostics.verbose):
                    command(**arguments)
            except (typer.Exit, typer.BadParameter):
                raise
            except (Exception, KeyboardInterrupt) as error:
                if diagnostics.debug:
                    traceback.print_exc()
                message, status = explain(error, options=inspect.signature(flat).parameters)
                output.note(message)
                raise typer.Exit(status) from None

    flat = flatten(run, like=command, diagnostics=_Diagnostics)
    return flat


@contextmanager
def _messages_on_stderr(verbose: int) -> Iterator[None]:
    handler = logging.StreamHandler(sys.stderr)
    if verbose:
        handler.setFormatter(logging.Formatter("%(relativeCreated)9.1f ms  %(message)s"))
    logger = logging.getLogger("ttdctl")
    with ExitStack() as undo:
        undo.callback(logger.setLevel, logger.level)
        undo.callback(logger.removeHandler, handler)
        undo.enter_context(warnings.catch_warnings())
        logger.addHandler(handler)
        logger.setLevel((logging.WARNING, logging.INFO, logging.DEBUG)[min(verbose, 2)])
        warnings.simplefilter("default", TtdWarning)
        warnings.showwarning = lambda message, *_, **__: output.note(f"warning: {message}")
        yield
