"""--resume, after real signals to real processes."""

import json
import shutil
import signal
import subprocess
import sys
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

import pandas as pd
import pytest
from commands import BATCH, FIT, READ, SELECT, TABLES, contents, same_draws

from ddtlcm_jax.draws import solutions
from ddtlcm_jax.runs import scheduler
from ddtlcm_jax.runs.checkpoints import Checkpoints

LONG = f"{FIT} --draws 300 --thin 40"
EAGER = """
import signal, sys
from dataclasses import replace
from ddtlcm_jax.cli import main
from ddtlcm_jax.runs.checkpoints import Checkpoints
signal.signal(signal.SIGINT, signal.default_int_handler)  # ignored, if the tests run in background
of = Checkpoints.of
Checkpoints.of = lambda running: replace(of(running), every=0.0)
sys.exit(main())
"""


def save_every(seconds, monkeypatch):
    of = Checkpoints.of
    monkeypatch.setattr(Checkpoints, "of", lambda running: replace(of(running), every=seconds))


def checkpoints():
    return list(Path("out").glob(".ddtlcm/checkpoint/saved/[!.]*"))


def kill(line, number, when):
    """Start the command, and signal it once `when()` holds. Returns its status and its errors."""
    command = [sys.executable, "-c", EAGER, *line.split()]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as process:
        try:
            while not when():
                assert process.poll() is None, process.stderr.read().decode()
                time.sleep(0.005)
            process.send_signal(number)
            err = process.communicate(timeout=120)[1].decode()
        finally:
            process.kill()
    return process.returncode, err


@pytest.fixture
def saves(monkeypatch):
    """The name of each fit that is saved. Setting `stop_after` interrupts the command."""

    class Saves(list):
        stop_after = None

    names, save = Saves(), Checkpoints.save

    def counted(self, job, run):
        due = save(self, job, run)
        names.append(job.name)
        if len(names) == names.stop_after:
            raise KeyboardInterrupt
        return due

    monkeypatch.setattr(Checkpoints, "save", counted)
    return names


def test_a_run_stopped_by_each_signal_in_turn_gives_the_unbroken_draws(ddtlcm, monkeypatch):
    assert ddtlcm(f"{LONG} --out unbroken").status == 0

    size = 0  # of the checkpoint, which grows with the draws
    for number in (signal.SIGKILL, signal.SIGINT, signal.SIGTERM):

        def grown(size=size):
            return any(path.stat().st_size > size for path in checkpoints())

        status, err = kill(f"{LONG} --resume", number, grown)
        if number == signal.SIGKILL:
            assert status == -number
        else:
            assert status == 128 + number and "with --resume" in err and "Traceback" not in err
        assert [path.name for path in Path("out").iterdir()] == [".ddtlcm"]
        size = checkpoints()[0].stat().st_size

    monkeypatch.setattr(scheduler, "new_run", None)  # starting again would give the same draws too
    assert ddtlcm(f"{LONG} --resume").status == 0
    assert same_draws("out", "unbroken")
    assert set(contents("out")) == TABLES


def test_ctrl_c_while_compiling_ends_cleanly():
    interrupt = """
import os, signal, threading
import jax.monitoring

def interrupt(event, value, fun_name="", **more):
    if "backend_compile" in event and "ddtlcm" in fun_name:
        threading.Timer(0.3, os.kill, [os.getpid(), signal.SIGINT]).start()

jax.monitoring.register_scalar_listener(interrupt)
"""
    command = [sys.executable, "-c", interrupt + EAGER, *LONG.split(), "--no-cache"]
    ran = subprocess.run(command, capture_output=True, text=True)
    assert ran.returncode == 130 and "Traceback" not in ran.stderr, ran.stderr
    assert not Path("out").exists()


def test_only_the_same_run_may_take_up_a_checkpoint(ddtlcm, refused, saves, monkeypatch):
    save_every(0.0, monkeypatch)
    saves.stop_after = 1
    assert ddtlcm(FIT).status == 130

    assert "Add --resume" in refused(FIT)
    assert "--seed 0, not 1" in refused(f"{FIT} --resume --seed 1")
    assert "--prior c_rate 1.0, not 2.0" in refused(f"{FIT} --resume --overwrite --prior c_rate=2")
    assert "other data" in refused(f"{FIT} --resume --where site=a")
    assert "no effect with --draws" in refused(f"{FIT} --resume --max-sweeps 500")
    assert "made by 'ddtlcm fit'" in refused(f"{SELECT} --resume")
    frame = pd.read_csv("diet.csv", dtype={"id": str})
    frame.loc[17, "item3"] ^= 1
    frame.to_csv("changed.csv", index=False)
    assert "other data" in refused(FIT.replace("diet.csv", "changed.csv"), "--resume")

    for file in (checkpoints()[0], Path("out/.ddtlcm/checkpoint/stamp.json")):
        file.write_bytes(file.read_bytes()[:-40])
        assert "damaged" in refused(f"{FIT} --resume")
    assert ddtlcm(f"{FIT} --overwrite --seed 1").status == 0
    assert set(contents("out")) == TABLES


