"""Which columns say something of each row, and which rows are selected."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError
from ..options import ROLES, Rows
from ..readers.cells import ascending, clean, is_empty, key
from ..readers.table import Column, Table
from ..readers.wording import describe_where, listing, option, plural, quote, quoted
from .arguments import is_many, parse_where


@dataclass(frozen=True)
class Roles:
    """The columns that say who a row is, how much it counts, and whether it is wanted."""

    named: dict[str, str]  # the column for each of `options.ROLES` that has one
    where: dict[str, list[str]]

    @classmethod
    def find(cls, options: Rows, table: Table, inherited: Mapping[str, str] = {}) -> "Roles":
        """The columns that the user names; failing that, those `inherited` that the table has."""
        named = {role: found for role, name in inherited.items() if (found := table.get(name))}
        for role in ROLES:
            if found := find_role(getattr(options, role, None), table, role):
                named[role] = found
        return cls(named, parse_where(options.where, table))

    @property
    def columns(self) -> list[str]:
        return [*self.named.values(), *self.where]

    def of(self, columns: Mapping[str, Column]) -> dict[str, Column]:
        """The named columns, by role."""
        return {role: columns[name] for role, name in self.named.items()}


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
    if marker := roles.named.get("id") or roles.named.get("weights"):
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
