"""Checks and relabelling for whole traces of trees, in NumPy."""

import numpy as np

from .tree import Tree


def is_valid(tree: Tree, max_depth: float = np.inf) -> np.ndarray:
    """Whether each tree of a batch (...) keeps the invariants of `Tree`, within `max_depth`."""
    left, right, depth = map(np.asarray, tree)
    k = tree.n_leaves
    clades = left | right
    valid = (left > 0) & (right > 0) & (left & right == 0)
    valid &= np.isfinite(depth) & (depth >= 0) & (depth <= max_depth)

    # Every leaf and every clade hangs from exactly one divergence, except for the root.
    leaves = np.broadcast_to(1 << np.arange(k), (*depth.shape[:-1], k))
    root = np.full((*depth.shape[:-1], 1), (1 << k) - 1)
    nodes = np.sort(np.concatenate([leaves, clades], axis=-1))
    hung = np.sort(np.concatenate([left, right, root], axis=-1))
    connected = (nodes == hung).all(axis=-1) & (np.diff(nodes) > 0).all(axis=-1)

    for node in range(k - 1):
        below = clades & clades[..., node, None] == clades
        valid &= ~below | (depth >= depth[..., node, None])
    return valid.all(axis=-1) & connected


def permute(tree: Tree, order: np.ndarray) -> Tree:
    """Renumber the leaves as `pi[order]` does classes: new leaf k is old leaf `order[..., k]`."""
    order = np.asarray(order, np.int32)

    def renumber(clades: np.ndarray) -> np.ndarray:
        moved = np.zeros(clades.shape, np.int32)
        for leaf in range(tree.n_leaves):
            moved |= (clades >> order[..., leaf, None] & 1) << leaf
        return moved

    return Tree(renumber(np.asarray(tree.left)), renumber(np.asarray(tree.right)), tree.depth)


def root_first(tree: Tree) -> Tree:
    """One tree in a standard form: parents before children, and the lowest leaf on the left."""
    left, right, depth = map(np.asarray, tree)
    order = np.argsort(-(left | right))  # a clade's bit set exceeds those of its parts
    swap = (left & -left) > (right & -right)
    return Tree(
        np.where(swap, right, left)[order], np.where(swap, left, right)[order], depth[order]
    )


def monotone(tree: Tree) -> Tree:
    """One tree, with any divergence that precedes its parent moved down to the parent's time."""
    clades = tree.left | tree.right
    above = clades[:, None] & clades == clades[:, None]
    return tree._replace(depth=np.where(above, tree.depth, 0).max(axis=1, initial=0))