def test_resuming_a_finished_run_changes_nothing(ddtlcm, refused):
    first = ddtlcm(f"{FIT} --resume")
    assert first.status == 0 and "from the beginning" in first.err
    before = contents("out")
    shutil.copy("diet.csv", "moved.csv")
    again = ddtlcm(FIT.replace("diet.csv", "moved.csv"), "--resume")
    assert again.status == 0 and "had finished" in again.err and "not converged" in again.err
    assert contents("out") == before
    assert "--draws 40, not 50" in refused(f"{FIT} --resume --draws 50")
    longer = refused(f"{FIT} --resume --max-sweeps 500")
    assert "--max-sweeps has no effect with --draws" in longer and "another run" not in longer
    assert "--max-sweeps" not in refused(f"{FIT} --resume --max-sweeps 500 --draws 50")


def test_select_skips_its_finished_fits(ddtlcm, saves, monkeypatch):
    save_every(1e9, monkeypatch)  # so only finished fits are saved
    assert ddtlcm(f"{SELECT} --out unbroken").status == 0
    n_fits, saves.stop_after = len(saves), len(saves) + 2
    assert ddtlcm(SELECT).status == 130
    assert ddtlcm(f"{SELECT} --resume").status == 0
    assert len(saves) == 2 * n_fits
    assert same_draws("out", "unbroken")
    assert contents("out")["selection.csv"] == contents("unbroken")["selection.csv"]


def test_a_killed_batch_keeps_its_finished_subgroups(ddtlcm, refused):
    frame = pd.read_csv("diet.csv", dtype={"id": str})
    frame.assign(site=list("abcde") * 40).to_csv("diet.csv", index=False)
    assert ddtlcm(f"{BATCH} --out unbroken").status == 0

    def finished():
        return {path: path.stat().st_mtime_ns for path in Path("out").glob("*/fit.nc")}

    assert kill(BATCH, signal.SIGKILL, finished)[0] == -signal.SIGKILL
    kept = finished()
    assert len(kept) < 5 and not Path("out/summary.csv").exists()
    assert "Add --resume" in ddtlcm(BATCH).err

    status, _, err = ddtlcm(f"{BATCH} --resume")
    assert status == 0 and "Skipping" in err
    assert kept.items() <= finished().items()
    assert all(same_draws(f"out/site-{site}", f"unbroken/site-{site}") for site in "abcde")
    assert set(contents("out")) == set(contents("unbroken"))
    assert contents("out")["summary.csv"] == contents("unbroken")["summary.csv"]
    assert "--seed 0, not 1" in refused(f"{BATCH} --resume --seed 1")


@pytest.mark.parametrize("command", ["fit", "batch --by site"])
def test_the_advice_to_allow_more_sweeps_works_with_resume(command, ddtlcm, monkeypatch):
    line = f"{command} {READ} --classes 3 --no-report --out out"

    def sweeps():
        return {json.loads(x.read_text())["sweeps"] for x in Path("out").rglob("diagnostics.json")}

    with monkeypatch.context() as patch:
        patch.setattr(solutions, "assess", partial(solutions.assess, ess=1e9))
        assert "Allow 100,000 sweeps with --max-sweeps" in ddtlcm(line).err
        (gave_up_at,) = sweeps()
        patch.setattr(scheduler, "new_run", None)  # it must go on, and not begin again
        assert ddtlcm(f"{line} --resume").status == 0 and sweeps() == {gave_up_at}
        assert ddtlcm(f"{line} --resume --max-sweeps 9600").status == 0 and sweeps() == {9600}

    ran = ddtlcm(f"{line} --resume --max-sweeps 100000")
    assert ran.status == 0 and "not converged" not in ran.err and min(sweeps()) > 9600
    assert not list(Path("out").rglob(".ddtlcm"))
