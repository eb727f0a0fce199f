"""Information criteria, as Gelman, Hwang and Vehtari (2014) define them.

`lppd` and `loo` are log densities: larger is better. AIC, BIC, DIC and WAIC are deviances, −2 × a
log density: smaller is better. The unit is a person, with the classes summed out.

A survey weight w counts a person's log density w times. Such a person also moves the fit w times as
far, so their share of each penalty is counted w² times. BIC alone keeps its usual penalty. Standard
errors follow the design.
"""

from typing import NamedTuple

import numpy as np

from ..draws.classify import affordable, chunks, pointwise_loglik
from ..draws.result import Result, spaced_draws
from ..errors import ModelWarning, warn
from ..models.joint import count_further, count_parameters
from ..models.parameters import Parameters
from ..survey.responses import Responses
from ..survey.variance import total_and_error
from .maximum import maximum_loglik

# Above the first a person's estimate is unreliable, and above the second their importance ratios
# have no mean (Vehtari, Gelman and Gabry 2017).
PARETO_LIMITS = (0.7, 1)
_LEAST_DRAWS_TO_SMOOTH = 25  # ArviZ fits a Pareto tail to a fifth of the draws, and needs five

# What bounds the work; all by judgement.
MOST_SMOOTHED = 2500  # people, in `loo`
_MOST_SMOOTHED_IN_CRITERIA = 150  # fewer, as that runs for every candidate K
_WORK = 2e11  # multiplications, with the least and the most draws below
_LEAST_DRAWS, _MOST_DRAWS = 400, 2000
_FURTHER_STARTS = 20  # of the search for the maximum, after the posterior mean

# Tables are read by position too, so these follow everything that the first release gave.
LATER_KEYS = ("max_loglik", "bic", "bic_se", "abic", "abic_se")


class Loo(NamedTuple):
    elpd: float
    se: float
    p: float  # effective number of parameters
    pareto_k: np.ndarray  # (N,) NaN for a person with no answers, or who was not smoothed

    @property
    def pareto_counts(self) -> list[int]:
        """The people whose k is up to the first of `PARETO_LIMITS`, between the two, and above."""
        known = self.pareto_k[~np.isnan(self.pareto_k)]
        return np.bincount(np.searchsorted(PARETO_LIMITS, known), minlength=3).tolist()


class _Pointwise(NamedTuple):
    """Summaries over the draws of each person's log-likelihood ℓ."""

    lppd: np.ndarray  # (N,) log of the mean likelihood
    mean: np.ndarray  # (N,)
    variance: np.ndarray  # (N,)
    loo: np.ndarray  # (N,) log density with the person left out
    pareto_k: np.ndarray  # (N,)
    total: np.ndarray  # (S,) the log-likelihood that the fit took, in each draw


def criteria(result: Result) -> dict[str, float]:
    """Each criterion and its standard error; p_loo, max_pareto_k, n_parameters and max_loglik.

    A deviance is −2 (fit − penalty). With ℓ_i a person's log-likelihood, and ℓ their sum:

                fit                 penalty
        AIC     max ℓ               p, the number of parameters
        BIC     max ℓ               p log(n) / 2                     (Schwarz 1978)
        ABIC    max ℓ               p log((n + 2) / 24) / 2          (Sclove 1987)
        DIC1    ℓ at the mean       2 (ℓ at the mean − mean ℓ)
        DIC2    ℓ at the mean       2 var ℓ
        WAIC1   lppd                2 Σ (lppd_i − mean ℓ_i)
        WAIC2   lppd                Σ var ℓ_i

    Here n counts the people with any answer.
    """
    data = result.data
    pointwise = _pointwise(result, _MOST_SMOOTHED_IN_CRITERIA)
    posterior_mean = spaced_draws(result).mean()
    at_mean = pointwise_loglik(posterior_mean, data)[0].astype(float)
    at_maximum = _at_maximum(result, posterior_mean)
    n_parameters = count_parameters(result.draws, data.n_levels, data.codes.max(axis=0) >= 0)
    n = _counted_weights(data).sum()

    # AIC and DIC have one penalty for the whole sample. Each person takes w / n of it, and is then
    # counted w times.
    share = data.people.weight / n
    dic1_penalty = 2 * ((data.power * data.answered) @ (at_mean - pointwise.mean))
    dic2_penalty = 2 * _variance(pointwise.total)
    power = data.person_power * data.answered
    by_person = {
        "lppd": pointwise.lppd,
        "aic": -2 * (at_maximum - share * n_parameters),
        "dic1": -2 * (at_mean - share * dic1_penalty),
        "dic2": -2 * (at_mean - share * dic2_penalty),
        "waic1": -2 * (pointwise.lppd - power * 2 * (pointwise.lppd - pointwise.mean)),
        "waic2": -2 * (pointwise.lppd - power * pointwise.variance),
        "loo": pointwise.loo,
    }

    table = {}
    for name, values in by_person.items():
        table[name], table[f"{name}_se"] = _total(values, data)
    table["p_loo"] = table["lppd"] - table["loo"]
    table["max_pareto_k"] = float(np.fmax.reduce(pointwise.pareto_k))
    table["n_parameters"] = n_parameters
    table["max_loglik"], max_loglik_se = _total(at_maximum, data)
    for name, size in ("bic", n), ("abic", (n + 2) / 24):
        table[name] = -2 * table["max_loglik"] + n_parameters * float(np.log(size))
        table[f"{name}_se"] = 2 * max_loglik_se
    return table


