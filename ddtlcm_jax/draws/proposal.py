"""A distribution, with a known density, that resembles one solution in every parameter but η.

The tree's shape comes from `Shapes`. The other parameters are taken to an unbounded scale, where
they are jointly normal. Bridge sampling needs only that this overlaps the posterior.
"""

import math
from typing import Any, TypeAlias

import numpy as np

from ..models.constants import MAX_HABIT
from ..trees.shapes import Shapes, latest_first
from ..trees.tree import Tree

# Fields of the sampler's `State`, each with a first axis (S,). Only a learned tree comes with c.
Position: TypeAlias = dict[str, Any]

POSITIVE = ("sigma2", "c", "degree_sd", "root_sd", "loading_prior")
# Correlations are shrunk as if so many further draws had none, which a few draws need.
UNCORRELATED_DRAWS = 10
LEAST_VARIANCE = 1e-6  # of a parameter that happens not to have moved
LEAST_GAP = 1e-7  # between two depths, which single precision may have made equal


class Proposal:
    """Fitted to some positions. A fixed tree's depths stay fixed, as do values that are always 0.

    Those are the ones that the model lacks, such as the spread of a degree that no item has.
    """

    def __init__(self, position: Position, max_depth: float) -> None:
        self._max_depth = max_depth
        self._like = _unbounded(position)
        values = _side_by_side(self._like)
        self._mean = values.mean(axis=0)
        varies = {name: (x != 0).any(axis=0, keepdims=True) for name, x in self._like.items()}
        self._fixed: Tree | None = None if "c" in position else position.get("tree")
        if self._fixed is not None:
            varies["tree"][:] = False
        self._varies = _side_by_side(varies)[0]

        centred = (values - self._mean)[:, self._varies]
        scatter = centred.T @ centred
        # Depths and variances lie along narrow ridges, so only a little is added to the diagonal.
        scatter += np.diag(centred.var(axis=0) + LEAST_VARIANCE) * len(scatter) / UNCORRELATED_DRAWS
        self._root = np.linalg.cholesky(scatter / len(values))

        self._shapes = Shapes(position["tree"]) if "tree" in position else None

    def sample(self, rng: np.random.Generator, n: int) -> Position:
        values = np.tile(self._mean, (n, 1))
        values[:, self._varies] += rng.standard_normal((n, len(self._root))) @ self._root.T
        ends = np.cumsum([x[0].size for x in self._like.values()])
        parts = zip(self._like.items(), np.split(values, ends[:-1], axis=1), strict=True)
        position = _bounded({name: x.reshape(n, *like.shape[1:]) for (name, like), x in parts})
        if self._shapes is not None:
            depth = (
                position["tree"] if self._fixed is None else np.tile(self._fixed.depth[0], (n, 1))
            )
            position["tree"] = self._shapes.sample(rng, depth.astype(np.float32))
        return position

    def log_density(self, position: Position) -> np.ndarray:
        """(S,) on the scales on which the model's density is written."""
        centred = (_side_by_side(_unbounded(position)) - self._mean)[:, self._varies]
        standard = np.linalg.solve(self._root, centred.T)
        total = -(standard**2 + math.log(2 * math.pi)).sum(axis=0) / 2
        total -= np.log(np.diag(self._root)).sum() + _log_jacobian(position)
        if self._shapes is not None:
            total += self._shapes.log_probability(position["tree"])
        return total

    def possible(self, position: Position) -> np.ndarray:
        """(S,) whether the prior allows each position's tree."""
        if "tree" not in position:
            return np.ones(len(position["log_pi"]), bool)
        tree = position["tree"]
        in_order = (latest_first(tree).left == tree.left) & (latest_first(tree).right == tree.right)
        if self._fixed is not None:
            allowed = set(_without_labels(self._fixed))
            return in_order.all(axis=1) & [shape in allowed for shape in _without_labels(tree)]
        return (in_order & (tree.depth > 0) & (tree.depth <= self._max_depth)).all(axis=1)


def _unbounded(position: Position) -> dict[str, np.ndarray]:
    """Each parameter on a scale on which it is roughly normal."""
    values = {}
    for name, x in sorted(position.items()):
        if name in POSITIVE:
            values[name] = np.log(x, dtype=float)
        elif name in ("log_pi", "effects"):  # only differences between classes count
            values[name] = np.subtract(x, x[:, :1], dtype=float)
        elif name == "habit":
            share = np.clip(x / MAX_HABIT, 1e-7, 1 - 1e-7, dtype=float)
            values[name] = np.log(share / (1 - share))
        elif name == "tree":
            # The earliest depth is left as it is, since all slide together as log σ² grows.
            values[name] = np.hstack([_log_gaps(x), x.depth[:, -1:]])
        elif name != "eta":
            values[name] = np.asarray(x, float)
    return values


def _bounded(values: dict[str, np.ndarray]) -> Position:
    """The inverse of `_unbounded`, with the tree still as its depths."""
    position = dict(values)
    for name, x in values.items():
        if name in POSITIVE:
            position[name] = np.exp(x)
        elif name == "log_pi":
            position[name] = x - np.logaddexp.reduce(x, axis=1, keepdims=True)
        elif name == "effects":
            position[name] = x - x.mean(axis=1, keepdims=True)
        elif name == "habit":
            position[name] = MAX_HABIT / (1 + np.exp(-x))
        elif name == "tree":
            steps = np.hstack([np.exp(x[:, :-1]), x[:, -1:]])
            position[name] = steps[:, ::-1].cumsum(axis=1)[:, ::-1]
    return position


def _log_jacobian(position: Position) -> np.ndarray:
    """(S,) of `_bounded`."""
    terms = [position["log_pi"]]
    terms += [np.log(position[name]) for name in POSITIVE if name in position]
    if "habit" in position:
        logits = _unbounded({"habit": position["habit"]})["habit"]
        terms.append(math.log(MAX_HABIT) - np.logaddexp(0, logits) - np.logaddexp(0, -logits))
    if "effects" in position:  # their density is on the plane where they sum to 0
        n_classes = position["effects"].shape[1]
        terms.append(np.full_like(position["effects"][:, 0], -math.log(n_classes) / 2))
    if "c" in position:  # the tree is learned
        terms.append(_log_gaps(position["tree"]))
        terms.append(-position["tree"].depth)  # the model's density is of times, 1 − exp(−depth)
    return _side_by_side(dict(enumerate(terms))).sum(axis=1, dtype=float)


def _log_gaps(trees: Tree) -> np.ndarray:
    """(S, K − 2) between each depth and the next earlier."""
    return np.log(np.maximum(-np.diff(trees.depth.astype(float), axis=1), LEAST_GAP))


def _side_by_side(values: dict[Any, np.ndarray]) -> np.ndarray:
    return np.hstack([x.reshape(len(x), x[0].size) for x in values.values()])


def _without_labels(trees: Tree) -> list[tuple[int, ...]]:
    """Each tree's shape whatever its leaves are called: the place of each divergence's parent."""
    clades = (trees.left | trees.right)[:, :, None]
    is_parent = (clades == trees.left[:, None]) | (clades == trees.right[:, None])
    return list(map(tuple, is_parent.argmax(axis=2).tolist()))
