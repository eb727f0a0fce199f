"""A column that is not an item, such as age or sex, as numbers or as categories."""

from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...readers.cells import is_non_answer, key, spell
from ...readers.limits import MAX_CATEGORIES
from ...readers.numerals import read_numbers
from ...readers.table import Column
from ...wording import quoted, typed
from ..columns import Item, as_categories, read_measure
from ..signs.codes import outlying, suspect_levels

_MAX_CODES = 10  # by judgement: a column of no more whole numbers than this is taken for codes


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
    def notes(self) -> list[str]:
        if not self.suspects:
            return []
        flags = typed("missing", (f"{self.column.name}={value}" for value in self.suspects))
        return [
            f"{self.column.place()}: {quoted(self.suspects)} may mean no answer, but is read as a "
            f"value. If so, give {flags} (missing= in Python)."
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
    is_text &= ~coded_missing
    distinct = np.unique(numbers[~np.isnan(numbers)]).tolist()
    unlabelled = [x for x in distinct if key(spell(x)) not in column.labels]
    measured = len(unlabelled) > _MAX_CODES or not all(x.is_integer() for x in unlabelled)
    mostly_numbers = is_text.sum() < len(distinct)

    if measured and mostly_numbers and not (category or column.declared):
        refusals = [x for x in distinct if column.labels and is_non_answer(column.shown(spell(x)))]
        odd = sorted({*outlying(distinct, measured=True), *refusals})
        return Variable(column, read_measure(column, missing), None, list(map(spell, odd)))

    if (n_values := is_text.sum() + len(distinct)) > MAX_CATEGORIES:
        raise InputError(
            f"{column.place()} has {n_values:,} different values, read as categories; the "
            f"limit is {MAX_CATEGORIES}. Group them, or leave the column out."
        )
    item = as_categories(column, missing)
    as_in_items = [level for level, stored in enumerate(item.keys) if stored in item_codes]
    suspects = [item.levels[level] for level in sorted({*suspect_levels(item), *as_in_items})]
    return Variable(column, None if is_text.any() else numbers[column.index], item, suspects)
