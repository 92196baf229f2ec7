import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor

import pytest

from ttdctl.errors import HardwareError
from ttdctl.wire.lock import AddressLock

HOLDER = "from ttdctl.wire.lock import AddressLock as A; a = A('x'); print(flush=True); input()"


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))


def test_an_address_is_held_until_any_thread_releases_it(tmp_path):
    first = AddressLock("x")
    with pytest.raises(HardwareError, match="X is in use"):
        AddressLock("X", key="x")
    with ThreadPoolExecutor() as pool:
        pool.submit(first.release).result()
    second = AddressLock("x")
    first.release()
    with pytest.raises(HardwareError, match="in use"):
        AddressLock("x")
    second.release()
    assert not list(tmp_path.iterdir())


def test_a_killed_program_frees_its_address():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", HOLDER], **pipes) as holder:
        holder.stdout.readline()
        with pytest.raises(HardwareError, match="in use"):
            AddressLock("x")
        holder.kill()
    AddressLock("x").release()


@pytest.mark.skipif(sys.platform == "win32", reason="each user has a temporary folder of their own")
def test_a_file_left_by_another_users_killed_program_keeps_nobody_out(tmp_path):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", HOLDER], **pipes) as holder:
        holder.stdout.readline()
        (left,) = tmp_path.iterdir()
        tmp_path.chmod(0o1777)
        left.chmod(0o444)  # which is all that another user may do with it
        if os.getuid() == 0:
            os.chown(left, 54321, 54321)
        with pytest.raises(HardwareError, match="in use"):
            AddressLock("x")
        holder.kill()
    AddressLock("x").release()
