"""For Cox's model: when each person came under observation, and when that ended."""

from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...readers.table import Column
from ...wording import option, quote
from ..arguments import Assigned
from ..columns import read_measure
from .variable import read_number


class FollowUp(NamedTuple):
    time: np.ndarray  # (N,) NaN if it or the entry is unknown, or if no time passed between them
    entry: np.ndarray | None  # (N,)
    never_at_risk: np.ndarray  # (N,) bool: whether no time passed
    notes: list[str]


def read_follow_up(time: Column, entry: Column | None, missing: Assigned) -> FollowUp:
    """Without an entry everyone is at risk from the start, even those whose time is 0."""
    ends, notes = _read_times(time, missing)
    if entry is None:
        if (negative := ends < 0).any():
            row = int(negative.argmax())
            raise InputError(
                f"{time.place(row)}: the time is {quote(time.cell(row))}, which is negative. Mend "
                f"it, or declare it with {option('missing')}; or give {option('entry')}."
            )
        return FollowUp(ends, None, np.zeros(len(ends), bool), notes)

    starts, entry_notes = _read_times(entry, missing)
    if (too_early := ends < starts).any():
        row = int(too_early.argmax())
        raise InputError(
            f"{time.place(row)}: the time {quote(time.cell(row))} is before the entry, "
            f"{quote(entry.cell(row))} in {quote(entry.name)}. Give both on one scale: with age at "
            "entry, the time is age at the event or at censoring, and not the length of follow-up."
        )
    at_risk = ends > starts
    return FollowUp(np.where(at_risk, ends, np.nan), starts, ends == starts, notes + entry_notes)


def _read_times(column: Column, missing: Assigned) -> tuple[np.ndarray, list[str]]:
    as_numbers = " Give times as numbers, such as months or years of age, and not as dates."
    read_measure(column, missing.for_variable(column.name), as_numbers)
    variable = read_number(column, missing.for_variable(column.name))
    assert variable.numbers is not None
    if np.isnan(variable.numbers).all():
        raise InputError(f"{column.place()} is empty in every row. Name another column of times.")
    return variable.numbers, variable.notes
