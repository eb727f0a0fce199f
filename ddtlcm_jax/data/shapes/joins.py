"""A table without the items, such as one of outcomes, joined to the people of a fit."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...readers.limits import check_size
from ...readers.table import Table
from ...survey.identifiers import match_ids
from ...survey.recipe import Roles
from ...survey.responses import Responses
from ...wording import plural, quote, quoted
from ..arguments import Assigned
from .ids import read_ids
from .recalls import Recalls, gather
from .selection import both
from .totals import read_without_totals


class Joined(NamedTuple):
    data: Responses  # the fitted people who are in the table, with the fit's weights and design
    recalls: Recalls  # the table, with their rows selected in that order


def join(
    table: Table, fitted: Responses, roles: Roles, names: list[str], missing: Assigned
) -> Joined:
    """Find the fitted people in the table, and read its columns `names` and those of `roles`."""
    id = roles.named.get("id")
    check_size(table.name, table.n_rows)
    columns, total_notes = read_without_totals(table, [], [*names, *roles.columns], id)
    recalls, row_notes = gather(columns, roles, names, missing)
    ids, id_notes = _ids(table, recalls, id, fitted)
    notes = [*table.notes, *total_notes, *row_notes, *id_notes]

    places = match_ids(fitted.ids.tolist(), ids.tolist())
    matched = places >= 0
    if not matched.any():
        raise InputError(
            f"{table.name}: none of its ids ({quoted(ids[:3].tolist())}, ...) is among the fit's "
            f"({quoted(fitted.ids[:3].tolist())}, ...). Spell them alike, or add the items."
        )
    if not matched.all() and not roles.where:
        notes.append(
            f"{table.name} has no row for {plural(int((~matched).sum()), 'person', 'people')} of "
            f"the fit ({quoted(fitted.ids[~matched].tolist(), 3)}), who are left out."
        )
    recipe = fitted.recipe.selecting(both(fitted.recipe.roles.where, roles.where))
    data = replace(fitted.take(matched), recipe=recipe, notes=tuple(notes))
    return Joined(data, replace(recalls, selected=recalls.selected[places[matched]]))


def _ids(
    table: Table, recalls: Recalls, id: str | None, fitted: Responses
) -> tuple[np.ndarray, list[str]]:
    """(N,) the ids by which the fit would know the selected people, and notes."""
    fitted_id = fitted.recipe.roles.named.get("id")
    if id:
        ids = read_ids(recalls.columns[id], recalls.selected)
        if fitted_id or fitted.recipe.n_rows is None:
            return ids, []
        return ids, [
            f"The fit has no id column, so {quote(id)} is taken to hold each person's "
            "row number in the fitted data."
        ]

    n_rows = len(recalls.cells)
    if fitted_id or n_rows not in (fitted.recipe.n_rows, fitted.n_people):
        other_way = f", or the id column {quote(fitted_id)}" if fitted_id else ""
        raise InputError(
            f"{table.name} cannot be matched to the fitted people. Add the items "
            f"({quoted(fitted.items, 4)}){other_way}."
        )
    if n_rows == fitted.n_people:
        ids = fitted.ids[recalls.selected]
    else:  # it has a row for each of the fit's input, from before any were selected
        ids = read_ids(None, recalls.selected)
    return ids, [
        f"{table.name} has neither the items nor an id, so its rows are taken to be in the "
        "order of the fitted data."
    ]
