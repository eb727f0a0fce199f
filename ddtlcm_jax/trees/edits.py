"""Pruning and grafting. Clades are bit sets, so no edit needs a loop."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from .tree import Tree, members


class Branches(NamedTuple):
    """The 2K − 1 branches: every left side, every right side, and last the stem."""

    clade: Array  # (2K − 1,) int32: the leaves below; 0 if the branch is not there
    top: Array  # (2K − 1,) depth at which it starts
    bottom: Array  # (2K − 1,) depth at which it ends; infinite for a leaf


def within(inner: Array, outer: Array) -> Array:
    """Whether one clade is a subset of another."""
    return inner & ~outer == 0


def whole(tree: Tree) -> int:
    """The clade of all leaves."""
    return (1 << tree.n_leaves) - 1


def end_of(tree: Tree, clade: Array) -> Array:
    """Depth (...) at which each clade (...) diverges; infinite for a leaf."""
    splits_here = clade[..., None] == tree.left | tree.right
    return jnp.min(jnp.where(splits_here, tree.depth, jnp.inf), axis=-1, initial=jnp.inf)


def branches(tree: Tree, leaves: Array) -> Branches:
    """The branches of the part of a tree that holds `leaves`."""
    clade = jnp.concatenate([tree.left, tree.right, leaves[None]])
    clade = jnp.where(within(clade, leaves), clade, 0)
    top = jnp.concatenate([tree.depth, tree.depth, jnp.zeros(1, tree.depth.dtype)])
    return Branches(clade, top, end_of(tree, clade))


def prune(tree: Tree, row: Array, clade: Array) -> Tree:
    """Detach `clade`, one side of divergence `row`. It keeps its divergences; `row` is freed."""
    inside = within(tree.left | tree.right, clade)
    all_leaves = -1  # as a bit set
    kept = jnp.where(inside, all_leaves, ~clade)
    kept = jnp.where(jnp.arange(tree.n_leaves - 1) == row, 0, kept)
    return Tree(tree.left & kept, tree.right & kept, tree.depth)


def graft(tree: Tree, row: Array, clade: Array, onto: Array, depth: Array) -> Tree:
    """Attach `clade` to the branch above the clade `onto`, using the free divergence `row`."""
    here = jnp.arange(tree.n_leaves - 1) == row

    def grown(side: Array) -> Array:
        return jnp.where(within(onto, side), side | clade, side)

    return Tree(
        jnp.where(here, clade, grown(tree.left)),
        jnp.where(here, onto, grown(tree.right)),
        jnp.where(here, depth, tree.depth),
    )


def ordered(tree: Tree, max_depth: float) -> Array:
    """Whether every divergence lies in (0, max_depth] and before those below it."""
    clade = tree.left | tree.right
    too_early = within(clade[:, None], clade) & (tree.depth[:, None] < tree.depth)
    return jnp.all((tree.depth > 0) & (tree.depth <= max_depth)) & ~jnp.any(too_early)


def comb(n_leaves: int, depth: Array) -> Tree:
    """The tree that sheds one leaf at each of K − 1 decreasing depths."""
    leaf = 1 << jnp.arange(1, n_leaves, dtype=jnp.int32)
    return Tree(leaf - 1, leaf, depth)


def from_covariance(cov: Array) -> Tree:
    """The tree of a Σ (K, K): join the two clades that part last, K − 1 times."""
    k = cov.shape[-1]

    def join(clade_of: Array, _: None) -> tuple[Array, Tree]:
        """`clade_of` (K,) is the clade that each leaf is in so far."""
        times = jnp.where(clade_of[:, None] != clade_of, cov, -jnp.inf)
        i, j = jnp.divmod(jnp.argmax(times), k)
        left, right = clade_of[i], clade_of[j]
        joined = jnp.where(members(left | right, k), left | right, clade_of)
        return joined, Tree(left, right, -jnp.log1p(-times[i, j]))

    leaves = 1 << jnp.arange(k, dtype=jnp.int32)
    _, tree = jax.lax.scan(join, leaves, length=k - 1)
    return tree
