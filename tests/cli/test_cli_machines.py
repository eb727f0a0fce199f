"""Clusters, Windows and full disks. The errors of the first two are made here by mocks."""

import errno
import gc
import io
import os
import platform
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import pytest
from commands import FIT, contents
from synthetic import synthetic_result

import ddtlcm_jax as ddt
from ddtlcm_jax import files, shell, wording
from ddtlcm_jax.cli import lock, main
from ddtlcm_jax.cli.folder import WORK, claim
from ddtlcm_jax.cli.outputs import write_tables
from ddtlcm_jax.errors import InputError

NAMES = ("fit.nc", "a.csv", "old.csv", "z.csv")
SIMULATE = "simulate --people 30 --classes 2 --tree (1:0.5,2:0.5):0.5;"


@pytest.fixture
def saved():
    Path("fit").mkdir()
    write_tables(synthetic_result(separation=2.0, draws=50), Path("fit"))


def visible(folder):
    return {name: x for name, x in contents(folder).items() if not name.startswith(WORK)}


# Locks


@pytest.fixture(params=["ENOSYS", "ENOLCK", "EOPNOTSUPP", "no fcntl"])
def no_flock(request, monkeypatch):
    def flock(*_):
        raise OSError(getattr(errno, request.param), request.param)

    fcntl = SimpleNamespace(flock=flock, LOCK_EX=2, LOCK_NB=4)
    monkeypatch.setitem(sys.modules, "fcntl", None if request.param == "no fcntl" else fcntl)


def test_without_flock_a_command_runs_and_a_second_is_refused(no_flock, ddtlcm, refused):
    status, _, err = ddtlcm(f"{SIMULATE} --out sim")
    assert (status, err) == (0, "") and not Path("sim", WORK).exists()
    with claim("out", NAMES, False):
        assert "Another run" in refused(FIT)


def test_without_flock_a_killed_run_does_not_bar_the_folder(no_flock, ddtlcm):
    with subprocess.Popen([sys.executable, "-S", "-c", ""]) as ended:
        pass
    for machine, warns in (platform.node(), False), ("node17", True):
        Path("sim", WORK).mkdir(parents=True)
        Path("sim", WORK, "lock").write_text(f"{ended.pid} {machine}")
        status, _, err = ddtlcm(f"{SIMULATE} --out sim --overwrite")
        assert status == 0 and ("A run on node17" in err) == warns


