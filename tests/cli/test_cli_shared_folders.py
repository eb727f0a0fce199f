"""Folders that several machines, or several users, can reach."""

import errno
import os
import platform

import pytest

from ddtlcm_jax.cli import lock
from ddtlcm_jax.cli.folder import WORK, claim
from ddtlcm_jax.files import write_text

pytestmark = pytest.mark.quick


@pytest.fixture
def no_locks(monkeypatch):
    def refuse(file):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(lock, "_system_lock", refuse)


def test_a_second_machine_spares_the_first_s_results(no_locks, tmp_path, monkeypatch):
    with claim(tmp_path, ["a.csv"], False) as first, first.replacing() as staged:
        (staged / "a.csv").write_text("first")
        monkeypatch.setattr(platform, "node", lambda: "another machine")
        with pytest.warns(match="no locks"), claim(tmp_path, ["a.csv"], False):
            pass
    assert (tmp_path / "a.csv").read_text() == "first"


def test_a_killed_run_may_have_had_our_number(no_locks, tmp_path):
    abandoned = tmp_path / WORK / "staged-0"
    abandoned.mkdir(parents=True)
    os.utime(abandoned, (0, 0))
    (tmp_path / WORK / "lock").write_text(f"{os.getpid()} {platform.node()}")
    with claim(tmp_path, ["a.csv"], False):
        assert not abandoned.exists()


@pytest.mark.skipif(os.name != "posix", reason="POSIX permissions")
def test_a_private_file_stays_private(tmp_path):
    path = tmp_path / "a.csv"
    path.touch(0o600)
    write_text("alone", path, overwrite=True)
    assert path.stat().st_mode & 0o777 == 0o600
    with claim(tmp_path, ["a.csv"], True) as folder, folder.replacing() as staged:
        (staged / "a.csv").write_text("with others")
    assert path.stat().st_mode & 0o777 == 0o600
