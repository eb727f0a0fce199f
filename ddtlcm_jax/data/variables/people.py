"""People's ids, weights and frequencies, from their columns."""

from collections.abc import Mapping

import numpy as np

from ...errors import InputError
from ...readers.cells import clean
from ...readers.limits import MAX_COUNTED
from ...readers.numerals import read_numbers
from ...readers.table import Column
from ...survey.people import People
from ...wording import option, plural, quote, typed
from ..shapes.ids import read_ids


def read_people(by_role: Mapping[str, Column], rows: np.ndarray) -> tuple[People, list[str]]:
    """The people in (N,) `rows`, and notes. Other rows are not examined."""
    ids = read_ids(by_role.get("id"), rows)
    frequency, weights = None, None
    notes: list[str] = []
    if "frequency" in by_role:
        frequency = _read_frequency(by_role["frequency"].take(rows))
    if "weights" in by_role:
        weights, notes = _read_weights(by_role["weights"].take(rows))
    people = People(ids, weights, frequency)
    if frequency is not None:
        people = people.take(slice(None))  # for weights of mean 1 over people, not over rows
    return people, notes


def _read_weights(column: Column) -> tuple[np.ndarray, list[str]]:
    """(N,) weights scaled to mean 1, and notes."""
    numbers, _ = read_numbers(column)
    valid = np.isfinite(numbers) & (numbers >= 0)
    if (row := column.first(~valid)) is not None:
        code = f"{column.name}={clean(column.cell(row)) or 'NA'}"
        raise InputError(
            f"{column.place(row)}: the weight is {cell_in_words(column, row)}. A weight "
            "must be a finite number, 0 or more. Mend it; or if such rows are outside the sample, "
            f"give {typed('missing', [code])} (missing= in Python)."
        )
    weights = numbers[column.index]
    if not weights.any():
        raise InputError(f"{column.place()}: every weight is 0. Name another column of weights.")
    notes = []
    if n_zeros := int((weights == 0).sum()):
        notes.append(
            f"{column.place()}: the weight is 0 for {plural(n_zeros, 'person', 'people')}, who "
            "will be classified but will not inform the fit."
        )
    weights = weights / weights.max()  # first, so that the sum cannot overflow
    return weights / weights.mean(), notes


def _read_frequency(column: Column) -> np.ndarray:
    """(N,) how many people each row stands for."""
    numbers, _ = read_numbers(column)
    valid = (numbers >= 0) & (numbers == np.rint(numbers))
    if (row := column.first(~valid)) is not None:
        raise InputError(
            f"{column.place(row)}: the frequency is {cell_in_words(column, row)}. It counts "
            f"people, so must be a whole number, 0 or more. Survey weights go to "
            f"{option('weights')}."
        )
    frequency = numbers[column.index]
    if not 0 < frequency.sum() <= MAX_COUNTED:
        raise InputError(
            f"{column.place()}: the frequencies sum to {frequency.sum():,.0f}. They must count "
            f"from 1 to {MAX_COUNTED:,} people. Survey weights go to {option('weights')}."
        )
    return frequency.astype(np.int64)


def cell_in_words(column: Column, row: int) -> str:
    text = clean(column.cell(row))
    return quote(text) if text else "empty"
