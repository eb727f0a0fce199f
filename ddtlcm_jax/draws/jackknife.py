"""Design-based variances of any function of the draws, by the infinitesimal jackknife.

Let ℓᵢ be person i's term of the log-likelihood. Their influence on a posterior mean E[g] is the
posterior covariance of g with ℓᵢ (Giordano and Broderick 2023). A design's variance is a weighted
sum of squares of sums of influences, such as over clusters. So with L_c for one such sum of the ℓᵢ,

    design variance of E[g] = Σ_c scale_c Cov(g, L_c)² = gᵀ (Σ_c scale_c L_c L_cᵀ) g / S²,

where g and L_c are centred vectors of S draws. That is a quadratic form, and one serves every g.

It leaves out what the prior decides, such as a rare level. The same form, with people independent
and unweighted, is the part of the posterior's variance that the data account for. The rest of the
posterior's variance is added back.
"""

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..survey.responses import Responses
from ..survey.variance import n_sums, split_rows, sums_and_scales
from .classify import affordable, pointwise_loglik
from .draws import Draws
from .result import evenly_spaced

# Noise in a covariance would inflate its square. So the run is cut into parts, and each part's
# estimate is multiplied only by those of the others. By judgement, eight keep most of the pairs
# of draws, and are enough to show the error.
PARTS = 8
LEAST_DRAWS = 10 * PARTS  # with fewer, the posterior's own spread has to do

# A form with few terms, as for clusters, needs many draws to be precise, and is cheap to keep. One
# with many, as for people, needs few, and is kept as a matrix of draws by draws. These limits on
# the draws and on the work are by judgement.
MANY_TERMS = 500
MOST_DRAWS = 32_000
MOST_DRAWS_WITH_MANY_TERMS = 2000
FEWEST_AFFORDED = 1000
WORK = 1e12  # multiplications: about 20 s on one core
WORK_WITH_MANY_TERMS = 4e10  # about 1 s

# A relative Monte Carlo error of standard errors. At this, the largest of four seeds' is within 1.2
# of the least, 98 times in 100: log 1.2 / 0.045 is the 98% point of the range of four normals.
PRECISE = 0.045
PROFILES_WATCHED = 100  # enough to give their median error

TINY = 1e-30  # keeps a constant quantity from dividing by 0


def draws_wanted(data: Responses) -> int:
    """The most draws that design-based errors can use."""
    if data.design is None:
        return 0
    return MOST_DRAWS_WITH_MANY_TERMS if n_sums(data) > MANY_TERMS else MOST_DRAWS


