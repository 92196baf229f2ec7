"""Run ttdctl from a checkout, with only Python installed. The first run makes `.venv`.

    python3 tools/run.py demo         the whole job on the simulated bench
    python3 tools/run.py test         the tests; further arguments go to pytest
    python3 tools/run.py lint         ruff, mypy and import-linter
    python3 tools/run.py docs         the manual, as site/index.html; `docs serve` adds search
    python3 tools/run.py benchmark    every figure against its target
    python3 tools/run.py COMMAND ...  any other ttdctl command

`--peers` before any of these also installs the third-party clients that some tests check against.
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
VENV = ROOT / ".venv"
BIN = VENV / ("Scripts" if os.name == "nt" else "bin")
PYTHON = str(BIN / "python")
EXTRAS = {
    "test": {"test"},
    "lint": {"test", "lint"},
    "docs": {"docs"},
    "benchmark": {"peers"},
    "ui": {"ui"},
}


def install(extras: "set[str]") -> None:
    """Make the environment, unless it already holds these extras of this `pyproject.toml`."""
    stamp = VENV / "ttdctl-installed.txt"
    project = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    installed = set(stamp.read_text(encoding="utf-8").split()) if stamp.exists() else set()
    if project not in installed:
        installed = set()
    elif extras <= installed:
        return
    print(f"Installing ttdctl into {VENV}. This takes a minute, once.", file=sys.stderr, flush=True)
    target = f"{ROOT}[{','.join(sorted(extras))}]" if extras else str(ROOT)
    try:
        if not installed:
            venv.create(VENV, with_pip=True, symlinks=os.name != "nt")
    except (OSError, subprocess.CalledProcessError) as error:
        sys.exit(f"Cannot make {VENV}: {error}. On Debian or Ubuntu, install python3-venv.")
    pip = [PYTHON, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "-e", target]
    done = subprocess.run(pip, capture_output=True, encoding="utf-8", errors="replace")
    if done.returncode:
        sys.exit(f"{done.stdout}{done.stderr}\npip failed. Check the network, and run this again.")
    stamp.write_text(" ".join({project} | installed | extras), encoding="utf-8")


def commands(name: str, arguments: "list[str]") -> "list[list[str]]":
    if name == "test":  # many tests wait on a simulated wire, so even two cores serve four workers
        return [[PYTHON, "-m", "pytest", *(arguments or ["-q", "-n", "4", "--dist=worksteal"])]]
    if name == "lint":
        return [
            [PYTHON, "-m", "ruff", "check", "."],
            [PYTHON, "-m", "ruff", "format", "--check", "."],
            [PYTHON, "-m", "mypy"],
            [str(BIN / "lint-imports")],
        ]
    if name == "docs":
        return [[PYTHON, "-m", "mkdocs", *(arguments or ["build", "--strict"])]]
    if name == "benchmark":
        return [[PYTHON, str(ROOT / "tools" / "benchmark.py"), *arguments]]
    return [[PYTHON, "-m", "ttdctl", name, *arguments]]


def run(command: "list[str]", folder: "Path | None") -> int:
    child = subprocess.Popen(command, cwd=folder)
    while True:
        try:
            return child.wait()
        except KeyboardInterrupt:  # the child got it too, and needs time to turn RF off
            continue


def main(arguments: "list[str]") -> int:
    if sys.version_info < (3, 11):  # noqa: UP036 - this script must explain itself to any Python
        sys.exit(f"ttdctl needs Python 3.11 or later, and this is {sys.version.split()[0]}.")
    peers = {"peers"} if arguments[:1] == ["--peers"] else set()
    name, *rest = arguments[len(peers) :] or ["--help"]
    if name in ("-h", "--help"):
        print(__doc__)
        return 0
    install(EXTRAS.get(name, set()) | peers)
    if name == "test":  # the workers already fill the cores, and BLAS threads would fight them
        os.environ.setdefault("OMP_NUM_THREADS", "1")
        # Containers often set this, and then each process that a test starts compiles all ttdctl.
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    folder = ROOT if name in ("test", "lint", "docs") else None
    return max(abs(run(command, folder)) for command in commands(name, rest))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
