"""Files with a row for each food eaten, summed to a row for each recall.

Either each item is a column of amounts, as in ASA24; or the file is long, and one column names the
item that a food's amount goes to. Every other column belongs to the recall, or to its person.
"""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...readers.limits import MAX_LEVELS, check_size
from ...readers.table import Column, Places, Table, compact
from ...survey.recipe import Comparison, Where
from ...wording import describe_where, option, plural, quote
from ..arguments import Assigned
from ..columns import read_amounts, value_numbers
from .ids import code_numbers, id_numbers, in_order_of_appearance
from .long_files import LongForm, check_filled, name_items, one_value_each
from .selection import meeting
from .subtotals import check_marked, marking_columns, unmarked_notes
from .wide_files import with_items

_FEWEST_REPEATS = 5  # recalls of several foods, by judgement: in fewer, values repeat by chance


class FoodForm(NamedTuple):
    """The columns of a file of foods, as the table spells them."""

    id: str
    occasion: str | None
    amounts: Sequence[str]  # the items' columns, or a long file's one column of answers
    per: Sequence[str]
    long: LongForm | None
    # These options may name a long file's items, so they are read once the table has those names.
    missing: Callable[[Table], Assigned]
    where: Callable[[Table], Where]
    known_foods: Sequence[str] = ()  # the columns by which a fit chose its foods


class Summed(NamedTuple):
    table: Table  # with a row for each recall
    amounts: dict[str, Column]  # the columns that were summed, with a row for each food
    foods: Where  # the conditions that chose among the foods of a recall


def add_up(table: Table, form: FoodForm) -> Summed:
    """A recall's total is missing if the amount of any of its foods is."""
    long = form.long
    keys = filter(None, [form.id, form.occasion, long.item if long else None])
    columns = table.read([*keys, *form.amounts, *form.per])
    rows = np.flatnonzero(~np.logical_and.reduce([c.blank_rows() for c in columns.values()]))
    columns = {name: column.take(rows) for name, column in columns.items()}
    check_filled(columns[form.id], "id")
    recall, first_row = _number_recalls(columns, form.id, form.occasion)

    items: list[str] = []
    item = np.zeros(len(rows), int)
    if long:
        items, item = name_items(columns[long.item], long.expected)
    check_size(table.name, len(first_row), len(items))
    named = with_items(table, items)
    missing = form.missing(named)
    summed = [*form.amounts, *form.per]
    unsummed = set(table.columns) - set(summed)  # a condition on any other is one on its totals
    where = {name: asked for name, asked in form.where(named).items() if name in unsummed}
    every_food = np.ones(len(rows), bool)
    person = id_numbers(columns[form.id])
    foods = _Foods(rows, person, recall, first_row, item, counted=every_food, wanted=every_food)
    foods, chosen, notes = _choose(foods, table, where, form, missing)

    if long:
        columns[long.answer] = _without_codes(columns[long.answer], item, items, missing)
    amounts = {name: foods.read(columns[name], missing.for_item(name)) for name in summed}

    notes += _examine_subtotals(foods, table, form, amounts, columns[form.id].places)
    notes += _emptied_notes(foods, chosen, table.name) + _unknown_notes(foods, amounts, columns)
    for name in form.per:
        notes += _repeated_notes(foods, amounts[name], columns[name])
    places = columns[form.id].take(first_row).places
    by_recall = _Totals(table, long, foods, items, amounts, chosen, places).as_table(notes)
    counted = np.flatnonzero(foods.counted & foods.wanted)
    return Summed(by_recall, {name: columns[name].take(counted) for name in summed}, chosen)


def has_several_foods(table: Table, id: str, occasion: str | None) -> bool:
    """Whether any recall has more than one row."""
    recall, first_row = _number_recalls(table.read(filter(None, [id, occasion])), id, occasion)
    return len(first_row) < len(recall)


def check_id(id: str | None) -> str:
    if id is None:
        raise InputError(
            f"{option('sum')} adds up each person's foods. Name the column that says whose each "
            f"row is with {option('id')}, and any column of days with {option('occasion')}."
        )
    return id


