"""Write files whole or not at all, and never over another unless asked."""

import os
import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from .errors import InputError
from .options import PathLike

_NUMBER = re.compile(r"[+-]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][+-]?[0-9]+)?")


@contextmanager
def atomic_path(path: PathLike, overwrite: bool = False) -> Iterator[Path]:
    """Yield a temporary path with the same suffix, and move it to `path` if the block succeeds."""
    path = Path(path).expanduser()
    target = Path(os.path.realpath(path))  # write through a link, not over it
    temporary = target.parent / f".{uuid.uuid4().hex}.part{path.suffix}"
    taken = InputError(
        f"{path} already exists. Choose another name, or ask to replace it "
        "(overwrite=True in Python, --overwrite on the command line)."
    )
    try:
        if path.exists() and not path.is_file():
            kind = "a folder" if path.is_dir() else "not an ordinary file"
            raise InputError(f"{path} is {kind}. Give the name of a file to write.")
        if path.exists() and not overwrite:
            raise taken
        if not target.parent.is_dir():
            raise InputError(f"Cannot write {path}: there is no folder {path.parent}. Create it.")
        temporary.touch()  # fail before the caller's work, if the folder cannot be written
        yield temporary
        with temporary.open("r+b") as file:
            os.fsync(file.fileno())
        if overwrite:
            temporary.replace(target)
        elif not _move_if_absent(temporary, target):
            raise taken
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror or error}. "
            "Choose a place that can be written and has room."
        ) from error
    finally:
        with suppress(OSError):
            temporary.unlink()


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


def _move_if_absent(source: Path, target: Path) -> bool:
    try:
        os.link(source, target)  # unlike a rename, fails if another writer got there first
    except OSError:
        if target.exists():
            return False
        source.replace(target)  # a file system without hard links
    return True
