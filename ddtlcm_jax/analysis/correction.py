"""Relating the classes to other variables, corrected for errors of classification.

A person's class is not known. But let p_i (K,) be their class probabilities from their answers
alone, and E (K, K) the errors of classification, E[l, k] = the mean of p_k in class l. Then

    h_i = p_i E⁻¹

has in class l the mean 1 for h_l, and 0 for the rest (Bolck, Croon and Hagenaars 2004; Vermunt
2010). If other variables tell nothing of the answers once the class is known, then whatever
equation would hold in the true classes holds with each person put in every class k, at the *class
weight* h_ik.

E comes from the fitted people, so it suits any subset or new cohort, whatever its mix of classes.
It rests on probabilities averaged over the draws: each draw's own would shrink effects.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..draws.classify import affordable, batches, class_probabilities
from ..draws.result import Result, spaced_draws
from ..survey.design import degrees_of_freedom
from ..survey.responses import Responses
from ..survey.variance import design_variance
from . import influence
from .per_solution import per_solution

# All by judgement.
NOBODY = 1e-4  # a class whose weights sum to less than this many people is empty
_SINGULAR = 1e-6  # E's singular values under this share of the largest count as 0
_BALANCED = 1e-4  # how near to 1 a class's mean weight for itself must come
_WORK = 2e10  # multiplications that p may take, with the least and the most draws below
_LEAST_DRAWS, _MOST_DRAWS = 200, 2000
_DRAWS_WITH_COVARIATES = 500


class Covariance(NamedTuple):
    """The two parts of the covariance of M estimates; each is (M, M)."""

    of_sampling: np.ndarray  # from which people were sampled
    of_fit: np.ndarray  # from the uncertainty of the fit's parameters


@dataclass(frozen=True, eq=False)
class _Calibration:
    """What the N fitted people show of the errors of classification."""

    membership: np.ndarray  # (N, K) q: class probabilities from all that the model knows of them
    inverse_errors: np.ndarray  # (K, K) E⁻¹
    class_weights: np.ndarray  # (N, K) h
    separable: np.ndarray  # (K,) false for a class that the answers cannot tell from the others


@dataclass(frozen=True, eq=False)
class Correction:
    """The n people of `data`, seen through a fit."""

    result: Result
    data: Responses

    @cached_property
    def probabilities(self) -> np.ndarray:
        """(n, K) p."""
        return _from_answers(self.result, self.data)

    @cached_property
    def class_weights(self) -> np.ndarray:
        """(n, K) h. Each row sums to 1, and some entries are negative."""
        return self.probabilities @ _calibration(self.result).inverse_errors

    @property
    def separable(self) -> np.ndarray:
        """(K,) whether the answers can tell each class from the others."""
        return _calibration(self.result).separable

    def degrees_of_freedom(self, among: np.ndarray) -> int:
        """The design's, for the people marked in `among` (n,)."""
        return degrees_of_freedom(self.data.people, among)

    def covariance(self, influences: np.ndarray) -> Covariance:
        """Of M estimates, by linearisation.

        `influences` (n, K, M) is u_ik: what person i, if in class k and of survey weight 1, would
        add to the estimates' errors. With survey weights w, those errors are Σ_i w_i Σ_k h_ik u_ik.

        But h has errors too. Let B[l, k] = Σ_i w_i q_il h_ik, over the fitted people, be the weight
        for class k that the people of class l hold. An error in it moves the estimates by

            L[l, k] = Σ_i w_i h_il u_ik / (the size of class l among the fitted).

        B was made diagonal in one sample, so each fitted person adds −w_i Σ_lk q_il h_ik L[l, k] to
        the errors. That cancels much of the first sum, if the people are the same. And q depends on
        the fit's parameters, which adds Lᵀ Cov(B) L.
        """
        people, fitted_people = self.data.people, self.result.data.people
        calibration = _calibration(self.result)
        n_cells = self.result.n_classes**2

        direct = np.einsum("nk,nkm->nm", self.class_weights, influences)
        direct *= people.weight[:, None]

        class_sizes = fitted_people.row_weight @ calibration.membership
        share_of_class = self.class_weights * people.row_weight[:, None] / class_sizes
        sensitivity = np.tensordot(share_of_class, influences, (0, 0)).reshape(n_cells, -1)  # L

        cells = calibration.membership[:, :, None] * calibration.class_weights[:, None]
        through_weights = cells.reshape(-1, n_cells) @ sensitivity * fitted_people.weight[:, None]

        return Covariance(
            of_sampling=self._sampling_covariance(direct, through_weights),
            of_fit=sensitivity.T @ _balance_covariance(self.result) @ sensitivity,
        )

    def _sampling_covariance(self, direct: np.ndarray, through_weights: np.ndarray) -> np.ndarray:
        """(M, M) of these people's total of (n, M), less the fitted people's total of (N, M)."""
        fitted, rows = self.result.data, self._fitted_rows
        if rows is None:  # two independent samples
            return _covariance(self.data, direct) + _covariance(fitted, through_weights)
        if len(rows) == fitted.n_people:  # the same people, whose design may have been given anew
            return _covariance(self.data, direct - through_weights[rows])
        terms = -through_weights  # some of the fitted people
        terms[rows] += direct
        return _covariance(fitted, terms)

    @cached_property
    def _fitted_rows(self) -> np.ndarray | None:
        """(n,) where these people are among the fitted, if all are, and one design serves both."""
        fitted, data = self.result.data, self.data
        order = np.argsort(fitted.ids)
        places = np.searchsorted(fitted.ids, data.ids, sorter=order)
        rows = order[places.clip(max=len(order) - 1)]
        same_people = (
            np.array_equal(fitted.ids[rows], data.ids)
            and np.array_equal(fitted.codes[rows], data.codes)
            and np.array_equal(fitted.people.count[rows], data.people.count)
        )
        everyone = len(rows) == fitted.n_people
        one_design = everyone or data.people.cluster is None or data.design == fitted.design
        return rows if same_people and one_design else None


