"""A column that is not an item, such as age or sex, as numbers or as categories."""

from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..readers.cells import is_non_answer, key, number, spell
from ..readers.limits import MAX_CATEGORIES
from ..readers.numerals import read_numbers
from ..readers.table import Column
from ..wording import option, quote, quoted, typed
from .arguments import Assigned
from .levels import Item, as_categories
from .misreadings import outlying, suspect_levels

_MAX_CODES = 10  # a column of no more whole numbers than this is taken for codes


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


def own_codes(codes: Assigned, name: str) -> set[str]:
    """A 9 that means no answer in the items may be a real age; "Refused" never is."""
    words = [code for code in codes.general if number(code) is None]
    return Assigned(words, codes.by_column).keys(name)


def read_variable(
    column: Column, missing: set[str], item_codes: set[str], category: bool = False
) -> Variable:
    """`item_codes` mean no answer in the items, and so are suspect here."""
    coded_missing = column.matches(missing)
    numbers, is_text = read_numbers(column)
    numbers[coded_missing | (column.counts == 0)] = np.nan
    is_text &= ~coded_missing
    distinct = np.unique(numbers[~np.isnan(numbers)]).tolist()
    unlabelled = [x for x in distinct if key(spell(x)) not in column.labels]
    measured = len(unlabelled) > _MAX_CODES or not all(x.is_integer() for x in unlabelled)

    if measured and not (category or column.declared) and is_text.sum() < len(distinct):
        refusals = [x for x in distinct if column.labels and is_non_answer(column.shown(spell(x)))]
        odd = sorted({*outlying(distinct, measured=True), *refusals})
        return Variable(column, read_measure(column, missing), None, list(map(spell, odd)))

    if (n_values := is_text.sum() + len(distinct)) > MAX_CATEGORIES:
        raise InputError(
            f"{column.place()} has {n_values:,} different values, read as categories; the "
            f"limit is {MAX_CATEGORIES}. Group them, or leave the column out."
        )
    item = as_categories(column, missing)
    suspects = {*suspect_levels(item), *(i for i, k in enumerate(item.keys) if k in item_codes)}
    plain = None if is_text.any() else numbers[column.index]
    return Variable(column, plain, item, [item.levels[i] for i in sorted(suspects)])


def read_measure(column: Column, missing: set[str], other_fix: str = "") -> np.ndarray:
    """(N,) finite numbers, with NaN for no value."""
    numbers, is_text = read_numbers(column)
    numbers[np.abs(numbers) < 1e-70] = 0  # pandas.read_sas returns 0 as 5.4e-79, and saves it so
    if missing:
        gone = column.matches(missing)
        numbers[gone], is_text[gone] = np.nan, False
    if (row := column.first(is_text | np.isinf(numbers))) is not None:
        raise InputError(
            f"{column.place(row)}: {quote(column.cell(row))} is text in a column of numbers. "
            f"Mend it, or declare it with {option('missing')}.{other_fix}"
        )
    return numbers[column.index]
