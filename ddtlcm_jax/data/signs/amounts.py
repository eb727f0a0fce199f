"""Codes for no answer that are read as amounts, and amounts that are read as such codes."""

from collections.abc import Collection, Mapping

import numpy as np

from ...readers.cells import is_non_answer, key, number, spell
from ...readers.numerals import read_numbers
from ...readers.table import Column
from ...wording import listing, option, plural, typed
from ..arguments import Assigned
from .codes import outlying

LEAST_CODE = 77  # 7, 8 and 9 are ordinary amounts
# Times the median, by judgement. The energy of NHANES 2015-2018's adults runs from 3 to 12,501 kcal
# a day, with a median of 1,860.
_PLAUSIBLE_DIVISORS = 1 / 2000, 10


def amount_notes(
    amounts: Mapping[str, np.ndarray], columns: Mapping[str, Collection[Column]], missing: Assigned
) -> list[str]:
    """By item: the (cells,) amounts that were read, and the columns that they came from."""
    codes, erased = [], []
    for item, values in amounts.items():
        codes += [f"{x} in {item}" for x in likely_codes(values, columns[item])]
        erased += [f"{x} in {item}" for x in _likely_amounts(values, columns[item], missing)]
    notes = []
    if codes:
        notes.append(
            f"These values look like missing codes, but are read as amounts: {listing(codes)}. "
            f"If they are not, declare them with {option('missing')}."
        )
    if erased:
        notes.append(
            f"These missing codes for all items may be real amounts, as larger ones occur: "
            f"{listing(erased)}. If so, declare codes by item, as ITEM=CODE."
        )
    return notes


def food_notes(columns: Mapping[str, Column], missing: Assigned) -> list[str]:
    """As `amount_notes`, before foods are summed: a total would hide a code."""
    amounts = {name: read_numbers(column)[0] for name, column in columns.items()}
    for name, column in columns.items():
        amounts[name][column.matches(missing.for_item(name)) | (column.counts == 0)] = np.nan
    return amount_notes(amounts, {name: [column] for name, column in columns.items()}, missing)


def divisor_notes(divisors: np.ndarray, column: Column) -> list[str]:
    """Energies and the like that nobody could have. `divisors` (rows,) are NaN if unused."""
    if np.isnan(divisors).all():
        return []
    median = np.nanmedian(divisors)
    least, most = median * np.array(_PLAUSIBLE_DIVISORS)
    absurd = np.flatnonzero((divisors < least) | (divisors > most))
    if not len(absurd):
        return []
    row = int(absurd[0])
    flag = typed("missing", [f"{column.name}={spell(divisors[row])}"])
    return [
        f"{column.place(row)}: amounts are divided by {divisors[row]:g}, though the median is "
        f"{median:g}. The divisor is implausible in {plural(len(absurd), 'recall')}. Mend it, "
        f"leave such rows out with {option('where')}, or if it is a code, give {flag}."
    ]


def likely_codes(amounts: np.ndarray, columns: Collection[Column]) -> list[str]:
    distinct = np.unique(amounts[amounts > 0]).tolist()
    outliers = {spell(x) for x in outlying(distinct, measured=True) if x >= LEAST_CODE}
    labelled = {
        code
        for column in columns
        for code, label in column.labels.items()
        if is_non_answer(label) and number(code) in distinct
    }
    return sorted(outliers | labelled)


def _likely_amounts(
    amounts: np.ndarray, columns: Collection[Column], missing: Assigned
) -> list[str]:
    """The missing codes for all items that this one holds, within the range of its amounts."""
    largest = np.nanmax(amounts, initial=0)

    def in_range(code: str) -> bool:
        return (x := number(code)) is not None and 0 <= x < largest

    def is_held(code: str) -> bool:
        return any(column.first(column.matches([key(code)])) is not None for column in columns)

    return [code for code in missing.general if in_range(code) and is_held(code)]
