"""Rows of cells, from a text file or a sheet: finding the header and gathering the columns."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import count, dropwhile, islice
from typing import TypeVar

import numpy as np

from ..errors import InputError
from ..wording import plural, quote, quoted
from . import headings
from .cells import clean, fold, number
from .headings import Hints
from .limits import MAX_COLUMNS, check_size
from .table import Column, Places, Table, compact

Row = tuple[int, list[str]]  # the line's number, and its cells
Line = TypeVar("Line", Row, str)

SAMPLE = 200  # rows examined to find the layout
_SAMPLE_CELLS = 500_000  # or fewer rows, if they are so wide
TITLE_ROWS = 30  # the header is among so many
_CHUNK = 512  # rows held as text at a time
# An apostrophe that keeps a spreadsheet from running text, or the ="007" that keeps zeros.
_GUARD = re.compile(r"""'([=+\-@\t\r].*)|="([0-9]+)\"""", re.DOTALL)


@dataclass(frozen=True)
class RawRows:
    """A text file or a sheet, before anything is known of its header."""

    name: str
    rows: Callable[[], Generator[Row, None, None]]  # from the top, each time it is called
    n_rows: int  # no fewer than there are; 0 if unknown
    delimited: bool  # whether a lost or extra separator can shift cells

    @property
    def unit(self) -> str:
        return "line" if self.delimited else "row"


def to_table(raw: RawRows, hints: Hints) -> Table:
    with closing(raw.rows()) as rows:
        sample = first_few(_filled_rows(raw, rows), lambda row: len(row[1]), _SAMPLE_CELLS)
    if not sample:
        raise InputError(f"{raw.name} is empty. It needs a header row, then one row a person.")
    lines, top = [line for line, _ in sample], [cells for _, cells in sample]
    if headings.is_headless(top, hints.columns):
        return _headless(raw, tuple(map(clean, hints.columns)), usual_width(top))

    # From the top: any title, the header in rows `start` to `end`, any subheadings, the body.
    start = _find_header(top, {fold(name) for name in hints.expected})
    start, end, cells = _with_grid(top, start)
    n_below, sure = headings.count_subheadings(top[end:], hints.subheadings)
    below, body = top[end : end + n_below], top[end + n_below :]
    header = lines[start], cells
    last_heading_line = lines[end + n_below - 1]
    names, nameless = _name_columns(cells, body, raw.delimited)

    notes = []
    if start:
        title = quote(" ".join(_filled(top[0])))
        notes.append(
            f"{raw.name}: the header is taken from {raw.unit} {header[0]}; the text above it "
            f"({title}) is skipped as a title."
        )
    if not sure:
        notes += [
            f"{raw.name}, {raw.unit} {line} ({quoted(_filled(row), 3)}) is unlike the rows below "
            "it, and is read as part of the header. If it is a person, move it down."
            for line, row in zip(lines[end:], below, strict=False)
        ]
    if nameless:
        notes.append(
            f"{raw.name}: the header gives no name to {quoted(nameless)}. Such a column is "
            "left out unless it is asked for, by that name."
        )

    def load(positions: Sequence[int], top: int | None) -> list[Column]:
        with closing(raw.rows()) as rows:
            people = dropwhile(lambda row: row[0] <= last_heading_line, rows)
            checked = _body(raw, people, header, len(names), usual_width(body))
            return _gather(raw, islice(checked, top), {i: names[i] for i in positions})

    return Table(
        raw.name,
        names,
        max(raw.n_rows - last_heading_line, 0),
        load,
        aside=frozenset(nameless),
        labels=headings.labels_among(below, names),
        notes=tuple(notes),
        found_header=True,
        subheadings=tuple(dict.fromkeys(clean(cell) for row in below for cell in _filled(row))),
    )


def first_few(lines: Iterable[Line], size: Callable[[Line], int], enough: int) -> list[Line]:
    """The first `SAMPLE` lines; or fewer, once their sizes add up to more than is `enough`."""
    sample, total = [], 0
    for line in islice(lines, SAMPLE):
        sample.append(line)
        total += size(line)
        if total > enough:
            break
    return sample


def _filled_rows(raw: RawRows, rows: Iterable[Row]) -> Iterator[Row]:
    for line, cells in rows:
        if len(cells) > MAX_COLUMNS:
            raise InputError(
                f"{raw.name}, {raw.unit} {line} has {len(cells):,} cells; the limit is "
                f"{MAX_COLUMNS:,} columns. Check that people are in rows and items in columns."
            )
        if any(map(clean, filter(None, cells))):
            yield line, cells


def _headless(raw: RawRows, names: tuple[str, ...], usual: int) -> Table:
    """Such files come from Mplus and its like, which write * for no answer."""

    def load(positions: Sequence[int], top: int | None) -> list[Column]:
        with closing(raw.rows()) as rows:
            checked = _body(raw, rows, (0, list(names)), len(names), usual)
            columns = _gather(raw, islice(checked, top), {i: names[i] for i in positions})
        return [replace(c, values=["" if v == "*" else v for v in c.values]) for c in columns]

    return Table(raw.name, names, raw.n_rows, load, headless=True)


def _with_grid(rows: list[list[str]], likeliest: int) -> tuple[int, int, list[str]]:
    """The header's first row, the row after its last, and its names. It may have two rows."""
    for start in range(max(likeliest - 1, 0), min(likeliest + 1, len(rows) - 1)):
        if names := headings.grid_names(rows[start], rows[start + 1]):
            return start, start + 2, names
    return likeliest, likeliest + 1, rows[likeliest]


def usual_width(rows: Iterable[list[str]]) -> int:
    widths = Counter(map(len, rows))
    return max(widths, key=lambda width: (widths[width], width), default=0)