def loo(result: Result) -> Loo:
    """Leave-one-person-out cross-validation, by Pareto-smoothed importance sampling.

    Only the `MOST_SMOOTHED` people with the most uneven importance ratios are smoothed.
    """
    pointwise = _pointwise(result, MOST_SMOOTHED)
    elpd, se = _total(pointwise.loo, result.data)
    lppd = float(_counted_weights(result.data) @ pointwise.lppd)
    return Loo(elpd, se, lppd - elpd, pointwise.pareto_k)


def _pointwise(result: Result, most_smoothed: int) -> _Pointwise:
    """Leaving a person out divides the posterior by their likelihood to its power.

    So the draws get the importance ratios r = exp(−power × ℓ_i), and the person's density is
    Σ r exp(ℓ_i) / Σ r (Vehtari, Gelman and Gabry 2017).
    """
    data = result.data
    person_power, row_power = data.person_power, data.power * data.answered
    draws = spaced_draws(result, affordable(_WORK, result.pooled, data, _LEAST_DRAWS, _MOST_DRAWS))

    lppd, mean, variance, left_out, unevenness = np.empty((5, data.n_people))
    total = np.zeros(len(draws.pi))
    for chunk in chunks(draws, data):
        rows, loglik = chunk.rows, chunk.loglik.astype(float)
        lppd[rows] = _log_mean_exp(loglik)
        mean[rows] = loglik.mean(axis=0)
        variance[rows] = _variance(loglik)
        total += loglik @ row_power[rows]
        log_ratios = -person_power[rows] * loglik
        log_mean_ratio = _log_mean_exp(log_ratios)
        left_out[rows] = _log_mean_exp(log_ratios + loglik) - log_mean_ratio
        unevenness[rows] = log_ratios.max(axis=0) - log_mean_ratio

    # Smoothing is slow, and changes nothing where no draw's ratio stands out.
    most_uneven = np.argsort(-unevenness, kind="stable")[:most_smoothed]
    most_uneven = most_uneven[row_power[most_uneven] > 0]
    pareto_k = np.full(data.n_people, np.nan)
    if len(most_uneven) and len(draws.pi) >= _LEAST_DRAWS_TO_SMOOTH:
        logliks = pointwise_loglik(draws, data.answers_of(most_uneven)).T.astype(float, order="C")
        for person, loglik in zip(most_uneven, logliks, strict=True):
            smoothed = _smooth(loglik, person_power[person])
            if smoothed is not None:
                left_out[person], pareto_k[person] = smoothed
    return _Pointwise(lppd, mean, variance, left_out, pareto_k, total)


def _smooth(loglik: np.ndarray, power: float) -> tuple[float, float] | None:
    """One person's PSIS-LOO log density and Pareto k, from ℓ_i (S,); None if there is no tail."""
    from arviz_stats.base import array_stats

    try:
        with np.errstate(all="ignore"):
            log_weights, k = array_stats.psislw(power * loglik)  # it negates its argument
    except ValueError:  # the largest ratios are all equal
        return None
    elpd = _log_mean_exp(log_weights + loglik) + np.log(len(loglik))
    return (float(elpd), float(k)) if np.isfinite(elpd) else None


def _at_maximum(result: Result, posterior_mean: Parameters) -> np.ndarray:
    """(N,) log-likelihoods at the maximum; NaN, with a warning, if it is not reached.

    The likelihood has many maxima. The climb starts from the posterior mean, and again from draws
    of every chain, since a solution that the tables leave out may have a higher one. It is not
    sought with a trait, recalls or covariates.
    """
    data = result.data
    unknown = np.full(data.n_people, np.nan)
    if count_further(result.draws, data.n_levels):
        return unknown
    places = dict.fromkeys(
        (start % result.n_chains, start * result.n_draws // _FURTHER_STARTS)
        for start in range(_FURTHER_STARTS)
    )
    points = [posterior_mean.at(0), *(result.draws.at(place) for place in places)]
    starts = [(point.theta, point.pi) for point in points]
    loglik = maximum_loglik(data.codes, data.n_levels, data.people.row_weight, starts)
    if loglik is None:
        warn(
            f"AIC and BIC are left empty for K = {result.n_classes}: the likelihood was still "
            "rising when the search for its maximum ended, as it can with more classes than large "
            "data support. Compare by loo or by cross-validation, which need no maximum.",
            ModelWarning,
        )
        return unknown
    return loglik


def _counted_weights(data: Responses) -> np.ndarray:
    """(N,) the weights, with 0 for people with no answers, of whom nothing is predicted."""
    return data.people.row_weight * data.answered


def _total(values: np.ndarray, data: Responses) -> tuple[float, float]:
    """The weighted sum of values (N,), and its standard error."""
    total, error = total_and_error(values[None], data)
    return float(total[0]), float(error[0])


def _variance(draws: np.ndarray) -> np.ndarray:
    return draws.var(axis=0, ddof=min(1, len(draws) - 1))


def _log_mean_exp(values: np.ndarray) -> np.ndarray:
    peak = values.max(axis=0)
    return peak + np.log(np.exp(values - peak).mean(axis=0))
