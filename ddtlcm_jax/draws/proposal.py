"""A distribution, with a known density, that resembles one solution in every parameter but η.

The tree's shape comes from `Shapes`. Its depths and the other parameters are mapped to the real
numbers, each by its declared support, and there they are jointly normal. Bridge sampling needs only
that this overlaps the posterior.
"""

import math
from collections.abc import Iterable
from typing import TypeAlias

import numpy as np

from ..models.parameters import SAMPLED
from ..trees.shapes import Shapes, latest_first
from ..trees.tree import AnyArray, Tree

# The sampled parameters and any `tree`, each with a first axis (S,). Only a learned tree comes
# with c. Trees are `latest_first`.
Position: TypeAlias = dict[str, AnyArray]

# By judgement. The diagonal of the scatter of n values gains n / SHRINKAGE times their variances,
# which keeps it invertible with few draws. More would blur the ridges of depths and variances.
SHRINKAGE = 10
LEAST_VARIANCE = 1e-6  # by judgement: of a parameter that happens not to have moved
LEAST_GAP = 1e-7  # about a step of float32, which may have made two depths equal


class Proposal:
    """Fitted to some positions. A fixed tree's depths stay fixed, as do reals that are always 0.

    Those are the ones that the model lacks, such as the log spread of a degree that no item has.
    """

    def __init__(self, position: Position, max_depth: float) -> None:
        self._max_depth = max_depth
        self._fixed_tree: Tree | None = None if "c" in position else position.get("tree")
        self._shapes = Shapes(position["tree"]) if "tree" in position else None

        reals = _to_reals(position)
        self._array_shapes = {name: x.shape[1:] for name, x in reals.items()}
        varies = {name: (x != 0).any(axis=0, keepdims=True) for name, x in reals.items()}
        if self._fixed_tree is not None:
            varies["tree"][:] = False
        self._varies = _side_by_side(varies.values())[0]

        rows = _side_by_side(reals.values())
        self._mean = rows.mean(axis=0)
        centred = (rows - self._mean)[:, self._varies]
        scatter = centred.T @ centred
        scatter += np.diag(centred.var(axis=0) + LEAST_VARIANCE) * len(scatter) / SHRINKAGE
        self._cholesky = np.linalg.cholesky(scatter / len(rows))

    def sample(self, rng: np.random.Generator, n: int) -> Position:
        """n positions. The prior may exclude some of their trees: see `possible`."""
        rows = np.tile(self._mean, (n, 1))
        rows[:, self._varies] += rng.standard_normal((n, len(self._cholesky))) @ self._cholesky.T

        position: Position = {}
        for name, shape in self._array_shapes.items():
            columns, rows = np.split(rows, [math.prod(shape)], axis=1)
            reals = columns.reshape(n, *shape)
            if name == "tree":
                position[name] = self._sample_trees(rng, reals)
            else:
                position[name] = SAMPLED[name].support.from_real(reals)
        return position

    def _sample_trees(self, rng: np.random.Generator, reals: np.ndarray) -> Tree:
        assert self._shapes is not None
        if self._fixed_tree is None:
            depth = _depths_from_real(reals)
        else:
            depth = np.tile(self._fixed_tree.depth[0], (len(reals), 1))
        return self._shapes.sample(rng, depth.astype(np.float32))

    def log_density(self, position: Position) -> np.ndarray:
        """(S,) on the scales on which the model's density is written."""
        rows = _side_by_side(_to_reals(position).values())
        standard = np.linalg.solve(self._cholesky, (rows - self._mean)[:, self._varies].T)
        log_density = -(standard**2 + math.log(2 * math.pi)).sum(axis=0) / 2
        log_density -= np.log(np.diag(self._cholesky)).sum() + _log_jacobian(position)
        if self._shapes is not None:
            log_density += self._shapes.log_probability(position["tree"])
        return log_density

    def possible(self, position: Position) -> np.ndarray:
        """(S,) whether the prior allows each position's tree."""
        if "tree" not in position:
            return np.ones(len(position["log_pi"]), bool)
        trees = position["tree"]
        by_depth = latest_first(trees)
        in_order = ((by_depth.left == trees.left) & (by_depth.right == trees.right)).all(axis=1)
        if self._fixed_tree is not None:
            allowed = set(_without_labels(self._fixed_tree))
            return in_order & [shape in allowed for shape in _without_labels(trees)]
        return in_order & ((trees.depth > 0) & (trees.depth <= self._max_depth)).all(axis=1)


def _to_reals(position: Position) -> dict[str, np.ndarray]:
    """Each parameter but η, and the tree's depths, on a scale on which it is roughly normal."""
    reals = {}
    for name in sorted(position.keys() - {"eta"}):
        if name == "tree":
            reals[name] = _depths_to_real(position[name])
        else:
            reals[name] = SAMPLED[name].support.to_real(position[name])
    return reals


def _log_jacobian(position: Position) -> np.ndarray:
    """(S,) of the map from the reals to the scales of the model's density."""
    terms = [
        SAMPLED[name].support.log_jacobian(x) for name, x in position.items() if name != "tree"
    ]
    if "c" in position:  # the tree is learned
        terms.append(_log_gaps(position["tree"]))
        terms.append(-position["tree"].depth)  # the model's density is of times, 1 − exp(−depth)
    return _side_by_side(terms).sum(axis=1, dtype=float)


def _depths_to_real(trees: Tree) -> np.ndarray:
    """(S, K − 1) the log gaps, then the earliest depth itself: all slide as log σ² grows."""
    return np.hstack([_log_gaps(trees), trees.depth[:, -1:]])


def _depths_from_real(reals: np.ndarray) -> np.ndarray:
    steps = np.hstack([np.exp(reals[:, :-1]), reals[:, -1:]])
    return steps[:, ::-1].cumsum(axis=1)[:, ::-1]


def _log_gaps(trees: Tree) -> np.ndarray:
    """(S, K − 2) between each depth and the next earlier."""
    gaps = -np.diff(trees.depth.astype(float), axis=1)
    return np.log(np.maximum(gaps, LEAST_GAP))


def _side_by_side(arrays: Iterable[np.ndarray]) -> np.ndarray:
    """Arrays (S, ...) as the columns of one matrix."""
    return np.hstack([x.reshape(len(x), x[0].size) for x in arrays])


def _without_labels(trees: Tree) -> list[tuple[int, ...]]:
    """Each tree's shape whatever its leaves are called: the place of each divergence's parent."""
    clades = (trees.left | trees.right)[:, :, None]
    is_parent = (clades == trees.left[:, None]) | (clades == trees.right[:, None])
    return list(map(tuple, is_parent.argmax(axis=2).tolist()))