def class_weights(result: Result, data: Responses) -> pd.DataFrame:
    """A row for each person in each class, for a model of the user's own."""
    people, n_classes = data.people, result.n_classes
    h = Correction(result, data).class_weights
    weight = (h * people.row_weight[:, None]).ravel()
    stratum = np.zeros(data.n_people, int) if people.stratum is None else people.stratum
    cluster = np.arange(data.n_people) if people.cluster is None else people.cluster
    columns = {
        "id": people.ids.repeat(n_classes),
        "class": result.class_labels * data.n_people,
        "class_weight": h.ravel(),
        "weight": weight,
        "stratum": 1 + stratum.repeat(n_classes),
        "cluster": 1 + cluster.repeat(n_classes),
    }
    if people.replicates is not None:
        for number, factor in enumerate(people.replicates.T, 1):
            columns[f"replicate_{number}"] = weight * factor.repeat(n_classes)
    return pd.DataFrame(columns)


def _covariance(data: Responses, terms: np.ndarray) -> np.ndarray:
    """(M, M) under the design, of the total of terms (N, M) that include the survey weight."""
    mean = data.people.count @ terms / data.people.row_weight.sum()
    centred = terms - np.outer(data.people.weight, mean)
    return design_variance(data, lambda rows: centred[rows].T, covariance=True)


def _from_answers(result: Result, data: Responses) -> np.ndarray:
    """(n, K) p. The fit sets the number of draws, so nobody's p depends on their company."""
    n_draws = affordable(_WORK, result.pooled, result.data, _LEAST_DRAWS, _MOST_DRAWS)
    without_covariates = replace(data, people=replace(data.people, covariates=None))
    return class_probabilities(spaced_draws(result, n_draws), without_covariates)


@per_solution
def _calibration(result: Result) -> _Calibration:
    """E[l, k] = Σ_i w_i q_il p_ik / Σ_i w_i q_il, over the fitted people."""
    data = result.data
    from_answers = _from_answers(result, data)
    if result.draws.effects is None:
        membership = from_answers
    else:
        membership = class_probabilities(spaced_draws(result, _DRAWS_WITH_COVARIATES), data)
    members = membership.T * data.people.row_weight  # (K, N)
    errors = members @ from_answers / members.sum(axis=1, keepdims=True)
    inverse = np.linalg.pinv(errors, rtol=_SINGULAR)
    separable = np.abs(np.diag(errors @ inverse) - 1) < _BALANCED
    return _Calibration(membership, inverse, from_answers @ inverse, separable)


@per_solution
def _balance_covariance(result: Result) -> np.ndarray:
    """(K², K²) Cov(B), from each draw's own q."""
    data, n_classes = result.data, result.n_classes
    draws = result.pooled.at((0, influence.used_draws(result)))
    weights = _calibration(result).class_weights * data.people.row_weight[:, None]
    balance = np.zeros((len(draws.pi), n_classes, n_classes))
    for batch, chunk in batches(draws, data):
        membership = chunk.probabilities.astype(float)  # (S, K, n)
        membership /= membership.sum(axis=1, keepdims=True)  # to undo float32's rounding
        balance[batch] += membership @ weights[chunk.rows]
    return influence.covariance(result, balance.reshape(len(balance), -1))
