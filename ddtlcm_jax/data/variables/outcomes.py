"""An outcome: its column, its values as numbers, and the family of regression that suits them."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...options import OutcomeFamily
from ...readers.cells import is_non_answer, key, number, spell
from ...readers.table import Column, Table
from ...survey.terms import Factor
from ...wording import option, quote, quoted, typed
from ..arguments import Assigned, sides
from ..columns import TRUTH, Item, read_measure
from ..signs.codes import outlying
from .single import find_variable, read_single
from .variable import Variable, odd_numbers, read_variable

_AS_IS = re.compile(r"\s*I\((.+)\)\s*")

# All by judgement.
MAX_LEVELS = 12  # of a categorical outcome, each of which has a regression of its own
_STRAY = 0.01  # no more than this share of the values may be slips; and one value always may
_MOST_CODES = 7  # a scale that starts at 1 and ends by here is more often codes than counts
_LOW_COUNT = 5  # a tenth or more of a column of counts are no higher
_SMALL_COUNT = 20


class Outcome(NamedTuple):
    column: str
    event: str | None = None  # the value that is set against all the others
    as_is: bool = False  # whether the user vouches that no number is a code
    computed: Factor | None = None  # such as log(crp); `column` is then the first that it names

    @property
    def columns(self) -> list[str]:
        return self.computed.columns if self.computed else [self.column]


def find_outcome(text: object, table: Table) -> Outcome:
    """From COL or COL=VALUE, where I(COL) may stand for COL. Names and values may hold "=".

    Failing those, it may be arithmetic, such as log(crp) or I(sbp >= 140).
    """
    if not isinstance(text, str):
        raise InputError(f"{option('outcome')} is {text!r}. Give the name of one column.")
    readings: list[tuple[str, str | None]] = [(text, None), *sides(text)]
    for name, event in readings:
        if column := table.get(name):
            return Outcome(column, event)
        if (inner := _AS_IS.fullmatch(name)) and (column := table.get(inner[1].strip("`"))):
            return Outcome(column, event, as_is=True)
    if not text.rstrip().endswith(")"):
        return Outcome(table.find(text.partition("=")[0], option("outcome")))

    factor = find_variable(text, table, "outcome")
    if factor.function in ("", "C"):
        raise InputError(
            f"{option('outcome')} is {quote(text)}. Give {quote(factor.column)}, and for its "
            "categories --family categorical (family= in Python)."
        )
    return Outcome(factor.column, as_is=True, computed=factor)


def column_of(
    outcome: Outcome, columns: Mapping[str, Column], missing: Assigned
) -> tuple[Column, list[str]]:
    """The input's own, or one that holds what is computed from the input's; and notes."""
    if outcome.computed is None:
        return columns[outcome.column], []
    variable, notes = read_single(outcome.computed, columns, missing)
    distinct, index = np.unique(np.asarray(variable.numbers), return_inverse=True)
    values = list(map(spell, distinct.tolist()))
    return Column(outcome.computed.name, values, index, variable.column.places), notes


class Values(NamedTuple):
    """An outcome, as a regression takes it."""

    y: np.ndarray  # (N,) NaN for no value; of a categorical outcome, the place among its levels
    family: OutcomeFamily
    levels: tuple[str, ...] = ()  # of a categorical outcome


def read_outcome(
    outcome: Outcome,
    column: Column,
    missing: Assigned,
    family: OutcomeFamily | None,
    counts: np.ndarray,
) -> tuple[Values, list[str]]:
    """In the `family` that is given, or else in the one that the values suit; and notes.

    `counts` (N,) are how many people each row stands for.
    """
    has_event = outcome.event is not None
    if has_event and family not in (None, "binary"):
        raise InputError(
            f"{option('outcome')} sets one value against the rest, which is binary, but "
            f"{option('family')} is {quote(family)}. Leave out the value, or the family."
        )
    codes = missing.for_variable(column.name)
    in_levels = has_event or family == "categorical"
    variable = read_variable(column, codes, missing.for_item(column.name), category=in_levels)
    item = variable.categories
    if item is not None and not item.counts.any():
        raise InputError(f"{column.place()} is empty in every row. Name another outcome.")
    suspects = [] if outcome.as_is else _suspects(variable, outcome)
    notes = variable._replace(suspects=suspects).notes

    if item is not None and family in (None, "binary"):
        if (events := _events(item, outcome)) is not None:
            return Values(np.where(item.codes < 0, np.nan, events[item.codes]), "binary"), notes
        is_named = variable.is_category and not outcome.as_is
        if family == "binary" or (np.count_nonzero(item.counts) == 2 and not outcome.as_is):
            raise _which_event(variable, item)
        if is_named:
            _check_no_stray_level(item, counts)
            family = "categorical"
    if item is not None and family == "categorical":
        return _in_levels(item), notes
    if family == "binary":
        raise InputError(
            f"{column.place()}: the outcome is a measure, and not 0 and 1. Give a column that says "
            f"who had the event, or one value to set against the rest, as in '{column.name}=1'."
        )

    y = read_measure(column, codes)
    if family == "count" and (y < 0).any():
        row = int((y < 0).argmax())
        raise InputError(
            f"{column.place(row)}: a count cannot be {quote(column.cell(row))}. Mend it, declare "
            f"it with {option('missing')}, or give --family continuous."
        )
    if family is None:
        if not outcome.as_is:
            _check_not_codes(y, counts, column)
        family = _family_of_numbers(y, counts, column)
    return Values(y, family), notes


def _in_levels(item: Item) -> Values:
    levels = np.compress(item.counts > 0, item.levels).tolist()
    if len(levels) > MAX_LEVELS:
        raise InputError(
            f"{item.column.place()}: the outcome has {len(levels)} levels ({quoted(levels, 4)}), "
            f"and the limit is {MAX_LEVELS}. Merge some, or set one against the rest, as in "
            f"{quote(f'{item.name}={levels[0]}')}. For numbers, give {quote(f'I({item.name})')}."
        )
    return Values(np.where(item.codes < 0, np.nan, item.codes), "categorical", item.levels)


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
        with_it = sorted([*scale, x])
        odd = outlying(with_it) if item is not None and x <= 9 else odd_numbers(with_it)
        far = abs(x) >= 2 * scale[-1] and x in odd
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


def _which_event(variable: Variable, item: Item) -> InputError:
    """Of words and codes, only the user can say which is the event."""
    levels, name = np.compress(item.counts > 0, item.levels).tolist(), item.name
    as_is = "" if variable.numbers is None else f" For its numbers, give {quote(f'I({name})')}."
    return InputError(
        f"{item.column.place()}: the outcome holds {quoted(levels)}, not 0 and 1. Say which "
        f"value is the event, as in {quote(f'{name}={levels[0]}')} for {option('outcome')}: it "
        f"is set against all the others.{as_is}"
    )


def _check_no_stray_level(item: Item, counts: np.ndarray) -> None:
    """A slip or two must not make categories of a yes and a no, or of numbers. `counts` is (N,)."""
    known = item.codes >= 0
    n_people = np.bincount(item.codes[known], counts[known], len(item.levels))
    most = _most_strays(counts[known])
    is_word = np.array([number(level) is None for level in item.levels])
    beside_a_pair = n_people <= most if (n_people > most).sum() == 2 else np.zeros_like(is_word)

    for is_stray in beside_a_pair, is_word:
        if 0 < n_people[is_stray].sum() <= most:
            strays = np.compress(is_stray & (n_people > 0), item.levels).tolist()
            raise InputError(
                f"{item.column.place()}: {quoted(strays)} is rare, and unlike the outcome's other "
                f"values. Mend it, or declare it with {option('missing')}. If it is a category of "
                "its own, give --family categorical."
            )


def _check_not_codes(y: np.ndarray, counts: np.ndarray, column: Column) -> None:
    """Ask what a few whole numbers are: 1 yes, 2 no, 3 unsure have no mean. Both are (N,)."""
    known = ~np.isnan(y)
    distinct, place = np.unique(y[known], return_inverse=True)
    n_people = np.bincount(place, counts[known])
    usual = distinct[n_people > _most_strays(counts[known])]
    if len(distinct) < 3 or not len(usual) or (usual % 1).any():
        return

    only_usual = counts[known & ~np.isin(y, usual)].sum() <= _most_strays(counts[known])
    is_short_scale = usual[0] == 1 and usual[-1] <= _MOST_CODES
    if only_usual and (len(usual) <= 3 or is_short_scale):
        held = list(map(spell, distinct.tolist()))
        one_event = f"{column.name}={1 if 1 in distinct else held[0]}"
        raise InputError(
            f"{column.place()}: the outcome holds {quoted(held)}, which may be codes or amounts. "
            f"For codes, give --family categorical (family= in Python), or set one against the "
            f"rest, as in {quote(one_event)} for {option('outcome')}. For amounts, give "
            "--family count or --family continuous."
        )


def _family_of_numbers(y: np.ndarray, counts: np.ndarray, column: Column) -> OutcomeFamily:
    """Counts are whole, often near 0, and small or skewed; ages and pressures are only whole.

    Quantiles decide, so that no one value does. Both arrays are (N,).
    """
    known = ~np.isnan(y)
    is_no_count = known & ((y < 0) | (y != np.rint(y)))
    if counts[is_no_count].sum() > _most_strays(counts[known]):
        return "continuous"

    low, median, high = np.quantile(
        y[known], [0.1, 0.5, 0.9], weights=counts[known], method="inverted_cdf"
    )
    is_skewed = high - median > 2 * (median - low)
    if low > _LOW_COUNT or not (median <= _SMALL_COUNT or is_skewed):
        return "continuous"
    if is_no_count.any():
        row = int(is_no_count.argmax())
        raise InputError(
            f"{column.place(row)}: the outcome is like a count, but for {quote(column.cell(row))}. "
            "Mend that, or give --family count or --family continuous (family= in Python)."
        )
    return "count"


def _most_strays(counts: np.ndarray) -> float:
    """How many of these people may have a value that is a slip."""
    return max(_STRAY * counts.sum(), 1)