def _number_recalls(
    columns: Mapping[str, Column], id: str, occasion: str | None
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's recall (M,), and each recall's first row (P,)."""
    occasions = [code_numbers(columns[occasion])] if occasion else []
    return in_order_of_appearance(id_numbers(columns[id]), *occasions)


@dataclass(frozen=True)
class _Foods:
    """Which of P recalls each of M foods is in."""

    rows: np.ndarray  # (M,) their places in the input, which may have blank rows too
    person: np.ndarray  # (M,)
    recall: np.ndarray  # (M,)
    first_row: np.ndarray  # (P,)
    item: np.ndarray  # (M,) in a long file, the item that the food's amount goes to
    counted: np.ndarray  # (M,) whether `where` keeps the food
    wanted: np.ndarray  # (M,) whether it may keep the recall; others are not worth a warning

    @cached_property
    def n_counted(self) -> np.ndarray:
        """(P,)."""
        return np.bincount(self.recall[self.counted], minlength=len(self.first_row))

    def read(self, column: Column, missing: set[str]) -> np.ndarray:
        """(M,) amounts. Foods that do not count are 0, and are not examined."""
        rows = np.flatnonzero(self.counted)
        amounts = np.zeros(len(self.recall))
        fix = f" With {option('sum')}, every item is an amount; choose them with {option('items')}."
        amounts[rows] = read_amounts(column.take(rows), missing, "an amount", fix)
        return amounts

    def totals(self, amounts: np.ndarray) -> np.ndarray:
        """(P,) from (M,); NaN for a recall in which no food counts."""
        return np.where(self.n_counted > 0, np.bincount(self.recall, amounts), np.nan)

    def varies(self, column: Column) -> bool:
        """Whether the foods of any one recall have different values."""
        filled = ~column.is_missing()[column.index]
        _, pairs = in_order_of_appearance(self.recall[filled], value_numbers(column)[filled])
        return len(pairs) > len(np.unique(self.recall[filled]))

    def by_recall(self, column: Column, varies: bool) -> Column:
        """Each recall's one value; or in a column that `varies`, that of a food that counts."""
        column = column.take(self.rows)
        rows = np.flatnonzero(self.counted)
        source = self.first_row.copy()
        source[self.recall[rows[::-1]]] = rows[::-1]  # backwards, so that the first is kept
        if varies:
            return column.take(source)
        fix = f"Give one value a recall. If these are two recalls, give {option('occasion')}."
        return one_value_each(column, self.recall, source, self.counted, fix)


@dataclass(frozen=True)
class _Totals:
    """The table of recalls: a long file's items, and then the input's own columns."""

    source: Table
    long: LongForm | None
    foods: _Foods
    items: list[str]  # of a long file
    amounts: Mapping[str, np.ndarray]  # by column that is summed, (M,)
    varying: Collection[str]  # the columns that chose among foods
    places: Places  # of each recall's first row

    @cached_property
    def _kept(self) -> list[int]:
        """The positions of the input's columns that remain."""
        pivoted = (self.long.item, self.long.answer) if self.long else ()
        return [i for i, name in enumerate(self.source.columns) if name not in pivoted]

    def as_table(self, notes: list[str]) -> Table:
        kept = [self.source.columns[i] for i in self._kept]
        return replace(
            self.source,
            columns=(*self.items, *kept),
            n_rows=len(self.foods.first_row),
            load=self._load,
            aside=frozenset(kept) if self.long else self.source.aside,
            found_header=False,
            notes=(*self.source.notes, *notes),
        )

    def _load(self, positions: Sequence[int], top: int | None) -> list[Column]:
        n_items = len(self.items)
        columns = {j: self._of_item(j) for j in positions if j < n_items}
        unsummed = {}
        for i in set(positions) - columns.keys():
            position = self._kept[i - n_items]
            name = self.source.columns[position]
            if name in self.amounts:
                columns[i] = self._summed(name, self.amounts[name])
            else:
                unsummed[i] = position
        loaded = self.source.load(list(unsummed.values()), None) if unsummed else []
        for i, column in zip(unsummed, loaded, strict=True):
            columns[i] = self.foods.by_recall(column, varies=column.name in self.varying)
        first_recalls = np.arange(len(self.foods.first_row))[:top]
        return [columns[i].take(first_recalls) for i in positions]

    def _of_item(self, j: int) -> Column:
        assert self.long is not None
        amounts = np.where(self.foods.item == j, self.amounts[self.long.answer], 0)
        return self._summed(self.items[j], amounts)

    def _summed(self, name: str, amounts: np.ndarray) -> Column:
        """As if the input had held the totals of these (M,) amounts, to every digit."""
        distinct, index = np.unique(self.foods.totals(amounts), return_inverse=True)
        values = ["" if math.isnan(total) else repr(total) for total in distinct.tolist()]
        return Column(name, values, compact(index, len(values)), self.places)


def _choose(
    foods: _Foods, table: Table, where: Where, form: FoodForm, missing: Assigned
) -> tuple[_Foods, Where, list[str]]:
    """Conditions on columns that vary within recalls choose foods. The others come later."""
    if not where:
        return foods, {}, []
    chosen: Where = {}
    counted, wanted, notes = foods.counted, foods.wanted, []
    for name, whole in table.read(where).items():
        column = whole.take(foods.rows)
        meets, doubts = meeting(column, where[name], missing, name == form.id)
        if name in form.known_foods:
            is_of_foods = True
        elif foods.varies(column):
            is_of_foods = True
            notes += doubts + _measure_notes(column, where[name])
        else:
            is_of_foods, gap_notes = _read_gaps(foods, column)
            notes += gap_notes + (doubts if is_of_foods else [])  # or else they come later

        if is_of_foods:
            chosen[name] = where[name]
            counted = counted & meets
        else:
            wanted = wanted & (meets | column.is_missing()[column.index])
    return replace(foods, counted=counted, wanted=wanted), chosen, notes


def _read_gaps(foods: _Foods, column: Column) -> tuple[bool, list[str]]:
    """Whether empty cells set foods apart, in a column on which no recall disagrees; and notes.

    A tick is left out for the foods that lack it. An age is left out because it was given once.
    """
    filled = ~column.is_missing()[column.index]
    is_tick = len(np.unique(value_numbers(column)[filled])) == 1
    owner = foods.person if is_tick else foods.recall
    gaps = ~filled & np.isin(owner, owner[filled])
    if not gaps.any():
        return False, []

    n_filled = np.bincount(foods.recall[filled])
    is_given_once = n_filled.max() == 1
    empty = f"{column.place(int(gaps.argmax()))} is empty"
    if is_given_once and not is_tick:
        if filled[foods.first_row].sum() == filled.sum():
            return False, []
        return False, [
            f"{empty}, and such cells are taken from the recall's other rows. For "
            f"{option('where')} to choose among foods, fill them."
        ]
    if is_tick and not is_given_once:
        return True, []
    return True, [
        f"{empty}, so {option('where')} chooses among foods by this column, and only those that "
        "pass are summed. If it belongs to the whole recall or person, give it in every row."
    ]


def _examine_subtotals(
    foods: _Foods, table: Table, form: FoodForm, amounts: Mapping[str, np.ndarray], places: Places
) -> list[str]:
    """Refuse the rows that are plainly subtotals. The notes are on those that may be."""
    sizes = sum(map(np.nan_to_num, amounts.values()), np.zeros(len(foods.rows))) * foods.wanted
    item = form.long.item if form.long else None
    for marker in marking_columns(table, passed_over=amounts):
        if marker.name == item and not form.per:  # such totals are an item, and add to no other
            return []
        check_marked(marker.take(foods.rows), sizes, foods.person, can_select=marker.name != item)
    return unmarked_notes(sizes, foods.recall, places)


def _measure_notes(column: Column, conditions: list[str | Comparison]) -> list[str]:
    """A range of energy is more often meant for the day's total than for each food."""
    is_range = any(isinstance(entry, Comparison) and entry.operator != "!=" for entry in conditions)
    if not is_range or len(column.values) <= MAX_LEVELS:
        return []
    return [
        f"{column.place()} is not summed, so {option('where')} compares each food's value, and "
        "only the foods that pass are summed. To select by a recall's total, the column must be "
        f"an item, or that of {option('per')}."
    ]


def _without_codes(
    answers: Column, item: np.ndarray, items: Sequence[str], missing: Assigned
) -> Column:
    """A long file's answers, less the codes that are declared for each row's own `item` (M,)."""
    index = answers.index.astype(int)
    for j, name in enumerate(items):
        if codes := missing.only_for(name):
            index[(item == j) & answers.matches(codes)[answers.index]] = len(answers.values)
    return replace(answers, values=[*answers.values, ""], index=index)


def _emptied_notes(foods: _Foods, chosen: Where, source: str) -> list[str]:
    n_emptied = int((foods.n_counted[np.unique(foods.recall[foods.wanted])] == 0).sum())
    if not n_emptied:
        return []
    return [
        f"{source}: no food has {describe_where(chosen)} in {plural(n_emptied, 'recall')}. "
        "Such a recall is left out, and does not count as one in which nothing was eaten."
    ]


def _unknown_notes(
    foods: _Foods, amounts: dict[str, np.ndarray], columns: dict[str, Column]
) -> list[str]:
    unknown = np.isnan(np.column_stack(list(amounts.values())))  # (M, columns)
    unknown &= foods.wanted[:, None]
    if not unknown.any():
        return []
    row, position = np.argwhere(unknown)[0]
    first = columns[list(amounts)[position]].place(row)
    n_recalls = len(np.unique(foods.recall[unknown.any(axis=1)]))
    return [
        f"A food's amount is missing in {plural(n_recalls, 'recall')} (first at {first}). The "
        "total that it belongs to is unknown, and is read as missing. If it means none, write 0."
    ]


def _repeated_notes(foods: _Foods, amounts: np.ndarray, column: Column) -> list[str]:
    """A day's energy, or body weight, may stand on each of the day's rows."""
    several = foods.n_counted[foods.recall] > 1
    known = foods.counted & several & (amounts > 0)
    recalls, first, recall = np.unique(foods.recall[known], return_index=True, return_inverse=True)
    values = amounts[known]
    if (
        len(recalls) < _FEWEST_REPEATS
        or (values != values[first][recall]).any()
        or not np.ptp(values)
    ):
        return []
    return [
        f"{column.place()} is the same for every food of a recall, yet {option('sum')} adds it up "
        f"like the amounts. If {quote(column.name)} is a total already, keep it on one row of each "
        "recall, and write 0 on the others."
    ]
