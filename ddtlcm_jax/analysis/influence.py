"""A fit's design-based variances, where it has a design and enough draws; else its posterior's."""

import numpy as np

from ..draws.jackknife import LEAST_DRAWS, Jackknife
from ..draws.result import Result, cached, spaced


def is_design_based(result: Result) -> bool:
    return result.data.design is not None and result.pooled.pi.shape[1] >= LEAST_DRAWS


@cached
def jackknife(result: Result) -> Jackknife:
    return Jackknife(result.pooled, result.data)


def variance_ratio(result: Result, draws: np.ndarray) -> np.ndarray:
    """(M,) design-based variance over posterior variance, of M quantities in every pooled draw."""
    if not is_design_based(result):
        return np.ones(draws.shape[1])
    return jackknife(result).variance_ratio(draws)[0]


def covariance(result: Result, draws: np.ndarray) -> np.ndarray:
    """(M, M) the covariance of the estimates of M quantities, from their `used_draws`."""
    if not is_design_based(result):
        return np.atleast_2d(np.cov(draws.T, ddof=min(1, len(draws) - 1)))
    return jackknife(result).covariance(draws)


def used_draws(result: Result) -> slice | np.ndarray:
    """The places in `result.pooled` of the draws that `covariance` takes."""
    return jackknife(result).used if is_design_based(result) else spaced(result, 400)
