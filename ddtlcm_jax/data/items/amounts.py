"""Items that are amounts: read, divided by energy, and cut into ordered levels."""

from collections.abc import Collection, Mapping, Sequence
from functools import cached_property

import numpy as np

from ...errors import InputError
from ...readers.cells import key, number
from ...readers.table import Column, Table
from ...survey.cuts import Cut
from ...wording import listing, option, plural, quote, quoted
from ..columns import Item
from ..shapes.wide_files import Sources, is_wide
from ..signs.amounts import amount_notes, divisor_notes
from .answers import Answers
from .cuts import Rule, Rules, choose_cut

_LEAST_ENERGY = 200  # by judgement: a divisor with a larger median is shown in thousands, as kcal


def assign_rules(rules: Rules, answers: Answers, spared: Collection[str]) -> dict[str, Rule]:
    """By item. The rule for all passes over categories, and `spared` items, which have levels."""
    if both := [item for item in spared if item in rules]:
        raise InputError(
            f"{option('cut')} names {quoted(both)}, whose levels another option gives. Keep one."
        )
    assigned = {}
    for item in answers.sources:
        if item in rules:
            assigned[item] = rules[item]
        elif None in rules and item not in spared and holds_numbers(item, answers, plain=True):
            assigned[item] = rules[None]
    if rules and not assigned:
        raise InputError(
            f"{option('cut')} finds no amounts: every item is text, or has labelled or listed "
            "levels. Leave it out, or name an item of numbers as ITEM=tertiles."
        )
    return assigned


def holds_numbers(item: str, answers: Answers, plain: bool = False) -> bool:
    """Whether any answer is a number; if `plain`, one that is neither labelled nor a category."""
    for column in answers.by_occasion(item).values():
        missing = answers.missing.for_item(item) | answers.missing.for_item(column.name)
        for value in column.used_values():
            if number(value) is None or key(value) in missing:
                continue
            is_category = column.declared or key(value) in column.labels
            if not (plain and is_category):
                return True
    return False


def check_divisors(per: Sequence[str], sources: Sources) -> None:
    """The user must name a divisor for each of the columns of these amounts."""
    for item, columns in sources.items():
        if per and len(columns) != len(per):
            raise InputError(
                f"{option('per')} names {plural(len(per), 'column')}, but the item "
                f"{quote(item)} has {len(columns)}. Give one for each of an item's columns, in "
                "their order; a column may be named twice."
            )


def find_divisors(table: Table, per: Sequence[str], sources: Sources) -> list[str | None]:
    """The table's divisor on each occasion. It may lack one where `sources` have no amounts."""
    divisors = [table.get(name) for name in per]
    a_recall_a_row = not any(is_wide(item, columns) for item, columns in sources.items())
    if per and a_recall_a_row:
        divisors = [next(filter(None, divisors), None)]
    occasions = {r for columns in sources.values() for r, name in enumerate(columns) if name}
    for r, name in enumerate(divisors):
        if name is None and r in occasions:
            raise InputError(
                f"The fit divided its amounts by {quote(per[r])}, but {table.name} has no such "
                "column. Add it."
            )
    return divisors


