"""Design-based variances of any function of the draws, by the infinitesimal jackknife.

A person's influence on a posterior mean E[g] is the posterior covariance of g with their term of
the log-likelihood (Giordano and Broderick 2023). So the design's variance of E[g] is a quadratic
form in the S draws of g, and one form serves every g.

That variance leaves out what the prior decides, such as a rare level. The same form, with people
independent and unweighted, is the part of the posterior's variance that the data account for. The
rest of the posterior's variance is added back.
"""

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..survey.responses import Responses
from ..survey.variance import blocks, n_sums, sums_and_scales
from .classify import affordable, pointwise_loglik
from .draws import Draws

# Noise in a covariance would inflate its square, so each is multiplied only by estimates from
# other parts of the run.
PARTS = 8
LEAST_DRAWS = 10 * PARTS  # with fewer, the posterior's own spread has to do
# A sum over few clusters needs many draws to be precise, and is cheap to keep. A sum over many
# people needs few, and is kept as a matrix of draws by draws.
MOST_DRAWS, MOST_WITH_MANY_TERMS = 32_000, 2000
MANY_TERMS = 500
FEWEST_AFFORDED = 1000
WORK, WORK_WITH_MANY_TERMS = 1e12, 4e10  # multiplications: about 20 s, and 1 s
# A relative Monte Carlo error of standard errors. At this, the largest of four seeds' is within 1.2
# of the least, 98 times in 100.
PRECISE = 0.045
PROFILES_WATCHED = 100  # enough to give their median error


def draws_wanted(data: Responses) -> int:
    """The most draws that design-based errors can use."""
    if data.design is None:
        return 0
    return MOST_WITH_MANY_TERMS if n_sums(data) > MANY_TERMS else MOST_DRAWS


