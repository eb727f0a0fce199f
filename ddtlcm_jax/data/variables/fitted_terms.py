"""A fit's covariates, in other rows: with the fit's levels, references, centres and scales."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...readers.table import Column, Table
from ...survey.regression import Factor
from ...survey.responses import Responses
from ...survey.terms import Terms
from ...wording import listing, quoted
from ..arguments import Assigned
from ..items.codebook import match_levels, never_seen
from ..shapes.recalls import Recalls
from .terms import transform
from .variable import read_number


class FittedTerms(NamedTuple):
    """A fit's terms, and where new rows have them."""

    terms: Terms
    standardised: tuple[tuple[str, float, float], ...]  # (P,) as in `Responses.terms`
    columns: dict[str, str]  # the input's name for each of the fit's columns
    coded: np.ndarray | None = None  # (rows, P) in place of columns, if the rows were read before

    @classmethod
    def in_table(cls, table: Table, fitted: Responses) -> "FittedTerms":
        terms = fitted.recipe.terms
        if absent := [name for name in terms.columns if not table.get(name)]:
            raise InputError(
                f"{table.name} has no column for the fit's covariate {quoted(absent)}. Add it; if "
                "it is not known, as an empty column, and people start from the population's class "
                "shares."
            )
        return cls(
            terms, fitted.terms, {name: table.find(name, "The fit") for name in terms.columns}
        )

    @classmethod
    def in_responses(cls, data: Responses, fitted: Responses) -> "FittedTerms":
        theirs = [name for name, _, _ in data.terms]
        ours = [name for name, _, _ in fitted.terms]
        # The terms' names leave out the reference levels, which must agree too.
        their_references = data.recipe.terms.references
        same_references = all(
            their_references.get(column, level) == level
            for column, level in fitted.recipe.terms.references.items()
        )
        same_knots = _knots(data.recipe.terms) == _knots(fitted.recipe.terms)
        same_terms = sorted(theirs) == sorted(ours) and same_references and same_knots
        if data.people.covariates is None or not same_terms:
            raise InputError(
                f"These data were read with other covariates, levels or knots "
                f"({listing(theirs) or 'none'}) than the fit's ({listing(ours)}). Pass their "
                "file or frame instead."
            )
        coded = data.people.covariates[:, [theirs.index(name) for name in ours]]
        return cls(fitted.recipe.terms, fitted.terms, {}, coded)

    def matrix(self, recalls: Recalls, missing: Assigned) -> np.ndarray:
        """(N, P) for the selected people."""
        if self.coded is not None:
            return self.coded[recalls.selected]
        columns = {name: recalls.column(spelling) for name, spelling in self.columns.items()}
        return follow_terms(self.terms, columns, missing)


def _knots(terms: Terms) -> dict[str, tuple[float, ...]]:
    return {coding.factor.name: coding.knots for coding in terms.codings if coding.knots}


def categories_in(
    terms: Terms, columns: Mapping[str, Column], missing: Assigned
) -> tuple[Factor, ...]:
    """Those of the terms' variables that are categories, with each row's level."""
    factors = []
    for factor, levels, keys, _, _ in terms.codings:
        if levels:
            column = columns[factor.column]
            match = match_levels(column, levels, keys, missing.for_variable(column.name))
            factors.append(Factor(factor.column, levels, match.item.codes))
    return tuple(factors)


def follow_terms(terms: Terms, columns: Mapping[str, Column], missing: Assigned) -> np.ndarray:
    """(N, P), from the columns by the fit's names for them."""
    values, matches = [], []
    for coding in terms.codings:
        if not coding.levels:
            inputs = {
                name: read_number(columns[name], missing.for_variable(columns[name].name))
                for name in coding.factor.columns
            }
            values.append(transform(coding.factor, inputs))
            continue
        column = columns[coding.factor.column]
        match = match_levels(column, coding.levels, coding.keys, missing.for_variable(column.name))
        is_missing = (match.item.recode < 0) & ~match.unseen
        values.append(np.where(is_missing, np.nan, match.item.recode)[column.index])
        matches.append(match)
    x = terms.matrix(np.column_stack(values))

    complete = ~np.isnan(x[:, 0])  # an incomplete row needs no level
    for item, unseen, _ in matches:
        if (stray := unseen[item.column.index] & complete).any():
            raise never_seen(item.column, int(stray.argmax()), item.levels, item.keys)
    return x
