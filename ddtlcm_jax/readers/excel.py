"""Excel workbooks: choosing the sheet, and its cells as text."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Collection, Generator, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

from ..errors import InputError, require
from ..wording import option, quote, quoted
from .cells import fold, spell
from .encoding import Opener
from .headings import Hints
from .raw_rows import TITLE_ROWS, RawRows, Row, to_table
from .table import Table

Sheets = dict[str, Callable[[], Iterator[list[str]]]]  # each sheet's rows, by its name

# A formula with no stored result, as programs other than a spreadsheet write it.
_UNCALCULATED = re.compile(rb'<c (?![^>]*t="str")[^>]*><f[^>]*>[^<]*</f>(<v ?/>|<v></v>)?</c>')
_ESCAPE = re.compile(r"_x(00[0-9A-F]{2})_")  # a character that XML cannot hold


def open_workbook(
    opener: Opener, name: str, kind: str, hints: Hints, sheet: str | int | None
) -> Table:
    with opener() as file:
        content = file.read()
    with _refusing_damage(name):
        sheets, hidden = (_open_xlsx if kind == "xlsx" else _open_xls)(content, name)
        if sheet is None:
            visible = {t: sheets[t] for t in sheets if t not in hidden}
            title, notes = _likeliest(visible, hints.expected)
        else:
            title, notes = _named(sheet, list(sheets), name), []

    def rows() -> Generator[Row, None, None]:
        """Sheets often run on in empty rows, which are not people."""
        last = 0
        with _refusing_damage(name):
            for number, cells in enumerate(sheets[title](), 1):
                if "".join(cells).strip():
                    yield from ((empty, []) for empty in range(last + 1, number))
                    yield number, cells
                    last = number

    place = name if len(sheets) == 1 else f"{name}, sheet {quote(title)}"
    table = to_table(RawRows(place, rows, n_rows=0, delimited=False), hints)
    return replace(table, notes=(*(f"{name}: {note}" for note in notes), *table.notes))


def _named(sheet: str | int, titles: list[str], name: str) -> str:
    numbered = {str(number): title for number, title in enumerate(titles, 1)}
    known = numbered | {fold(title): title for title in titles if isinstance(sheet, str)}
    if (title := known.get(fold(spell(sheet)))) is None:
        raise InputError(
            f"{name} has no sheet {sheet!r}. Give {option('sheet')} one of {quoted(titles, 12)}, "
            "or its number from 1."
        )
    return title


def _likeliest(sheets: Sheets, expected: Collection[str]) -> tuple[str, list[str]]:
    """The sheet whose header has most of the names expected; the first wins a tie."""
    names = {fold(name) for name in expected} - {""}
    hits = {}
    for title, rows in sheets.items():
        if top := [row for row in islice(rows(), 10 * TITLE_ROWS) if any(row)][:TITLE_ROWS]:
            hits[title] = max(len(names.intersection(map(fold, row))) for row in top)
    if not hits:
        return next(iter(sheets)), []
    best, *rivals = (title for title in hits if hits[title] == max(hits.values()))
    note = f"read the sheet {quote(best)}, not {quoted(rivals)}. Choose with {option('sheet')}."
    return best, [note] if rivals else []


def _open_xlsx(content: bytes, name: str) -> tuple[Sheets, set[str]]:
    """The sheets, and the names of those that are hidden."""
    import openpyxl

    from . import xlsx_parts

    content = xlsx_parts.checked(content, name)

    def load(data_only: bool) -> Any:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions, which are not read
            return openpyxl.load_workbook(
                io.BytesIO(content), read_only=True, data_only=data_only, keep_links=False
            )

    book = load(data_only=True)
    formulas = load(data_only=False) if _has_uncalculated(content) else None

    def rows(title: str) -> Iterator[list[str]]:
        if formulas is None:
            for row in _cells(book[title]):
                yield list(map(_xlsx_text, row))
            return
        for row, typed in zip(_cells(book[title]), _cells(formulas[title]), strict=True):
            yield [
                "#UNCALCULATED!" if cell.value is None and formula.value else _xlsx_text(cell)
                for cell, formula in zip(row, typed, strict=True)
            ]

    hidden = {sheet.title for sheet in book.worksheets if sheet.sheet_state != "visible"}
    return {sheet.title: partial(rows, sheet.title) for sheet in book.worksheets}, hidden


def _cells(sheet: Any) -> Iterator[tuple]:
    sheet.reset_dimensions()  # some programs state too few rows
    return sheet.iter_rows()


def _has_uncalculated(content: bytes) -> bool:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        for member in (m for m in archive.namelist() if m.startswith("xl/worksheets/")):
            with archive.open(member) as file:
                tail = b""
                while block := file.read(1 << 20):
                    if b"</f>" in tail + block and _UNCALCULATED.search(tail + block):
                        return True
                    tail = block[-10_000:]
    return False


def _xlsx_text(cell: Any) -> str:
    if cell.value is None:
        return ""
    text = _padded(cell.value, cell.number_format)
    return _ESCAPE.sub(lambda code: chr(int(code[1], 16)), text) if "_x" in text else text


def _padded(value: object, number_format: str) -> str:
    """A format such as 00000 is how a sheet keeps an id's leading zeros."""
    text = spell(value)
    only_zeros = not number_format.strip("0")
    return text.zfill(len(number_format)) if only_zeros and text.isdigit() else text


def _open_xls(content: bytes, name: str) -> tuple[Sheets, set[str]]:
    xlrd = require("xlrd", "xls", f"Reading {name}")
    book = xlrd.open_workbook(
        file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
    )

    def text(cell: Any) -> str:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code[cell.value])
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return str(bool(cell.value))
        if cell.ctype == xlrd.XL_CELL_DATE:
            return spell(xlrd.xldate_as_datetime(cell.value, book.datemode))
        style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        return _padded(cell.value, getattr(style, "format_str", None) or "")

    def rows(sheet: Any) -> Iterator[list[str]]:
        return (list(map(text, row)) for row in sheet.get_rows())

    hidden = {sheet.name for sheet in book.sheets() if sheet.visibility}
    return {sheet.name: partial(rows, sheet) for sheet in book.sheets()}, hidden


@contextmanager
def _refusing_damage(name: str) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # the readers report damage through many kinds of exception
        raise InputError(
            f"{name} cannot be read as an Excel workbook ({error}). Remove any password and save "
            "it again, as .xlsx or CSV."
        ) from error
