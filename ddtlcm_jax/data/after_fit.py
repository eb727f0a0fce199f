"""Columns that a fit's classes are compared on, read beside the people's answers.

An input with the items is read as the fit's own data were: with its `where`, design and missing
codes. One without them is joined to the fitted people by id.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..errors import DataWarning, InputError, warn
from ..options import ROLES, Rows, Source
from ..readers.cells import spell
from ..readers.sources import open_table
from ..readers.table import Column
from ..survey.regression import Regression
from ..survey.responses import Responses
from ..wording import option, plural, quote, quoted
from .arguments import Assigned, find_columns, split_names
from .pipeline import code_items, reshape, respond
from .plans.from_recipe import FromRecipe
from .shapes.joins import join
from .variables.fitted_terms import follow_terms
from .variables.formula import parse_formula
from .variables.outcomes import find_outcome, read_outcome
from .variables.roles import as_fitted, find_roles
from .variables.terms import find_formula, read_terms
from .variables.variable import read_variable

if TYPE_CHECKING:
    import pandas as pd

_OF_THE_DESIGN = [name for name in (*ROLES, "replicate_weights") if name not in ("id", "occasion")]


def read_covariates(
    source: Source | Responses, fitted: Responses, by: str | Sequence[str], options: Rows
) -> tuple[Responses, "pd.DataFrame"]:
    """People's answers, and row for row the columns `by`, each as floats or as categories."""
    import pandas as pd

    opened = _Input(source, fitted, options, [spell(name) for name in split_names(by)])
    names = find_columns(by, opened.table, "by")
    missing = opened.missing()
    data, columns, notes = opened.read(names)

    frame = {}
    for name, column in columns.items():
        is_item = name in fitted.items
        codes = missing.for_item(name) if is_item else missing.for_variable(name)
        variable = read_variable(column, codes, missing.for_item(name))
        if (item := variable.categories) is None:
            frame[name] = variable.numbers
        else:
            categories = pd.Categorical.from_codes(item.codes, list(item.levels))
            frame[name] = categories.remove_unused_categories()
        if pd.isna(frame[name]).all():
            raise InputError(f"{column.place()} is empty in every row. Leave it out.")
        if is_item:
            notes.append(
                f"{quote(name)} is one of the fit's items, so the correction for errors of "
                "classification overstates its differences. Read them from the profiles instead."
            )
        notes += variable.notes
    warn(notes, DataWarning)
    return data, pd.DataFrame(frame)


def read_regression(
    source: Source | Responses,
    fitted: Responses,
    formula: str | None,
    outcome: str | None,
    options: Rows,
) -> Regression:
    """People's answers, the terms of a formula, and any outcome, given as COL or COL=VALUE."""
    parsed = parse_formula(formula, "covariates" if outcome is None else "adjust")
    if outcome is None and not parsed.terms:
        raise InputError(f"{option(parsed.flag)} names no column. Give a formula, as 'age + sex'.")
    opened = _Input(source, fitted, options, [*parsed.columns, str(outcome).partition("=")[0]])
    parsed = find_formula(parsed, opened.table)
    target = None if outcome is None else find_outcome(outcome, opened.table)
    if target and target.column in parsed.columns:
        raise InputError(
            f"{quote(target.column)} is both the outcome and in {option(parsed.flag)}. Leave it "
            "out of the formula."
        )
    names = [*parsed.columns, target.column] if target else parsed.columns
    missing = opened.missing()
    data, columns, notes = opened.read(names)
    notes += [
        f"{quote(name)} is one of the fit's items, so the classes differ on it by construction."
        for name in names
        if name in fitted.items
    ]

    y, family = None, None
    has_y = np.ones(data.n_people, bool)
    if target:
        y, family, doubts = read_outcome(target, columns[target.column], missing)
        has_y = ~np.isnan(y)
        notes += doubts

    has_weight = data.people.row_weight > 0
    term_names: tuple[str, ...] = ()
    x = np.empty((data.n_people, 0))
    if parsed.terms:
        terms, x, doubts = read_terms(parsed, columns, missing, used=has_y & has_weight)
        term_names = terms.names
        notes += doubts
    has_x = np.asarray(~np.isnan(x).any(axis=1))

    if target and y is not None and len(np.unique(y[has_y & has_x & has_weight])) < 2:
        raise InputError(
            f"{columns[target.column].place()}: the outcome does not vary among the people who "
            "have it, every covariate and a weight above 0. Select more people, or name another."
        )
    notes += _left_out_notes(data.people.count, has_y, has_x)
    warn(notes, DataWarning)
    return Regression(data, term_names, x, y, family, tuple(notes))


def covariates_at(source: Source, fitted: Responses) -> tuple[dict[str, list[str]], np.ndarray]:
    """Chosen values of a fit's covariates, by column as text; and their terms (N, P)."""
    terms = fitted.recipe.terms
    table = open_table(source, terms.columns)
    spelling = {name: table.find(name, "The fit") for name in terms.columns}
    loaded = table.read(spelling.values())
    columns = {name: loaded[spelling[name]] for name in terms.columns}
    x = follow_terms(terms, columns, Assigned())
    if np.isnan(x).any():
        raise InputError(f"at has an empty value. Give a value of each of {quoted(terms.columns)}.")
    shown = {
        name: [column.shown(column.values[v]) for v in column.index]
        for name, column in columns.items()
    }
    return shown, x


class _Input:
    """An input that is opened first, so that columns can be found in it, and then read."""

    def __init__(
        self, source: Source | Responses, fitted: Responses, options: Rows, expected: list[str]
    ) -> None:
        self._fitted = fitted
        self._options = options
        expected = [*expected, *fitted.recipe.roles.named.values()]
        self._guide = FromRecipe(source, fitted, options, expected)
        self._shaped = reshape(self._guide)
        self.table = self._shaped.table

    def missing(self) -> Assigned:
        return self._guide.missing(self.table)

    def read(self, names: list[str]) -> tuple[Responses, dict[str, Column], list[str]]:
        """The people, row for row the columns `names`, and all notes."""
        table, fitted, options = self.table, self._fitted, self._options
        roles = find_roles(options, table, inherited=fitted.recipe.roles.named)
        has_items = any(table.get(item) not in (None, *names) for item in fitted.items)
        if has_items:
            roles, notes = as_fitted(roles, fitted.recipe.roles, table, options)
            coded = code_items(self._guide.plan(self._shaped, roles, names))
            data = respond(coded)
            return data, {name: coded.recalls.column(name) for name in names}, [*data.notes, *notes]

        if given := [name for name in _OF_THE_DESIGN if getattr(options, name)]:
            raise InputError(
                f"{table.name} lacks the items, so it is joined to the fitted people, who keep the "
                f"weights and design of the fit. Leave out {option(given[0])}, or add the items."
            )
        data, columns = join(table, fitted, roles, names, self.missing())
        return data, columns, list(data.notes)


def _left_out_notes(count: np.ndarray, has_y: np.ndarray, has_x: np.ndarray) -> list[str]:
    """All three are (N,)."""
    lacking = {"the outcome": count[~has_y].sum(), "a covariate": count[has_y & ~has_x].sum()}
    reasons = [f"{n:,} without {what}" for what, n in lacking.items() if n]
    if not reasons:
        return []
    return [
        f"{sum(lacking.values()):,} of {plural(int(count.sum()), 'person', 'people')} are left "
        f"out of this regression, but stay in the design: {', and '.join(reasons)}."
    ]
