"""Choose the command, run it, and turn whatever happens into one message and an exit status."""

import gc
import inspect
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
from ttdctl.cli import commands, output
from ttdctl.cli.catalogue import COMMANDS
from ttdctl.cli.failures import explain
from ttdctl.cli.help import CommandsByTask, CommandWithHelp
from ttdctl.cli.process import as_interrupts, dropping_streams
from ttdctl.cli.typer_extras import flatten
from ttdctl.errors import FileError, StoppedError, TtdWarning, command_line_wording
from ttdctl.files.job import job

_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_EPILOG = (
    "`ttdctl COMMAND --help` gives an example and the options. "
    "A command that uses hardware takes --bench FILE, or --sim for a simulated bench.\n\n"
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
            app.command(name, cls=CommandWithHelp)(_load(name))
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

    @app.callback(cls=CommandsByTask, help=ttdctl.__doc__, epilog=_EPILOG)
    def _(version: Annotated[bool, flag] = False) -> None: ...

    for name in COMMANDS:
        app.command(name)(lambda: None)


def _load(name: str) -> Callable[..., None]:
    command = commands.load(name)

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
