"""Codes for no answer that are read as amounts, and amounts that are read as such codes."""

from collections.abc import Collection, Mapping

import numpy as np

from ...readers.cells import is_non_answer, key, number, spell
from ...readers.table import Column
from ...wording import listing, option
from ..arguments import Assigned
from .codes import outlying

_LEAST_CODE = 77  # 7, 8 and 9 are ordinary amounts


def amount_notes(
    amounts: Mapping[str, np.ndarray], columns: Mapping[str, Collection[Column]], missing: Assigned
) -> list[str]:
    """By item: the (cells,) amounts that were read, and the columns that they came from."""
    codes, erased = [], []
    for item, values in amounts.items():
        codes += [f"{x} in {item}" for x in _likely_codes(values, columns[item])]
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


def _likely_codes(amounts: np.ndarray, columns: Collection[Column]) -> list[str]:
    distinct = np.unique(amounts[amounts > 0]).tolist()
    outliers = {spell(x) for x in outlying(distinct, measured=True) if x >= _LEAST_CODE}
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
