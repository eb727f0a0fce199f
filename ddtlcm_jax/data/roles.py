"""Which columns say something of each row, and which rows are selected."""

from collections.abc import Mapping
from dataclasses import replace
from fnmatch import fnmatchcase
from numbers import Real
from typing import Any, get_args

import numpy as np

from ..errors import InputError
from ..options import ROLES, Replication, Rows
from ..readers.cells import ascending, clean, fold, is_empty, key, spell
from ..readers.table import Column, Table
from ..survey.recipe import Roles
from ..wording import describe_where, listing, option, plural, quote, quoted, suggest
from .arguments import is_many, parse_where, split_names


def find_roles(options: Rows, table: Table, inherited: Mapping[str, str] = {}) -> Roles:
    """The columns that the user names; failing that, those `inherited` that the table has."""
    named = {role: found for role, name in inherited.items() if (found := table.get(name))}
    for role in ROLES:
        if found := find_role(getattr(options, role, None), table, role):
            named[role] = found
    if options.weights is not None and named["weights"] == named.get("frequency"):
        raise InputError(
            f"{quote(named['weights'])} is both {option('weights')} and "
            f"{option('frequency')}. Give counts of people as frequencies alone."
        )
    roles = Roles(named, parse_where(options.where, table))
    if all(x is None for x in (options.replicate_weights, options.replicate_method, options.fay)):
        return roles
    method, fay = _replication(options)
    replicates = _find_replicates(options.replicate_weights, table, roles.columns)
    return replace(roles, replicates=replicates, method=method, fay=fay)


def find_role(name: Any, table: Table, flag: str) -> str | None:
    if is_many(name):
        raise InputError(
            f"{option(flag)} takes the name of one column, not a {type(name).__name__}. "
            "Add the values to the data as a column, and name it."
        )
    return None if name is None else table.find(name, option(flag))


def _replication(options: Rows) -> tuple[str, float]:
    """The method of the replicate weights, and Fay's coefficient."""
    method, fay = options.replicate_method or ("" if options.fay is None else "fay"), options.fay
    if options.replicate_weights is None:
        raise InputError(f"A method needs its columns: give {option('replicate_weights')} too.")
    if options.strata is not None or options.clusters is not None:
        raise InputError(
            f"{option('replicate_weights')} already hold the strata and clusters. Give either."
        )
    if not method:
        raise InputError(
            f"{option('replicate_weights')} needs {option('replicate_method')}, as the survey's "
            f"manual names it: {', '.join(get_args(Replication))}."
        )
    if method != "fay" and fay is not None:
        raise InputError(f"{option('fay')} does not go with {quote(method)}. Leave one out.")
    if method == "fay" and not (isinstance(fay, Real) and 0 <= float(fay) < 1):
        raise InputError(
            f"{option('fay')} is {fay!r}. Give the coefficient in the survey's manual, from 0 to "
            "under 1, such as 0.3."
        )
    return method, float(fay or 0)


def _find_replicates(patterns: Any, table: Table, taken: list[str]) -> list[str]:
    """A pattern may match the full weight too, which is then passed over."""
    found: list[str] = []
    for pattern in map(spell, split_names(patterns)):
        own = [name for name in table.columns if name and fnmatchcase(fold(name), fold(pattern))]
        found += [exact] if (exact := table.get(pattern)) else own
        if not exact and not own:
            raise InputError(
                f"{option('replicate_weights')} is {quote(pattern)}, which matches no column of "
                f"{table.name}. In a pattern, * stands for any text: 'rep*'. "
                + suggest(pattern, table.columns, "columns")
            )
    found = [name for name in dict.fromkeys(found) if name not in taken]
    if len(found) < 2:
        raise InputError(
            f"{option('replicate_weights')} gives {plural(len(found), 'column')} of {table.name}. "
            "Give a pattern for them all, in quotes: 'rep*'."
        )
    return found


def select(columns: Mapping[str, Column], roles: Roles) -> tuple[np.ndarray, list[str]]:
    """The rows that `where` keeps, less those that are nobody; and notes."""
    any_column = next(iter(columns.values()))
    keep, notes = np.ones(len(any_column.index), bool), []

    # Without an id or the like, an empty row cannot be told from a person with no answers.
    if marker := next(iter(roles.named.values()), None):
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
