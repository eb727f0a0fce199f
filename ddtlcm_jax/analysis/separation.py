"""How distinct the classes are: in the people they hold, and in their profiles."""

from itertools import combinations

import numpy as np
import pandas as pd

from ..draws.result import Result, spaced_draws
from ..errors import InputError, check_choice
from .influence import is_design_based
from .intervals import DIFFERENCE, stretching, summarise
from .tables import group_names, membership_probabilities

FEW_PEOPLE = 5


def relative_entropy(result: Result) -> float:
    """1 if everyone's class is certain, 0 if all classes are equally likely; NaN for one class."""
    if result.n_classes == 1:
        return float("nan")
    probabilities, weights = _classified(result)
    entropy = -(probabilities * np.log(np.maximum(probabilities, 1e-300))).sum(axis=1)
    return float(1 - np.average(entropy, weights=weights) / np.log(result.n_classes))


def share_inflation(result: Result) -> float:
    """The most by which doubt about people's classes multiplies the variance of a class's share.

    Were their classes known, π would be Dirichlet, with the variance π(1 − π)/(n + Kα + 1).
    """
    if result.n_classes == 1:
        return 1.0
    pi, data = result.pooled.pi[0], result.data
    share = pi.mean(axis=0, dtype=float)
    n = data.power @ data.answered + result.n_classes * result.run["priors"]["pi_concentration"]
    return float((pi.var(axis=0, dtype=float) * (n + 1) / (share * (1 - share))).max())


def thin_classes(result: Result) -> np.ndarray:
    """(K,) whether a class rests on under `FEW_PEOPLE`, by Kish's effective sample size."""
    people = result.data.people
    least = result.pooled.pi[0].mean(axis=0).min() * (people.count @ result.data.answered)
    least -= result.run["priors"]["pi_concentration"]
    if least > 2 * FEW_PEOPLE * people.weight.max():  # spares classifying everyone
        return np.zeros(result.n_classes, bool)
    probabilities, weights = _classified(result)
    squares = weights * people.weight[result.data.answered]
    return (weights @ probabilities) ** 2 < FEW_PEOPLE * (squares @ probabilities)


def classification_table(result: Result, given: str = "assigned") -> pd.DataFrame:
    """The K × K errors of assigning each person to their most probable class. Rows sum to 1.

    `given="assigned"` gives P(true class | assigned class), and `given="true"` the reverse. The
    axes' names say which. A class that nobody is assigned to has an empty row.
    """
    check_choice("given", given, ("assigned", "true"))
    probabilities, weights = _classified(result)
    assigned = np.eye(result.n_classes)[probabilities.argmax(axis=1)]
    joint = (assigned.T * weights) @ probabilities
    joint, other = (joint, "true") if given == "assigned" else (joint.T, "assigned")
    with np.errstate(invalid="ignore"):
        conditional = joint / joint.sum(axis=1, keepdims=True)
    return pd.DataFrame(
        conditional,
        index=pd.Index(result.class_labels, name=f"{given} class"),
        columns=pd.Index(result.class_labels, name=f"P({other} class | {given} class)"),
    )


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
    item = data.category_item
    n_draws = np.clip(2e8 / max(1, len(pairs) * len(item)), 400, 2000)
    theta = spaced_draws(result, np.inf if is_design_based(result) else n_draws).theta
    columns = ("mean", "lower", "upper", "probability")
    values = np.empty((len(pairs), len(item), len(columns)))
    for row, (a, b) in enumerate(pairs):
        gap = theta[:, a] - theta[:, b]
        spread = stretching(result, gap, DIFFERENCE)[0](gap)
        beyond = np.maximum((spread > margin).mean(axis=0), (spread < -margin).mean(axis=0))
        summary = summarise(result, gap, DIFFERENCE) | {"probability": beyond}
        values[row] = np.column_stack([summary[name] for name in columns])
    return pd.DataFrame(
        {
            "class_a": labels[pairs[:, 0]].repeat(len(item)),
            "class_b": labels[pairs[:, 1]].repeat(len(item)),
            "item": [data.items[j] for j in item] * len(pairs),
            "level": [level for levels in data.levels for level in levels] * len(pairs),
            **dict(zip(columns, values.reshape(-1, len(columns)).T, strict=True)),
        }
    )


def item_distances(result: Result) -> dict[tuple[int, int], np.ndarray]:
    """For each pair of classes, (J,) the total variation distance between their mean profiles."""
    data, theta = result.data, result.pooled.theta[0].mean(axis=0, dtype=float)
    return {
        (a, b): np.bincount(data.category_item, np.abs(theta[a] - theta[b]), len(data.items)) / 2
        for a, b in combinations(range(result.n_classes), 2)
    }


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


def _classified(result: Result) -> tuple[np.ndarray, np.ndarray]:
    """Class probabilities (n, K) and weights (n,) of the people who gave an answer."""
    answered = result.data.answered
    return membership_probabilities(result)[answered], result.data.people.mass[answered]
