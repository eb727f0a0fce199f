"""The parameters of the paper's model, with their standard deviations and 95% intervals."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..draws.result import Result, cached
from ..survey.responses import Responses
from .influence import variance_ratio
from .intervals import LOG, LOGIT, Estimates, summarise

_DESIGN_EFFECTS = 1000  # at most so many quantities give a median design effect; by judgement


def are_finite(result: Result) -> bool:
    """Whether every draw of the profiles and the shares is a number."""
    return bool(np.isfinite(result.pooled.theta.sum() + result.pooled.pi.sum()))


def mean_profiles(result: Result) -> np.ndarray:
    """(K, D) the posterior mean of θ."""
    return result.pooled.theta[0].mean(axis=0, dtype=float)


def mean_shares(result: Result) -> np.ndarray:
    """(K,) the posterior mean of π."""
    return result.pooled.pi[0].mean(axis=0, dtype=float)


def group_names(data: Responses, item: int) -> str:
    """What a table's `group` column holds for an item, which may be in several groups."""
    return "; ".join(data.groups[g] for g in np.flatnonzero(data.membership[item]))


@cached
def profiles(result: Result) -> pd.DataFrame:
    """P(level | class): one row for each class and category, in the order of θ."""
    data = result.data
    groups = {item: group_names(data, j) for j, item in enumerate(data.items)}
    rows = [
        (label, item, groups[item], level)
        for label in result.class_labels
        for item, level in data.categories
    ]
    theta = summarise(result, result.pooled.theta[0], LOGIT)
    return pd.DataFrame(rows, columns=["class", "item", "group", "level"]).assign(**theta.columns())


@cached
def profile_estimates(result: Result) -> Estimates:
    """(K, D) the figures of `profiles`."""
    return Estimates.of_table(profiles(result), result.n_classes)


def cumulative_profiles(result: Result, categories: Sequence[int]) -> Estimates:
    """(K, n) the probability of the first of n categories of an item, of the first two, etc."""
    totals = result.pooled.theta[0][:, :, list(categories)].cumsum(axis=2)
    return summarise(result, totals, LOGIT).shaped(result.n_classes, len(categories))


@cached
def prevalence(result: Result) -> pd.DataFrame:
    """Each class's share of the population."""
    shares = summarise(result, result.pooled.pi[0], LOGIT)
    return pd.DataFrame({"class": result.class_labels, **shares.columns()})


def variances(result: Result) -> pd.DataFrame:
    """The diffusion variance σ² of each group's log-odds."""
    sigma2 = summarise(result, result.pooled.sigma2[0], LOG)
    return pd.DataFrame({"group": result.variance_names, **sigma2.columns()})


@cached
def design_effects(result: Result) -> pd.DataFrame:
    """The variance of each share and profile over its variance in a simple sample of this size.

    The posterior is that of a simple sample of Σ power people, and a variance falls as 1/n. So a
    design effect (Kish 1965) is the design-based variance over the posterior's, times n / Σ power.
    The table has their median, and their 5% and 95% points.
    """
    data = result.data
    quantiles = {}
    for name, draws in ("prevalence", result.pooled.pi[0]), ("profiles", result.pooled.theta[0]):
        flat = draws.reshape(len(draws), -1)
        varying = np.flatnonzero(np.ptp(flat, axis=0))
        step = flat.shape[1] // _DESIGN_EFFECTS + 1
        ratios = variance_ratio(result, LOGIT.to(flat[:, varying[::step]]))
        effects = ratios * data.people.count.sum() / data.power.sum()
        if len(effects):
            quantiles[name] = np.quantile(effects, [0.5, 0.05, 0.95])
        else:
            quantiles[name] = np.full(3, np.nan)
    return pd.DataFrame(quantiles, index=["median", "low", "high"]).T
