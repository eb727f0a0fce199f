"""One run at a time in a folder.

The system's lock is best, since it ends with its process. Some clusters' file systems have none.
There the lock's file says which process holds it, and we ask whether that one is still running.
"""

import errno
import os
import platform
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from ..errors import InputError, warn

_HELD = (errno.EAGAIN, errno.EWOULDBLOCK, errno.EACCES)  # how systems say that another has it
_ours: set[str] = set()  # the files that this process holds now


@contextmanager
def locked(path: Path, folder: Path) -> Iterator[bool]:
    """Hold the file `path` for the block, and then remove it. `folder` is what it guards.

    Yields whether the lock is the system's, without which another machine may be writing too.
    """
    file, is_exclusive = _acquire(path, folder)
    real_path = os.path.realpath(path)
    with file:
        try:
            _ours.add(real_path)
            yield is_exclusive
        finally:
            _ours.discard(real_path)
            try:
                path.unlink(missing_ok=True)  # while it is held, so that it is nobody else's
            except OSError:  # Windows removes no open file, and so none that another has taken
                file.close()
                with suppress(OSError):
                    path.unlink()


def _acquire(path: Path, folder: Path) -> tuple[IO[bytes], bool]:
    is_exclusive = True
    try:
        file = path.open("a+b", buffering=0)
    except FileNotFoundError:  # a run that is ending has just taken its folder away
        raise _busy(folder) from None
    try:
        try:
            _system_lock(file)
        except (OSError, ImportError) as error:
            if isinstance(error, OSError) and error.errno in _HELD:
                raise _busy(folder) from None
            _sign(file, path, folder)
            is_exclusive = False
        # A run that has just ended may have removed the file: a lock on that excludes nobody.
        if not path.exists() or not os.path.samestat(os.fstat(file.fileno()), path.stat()):
            raise _busy(folder)
    except BaseException:
        file.close()
        raise
    return file, is_exclusive


def _system_lock(file: IO[bytes]) -> None:
    """Never waits. Closing the file frees it."""
    if sys.platform == "win32":
        import msvcrt

        file.seek(0)
        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(file.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)


def _sign(file: IO[bytes], path: Path, folder: Path) -> None:
    """Put this process's number and machine in the file, unless a running one's are there."""
    file.seek(0)
    process, _, machine = file.read().decode(errors="replace").partition(" ")
    if process.isdecimal():
        if machine == platform.node() and int(process) == os.getpid():
            # In a container, every run may have the same number as the one that was killed.
            if os.path.realpath(path) in _ours:
                raise _busy(folder)
        elif machine != platform.node() or os.name != "posix":
            warn(
                f"A run on {machine} was writing to {folder}, and did not finish. This file system "
                "has no locks to tell whether it is still running. If it is, stop one of the two."
            )
        elif _is_running(int(process)):
            raise _busy(folder, f" If process {process} is no such run, delete {path}.")
    file.truncate(0)
    file.write(f"{os.getpid()} {platform.node()}".encode())


def _is_running(process: int) -> bool:
    try:
        with suppress(PermissionError):  # it is another user's
            os.kill(process, 0)  # on POSIX this only asks
    except (ProcessLookupError, OverflowError):
        return False
    return True


def _busy(folder: Path, hint: str = "") -> InputError:
    return InputError(
        f"Another run is writing to {folder}. Wait for it, or choose another --out.{hint}"
    )
