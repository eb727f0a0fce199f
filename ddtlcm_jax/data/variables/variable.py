"""A column that is not an item, such as age or sex, as numbers or as categories."""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...readers.cells import SAS_ZERO, is_non_answer, key, spell
from ...readers.limits import MAX_CATEGORIES
from ...readers.numerals import read_numbers
from ...readers.table import Column
from ...wording import quoted, typed
from ..columns import Item, as_categories, read_measure
from ..signs.codes import outlying, suspect_levels
from ..signs.levels import twin_notes

MAX_CODES = 10  # by judgement: a column of no more whole numbers than this is taken for codes
_MANY_CODES = 30  # by judgement: more labelled numbers than this may well be a measure
_FILLED_FIELD = re.compile(r"9{2,}[5-9]|7{3,}|8{3,}")  # the digits of 999.9, 99.98 or 777.7


class Variable(NamedTuple):
    column: Column
    numbers: np.ndarray | None  # (N,) with NaN for no value; None if any value is text
    categories: Item | None  # None for a measure
    suspects: list[str]  # values that look like codes for no answer

    @property
    def is_category(self) -> bool:
        """Whether the input itself says so: by text, value labels or its type."""
        marked = self.numbers is None or self.column.declared or bool(self.column.labels)
        return self.categories is not None and marked

    @property
    def is_missing(self) -> np.ndarray:
        """(N,) whether a row has no value."""
        if self.categories is not None:
            return self.categories.codes < 0
        assert self.numbers is not None
        return np.isnan(self.numbers)

    @property
    def notes(self) -> list[str]:
        place, notes = self.column.place(), []
        if self.suspects:
            flags = typed("missing", (f"{self.column.name}={value}" for value in self.suspects))
            notes.append(
                f"{place}: {quoted(self.suspects)} may mean no answer, but is read as a value. If "
                f"so, give {flags} (missing= in Python)."
            )
        if self.categories is not None:
            held = np.compress(self.categories.counts > 0, self.categories.levels).tolist()
            notes += twin_notes(f"{place}: the levels", held)
        return notes

    @property
    def measure_notes(self) -> list[str]:
        """For where the labels alone made it a category, and the user has not said that it is."""
        if self.categories is None or self.numbers is None or not self.is_category:
            return []
        if (n_levels := np.count_nonzero(self.categories.counts)) <= _MANY_CODES:
            return []
        name = self.column.name
        return [
            f"{self.column.place()} is read as {n_levels} categories. If it is a number, write "
            f"I({name}); if not, C({name}) says so."
        ]


def read_variable(
    column: Column, missing: set[str], item_codes: set[str], category: bool = False
) -> Variable:
    """As a measure if it has fractions or many numbers, unless it is asked for as a `category`.

    `item_codes` mean no answer in the items, and so are suspect here.
    """
    coded_missing = column.matches(missing)
    numbers, is_text = read_numbers(column)
    numbers[coded_missing | (column.counts == 0)] = np.nan
    numbers[np.abs(numbers) < SAS_ZERO] = 0
    is_text &= ~coded_missing
    distinct = np.unique(numbers[~np.isnan(numbers)]).tolist()
    measured = _is_measure(distinct, column)
    mostly_numbers = is_text.sum() < len(distinct)
    if measured and mostly_numbers and not (category or column.declared):
        return read_number(column, missing)

    if (n_values := is_text.sum() + len(distinct)) > MAX_CATEGORIES:
        raise InputError(
            f"{column.place()} has {n_values:,} different values, read as categories; the "
            f"limit is {MAX_CATEGORIES}. Group them, or leave the column out."
        )
    item = as_categories(column, missing)
    as_in_items = [level for level, stored in enumerate(item.keys) if stored in item_codes]
    suspects = [item.levels[level] for level in sorted({*suspect_levels(item), *as_in_items})]
    return Variable(column, None if is_text.any() else numbers[column.index], item, suspects)


def read_number(column: Column, missing: set[str]) -> Variable:
    """As a measure, whatever its values and labels. Text is refused."""
    numbers = read_measure(column, missing)
    distinct = np.unique(numbers[~np.isnan(numbers)]).tolist()
    refusals = [x for x in distinct if column.labels and is_non_answer(column.shown(spell(x)))]
    odd = sorted({*odd_numbers(distinct), *refusals})
    return Variable(column, numbers, None, list(map(spell, odd)))


def odd_numbers(distinct: list[float]) -> list[float]:
    """Those of a measure's ascending values that look like codes for no answer.

    A field with decimals is filled with nines too, as in 999.9 and −99.99. Such a value is a code
    wherever its point is, if it lies farther from all the others than they spread.
    """

    def is_filled(x: float) -> bool:
        digits = f"{abs(x):.6e}".partition("e")[0].replace(".", "").rstrip("0")
        return _FILLED_FIELD.fullmatch(digits) is not None

    ordinary = [x for x in distinct if not is_filled(x)]
    far = []
    if len(ordinary) > MAX_CODES:
        least, most = ordinary[0], ordinary[-1]
        spread = most - least
        far = [x for x in distinct if not least - spread <= x <= most + spread]
    return sorted({*far, *outlying([x for x in distinct if x not in far], measured=True)})


def _is_measure(distinct: list[float], column: Column) -> bool:
    """Whether it has fractions, or many numbers that stand for themselves.

    One does if it has no label, or a label that only adds a unit, as "35 years" does.
    """
    unlabelled = [x for x in distinct if key(spell(x)) not in column.labels]
    if not all(x.is_integer() for x in unlabelled):
        return True
    units = Counter(
        column.shown(code).replace(code, "", 1)
        for code in map(spell, distinct)
        if key(code) in column.labels and code in column.shown(code)
    )
    return len(unlabelled) + max(units.values(), default=0) > MAX_CODES
