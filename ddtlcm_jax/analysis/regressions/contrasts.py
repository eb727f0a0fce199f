"""The rows of an outcome's table, each as a function of the model's `Margins`.

A row's interval is made on a scale on which its estimate is near normal, such as the logit of a
risk. Its variance there comes from its gradient, by the delta method.
"""

from collections.abc import Callable, Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ...survey.regression import Family
from .outcome_model import Margins
from .outcome_terms import OutcomeTerms
from .pooling import Estimates


class Scale(NamedTuple):
    """A function g, its inverse, and its slope g′."""

    to: Callable[[np.ndarray], np.ndarray]
    back: Callable[[np.ndarray], np.ndarray]
    slope: Callable[[np.ndarray], np.ndarray]


PLAIN = Scale(np.asarray, np.asarray, np.ones_like)
LOG = Scale(np.log, np.exp, np.reciprocal)
LOGIT = Scale(
    to=lambda p: np.log(p / (1 - p)),
    back=lambda x: 1 / (1 + np.exp(-x)),
    slope=lambda p: 1 / (p * (1 - p)),
)
LOG_LOG = Scale(  # the usual one for survival; the sign keeps it rising
    to=lambda s: -np.log(-np.log(s)),
    back=lambda x: np.exp(-np.exp(-x)),
    slope=lambda s: -1 / (s * np.log(s)),
)
_OF_MEANS: dict[Family, Scale] = {
    "binary": LOGIT,
    "categorical": LOGIT,
    "count": LOG,
    "continuous": PLAIN,
    "survival": LOG_LOG,
}


class Key(NamedTuple):
    """Which row it is. Classes, subgroups and columns are numbered from 0."""

    kind: str
    scale: Scale
    subgroup: int | None
    column: int  # the outcome's category, or the time on a curve
    latent_class: int | None = None
    against: int | None = None
    term: str | None = None  # of a coefficient


class Row(NamedTuple):
    key: Key
    value: float  # on its scale
    gradient: dict[int, float]  # by the margins at these places


def class_pairs(n_classes: int, reference: int, pairwise: bool) -> list[tuple[int, int]]:
    """Each class with the reference; and if `pairwise`, each of those with every earlier one."""
    others = [k for k in range(n_classes) if k != reference]
    pairs = [(k, reference) for k in others]
    if pairwise:
        pairs += [(later, earlier) for earlier, later in combinations(others, 2)]
    return pairs


def rows_of(margins: Margins, terms: OutcomeTerms, family: Family, pairwise: bool) -> list[Row]:
    """By subgroup, the means and then their contrasts. The coefficients come last."""
    pairs = class_pairs(terms.n_classes, terms.reference, pairwise)
    rows: list[Row] = []
    with np.errstate(all="ignore"):  # a mean that is not positive has no logarithm, and no ratio
        for subgroup in range(terms.n_subgroups):
            if family == "survival":
                rows += _hazard_ratios(margins, terms, subgroup, pairs)
                rows += _means(
                    margins, "survival", LOG_LOG, subgroup, range(margins.means.shape[2])
                )
                continue
            columns = [1] if family == "binary" else range(margins.means.shape[2])
            rows += _means(margins, "mean", _OF_MEANS[family], subgroup, columns)
            for column in columns:
                rows += _between_means(margins, "difference", PLAIN, subgroup, column, pairs)
            for column in columns:
                rows += _between_means(margins, "ratio", LOG, subgroup, column, pairs)
    return rows + list(_coefficients(margins, terms))


def estimates_of(rows: list[Row], margins: Margins) -> Estimates:
    jacobian = np.zeros((len(rows), len(margins.values)))
    for number, row in enumerate(rows):
        jacobian[number, list(row.gradient)] = list(row.gradient.values())
    jacobian[~np.isfinite(jacobian)] = 0  # such a row has no value either
    values = np.array([row.value for row in rows], float)
    return Estimates(
        np.where(np.isfinite(values), values, np.nan), jacobian @ margins.covariance @ jacobian.T
    )


def _means(
    margins: Margins, kind: str, scale: Scale, subgroup: int, columns: range | list[int]
) -> Iterator[Row]:
    for column in columns:
        for k, place in enumerate(margins.means[subgroup, :, column]):
            mean = margins.values[place]
            key = Key(kind, scale, subgroup, column, k)
            yield Row(key, float(scale.to(mean)), {place: float(scale.slope(mean))})


def _between_means(
    margins: Margins,
    kind: str,
    scale: Scale,
    subgroup: int,
    column: int,
    pairs: list[tuple[int, int]],
) -> Iterator[Row]:
    """g(one class's mean) − g(another's): a difference, or the log of a ratio."""
    for pair in pairs:
        places = margins.means[subgroup, pair, column]
        first, second = scale.to(margins.values[places])
        slopes = scale.slope(margins.values[places]) * [1, -1]
        key = Key(kind, scale, subgroup, column, *pair)
        yield Row(key, first - second, dict(zip(places, slopes, strict=True)))


def _hazard_ratios(
    margins: Margins, terms: OutcomeTerms, subgroup: int, pairs: list[tuple[int, int]]
) -> Iterator[Row]:
    for pair in pairs:
        contrast = terms.contrast(*pair, subgroup)
        places, signs = margins.coefficients[0, contrast != 0], contrast[contrast != 0]
        key = Key("ratio", LOG, subgroup, 0, *pair)
        yield Row(key, signs @ margins.values[places], dict(zip(places, signs, strict=True)))


def _coefficients(margins: Margins, terms: OutcomeTerms) -> Iterator[Row]:
    """With categories, each predictor is the log-odds of one against the first."""
    for column, places in enumerate(margins.coefficients, start=1):
        for (name, k, subgroup), place in zip(terms.terms, places, strict=True):
            against = None if k is None else terms.reference
            key = Key("coefficient", PLAIN, subgroup, column, k, against, name)
            yield Row(key, margins.values[place], {place: 1.0})
