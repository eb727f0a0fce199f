"""Profiles at the tree's inner nodes.

The sampler integrates these out. But log-odds diffuse along the tree, so given one draw's leaves,
tree and variances, its inner nodes are jointly normal, and can be drawn afterwards.

A node of the summary tree is missing from some sampled trees. In each it stands for the last
common ancestor of its classes, so its intervals allow for doubt about the tree.
"""

from collections.abc import Iterator
from functools import reduce
from string import ascii_uppercase

import numpy as np
import pandas as pd

from ..draws.result import Result
from ..draws.summary_tree import summary_tree
from ..errors import InputError
from ..models.items import polynomials
from ..models.likelihood import trait_nodes
from ..trees.tree import Tree, covariance, members
from .intervals import LOGIT, summarise


def exist(result: Result) -> bool:
    return result.n_classes > 1 and result.run["tree"] != "independent"


def nodes(result: Result) -> dict[int, str]:
    """The clade and the name of each inner node of the summary tree, from the earliest."""
    tree = summary_tree(result)[0]
    clades = sorted(zip(tree.depth.tolist(), (-(tree.left | tree.right)).tolist(), strict=True))
    letters = [*ascii_uppercase, *(2 * letter for letter in ascii_uppercase)]
    return {-clade: f"Node {letters[i]}" for i, (_, clade) in enumerate(clades)}


def profiles(result: Result) -> pd.DataFrame:
    """P(level | node), with any trait averaged out: one row for each node and category."""
    data, names = result.data, list(nodes(result).values())
    theta = np.concatenate([own for _, own in draws_by_item(result)]).transpose(2, 1, 0)
    rows = [(name, *category) for name in names for category in data.categories]
    table = pd.DataFrame(rows, columns=["node", "item", "level"])
    return table.assign(**summarise(result, theta, LOGIT))


def draws_by_item(result: Result) -> Iterator[tuple[int, np.ndarray]]:
    """Each item that has levels, and (levels, K − 1, S) its probabilities at the `nodes`."""
    if not exist(result):
        raise InputError(
            "This fit has no tree in its model, so it has no inner nodes. Fit two or more classes, "
            "with a learned or a fixed tree."
        )
    data, draws = result.data, result.pooled
    assert draws.tree is not None
    trees = Tree(draws.tree.left[0], draws.tree.right[0], draws.tree.depth[0].astype(float))
    weights, spread = conditional(trees, list(nodes(result)), rooted=not result.run.get("scales"))
    weights, spread = (np.ascontiguousarray(x.T, np.float32) for x in (weights, spread))
    leaves = (draws.theta if draws.centre is None else draws.centre)[0].T
    rng, item = np.random.default_rng(0), data.category_item
    for j in np.flatnonzero(data.n_levels).tolist():
        # The weights are the same for every log-odds, so they may act on log-probabilities.
        logits = np.einsum(
            "kas,lks->las", weights, np.log(np.maximum(leaves[item == j], 1e-30), order="C")
        )
        basis, sd = _diffusion(result, j)
        steps = rng.standard_normal((len(sd), *logits.shape[1:]), np.float32) * sd[:, None]
        logits += np.tensordot(basis, np.einsum("bas,cbs->cas", spread, steps), 1)
        if draws.slope is None:
            yield j, _softmax(logits)
        else:
            slope, trait = draws.slope[0].T[item == j, None], trait_nodes(len(data.items))
            at_each = (p * _softmax(logits + x * slope) for x, p in zip(*trait, strict=True))
            yield j, reduce(np.add, at_each)


def conditional(trees: Tree, clades: list[int], rooted: bool) -> tuple[np.ndarray, np.ndarray]:
    """Unit Brownian motion at A clades' last common ancestors, given the leaves of S trees.

    It is `weights` (S, A, K) times the leaves, plus `spread` (S, A, A) times standard normals.
    If `rooted`, it starts from 0. With scales it does not: the classes' mean has a prior of its
    own, and the tree governs only differences, so each node's weights sum to 1.
    """
    k, sigma = trees.n_leaves, covariance(trees)
    below = [*np.eye(k, dtype=bool), *members(np.array(clades), k)]
    # Two points covary by the time at which their paths part: the earliest among their leaves.
    earliest = np.stack([sigma[:, own].min(axis=1) for own in below], axis=1)
    shared = np.stack([earliest[:, :, own].min(axis=2) for own in below], axis=2)
    times = np.diagonal(shared, axis1=1, axis2=2)
    joint = np.minimum(shared, np.minimum(times[:, :, None], times[:, None]))
    if not rooted:  # take every point less the first leaf
        joint = joint - joint[:, :1] - joint[:, :, :1] + 1
    known = slice(0 if rooted else 1, k)
    weights = np.linalg.solve(joint[:, known, known], joint[:, known, k:]).mT
    values, vectors = np.linalg.eigh(joint[:, k:, k:] - weights @ joint[:, known, k:])
    if not rooted:
        weights = np.dstack([1 - weights.sum(axis=2), weights])
    return weights, vectors * np.sqrt(values.clip(0))[:, None]


def _diffusion(result: Result, j: int) -> tuple[np.ndarray, np.ndarray]:
    """The C directions (levels, C) in which an item's logits diffuse, and how fast (C, S)."""
    data, draws, n = result.data, result.pooled, result.data.n_levels[j]
    groups = slice(None) if result.run["variance"] == "shared" else data.membership[j]
    sd = np.tile(np.sqrt(draws.sigma2[0][:, groups].sum(axis=1)), (n - 1, 1))
    if not (scales := result.run.get("scales")):
        return np.delete(np.eye(n, dtype=np.float32), data.baseline[j], axis=1), sd
    if scales[j] == "ordinal":
        sd[1:] *= draws.degree_sd[0].T[2:n]
    return polynomials(n).astype(np.float32), sd


def _softmax(logits: np.ndarray) -> np.ndarray:
    odds = np.exp(logits - logits.max(axis=0))
    return odds / odds.sum(axis=0)
