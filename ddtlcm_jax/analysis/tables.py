"""Tidy tables of a fit's estimates, with their standard deviations and 95% intervals."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..draws.classify import batches, state_probabilities
from ..draws.result import Result, cached, spaced_draws
from ..models.likelihood import trait_nodes
from ..models.parameters import Parameters
from ..survey.responses import Responses
from .influence import variance_ratio
from .intervals import LOG, LOGIT, summarise

PREDICTING_DRAWS = 2000  # of each solution


def group_names(data: Responses, item: int) -> str:
    """What a table's `group` column holds for an item, which may be in several groups."""
    return "; ".join(data.groups[g] for g in np.flatnonzero(data.membership[item]))


@cached
def profiles(result: Result) -> pd.DataFrame:
    """P(level | class): one row for each class and category, in the order of θ."""
    data, k = result.data, result.n_classes
    groups = [group_names(data, j) for j in range(len(data.items))]
    item = data.category_item
    return pd.DataFrame(
        {
            "class": [label for label in result.class_labels for _ in item],
            "item": [data.items[j] for j in item] * k,
            "group": [groups[j] for j in item] * k,
            "level": [level for levels in data.levels for level in levels] * k,
            **summarise(result, result.pooled.theta[0], LOGIT),
        }
    )


@cached
def prevalence(result: Result) -> pd.DataFrame:
    """Each class's share of the population."""
    shares = summarise(result, result.pooled.pi[0], LOGIT)
    return pd.DataFrame({"class": result.class_labels, **shares})


def variances(result: Result) -> pd.DataFrame:
    """The diffusion variance σ² of each group's log-odds."""
    sigma2 = summarise(result, result.pooled.sigma2[0], LOG)
    return pd.DataFrame({"group": result.variance_names, **sigma2})


@cached
def design_effects(result: Result) -> pd.DataFrame:
    """The variance of each share and profile over its variance in a simple sample of this size.

    The table has their median, and their 5% and 95% points.
    """
    draws, data = result.pooled, result.data
    found = {}
    for name, x in ("prevalence", draws.pi[0]), ("profiles", draws.theta[0]):
        flat = x.reshape(len(x), -1)
        flat = flat[:, np.flatnonzero(np.ptp(flat, axis=0))[:: flat.shape[1] // 1000 + 1]]
        ratios = variance_ratio(result, LOGIT.to(flat)) * data.people.count.sum() / data.power.sum()
        found[name] = np.quantile(ratios, [0.5, 0.05, 0.95]) if len(ratios) else np.full(3, np.nan)
    return pd.DataFrame(found, index=["median", "low", "high"]).T


def classifying_draws(result: Result) -> Parameters:
    """Every draw; but a trait multiplies the work, and 500 draws place a person well enough."""
    return spaced_draws(result, np.inf if result.draws.slope is None else 500)


@cached
def fitted_states(result: Result) -> np.ndarray:
    """(N, K, Q) the fitted people's probabilities of each class and value of the trait."""
    return state_probabilities(classifying_draws(result), result.data)


@cached
def membership_probabilities(result: Result) -> np.ndarray:
    """(N, K) read-only class probabilities of the people who were fitted."""
    probabilities = fitted_states(result).sum(axis=2)
    probabilities.flags.writeable = False
    return probabilities


def assigned_sizes(result: Result) -> np.ndarray:
    """(K,) how many of the people who gave an answer are most probably in each class."""
    assigned = membership_probabilities(result).argmax(axis=1)
    people = result.data.people.count * result.data.answered
    return np.bincount(assigned, people, result.n_classes).astype(int)


def memberships(result: Result, data: Responses | None = None) -> pd.DataFrame:
    """Each person's most probable class and class probabilities; by default, the fitted people.

    A person with no answers gets the prevalences, and no class. With a trait, its posterior mean
    and standard deviation follow.
    """
    if data is None:
        data, states = result.data, fitted_states(result)
    else:
        states = state_probabilities(classifying_draws(result), data)
    probabilities = states.sum(axis=2)
    modal = np.where(data.answered, probabilities.argmax(axis=1), -1)
    table = pd.DataFrame(
        {
            "id": data.ids,
            "class": pd.array(result.class_labels).take(modal, allow_fill=True),
            **{f"prob_{name}": probabilities[:, k] for k, name in enumerate(result.class_names)},
        }
    )
    if result.draws.slope is not None:
        nodes, chances = trait_nodes(len(data.items))[0], states.sum(axis=1)
        table["trait"] = chances @ nodes
        table["trait_sd"] = np.sqrt((chances @ nodes**2 - table["trait"] ** 2).clip(0))
    return table


def log_densities(result: Result, data: Responses) -> pd.DataFrame:
    """The log posterior predictive probability of each person's answers.

    Rival solutions count by their shares, unless the user has chosen one.
    """
    total = np.full(data.n_people, -np.inf)
    for share, draws in _predicting(result):
        for _, chunk in batches(draws, data) if share > 0 else ():
            top = chunk.loglik.max(axis=0)
            summed = np.exp(chunk.loglik - top).sum(axis=0, dtype=float)
            log_mean = top + np.log(summed) + np.log(share / len(draws.pi))
            total[chunk.rows] = np.logaddexp(total[chunk.rows], log_mean)
    return pd.DataFrame({"id": data.ids, "log_density": np.where(data.answered, total, 0.0)})


def _predicting(result: Result) -> list[tuple[float, Parameters]]:
    """The share and the draws of each solution that a prediction averages over."""
    modes = result.diagnostics["modes"]
    described = spaced_draws(result, PREDICTING_DRAWS)
    if result.chosen or not modes:
        return [(1.0, described)]
    if modes[0]["mass_lower"] is None:  # format 2 kept only each rival's mean, and format 1 nothing
        rivals = [
            (share, Parameters.from_lists(rival["mean"]))
            for share, rival in result.run.get("rivals", ())
        ]
        return [(1 - sum(share for share, _ in rivals), described), *rivals]
    return [
        (mode["mass"], spaced_draws(replace(result, chosen=n), PREDICTING_DRAWS))
        for n, mode in enumerate(modes, 1)
    ]
