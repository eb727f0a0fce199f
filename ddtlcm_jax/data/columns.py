"""Any one column, read as categories or as a measure.

A `Column` holds V distinct values, and an index into them for each row. Work on text is done once a
value, on arrays of shape (V,), and the index then carries it to the rows.
"""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..readers.cells import SAS_ZERO, ascending, key, number, plain, spell
from ..readers.numerals import read_numbers
from ..readers.table import Column
from ..wording import option, quote

TRUTH = {"1": 1, "true": 1, "yes": 1, "y": 1, "0": 0, "false": 0, "no": 0, "n": 0}
TICKED = TRUTH | {"x": 1, "checked": 1, "selected": 1, "on": 1}  # what a checkbox may hold
TICKED |= {"unchecked": 0, "not selected": 0, "off": 0}


@dataclass(frozen=True)
class Item:
    """A column in L levels: an item, or another column that is read by the same rules."""

    column: Column
    levels: tuple[str, ...]  # (L,) as shown: the value label where there is one
    keys: tuple[str, ...]  # (L,) of the values as stored
    recode: np.ndarray  # (V,) int16: the level of each of the column's values, or −1
    declared: bool  # whether the user, the frame or a fit listed the levels
    listed: bool = False  # whether the user did

    @property
    def name(self) -> str:
        return self.column.name

    @property
    def codes(self) -> np.ndarray:
        """(rows,) each row's level, or −1."""
        return self.recode[self.column.index]

    @property
    def counts(self) -> np.ndarray:
        """(L,) how many rows hold each level."""
        with_missing = np.bincount(self.recode + 1, self.column.counts, len(self.levels) + 1)
        return with_missing[1:].astype(int)

    def counts_in(self, rows: np.ndarray) -> np.ndarray:
        """(L,) as `counts`, among these rows."""
        levels = self.recode[self.column.index[rows]]
        return np.bincount(levels + 1, minlength=len(self.levels) + 1)[1:]


def as_categories(column: Column, missing: set[str]) -> Item:
    """The levels that a column holds or declares. `missing` has the keys of codes for no answer.

    Values with one key are one level. The order of the rows plays no part.
    """
    present = column.declared | (column.counts > 0)
    answers = np.flatnonzero(present & ~column.is_missing(missing)).tolist()
    keys = {v: key(column.values[v]) for v in answers}
    is_yes_no = not (column.declared or column.labels) and set(keys.values()) <= TRUTH.keys()
    if is_yes_no:
        keys = _one_key_a_truth(keys, column.counts)

    spellings: dict[str, Counter[str]] = {level: Counter() for level in keys.values()}
    for v, level in keys.items():
        if key(column.values[v]) == level:
            spellings[level][column.shown(column.values[v])] += column.counts[v]
    order = list(spellings)
    if not column.declared:
        order.sort(key=TRUTH.__getitem__ if is_yes_no else ascending)

    position = {level: place for place, level in enumerate(order)}
    recode = np.full(len(column.values), -1, np.int16 if len(order) < 2**15 else np.int32)
    recode[answers] = [position[level] for level in keys.values()]
    names = _names(column, {level: _best_spelling(spellings[level]) for level in order})
    return Item(column, names, tuple(order), recode, column.declared)


def _one_key_a_truth(keys: dict[int, str], counts: np.ndarray) -> dict[int, str]:
    """Files that were joined may write one answer as both "yes" and 1. The commoner stands."""
    rarest_first = sorted(keys, key=lambda v: (counts[v], keys[v]))
    commonest = {TRUTH[keys[v]]: keys[v] for v in rarest_first}
    return {v: commonest[TRUTH[written]] for v, written in keys.items()}


def _best_spelling(uses: Counter[str]) -> str:
    """The shortest form of a number, or the commonest of a text."""

    def preference(text: str) -> tuple[int, int, str]:
        length = 0 if number(text) is None else len(text)
        return length, -uses[text], text

    return min(uses, key=preference)


def _names(column: Column, spellings: dict[str, str]) -> tuple[str, ...]:
    """The levels' names, from their spellings by key. Codes that share a label show their code."""
    names = {
        code: text if code in column.labels else plain(text) for code, text in spellings.items()
    }
    uses = Counter(map(key, names.values()))
    return tuple(
        f"{name} ({code})" if uses[key(name)] > 1 else name for code, name in names.items()
    )


def read_measure(column: Column, missing: set[str], other_fix: str = "") -> np.ndarray:
    """(rows,) finite numbers, with NaN for no value. Text is refused."""
    numbers, is_text = read_numbers(column)
    numbers[np.abs(numbers) < SAS_ZERO] = 0
    if missing:
        coded_missing = column.matches(missing)
        numbers[coded_missing] = np.nan
        is_text[coded_missing] = False
    if (row := column.first(is_text | np.isinf(numbers))) is not None:
        raise InputError(
            f"{column.place(row)}: {quote(column.cell(row))} is text in a column of numbers. "
            f"Mend it, or declare it with {option('missing')}.{other_fix}"
        )
    return numbers[column.index]


def read_amounts(column: Column, missing: set[str], what: str, other_fix: str = "") -> np.ndarray:
    """As `read_measure`, of something that cannot be negative: `what`, such as "an amount"."""
    amounts = read_measure(column, missing, other_fix)
    if (amounts < 0).any():
        row = int((amounts < 0).argmax())
        raise InputError(
            f"{column.place(row)}: {what} cannot be negative, but this is "
            f"{quote(column.cell(row))}. Mend it, or if it means no answer, declare it "
            f"as {column.name}={spell(amounts[row])} with {option('missing')}."
        )
    return amounts


def numbers_of(column: Column) -> np.ndarray:
    """(rows,) each cell as a number, with NaN where it is none."""
    numbers, _ = read_numbers(column)
    return numbers[column.index]


def value_numbers(column: Column) -> np.ndarray:
    """(rows,) whole numbers from 0, which are equal where the cells hold the same value."""
    _, by_value = np.unique([key(value) for value in column.values], return_inverse=True)
    return by_value[column.index]
