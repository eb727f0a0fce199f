"""All that belongs to a row but its answers, in one record; and reading it from columns."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError
from ..readers.cells import clean
from ..readers.numerals import read_numbers
from ..readers.table import Column
from ..readers.wording import option, plural, quote

MAX_COUNTED = 10_000_000  # people: single precision cannot resolve the posterior of more


@dataclass(frozen=True, eq=False)
class People:
    """N rows. Subsets, hashes and files take every field, so a new one needs no other edit."""

    ids: np.ndarray  # (N,) str: the id column, or else the row's number in the input, from 1
    weights: np.ndarray | None = None  # (N,) float64 with mean 1 over people
    frequency: np.ndarray | None = None  # (N,) int64: how many people the row stands for
    stratum: np.ndarray | None = None  # (N,) int32: index into `Design.sizes`
    cluster: np.ndarray | None = None  # (N,) int32: numbered across the strata, in their order
    replicates: np.ndarray | None = None  # (N, R) float32: each replicate weight over the weight
    covariates: np.ndarray | None = None  # (N, P) float64 in their own units; NaN if unknown

    @property
    def count(self) -> np.ndarray:
        """(N,) how many people each row stands for."""
        return np.ones(len(self.ids), int) if self.frequency is None else self.frequency

    @property
    def weight(self) -> np.ndarray:
        """(N,) how much one of a row's people counts for."""
        return np.ones(len(self.ids)) if self.weights is None else self.weights

    @property
    def mass(self) -> np.ndarray:
        """(N,) how much each row counts for."""
        return self.count * self.weight

    @property
    def kish(self) -> float:
        """The number of people over their effective number: 1 if the weights are equal."""
        return float(self.mass @ self.weight / self.mass.sum())

    def numbers(self) -> dict[str, np.ndarray]:
        """The fields that are present, but for the ids."""
        return {name: x for name, x in vars(self).items() if x is not None and name != "ids"}

    def take(self, rows: slice | np.ndarray) -> "People":
        """Some of the rows, with their weights rescaled to mean 1."""
        some = People(self.ids[rows], **{name: x[rows] for name, x in self.numbers().items()})
        if len(some.ids) and not some.mass.any():
            raise InputError("Everyone selected has a weight of 0. Select more people.")
        if some.weights is None or not len(some.ids):
            return some
        return replace(some, weights=some.weights / np.average(some.weights, 0, some.frequency))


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
