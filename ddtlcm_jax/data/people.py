"""Reading people's ids, weights and frequencies from their columns."""

from collections.abc import Mapping

import numpy as np

from ..errors import InputError
from ..readers.cells import clean
from ..readers.numerals import read_numbers
from ..readers.table import Column
from ..survey.people import People
from ..wording import option, plural, quote

MAX_COUNTED = 10_000_000  # people: single precision cannot resolve the posterior of more


def read_people(columns: Mapping[str, Column], rows: np.ndarray) -> tuple[People, list[str]]:
    """From the columns that have a role, by role; and notes. Only `rows` are examined."""
    ids = read_ids(columns.get("id"), rows)
    frequency = read_frequency(columns.get("frequency"), rows)
    weights, notes = read_weights(columns.get("weights"), rows)
    people = People(ids, weights, frequency)
    return people if frequency is None else people.take(slice(None)), notes


def read_ids(column: Column | None, rows: np.ndarray) -> np.ndarray:
    """Ids are text, compared exactly: 007 is not 7."""
    if column is None:
        return (rows + 1).astype(f"U{len(str(rows.max() + 1))}")
    column = column.take(rows)
    texts = np.array([value.strip() for value in column.values], dtype=object)
    if (row := column.first(texts == "")) is not None:
        raise InputError(
            f"{column.place(row)}: the id is empty. Give every person an id, or delete the "
            "row if it is not a person."
        )
    ids = texts[column.index]
    if len(set(ids)) < len(ids):
        first: dict[str, int] = {}
        row = next(row for row, id in enumerate(ids) if first.setdefault(id, row) != row)
        raise InputError(
            f"{column.place(row)}: the id {quote(ids[row])} is repeated, from "
            f"{column.places.of(first[ids[row]])}. If a person's rows are recalls, name the "
            f"column that numbers them with {option('occasion')}. Otherwise remove the repeat, "
            f"select one visit with {option('where')}, or name another column with --id."
        )
    return ids.astype(str)


def read_weights(column: Column | None, rows: np.ndarray) -> tuple[np.ndarray | None, list[str]]:
    """(N,) weights scaled to mean 1, and notes."""
    if column is None:
        return None, []
    column = column.take(rows)
    numbers, _ = read_numbers(column)
    if (row := column.first(~(np.isfinite(numbers) & (numbers >= 0)))) is not None:
        cell = clean(column.cell(row))
        raise InputError(
            f"{column.place(row)}: the weight is {quote(cell) if cell else 'empty'}. A weight "
            "must be a finite number, 0 or more. Mend it, or remove the row."
        )
    weights = numbers[column.index]
    if not weights.any():
        raise InputError(f"{column.place()}: every weight is 0. Name another column of weights.")
    notes = []
    if zeros := int((weights == 0).sum()):
        notes.append(
            f"{column.place()}: the weight is 0 for {plural(zeros, 'person', 'people')}, who "
            "will be classified but will not inform the fit."
        )
    weights = weights / weights.max()  # first, so that the sum cannot overflow
    return weights / weights.mean(), notes


def read_frequency(column: Column | None, rows: np.ndarray) -> np.ndarray | None:
    """(N,) how many people each row stands for."""
    if column is None:
        return None
    column = column.take(rows)
    numbers, _ = read_numbers(column)
    if (row := column.first(~((numbers >= 0) & (numbers == np.rint(numbers))))) is not None:
        cell = clean(column.cell(row))
        raise InputError(
            f"{column.place(row)}: the frequency is {quote(cell) if cell else 'empty'}. It counts "
            f"people, so must be a whole number, 0 or more. Survey weights go to "
            f"{option('weights')}."
        )
    if not 0 < (total := numbers[column.index].sum()) <= MAX_COUNTED:
        raise InputError(
            f"{column.place()}: the frequencies sum to {total:,.0f}. They must count from 1 to "
            f"{MAX_COUNTED:,} people. Survey weights go to {option('weights')}."
        )
    return numbers[column.index].astype(np.int64)
