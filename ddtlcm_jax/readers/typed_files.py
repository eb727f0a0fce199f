"""Files that state their own columns and types: Parquet, SAS, Stata and SPSS."""

import io
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

from ..errors import InputError, require
from ..wording import option
from .cells import clean, key, spell
from .encoding import Opener
from .frames import numbered, to_column
from .limits import check_size
from .table import Column, Table

_PROGRAMS = {"xport": "SAS", "sas7bdat": "SAS", "dta": "Stata", "sav": "SPSS", "por": "SPSS"}
_CELLS_AT_ONCE = 20_000_000  # the reader holds 8 bytes or more a cell, where a Column holds 1
_XPORT_RECORD = 80  # bytes


def open_parquet(opener: Opener, name: str) -> Table:
    parquet = require("pyarrow.parquet", "parquet", f"Reading {name}")
    import pyarrow

    def damaged(error: Exception) -> InputError:
        return InputError(f"{name} cannot be read as Parquet ({error}). Copy it again.")

    try:
        with _seekable(opener) as file:
            header = parquet.ParquetFile(file)
            schema, n_rows = header.schema_arrow, header.metadata.num_rows
    except pyarrow.ArrowException as error:
        raise damaged(error) from error
    check_size(name, n_rows)
    names, places = tuple(map(clean, schema.names)), numbered(name, n_rows)

    def column(reader: Any, i: int, top: int | None) -> Column:
        stored = reader.read([schema.names[i]]).column(0).slice(0, top)
        cells = stored.to_pandas(integer_object_nulls=True)
        # A polars Categorical lists its values as they first occur, which declares no order.
        if any(tag.startswith(b"_PL_CATEGORICAL") for tag in schema.field(i).metadata or ()):
            cells = cells.astype(object)
        return to_column(names[i], cells, places)

    def load(positions: Sequence[int], top: int | None) -> list[Column]:
        try:
            with _seekable(opener) as file:
                reader = parquet.ParquetFile(file)
                return [column(reader, i, top) for i in positions]
        except pyarrow.ArrowException as error:
            raise damaged(error) from error

    index = (schema.pandas_metadata or {}).get("index_columns", ())
    return Table(name, names, n_rows, load, aside=frozenset(n for n in index if isinstance(n, str)))


def open_statistical(opener: Opener, name: str, kind: str, encoding: str | None) -> Table:
    """Values that the file declares missing, by a letter, a code or a range, are missing."""

    def read(**options: Any) -> tuple[Any, Any]:
        with _seekable(opener) as file:
            return _read(file, name, kind, encoding, **options)

    _, header = read(metadataonly=True)
    stored = header.column_names
    names = tuple(map(clean, stored))
    n_rows = _xport_rows(opener, name, header) if kind == "xport" else header.number_rows or 0
    value_labels = header.variable_value_labels
    notes: tuple[str, ...] = ()
    if kind == "sas7bdat":
        value_labels, notes = _catalog_labels(name, header, encoding)

    def column(i: int, cells: Any) -> Column:
        labels = value_labels.get(stored[i], {}).items()
        return replace(
            to_column(names[i], cells, numbered(name, len(cells))),
            labels={key(spell(code)): clean(label) for code, label in labels if clean(label)},
        )

    def load(positions: Sequence[int], top: int | None) -> list[Column]:
        columns, step = [], max(_CELLS_AT_ONCE // max(top or n_rows, 1), 1)
        for start in range(0, len(positions), step):
            some = positions[start : start + step]
            frame, _ = read(usecols=[stored[i] for i in some], row_limit=top or 0)
            check_size(name, len(frame))  # not every file states its length
            columns += [column(i, frame[stored[i]]) for i in some]
        return columns

    described = zip(names, header.column_labels, strict=True)
    labels = {column: clean(label) for column, label in described if label and clean(label)}
    return Table(name, names, n_rows, load, labels=labels, notes=notes)


def _read(file: Any, name: str, kind: str, encoding: str | None, **options: Any) -> tuple[Any, Any]:
    import pyreadstat

    if encoding and kind != "por":
        options["encoding"] = encoding
    try:
        return getattr(pyreadstat, f"read_{kind}")(file, **options)
    except (
        ValueError,
        OverflowError,
        pyreadstat.ReadstatError,
        pyreadstat.PyreadstatError,
    ) as error:
        if kind == "xport" and isinstance(error, UnicodeError) and not encoding:
            file.seek(0)  # the format names no encoding, and SAS on Windows writes this one
            return _read(file, name, kind, "cp1252", **options)
        raise InputError(
            f"{name} cannot be read as a {_PROGRAMS.get(kind, 'SAS')} file ({error}). Copy or "
            f"export it again; if its text is at fault, give {option('encoding')}."
        ) from error


def _seekable(opener: Opener) -> IO[bytes]:
    """The readers jump about, which a compressed stream does slowly or not at all."""
    file = opener()
    if file.seekable():
        return file
    with file:
        return io.BytesIO(file.read())


def _xport_rows(opener: Opener, name: str, header: Any) -> int:
    """A transport file does not count its rows, so its size bounds them and shows a cut."""
    with _seekable(opener) as file:
        size = file.seek(0, io.SEEK_END)
    if size % _XPORT_RECORD:
        raise InputError(f"{name} is damaged or cut short. Copy it again.")
    return size // max(sum(header.variable_storage_width.values()), 1)


def _catalog_labels(
    name: str, header: Any, encoding: str | None
) -> tuple[dict[str, dict], tuple[str, ...]]:
    """SAS keeps value labels in a catalog, a file of its own beside the data. And any notes."""
    formats = header.variable_to_label  # by column
    if not formats:
        return {}, ()
    data = Path(os.path.expanduser(name))
    notes = []
    for catalog in (data.with_suffix(".sas7bcat"), data.with_name("formats.sas7bcat")):
        if not catalog.is_file():
            continue
        try:
            labels = _read(str(catalog), str(catalog), "sas7bcat", encoding)[1].value_labels
        except (InputError, OSError) as error:
            notes.append(
                f"{catalog} cannot be read ({error.__cause__ or error}), so {name} is read "
                "without that catalog's value labels. To have them, copy the catalog again."
            )
        else:
            return {column: labels.get(f, {}) for column, f in formats.items()}, tuple(notes)
    return {}, tuple(notes)
