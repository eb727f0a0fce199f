"""How distinct the classes are: in the people they hold, and in their profiles."""

from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..draws.result import Result, spaced_draws
from ..errors import InputError, check_choice
from .estimates import group_names, mean_profiles, mean_shares
from .influence import is_design_based
from .intervals import DIFFERENCE, Stretch, summarise
from .levels import shown_levels
from .prediction import membership_probabilities

# All by judgement.
FEW_PEOPLE = 5  # too few to describe a class
_WORK = 2e8  # draws × differences, with the least and the most draws below
_LEAST_DRAWS, _MOST_DRAWS = 400, 2000


class ClosestPair(NamedTuple):
    classes: tuple[int, int]  # from 0
    mean_distance: float  # over the items
    largest_distance: float


def relative_entropy(result: Result) -> float:
    """1 − (the weighted mean of −Σ_k p_k log p_k) / log K, as in Ramaswamy and others (1993).

    It is 1 if everyone's class is certain, 0 if all classes are equally likely, and NaN for one.
    """
    if result.n_classes == 1:
        return float("nan")
    probabilities, weights = _classified(result)
    logs = np.log(np.maximum(probabilities, np.finfo(float).tiny))
    entropy = -(probabilities * logs).sum(axis=1)
    return float(1 - np.average(entropy, weights=weights) / np.log(result.n_classes))


def share_inflation(result: Result) -> float:
    """The most by which not knowing people's classes multiplies the variance of a class's share.

    Were their classes known, π would be Dirichlet, with the variance π(1 − π)/(n + Kα + 1).
    """
    if result.n_classes == 1:
        return 1.0
    share, alpha = mean_shares(result), result.run.model.priors.pi_concentration
    n = result.data.power @ result.data.answered
    if_known = share * (1 - share) / (n + result.n_classes * alpha + 1)
    return float((result.pooled.pi[0].var(axis=0, dtype=float) / if_known).max())


def thin_classes(result: Result) -> np.ndarray:
    """(K,) whether a class rests on under `FEW_PEOPLE`.

    Its size is Kish's (1965), with each person counted by their probability p of being in it:
    (Σ w p)² / Σ w² p.
    """
    people, answered = result.data.people, result.data.answered
    # That size is at least Σ w p / max w. If the shares put this past twice the limit, there is no
    # need to classify everyone.
    alpha = result.run.model.priors.pi_concentration
    least_weight = mean_shares(result).min() * (people.count @ answered) - alpha
    if least_weight > 2 * FEW_PEOPLE * people.weight.max():
        return np.zeros(result.n_classes, bool)
    probabilities, weights = _classified(result)
    squares = weights * people.weight[answered]
    return (weights @ probabilities) ** 2 < FEW_PEOPLE * (squares @ probabilities)


def classification_table(result: Result, given: str = "assigned") -> pd.DataFrame:
    """The K × K errors of assigning each person to their most probable class. Rows sum to 1.

    P(assigned a, truly k) is proportional to the sum of w p_k over those assigned to a (Vermunt
    2010). `given="assigned"` gives P(true class | assigned class), and `given="true"` the reverse.
    The axes' names say which. A class that nobody is assigned to has an empty row.
    """
    check_choice("given", given, ("assigned", "true"))
    probabilities, weights = _classified(result)
    is_assigned = np.eye(result.n_classes)[probabilities.argmax(axis=1)]
    joint = (is_assigned.T * weights) @ probabilities
    other = "true"
    if given == "true":
        joint, other = joint.T, "assigned"
    with np.errstate(invalid="ignore"):
        conditional = joint / joint.sum(axis=1, keepdims=True)
    return pd.DataFrame(
        conditional,
        index=pd.Index(result.class_labels, name=f"{given} class"),
        columns=pd.Index(result.class_labels, name=f"P({other} class | {given} class)"),
    )


def rightly_assigned(result: Result) -> np.ndarray:
    """(K,) of those assigned to each class, the share who belong there; NaN if there are none."""
    return np.diag(classification_table(result).to_numpy())