def test_the_lock_of_windows(monkeypatch, refused):
    holders = []

    def locking(descriptor, mode, n_bytes):
        if holders:
            raise PermissionError(errno.EACCES, "Permission denied")
        holders.append(descriptor)

    monkeypatch.setattr(lock, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setitem(sys.modules, "msvcrt", SimpleNamespace(locking=locking, LK_NBLCK=2))
    with claim("out", NAMES, False):
        assert "Another run" in refused(FIT)
    assert not Path("out").exists()


# A file that is open in Excel


@contextmanager
def held_open(path):
    """As on Windows, the file can be neither moved, replaced nor removed."""

    def refusing(operation):
        def attempt(*paths, **options):
            if any(os.path.abspath(given) == os.path.abspath(path) for given in paths):
                raise PermissionError(errno.EACCES, "The file is being used by another process")
            return operation(*paths, **options)

        return attempt

    with pytest.MonkeyPatch.context() as patch:
        for name in ("rename", "replace", "unlink", "remove"):
            patch.setattr(os, name, refusing(getattr(os, name)))
        yield


def test_an_open_result_is_named_before_any_sampling(refused, saved):
    with held_open("fit/profiles.csv"):
        message = refused(FIT.replace("--out out", "--out fit --overwrite"))
    assert f"Cannot replace {Path('fit/profiles.csv')}" in message and "Excel" in message


@pytest.mark.parametrize("name", NAMES[:3])
def test_a_result_that_is_opened_during_the_run_costs_neither_old_nor_new(name):
    Path("out").mkdir()
    for earlier in NAMES[:3]:
        Path("out", earlier).write_bytes(b"old")
    before = contents("out")

    def run():
        with claim("out", NAMES, True) as folder, folder.replacing() as staged:
            for later in ("fit.nc", "z.csv"):
                (staged / later).write_bytes(b"new")

    with held_open(f"out/{name}"):
        with pytest.raises(InputError, match=f"{name}.*new results are kept"):
            run()
        with pytest.raises(InputError, match=name), claim("out", NAMES, True):
            pass
    assert visible("out") == before
    with claim("out", NAMES, True):
        pass
    assert contents("out") == {"fit.nc": b"new", "z.csv": b"new"}


@pytest.mark.parametrize("name", ["first", "last", "outdated"])
def test_files_that_belong_together_are_replaced_together(name):
    for earlier in ("first", "last", "outdated"):
        Path(earlier).write_text("old")
    before = contents(".")

    def replace():
        with files.all_or_none(overwrite=True) as drafts:
            drafts.outdated.append(Path("outdated"))
            for later in ("first", "added", "last"):
                with drafts.claim(later).writing() as file:
                    file.write_text("new")

    with held_open(name), pytest.raises(InputError, match=f"Cannot replace {name}:"):
        replace()
    assert contents(".") == before
    replace()
    del before["outdated"]
    assert contents(".") == before | dict.fromkeys(["first", "added", "last"], b"new")


def test_an_open_file_of_a_simulation_from_python():
    tree = "(1:0.5,2:0.5):0.5;"
    ddt.simulate(30, 2, tree=tree).save("sim")
    before = contents("sim")
    with held_open("sim/groups.csv"), pytest.raises(InputError, match=r"groups\.csv"):
        ddt.simulate(40, 2, tree=tree).save("sim", overwrite=True)
    assert contents("sim") == before


@pytest.mark.parametrize("name", ["d.csv", "d.svg"])
def test_an_open_table_or_plot(refused, saved, name):
    Path("d.csv").write_text("old")
    Path("d.svg").write_text("old")
    with held_open(name):
        message = refused("describe fit diet.csv --by age --out d.csv --plot d.svg --overwrite")
    assert f"Cannot replace {name}" in message


# A full disk


@contextmanager
def room_for(n_bytes):
    """No file may grow past this, which the system reports as it does a full disk."""
    resource = pytest.importorskip("resource")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (n_bytes, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


DESCRIBE = "describe fit diet.csv --by age --out d.csv --plot"


@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize(
    ("command", "room", "named"),
    [
        (f"{DESCRIBE} d.pdf", 3000, "d.pdf"),
        (f"{DESCRIBE} d.svg", 3000, "d.svg"),
        (f"{DESCRIBE} d.png", 3000, "d.png"),
        (f"{DESCRIBE} d.pdf", 10, "d.csv"),
        ("predict fit diet.csv --out p.csv", 100, "p.csv"),
        ("report fit --out r.html --figures figures", 3000, "figures"),
        ("report fit --out r.html --workbook r.xlsx", 100, "r.xlsx"),
        ("report fit --out r.html --workbook r.xlsx", 9000, "r.xlsx"),
        ("report fit --out r.html", 3000, "r.html"),
        (f"{SIMULATE} --out sim", 100, "to sim"),
    ],
)
def test_a_full_disk_names_the_users_file(refused, saved, command, room, named):
    with room_for(room):
        message = refused(command)
    gc.collect()
    assert f"Cannot write {named}" in message and ".part" not in message


# Windows's shells


@pytest.mark.parametrize(
    ("text", "typed"),
    [
        (r"C:\data\diet.csv", r"C:\data\diet.csv"),
        (r"C:\My data\diet.csv", r'"C:\My data\diet.csv"'),
        ("C:\\My data\\", r'"C:\My data\\"'),
        ("AGE>=20", '"AGE>=20"'),
        ("a,b", '"a,b"'),
        ("Don't know", '"Don\'t know"'),
        ('12" pizza', '"12"" pizza"'),
        ("", '""'),
    ],
)
def test_words_for_windows(monkeypatch, text, typed):
    monkeypatch.setattr(shell, "is_windows", lambda: True)
    assert shell.word(text) == typed


def test_printed_commands_can_be_pasted_on_windows(monkeypatch, capsys):
    monkeypatch.setattr(shell, "is_windows", lambda: True)
    out = Path("a folder with a name that is long enough to fill the line")
    assert main([*SIMULATE.split(), "--out", str(out)]) == 0
    command = capsys.readouterr().out.splitlines()[-1].strip()
    assert command.startswith(f'ddtlcm fit "{out / "data.csv"}" --groups')
    assert command.endswith(f'--out "{out / "fit"}"')
    assert wording.typed("missing", ["Not sure"]) == '--missing "Not sure"'


@pytest.mark.parametrize("code", [errno.EPIPE, errno.EINVAL])
def test_a_closed_pipe_does_not_end_the_command(monkeypatch, code):
    class Closed(io.StringIO):
        def write(self, text):
            raise OSError(code, os.strerror(code))

    monkeypatch.setattr(sys, "stdout", Closed())
    assert main([*SIMULATE.split(), "--out", "sim"]) == 0
    assert Path("sim/data.csv").exists()
