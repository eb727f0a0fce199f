"""Items that are amounts: read, divided by energy, and cut into ordered levels."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import InputError
from ..readers.cells import is_non_answer, key, number, spell
from ..readers.table import Column, Table
from ..wording import listing, option, plural, quote, quoted
from .arguments import split_names
from .cuts import Cut, Rule, choose_cut
from .levels import Item
from .misreadings import outlying
from .recalls import Answers, Sources, is_wide
from .variables import own_codes, read_measure

_ENERGY = 200  # a divisor whose median is above this is shown in thousands, as kcal are
_LEAST_CODE = 77  # 7, 8 and 9 are ordinary amounts


def find_per(given: Any, table: Table) -> list[str]:
    """A column may recur: body weight, say, is the same on every occasion."""
    names = [given] if isinstance(given, str) and table.get(given) else split_names(given)
    return [table.find(name, option("per")) for name in names]


def per_like(table: Table, per: Sequence[str], sources: Sources) -> list[str | None]:
    """The fit's divisors in new rows, for the occasions on which `sources` have amounts."""
    found = [table.get(name) for name in per]
    if per and not any(map(is_wide, sources, sources.values())):  # a recall a row
        found = [next(filter(None, found), None)]
    for r, name in enumerate(found):
        if name is None and any(any(names[r : r + 1]) for names in sources.values()):
            raise InputError(
                f"The fit divided its amounts by {quote(per[r])}, but {table.name} has no such "
                "column. Add it."
            )
    return found if sources else []


def assign_rules(
    rules: Mapping[str | None, Rule], answers: Answers, spared: Collection[str]
) -> dict[str, Rule]:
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
    for column in answers.parts(item).values():
        missing = answers.codes.keys(item) | answers.codes.keys(column.name)
        for value, count in zip(column.values, column.counts, strict=True):
            if not count or number(value) is None or key(value) in missing:
                continue
            if not (plain and (column.declared or key(value) in column.labels)):
                return True
    return False


