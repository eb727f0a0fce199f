"""The rows of a regression after the fit: people's answers, covariates and outcome."""

from typing import Any

import numpy as np

from ..errors import DataWarning, InputError, warn
from ..options import Rows
from ..survey.regression import Regression
from ..survey.responses import Responses
from ..wording import option, plural, quote
from .covariates import read_beside
from .formula import parse_formula
from .new_rows import missing_like, open_like
from .outcomes import find_outcome, read_outcome
from .terms import find_formula, read_terms


def read_regression(
    source: Any, fitted: Responses, formula: str | None, outcome: str | None, options: Rows
) -> Regression:
    """Rows are read as `read_covariates` reads them. The outcome is COL, or COL=VALUE."""
    parsed = parse_formula(formula, "covariates" if outcome is None else "adjust")
    if outcome is None and not parsed.terms:
        raise InputError(f"{option(parsed.flag)} names no column. Give a formula, as 'age + sex'.")
    expected = [*parsed.columns, *fitted.recipe.roles.named.values()]
    table = open_like(source, fitted, [*expected, str(outcome).partition("=")[0]], options)
    parsed = find_formula(parsed, table)
    target = None if outcome is None else find_outcome(outcome, table)
    if target and target.column in parsed.columns:
        raise InputError(
            f"{quote(target.column)} is both the outcome and in {option(parsed.flag)}. Leave it "
            "out of the formula."
        )
    names = [*parsed.columns, *([target.column] if target else [])]
    codes = missing_like(options.missing, fitted, table)
    data, columns, notes = read_beside(source, table, fitted, names, codes, options)
    notes += [
        f"{quote(name)} is one of the fit's items, so the classes differ on it by construction."
        for name in names
        if name in fitted.items
    ]

    y, family, has_y = None, None, np.ones(data.n_people, bool)
    if target:
        y, family, doubts = read_outcome(target, columns[target.column], codes)
        notes, has_y = notes + doubts, ~np.isnan(y)
    terms: tuple[str, ...] = ()
    x, counted = np.empty((data.n_people, 0)), data.people.row_weight > 0
    if parsed.terms:
        resolved, x, doubts = read_terms(parsed, columns, codes, has_y & counted)
        notes, terms = notes + doubts, resolved.names
    has_x = np.asarray(~np.isnan(x).any(axis=1))
    if target and y is not None and len(np.unique(y[has_y & has_x & counted])) < 2:
        raise InputError(
            f"{columns[target.column].place()}: the outcome does not vary among the people who "
            "have it, every covariate and a weight above 0. Select more people, or name another."
        )
    notes += _left_out(data.people.count, has_y, has_x)
    warn(notes, DataWarning)
    return Regression(data, terms, x, y, family, tuple(notes))


def _left_out(count: np.ndarray, has_y: np.ndarray, has_x: np.ndarray) -> list[str]:
    lacking = {"the outcome": count[~has_y].sum(), "a covariate": count[has_y & ~has_x].sum()}
    reasons = [f"{n:,} without {what}" for what, n in lacking.items() if n]
    if not reasons:
        return []
    return [
        f"{sum(lacking.values()):,} of {plural(int(count.sum()), 'person', 'people')} are left "
        f"out of this regression, but stay in the design: {', and '.join(reasons)}."
    ]