class Amounts:
    """Some items' amounts in the selected recalls."""

    def __init__(self, answers: Answers, items: Collection[str], per: Sequence[str | None]) -> None:
        self._answers = answers
        self._items = items
        self._per = per  # the divisor's column on each occasion, if amounts are divided

    def choose_cuts(self, rules: Mapping[str, Rule], weights: np.ndarray) -> dict[str, Cut]:
        """Each item's cut points, by its rule and the selected people's (N,) weights."""
        divisors = self._divisor[self._divisor > 0]
        if not len(divisors):
            raise InputError(
                f"{self._divisor_column(0).place()} is 0 or empty in every row, so "
                f"no amount can be divided by it. Name another column with {option('per')}."
            )
        unit = 1000 if np.median(divisors) > _LEAST_ENERGY else 1
        recalls = self._answers.recalls
        cells = recalls.cells[recalls.selected]  # (N, R)
        cuts = {}
        for item, rule in rules.items():
            by_person = np.where(cells < 0, np.nan, self._divided(item)[cells])
            cuts[item] = choose_cut(rule, by_person, weights, unit)
        return cuts

    def code(self, item: str, cut: Cut) -> Item:
        """As if its column had held the names of the levels."""
        levels = cut.levels
        places = self._answers.places.repeated(self._answers.n_occasions)
        index = cut.level_of(self._divided(item)) + 1
        column = Column(item, ["", *levels], index, places, declared=True, ordered=True)
        recode = np.arange(-1, len(levels), dtype=np.int16)
        return Item(column, levels, tuple(map(key, levels)), recode, declared=True, listed=True)

    def notes(self) -> list[str]:
        answers = self._answers
        columns = {item: [*answers.by_occasion(item).values()] for item in self._items}
        amounts = dict(self._as_given)
        notes = self._undivided_notes()
        by_occasion = self._divisor.reshape(answers.n_occasions, -1)
        for r, name in enumerate(self._per[: answers.n_occasions]):
            if name is not None:
                amounts[name], columns[name] = by_occasion[r], [answers.columns[name]]
                notes += divisor_notes(by_occasion[r], answers.columns[name])
        return list(dict.fromkeys(notes)) + amount_notes(amounts, columns, answers.missing)

    def absent_row_notes(self, items: Collection[str]) -> list[str]:
        """For a long file, in which a food that was not eaten may simply have no row."""
        cells = self._answers.recalls.selected_cells
        gapped = [item for item in items if np.isnan(self._as_given[item][cells]).any()]
        if not gapped or any((self._as_given[item] == 0).any() for item in gapped):
            return []
        return [
            f"Some recalls have no amount of {listing(gapped)}, and none has an amount of 0. These "
            "are read as missing, so nobody ate none. If a food that has no row was not eaten, "
            f"give {option('sum')}."
        ]

    def idle_notes(self, coded: Mapping[str, Item]) -> list[str]:
        """Of the items whose cut points tell nobody apart."""
        idle = []
        for name, item in coded.items():
            if np.count_nonzero(item.counts) == 1:
                amounts = self._divided(name)
                idle.append(f"{name} ({np.nanmin(amounts):.3g} to {np.nanmax(amounts):.3g})")
        if not idle:
            return []
        return [
            f"All the amounts fall in one level in {listing(idle)}; such an item informs "
            f"nothing. Leave it out, or give it another {option('cut')}."
        ]

    @cached_property
    def _as_given(self) -> dict[str, np.ndarray]:
        """By item, (cells,)."""
        answers = self._answers
        other_fix = f" If the item is not an amount, list its {option('levels')}."
        amounts = {}
        for item in self._items:
            names = answers.sources[item]
            in_every_column = answers.missing.for_item(item)
            missing = [in_every_column | answers.missing.only_for(name or item) for name in names]
            amounts[item] = answers.measure(names, missing, "an amount", other_fix)
        return amounts

    @cached_property
    def _divisor(self) -> np.ndarray:
        """(cells,) NaN where it is 0 or unknown."""
        answers = self._answers
        if not self._per:
            return np.ones(answers.n_occasions * len(answers.places.numbers))
        missing = [answers.missing.for_item(name or "") for name in self._per]
        divisor = answers.measure(self._per, missing, "the divisor")
        return np.where(divisor > 0, divisor, np.nan)

    def _divided(self, item: str) -> np.ndarray:
        """(cells,)."""
        return self._as_given[item] / self._divisor

    def _divisor_column(self, occasion: int) -> Column:
        name = self._per[occasion]
        assert name is not None
        return self._answers.columns[name]

    def _undivided_notes(self) -> list[str]:
        any_given = np.logical_or.reduce(
            [~np.isnan(amounts) for amounts in self._as_given.values()]
        )
        lost = np.flatnonzero(any_given & np.isnan(self._divisor))
        if not len(lost):
            return []
        occasion, row = divmod(int(lost[0]), len(self._answers.places.numbers))
        first = self._divisor_column(occasion).place(row)
        return [
            f"The divisor is 0 or empty in {plural(len(lost), 'recall')} (first at {first}). "
            "The amounts of such a recall are read as missing; a person's other recalls count."
        ]
