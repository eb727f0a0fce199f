"""Relabelling and standard forms for whole traces of trees, in NumPy."""

import numpy as np

from .tree import Tree


def permute(tree: Tree, order: np.ndarray) -> Tree:
    """Renumber the leaves as `pi[order]` does classes: new leaf k is old leaf `order[..., k]`."""
    order = np.asarray(order, np.int32)

    def renumber(clades: np.ndarray) -> np.ndarray:
        moved = np.zeros(clades.shape, np.int32)
        for leaf in range(tree.n_leaves):
            holds_old_leaf = (clades >> order[..., leaf, None]) & 1
            moved |= holds_old_leaf << leaf
        return moved

    return Tree(renumber(np.asarray(tree.left)), renumber(np.asarray(tree.right)), tree.depth)


def root_first(tree: Tree) -> Tree:
    """One tree in a standard form: parents before children, and the lowest leaf on the left."""
    left, right, depth = map(np.asarray, tree)
    order = np.argsort(-(left | right))  # a clade's bit set exceeds those of its parts
    swap = _lowest_leaf(left) > _lowest_leaf(right)
    left, right = np.where(swap, right, left), np.where(swap, left, right)
    return Tree(left[order], right[order], depth[order])


def _lowest_leaf(clades: np.ndarray) -> np.ndarray:
    """As a bit set: it is the one bit that a number shares with its negative."""
    return clades & -clades


def monotone(tree: Tree) -> Tree:
    """One tree, with any divergence that precedes its parent moved down to the parent's time."""
    clades = tree.left | tree.right
    at_or_above = (clades[:, None] & clades) == clades[:, None]
    return tree._replace(depth=np.where(at_or_above, tree.depth, 0).max(axis=1, initial=0))
