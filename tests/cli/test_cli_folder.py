"""--out never holds half a result, or parts of two, and users' own files are left alone."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from commands import FIT, TABLES, contents

from ddtlcm_jax.cli.folder import WORK, Folder, claim
from ddtlcm_jax.cli.signals import Stopped, stoppable
from ddtlcm_jax.errors import InputError

NAMES = ("fit.nc", "a.csv", "old.csv", "z.csv")
EARLIER = {"fit.nc": b"old", "a.csv": b"old", "old.csv": b"old", "notes.txt": b"mine"}
LATER = {"fit.nc": b"new", "a.csv": b"new", "z.csv": b"new", "notes.txt": b"mine"}

# Replaces the results in folder n, killed at its nth operation on a file, for every n.
KILL_EVERYWHERE = f"""
import itertools, os, pathlib, signal, sys
from ddtlcm_jax.cli.folder import claim

for n in itertools.count():
    folder = pathlib.Path("killed", str(n))
    folder.mkdir(parents=True)
    for name, content in {EARLIER}.items():
        (folder / name).write_bytes(content)
    if not os.fork():
        steps = itertools.count()

        def kill(event, arguments):
            if event in ("open", "os.rename", "os.remove", "os.mkdir", "os.rmdir"):
                if next(steps) == n:
                    os.kill(os.getpid(), signal.SIGKILL)

        sys.addaudithook(kill)
        with claim(folder, {NAMES}, overwrite=True) as out, out.replacing() as staged:
            for name in ("fit.nc", "a.csv", "z.csv"):
                (staged / name).write_bytes(b"new")
        os._exit(0)
    if os.wait()[1] != signal.SIGKILL:
        break
"""


def test_a_kill_at_any_step_leaves_one_whole_result():
    subprocess.run([sys.executable, "-c", KILL_EVERYWHERE], check=True)
    endings = []
    for folder in Path("killed").iterdir():
        visible = {name: x for name, x in contents(folder).items() if not name.startswith(WORK)}
        assert not {b"old", b"new"} <= set(visible.values())
        assert "fit.nc" not in visible or visible in (EARLIER, LATER)
        with claim(folder, NAMES, overwrite=False):
            pass
        assert contents(folder) in (EARLIER, LATER)
        endings.append(contents(folder) == LATER)
    assert endings.count(True) > 5 and endings.count(False) > 5


def test_a_signal_waits_until_the_files_are_in_place(monkeypatch):
    settle = Folder.settle

    def signalled(self):
        signal.raise_signal(signal.SIGTERM)
        settle(self)

    with pytest.raises(Stopped), stoppable(), claim("out", NAMES, False) as folder:
        monkeypatch.setattr(Folder, "settle", signalled)
        with folder.replacing() as staged:
            (staged / "fit.nc").write_bytes(b"new")
    assert contents("out") == {"fit.nc": b"new"}


def test_a_signal_that_python_swallows_still_stops_the_command():
    class Collected:
        def __del__(self):
            signal.raise_signal(signal.SIGTERM)

    with pytest.raises(Stopped) as stop, stoppable():
        Collected()
        for _ in range(3000):
            time.sleep(0.01)
    assert stop.value.signal == signal.SIGTERM


def test_a_file_that_appears_during_the_run_is_not_replaced():
    with claim("out", NAMES, False) as folder:
        Path("out/a.csv").write_bytes(b"mine")
        with pytest.raises(InputError, match="already holds"), folder.replacing() as staged:
            (staged / "a.csv").write_bytes(b"new")
    assert contents("out") == {"a.csv": b"mine"}


@pytest.mark.quick
def test_a_second_run_into_one_folder_is_refused(refused):
    with claim("out", NAMES, False):
        assert "Another run" in refused(f"{FIT} --overwrite")
        assert "Another run" in refused(f"{FIT} --resume")  # the refusal left the lock alone
    assert not Path("out").exists()


def test_earlier_results_are_replaced_only_when_asked(ddtlcm, refused):
    Path("out/figures").mkdir(parents=True)
    Path("out/notes.txt").write_text("mine")
    assert ddtlcm(FIT).status == 0
    Path("out/report.html").write_text("of the first fit")
    first = contents("out")
    assert "--overwrite" in refused(FIT)
    assert "matches nobody" in refused(f"{FIT} --overwrite --where site=c")

    assert ddtlcm(f"{FIT} --overwrite --seed 1").status == 0
    second = contents("out")
    assert set(second) == TABLES | {"notes.txt", "figures"}
    assert second["notes.txt"] == b"mine" and second["profiles.csv"] != first["profiles.csv"]


def test_an_input_or_a_folder_is_never_replaced(refused):
    Path("out/tree.nwk").mkdir(parents=True)
    assert "is a folder" in refused(f"{FIT} --overwrite")
    os.rename("diet.csv", "out/profiles.csv")
    assert "is an input" in refused(FIT.replace("diet.csv", "out/profiles.csv"), "--overwrite")


def test_a_full_disk_leaves_the_earlier_result(ddtlcm):
    resource = pytest.importorskip("resource")
    assert ddtlcm(FIT).status == 0
    before, limits = contents("out"), resource.getrlimit(resource.RLIMIT_FSIZE)
    room = len(before["fit.nc"]) // 2  # enough for the tables, which are written first
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
    try:
        status, _, err = ddtlcm(f"{FIT} --overwrite --seed 1")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert status == 2 and "Cannot write to out: File too large" in err
    assert {name: x for name, x in contents("out").items() if not name.startswith(WORK)} == before
