"""An outcome: its column, its values as numbers, and the family of regression that suits them."""

import re
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...readers.cells import is_non_answer, key, number, spell
from ...readers.table import Column, Table
from ...survey.regression import Family
from ...wording import option, quote, quoted, typed
from ..arguments import Assigned, sides
from ..columns import TRUTH, Item, read_measure
from ..signs.codes import outlying
from .variable import Variable, read_variable

_AS_IS = re.compile(r"\s*I\((.+)\)\s*")


class Outcome(NamedTuple):
    column: str
    event: str | None = None  # the value that is set against all the others
    as_is: bool = False  # whether the user vouches that no number is a code


def find_outcome(text: object, table: Table) -> Outcome:
    """From COL or COL=VALUE, where I(COL) may stand for COL. Names and values may hold "="."""
    if not isinstance(text, str):
        raise InputError(f"{option('outcome')} is {text!r}. Give the name of one column.")
    readings: list[tuple[str, str | None]] = [(text, None), *sides(text)]
    for name, event in readings:
        if column := table.get(name):
            return Outcome(column, event)
        if (inner := _AS_IS.fullmatch(name)) and (column := table.get(inner[1].strip("`"))):
            return Outcome(column, event, as_is=True)
    return Outcome(table.find(text.partition("=")[0], option("outcome")))


def read_outcome(
    outcome: Outcome, column: Column, missing: Assigned
) -> tuple[np.ndarray, Family, list[str]]:
    """(N,) numbers with NaN for no value, their family, and notes."""
    codes = missing.for_variable(column.name)
    has_event = outcome.event is not None
    variable = read_variable(column, codes, missing.for_item(column.name), category=has_event)
    if variable.categories is not None and not variable.categories.counts.any():
        raise InputError(f"{column.place()} is empty in every row. Name another outcome.")
    suspects = [] if outcome.as_is else _suspects(variable, outcome)
    notes = variable._replace(suspects=suspects).notes

    if (item := variable.categories) is not None:
        if (events := _events(item, outcome)) is not None:
            return np.where(item.codes < 0, np.nan, events[item.codes]), "binary", notes
        if not outcome.as_is:
            _check_numeric(variable, item)
    y = read_measure(column, codes)
    family: Family = "count" if _are_counts(y[~np.isnan(y)]) else "continuous"
    return y, family, notes


def _suspects(variable: Variable, outcome: Outcome) -> list[str]:
    """The values that may be codes for no answer. Those that surely are, are refused."""
    column, item = variable.column, variable.categories
    suspects = [value for value in variable.suspects if key(value) != key(outcome.event or "")]
    if item is not None:
        values = [level for level, n in zip(item.levels, item.counts, strict=True) if n]
    else:
        numbers = np.asarray(variable.numbers)
        values = list(map(spell, np.unique(numbers[~np.isnan(numbers)]).tolist()))
    rest = [value for value in values if value not in suspects]
    scale = sorted(x for value in rest if (x := number(value)) is not None)
    stray = {x for value in suspects if (x := number(value)) is not None}
    # The rules are by judgement. Surveys put 7, 8 and 9 after a scale of 1 to 5 at most.
    as_in_surveys = stray <= {7, 8, 9} and scale[:1] == [1] and scale[-1] <= 5

    def is_code(value: str) -> bool:
        if is_non_answer(column.shown(value)):
            return True
        if (x := number(value)) is None or not scale:
            return False
        far = x >= 2 * scale[-1] and x in outlying([*scale, x], measured=x > 9)
        beside_a_pair = len(rest) == 2 and x not in range(int(scale[0]), 7)
        return far or as_in_surveys or beside_a_pair

    if sure := list(filter(is_code, suspects)):
        flags = typed("missing", (f"{column.name}={value}" for value in sure))
        as_is = f"I({column.name})" + (f"={outcome.event}" if outcome.event else "")
        raise InputError(
            f"{column.place()}: the outcome holds {quoted(sure)}, which may mean no answer. "
            f"If so, give {flags} (missing= in Python). If not, give the outcome as {quote(as_is)}."
        )
    return suspects


def _events(item: Item, outcome: Outcome) -> np.ndarray | None:
    """(L,) 1 for the levels that are the event and 0 for the rest; None if it is not binary."""
    names, used = [key(level) for level in item.levels], item.counts > 0
    if outcome.event is not None:
        for keys in item.keys, names:
            if (events := np.equal(keys, key(outcome.event)) & used).any():
                return events.astype(float)
        raise InputError(
            f"{item.column.place()}: nobody has the outcome {quote(outcome.event)}. Give one of "
            f"{quoted(np.compress(used, item.levels).tolist(), 12)}."
        )
    for keys in names, item.keys:  # the labels first, as in 1 = Yes and 2 = No
        truths = np.array([TRUTH.get(k, np.nan) for k in keys], float)
        if not np.isnan(truths[used]).any():
            return truths
    return None


def _check_numeric(variable: Variable, item: Item) -> None:
    """Refuse words and codes, of which only the user can say which is the event."""
    levels, name = np.compress(item.counts > 0, item.levels).tolist(), item.name
    if variable.is_category or len(levels) == 2:
        as_is = "" if variable.numbers is None else f" For its numbers, give {quote(f'I({name})')}."
        raise InputError(
            f"{item.column.place()}: the outcome holds {quoted(levels)}, not 0 and 1. Say which "
            f"value is the event, as in {quote(f'{name}={levels[0]}')} for {option('outcome')}: it "
            f"is set against all the others.{as_is}"
        )


def _are_counts(y: np.ndarray) -> bool:
    """By judgement, from (n,) values. Ages and blood pressures are whole too, but fail the rest."""
    if (y % 1).any():
        return False
    starts_near_zero = 0 <= y.min() <= 5
    small_or_skewed = np.median(y) <= 20 or y.std() > y.mean()
    return bool(starts_near_zero and small_or_skewed)
