"""Long files, with a row for each person and item, turned into a row for each person."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...readers.cells import clean, fold, key, plain
from ...readers.limits import check_size
from ...readers.table import Column, Table, compact
from ...wording import option, quote, quoted
from ..arguments import find_columns
from ..columns import value_numbers
from .ids import code_numbers, id_numbers, in_order_of_appearance


class LongForm(NamedTuple):
    """The columns of a long file."""

    item: str  # names the item
    answer: str
    id: str | None  # as the user gave it
    within: Sequence[str]  # an id takes a row for each combination of these, such as its visits
    expected: Sequence[str] = ()  # items that get a column even if nobody has a row for them


def find_long(long: object, table: Table) -> tuple[str, str]:
    """The column of items, and the column of answers."""
    names = find_columns(long, table, "long")
    if len(names) != 2:
        raise InputError(
            f"{option('long')} names {quoted(names)}. Give two columns: the one that names the "
            "item, then the one that holds the answer."
        )
    return names[0], names[1]


def check_within(form: LongForm, long: Table, wide: Table) -> None:
    """Refuse to select or split by one of the two columns that became the items."""
    for name in form.within:
        if long.get(name) in (form.item, form.answer) and not wide.get(name):
            raise InputError(
                f"{long.name}: rows cannot be selected or split by {quote(name)}, as "
                f"{option('long')} turns {quote(form.item)} and {quote(form.answer)} into a column "
                f"for each item. Choose among the items with {option('items')}, or name one of "
                f"them in {option('where')}."
            )


def widen(table: Table, form: LongForm) -> Table:
    """A column for each item, then the other columns, which must be constant for a person."""
    pivot = _pivot(table, form)
    n_items, n_people = pivot.row_of.shape
    others = [i for i, name in enumerate(table.columns) if name not in (form.item, form.answer)]

    def load(positions: Sequence[int], top: int | None) -> list[Column]:
        wanted = [others[i - n_items] for i in positions if i >= n_items]
        loaded = iter(table.load(wanted, None) if wanted else ())
        wide = (pivot.item(i) if i < n_items else pivot.by_person(next(loaded)) for i in positions)
        return [column.take(np.arange(n_people)[:top]) for column in wide]

    other_names = [table.columns[i] for i in others]
    return replace(
        table,
        columns=(*pivot.items, *other_names),
        n_rows=n_people,
        load=load,
        aside=frozenset(other_names),
        found_header=False,
        notes=(*table.notes, *pivot.notes),
    )


@dataclass(frozen=True)
class _Pivot:
    """Where P people's answers to J items are, among the M rows that are not blank."""

    rows: np.ndarray  # (M,) their places in the input
    answers: Column  # of M rows
    items: list[str]  # (J,)
    person: np.ndarray  # (M,) whose each row is
    first_row: np.ndarray  # (P,)
    row_of: np.ndarray  # (J, P) −1 where a person has no row for an item
    notes: list[str]

    def item(self, j: int) -> Column:
        """The P answers to an item, with only the values that it has itself."""
        row = self.row_of[j]
        answers = self.answers.take(np.where(row < 0, self.first_row, row))
        with_empty = [*answers.values, ""]
        given = np.where(row < 0, len(answers.values), answers.index.astype(int))
        used, index = np.unique(given, return_inverse=True)
        values = [with_empty[v] for v in used]
        return replace(answers, name=self.items[j], values=values, index=compact(index, len(used)))

    def by_person(self, column: Column) -> Column:
        """Each person's one value, which need not be repeated on all their rows."""
        fix = f"Give each person one value, or select one visit with {option('where')}."
        every_row = np.ones(len(self.rows), bool)
        return one_value_each(column.take(self.rows), self.person, self.first_row, every_row, fix)


