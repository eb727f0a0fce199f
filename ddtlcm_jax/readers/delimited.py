"""CSV, TSV and their kin: the encoding, the separator, and the rows."""

import csv
import io
import re
from collections.abc import Generator, Iterable, Iterator
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

from ..errors import InputError
from . import encoding as encodings
from .cells import fold, number
from .encoding import Opener
from .headings import Hints
from .limits import MAX_LINE, check_size
from .raw_rows import TITLE_ROWS, RawRows, Row, first_few, to_table, usual_width
from .table import Table

_SEPARATORS = "\t;|,"  # the first wins a tie, as commas also occur inside numbers and text
_DECLARATION = re.compile(r'"?sep=(.)"?[,;\s]*', re.IGNORECASE)  # Excel's first line
_BLOCK = MAX_LINE // 2  # characters read at a time, so that no line within a block is too long
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x1f]")


def open_text(opener: Opener, name: str, hints: Hints, encoding: str | None) -> Table:
    expected = hints.expected
    with opener() as file:
        head = file.read(4096)
    stated = encodings.marked(head) or encoding
    is_binary = b"\0" in head and len(_CONTROL.findall(head)) > len(head) / 20
    if is_binary and not stated:
        raise InputError(
            f"{name} is not a table in a known format. Save it as CSV, Excel, Parquet, SAS, "
            "Stata or SPSS."
        )
    codec, notes = stated or "utf-8", []
    n_lines = _count_lines(opener, name, codec)
    if n_lines is None and not stated:
        _count_lines(opener, name, "latin-1")  # the limits come before the slow work of guessing
        codec, note = encodings.guess(opener, name, expected)
        n_lines = _count_lines(opener, name, codec)
        notes.append(note)
    if n_lines is None:
        raise encodings.undecodable(opener, name, codec)

    with io.TextIOWrapper(opener(), codec) as text:
        top = first_few((line for line in text if line.strip()), len, 2 * MAX_LINE)
    declared = _DECLARATION.fullmatch(top[0]) if top else None
    separator = declared[1] if declared else _separator(top, {fold(name) for name in expected})

    def rows() -> Generator[Row, None, None]:
        with io.TextIOWrapper(opener(), codec) as text:
            yield from islice(_parse(text, separator, name), 1 if declared else 0, None)

    table = to_table(RawRows(name, rows, n_lines, delimited=True), hints)
    return replace(table, notes=(*notes, *table.notes), guessed=codec if notes else "")


def _count_lines(opener: Opener, name: str, codec: str) -> int | None:
    """One quick pass, which stops at the limits. None if the text does not decode."""
    lines = 0
    length = 0  # so far, of the line that runs on from one block into the next
    with io.TextIOWrapper(opener(), codec) as text:
        try:
            while block := text.read(_BLOCK):
                if (at := block.find("\0")) >= 0:
                    line = lines + block.count("\n", 0, at) + 1
                    raise InputError(
                        f"{name}, line {line} holds a NUL character, a sign of damage. Remove "
                        "it, or export the file again."
                    )
                rest_of_line, is_ended, _ = block.partition("\n")
                length += len(rest_of_line)
                if length > MAX_LINE:
                    raise _too_long(name, lines + 1)
                if is_ended:
                    lines += block.count("\n")
                    length = len(block.rpartition("\n")[2])
                check_size(name, lines - TITLE_ROWS)
        except UnicodeError:
            return None
    return lines + (length > 0)


class _Merit(NamedTuple):
    """Of a separator. They are compared in this order."""

    n_names: int  # that were expected, and that it uncovers in one row
    n_even_lines: int  # that it cuts to the usual width


def _separator(lines: list[str], expected: set[str]) -> str:
    """The usual separator of most merit; or a space, if none of those splits two lines alike."""
    merits = {separator: _merit(separator, lines, expected) for separator in _SEPARATORS}
    best = max(merits, key=merits.__getitem__)
    if merits[best].n_even_lines > 1:
        return best
    if len(lines) >= 3:
        return " " if _merit(" ", lines, expected).n_even_lines > 0.8 * len(lines) else best

    # Too few lines to show a pattern, so the words must speak for themselves.
    if not lines or merits[best].n_even_lines:
        return best
    words = map(fold, lines[0].split())
    are_cells = all(word in expected or word in "*." or number(word) is not None for word in words)
    return " " if are_cells else best


def _merit(separator: str, lines: list[str], expected: set[str]) -> _Merit:
    try:
        rows = list(csv.reader(lines, delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return _Merit(0, 0)
    rows = [row for row in rows if len(row) > 1]
    width = usual_width(rows)
    words = {name for name in expected if number(name) is None}
    headers = [row for row in rows[:TITLE_ROWS] if words and len(row) == width]
    n_names = max((len(words.intersection(map(fold, row))) for row in headers), default=0)
    return _Merit(n_names, sum(len(row) == width for row in rows))


def _parse(text: Iterable[str], separator: str, name: str) -> Iterator[Row]:
    """Every line that is not blank, with its number."""
    end = 0  # the last line of the row before
    row_length = 0  # so far; within quotes, a row may run over many lines

    def lines() -> Iterator[str]:
        nonlocal row_length
        for line in text:
            row_length += len(line)
            if row_length > MAX_LINE + 1:
                raise _too_long(name, end + 1)
            yield line.strip() + "\n" if separator == " " else line

    reader = csv.reader(lines(), delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            start, end = end + 1, reader.line_num
            row_length = 0
            if end > start and _swallows_rows(cells, separator):
                raise _open_quote(name, start)
            if len(cells) > 1 or (cells and cells[0].strip(" \t\x1a\xa0")):  # \x1a ends DOS files
                yield start, cells
    except csv.Error:
        raise _open_quote(name, end + 1) from None


def _swallows_rows(cells: list[str], separator: str) -> bool:
    """Whether a cell of several lines holds what look like whole rows, after a stray quote."""
    for cell in cells:
        _, _, later_lines = cell.partition("\n")
        # A row's worth of separators, with none of the spaces that follow them in prose.
        n_bare = later_lines.count(separator) - later_lines.count(separator + " ")
        if n_bare >= max(len(cells) - 1, 1):
            return True
    return False


def _too_long(name: str, line: int) -> InputError:
    return InputError(
        f"{name}, line {line}: the row is longer than the limit of {MAX_LINE:,} characters. "
        "Check that the file is a table, with a line for each person."
    )


def _open_quote(name: str, line: int) -> InputError:
    return InputError(
        f'{name}, line {line}: a quotation mark (") opens a cell that runs on into the rows '
        "below. Close the quotation, or remove the mark."
    )
