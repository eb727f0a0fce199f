"""A fit's design-based variances, where it has a design and enough draws; else its posterior's."""

import numpy as np

from ..draws.jackknife import LEAST_DRAWS, Jackknife
from ..draws.result import Result, spaced
from .per_solution import per_solution

# For a posterior covariance. By judgement: 400 independent draws give a variance to within
# √(2/400), or 7%.
_COVARIANCE_DRAWS = 400


def is_design_based(result: Result) -> bool:
    return result.data.design is not None and result.pooled.pi.shape[1] >= LEAST_DRAWS


@per_solution
def jackknife(result: Result) -> Jackknife:
    return Jackknife(result.pooled, result.data)


def variance_ratio(result: Result, draws: np.ndarray) -> np.ndarray:
    """(M,) design-based variance over posterior variance, from every pooled draw (S, M)."""
    if not is_design_based(result):
        return np.ones(draws.shape[1])
    ratio, _ = jackknife(result).variance_ratio(draws)
    return ratio


def covariance(result: Result, draws: np.ndarray) -> np.ndarray:
    """(M, M) the covariance of the estimates of M quantities, from their `used_draws` (S, M)."""
    if not is_design_based(result):
        return np.atleast_2d(np.cov(draws.T, ddof=min(1, len(draws) - 1)))
    return jackknife(result).covariance(draws)


def used_draws(result: Result) -> slice | np.ndarray:
    """The places in `result.pooled` of the draws that `covariance` takes."""
    if not is_design_based(result):
        return spaced(result, _COVARIANCE_DRAWS)
    return jackknife(result).used
