"""Tidy tables of posterior means, standard deviations and central 95% intervals."""

import numpy as np
import pandas as pd

from ..data.responses import Responses
from ..draws.classify import class_probabilities
from ..draws.result import Result, cached


def summarise(draws: np.ndarray) -> dict[str, np.ndarray]:
    """The columns mean, sd, lower and upper of draws (S, ...), flattened in C order."""
    flat = draws.reshape(len(draws), -1)
    columns = np.empty((4, flat.shape[1]))
    size = max(16, 2**17 // len(flat))
    # Quantiles as np.quantile interpolates them; one sort is quicker than its partitions.
    rank = np.array([0.025, 0.975]) * (len(flat) - 1)
    below, above = np.floor(rank).astype(int), np.ceil(rank).astype(int)
    for start in range(0, flat.shape[1], size):
        block = np.sort(np.ascontiguousarray(flat[:, start : start + size].T)).astype(np.float64)
        columns[:, start : start + size] = [
            block.mean(axis=1),
            block.std(axis=1, ddof=min(1, len(flat) - 1)),
            *(block[:, below] + (block[:, above] - block[:, below]) * (rank - below)).T,
        ]
    return dict(zip(("mean", "sd", "lower", "upper"), columns, strict=True))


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
            **summarise(result.pooled.theta[0]),
        }
    )


def prevalence(result: Result) -> pd.DataFrame:
    """Each class's share of the population."""
    return pd.DataFrame({"class": result.class_labels, **summarise(result.pooled.pi[0])})


def variances(result: Result) -> pd.DataFrame:
    """The diffusion variance σ² of each group's log-odds."""
    return pd.DataFrame({"group": result.variance_names, **summarise(result.pooled.sigma2[0])})


@cached
def membership_probabilities(result: Result) -> np.ndarray:
    """(N, K) read-only class probabilities of the people who were fitted."""
    probabilities = class_probabilities(result.pooled.theta[0], result.pooled.pi[0], result.data)
    probabilities.flags.writeable = False
    return probabilities


def assigned_sizes(result: Result) -> np.ndarray:
    """(K,) how many of the people who gave an answer are most probably in each class."""
    assigned = membership_probabilities(result)[result.data.answered].argmax(axis=1)
    return np.bincount(assigned, minlength=result.n_classes)


def memberships(result: Result, data: Responses | None = None) -> pd.DataFrame:
    """Each person's most probable class and class probabilities; by default, the fitted people.

    A person with no answers gets the prevalences, and no class.
    """
    if data is None:
        data, probabilities = result.data, membership_probabilities(result)
    else:
        probabilities = class_probabilities(result.pooled.theta[0], result.pooled.pi[0], data)
    modal = np.where(data.answered, probabilities.argmax(axis=1), -1)
    return pd.DataFrame(
        {
            "id": data.ids,
            "class": pd.array(result.class_labels).take(modal, allow_fill=True),
            **{f"prob_{name}": probabilities[:, k] for k, name in enumerate(result.class_names)},
        }
    )
