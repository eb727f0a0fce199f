"""CSV, TSV and their kin: the encoding, the separator, and the rows."""

import csv
import io
import re
from collections.abc import Generator, Iterable, Iterator
from itertools import islice

from ..errors import InputError
from . import encoding as encodings
from .encoding import Opener
from .grid import SAMPLE, Grid, Row, usual_width
from .limits import MAX_ROWS, check_size

_SEPARATORS = "\t;|,"  # the first wins a tie, as commas also occur inside numbers and text
_DECLARATION = re.compile(r'"?sep=(.)"?[,;\s]*', re.IGNORECASE)  # Excel's first line


def open_text(opener: Opener, name: str, encoding: str | None) -> tuple[Grid, list[str]]:
    """The file's rows, and notes on what had to be guessed."""
    with opener() as file:
        head = file.read(4096)
    proven = encodings.marked(head)
    if b"\0" in head and not proven and not encoding:
        raise InputError(
            f"{name} is not a table in a known format. Save it as CSV, Excel, Parquet, SAS, "
            "Stata or SPSS."
        )
    codec, notes = proven or encoding or "utf-8", []
    n_lines = _count_lines(opener, name, codec)
    if n_lines is None and not (proven or encoding):
        codec, note = encodings.guess(opener, name)
        n_lines = _count_lines(opener, name, codec)
        notes.append(note)
    if n_lines is None:
        raise encodings.undecodable(opener, name, codec)

    with io.TextIOWrapper(opener(), codec) as text:
        top = list(islice((line for line in text if line.strip()), SAMPLE))
    declared = _DECLARATION.fullmatch(top[0]) if top else None
    separator = declared[1] if declared else _separator(top)

    def rows() -> Generator[Row, None, None]:
        with io.TextIOWrapper(opener(), codec) as text:
            yield from islice(_parse(text, separator, name), 1 if declared else 0, None)

    return Grid(name, rows, n_lines, delimited=True), notes


def _count_lines(opener: Opener, name: str, codec: str) -> int | None:
    """One quick pass, which stops at the limit on rows. None if the text does not decode."""
    lines, last = 0, "\n"
    with io.TextIOWrapper(opener(), codec) as text:
        try:
            while block := text.read(1 << 20):
                lines, last = lines + block.count("\n"), block[-1]
                if lines > MAX_ROWS + 1:
                    check_size(name, lines)
        except UnicodeError:
            return None
    return lines + (last != "\n")


def _separator(lines: list[str]) -> str:
    """The separator that cuts the most lines into the same number of cells."""

    def regular_lines(separator: str) -> int:
        try:
            rows = list(csv.reader(lines, delimiter=separator, skipinitialspace=True))
        except csv.Error:
            return 0
        split = [row for row in rows if len(row) > 1]
        width = usual_width(split)
        return sum(len(row) == width for row in split)

    best = max(_SEPARATORS, key=regular_lines)
    if regular_lines(best) > 1 or len(lines) < 3:
        return best
    return " " if regular_lines(" ") > 0.8 * len(lines) else best


def _parse(text: Iterable[str], separator: str, name: str) -> Iterator[Row]:
    """Every line that is not blank, with its number."""
    if separator == " ":
        text = (line.strip() + "\n" for line in text)
    reader = csv.reader(text, delimiter=separator, skipinitialspace=True)
    end = 0
    try:
        for cells in reader:
            start, end = end + 1, reader.line_num
            if end > start and _swallows_rows(cells, separator):
                raise _open_quote(name, start)
            if len(cells) > 1 or (cells and cells[0].strip(" \t\x1a\xa0")):  # \x1a ends DOS files
                yield start, cells
    except csv.Error:
        raise _open_quote(name, end + 1) from None


def _swallows_rows(cells: list[str], separator: str) -> bool:
    """Whether a cell of several lines holds what look like whole rows, after a stray quote."""
    for cell in cells:
        *inner, last = cell.split("\n")
        # A row's worth of separators, with none of the spaces that follow them in prose.
        bare = sum(
            line.count(separator) - line.count(separator + " ") for line in [*inner[1:], last]
        )
        if inner and bare >= max(len(cells) - 1, 1):
            return True
    return False


def _open_quote(name: str, line: int) -> InputError:
    return InputError(
        f'{name}, line {line}: a quotation mark (") opens a cell that runs on into the rows '
        "below. Close the quotation, or remove the mark."
    )