class Form(NamedTuple):
    """The matrix `left · rightᵀ` (S, S), less its blocks within each part of the run."""

    left: np.ndarray  # (S, terms)
    right: np.ndarray | None  # (S, terms); None for the identity

    @classmethod
    def of(cls, terms: Iterable[tuple[np.ndarray, np.ndarray]], many: bool) -> "Form":
        """Σ scale × sum sumᵀ, from blocks of sums (S, G) and their scales (G,)."""
        if many:
            return cls(np.asarray(sum((x * np.float32(scale)) @ x.T for x, scale in terms)), None)
        sums, scales = map(np.hstack, zip(*terms, strict=True))
        return cls(sums * scales.astype(sums.dtype), sums)

    def times(self, g: np.ndarray) -> np.ndarray:
        """(S, M) the matrix times g (S, M), over the number of its entries that are left."""
        parts = _parts(np.arange(len(g)))
        if self.right is None:
            whole = self.left @ g
            products = [whole[part] - self.left[np.ix_(part, part)] @ g[part] for part in parts]
        else:
            influences = [self.right[part].T @ g[part] for part in parts]
            total = sum(influences)
            products = [self.left[x] @ (total - y) for x, y in zip(parts, influences, strict=True)]
        return np.concatenate(products) / (len(g) ** 2 - sum(len(part) ** 2 for part in parts))

    def at(self, g: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(M,) the form at each column of g (S, M), and (M,) its Monte Carlo error."""
        by_part = np.array([x.sum(axis=0) for x in _parts(self.times(g) * g)])
        error = 2 * np.sqrt(PARTS) * by_part.std(axis=0, ddof=1)  # a U-statistic's, of pairs
        return by_part.sum(axis=0), error


class Jackknife:
    """For the draws (1, S, ...) of one solution, and the people that they were fitted to."""

    def __init__(self, draws: Draws, data: Responses) -> None:
        self._draws, self._data = draws, data
        self._many_terms = n_sums(data) > MANY_TERMS
        few = affordable(WORK_WITH_MANY_TERMS, draws, data, FEWEST_AFFORDED, MOST_WITH_MANY_TERMS)
        self.most_draws = few
        if not self._many_terms:
            self.most_draws = affordable(WORK, draws, data, FEWEST_AFFORDED, MOST_DRAWS)
        self.used = _evenly_spaced(draws.pi.shape[1], self.most_draws)  # places among the draws
        self._for_model = _evenly_spaced(len(self.used), few)  # places among those

    def variance_ratio(self, draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(M,) design-based over posterior variance of M quantities (S, M), and the ratio's error.

        A short run's estimate can be negative, and must not pass for certainty. So it is no less
        than its own Monte Carlo error.
        """
        used = draws[self.used]
        sampling, error = self._design.at(_standardised(used))
        explained = self._model.at(_standardised(used[self._for_model]))[0]
        return np.maximum(sampling, error) + (1 - explained).clip(0, 1), error

    def covariance(self, used: np.ndarray) -> np.ndarray:
        """(M, M) the covariance of the estimates of M quantities, from their `used` draws."""
        unit = used.std(axis=0, dtype=float) + 1e-30  # axes are found on the scale of correlations
        g = _centred(used) / unit
        axes = np.linalg.eigh(g.T @ self._design.times(g))[1]
        sampling = (axes * np.maximum(*self._design.at(g @ axes))) @ axes.T

        some = used[self._for_model]
        g = _centred(some) / unit
        posterior = np.atleast_2d(np.cov(some.T)) / np.outer(unit, unit)
        unexplained, axes = np.linalg.eigh(posterior - g.T @ self._model.times(g))
        return (sampling + (axes * unexplained.clip(0)) @ axes.T) * np.outer(unit, unit)

    @cached_property
    def error(self) -> float:
        """How far another seed would move the standard errors: their relative Monte Carlo error.

        It is the largest of the classes' shares', or the median of the profiles' if that is more.
        """
        theta = self._draws.theta[0].reshape(self._draws.pi.shape[1], -1)
        largest = 0.0
        for draws, summary in (self._draws.pi[0], np.max), (theta, np.median):
            varying = np.flatnonzero(np.ptp(draws, axis=0))
            if len(varying):
                ratio, error = self.variance_ratio(
                    draws[:, varying[_evenly_spaced(len(varying), PROFILES_WATCHED)]]
                )
                largest = max(largest, float(summary(error / (2 * ratio + 1e-30))))
        return largest

    @cached_property
    def _design(self) -> Form:
        data, pull = self._data, self._data.pull.astype(np.float32)
        parts = [self._draws.at((0, part)) for part in _parts(self.used)]
        # The weights have a fixed sum, so what one person gains is taken from all.
        mean = _centred(self._draws.stats["loglik"][0, self.used, None]) / float(data.power.sum())

        def terms(rows: np.ndarray) -> np.ndarray:
            some = data.answers_of(rows)
            loglik = np.empty((len(mean), len(rows)), np.float32)
            for part, place in zip(parts, _parts(loglik), strict=True):
                place[:] = pointwise_loglik(part, some)
                place -= place.mean(axis=0, dtype=float).astype(np.float32)
            loglik -= mean
            loglik *= pull[rows]
            return loglik

        return Form.of(sums_and_scales(data, terms), self._many_terms)

    @cached_property
    def _model(self) -> Form:
        data, draws = self._data, self._draws.at((0, self.used[self._for_model]))

        def people() -> Iterator[tuple[np.ndarray, np.ndarray]]:
            power = data.power
            for rows in blocks(np.arange(data.n_people)):
                yield _centred(pointwise_loglik(draws, data.answers_of(rows))), power[rows]

        return Form.of(people(), many=data.n_people > len(draws.pi))


def _evenly_spaced(n: int, at_most: int) -> np.ndarray:
    return np.arange(min(n, at_most)) * n // min(n, at_most)


def _standardised(draws: np.ndarray) -> np.ndarray:
    g = _centred(draws)
    return g / (np.sqrt((g**2).mean(axis=0)) + np.float32(1e-30))


def _centred(draws: np.ndarray) -> np.ndarray:
    """(S, M) float32, less the mean of each part of the run."""
    parts = [x - x.mean(axis=0, dtype=float).astype(x.dtype) for x in _parts(draws)]
    return np.concatenate(parts, dtype=np.float32)


def _parts(draws: np.ndarray) -> list[np.ndarray]:
    return np.split(draws, -(-np.arange(1, PARTS) * len(draws) // PARTS))
