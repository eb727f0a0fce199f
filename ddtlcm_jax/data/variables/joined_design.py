"""The weights and design of people who were joined to a fit: the table's own, or else the fit's.

An outcome that was measured on a subsample, such as those who fasted, has weights of its own.
"""

from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...options import Rows
from ...readers.table import Column, Table
from ...survey.people import People
from ...survey.recipe import Roles
from ...survey.responses import Responses
from ...wording import option, quote, typed
from ..arguments import Assigned
from ..columns import numbers_of
from ..shapes.joins import Joined, join
from ..shapes.recalls import Recalls
from ..signs.variables import variable_code_notes
from .design import read_sample
from .people import read_people
from .roles import as_fitted, role_notes

_IDENTIFYING = ("id", "occasion")
_ROUNDING = 1e-3  # of a weight that was written with fewer digits; by judgement


def join_with_design(
    table: Table,
    fitted: Responses,
    roles: Roles,
    names: list[str],
    missing: Assigned,
    options: Rows,
) -> Joined:
    """As `join`, with whatever weights and design the user's `options` name.

    `roles` are all that the table has: by those options, or under the fit's names for them.
    """
    has_fits_replicates = any(map(table.get, fitted.recipe.roles.replicates))
    names_design = options.strata or options.clusters or options.frequency or roles.replicates
    if names_design or (options.weights and (has_fits_replicates or fitted.design is None)):
        roles = _whole_design(roles, fitted.recipe.roles, table, options)
        data, recalls = join(table, fitted, roles, names, missing)
        data, notes = _with_design(data, roles, recalls)
        notes += role_notes(options, roles, table)
    elif options.weights:
        roles = _only(roles, *_IDENTIFYING, "weights")
        data, recalls = join(table, fitted, roles, names, missing)
        data, notes = _with_weights(data, recalls.column(roles.named["weights"]))
    else:
        namesake = roles.named.get("weights")
        names = [*names, namesake] if namesake else names
        roles = _only(roles, *_IDENTIFYING)
        data, recalls = join(table, fitted, roles, names, missing)
        notes = _unused_weight_notes(data, recalls.column(namesake)) if namesake else []
    notes += variable_code_notes(roles, recalls, missing)
    return Joined(replace(data, notes=(*data.notes, *notes)), recalls)


def _only(roles: Roles, *kept: str) -> Roles:
    return Roles({role: roles.named[role] for role in kept if role in roles.named}, roles.where)


def _whole_design(roles: Roles, fitted: Roles, table: Table, options: Rows) -> Roles:
    """The table must have every part of the fit's design. Only the weights can stay the fit's."""
    if "frequency" in fitted.named and "frequency" not in roles.named:
        raise InputError(
            f"The fit's rows have counts, so {table.name} needs them too, to give a design of its "
            f"own. Add them, and name them with {option('frequency')}."
        )
    needed = dict(fitted.named)
    has_replicates = roles.replicates or any(map(table.get, fitted.replicates))
    if not has_replicates:  # replicates are read as multiples of the table's own weights
        needed.pop("weights", None)
    roles, _ = as_fitted(roles, replace(fitted, named=needed, where={}), table, options)
    return roles


def _with_design(data: Responses, roles: Roles, recalls: Recalls) -> tuple[Responses, list[str]]:
    people, design, notes = read_sample(roles, recalls)
    weights = data.weights if people.weights is None else people.weights
    people = replace(people, ids=data.ids, weights=weights, covariates=data.people.covariates)
    return replace(data, people=_rescaled(people), design=design or data.design), notes


def _with_weights(data: Responses, column: Column) -> tuple[Responses, list[str]]:
    weighted, notes = read_people({"weights": column}, np.arange(data.n_people))
    if data.people.replicates is not None:
        notes.append(
            f"The fit's replicate weights are rescaled to {quote(column.name)}. If it has "
            f"replicates of its own, name them with {option('replicate_weights')}."
        )
    return replace(data, people=_rescaled(replace(data.people, weights=weighted.weights))), notes


def _rescaled(people: People) -> People:
    """With weights of mean 1."""
    return people.take(slice(None))


def _unused_weight_notes(data: Responses, column: Column) -> list[str]:
    """A column with the name of the fit's weights may hold other weights, or body weight."""
    ours, theirs = data.people.weight, np.nan_to_num(numbers_of(column))
    if np.allclose(theirs, ours * theirs.sum() / ours.sum(), rtol=_ROUNDING, atol=0):
        return []
    return [
        f"{column.place()} differs from the fit's weights, which are used. To weight by it, "
        f"give {typed('weights', [column.name])} (weights= in Python)."
    ]