def one_value_each(
    column: Column, person: np.ndarray, fallback: np.ndarray, examined: np.ndarray, fix: str
) -> Column:
    """One row a person: their first that is filled, or else that in (P,) `fallback`.

    `person` (M,) says whose each row is. Rows that are `examined` (M,) come first, and must agree.
    """
    is_filled = ~column.is_missing()[column.index]
    filled = np.flatnonzero(is_filled & examined)
    source = fallback.copy()
    for rows in np.flatnonzero(~column.blank_rows()), np.flatnonzero(is_filled), filled:
        source[person[rows[::-1]]] = rows[::-1]  # backwards, so that the first is kept

    value = value_numbers(column)
    differing = filled[value[filled] != value[source[person[filled]]]]
    if len(differing):
        row = int(differing[0])
        earlier = int(source[person[row]])
        raise InputError(
            f"{column.place(row)} is {quote(column.cell(row))}, but the same person has "
            f"{quote(column.cell(earlier))} on {column.places.of(earlier)}. {fix}"
        )
    return column.take(source)


def name_items(
    named: Column, expected: Sequence[str], numbering: Callable[[Column], np.ndarray] = code_numbers
) -> tuple[list[str], np.ndarray]:
    """The items that a column names, then any others `expected`; and (rows,) each row's item."""
    check_filled(named, "item")
    item, first_mention = in_order_of_appearance(numbering(named))
    written = [named.shown(named.cell(row)) for row in first_mention]
    uses = Counter(map(plain, written))
    items = [plain(name) if uses[plain(name)] == 1 else name for name in written]

    # An item is not absent if it is only spelt otherwise, unless that spelling is another item's.
    mentioned, known = set(map(fold, items)), set(map(fold, expected))
    respelt = set(map(key, mentioned - known))
    absent = [name for name in expected if fold(name) not in mentioned and key(name) not in respelt]
    return items + absent, item


def _pivot(table: Table, form: LongForm) -> _Pivot:
    long = form.item, form.answer
    id = None if form.id is None else table.find(form.id, option("id"))
    if id is None or id in long:
        raise InputError(
            f"{option('long')} needs a third column, to say whose each row is. Name it with "
            f"{option('id')}."
        )
    within = [name for name in map(table.get, form.within) if name and name not in long]
    columns = table.read([*long, id, *within])
    blank = np.logical_and.reduce([columns[name].blank_rows() for name in (id, *long)])
    rows = np.flatnonzero(~blank)
    named, answers, ids = (columns[name].take(rows) for name in (*long, id))
    check_filled(ids, "id")

    # Files that were joined may spell one code as 1 and as 01. If a person has both, they are two.
    for numbering in value_numbers, code_numbers:
        items, item = name_items(named, form.expected, numbering)
        visits = [numbering(columns[name])[rows] for name in within]
        person, first_row = in_order_of_appearance(id_numbers(ids), *visits)
        if len(np.unique(person * len(items) + item)) == len(rows):
            break
    check_size(table.name, len(first_row), len(items))

    row_of = np.full((len(items), len(first_row)), -1)
    row_of[item, person] = np.arange(len(rows))
    overwritten = row_of[item, person] != np.arange(len(rows))
    if overwritten.any():
        row = int(overwritten.argmax())
        raise InputError(
            f"{named.place(row)}: the id {quote(ids.cell(row))} answers {quote(items[item[row]])} "
            f"again on {named.places.of(row_of[item[row], person[row]])}. If a row is one "
            f"food, give {option('sum')} to add them up. Otherwise remove the repeat, or "
            f"select one visit with {option('where')}; for recalls, give {option('occasion')}."
        )
    return _Pivot(rows, answers, items, person, first_row, row_of, _respelling_notes(named, item))


def _respelling_notes(named: Column, item: np.ndarray) -> list[str]:
    """`item` (M,) is each row's item, numbered in order of appearance."""
    _, first_mention = np.unique(item, return_index=True)
    code = code_numbers(named)
    is_respelt = code != code[first_mention[item]]
    if not is_respelt.any():
        return []
    row = int(is_respelt.argmax())
    first = named.cell(first_mention[item[row]])
    return [
        f"{named.place(row)}: {quote(clean(named.cell(row)))} is read as the item "
        f"{quote(clean(first))}, since nobody answers both. If they are two items, rename one."
    ]


def check_filled(column: Column, what: str) -> None:
    if (blank := column.blank_rows()).any():
        raise InputError(
            f"{column.place(int(blank.argmax()))}: the {what} is empty. Fill it in, or delete "
            "the row if it is not an answer."
        )