class QuadraticForm(NamedTuple):
    """The matrix A = `left · rightᵀ` (S, S), less its blocks within each part of the run."""

    left: np.ndarray  # (S, terms)
    right: np.ndarray | None  # (S, terms); None for the identity

    @classmethod
    def of(cls, terms: Iterable[tuple[np.ndarray, np.ndarray]], many: bool) -> "QuadraticForm":
        """Σ scale × sum sumᵀ, from batches of sums (S, G) and their scales (G,)."""
        if many:
            matrix = sum((sums * np.float32(scales)) @ sums.T for sums, scales in terms)
            return cls(np.asarray(matrix), None)
        sums, scales = map(np.hstack, zip(*terms, strict=True))
        return cls(sums * scales.astype(sums.dtype), sums)

    def times(self, g: np.ndarray) -> np.ndarray:
        """(S, M) A g for g (S, M), over the number of A's entries that are left."""
        parts = _parts(np.arange(len(g)))
        if self.right is None:
            whole = self.left @ g
            products = [whole[part] - self.left[np.ix_(part, part)] @ g[part] for part in parts]
        else:
            influences = [self.right[part].T @ g[part] for part in parts]  # each (terms, M)
            total = sum(influences)
            products = [
                self.left[part] @ (total - influence)
                for part, influence in zip(parts, influences, strict=True)
            ]
        n_pairs = len(g) ** 2 - sum(len(part) ** 2 for part in parts)
        return np.concatenate(products) / n_pairs

    def at(self, g: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(M,) gᵀ A g for each column of g (S, M), and (M,) its Monte Carlo error.

        It is a U-statistic over pairs of parts. So its error is twice that of the sum of the parts'
        contributions, were they independent (Hoeffding 1948).
        """
        by_draw = self.times(g) * g
        by_part = np.array([part.sum(axis=0) for part in _parts(by_draw)])  # (PARTS, M)
        error = 2 * np.sqrt(PARTS) * by_part.std(axis=0, ddof=1)
        return by_part.sum(axis=0), error


class Jackknife:
    """For the draws (1, S, ...) of one solution, and the people that they were fitted to."""

    def __init__(self, draws: Draws, data: Responses) -> None:
        self._draws = draws
        self._data = data
        self._many_terms = n_sums(data) > MANY_TERMS

        most_with_many_terms = affordable(
            WORK_WITH_MANY_TERMS, draws, data, FEWEST_AFFORDED, MOST_DRAWS_WITH_MANY_TERMS
        )
        if self._many_terms:
            self.most_draws = most_with_many_terms
        else:
            self.most_draws = affordable(WORK, draws, data, FEWEST_AFFORDED, MOST_DRAWS)
        self.used = evenly_spaced(draws.pi.shape[1], self.most_draws)  # places among the draws
        # The model's form has a term for each person, so it takes only these places among those.
        self._for_model = evenly_spaced(len(self.used), most_with_many_terms)

    def variance_ratio(self, draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(M,) design-based over posterior variance of M quantities (S, M), and the ratio's error.

        A short run's estimate can be negative, and must not pass for certainty. So it is no less
        than its own Monte Carlo error.
        """
        used = draws[self.used]
        from_sampling, error = self._design_form.at(_standardised(used))
        from_data, _ = self._model_form.at(_standardised(used[self._for_model]))
        from_prior = np.clip(1 - from_data, 0, 1)
        return np.maximum(from_sampling, error) + from_prior, error

    def covariance(self, used: np.ndarray) -> np.ndarray:
        """(M, M) the covariance of the estimates of M quantities, from their `used` draws (S′, M).

        This is `variance_ratio`'s sum of two parts. Their bounds are applied along their principal
        axes, which are found on the scale of correlations so that units do not matter.
        """
        unit = used.std(axis=0, dtype=float) + TINY
        units = np.outer(unit, unit)

        g = _centred(used) / unit
        _, axes = np.linalg.eigh(g.T @ self._design_form.times(g))
        variances, errors = self._design_form.at(g @ axes)
        from_sampling = (axes * np.maximum(variances, errors)) @ axes.T

        fewer = used[self._for_model]
        g = _centred(fewer) / unit
        posterior = np.atleast_2d(np.cov(fewer.T)) / units
        from_data = g.T @ self._model_form.times(g)
        variances, axes = np.linalg.eigh(posterior - from_data)
        from_prior = (axes * variances.clip(0)) @ axes.T
        return (from_sampling + from_prior) * units

    @cached_property
    def error(self) -> float:
        """How far another seed would move the standard errors: their relative Monte Carlo error.

        It is the largest of the classes' shares', or the median of the profiles' if that is more.
        """
        shares = self._draws.pi[0]
        profiles = self._draws.theta[0].reshape(len(shares), -1)
        of_shares = np.max(self._relative_errors(shares))
        of_profiles = np.median(self._relative_errors(profiles))
        return float(max(of_shares, of_profiles))

    def _relative_errors(self, draws: np.ndarray) -> np.ndarray:
        """Those of the standard errors of some of the quantities (S, M) that vary; else (0,)."""
        varying = np.flatnonzero(np.ptp(draws, axis=0))
        if not len(varying):
            return np.zeros(1)
        watched = varying[evenly_spaced(len(varying), PROFILES_WATCHED)]
        ratio, error = self.variance_ratio(draws[:, watched])
        return error / (2 * ratio + TINY)  # a root has half the relative error

    @cached_property
    def _design_form(self) -> QuadraticForm:
        data = self._data
        powers = data.person_power.astype(np.float32)
        parts = [self._draws.at((0, part)) for part in _parts(self.used)]
        # The weights have a fixed sum, so what one person gains is taken from all alike.
        total_loglik = self._draws.stats["loglik"][0, self.used, None]
        mean_loglik = _centred(total_loglik) / float(data.power.sum())  # (S′, 1)

        def terms(rows: np.ndarray) -> np.ndarray:
            """(S′, rows) power × (ℓᵢ − mean ℓ), centred. It is large, so it is made in place."""
            answers = data.answers_of(rows)
            loglik = np.empty((len(self.used), len(rows)), np.float32)
            for draws, of_part in zip(parts, _parts(loglik), strict=True):
                of_part[:] = pointwise_loglik(draws, answers)
                of_part -= of_part.mean(axis=0, dtype=float).astype(np.float32)
            loglik -= mean_loglik
            loglik *= powers[rows]
            return loglik

        return QuadraticForm.of(sums_and_scales(data, terms), self._many_terms)

    @cached_property
    def _model_form(self) -> QuadraticForm:
        data = self._data
        powers = data.power
        draws = self._draws.at((0, self.used[self._for_model]))

        def people() -> Iterator[tuple[np.ndarray, np.ndarray]]:
            for rows in split_rows(np.arange(data.n_people)):
                loglik = pointwise_loglik(draws, data.answers_of(rows))
                yield _centred(loglik), powers[rows]

        return QuadraticForm.of(people(), many=data.n_people > len(draws.pi))


def _standardised(draws: np.ndarray) -> np.ndarray:
    """(S, M) centred, with a variance of 1."""
    centred = _centred(draws)
    sd = np.sqrt(np.mean(centred**2, axis=0))
    return centred / (sd + np.float32(TINY))


def _centred(draws: np.ndarray) -> np.ndarray:
    """(S, M) float32, less the mean of each part of the run, so that the parts stay independent."""
    parts = [part - part.mean(axis=0, dtype=float).astype(part.dtype) for part in _parts(draws)]
    return np.concatenate(parts, dtype=np.float32)


def _parts(draws: np.ndarray) -> list[np.ndarray]:
    """Views of `PARTS` consecutive runs of draws, as equal as may be."""
    ends = np.ceil(np.arange(1, PARTS) * len(draws) / PARTS).astype(int)
    return np.split(draws, ends)
