"""Run the examples on a page of the manual, and compare what they print with what the page shows.

    python tools/manual.py PAGE...           report the output that is no longer true
    python tools/manual.py --write PAGE...   put the true output into the page

A page's `console` and `python` blocks run in order, in one empty folder. A block with
`title="name"` is written to that file. A command must exit 0, unless it ends in `# exits N`. One
that ends in `&` is left running until the page ends.

The lines under a `$` line are that command's output, with stdout and stderr together. An `output`
block is the output of the `python` block before it. A line of `...` stands for any number of lines.
Within a line, `...` stands for any text, such as a date. Output that is not shown is not checked.
To have `--write` fill in all of it, show the one line `?`.
"""

import argparse
import io
import re
import runpy
import shlex
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack, chdir, redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path

from ttdctl.cli.app import main as ttdctl

BLOCK = re.compile(r'^```(\w*)(?: title="([^"]+)")?\n(.*?)^```$', re.M | re.S)
COMMAND = re.compile(r"^\$ ((?:.*\\\n)*.*)\n((?:(?!\$ ).*\n)*)", re.M)
DECIMAL = re.compile(r"([-+−]?\d+\.\d+)(?!\.?\d)")
GAP = "..."
LAST_DIGIT_SLACK = 2  # another CPU rounds differently, and a fit carries that into what it prints


class ExampleError(Exception):
    """A command did not end as its page says."""


@dataclass(frozen=True)
class Output:
    """What one example printed, and what the page shows for it from character `start` on."""

    example: str
    printed: str
    shown: str
    start: int

    @property
    def is_true(self) -> bool:
        return not self.shown.strip() or _align(self.shown, self.printed, _same_line) is not None

    def refreshed(self) -> str:
        """Return the true output, cut as the page cuts it if only the numbers have changed."""
        pairs = _align(self.shown, self.printed, _same_words)
        if pairs is None:
            lines = self.printed.strip("\n").splitlines()
        else:
            old = enumerate(self.shown.splitlines())
            lines = [_renewed(line, pairs.get(index, line)) for index, line in old]
        return "".join(f"{line.rstrip()}\n" for line in lines)

    def __str__(self) -> str:
        return f"{self.example}\n--- the page shows\n{self.shown}--- it prints\n{self.printed}"


def _renewed(shown: str, printed: str) -> str:
    """Return the printed line, unless the page's line has a gap in it and is still true."""
    return shown if GAP in shown and _same_line(shown, printed) else printed


def _pattern(shown: str, number: re.Pattern[str]) -> str:
    """Return a regular expression for a line, with a group in the place of each number."""
    words = number.split(" ".join(shown.split()))[::2]
    escaped = [".*?".join(map(re.escape, text.split(GAP))) for text in words]
    return number.pattern.join(escaped)


def _same_line(shown: str, printed: str) -> bool:
    match = re.fullmatch(_pattern(shown, DECIMAL), " ".join(printed.split()))
    return match is not None and all(map(_is_close, DECIMAL.findall(shown), match.groups()))


def _same_words(shown: str, printed: str) -> bool:
    any_number = re.compile(r"([-+−]?\d+(?:\.\d+)?)")
    return re.fullmatch(_pattern(shown, any_number), " ".join(printed.split())) is not None


def _is_close(shown: str, printed: str) -> bool:
    last_digit = 10.0 ** -len(shown.partition(".")[2])
    difference = float(shown.replace("−", "-")) - float(printed.replace("−", "-"))
    return round(abs(difference) / last_digit) <= LAST_DIGIT_SLACK


def _align(shown: str, printed: str, same: Callable[[str, str], bool]) -> dict[int, str] | None:
    """Return the printed line for each line shown, or None if they differ. Blank lines are free."""
    lines = [line for line in printed.splitlines() if line.strip()]
    ways: dict[int, dict[int, str]] = {0: {}}  # by the count of printed lines used so far
    for index, line in enumerate(shown.splitlines()):
        if line.strip() == GAP and ways:
            first = min(ways)
            ways = dict.fromkeys(range(first, len(lines) + 1), ways[first])
        elif line.strip():
            ways = {
                used + 1: pairs | {index: lines[used]}
                for used, pairs in ways.items()
                if used < len(lines) and same(line, lines[used])
            }
    return ways.get(len(lines))


def _start_in_background(words: list[str], held: ExitStack) -> None:
    process = held.enter_context(subprocess.Popen([sys.executable, "-m", *words]))
    held.callback(process.terminate)
    ready = Path(words[words.index("--out") + 1])
    deadline_s = time.monotonic() + 60
    while not ready.exists():
        if process.poll() is not None or time.monotonic() > deadline_s:
            raise ExampleError(f"{shlex.join(words)} did not write {ready}")
        time.sleep(0.05)


def _run_command(line: str, held: ExitStack) -> str:
    program, *arguments = words = shlex.split(line.replace("\\\n", " "), comments=True)
    if words[-1] == "&":
        _start_in_background(words[:-1], held)
        return ""
    if program == "ttdctl":  # in this process, which spares each command the imports
        with redirect_stdout(io.StringIO()) as terminal, redirect_stderr(terminal):
            status = ttdctl(arguments)
        printed = terminal.getvalue()
    elif program == "cat":
        status, printed = 0, "".join(Path(name).read_text(encoding="utf-8") for name in arguments)
    else:
        done = subprocess.run(
            [sys.executable, "-u", *(arguments if program == "python" else ["-m", *words])],
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            timeout=150,
        )
        status, printed = done.returncode, done.stdout
    if status != (int(match[1]) if (match := re.search(r"# exits (\d+)", line)) else 0):
        raise ExampleError(f"$ {line}\nexits {status}:\n{printed}")
    return printed


def run_page(text: str) -> list[Output]:
    """Run a page's examples in the current folder."""
    outputs, names, script, printed = [], {}, "", ""
    with ExitStack() as held:
        for block in BLOCK.finditer(text):
            language, title, body = block.groups()
            if title:
                Path(title).parent.mkdir(parents=True, exist_ok=True)
                Path(title).write_text(body, encoding="utf-8")
            elif language == "python":
                Path("example.py").write_text(body, encoding="utf-8")
                with redirect_stdout(io.StringIO()) as terminal:
                    names = runpy.run_path("example.py", names, "__main__")
                script, printed = body, terminal.getvalue()
            elif language == "output":
                outputs.append(Output(script, printed, body, block.start(3)))
            elif language == "console":
                for command in COMMAND.finditer(body):
                    line, shown = command.groups()
                    start = block.start(3) + command.start(2)
                    outputs.append(Output(f"$ {line}", _run_command(line, held), shown, start))
    return outputs


def with_true_output(text: str, stale: list[Output]) -> str:
    for output in reversed(stale):
        text = text[: output.start] + output.refreshed() + text[output.start + len(output.shown) :]
    return text


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("pages", nargs="+", type=Path)
    parser.add_argument("--write", action="store_true")
    arguments = parser.parse_args()
    status = 0
    for page in arguments.pages:
        text = page.read_text(encoding="utf-8")
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            try:
                stale = [output for output in run_page(text) if not output.is_true]
            except ExampleError as error:
                print(f"{page}: {error}")
                status = 1
                continue
        if stale and arguments.write:
            page.write_text(with_true_output(text, stale), encoding="utf-8")
            print(f"{page}: rewrote {len(stale)} outputs. Check the prose that quotes them.")
        elif stale:
            print(*(f"{page}: {output}" for output in stale), sep="\n")
            status = 1
    return status


if __name__ == "__main__":
    sys.exit(main())
