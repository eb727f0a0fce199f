"""Users' starting values, checked against their data."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from ..draws.result import Result
from ..draws.summary_tree import summary_tree
from ..errors import InputError
from ..options import Model, Priors
from ..survey.responses import Responses
from ..trees.newick import read_tree
from ..trees.tree import Tree

# Any of: classes (N,) from 0, theta (K, D), pi (K,), sigma2 (G,), c () and tree.
Start: TypeAlias = dict[str, Any]

NAMES = ("classes", "theta", "pi", "sigma2", "c", "tree")

# By judgement.
ROUNDING = 0.02  # how far from 1 an item's probabilities may sum, as they do in a printed table
MARGIN = 1e-3  # in depth: how far inside the prior's support an earlier fit's tree is moved


def read_start(start: object, data: Responses, model: Model) -> Start:
    """From an earlier fit, one class for each person, or a mapping of `NAMES`."""
    if start is None:
        return {}
    n_variances = 1 if model.variance == "shared" else len(data.groups)
    start = getattr(start, "_result", start)  # a `Fit` holds one
    if isinstance(start, Result):
        values = _from_result(start, data, model, n_variances)
    elif isinstance(start, Mapping):
        values = _from_mapping(start, data, model, n_variances)
    else:
        values = {"classes": _classes(start, data, model.n_classes)}
    if model.tree != "learned":
        values.pop("tree", None)  # the model's own tree stands
    return values


def _from_result(result: Result, data: Responses, model: Model, n_variances: int) -> Start:
    """An earlier fit's posterior means and summary tree."""
    if result.n_classes != model.n_classes:
        raise InputError(
            f"start is a fit of {result.n_classes} classes. Give one of {model.n_classes}."
        )
    if (result.data.items, result.data.levels) != (data.items, data.levels):
        raise InputError("start is a fit of other items or levels. Give one of the same.")
    draws = result.pooled
    values = {"theta": draws.theta[0].mean(axis=0), "pi": draws.pi[0].mean(axis=0)}
    if draws.sigma2.shape[-1] == n_variances:
        values["sigma2"] = draws.sigma2[0].mean(axis=0)
    if draws.tree is not None:
        tree, _ = summary_tree(result)
        depth = np.clip(tree.depth, MARGIN, model.priors.max_depth - MARGIN)
        values["tree"] = tree._replace(depth=depth)
    return values


def _from_mapping(given: Mapping, data: Responses, model: Model, n_variances: int) -> Start:
    for name in given:
        if name not in NAMES:
            raise InputError(f"start has {name!r}. Give any of {', '.join(NAMES)}.")
    values: Start = {}
    if "classes" in given:
        values["classes"] = _classes(given["classes"], data, model.n_classes)
    if "theta" in given:
        values["theta"] = _profiles(given["theta"], data, model.n_classes)
    for name, shape in {"pi": (model.n_classes,), "sigma2": (n_variances,), "c": ()}.items():
        if name in given:
            values[name] = _positive(name, given[name], shape)
    if "tree" in given:
        values["tree"] = _within_prior(read_tree(given["tree"], model.n_classes)[0], model.priors)
    return values


def _classes(given: object, data: Responses, n_classes: int) -> np.ndarray:
    """(N,) from 0. The user's count from 1."""
    cells = np.asarray(given, object)
    if cells.shape == (data.n_people,):
        cells = np.where(data.answered, cells, 1)  # `memberships` gives the others no class
    classes = _numbers("classes", cells, (data.n_people,))
    wrong = classes[~np.isin(classes, np.arange(1, n_classes + 1))]
    if len(wrong):
        raise InputError(
            f"start's classes include {wrong[0]:g}. Give classes from 1 to {n_classes}."
        )
    return classes.astype(np.int32) - 1


def _profiles(given: object, data: Responses, n_classes: int) -> np.ndarray:
    """(K, D)."""
    theta = _numbers("theta", given, (n_classes, len(data.category_item)))
    for j in np.flatnonzero(data.n_levels):
        of_item = theta[:, data.category_item == j]
        if (of_item < 0).any() or not np.allclose(of_item.sum(axis=1), 1, atol=ROUNDING):
            raise InputError(
                f"start's theta has {of_item.round(3).tolist()} for {data.items[j]}. "
                "Give each class a probability for every level, summing to 1."
            )
    return theta


def _positive(name: str, given: object, shape: tuple[int, ...]) -> np.ndarray:
    """The bounds are by judgement: well within what single precision can square."""
    values = _numbers(name, given, shape)
    if ((values < 1e-9) | (values > 1e9)).any():
        raise InputError(f"start's {name} is {given!r}. Give positive numbers, from 1e-9 to 1e9.")
    return values


def _within_prior(tree: Tree, priors: Priors) -> Tree:
    if ((tree.depth <= 0) | (tree.depth > priors.max_depth)).any():
        raise InputError(
            f"start's tree diverges at time 0 or after 1 - {priors.min_gap:g}, where the "
            "prior has no weight. Move every divergence between the two."
        )
    return tree


def _numbers(name: str, given: object, shape: tuple[int, ...]) -> np.ndarray:
    """Finite ones, of this shape."""
    try:
        numbers = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        numbers = np.array(np.nan)
    if not np.isfinite(numbers).all():
        raise InputError(f"start's {name} holds text or an empty cell. Give finite numbers.")
    one_for_all_groups = name == "sigma2" and numbers.ndim == 0
    if numbers.shape != shape and not one_for_all_groups:
        raise InputError(f"start's {name} has shape {numbers.shape}. Give shape {shape}.")
    return np.broadcast_to(numbers, shape)
