"""Design-based standard errors for any function of the draws, by the infinitesimal jackknife.

A person's influence on a posterior mean E[g] is the posterior covariance of g with their term of
the log-likelihood (Giordano and Broderick 2023). So the design's variance of E[g] is a quadratic
form in the S draws of g, and its matrix serves every g.

That variance leaves out what the prior decides, such as a rare level. The same form, with people
independent and unweighted, is the part of the posterior's variance that the data account for. The
rest of the posterior's variance is added back.
"""

from typing import NamedTuple

import numpy as np

from ..data.variance import blocks, design_variance
from ..draws.classify import affordable, pointwise_loglik
from ..draws.result import Result, cached, spaced, spaced_draws

# Noise in a covariance would inflate its square, so each is multiplied only by estimates from
# other parts of the run.
PARTS = 8
LEAST_DRAWS = 10 * PARTS  # with fewer, the posterior's own spread has to do
MOST_DRAWS = 2000


class _Forms(NamedTuple):
    kept: slice | np.ndarray  # the S draws that are used
    design: np.ndarray  # (S, S)
    model: np.ndarray  # (S, S)


def is_design_based(result: Result) -> bool:
    return result.data.design is not None and result.pooled.pi.shape[1] >= LEAST_DRAWS


def variance_ratio(result: Result, draws: np.ndarray) -> np.ndarray:
    """(M,) design-based variance over posterior variance, of M quantities in every pooled draw."""
    if not is_design_based(result):
        return np.ones(draws.shape[1])
    g = _centred(draws[_forms(result).kept])
    g /= np.sqrt((g**2).mean(axis=0)) + 1e-30
    explained = np.einsum("sm,sm->m", _forms(result).model @ g, g)
    return _sampling(_forms(result).design, g) + (1 - explained).clip(0, 1)


def covariance(result: Result, draws: np.ndarray) -> np.ndarray:
    """(M, M) the covariance of the estimates of M quantities, from their `used_draws`."""
    posterior = np.atleast_2d(np.cov(draws.T, ddof=min(1, len(draws) - 1)))
    if not is_design_based(result):
        return posterior
    g = _centred(draws).astype(float)
    _, design, model = _forms(result)
    unit = np.sqrt(np.diag(posterior)) + 1e-30  # axes are found on the scale of correlations
    g /= unit
    axes = np.linalg.eigh(g.T @ design @ g)[1]
    left, others = np.linalg.eigh(posterior / np.outer(unit, unit) - g.T @ model @ g)
    both = (axes * _sampling(design, g @ axes)) @ axes.T + (others * left.clip(0)) @ others.T
    return both * np.outer(unit, unit)


def used_draws(result: Result) -> slice | np.ndarray:
    """The places in `result.pooled` of the draws that `covariance` takes."""
    return _forms(result).kept if is_design_based(result) else spaced(result, 400)


@cached
def _forms(result: Result) -> _Forms:
    data = result.data
    n_draws = affordable(4e10, result.pooled, data, MOST_DRAWS // 2, MOST_DRAWS)
    draws, pull, power = spaced_draws(result, n_draws), data.pull, data.power

    def loglik(rows: np.ndarray) -> np.ndarray:
        return _centred(pointwise_loglik(draws, data.answers_of(rows)))

    n_draws = len(draws.pi)
    model, mean = np.zeros((n_draws, n_draws), np.float32), np.zeros((n_draws, 1), np.float32)
    for rows in blocks(np.arange(data.n_people)):
        root = np.sqrt(power[rows], dtype=np.float32)
        scaled = loglik(rows) * root
        model += scaled @ scaled.T
        mean[:, 0] += scaled @ root / power.sum()

    # The weights have a fixed sum, so what one person gains is taken from all.
    def terms(rows: np.ndarray) -> np.ndarray:
        return (loglik(rows) - mean) * pull[rows].astype(np.float32)

    part = np.arange(n_draws) * PARTS // n_draws
    apart = (part[:, None] != part).astype(np.float32)
    apart /= apart.sum()
    design = design_variance(data, terms, covariance=True)
    return _Forms(spaced(result, n_draws), design * apart, model * apart)


def _sampling(form: np.ndarray, g: np.ndarray) -> np.ndarray:
    """(M,) the form at each column of g, but no less than its own Monte Carlo error.

    A short run's estimate can be negative, and must not pass for certainty.
    """
    by_part = np.array([x.sum(axis=0) for x in _parts(form @ g * g)])
    error = 2 * np.sqrt(PARTS) * by_part.std(axis=0, ddof=1)  # a U-statistic's, of pairs of parts
    return np.maximum(by_part.sum(axis=0), error)


def _centred(draws: np.ndarray) -> np.ndarray:
    """(S, M) float32, less the mean of each part of the run."""
    parts = [x - x.mean(axis=0, dtype=float).astype(x.dtype) for x in _parts(draws)]
    return np.concatenate(parts, dtype=np.float32)


def _parts(draws: np.ndarray) -> list[np.ndarray]:
    return np.split(draws, -(-np.arange(1, PARTS) * len(draws) // PARTS))
