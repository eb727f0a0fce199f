"""Relating the classes to other variables, corrected for errors of classification.

A person's class is not known, but weights h can be found, from their answers alone, whose mean in
class l is 1 for h[l] and 0 for the rest (Bolck, Croon and Hagenaars 2004; Vermunt 2010). If other
variables tell nothing of the answers once the class is known, then whatever equation would hold in
the true classes holds with each person put in every class k, at the weight h[k].

The weights come from the fitted people, so they suit any subset or new cohort, whatever its mix of
classes. They rest on probabilities averaged over the draws: each draw's own would shrink effects.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..draws.classify import affordable, batches, class_probabilities
from ..draws.result import Result, cached, spaced_draws
from ..survey.design import degrees_of_freedom
from ..survey.responses import Responses
from ..survey.variance import design_variance
from . import influence


@dataclass(frozen=True, eq=False)
class _Calibration:
    """What the N fitted people show of the errors."""

    probabilities: np.ndarray  # (N, K) from all that the model knows of them
    inverse: np.ndarray  # (K, K) takes probabilities from the answers to weights
    weights: np.ndarray  # (N, K)
    separable: np.ndarray  # (K,) false for a class that the answers cannot tell from the others


@dataclass(frozen=True, eq=False)
class Correction:
    """The n people of `data`, seen through a fit."""

    result: Result
    data: Responses

    @cached_property
    def probabilities(self) -> np.ndarray:
        """(n, K) from the answers alone."""
        return _from_answers(self.result, self.data)

    @cached_property
    def weights(self) -> np.ndarray:
        """(n, K) h. Each row sums to 1, and some entries are negative."""
        return self.probabilities @ _calibration(self.result).inverse

    @property
    def separable(self) -> np.ndarray:
        return _calibration(self.result).separable

    def degrees_of_freedom(self, among: np.ndarray) -> int:
        return degrees_of_freedom(self.data.people, among)

    def covariance(self, influences: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The covariance of M estimates, as that of sampling and that of the fit's parameters.

        `influences` (n, K, M) is what each person, if in class k and of weight 1, would add to the
        estimates' errors. Both results are (M, M).
        """
        fitted, known = self.result.data, _calibration(self.result)
        people, h = self.data.people, self.weights
        own = np.einsum("nk,nkm->nm", h, influences) * people.weight[:, None]
        # `leak[l, k]` is what one fitted person of class l does to the estimates, if taken for k.
        sizes = fitted.people.mass @ known.probabilities
        leak = np.tensordot(h * people.mass[:, None] / sizes, influences, (0, 0))
        # That the weights were made to balance in the fitted people is an error of its own, which
        # cancels much of the first if the people are the same.
        pairs = (known.probabilities[:, :, None] * known.weights[:, None]).reshape(
            len(known.weights), -1
        )
        leak = leak.reshape(pairs.shape[1], -1)
        balance = pairs @ leak * fitted.people.weight[:, None]
        if (rows := self._fitted_rows) is None:
            sampling = _variance(self.data, own) + _variance(fitted, balance)
        elif len(rows) == fitted.n_people:
            sampling = _variance(self.data, own - balance[rows])
        else:
            balance[rows] -= own
            sampling = _variance(fitted, balance)
        return sampling, leak.T @ _mixing(self.result) @ leak

    @cached_property
    def _fitted_rows(self) -> np.ndarray | None:
        """(n,) where these people are among the fitted, if all are, and one design serves both."""
        fitted, data = self.result.data, self.data
        order = np.argsort(fitted.ids)
        rows = order[np.searchsorted(fitted.ids, data.ids, sorter=order).clip(max=len(order) - 1)]
        same = np.array_equal(fitted.ids[rows], data.ids)
        same &= np.array_equal(fitted.codes[rows], data.codes)
        same &= np.array_equal(fitted.people.count[rows], data.people.count)
        one_design = len(rows) == fitted.n_people or data.people.cluster is None
        return rows if same and (one_design or data.design == fitted.design) else None


def _variance(data: Responses, terms: np.ndarray) -> np.ndarray:
    mean = data.people.count @ terms / data.people.mass.sum()
    terms = terms - np.outer(data.people.weight, mean)
    return design_variance(data, lambda rows: terms[rows].T, covariance=True)


def _from_answers(result: Result, data: Responses) -> np.ndarray:
    """The number of draws is the fit's affair, so that nobody's weights depend on their company."""
    draws = spaced_draws(result, affordable(2e10, result.pooled, result.data, 200, 2000))
    return class_probabilities(draws, replace(data, people=replace(data.people, covariates=None)))


@cached
def _calibration(result: Result) -> _Calibration:
    data = result.data
    probabilities = from_answers = _from_answers(result, data)
    if result.draws.effects is not None:
        probabilities = class_probabilities(spaced_draws(result, 500), data)
    members = probabilities.T * data.people.mass
    errors = members @ from_answers / members.sum(axis=1, keepdims=True)  # E[p | class]
    inverse = np.linalg.pinv(errors, rtol=1e-6)
    separable = np.abs(np.diag(errors @ inverse) - 1) < 1e-4
    return _Calibration(probabilities, inverse, from_answers @ inverse, separable)


@cached
def _mixing(result: Result) -> np.ndarray:
    """(K², K²) the covariance, over the draws, of the weight for k that class l's people hold."""
    data, k = result.data, result.n_classes
    draws = result.pooled.at((0, influence.used_draws(result)))
    weights = _calibration(result).weights * data.people.mass[:, None]
    held = np.zeros((len(draws.pi), k, k))
    for batch, chunk in batches(draws, data):
        probabilities = chunk.probabilities.astype(float)
        held[batch] += (
            probabilities / probabilities.sum(axis=1, keepdims=True) @ weights[chunk.rows]
        )
    return influence.covariance(result, held.reshape(len(held), -1))