def _filled(cells: list[str]) -> list[str]:
    return [cell for cell in cells if clean(cell)]


def _extent(cells: list[str]) -> int:
    """A row's width, without the empty cells that trail it."""
    return next((i for i in range(len(cells), 0, -1) if clean(cells[i - 1])), 0)


def _unguard(text: str) -> str:
    guarded = _GUARD.fullmatch(text)
    return (guarded[1] or guarded[2]) if guarded else text


def _find_header(rows: list[list[str]], expected: set[str]) -> int:
    """The row with most of the names expected; or else the first that is filled like the body."""
    top = rows[:TITLE_ROWS]
    extent = np.median([_extent(cells) for cells in rows[len(rows) // 2 :]])
    full = [i for i, cells in enumerate(top) if len(_filled(cells)) > extent / 2]
    hits = [expected.intersection(fold(_unguard(cell)) for cell in cells) for cells in top]
    # Words count first, since groups that are called 1, 2 and 3 also occur among the answers.
    merits = [(sum(number(name) is None for name in names), len(names)) for names in hits]
    best = merits.index(max(merits))
    if len(hits[best]) > 1 or (hits[best] and best in full):
        return best
    if not full:
        return 0

    # A title may hold separators, or a band of headings may lie over the columns. Then the
    # header is a later row, fuller or of the body's width, that reads as names.
    first, width = full[0], usual_width(rows)
    unlike_the_body = len(rows[first]) != width or len(_filled(rows[first])) < extent - 1
    if unlike_the_body:
        for i in full[1:4]:
            below = rows[i + 1 :]
            if len(rows[i]) == width and len(below) > 1 and _are_names(rows[i], below):
                return i
    return first if first == 0 or _are_names(rows[first], rows[first + 1 :]) else 0


def _are_names(row: list[str], below: list[list[str]]) -> bool:
    """Distinct words, none of which comes again among other answers in its column."""
    names = {j: fold(cell) for j, cell in enumerate(row) if clean(cell)}
    if len(set(names.values())) < len(names):
        return False
    for j, name in names.items():
        answers = {fold(cells[j]) for cells in below if j < len(cells)} - {""}
        recurs = name in answers and len(answers) > 1  # a checkbox holds only its own name
        if recurs or number(name) is not None:
            return False
    return True


def _name_columns(
    header: list[str], body: list[list[str]], delimited: bool
) -> tuple[tuple[str, ...], list[str]]:
    """Every column's name, and the names made up for columns that have only values."""
    width = max(map(_extent, [header, *body]))
    cells = header[:width] if delimited else (header + [""] * width)[:width]
    names = [clean(_unguard(cell)) for cell in cells]
    nameless = []
    for i, name in enumerate(names):
        if not name and any(_filled(row[i : i + 1]) for row in body):
            names[i] = f"column {i + 1}"
            nameless.append(names[i])
    return tuple(names), nameless


def _body(raw: RawRows, rows: Iterator[Row], header: Row, width: int, usual: int) -> Iterator[Row]:
    """The rows under the header, each `width` cells wide."""
    names = header[1]
    # Separators may trail the header or the rows, but one row unlike the rest has been shifted.
    widths = {len(names), max(usual, width)}
    can_repeat = width > 1 and any(number(name) is None for name in _filled(names))
    for line, cells in rows:
        if cells == names and can_repeat:
            raise InputError(f"{raw.name}, {raw.unit} {line} repeats the header. Delete it.")
        if len(cells) != width or width not in widths:
            if raw.delimited and (len(cells) not in widths or _filled(cells[width:])):
                if not _filled(cells):
                    continue
                raise _ragged(raw, (line, cells), header, width, usual)
            cells = (cells + [""] * width)[:width]
        yield line, cells


def _ragged(raw: RawRows, row: Row, header: Row, width: int, usual: int) -> InputError:
    line, cells = row
    if len(cells) == usual == width + 1:
        fix = (
            "Add the missing name to the header. If R wrote the file, the first column holds its "
            "row names: write it with row.names = FALSE."
        )
    elif len(cells) > width:
        fix = "Put quotes around text that holds the separator, and give every column a name."
    else:
        fix = (
            "Give the row a cell for every column, empty where the answer is missing, or "
            "delete the line if it is not a person."
        )
    namer = f"the header on line {header[0]}" if header[0] else "--items"
    return InputError(
        f"{raw.name}, line {line} has {plural(len(cells), 'cell')}, but {namer} "
        f"names {plural(width, 'column')}. The line begins {quote(cells[0])}. {fix}"
    )


def _gather(raw: RawRows, rows: Iterator[Row], wanted: dict[int, str]) -> list[Column]:
    """Index the cells a chunk at a time, so that the file is never in memory as text."""
    seen: dict[int, dict[str, int]] = {i: defaultdict(count().__next__) for i in wanted}
    parts = {i: [np.empty(0, np.uint8)] for i in wanted}
    lines: list[int] = []
    while chunk := list(islice(rows, _CHUNK)):
        numbers, cells = zip(*chunk, strict=True)
        lines.extend(numbers)
        check_size(raw.name, len(lines))
        by_column = list(zip(*cells, strict=True))
        for i, known in seen.items():
            index = np.fromiter(map(known.__getitem__, by_column[i]), np.int32, len(chunk))
            parts[i].append(compact(index, len(known)))
    places = Places(raw.name, raw.unit, np.array(lines, dtype=np.int64))
    return [
        Column(name, list(map(_unguard, seen[i])), np.concatenate(parts.pop(i)), places)
        for i, name in wanted.items()
    ]