def differences(result: Result, margin: float = 0.0) -> pd.DataFrame:
    """P(level | class_a) − P(level | class_b), for every pair of classes and every level.

    `probability` is the posterior probability that the difference is larger than `margin` in the
    likelier of its two directions. With no margin, 0.5 means that the sign is unknown. Under a
    design it comes from draws that are stretched as the intervals are.
    """
    if not 0 <= margin < 1:
        raise InputError(
            f"margin is {margin!r}. It is a difference of probabilities: give a number from 0 "
            "to below 1, such as 0.1."
        )
    data, labels = result.data, pd.Index(result.class_labels)
    pairs = np.array(list(combinations(range(result.n_classes), 2)), int).reshape(-1, 2)
    n_categories = len(data.category_item)
    if is_design_based(result):
        n_draws = np.inf  # the jackknife takes every pooled draw
    else:
        n_draws = np.clip(_WORK / max(1, len(pairs) * n_categories), _LEAST_DRAWS, _MOST_DRAWS)
    theta = spaced_draws(result, n_draws).theta

    mean, lower, upper, probability = np.empty((4, len(pairs), n_categories))
    for pair, (a, b) in enumerate(pairs):
        gap = theta[:, a] - theta[:, b]
        mean[pair], _, lower[pair], upper[pair] = summarise(result, gap, DIFFERENCE)
        if is_design_based(result):
            gap = Stretch.of(result, gap, DIFFERENCE).apply(gap)
        probability[pair] = np.maximum((gap > margin).mean(axis=0), (gap < -margin).mean(axis=0))
    return pd.DataFrame(
        {
            "class_a": labels[pairs[:, 0]].repeat(n_categories),
            "class_b": labels[pairs[:, 1]].repeat(n_categories),
            "item": [item for item, _ in data.categories] * len(pairs),
            "level": [level for _, level in data.categories] * len(pairs),
            "mean": mean.ravel(),
            "lower": lower.ravel(),
            "upper": upper.ravel(),
            "probability": probability.ravel(),
        }
    )


def item_distances(result: Result) -> dict[tuple[int, int], np.ndarray]:
    """For each pair of classes, (J,) each item's total variation distance, Σ |θ_a − θ_b| / 2."""
    data, theta = result.data, mean_profiles(result)
    return {
        (a, b): np.bincount(data.category_item, np.abs(theta[a] - theta[b]), len(data.items)) / 2
        for a, b in combinations(range(result.n_classes), 2)
    }


def closest_pair(result: Result) -> ClosestPair:
    """The two classes, of two or more, with the least `item_distances`."""
    distances = item_distances(result)
    classes = min(distances, key=lambda pair: distances[pair].sum())
    return ClosestPair(classes, distances[classes].mean(), distances[classes].max())


def separating_items(result: Result) -> pd.DataFrame:
    """The items, most separating first.

    `separation` is the largest total variation distance between two classes' mean profiles of the
    item. For two levels, that is the highest class's probability less the lowest's.
    """
    data = result.data
    separation = np.max([np.zeros(len(data.items)), *item_distances(result).values()], axis=0)
    groups = [group_names(data, j) for j in range(len(data.items))]
    table = pd.DataFrame({"item": data.items, "group": groups, "separation": separation})
    return table.sort_values("separation", ascending=False, kind="stable", ignore_index=True)


def separating_categories(result: Result, at_most: int) -> list[int]:
    """For each of the most separating items, the shown level on which the classes differ most."""
    data = result.data
    spread = np.ptp(mean_profiles(result), axis=0)  # (D,)
    categories = {data.items[shown.item]: shown.categories for shown in shown_levels(data)}
    ranked = separating_items(result).head(at_most)
    items = ranked.loc[ranked["separation"] > 0, "item"]
    return [max(categories[item], key=lambda category: spread[category]) for item in items]


def _classified(result: Result) -> tuple[np.ndarray, np.ndarray]:
    """Class probabilities (n, K) and weights (n,) of the people who gave an answer."""
    answered = result.data.answered
    return membership_probabilities(result)[answered], result.data.people.row_weight[answered]
