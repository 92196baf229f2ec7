"""Run a plan whose sweeps are kept only if the caller names a file for them."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from ttdctl.errors import RequestError, TtdError
from ttdctl.files.text import StrPath
from ttdctl.ota.acquire import Plan, Rig
from ttdctl.runs import Run


def acquire(
    rig: Rig, plan: Plan, out: StrPath | None, *, resume: bool = False, **options: Any
) -> Run:
    """Do `rig.acquire`. With no `out`, the run that it returns is in memory alone."""
    if out is not None:
        return rig.acquire(plan, out=out, resume=resume, **options)
    if resume:
        raise RequestError("--resume continues a run that was kept. Name it with --out.")
    with TemporaryDirectory(prefix="ttdctl-") as folder:
        try:
            return rig.acquire(plan, out=Path(folder, "sweeps.ttd"), **options)
        except (TtdError, KeyboardInterrupt) as error:
            # Drop the advice to resume, since the temporary file is about to be deleted.
            error.__notes__ = [n for n in getattr(error, "__notes__", []) if folder not in n]
            raise
