"""Long files, with a row for each person and item, turned into a row for each person."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..options import Reading
from ..readers.cells import clean, is_empty, key, number, plain
from ..readers.limits import check_size
from ..readers.sources import open_table
from ..readers.table import Column, Table, compact
from ..wording import option, quote, quoted, typed
from .arguments import find_columns

_ITEM_NAME = re.compile(r"item|question|variable|food|^name$|^key$")
_ANSWER_NAME = re.compile(r"resp|answer|value|score")
_WIDEST, _SAMPLE = 30, 200_000  # the columns and rows examined to tell that a file is long


def find_long(long: Any, table: Table) -> list[str]:
    """The column of items and the column of answers; or nothing, for a wide file."""
    names = [] if long is None else find_columns(long, table, "long")
    if len(names) not in (0, 2):
        raise InputError(
            f"{option('long')} names {quoted(names)}. Give two columns: the one that names the "
            "item, then the one that holds the answer."
        )
    return names


def widen(
    table: Table, long: Sequence[str], id: Any, within: Sequence[str], items: Sequence[str] = ()
) -> Table:
    """A column for each item, then the other columns, which must be constant for a person.

    An id takes a row for each combination of the columns `within`, such as its visits. `items`
    get a column even if nobody has a row for them.
    """
    if not long:
        return table
    if id is None or (id := table.find(id, option("id"))) in long:
        raise InputError(
            f"{option('long')} needs a third column, to say whose each row is. Name it with "
            f"{option('id')}."
        )
    keys = [id, *(name for name in map(table.get, within) if name and name not in long)]
    columns = table.read([*long, *keys])
    rows = np.flatnonzero(~np.logical_and.reduce([_blank(columns[n]) for n in (id, *long)]))
    named, answers, ids = (columns[name].take(rows) for name in (*long, id))
    for column, what in (ids, "id"), (named, "item"):
        if (blank := _blank(column)).any():
            raise InputError(
                f"{column.place(int(blank.argmax()))}: the {what} is empty. Fill it in, or delete "
                "the row if it is not an answer."
            )
    groups = [_ids(ids), *(_same(columns[name])[rows] for name in keys[1:])]
    person, first = _in_order(groups)
    item, first_use = _in_order([_same(named)])
    names = [plain(named.shown(named.cell(row))) for row in first_use]
    asked = set(map(key, names))
    names += [name for name in items if key(name) not in asked]
    check_size(table.name, len(first), len(names))

    row_of = np.full((len(names), len(first)), -1)
    row_of[item, person] = np.arange(len(rows))
    if (again := row_of[item, person] != np.arange(len(rows))).any():
        row = int(again.argmax())
        raise InputError(
            f"{named.place(row)}: the id {quote(ids.cell(row))} answers {quote(names[item[row]])} "
            f"again on {named.places.of(row_of[item[row], person[row]])}. Remove the repeat, or "
            f"select one visit with {option('where')}; for recalls, give {option('occasion')}."
        )
    others = [i for i, name in enumerate(table.columns) if name not in long]

    def of_item(j: int) -> Column:
        given = np.where(row_of[j] < 0, len(answers.values), answers.index[row_of[j]].astype(int))
        used, index = np.unique(given, return_inverse=True)  # another item's levels are not its own
        values = [answers.values[v] if v < len(answers.values) else "" for v in used]
        own = answers.take(np.where(row_of[j] < 0, first, row_of[j]))
        return replace(own, name=names[j], values=values, index=compact(index, len(values)))

    def load(positions: Sequence[int], top: int | None) -> list[Column]:
        rest = [others[i - len(names)] for i in positions if i >= len(names)]
        loaded = iter(table.load(rest, None) if rest else ())
        wide = (
            of_item(i) if i < len(names) else _of_person(next(loaded).take(rows), person, first)
            for i in positions
        )
        return [column.take(np.arange(len(first))[:top]) for column in wide]

    kept = [table.columns[i] for i in others]
    return replace(
        table,
        columns=(*names, *kept),
        n_rows=len(first),
        load=load,
        aside=frozenset(kept),
        found_header=False,
    )


def _of_person(column: Column, person: np.ndarray, first: np.ndarray) -> Column:
    """Each person's one value, which need not be repeated on all their rows."""
    filled, same, source = np.flatnonzero(~_blank(column)), _same(column), first.copy()
    source[person[filled[::-1]]] = filled[::-1]
    if len(differing := filled[same[filled] != same[source[person[filled]]]]):
        row, earlier = int(differing[0]), int(source[person[differing[0]]])
        raise InputError(
            f"{column.place(row)} is {quote(column.cell(row))}, but the same person has "
            f"{quote(column.cell(earlier))} on {column.places.of(earlier)}. Give each person one "
            f"value, or select one visit with {option('where')}."
        )
    return column.take(source)


def _blank(column: Column) -> np.ndarray:
    return np.array([not clean(value) for value in column.values], bool)[column.index]


def _same(column: Column) -> np.ndarray:
    """(N,) numbers that are equal where the values are."""
    return np.unique([key(v) for v in column.values], return_inverse=True)[1][column.index]


def _ids(column: Column) -> np.ndarray:
    """(N,) as `_same`, but 007 is not 7."""
    return np.unique([v.strip() for v in column.values], return_inverse=True)[1][column.index]


def _in_order(columns: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Number the combinations of these (N,) columns as they first occur; and where each does."""
    index = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        pairs = index * (column.max(initial=0) + 1) + column
        _, first, index = np.unique(pairs, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[index], np.sort(first)


@contextmanager
def suggesting_long(source: Any, options: Reading) -> Iterator[None]:
    """A long file fails in many ways when it is read as wide. Add the fix to any of them."""
    try:
        yield
    except InputError as error:
        found = None
        is_pipe = isinstance(source, str | Path) and not Path(source).expanduser().is_file()
        if options.long is None and not is_pipe:  # a pipe cannot be opened twice
            with suppress(InputError, ValueError):
                found = _guess(open_table(source, (), options.sheet, options.encoding), options.id)
        if not found:
            raise
        raise InputError(
            f"{error} But this looks like a long file, with a row for each person and item. If so, "
            f"give {typed('id', found[:1])} {typed('long', [','.join(found[1:])])} (id= and long= "
            "in Python)."
        ) from None


def _guess(table: Table, id: Any) -> list[str] | None:
    """The columns of ids, items and answers, if the table has the shape of a long file."""
    names = [name for name in table.columns if name and name not in table.aside]
    if not 3 <= len(names) <= _WIDEST:
        return None
    columns = table.read(names, _SAMPLE)
    id = (isinstance(id, str) and table.get(id)) or names[0]
    person = _ids(columns[id]).astype(np.int64)
    n_rows, n_people = len(person), len(np.unique(person))
    if n_people > 0.7 * n_rows:
        return None
    pairs = {n: len(np.unique(person * (n_rows + 1) + _same(c))) for n, c in columns.items()}
    varying = [name for name in names if pairs[name] > n_people]

    def names_items(name: str) -> bool:
        words = len(names) == 3 or all(
            number(v) is None or is_empty(v) for v in columns[name].values
        )
        is_key = pairs[name] == n_rows and len(columns[name].values) <= n_rows / 2
        return is_key and (bool(_ITEM_NAME.search(key(name))) or (words and len(varying) == 2))

    item = next(filter(names_items, varying), None)
    answers = [name for name in reversed(varying) if name != item]
    if item is None or not answers:
        return None
    return [id, item, max(answers, key=lambda name: bool(_ANSWER_NAME.search(key(name))))]