@dataclass(frozen=True)
class Amounts:
    """The amounts of the selected people. Other rows are not examined."""

    answers: Answers
    per: Sequence[str | None]  # the divisor's column on each occasion, if amounts are divided

    def cut(
        self, rules: Mapping[str, Rule], mass: np.ndarray
    ) -> tuple[dict[str, Cut], dict[str, Item], list[str]]:
        """Choose each item's cut points, with each person's (N,) mass; and code it."""
        self._check_per(rules)
        divisors = self._divisor[self._divisor > 0]
        if not len(divisors):
            raise InputError(
                f"{self.answers.columns[self.per[0] or ''].place()} is 0 or empty in every row, so "
                f"no amount can be divided by it. Name another column with {option('per')}."
            )
        unit = 1000 if np.median(divisors) > _ENERGY else 1
        raw = {item: self._read(item) for item in rules}
        cells = self.answers.recalls.cells[self.answers.recalls.rows]
        cuts, items, idle = {}, {}, []
        for item, rule in rules.items():
            amounts = raw[item] / self._divisor
            by_person = np.where(cells < 0, np.nan, amounts[cells])
            cuts[item] = choose_cut(rule, by_person, mass, unit)
            items[item] = self._item(item, cuts[item], amounts)
            if np.count_nonzero(items[item].counts) == 1:
                idle.append(f"{item} ({np.nanmin(amounts):.3g} to {np.nanmax(amounts):.3g})")
        notes = self._notes(raw)
        if idle:
            notes.append(
                f"All the amounts fall in one level in {listing(idle)}; such an item informs "
                f"nothing. Leave it out, or give it another {option('cut')}."
            )
        return cuts, items, notes

    def cut_like(self, cuts: Mapping[str, Cut]) -> tuple[dict[str, Item], list[str]]:
        """Code each item by a fit's cut points."""
        if not cuts:
            return {}, []
        raw = {item: self._read(item) for item in cuts}
        items = {item: self._item(item, cuts[item], raw[item] / self._divisor) for item in cuts}
        return items, self._notes(raw)

    @cached_property
    def _selected(self) -> np.ndarray:
        """(occasions, the input's rows) whether a cell is of a selected recall."""
        recalls, width, n_rows = (
            self.answers.recalls,
            self.answers.width,
            len(self._any_column.index),
        )
        selected = np.zeros(width * n_rows, bool)
        selected[recalls.cells_of(recalls.rows)] = True
        return selected.reshape(width, n_rows)

    @property
    def _any_column(self) -> Column:
        return next(iter(self.answers.columns.values()))

    @cached_property
    def _divisor(self) -> np.ndarray:
        """For each cell; NaN where it is 0 or unknown."""
        if not self.per:
            return np.ones(self._selected.size)
        missing = [own_codes(self.answers.codes, name or "") for name in self.per]
        energy = self._numbers(self.per, missing, "the divisor")
        return np.where(energy > 0, energy, np.nan)

    def _read(self, item: str) -> np.ndarray:
        names, codes = self.answers.sources[item], self.answers.codes
        missing = [codes.keys(item) | codes.keys(name or item) for name in names]
        return self._numbers(names, missing, "an amount")

    def _numbers(
        self, names: Sequence[str | None], missing: Sequence[set[str]], what: str
    ) -> np.ndarray:
        """For each cell, a number that is 0 or more, or NaN."""
        numbers = np.full(self._selected.shape, np.nan)
        other_fix = f" If the item is not an amount, list its {option('levels')}."
        for r, (name, selected) in enumerate(zip(names, self._selected, strict=False)):
            if name is None:
                continue
            column = self.answers.columns[name].take(np.flatnonzero(selected))
            own = read_measure(column, missing[r], other_fix if what == "an amount" else "")
            if (own < 0).any():
                row = int((own < 0).argmax())
                raise InputError(
                    f"{column.place(row)}: {what} cannot be negative, but this is "
                    f"{quote(column.cell(row))}. Mend it, or if it means no answer, declare it "
                    f"as {name}={spell(own[row])} with {option('missing')}."
                )
            numbers[r, selected] = own
        return numbers.ravel()

    def _item(self, name: str, cut: Cut, amounts: np.ndarray) -> Item:
        levels, places = cut.levels, self._any_column.places
        places = replace(places, numbers=np.tile(places.numbers, len(self._selected)))
        index = cut.level_of(amounts) + 1
        column = Column(name, ["", *levels], index, places, declared=True, ordered=True)
        recode = np.arange(-1, len(levels), dtype=np.int16)
        return Item(column, levels, tuple(map(key, levels)), recode, declared=True, listed=True)

    def _check_per(self, rules: Collection[str]) -> None:
        for item in rules if self.per else ():
            if (n_columns := len(self.answers.sources[item])) != len(self.per):
                raise InputError(
                    f"{option('per')} names {plural(len(self.per), 'column')}, but the item "
                    f"{quote(item)} has {n_columns}. Give one for each of an item's columns, in "
                    "their order; a column may be named twice."
                )

    def _notes(self, raw: Mapping[str, np.ndarray]) -> list[str]:
        notes = []
        given = np.logical_or.reduce([~np.isnan(amounts) for amounts in raw.values()])
        if (lost := np.flatnonzero(given & np.isnan(self._divisor))).size:
            occasion, row = divmod(int(lost[0]), self._selected.shape[1])
            first = self.answers.columns[self.per[occasion] or ""].place(row)
            notes.append(
                f"The divisor is 0 or empty in {plural(len(lost), 'recall')} (first at {first}). "
                "The amounts of such a recall are read as missing; a person's other recalls count."
            )
        odd = [f"{x} in {item}" for item in raw for x in self._suspects(item, raw[item])]
        if odd:
            notes.append(
                f"These values look like missing codes, but are read as amounts: {listing(odd)}. "
                f"If they are not, declare them with {option('missing')}."
            )
        if real := [f"{x} in {item}" for item in raw for x in self._ordinary(item, raw[item])]:
            notes.append(
                f"These missing codes for all items may be real amounts, as larger ones occur: "
                f"{listing(real)}. If so, declare codes by item, as ITEM=CODE."
            )
        return notes

    def _suspects(self, item: str, amounts: np.ndarray) -> list[str]:
        distinct = np.unique(amounts[amounts > 0]).tolist()
        odd = {spell(x) for x in outlying(distinct, measured=True) if x >= _LEAST_CODE}
        for column in self.answers.parts(item).values():
            labels = column.labels.items()
            odd |= {
                code for code, label in labels if is_non_answer(label) and number(code) in distinct
            }
        return sorted(odd)

    def _ordinary(self, item: str, amounts: np.ndarray) -> list[str]:
        """The general missing codes that an item holds, within the range of its amounts."""
        top = np.nanmax(amounts, initial=0)
        within = [
            c for c in self.answers.codes.general if (x := number(c)) is not None and 0 <= x < top
        ]
        parts = self.answers.parts(item).values()
        return [c for c in within if any(p.first(p.matches([key(c)])) is not None for p in parts)]
