"""Which columns say who a row is, and how it was sampled."""

import math
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import get_args

from ...errors import InputError
from ...options import ROLES, Replication, Rows
from ...readers.table import Table
from ...survey.recipe import Roles
from ...wording import describe_where, option, quote
from ..arguments import as_list, find_columns, is_many
from ..shapes.selection import parse_where
from .replicate_columns import find_replicates

_STAGES = ("strata", "clusters")
_OF_REPLICATES = ("replicate_weights", "replicate_method", "fay", "replicate_scale")


def find_roles(options: Rows, table: Table, inherited: Mapping[str, str] = {}) -> Roles:
    """The columns that the user names; failing that, those `inherited` that the table has."""
    named = {role: column for role, name in inherited.items() if (column := table.get(name))}
    strata = _find_strata(options.strata, table)
    for role in ROLES:
        given = strata[0] if role == "strata" and strata else getattr(options, role)
        if column := find_role(given, table, role):
            named[role] = column
    if options.weights is not None and named["weights"] == named.get("frequency"):
        raise InputError(
            f"{quote(named['weights'])} is both {option('weights')} and "
            f"{option('frequency')}. Give counts of people as frequencies alone."
        )
    roles = Roles(named, parse_where(options.where, table), more_strata=strata[1:])

    if all(getattr(options, name) is None for name in _OF_REPLICATES):
        return roles
    method, fay = _replication(options)
    replicates, _ = find_replicates(options.replicate_weights, table, taken=roles.columns)
    return replace(roles, replicates=replicates, method=method, fay=fay, scale=_scale(options))


def role_notes(options: Rows, roles: Roles, table: Table) -> list[str]:
    """Doubts about the columns that `find_roles` found."""
    if options.replicate_weights is None:
        return []
    taken = replace(roles, replicates=[]).columns
    _, notes = find_replicates(options.replicate_weights, table, taken)
    return notes


def _find_strata(given: object, table: Table) -> list[str]:
    if given is None:
        return []
    if len(as_list(given)) > len(table.columns):  # the values themselves, which this refuses
        find_role(given, table, "strata")
    return find_columns(given, table, "strata")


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
        given = next(name for name in _OF_REPLICATES if getattr(options, name) is not None)
        raise InputError(f"{option(given)} needs columns: give {option('replicate_weights')} too.")
    if options.strata is not None or options.clusters is not None:
        raise InputError(
            f"{option('replicate_weights')} already hold the strata and clusters. Give either."
        )
    if not method and options.replicate_scale is None:
        raise InputError(
            f"{option('replicate_weights')} needs {option('replicate_method')}, as the survey's "
            f"manual names it: {', '.join(get_args(Replication))}."
        )
    if method != "fay" and fay is not None:
        raise InputError(f"{option('fay')} does not go with {quote(method)}. Leave one out.")
    needs_fay = method == "fay" and (fay is not None or options.replicate_scale is None)
    if needs_fay and not (isinstance(fay, Real) and 0 <= float(fay) < 1):
        raise InputError(
            f"{option('fay')} is {fay!r}. Give the coefficient in the survey's manual, from 0 to "
            "under 1, such as 0.3."
        )
    return method, float(fay or 0)


def _scale(options: Rows) -> float | None:
    scale = options.replicate_scale
    if scale is None:
        return None
    if isinstance(scale, bool) or not (isinstance(scale, Real) and 0 < float(scale) < math.inf):
        raise InputError(
            f"{option('replicate_scale')} is {scale!r}. Give the positive number by which the "
            "survey's manual multiplies the sum of squares, such as 0.05."
        )
    return float(scale)


def as_fitted(roles: Roles, fitted: Roles, table: Table, options: Rows) -> tuple[Roles, list[str]]:
    """Complete new rows' roles, so that they describe the population that was fitted; and notes.

    The user's own design stands in for the fit's, and so does their `where` on the same column.
    """
    if roles.replicates:
        named = {role: name for role, name in roles.named.items() if role not in _STAGES}
        roles = replace(roles, named=named)
    elif not roles.named.keys() & _STAGES:
        replicates = list(filter(None, map(table.get, fitted.replicates)))
        roles = replace(
            roles, replicates=replicates, method=fitted.method, fay=fitted.fay, scale=fitted.scale
        )
    elif options.strata is None and "strata" in roles.named:
        more_strata = [table.find(name, "The fit's design") for name in fitted.more_strata]
        roles = replace(roles, more_strata=more_strata)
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
