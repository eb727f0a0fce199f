"""Columns that the classes are compared on, such as age or sex, beside the people's answers."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import DataWarning, InputError, warn
from ..options import ROLES, Rows
from ..readers.cells import key, spell
from ..readers.limits import check_size
from ..readers.table import Column, Table
from ..survey.recipe import Recipe, Roles
from ..survey.responses import Responses
from ..wording import describe_where, option, plural, quote, quoted
from .arguments import Assigned, find_columns, split_names
from .new_rows import code_like, missing_like, open_like
from .people import read_ids
from .recalls import gather
from .roles import find_roles
from .totals import read_without_totals
from .variables import own_codes, read_variable

if TYPE_CHECKING:
    import pandas as pd

_WAS_FLOAT = re.compile(r"[0-9]+[.,]0{1,2}|[0-9]+\.0+|[0-9](\.[0-9]+)?[eE]\+[0-9]+")


def read_covariates(
    source: Any, fitted: Responses, by: str | Sequence[str], options: Rows
) -> tuple[Responses, "pd.DataFrame"]:
    """People's answers, and row for row the columns `by`, each as floats or as categories.

    An input with the items is read as the fit's own data were: with its `where`, design and
    missing codes. One without them is joined to the fitted people by id.
    """
    import pandas as pd

    expected = [*map(spell, split_names(by)), *fitted.recipe.roles.named.values()]
    table = open_like(source, fitted, expected, options)
    names = find_columns(by, table, "by")
    codes = missing_like(options.missing, fitted, table)
    data, columns, notes = read_beside(source, table, fitted, names, codes, options)

    frame = {}
    for name, column in columns.items():
        own = codes.keys(name) if name in fitted.items else own_codes(codes, name)
        variable = read_variable(column, own, codes.keys(name))
        frame[name] = variable.numbers
        if (item := variable.categories) is not None:
            values = pd.Categorical.from_codes(item.recode[column.index], list(item.levels))
            frame[name] = values.remove_unused_categories()
        if pd.isna(frame[name]).all():
            raise InputError(f"{column.place()} is empty in every row. Leave it out.")
        if name in fitted.items:
            notes.append(
                f"{quote(name)} is one of the fit's items, so the correction for errors of "
                "classification overstates its differences. Read them from the profiles instead."
            )
        notes += variable.notes
    warn(notes, DataWarning)
    return data, pd.DataFrame(frame)


def read_beside(
    source: Any, table: Table, fitted: Responses, names: list[str], codes: Assigned, options: Rows
) -> tuple[Responses, dict[str, Column], list[str]]:
    """The people of an opened input, row for row its columns `names`, and all notes."""
    recipe = fitted.recipe
    roles = find_roles(options, table, recipe.roles.named)
    design = [r for r in (*ROLES, "replicate_weights") if r not in ("id", "occasion")]
    if any(table.get(item) not in (None, *names) for item in fitted.items):
        roles, notes = _as_fitted(roles, recipe, table, options)
        data, columns = code_like(source, table, fitted, roles, codes, names)
    elif not (given := [role for role in design if getattr(options, role)]):
        data, columns = _join(table, fitted, roles, names, codes)
        notes = []
    else:
        raise InputError(
            f"{table.name} lacks the items, so it is joined to the fitted people, who keep the "
            f"weights and design of the fit. Leave out {option(given[0])}, or add the items."
        )
    return data, columns, [*data.notes, *notes]


def _as_fitted(
    roles: Roles, recipe: Recipe, table: Table, options: Rows
) -> tuple[Roles, list[str]]:
    """Describe the population that was fitted. A column that the user selects by overrides it."""
    fitted = recipe.roles
    if roles.replicates:  # the user's own design stands in for the fit's
        named = {r: name for r, name in roles.named.items() if r not in ("strata", "clusters")}
        roles = replace(roles, named=named)
    elif not roles.named.keys() & {"strata", "clusters"}:
        replicates = list(filter(None, map(table.get, fitted.replicates)))
        roles = replace(roles, replicates=replicates, method=fitted.method, fay=fitted.fay)
    for role, name in fitted.by_role():
        if role == "replicate_weights":
            met = table.get(name) or options.replicate_weights or options.clusters or options.strata
        else:
            designed = role in ("strata", "clusters") and roles.replicates
            met = role in ("id", *roles.named) or designed  # type: ignore[assignment]
        # New people may well come a row each, where the fit's came as a table or as recalls.
        if not met and role not in ("frequency", "occasion"):
            raise InputError(
                f"The fit took its {role.replace('_', ' ')} from {quote(name)}, but {table.name} "
                f"has no such column. Add it, or name another with {option(role)}."
            )
    where = {
        found: values for name, values in recipe.roles.where.items() if (found := table.get(name))
    }
    notes = []
    if len(where) < len(recipe.roles.where):
        notes.append(
            f"The fit was to rows with {describe_where(fitted.where)}, but {table.name} lacks a "
            "column to select them by. Check that it holds only such people."
        )
    return replace(roles, where={**where, **roles.where}), notes


def _join(
    table: Table, fitted: Responses, roles: Roles, names: list[str], codes: Assigned
) -> tuple[Responses, dict[str, Column]]:
    """The fitted people who are in the input, and their rows of its columns."""
    recipe = fitted.recipe
    id, fitted_id = roles.named.get("id"), recipe.roles.named.get("id")
    roles = Roles({r: n for r, n in roles.named.items() if r in ("id", "occasion")}, roles.where)
    check_size(table.name, table.n_rows)
    columns, notes = read_without_totals(table, [], [*names, *roles.columns], id)
    recalls, row_notes = gather(columns, roles, names, codes, {})
    columns, rows, notes = recalls.columns, recalls.rows, notes + row_notes
    n_rows = len(columns[names[0]].index)
    if id:
        ids = read_ids(columns[id], rows)
        if not fitted_id and recipe.n_rows is not None:
            notes.append(
                f"The fit has no id column, so {quote(id)} is taken to hold each person's "
                "row number in the fitted data."
            )
    elif not fitted_id and n_rows in (recipe.n_rows, fitted.n_people):
        ids = fitted.ids[rows] if n_rows == fitted.n_people else read_ids(None, rows)
        notes.append(
            f"{table.name} has neither the items nor an id, so its rows are taken to be in the "
            "order of the fitted data."
        )
    else:
        other_way = f", or the id column {quote(fitted_id)}" if fitted_id else ""
        raise InputError(
            f"{table.name} cannot be matched to the fitted people. Add the items "
            f"({quoted(fitted.items, 4)}){other_way}."
        )

    theirs, ours = _comparable(ids.tolist(), fitted.ids.tolist())
    row_of = dict(zip(theirs, rows.tolist(), strict=True))
    matched = np.array([row_of.get(id, -1) for id in ours])
    found = matched >= 0
    if not found.any():
        raise InputError(
            f"{table.name}: none of its ids ({quoted(ids[:3].tolist())}, ...) is among the fit's "
            f"({quoted(fitted.ids[:3].tolist())}, ...). Spell them alike, or add the items."
        )
    if not found.all() and not roles.where:
        notes.append(
            f"{table.name} has no row for {plural(int((~found).sum()), 'person', 'people')} of "
            f"the fit ({quoted(fitted.ids[~found].tolist(), 3)}), who are left out."
        )
    data = replace(fitted.take(found), notes=(*table.notes, *notes))
    return data, {name: columns[name].take(matched[found]) for name in names}


def _comparable(*lists: list[str]) -> Sequence[list[str]]:
    """Ids that passed through a float, as 83000.0 or 1e+05, made whole, unless that merges any."""
    whole = [[key(id) if _WAS_FLOAT.fullmatch(id) else id for id in ids] for ids in lists]
    return whole if all(len(set(ids)) == len(ids) for ids in whole) else lists
