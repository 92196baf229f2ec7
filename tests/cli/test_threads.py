import os
import subprocess
import sys

import pytest

_ASK = """
import atexit, os, sys
from ttdctl.cli.app import run_process
assert "numpy" not in sys.modules  # or the limit would come too late
atexit.register(lambda: print(os.environ.get("OPENBLAS_NUM_THREADS")))
run_process()
"""


@pytest.mark.parametrize(("given", "limit"), [({}, "1"), ({"OMP_NUM_THREADS": "4"}, "None")])
def test_commands_use_one_blas_thread_unless_the_user_chose(given, limit):
    others = {name: value for name, value in os.environ.items() if "NUM_THREADS" not in name}
    command = [sys.executable, "-c", _ASK, "--version"]
    printed = subprocess.check_output(command, env=others | given, encoding="utf-8")
    assert printed.split()[-1] == limit
