"""Pin the installed release in `tests/formats/`: `python -m tests.released.record`."""

import contextlib
import json
import shutil
import tempfile

import ttdctl
from tests import public_api
from tests.released import calls, jobs, replies


def describe():
    described = public_api.describe() | {"keywords": calls.accepted_keywords()}
    for title, keys in (("json", replies.printed_keys()), ("routes", replies.answered_keys())):
        refused = {source: said for source, said in keys.items() if isinstance(said, str)}
        assert not refused, refused
        described[title] = {source: replies.leaves(paths) for source, paths in keys.items()}
    return described


def as_text(described):
    """Write JSON with one line for each name, so that two releases are easy to compare."""
    sections = [
        f' "{title}": {{\n'
        + ",\n".join(f'  "{key}": {json.dumps(v, sort_keys=True)}' for key, v in rows.items())
        + "\n }"
        for title, rows in described.items()
    ]
    return "{\n" + ",\n".join(sections) + "\n}\n"


def main():
    pin = jobs.FORMATS / f"api-{ttdctl.__version__}.json"
    if pin.exists():
        raise SystemExit(f"{pin.name} is already there. A release is pinned once.")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        jobs.leave_unfinished()
        shutil.copytree(".", jobs.FORMATS / f"runs-{ttdctl.__version__}", dirs_exist_ok=True)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.copytree(jobs.BOARD.parent, ".", dirs_exist_ok=True)  # the files that tests use
        pin.write_text(as_text(describe()), encoding="utf-8", newline="\n")


if __name__ == "__main__":
    main()
