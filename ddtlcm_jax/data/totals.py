"""Rows of totals and means, which a spreadsheet's author put among the people."""

import re
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from ..readers.cells import is_empty, key, number
from ..readers.table import Column, Table
from ..wording import listing, quoted

_TOTAL = re.compile(
    r"((grand|sub|column|overall)\W?)?(totals?|totaal|totale|sums?|summe|gesamt|合计|合計|итого)"
    r"( ?\(.*\))?:?"
)
_SUMMARY = re.compile(
    rf"{_TOTAL.pattern}|(means?|averages?|avg|median|sd|std\.? ?(dev\.?)?|min(imum)?|max(imum)?|"
    r"count|n|all|overall|percent(age)?|%):?"
)
_BY_HAND = 100_000  # rows; nobody adds totals to a longer file


def read_without_totals(
    table: Table,
    items: Sequence[str],
    others: Sequence[str],
    id: str | None,
    levels: Mapping[str, Collection[str]] | None = None,
) -> tuple[dict[str, Column], list[str]]:
    """These columns, without the rows that summarise the rest; and notes. `id` is in `others`.

    New rows are judged against the keys of the fit's `levels`, and not against each other.
    """
    names = list(dict.fromkeys([*items, *others]))
    first = next(filter(None, table.columns))  # where the word "Total" usually stands
    beside = table.found_header and table.n_rows <= _BY_HAND and table.columns.count(first) == 1
    columns = table.read([first, *names] if beside else names)
    leftmost = columns[next(name for name in table.columns if name in columns)]
    answers, n_rows = [columns[name] for name in items], len(leftmost.index)

    markers = [leftmost, *([columns[id]] if id else [])] if n_rows <= _BY_HAND else []
    markers += [column for column in answers if _TOTAL.fullmatch(key(column.cell(-1)))]
    marked = sorted({row for marker in markers for row in _marked(marker, answers, levels)})
    rows = marked or ([n_rows - 1] if levels is None and _ends_in_sums(answers) else [])
    if not rows or len(rows) == n_rows:
        return {name: columns[name] for name in names}, []

    keep = np.ones(n_rows, bool)
    keep[rows] = False
    for row in reversed(range(n_rows)):  # empty rows set the totals apart
        if keep[row] and not all(is_empty(column.cell(row)) for column in columns.values()):
            break
        keep[row] = False
    cells = [cell for column in columns.values() if (cell := column.cell(rows[0]))]
    places = listing(map(leftmost.places.of, np.flatnonzero(~keep).tolist()), 4)
    note = f"{table.name}: left out {places} ({quoted(cells, 3)}) as totals, not people."
    return {name: columns[name].take(np.flatnonzero(keep)) for name in names}, [note]


def _marked(
    marker: Column, answers: list[Column], levels: Mapping[str, Collection[str]] | None
) -> list[int]:
    """Rows that `marker` calls "Total" or the like, and that go on unlike a person's."""
    known = levels.get(marker.name, ()) if levels else ()
    words = [bool(_SUMMARY.fullmatch(k)) and k not in known for k in map(key, marker.values)]
    flagged = np.array(words, bool)[marker.index]
    if not flagged.any():
        return []
    rest = [column for column in answers if column is not marker]
    given = [
        set(levels[c.name]) if levels else {key(c.values[v]) for v in np.unique(c.index[~flagged])}
        for c in rest
    ]
    last_person = int(np.flatnonzero(~flagged).max(initial=-1))
    once = marker.counts[marker.index] == 1

    def is_summary(row: int) -> bool:
        cells = [(key(c.cell(row)), own) for c, own in zip(rest, given, strict=True)]
        cells = [(cell, own) for cell, own in cells if not is_empty(cell)]
        if any(number(cell.rstrip("% ")) is None for cell, _ in cells):
            return False
        is_total = bool(_TOTAL.fullmatch(key(marker.cell(row))))
        if is_total and once[row] and len(rest) == len(answers):
            return True
        if not cells:  # the figures are in columns that are not items
            return bool(rest) and (is_total or bool(once[row] and row > last_person))
        return sum(cell not in own for cell, own in cells) > len(cells) / 2

    # "Average" may be an answer and "Max" a name: then a person's row has it too.
    rows: list[int] = []
    for v in np.flatnonzero(words):
        own = np.flatnonzero(marker.index == v).tolist()
        rows += own if all(map(is_summary, own)) else []
    if levels is None and rows and max(rows) > last_person:  # a minimum looks like answers
        rows += [row for row in range(last_person + 1, len(flagged)) if once[row]]
    return rows


def _ends_in_sums(answers: list[Column]) -> bool:
    """Whether most numbers in the last row are the sums of their columns, and in no other row."""
    sums = []
    for column in answers:
        v = column.index[-1]
        if (last := number(column.values[v])) is not None:
            numbers = (number(value) or 0 for value in column.values)
            alone = column.counts[v] == 1 and len(column.index) >= 5
            sums.append(alone and np.isclose(column.counts @ np.fromiter(numbers, float), 2 * last))
    return sum(sums) >= max(len(sums) / 2, 2)
