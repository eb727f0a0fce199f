"""The weights and design of people who were joined to a fit: the table's own, or else the fit's.

An outcome that was measured on a subsample, such as those who fasted, has weights of its own.
"""

from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...options import Rows
from ...readers.table import Table
from ...survey.recipe import Roles
from ...survey.responses import Responses
from ...wording import option, quote, typed
from ..columns import numbers_of
from ..shapes.joins import Joined
from .design import read_sample
from .roles import as_fitted

_ROUNDING = 1e-3  # of a weight that was written with fewer digits; by judgement


def redesign(joined: Joined, roles: Roles, table: Table, options: Rows) -> Responses:
    """The joined people, with whatever weights and design the user's `options` name."""
    data, recalls = joined
    fitted = data.recipe.roles
    names_design = options.strata or options.clusters or roles.replicates or options.frequency
    if not (names_design or options.weights):
        return replace(data, notes=(*data.notes, *_unused_weight_notes(joined, roles)))

    if "frequency" in fitted.named and "frequency" not in roles.named and names_design:
        raise InputError(
            f"The fit's rows have counts, so {table.name} needs them too, to give a design of its "
            f"own. Add them, and name them with {option('frequency')}."
        )
    has_replicates = fitted.replicates and all(map(table.get, fitted.replicates))
    if names_design or has_replicates or data.design is None:
        # The table must have every part of the fit's design; but weights alone can stay the fit's.
        keeps_weights = "weights" not in roles.named and not roles.replicates
        needed = {role: name for role, name in fitted.named.items() if role != "weights"}
        of_fit = replace(fitted, named=needed if keeps_weights else fitted.named, where={})
        roles, _ = as_fitted(roles, of_fit, table, options)
        people, design, notes = read_sample(roles, recalls)
        if people.weights is None:
            people = replace(people, weights=data.weights)
        if people.frequency is None:
            people = replace(people, frequency=data.people.frequency)
        people = replace(people, ids=data.ids, covariates=data.people.covariates)
    else:
        only_weights = Roles({"weights": roles.named["weights"]})
        weighted, _, notes = read_sample(only_weights, recalls)
        people, design = replace(data.people, weights=weighted.weights), data.design
        if fitted.replicates:
            notes.append(
                f"The fit's replicate weights are rescaled to {quote(roles.named['weights'])}. If "
                f"it has replicates of its own, name them with {option('replicate_weights')}."
            )
    people = people.take(slice(None))  # for weights of mean 1
    return replace(data, people=people, design=design, notes=(*data.notes, *notes))


def _unused_weight_notes(joined: Joined, roles: Roles) -> list[str]:
    """A column with the name of the fit's weights may be others, or may be body weight."""
    name, fitted = roles.named.get("weights"), joined.data.weights
    if name is None or fitted is None:
        return []
    column = joined.recalls.column(name)
    theirs = numbers_of(column)
    if np.allclose(theirs, fitted * theirs.sum() / fitted.sum(), rtol=_ROUNDING, atol=0):
        return []
    return [
        f"{column.place()} differs from the fit's weights, which are used. To weight by it, "
        f"give {typed('weights', [name])} (weights= in Python)."
    ]
