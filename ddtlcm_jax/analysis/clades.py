"""What the sampled trees say of each clade: how often they have it, and when it diverges."""

import numpy as np

from ..draws.result import Result
from ..trees.tree import Tree
from .intervals import TAILS


def sampled_trees(result: Result) -> Tree | None:
    """(S, K − 1) the trees of the solution described; None if the model has no tree."""
    trees = result.pooled.tree
    return None if trees is None else Tree(*(field[0] for field in trees))


def divergence_times(trees: Tree) -> np.ndarray:
    """(..., K − 1) t = 1 − exp(−depth)."""
    return -np.expm1(-trees.depth)


def commonest(trees: Tree, at_most: int) -> tuple[np.ndarray, np.ndarray]:
    """The clades that most of S trees have, the root aside; and the share that has each."""
    clades = (trees.left | trees.right).ravel()
    root = 2**trees.n_leaves - 1
    clades, counts = np.unique(clades[clades != root], return_counts=True)
    order = np.argsort(-counts, kind="stable")[:at_most]
    return clades[order], counts[order] / len(trees.left)


def time_interval(trees: Tree, clade: int) -> tuple[float, float] | None:
    """The central 95% of a clade's divergence times, in those of S trees that have it, if any."""
    times = divergence_times(trees)[(trees.left | trees.right) == clade]
    if not len(times):
        return None
    lower, upper = np.quantile(times, TAILS)
    return lower, upper
