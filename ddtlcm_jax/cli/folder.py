"""The --out folder: one run at a time, and its files replaced all together or not at all.

While a run lasts, the folder holds a hidden one:

    lock         held by the running process, and freed by the system if that is killed
    checkpoint/  what --resume goes on from
    ended/       the checkpoint of results that fell short; it stays, for a larger --max-sweeps
    staged-*/    results being written, under a name for each run; worth nothing after a kill
    staged/      a checkpoint that is being deleted
    ready/       results written in full. Once this exists, they will replace the earlier ones
    stale/       an empty file named after each earlier result that has still to be removed
    earlier/     those results, until all are out of the way. If one cannot be moved, they go back
"""

import os
import shutil
import time
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from ..errors import InputError, WriteError
from ..files import keep_access, replacing, system_error
from ..wording import listing
from .lock import locked
from .signals import unstoppable

WORK = ".ddtlcm"
# Removed first and placed last, so that a folder with such a file has the rest of the same run.
_SEALS = ("fit.nc", "data.csv")
_ABANDONED = 24 * 3600  # seconds, by judgement: far longer than any results take to write


@dataclass(frozen=True)
class Folder:
    path: Path
    names: Sequence[str]  # the files that the command may write; it touches no others
    overwrite: bool

    @property
    def work(self) -> Path:
        return self.path / WORK

    def held(self) -> list[str]:
        return [name for name in self.names if os.path.lexists(self.path / name)]

    def check_free(self) -> None:
        """Refuse, before the work, results that may not be replaced or that cannot be."""
        self._check_unasked()
        for name in self.held():
            with replacing(file := self.path / name):
                file.rename(file)  # changes nothing, but fails on Windows if the file is open

    def _check_unasked(self) -> None:
        held = self.held()
        for name in held:
            if (self.path / name).is_dir():
                raise InputError(f"{self.path / name} is a folder. Move it, or change --out.")
        if held and not self.overwrite:
            raise InputError(
                f"{self.path} already holds results ({listing(held, 3)}). "
                "Choose another --out, or add --overwrite to replace them."
            )

    @contextmanager
    def replacing(self) -> Iterator[Path]:
        """Yield an empty folder. If the block succeeds, its files replace all the earlier ones."""
        staged, stale = self.work / f"staged-{uuid.uuid4().hex}", self.work / "stale"
        try:
            with self.writing():
                staged.mkdir(parents=True)  # a run on another machine may have tidied up
                yield staged
                self._check_unasked()
                stale.mkdir()
                for name in self.held():
                    (stale / name).touch()
                    keep_access(self.path / name, staged / name)
                with unstoppable():
                    staged.rename(self.work / "ready")
                    self.settle()
        finally:
            shutil.rmtree(staged, ignore_errors=True)
            if not (self.work / "ready").exists():
                shutil.rmtree(stale, ignore_errors=True)

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Report a failure to write under the folder's own name, not that of a hidden file."""
        try:
            yield
        except (OSError, WriteError) as error:
            cause = system_error(error)
            raise InputError(
                f"Cannot write to {self.path}: {cause.strerror or cause}. "
                "Make room, or give --out a folder that can be written."
            ) from cause

    def settle(self) -> None:
        """Move finished results into place. Safe to kill and repeat."""
        ready, stale = self.work / "ready", self.work / "stale"
        if ready.is_dir():
            self._make_way(_seals_last(stale))
            for file in _seals_last(ready):
                file.replace(self.path / file.name)
        for name in ("ready", "stale", "staged", "earlier"):
            shutil.rmtree(self.work / name, ignore_errors=True)

    def drop_unfinished(self, is_exclusive: bool) -> None:
        """Unless the lock `is_exclusive`, recent results may be those of a run that goes on."""
        for staged in self.work.glob("staged-*"):
            with suppress(OSError):
                if is_exclusive or time.time() - staged.stat().st_mtime > _ABANDONED:
                    shutil.rmtree(staged, ignore_errors=True)

    def _make_way(self, marks: list[Path]) -> None:
        """Move away every earlier result, or none."""
        earlier = self.work / "earlier"
        earlier.mkdir(exist_ok=True)
        try:
            for mark in reversed(marks):
                with replacing(file := self.path / mark.name), suppress(FileNotFoundError):
                    file.replace(earlier / mark.name)
        except InputError as error:
            for file in _seals_last(earlier):
                file.replace(self.path / file.name)
            raise InputError(
                f"{error} The new results are kept, and the next run into {self.path} puts them "
                "in place: with --resume, a fit is not repeated."
            ) from error
        for mark in marks:
            mark.unlink()


@contextmanager
def claim(
    out: str | Path, names: Sequence[str], overwrite: bool, inputs: Iterable[str | None] = ()
) -> Iterator[Folder]:
    """Make and lock the folder. If nothing gets written, no trace of it is left."""
    folder = Folder(Path(os.path.expanduser(out)), names, overwrite)
    with ExitStack() as stack:
        with folder.writing():
            for name in folder.held():
                protect(inputs, folder.path / name)
            absent = [p for p in (folder.path, *folder.path.parents) if not os.path.lexists(p)]
            nearest = absent[-1].parent if absent else folder.path  # that exists
            if not nearest.is_dir():
                raise InputError(f"{nearest} is not a folder. Give --out the name of a folder.")
            stack.callback(_remove_if_empty, [folder.work, *absent])
            folder.work.mkdir(parents=True, exist_ok=True)
            is_exclusive = stack.enter_context(locked(folder.work / "lock", folder.path))
            folder.drop_unfinished(is_exclusive)
            folder.settle()
        yield folder


def protect(inputs: Iterable[str | Path | None], output: str | Path) -> None:
    """Not even --overwrite lets a command write over what it reads."""
    for given in filter(None, inputs):
        with suppress(OSError):
            if os.path.samefile(os.path.expanduser(given), os.path.expanduser(output)):
                raise InputError(f"{given} is an input, and would be replaced. Change --out.")


def _seals_last(folder: Path) -> list[Path]:
    files = list(folder.iterdir()) if folder.is_dir() else []
    return sorted(files, key=lambda file: (file.name in _SEALS, file.name))


def _remove_if_empty(folders: Iterable[Path]) -> None:
    for folder in folders:
        with suppress(OSError):
            folder.rmdir()
