"""Users' starting values, checked against their data."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from ..draws.result import Result
from ..draws.summary_tree import summary_tree
from ..errors import InputError
from ..options import Priors
from ..survey.responses import Responses
from ..trees.newick import read_tree

# Any of classes (N,) from 0, theta (K, D), pi (K,), sigma2 (G,), c () and tree.
Start: TypeAlias = dict[str, Any]

NAMES = ("classes", "theta", "pi", "sigma2", "c", "tree")


def read_start(start: Any, data: Responses, k: int, n_variances: int, priors: Priors) -> Start:
    """From a Result, one class for each person, or a mapping of `NAMES`."""
    if start is None:
        return {}
    start = getattr(start, "_result", start)
    if isinstance(start, Result):
        return _from_result(start, data, k, n_variances, priors)
    given = dict(start) if isinstance(start, Mapping) else {"classes": start}
    for name in given.keys() - NAMES:
        raise InputError(f"start has {name!r}. Give any of {', '.join(NAMES)}.")

    values: Start = {}
    if "classes" in given:
        classes = np.asarray(given["classes"], object)
        if classes.shape == data.answered.shape:  # `memberships` leaves these people's empty
            classes = np.where(data.answered, classes, 1)
        classes = _numbers("classes", classes, (data.n_people,))
        for wrong in classes[~np.isin(classes, np.arange(1, k + 1))]:
            raise InputError(f"start's classes include {wrong:g}. Give classes from 1 to {k}.")
        values["classes"] = classes.astype(np.int32) - 1
    if "theta" in given:
        values["theta"] = _profiles(given["theta"], data, k)
    for name, shape in {"pi": (k,), "sigma2": (n_variances,), "c": ()}.items():
        if name in given:
            values[name] = _numbers(name, given[name], shape)
            if ((values[name] < 1e-9) | (values[name] > 1e9)).any():
                raise InputError(
                    f"start's {name} is {given[name]!r}. Give positive numbers, from 1e-9 to 1e9."
                )
    if "tree" in given:
        values["tree"] = tree = read_tree(given["tree"], k)[0]
        if ((tree.depth <= 0) | (tree.depth > priors.max_depth)).any():
            raise InputError(
                f"start's tree diverges at time 0 or after 1 - {priors.min_gap:g}, where the "
                "prior has no weight. Move every divergence between the two."
            )
    return values


def _numbers(name: str, value: Any, shape: tuple[int, ...]) -> np.ndarray:
    try:
        numbers = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        numbers = np.array(np.nan)
    if not np.isfinite(numbers).all():
        raise InputError(f"start's {name} holds text or an empty cell. Give finite numbers.")
    if numbers.shape != shape and not (name == "sigma2" and numbers.ndim == 0):
        raise InputError(f"start's {name} has shape {numbers.shape}. Give shape {shape}.")
    return np.broadcast_to(numbers, shape)


def _profiles(value: Any, data: Responses, k: int) -> np.ndarray:
    theta = _numbers("theta", value, (k, len(data.category_item)))
    for j in np.flatnonzero(data.n_levels):
        own = theta[:, data.category_item == j]
        if (own < 0).any() or not np.allclose(own.sum(axis=1), 1, atol=0.02):
            raise InputError(
                f"start's theta has {own.round(3).tolist()} for {data.items[j]}. "
                "Give each class a probability for every level, summing to 1."
            )
    return theta


def _from_result(
    result: Result, data: Responses, k: int, n_variances: int, priors: Priors
) -> Start:
    """An earlier fit's posterior means and summary tree."""
    if result.n_classes != k:
        raise InputError(f"start is a fit of {result.n_classes} classes. Give one of {k}.")
    if (result.data.items, result.data.levels) != (data.items, data.levels):
        raise InputError("start is a fit of other items or levels. Give one of the same.")
    draws = result.pooled
    values = {"theta": draws.theta[0].mean(axis=0), "pi": draws.pi[0].mean(axis=0)}
    if draws.sigma2.shape[-1] == n_variances:
        values["sigma2"] = draws.sigma2[0].mean(axis=0)
    if draws.tree is not None:
        tree = summary_tree(result)[0]
        values["tree"] = tree._replace(depth=np.clip(tree.depth, 1e-3, priors.max_depth - 1e-3))
    return values
