"""Information criteria, as Gelman, Hwang and Vehtari (2014) define them, and identifiability.

`lppd` and `loo` are log densities: larger is better. AIC, BIC, DIC and WAIC are deviances, −2 × a
log density: smaller is better. The unit is a person, with the classes summed out.

A survey weight w counts a person's log density w times. Such a person also pulls harder on the
fit, so their share of each penalty is counted w² times. BIC alone keeps its usual penalty. Standard
errors follow the design.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..draws.classify import affordable, chunks, pointwise_loglik
from ..draws.result import Result, spaced_draws
from ..errors import warn
from ..models.parameters import Parameters
from ..survey.responses import Responses
from ..survey.variance import total_and_error
from .maximum import maximum_loglik

_LEAST_DRAWS_TO_SMOOTH = 25  # ArviZ fits a Pareto tail to a fifth of the draws, and needs five
_FURTHER_STARTS = 20  # of the search for the maximum, after the posterior mean

# Tables are read by position too, so these follow everything that the first release gave.
LATER_KEYS = ("max_loglik", "bic", "bic_se", "abic", "abic_se")


class Loo(NamedTuple):
    elpd: float
    se: float
    p: float  # effective number of parameters
    pareto_k: np.ndarray  # (N,) NaN for a person with no answers, or who was not smoothed


class _Pointwise(NamedTuple):
    """Summaries over the draws of each person's log-likelihood."""

    lppd: np.ndarray  # (N,) log of the mean likelihood
    mean: np.ndarray  # (N,)
    variance: np.ndarray  # (N,)
    loo: np.ndarray  # (N,) log density with the person left out
    pareto_k: np.ndarray  # (N,)
    total: np.ndarray  # (S,) the log-likelihood that the fit took, in each draw


def criteria(result: Result) -> dict[str, float]:
    """Each criterion and its standard error; p_loo, max_pareto_k, n_parameters and max_loglik.

    DIC1 and WAIC1 take their penalties from mean log-likelihoods, DIC2 and WAIC2 from variances.
    BIC's penalty is log n a parameter (Schwarz 1978), and adjusted BIC's log((n + 2) / 24) (Sclove
    1987), where n counts the people with any answer.
    """
    data, weights = result.data, _counted_weights(result.data)
    # Few enough people are smoothed that this can run for every candidate K.
    point = _pointwise(result, n_smoothed=150)
    mean, pull = spaced_draws(result).mean(), data.pull * data.answered
    at_mean = pointwise_loglik(mean, data)[0].astype(float)
    at_maximum = _at_maximum(result, mean)
    n_parameters = count_parameters(data, result.n_classes) + _further_parameters(result)

    # AIC and DIC have one penalty for the whole sample, which is shared out in proportion to w².
    share, power = data.people.weight / weights.sum(), pull * data.people.count
    pointwise = {
        "lppd": point.lppd,
        "aic": -2 * (at_maximum - share * n_parameters),
        "dic1": -2 * (at_mean - share * 2 * (power @ (at_mean - point.mean))),
        "dic2": -2 * (at_mean - share * 2 * _variance(point.total)),
        "waic1": -2 * (point.lppd - pull * 2 * (point.lppd - point.mean)),
        "waic2": -2 * (point.lppd - pull * point.variance),
        "loo": point.loo,
    }
    table = {}
    for name, values in pointwise.items():
        table[name], table[f"{name}_se"] = _total(values, data)
    table |= {
        "p_loo": table["lppd"] - table["loo"],
        "max_pareto_k": float(np.fmax.reduce(point.pareto_k)),
        "n_parameters": n_parameters,
    }
    table["max_loglik"], se = _total(at_maximum, data)
    n = weights.sum()
    for name, size in ("bic", n), ("abic", (n + 2) / 24):
        table[name] = -2 * table["max_loglik"] + n_parameters * float(np.log(size))
        table[f"{name}_se"] = 2 * se
    return table


def loo(result: Result) -> Loo:
    """Leave-one-person-out cross-validation, by Pareto-smoothed importance sampling.

    Past 2,500 people, only the 2,500 with the most uneven importance ratios are smoothed.
    """
    weights = _counted_weights(result.data)
    point = _pointwise(result, n_smoothed=2500)
    elpd, se = _total(point.loo, result.data)
    return Loo(elpd, se, float(weights @ point.lppd) - elpd, point.pareto_k)


def count_parameters(data: Responses, n_classes: int) -> int:
    """The free probabilities: K − 1 prevalences, and K(d − 1) for an answered item of d levels."""
    answered = data.codes.max(axis=0) >= 0
    return int(n_classes * (data.n_levels[answered] - 1).sum()) + n_classes - 1


