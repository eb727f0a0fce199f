"""Which columns say who a row is, and how it was sampled."""

from collections.abc import Mapping
from dataclasses import replace
from fnmatch import fnmatchcase
from numbers import Real
from typing import get_args

from ...errors import InputError
from ...options import ROLES, Replication, Rows
from ...readers.cells import fold, spell
from ...readers.table import Table
from ...survey.recipe import Roles
from ...wording import describe_where, option, plural, quote, suggest
from ..arguments import is_many, split_names
from ..shapes.selection import parse_where

_STAGES = ("strata", "clusters")


def find_roles(options: Rows, table: Table, inherited: Mapping[str, str] = {}) -> Roles:
    """The columns that the user names; failing that, those `inherited` that the table has."""
    named = {role: column for role, name in inherited.items() if (column := table.get(name))}
    for role in ROLES:
        if column := find_role(getattr(options, role), table, role):
            named[role] = column
    if options.weights is not None and named["weights"] == named.get("frequency"):
        raise InputError(
            f"{quote(named['weights'])} is both {option('weights')} and "
            f"{option('frequency')}. Give counts of people as frequencies alone."
        )
    roles = Roles(named, parse_where(options.where, table))

    of_replicates = options.replicate_weights, options.replicate_method, options.fay
    if all(value is None for value in of_replicates):
        return roles
    method, fay = _replication(options)
    replicates = _find_replicates(options.replicate_weights, table, taken=roles.columns)
    return replace(roles, replicates=replicates, method=method, fay=fay)


def find_role(name: object, table: Table, flag: str) -> str | None:
    if is_many(name):
        raise InputError(
            f"{option(flag)} takes the name of one column, not a {type(name).__name__}. "
            "Add the values to the data as a column, and name it."
        )
    return None if name is None else table.find(name, option(flag))


def _replication(options: Rows) -> tuple[str, float]:
    """The method of the replicate weights, and Fay's coefficient."""
    fay = options.fay
    method = options.replicate_method or ("" if fay is None else "fay")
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


def _find_replicates(patterns: object, table: Table, taken: list[str]) -> list[str]:
    """A pattern may match the full weight too, which is then passed over."""
    matched: list[str] = []
    for pattern in map(spell, split_names(patterns)):
        if exact := table.get(pattern):
            matched.append(exact)
            continue
        names = [name for name in table.columns if name and fnmatchcase(fold(name), fold(pattern))]
        if not names:
            raise InputError(
                f"{option('replicate_weights')} is {quote(pattern)}, which matches no column of "
                f"{table.name}. In a pattern, * stands for any text: 'rep*'. "
                + suggest(pattern, table.columns, "columns")
            )
        matched += names
    columns = [name for name in dict.fromkeys(matched) if name not in taken]
    if len(columns) < 2:
        raise InputError(
            f"{option('replicate_weights')} gives {plural(len(columns), 'column')} of "
            f"{table.name}. Give a pattern for them all, in quotes: 'rep*'."
        )
    return columns


def as_fitted(roles: Roles, fitted: Roles, table: Table, options: Rows) -> tuple[Roles, list[str]]:
    """Complete new rows' roles, so that they describe the population that was fitted; and notes.

    The user's own design stands in for the fit's, and so does their `where` on the same column.
    """
    if roles.replicates:
        named = {role: name for role, name in roles.named.items() if role not in _STAGES}
        roles = replace(roles, named=named)
    elif not roles.named.keys() & _STAGES:
        replicates = list(filter(None, map(table.get, fitted.replicates)))
        roles = replace(roles, replicates=replicates, method=fitted.method, fay=fitted.fay)
    _check_design_is_whole(roles, fitted, table, options)

    where = {column: values for name, values in fitted.where.items() if (column := table.get(name))}
    notes = []
    if len(where) < len(fitted.where):
        notes.append(
            f"The fit was to rows with {describe_where(fitted.where)}, but {table.name} lacks a "
            "column to select them by. Check that it holds only such people."
        )
    return replace(roles, where=where | roles.where), notes


def _check_design_is_whole(roles: Roles, fitted: Roles, table: Table, options: Rows) -> None:
    """Each part of the fit's design must be in the new rows, or have something in its place."""
    has_new_design = options.replicate_weights or options.clusters or options.strata
    for role, name in fitted.by_role():
        # New people may well come a row each, where the fit's came as a table or as recalls.
        if role in ("id", "frequency", "occasion") or role in roles.named:
            continue
        if role == "replicate_weights" and (table.get(name) or has_new_design):
            continue
        if role in _STAGES and roles.replicates:
            continue
        raise InputError(
            f"The fit took its {role.replace('_', ' ')} from {quote(name)}, but {table.name} "
            f"has no such column. Add it, or name another with {option(role)}."
        )
