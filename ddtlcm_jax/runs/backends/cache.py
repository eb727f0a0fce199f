"""Keep compiled programs on disk, since tracing and compiling are most of a first wait.

A file's name is the hash of all that its program was made from and for, so nothing else finds it.
Trouble with the folder or a file costs time and nothing else. Loading a program runs code, so
nothing is loaded that another user could have written.
"""

import hashlib
import os
import platform
import stat
import sys
import time
import zlib
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path

from ... import _IMPORTED_AT
from ...errors import InputError, warn
from ...files import atomic_path

MAX_BYTES = 500_000_000  # in the folder, by judgement; the least recently used programs go first
PACKAGE = Path(__file__).parents[2]
LIBRARIES = ("jax", "jaxlib", "numpy", "scipy", "blackjax", "numpyro")
COMPILER_FLAGS = ("XLA_FLAGS", "LIBTPU_INIT_ARGS")
# The lines of /proc/cpuinfo that say which instructions a processor has, on x86, ARM and POWER.
PROCESSOR_LINES = ("model name", "flags", "Features", "CPU implementer", "CPU part", "cpu")
_WRITABLE_BY_OTHERS = stat.S_IWGRP | stat.S_IWOTH

_chosen: list[str] = []  # the folder given to `use_cache`, if it has been called


def use_cache(folder: str | os.PathLike[str] | None = None) -> None:
    """Choose where compiled samplers are kept between Python sessions.

    Parameters
    ----------
    folder
        By default $DDTLCM_CACHE, or else the user's cache folder. Give "off", here or in that
        variable, for no cache.

    Examples
    --------
    >>> ddt.use_cache()
    """
    _chosen[:] = [str(folder or _usual_folder())]


def place_for(description: str) -> Path | None:
    """The file for a program made by this code, on this machine; None if none may be kept."""
    folder = _folder()
    if folder is None or (source := _source()) is None:
        return None
    flags = [os.environ.get(name) for name in COMPILER_FLAGS]
    made_for = repr((description, source, _libraries(), _processor(), flags))
    name = hashlib.sha256(made_for.encode()).hexdigest()
    return folder / f"{name}.ddtlcm-program"


def read(path: Path) -> bytes | None:
    """What was written there; None if it is absent, not private, or fails zlib's checksum."""
    try:
        with path.open("rb") as file:
            # Asked of the open file, since it may date from when the folder was not private.
            if not _is_private(os.fstat(file.fileno())):
                return None
            content = zlib.decompress(file.read())
    except (OSError, zlib.error):
        return None
    name, _, program = content.partition(b"\n")
    with suppress(OSError):  # a folder that is read-only still serves
        os.utime(path)  # marks it as recently used
    return program if name == path.name.encode() else None


def write(path: Path, program: bytes) -> None:
    """Store a program after its file's name, so that `read` can tell a file that was renamed."""
    content = zlib.compress(path.name.encode() + b"\n" + program, level=1)
    with suppress(OSError, InputError):
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        with atomic_path(path, overwrite=True) as temporary:
            temporary.chmod(temporary.stat().st_mode & ~_WRITABLE_BY_OTHERS)
            temporary.write_bytes(content)
        _trim(path.parent)


def _trim(folder: Path) -> None:
    """Keep the most recently used `MAX_BYTES`. Parts of files that a killed process left count."""
    files = {path: path.stat() for path in folder.glob("*.ddtlcm-program")}
    total = 0
    for path in sorted(files, key=lambda path: -files[path].st_mtime):
        total += files[path].st_size
        if total > MAX_BYTES:
            path.unlink(missing_ok=True)


def _folder() -> Path | None:
    """The cache's folder, which need not exist yet; None if there is none that may be used."""
    name = os.path.expanduser(_chosen[0] if _chosen else _usual_folder())
    if name == "off" or name.startswith("~"):  # a user with no home, as in some containers
        return None
    with suppress(OSError):
        if not _is_private(os.stat(name)):
            warn(
                f"Other users can write to the cache folder {name}, so it is not used, and each "
                "run compiles the sampler again. Set DDTLCM_CACHE to a folder of your own that "
                "only you can write to (chmod go-w)."
            )
            return None
    return Path(name)


def _is_private(status: os.stat_result) -> bool:
    """Whether only this user, or the administrator, can change a file or a folder."""
    if sys.platform == "win32":  # where these bits say nothing
        return True
    return status.st_uid in (os.geteuid(), 0) and not status.st_mode & _WRITABLE_BY_OTHERS


def _usual_folder() -> str:
    from platformdirs import user_cache_dir

    return os.environ.get("DDTLCM_CACHE") or user_cache_dir("ddtlcm-jax")


def _source() -> str | None:
    """The hash of our code; None if the files may not be what this process has imported.

    That is so when the package is edited or upgraded under a running notebook.
    """
    digest = hashlib.sha256()
    paths = sorted(PACKAGE.rglob("*.py"))
    try:
        for path in paths:
            digest.update(path.read_bytes() + b"\0")
            if _IMPORTED_AT < path.stat().st_mtime <= time.time():
                return None
    except OSError:
        return None
    return digest.hexdigest() if paths else None


def _libraries() -> list[str]:
    """Each one's version: that which is running if it has been imported, or else that on disk."""
    versions = [sys.version]
    for name in LIBRARIES:
        running = getattr(sys.modules.get(name), "__version__", None)
        versions.append(running or version(name))
    return versions


@cache
def _processor() -> list[str]:
    """Its model and instructions; or, where the system does not list them, this very machine."""
    lines = []
    with suppress(OSError), open("/proc/cpuinfo") as listing:
        for line in listing:
            if line.isspace():  # the end of the first core
                break
            if line.partition(":")[0].strip() in PROCESSOR_LINES:
                lines.append(line)
    if not lines:
        lines = [platform.node(), platform.processor()]
    return [platform.system(), platform.machine(), *lines]