def identifiable(n_levels: Iterable[int], n_classes: int) -> bool:
    """Whether the items meet the condition of Allman, Matias and Rhodes (2009, theorem 4).

    They must split into three sets whose numbers of response patterns κ have
    Σ min(κ, K) ≥ 2K + 2. That is sufficient for generic identifiability, but not necessary.
    """
    if n_classes == 1:
        return True
    # The search is exact, and short: splits with the same capped κ are one, and 3⌈log₂ K⌉
    # informative items always suffice.
    splits = {(1, 1, 1)}
    for d in (int(d) for d in n_levels if d > 1):
        splits = {
            (min(grown * d, n_classes), min(others), max(others))
            for a, b, c in splits
            for grown, *others in ((a, b, c), (b, a, c), (c, a, b))
        }
        if max(map(sum, splits)) >= 2 * n_classes + 2:
            return True
    return False


def _pointwise(result: Result, n_smoothed: int) -> _Pointwise:
    data, pull, power = result.data, result.data.pull, result.data.power * result.data.answered
    draws = spaced_draws(result, affordable(2e11, result.pooled, data, 400, 2000))
    lppd, mean, variance, left_out, unevenness = np.empty((5, data.n_people))
    total = np.zeros(len(draws.pi))
    for rows, loglik, _ in chunks(draws, data):
        loglik = loglik.astype(float)
        lppd[rows] = _log_mean_exp(loglik)
        mean[rows], variance[rows] = loglik.mean(axis=0), _variance(loglik)
        total += loglik @ power[rows]
        log_ratios = -pull[rows] * loglik
        log_mean_ratio = _log_mean_exp(log_ratios)
        left_out[rows] = _log_mean_exp(log_ratios + loglik) - log_mean_ratio
        unevenness[rows] = log_ratios.max(axis=0) - log_mean_ratio

    # Smoothing is slow, and changes nothing where no draw's ratio stands out.
    worst = np.argsort(-unevenness, kind="stable")[:n_smoothed]
    worst = worst[power[worst] > 0]
    pareto_k = np.full(data.n_people, np.nan)
    if len(worst) and len(draws.pi) >= _LEAST_DRAWS_TO_SMOOTH:
        loglik = pointwise_loglik(draws, data.answers_of(worst)).T.astype(float, order="C")
        for i, values in zip(worst, loglik, strict=True):
            if smoothed := _smooth(values, pull[i]):
                left_out[i], pareto_k[i] = smoothed
    return _Pointwise(lppd, mean, variance, left_out, pareto_k, total)


def _smooth(loglik: np.ndarray, weight: float) -> tuple[float, float] | None:
    """One person's PSIS-LOO log density and Pareto k; None if the ratios have no tail to fit."""
    from arviz_stats.base import array_stats

    try:
        with np.errstate(all="ignore"):
            log_weights, k = array_stats.psislw(weight * loglik)  # it negates its argument
    except ValueError:  # the largest ratios are all equal
        return None
    elpd = _log_mean_exp(log_weights + loglik) + np.log(len(loglik))
    return (float(elpd), float(k)) if np.isfinite(elpd) else None


def _at_maximum(result: Result, mean: Parameters) -> np.ndarray:
    """(N,) log-likelihoods at the maximum; NaN, with a warning, if it is not reached.

    The likelihood has many maxima. The climb starts from the `mean`, and again from draws of every
    chain, since one that the summaries leave out may have found a higher hill. It is not sought
    with a trait, recalls or covariates.
    """
    data, draws = result.data, result.draws
    if _further_parameters(result):
        return np.full(data.n_people, np.nan)
    n_chains, n_draws = draws.pi.shape[:2]
    places = [(i % n_chains, i * n_draws // _FURTHER_STARTS) for i in range(_FURTHER_STARTS)]
    starts = [(x.theta, x.pi) for x in (mean.at(0), *map(draws.at, dict.fromkeys(places)))]
    loglik = maximum_loglik(data.codes, data.n_levels, data.people.mass, starts)
    if loglik is not None:
        return loglik
    message = (
        f"AIC and BIC are left empty for K = {result.n_classes}: the likelihood was still rising "
        "when the search for its maximum ended, as it can with more classes than large data "
        "support. Compare by loo or by cross-validation, which need no maximum."
    )
    warn([message])
    return np.full(data.n_people, np.nan)


def _counted_weights(data: Responses) -> np.ndarray:
    """(N,) the weights, with 0 for people with no answers, of whom nothing is predicted."""
    return data.people.mass * data.answered


def _further_parameters(result: Result) -> int:
    """A loading and a habit for each item, and an effect for each covariate and class but one."""
    draws, n_items = result.draws, int((result.data.n_levels > 1).sum())
    effects = 0 if draws.effects is None else (result.n_classes - 1) * draws.effects.shape[-1]
    return n_items * ((draws.slope is not None) + (draws.habit is not None)) + effects


def _total(values: np.ndarray, data: Responses) -> tuple[float, float]:
    total, error = total_and_error(values[None], data)
    return float(total[0]), float(error[0])


def _variance(draws: np.ndarray) -> np.ndarray:
    return draws.var(axis=0, ddof=min(1, len(draws) - 1))


def _log_mean_exp(values: np.ndarray) -> np.ndarray:
    peak = values.max(axis=0)
    return peak + np.log(np.exp(values - peak).mean(axis=0))
