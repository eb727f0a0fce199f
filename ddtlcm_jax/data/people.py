"""The rows: which are selected, and their ids and weights."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError
from .numerals import read_numbers
from .options import is_many
from .table import Column, Table
from .values import ascending, clean, is_empty, key
from .wording import describe_where, listing, option, plural, quote, quoted


@dataclass(frozen=True)
class Roles:
    """The columns that say who a row is, how much it counts, and whether it is wanted."""

    id: str | None
    weights: str | None
    where: dict[str, list[str]]

    @property
    def columns(self) -> list[str]:
        return [name for name in (self.id, self.weights, *self.where) if name]


def find_role(name: Any, table: Table, flag: str) -> str | None:
    if is_many(name):
        raise InputError(
            f"{option(flag)} takes the name of one column, not a {type(name).__name__}. "
            "Add the values to the data as a column, and name it."
        )
    return None if name is None else table.find(name, option(flag))


def select(columns: Mapping[str, Column], roles: Roles) -> tuple[np.ndarray, list[str]]:
    """The rows that `where` keeps, less those that are nobody; and notes."""
    any_column = next(iter(columns.values()))
    keep, notes = np.ones(len(any_column.index), bool), []

    # Without an id or a weight, an empty row cannot be told from a person with no answers.
    if marker := roles.id or roles.weights:
        blank = np.flatnonzero(_is_blank(columns[marker]))
        for column in columns.values() if len(blank) else ():
            blank = blank[_is_blank(column)[blank]]
        if len(blank) == len(keep):
            raise InputError(f"{any_column.places.source} has only empty rows under its header.")
        if len(blank):
            keep[blank] = False
            places = listing(map(any_column.places.of, blank.tolist()), 3)
            notes.append(
                f"{any_column.places.source}: skipped {plural(len(blank), 'empty row')}, with no "
                f"{quote(marker)} and no answer ({places})."
            )

    for name, values in roles.where.items():
        column = columns[name]
        hits = {value: _matching(column, value)[column.index] for value in values}
        absent = [value for value, rows in hits.items() if not rows.any()]
        problem = f"{column.place()}: {option('where')} asks for {quoted(absent)}"
        if len(absent) == len(hits):
            held = {column.shown(v) for v, n in zip(column.values, column.counts, strict=True) if n}
            raise InputError(
                f"{problem}, which matches nobody. The column holds "
                f"{quoted(sorted(held, key=ascending), 12)}. Give one of those, and repeat the "
                "option to allow several."
            )
        if absent:
            notes.append(f"{problem}, which matches nobody.")
        keep &= np.logical_or.reduce(list(hits.values()))
    if not keep.any():
        raise InputError(
            f"{any_column.places.source}: {option('where')} matches nobody, as no row meets all "
            f"of {describe_where(roles.where)}. Drop one of the conditions."
        )
    return np.flatnonzero(keep), notes


def _is_blank(column: Column) -> np.ndarray:
    return np.array([not clean(value) for value in column.values])[column.index]


def _matching(column: Column, value: str) -> np.ndarray:
    found = column.matches([key(value)])
    if not found.any() and is_empty(value):
        return np.array([is_empty(own) for own in column.values])
    return found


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
            f"{column.places.of(first[ids[row]])}. Each person takes one row: remove the repeat, "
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
