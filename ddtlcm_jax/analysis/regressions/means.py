"""Step 3, for an outcome that has a mean: a generalised linear model, averaged over the states.

In state s, person i's outcome has the mean μᵢₛ = g⁻¹(φᵢₛᵀ β). Their state is not known, but

    E[oᵢ | yᵢ, xᵢ] = mᵢ = Σₛ P(s | yᵢ, xᵢ) μᵢₛ.

That is regression calibration (Carroll and others 2006, ch. 4), with no approximation. β solves the
quasi-likelihood equations Σᵢ wᵢ (∂mᵢ/∂β) (oᵢ − mᵢ) / V(mᵢ) = 0 (Wedderburn 1974). They hold if the
mean is right, whatever the outcome's distribution, so a skewed one does no harm. For a binary or
categorical outcome they are those of the likelihood. If states are certain, it is the usual model.

An outcome has C columns and C′ linear predictors: one of each, or with categories, an indicator for
each and a predictor for each but the first.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .newton import Local, maximise
from .predictor import Predictor
from .sample import Sample

TINY = 1e-300  # keeps a mean that has underflowed from dividing by 0


class Family(NamedTuple):
    link: Callable[[np.ndarray], np.ndarray]  # from means (C,) to η (C′,)
    mean: Callable[[np.ndarray], np.ndarray]  # from η (C′, N, S) to μ (C, N, S)
    slopes: Callable[[np.ndarray], np.ndarray]  # from μ to ∂μ/∂η (C, C′, N, S)
    variance: Callable[[np.ndarray], np.ndarray]  # V(m), up to a factor
    quasi_loglik: Callable[[np.ndarray, np.ndarray], np.ndarray]  # of o and m; its slope in m is
    # (o − m) / V(m)


def _softmax(predictors: np.ndarray) -> np.ndarray:
    logits = np.concatenate([np.zeros_like(predictors[:1]), predictors])
    odds = np.exp(logits - logits.max(axis=0))
    return odds / odds.sum(axis=0)


def _softmax_slopes(means: np.ndarray) -> np.ndarray:
    same_category = np.eye(len(means))[:, 1:, None, None]
    return means[:, None] * (same_category - means[None, 1:])


def _poisson(outcome: np.ndarray, mean: np.ndarray) -> np.ndarray:
    return outcome * np.log(mean + TINY) - mean


LINEAR = Family(
    link=lambda mean: mean,
    mean=lambda predictors: predictors,
    slopes=lambda means: np.ones_like(means[None]),
    variance=np.ones_like,
    quasi_loglik=lambda outcome, mean: -((outcome - mean) ** 2) / 2,
)
LOG_LINEAR = Family(
    link=np.log,
    mean=np.exp,
    slopes=lambda means: means[None],
    variance=lambda mean: mean + TINY,
    quasi_loglik=_poisson,
)
# As the categories' means sum to 1, Poisson terms for their indicators make the multinomial's.
LOGISTIC = LOG_LINEAR._replace(
    link=lambda means: np.log(means[1:] / means[0]), mean=_softmax, slopes=_softmax_slopes
)


class MeanModel:
    """The fitted model, for an outcome (C, N). The predictor's first term is the intercept.

    The coefficients (C′ D,) run through the terms for each predictor in turn. `precision` (D, D) is
    that of a normal prior on each predictor's, which may be 0.
    """

    def __init__(
        self,
        family: Family,
        outcome: np.ndarray,
        predictor: Predictor,
        probabilities: np.ndarray,
        sample: Sample,
        precision: np.ndarray,
    ) -> None:
        self._family = family
        self._outcome = outcome
        self._predictor = predictor
        self._probabilities = probabilities
        self._weights = sample.weights

        intercepts = family.link(sample.mean(outcome.T))
        start = np.zeros((len(intercepts), predictor.n_terms))
        start[:, 0] = intercepts
        self._precision = np.kron(np.eye(len(intercepts)), precision)
        self.estimates, self.inverse = maximise(self._local, start.ravel())
        self._means = self._means_at(self.estimates)  # (C, N, S)
        self._slopes = family.slopes(self._means)  # (C, C′, N, S)

    def scores(self, probabilities: np.ndarray) -> np.ndarray:
        """(N, C′ D) the terms of the quasi-likelihood equations."""
        mean = np.einsum("cns,ns->cn", self._means, probabilities)
        residual = (self._outcome - mean) / self._family.variance(mean)
        by_state = np.einsum("cpns,cn->pns", self._slopes, residual) * probabilities
        return np.hstack([self._predictor.sums(weights) for weights in by_state])

    def predicted(
        self, probabilities: np.ndarray, weights: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """(N, C) people's means under these probabilities (N, S), and (C, C′ D) a gradient.

        It is that of the sum of their means, times the `weights` (N,), by the coefficients.
        """
        means = np.einsum("cns,ns->nc", self._means, probabilities)
        weighted = probabilities * weights[:, None]
        gradient = [
            np.concatenate([self._predictor.total(weighted * slope) for slope in slopes])
            for slopes in self._slopes
        ]
        return means, np.array(gradient)

    def _means_at(self, coefficients: np.ndarray) -> np.ndarray:
        by_predictor = coefficients.reshape(-1, self._predictor.n_terms)
        return self._family.mean(np.array([self._predictor.at(beta) for beta in by_predictor]))

    def _local(self, coefficients: np.ndarray) -> Local:
        """With Fisher's information, Σᵢ wᵢ (∂mᵢ/∂β) (∂mᵢ/∂β)ᵀ / V(mᵢ), as the curvature."""
        by_state = self._means_at(coefficients)
        means = np.einsum("cns,ns->cn", by_state, self._probabilities)
        value = np.sum(self._family.quasi_loglik(self._outcome, means) @ self._weights)

        gradient = np.zeros(len(coefficients))
        information = np.zeros((len(coefficients), len(coefficients)))
        columns = zip(self._outcome, means, self._family.slopes(by_state), strict=True)
        for outcome, mean, slopes in columns:
            jacobian = np.hstack([self._predictor.sums(self._probabilities * x) for x in slopes])
            weighted = jacobian.T * (self._weights / self._family.variance(mean))
            gradient += weighted @ (outcome - mean)
            information += weighted @ jacobian
        return Local(value, gradient, information).with_prior(coefficients, self._precision)
