"""Opening whatever the user gave. A file is known by its first bytes, then by its suffix."""

import codecs
import gzip
import io
import lzma
import os
import zipfile
import zlib
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import IO, TypeGuard

from ..errors import InputError
from ..wording import option, suggest
from .archives import unpacked, unzip
from .delimited import open_text
from .encoding import Opener, check_name
from .headings import Hints
from .table import Column, Table

_ZIP = b"PK\x03\x04", b"PK\x05\x06"  # with members, and without
_SIGNATURES = {
    b"PK\x03\x04": "xlsx",
    b"\xd0\xcf\x11\xe0": "xls",
    b"PAR1\x15": "parquet",
    b"HEADER RECORD*": "xport",
    b"$FL2": "sav",
    b"$FL3": "sav",
    b"<stata_dta>": "dta",
    bytes(12) + b"\xc2\xea\x81\x60": "sas7bdat",
    **dict.fromkeys((b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n", b"X\n\0\0\0"), "r"),
}
# Those with no sure signature.
_SUFFIXES = {".dta": "dta", ".por": "por", ".parquet": "parquet"}
_SUFFIXES |= dict.fromkeys((".rds", ".rda", ".rdata"), "r")
_MARKUP = (b"<!doctype", b"<html", b"<?xml", b"<table")
_UNREAD = {".json", ".ods", ".numbers", ".pdf", ".xlsb", ".nc"}


def is_file(source: object) -> TypeGuard[str | os.PathLike | io.IOBase]:
    return isinstance(source, str | os.PathLike | io.IOBase)


def open_table(
    source: object,
    expected: Collection[str] = (),
    sheet: str | int | None = None,
    encoding: str | None = None,
    *,
    columns: Sequence[str] = (),
    subheadings: Collection[str] | None = None,
) -> Table:
    """Read the header of a file or frame. `expected` and the keywords are the `Hints`."""
    if encoding is not None:
        check_name(encoding)
    if not is_file(source):
        from .frames import open_memory  # only frames wait for pandas

        return _noting_unused(open_memory(source), sheet=sheet, encoding=encoding)

    name = "the file" if isinstance(source, io.IOBase) else os.fspath(source)
    with _refusing_damage(name):
        hints = Hints(expected, columns, subheadings)
        table = _open_file(_opener(source, name), name, hints, sheet, encoding)

    def load(positions: Sequence[int], top: int | None) -> list[Column]:
        with _refusing_damage(name):
            return table.load(positions, top)

    return replace(table, load=load, file="" if isinstance(source, io.IOBase) else Path(name).name)


def _open_file(
    opener: Opener, name: str, hints: Hints, sheet: str | int | None, encoding: str | None
) -> Table:
    with opener() as file:
        head = file.read(32)
    suffix = Path(name).suffix.lower()
    if head.startswith(_ZIP) and suffix not in _UNREAD and (member := unzip(opener, name)):
        opener, suffix = member
        with opener() as file:
            head = file.read(32)
    if suffix in _UNREAD:
        raise InputError(f"{name}: {suffix} files are not read. Save the table as CSV.")
    kind = next((kind for start, kind in _SIGNATURES.items() if head.startswith(start)), None)
    kind = kind or (_SUFFIXES.get(suffix) if head else None)

    if kind in ("xlsx", "xls"):
        from .excel import open_workbook

        return _noting_unused(open_workbook(opener, name, kind, hints, sheet), encoding=encoding)
    if kind == "r":
        from .r_files import open_r

        return open_r(opener, name, hints.expected, sheet, encoding)
    if sheet is not None:
        raise InputError(f"{name} is not an Excel workbook. Leave out {option('sheet')}.")
    if kind is not None:
        from .typed_files import open_parquet, open_statistical

        if kind == "parquet":
            return _noting_unused(open_parquet(opener, name), encoding=encoding)
        return open_statistical(opener, name, kind, encoding)
    if head.removeprefix(codecs.BOM_UTF8).lstrip().lower().startswith(_MARKUP):
        raise InputError(
            f"{name} holds a web page or XML, whatever its name says. Open it in a spreadsheet "
            "and save it as .xlsx or CSV, or download it again."
        )
    return open_text(opener, name, hints, encoding)


def _noting_unused(table: Table, **options: str | int | None) -> Table:
    """Not an error, since the option may be meant for the file of groups."""
    notes = [
        f"{option(name)} has no effect on {table.name}, which needs none."
        for name, value in options.items()
        if value is not None
    ]
    return replace(table, notes=(*table.notes, *notes))


def _opener(source: object, name: str) -> Opener:
    """A way to read the bytes from the start, as often as needed, unpacked if compressed."""
    path, content = Path(os.path.expanduser(name)), None
    if isinstance(source, io.IOBase):
        content = source.read()
        content = content.encode() if isinstance(content, str) else content
    elif path.is_dir():
        raise InputError(f"{name} is a folder. Give the path of a file in it.")
    elif not path.exists():
        beside = sorted(p.name for p in path.parent.iterdir()) if path.parent.is_dir() else []
        near = suggest(path.name, beside, "files")
        raise InputError(f"{name}: no such file. {near if '?' in near else 'Check the path.'}")
    elif not path.is_file():  # a pipe can be read only once
        content = path.read_bytes()

    def stored() -> IO[bytes]:
        return path.open("rb") if content is None else io.BytesIO(content)

    return unpacked(stored, name)


@contextmanager
def _refusing_damage(name: str) -> Iterator[None]:
    try:
        yield
    except (EOFError, zlib.error, lzma.LZMAError, gzip.BadGzipFile, zipfile.BadZipFile) as error:
        raise InputError(f"{name} is damaged or cut short ({error}). Copy it again.") from error
    except MemoryError:
        raise InputError(
            f"There is not enough memory to read {name}. Save only the rows and columns that are "
            "needed, as CSV or Parquet, or use a machine with more."
        ) from None
    except OSError as error:
        raise InputError(
            f"{name} cannot be read: {error.strerror or error}. Check the path and its permissions."
        ) from error
