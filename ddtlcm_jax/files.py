"""Write files whole or not at all, and never over another unless asked."""

import os
import re
import stat
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from .errors import InputError, WriteError
from .options import PathLike

_NUMBER = re.compile(r"[+-]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][+-]?[0-9]+)?")


@dataclass(frozen=True)
class Draft:
    """A file that is written under a hidden name, until it is whole."""

    path: Path  # as the user knows it
    target: Path  # where that leads: we write through a link, not over it
    temporary: Path  # beside the target, with the same suffix

    @contextmanager
    def writing(self) -> Iterator[Path]:
        """Yield the path to write to. A failure is reported under the user's name for the file."""
        with _naming(self.path):
            yield self.temporary


@dataclass
class Drafts:
    """Files that belong together. See `all_or_none`."""

    overwrite: bool
    claimed: list[Draft] = field(default_factory=list)
    outdated: list[Path] = field(default_factory=list)  # earlier files that have no successor

    def claim(self, path: PathLike) -> Draft:
        """Refuse a file that cannot be written now, before the work of making its content."""
        path = Path(path).expanduser()
        target = Path(os.path.realpath(path))
        draft = Draft(path, target, _hidden_beside(target, path.suffix))
        with _naming(path):
            if path.exists() and not path.is_file():
                kind = "a folder" if path.is_dir() else "not an ordinary file"
                raise InputError(f"{path} is {kind}. Give the name of a file to write.")
            if path.exists() and not self.overwrite:
                raise _taken(path)
            if not target.parent.is_dir():
                raise InputError(
                    f"Cannot write {path}: there is no folder {path.parent}. Create it."
                )
            self.claimed.append(draft)
            draft.temporary.touch()
            keep_access(target, draft.temporary, also=stat.S_IRUSR | stat.S_IWUSR)
        return draft

    def _publish(self) -> None:
        for draft in self.claimed:
            with draft.writing() as temporary, temporary.open("r+b") as file:
                os.fsync(file.fileno())
            keep_access(draft.target, draft.temporary)

        set_aside = []
        with ExitStack() as undo:

            def make_way(file: Path) -> None:
                aside = _hidden_beside(file, file.suffix)
                with suppress(FileNotFoundError):
                    file.replace(aside)
                    undo.callback(aside.replace, file)
                    set_aside.append(aside)

            for path in self.outdated:
                with replacing(path):
                    make_way(path)
            for draft in self.claimed:
                with replacing(draft.path):
                    # Nothing can fail after the last file, so that is replaced in a single step.
                    if self.overwrite and draft is not self.claimed[-1]:
                        make_way(draft.target)
                    if self.overwrite:
                        draft.temporary.replace(draft.target)
                    elif not _move_if_absent(draft.temporary, draft.target):
                        raise _taken(draft.path)
                if draft is not self.claimed[-1]:
                    undo.callback(_discard, draft.target)
            undo.pop_all()
        for aside in set_aside:
            _discard(aside)


@contextmanager
def all_or_none(overwrite: bool = False) -> Iterator[Drafts]:
    """The files claimed in the block appear if it succeeds. If any cannot, the old ones stay."""
    drafts = Drafts(overwrite)
    try:
        yield drafts
        drafts._publish()
    finally:
        for draft in drafts.claimed:
            _discard(draft.temporary)


@contextmanager
def atomic_path(path: PathLike, overwrite: bool = False) -> Iterator[Path]:
    """Yield a temporary path with the same suffix, and move it to `path` if the block succeeds."""
    with all_or_none(overwrite) as drafts, drafts.claim(path).writing() as temporary:
        yield temporary


@contextmanager
def replacing(path: Path) -> Iterator[None]:
    """For a block that moves or removes a file, which Windows forbids while a program holds it."""
    with _naming(path):
        try:
            yield
        except PermissionError as error:
            raise InputError(
                f"Cannot replace {path}: {error.strerror or error}. The earlier results are "
                "unchanged. If the file is open in Excel or another program, close it."
            ) from error


def keep_access(earlier: Path, successor: Path, also: int = 0) -> None:
    """Let those read a file who could read the one that it replaces. `also` adds permissions."""
    if os.name != "posix":
        return
    with suppress(OSError):  # there is no earlier file, or the file system has no permissions
        status = earlier.stat()
        with suppress(PermissionError):  # the user is not of that group
            os.chown(successor, -1, status.st_gid)
        successor.chmod(status.st_mode & 0o777 | also)


def write_text(text: str, path: PathLike, overwrite: bool = False) -> None:
    with atomic_path(path, overwrite) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="")


def write_csv(frame: pd.DataFrame, path: PathLike, overwrite: bool = False) -> None:
    """Write UTF-8 CSV. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    safe = frame.rename(columns=_defuse)
    for position, dtype in enumerate(frame.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            safe.isetitem(position, frame.iloc[:, position].astype(object).map(_defuse))
    as_text = partial(safe.to_csv, index=False, float_format="%.10g")
    text = as_text(lineterminator="\n")
    if "\r" in text:  # some Pythons quote a carriage return only if lines end with one
        text = as_text(lineterminator="\r\n")
    write_text(text, path, overwrite)


def _defuse(value: Any) -> Any:
    """A cell or a heading, as a spreadsheet will show it and not run it."""
    if not isinstance(value, str):
        return value
    text = value.strip()
    is_formula = len(text) > 1 and text[0] in "=+-@" and not _NUMBER.fullmatch(text)
    return "'" + value if is_formula else value


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    """A failure in the block is one to write `path`, though it was of a draft of that file."""
    try:
        yield
    except (OSError, WriteError) as error:
        cause = system_error(error)
        raise WriteError(
            f"Cannot write {path}: {cause.strerror or cause}. "
            "Choose a place that can be written and has room."
        ) from cause


def system_error(error: OSError | WriteError) -> OSError:
    cause = error.__cause__ if isinstance(error, WriteError) else error
    assert isinstance(cause, OSError)
    return cause


def _taken(path: Path) -> InputError:
    return InputError(
        f"{path} already exists. Choose another name, or ask to replace it "
        "(overwrite=True in Python, --overwrite on the command line)."
    )


def _hidden_beside(file: Path, suffix: str) -> Path:
    return file.parent / f".{uuid.uuid4().hex}.part{suffix}"


def _discard(file: Path) -> None:
    with suppress(OSError):
        file.unlink()


def _move_if_absent(source: Path, target: Path) -> bool:
    try:
        os.link(source, target)  # unlike a rename, fails if another writer got there first
    except OSError:
        if target.exists():
            return False
        source.replace(target)  # a file system without hard links
    return True
