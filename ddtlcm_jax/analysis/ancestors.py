"""Profiles at the tree's inner nodes.

The sampler integrates these out. But log-odds diffuse along the tree, so given one draw's leaves,
tree and variances, its inner nodes are jointly normal, and can be drawn afterwards.

A node of the summary tree is missing from some sampled trees. In each it stands for the last
common ancestor of its classes, so its intervals allow for the uncertainty of the tree.
"""

from collections.abc import Iterator
from string import ascii_uppercase
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..draws.result import Result
from ..draws.summary_tree import summary_tree
from ..errors import InputError
from ..models.items import polynomials
from ..models.trait import trait_nodes
from ..trees.tree import Tree, covariance, members
from .intervals import LOGIT, TINY, summarise

_LETTERS = [*ascii_uppercase, *(2 * letter for letter in ascii_uppercase)]


class Conditional(NamedTuple):
    """A nodes, given K leaves: `weights` times the leaves, plus `spread` times standard normals."""

    weights: np.ndarray  # (S, A, K)
    spread: np.ndarray  # (S, A, A)


def exist(result: Result) -> bool:
    return result.n_classes > 1 and result.run.model.tree != "independent"


def nodes(result: Result) -> dict[int, str]:
    """The clade and the name of each inner node of the summary tree, from the earliest."""
    tree, _ = summary_tree(result)
    clades = tree.left | tree.right
    order = np.lexsort((-clades, tree.depth))  # at equal times, a clade comes before its parts
    return {int(clades[node]): f"Node {_LETTERS[place]}" for place, node in enumerate(order)}


def profiles(result: Result) -> pd.DataFrame:
    """P(level | node), with any trait averaged out: one row for each node and category."""
    by_category = np.concatenate([theta for _, theta in draws_by_item(result)])  # (D, A, S)
    summary = summarise(result, by_category.T, LOGIT)
    names = nodes(result).values()
    rows = [(name, item, level) for name in names for item, level in result.data.categories]
    return pd.DataFrame(rows, columns=["node", "item", "level"]).assign(**summary.columns())


def draws_by_item(result: Result) -> Iterator[tuple[int, np.ndarray]]:
    """Each item that has levels, and (levels, A, S) its probabilities at the `nodes`.

    The draws come last, so that the many small products run over contiguous memory.
    """
    if not exist(result):
        raise InputError(
            "This fit has no tree in its model, so it has no inner nodes. Fit two or more classes, "
            "with a learned or a fixed tree."
        )
    data, draws = result.data, result.pooled
    assert draws.tree is not None
    trees = Tree(draws.tree.left[0], draws.tree.right[0], draws.tree.depth[0].astype(float))
    given_leaves = conditional(trees, list(nodes(result)), rooted=not result.run.scales)
    weights = np.ascontiguousarray(given_leaves.weights.T, np.float32)  # (K, A, S)
    spread = np.ascontiguousarray(given_leaves.spread.T, np.float32)  # (A, A, S)
    leaves = (draws.theta if draws.centre is None else draws.centre)[0].T  # (D, K, S)

    rng = np.random.default_rng(0)
    for item in np.flatnonzero(data.n_levels).tolist():
        categories = data.category_item == item
        # The weights are the same for every log-odds, so they may act on log-probabilities.
        log_leaves = np.log(np.maximum(leaves[categories], TINY), order="C")
        logits = np.einsum("kas,lks->las", weights, log_leaves)

        basis, sd = _diffusion(result, item)
        steps = rng.standard_normal((len(sd), *logits.shape[1:]), np.float32) * sd[:, None]
        logits += np.tensordot(basis, np.einsum("bas,cbs->cas", spread, steps), 1)

        if draws.slope is None:
            yield item, _softmax(logits)
        else:
            yield item, _over_trait(logits, draws.slope[0].T[categories, None], len(data.items))


def conditional(trees: Tree, clades: list[int], rooted: bool) -> Conditional:
    """Unit Brownian motion at A clades' last common ancestors, given the leaves of S trees.

    With Σ the joint covariance of leaves (L) and nodes (A), the nodes given the leaves are normal:

        mean = Σ_AL Σ_LL⁻¹ leaves,    covariance = Σ_AA − Σ_AL Σ_LL⁻¹ Σ_LA.

    If `rooted`, the motion starts from 0. With scales it does not: the classes' mean has a prior of
    its own, and the tree governs only differences, so each node's weights sum to 1.
    """
    n_leaves = trees.n_leaves
    joint = _joint_covariance(trees, clades)
    if not rooted:  # take every point less the first leaf, whose own variance is 1
        joint = joint - joint[:, :1] - joint[:, :, :1] + 1
    leaves, inner = slice(0 if rooted else 1, n_leaves), slice(n_leaves, None)

    weights = np.linalg.solve(joint[:, leaves, leaves], joint[:, leaves, inner]).mT
    residual = joint[:, inner, inner] - weights @ joint[:, leaves, inner]
    # Two clades can have the same ancestor, so this may be singular, and have no Cholesky factor.
    eigenvalues, eigenvectors = np.linalg.eigh(residual)
    spread = eigenvectors * np.sqrt(eigenvalues.clip(0))[:, None]
    if not rooted:
        weights = np.dstack([1 - weights.sum(axis=2), weights])
    return Conditional(weights, spread)


def _joint_covariance(trees: Tree, clades: list[int]) -> np.ndarray:
    """(S, K + A, K + A) of the leaves, and then the clades' last common ancestors.

    Two points covary by the time at which their paths part. That is the earliest such time between
    a leaf of one and a leaf of the other, but no later than either point itself.
    """
    n_leaves, of_leaves = trees.n_leaves, covariance(trees)
    leaves_of = [*np.eye(n_leaves, dtype=bool), *members(np.array(clades), n_leaves)]
    with_leaves = np.stack([of_leaves[:, below].min(axis=1) for below in leaves_of], axis=1)
    parting = np.stack([with_leaves[:, :, below].min(axis=2) for below in leaves_of], axis=2)
    times = np.diagonal(parting, axis1=1, axis2=2)
    return np.minimum(parting, np.minimum(times[:, :, None], times[:, None]))


def _diffusion(result: Result, item: int) -> tuple[np.ndarray, np.ndarray]:
    """The C directions (levels, C) in which an item's logits diffuse, and their sd (C, S)."""
    data, draws, scales = result.data, result.pooled, result.run.scales
    n_levels = data.n_levels[item]
    groups = slice(None) if result.run.model.variance == "shared" else data.membership[item]
    variance = draws.sigma2[0][:, groups].sum(axis=1)
    sd = np.tile(np.sqrt(variance), (n_levels - 1, 1))
    if not scales:  # each level against the baseline
        return np.delete(np.eye(n_levels, dtype=np.float32), data.baseline[item], axis=1), sd
    if scales[item] == "ordinal":  # each degree above the linear has its own spread
        sd[1:] *= draws.degree_sd[0].T[2:n_levels]
    return polynomials(n_levels).astype(np.float32), sd


def _over_trait(logits: np.ndarray, slopes: np.ndarray, n_items: int) -> np.ndarray:
    """The probabilities of logits (levels, A, S) + trait × slopes (levels, 1, S), on average."""
    total = np.zeros_like(logits)
    for trait, weight in zip(*trait_nodes(n_items), strict=True):
        total += weight * _softmax(logits + trait * slopes)
    return total


def _softmax(logits: np.ndarray) -> np.ndarray:
    odds = np.exp(logits - logits.max(axis=0))
    return odds / odds.sum(axis=0)
