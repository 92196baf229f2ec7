"""`python -m ttdctl`."""

from ttdctl.cli.app import run_process

run_process()
