"""Rows of totals and means, which a spreadsheet's author put among the people."""

import re
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from ...readers.cells import is_empty, key, number
from ...readers.table import Column, Table
from ...wording import listing, quoted

_TOTAL = re.compile(
    r"((grand|sub|column|overall)\W?)?(totals?|totaal|totale|sums?|summe|gesamt|合计|合計|итого)"
    r"( ?\(.*\))?:?"
)
_SUMMARY = re.compile(
    rf"{_TOTAL.pattern}|(means?|averages?|avg|median|sd|std\.? ?(dev\.?)?|min(imum)?|max(imum)?|"
    r"count|n|all|overall|percent(age)?|%):?"
)
_BY_HAND = 100_000  # rows, by judgement: nobody adds totals to a longer file
_FEWEST_SUMMED = 5  # rows, by judgement: among fewer, one is the others' sum by chance

Known = Mapping[str, Collection[str]]  # by column, the keys of the values that are answers


def mentions_total(text: str) -> bool:
    """As "Total" and "Breakfast subtotal" do."""
    return any(map(_TOTAL.fullmatch, re.findall(r"\w+", key(text))))


def read_without_totals(
    table: Table,
    items: Sequence[str],
    others: Sequence[str],
    id: str | None,
    known: Known | None = None,
) -> tuple[dict[str, Column], list[str]]:
    """These columns, without the rows that summarise the rest; and notes. `id` is in `others`.

    Rows are judged against the answers that are `known`, or failing those against each other.
    """
    names = list(dict.fromkeys([*items, *others]))
    first = next(filter(None, table.columns))  # where the word "Total" usually stands
    made_by_hand = table.found_header and table.n_rows <= _BY_HAND
    read_first_too = made_by_hand and table.columns.count(first) == 1
    columns = table.read([first, *names] if read_first_too else names)
    leftmost = columns[next(name for name in table.columns if name in columns)]
    n_rows = len(leftmost.index)

    markers = [leftmost, columns[id]] if id else [leftmost]
    answers = [columns[name] for name in items]
    totals = _find_totals(markers if n_rows <= _BY_HAND else [], answers, known, n_rows)
    if not totals or len(totals) == n_rows:
        return {name: columns[name] for name in names}, []

    keep = np.ones(n_rows, bool)
    keep[totals] = False
    for row in reversed(range(n_rows)):  # empty rows set the totals apart
        if keep[row] and not all(is_empty(column.cell(row)) for column in columns.values()):
            break
        keep[row] = False
    cells = [cell for column in columns.values() if (cell := column.cell(totals[0]))]
    places = listing(map(leftmost.places.of, np.flatnonzero(~keep).tolist()), 4)
    note = f"{table.name}: left out {places} ({quoted(cells, 3)}) as totals, not people."
    return {name: columns[name].take(np.flatnonzero(keep)) for name in names}, [note]


def _find_totals(
    markers: list[Column], answers: list[Column], known: Known | None, n_rows: int
) -> list[int]:
    """The rows that one of the `markers` names as totals, or else a last row of sums."""
    ending_in_total = [column for column in answers if _TOTAL.fullmatch(key(column.cell(-1)))]
    marked = {
        row for marker in markers + ending_in_total for row in _marked(marker, answers, known)
    }
    if marked:
        return sorted(marked)
    return [n_rows - 1] if known is None and _ends_in_sums(answers) else []


def _marked(marker: Column, answers: list[Column], known: Known | None) -> list[int]:
    """Rows that `marker` calls "Total" or the like, and that go on unlike a person's."""
    levels = known.get(marker.name, ()) if known else ()
    is_word = [bool(_SUMMARY.fullmatch(k)) and k not in levels for k in map(key, marker.values)]
    has_word = np.array(is_word, bool)[marker.index]
    if not has_word.any():
        return []
    last_person = int(np.flatnonzero(~has_word).max(initial=-1))
    is_unique = marker.counts[marker.index] == 1
    rest = [column for column in answers if column is not marker]
    marker_is_item = len(rest) < len(answers)
    usual = known or {
        column.name: {key(column.values[v]) for v in np.unique(column.index[~has_word])}
        for column in rest
    }

    def is_summary(row: int) -> bool:
        cells = {column.name: key(column.cell(row)) for column in rest}
        cells = {name: cell for name, cell in cells.items() if not is_empty(cell)}
        if any(number(cell.rstrip("% ")) is None for cell in cells.values()):
            return False
        says_total = bool(_TOTAL.fullmatch(key(marker.cell(row))))
        if says_total and is_unique[row] and not marker_is_item:
            return True
        if not cells:  # the figures are in columns that are not items
            at_the_foot = bool(is_unique[row]) and row > last_person
            return bool(rest) and (says_total or at_the_foot)
        n_unusual = sum(cell not in usual[name] for name, cell in cells.items())
        return n_unusual > len(cells) / 2

    # "Average" may be an answer and "Max" a name: then a person's row has it too.
    marked: list[int] = []
    for v in np.flatnonzero(is_word):
        rows = np.flatnonzero(marker.index == v).tolist()
        if all(map(is_summary, rows)):
            marked += rows
    if known is None and marked and max(marked) > last_person:  # a minimum looks like answers
        marked += [row for row in range(last_person + 1, len(has_word)) if is_unique[row]]
    return marked


def _ends_in_sums(answers: list[Column]) -> bool:
    """Whether most numbers in the last row are the sums of their columns, and in no other row."""
    is_sum = []
    for column in answers:
        if (last := number(column.cell(-1))) is None:
            continue
        if column.counts[column.index[-1]] > 1 or len(column.index) < _FEWEST_SUMMED:
            is_sum.append(False)
            continue
        numbers = np.array([number(value) or 0.0 for value in column.values])
        is_sum.append(bool(np.isclose(column.counts @ numbers, 2 * last)))
    return sum(is_sum) >= max(len(is_sum) / 2, 2)
