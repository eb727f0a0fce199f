"""The block for the tree: Metropolis-Hastings by pruning a clade and grafting it again."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
from jax import Array

from ...trees import prior
from ...trees.contrasts import contrasts, mahalanobis
from ...trees.edits import Branches, branches, end_of, graft, prune, whole
from ...trees.tree import Tree
from ..state import (
    State,
    Stats,
    Target,
    either,
    leaf_density,
    leaf_scatter,
    reorder_classes,
    tree_basis,
)
from ..variates import index, uniforms, walk_step

MOVES = 12  # a sweep, for each divergence: about what it takes to forget the last tree
MOST_SWAPS = 3  # two clades cannot trade places one class at a time: the way between is too poor


class Cut(NamedTuple):
    """Where a clade was pruned from, and where it may go."""

    sibling: Array  # () the clade that it was joined to
    depth: Array  # () the depth of that join
    limit: Array  # () the latest depth at which it may be joined again
    paths: Branches  # the rest of the tree


# From three uniform numbers: the clade to join, the depth, and log q(back)/q(forth).
Proposal: TypeAlias = Callable[[Array, Cut, State, Target], tuple[Array, Array, Array]]


def nearby(uniform: Array, cut: Cut, state: State, target: Target) -> tuple[Array, Array, Array]:
    """Jitter the depth; then stay on the same branch, or take any that is alive there."""

    def alive(depth: Array) -> Array:
        return (cut.paths.clade != 0) & (cut.paths.top < depth) & (depth < cut.paths.bottom)

    # Given η, a depth is known to about √(2/rows).
    scale = 1.8 * jnp.sqrt(2 / (jnp.sum(target.items.free, dtype=jnp.float32) + 2))
    depth = cut.depth + scale * walk_step(uniform[0])
    options = alive(depth)
    n_forth, n_back = jnp.sum(options), jnp.maximum(jnp.sum(alive(cut.depth)), 1)
    chosen = cut.paths.clade[jnp.argmax(jnp.cumsum(options) > index(uniform[1], n_forth))]
    stay = uniform[2] < 0.5
    fits = jnp.any(options & (cut.paths.clade == cut.sibling))
    hastings = jnp.log(jnp.where(stay, fits, n_forth / n_back)).astype(depth.dtype)
    return jnp.where(stay, cut.sibling, chosen), depth, hastings


def from_prior(
    uniform: Array, cut: Cut, state: State, target: Target
) -> tuple[Array, Array, Array]:
    """The paper's proposal: follow the branching process down the rest of the tree."""
    divergence = target.method.divergence
    onto, depth = prior.diverge(uniform[:2], cut.paths, state.c, cut.limit, divergence)
    back = prior.log_diverge(cut.sibling, cut.depth, cut.paths, state.c, divergence)
    return onto, depth, back - prior.log_diverge(onto, depth, cut.paths, state.c, divergence)


def regraft(
    key: Array, state: State, target: Target, proposal: Proposal, n_moves: int
) -> tuple[State, Stats]:
    """Make `n_moves` moves, each of one of the 2K − 2 clades below the first divergence."""
    method = target.method
    leaves = leaf_density(state, target)

    def log_target(tree: Tree) -> Array:
        return leaves(contrasts(tree)) + prior.log_density(tree, state.c, method.divergence)

    def move(carry: tuple[Tree, Array], uniform: Array) -> tuple[tuple[Tree, Array], Array]:
        tree, current = carry
        row = index(uniform[0], tree.n_leaves - 1)
        clade = jnp.where(uniform[1] < 0.5, tree.left[row], tree.right[row])
        rest = prune(tree, row, clade)
        cut = Cut(
            sibling=(tree.left[row] | tree.right[row]) & ~clade,
            depth=tree.depth[row],
            limit=jnp.minimum(end_of(tree, clade), method.priors.max_depth),
            paths=branches(rest, whole(tree) & ~clade),
        )
        onto, depth, hastings = proposal(uniform[2:5], cut, state, target)
        new = graft(rest, row, clade, onto, depth)
        allowed = (depth > 0) & (depth < cut.limit) & (hastings > -jnp.inf)
        proposed = jax.lax.cond(allowed, log_target, lambda _: current, new)
        accept = allowed & (jnp.log(uniform[5]) < proposed - current + hastings)
        return (either(accept, new, tree), jnp.where(accept, proposed, current)), accept

    (uniform,) = uniforms(key, (n_moves, 6))
    (tree, _), accepted = jax.lax.scan(move, (state.tree, log_target(state.tree)), uniform)
    return state._replace(tree=tree), {"accept_tree": jnp.mean(accepted)}


def update_tree(key: Array, state: State, target: Target) -> tuple[State, Stats]:
    return regraft(key, state, target, nearby, MOVES * (state.tree.n_leaves - 1))


def update_tree_from_prior(key: Array, state: State, target: Target) -> tuple[State, Stats]:
    return regraft(key, state, target, from_prior, 1)


def swap_leaves(key: Array, state: State, target: Target) -> tuple[State, Stats]:
    """Let classes trade leaves. On a fixed tree, nothing else finds which belongs where.

    A move makes 1 to `MOST_SWAPS` swaps at once. It is symmetric, as they undo in reverse order.
    """
    k = len(state.eta)
    basis, distances = tree_basis(state.tree, target), leaf_scatter(state, target)

    def log_target(order: Array) -> Array:
        return -0.5 * mahalanobis(basis, distances[order[:, None], order])

    def move(carry: tuple[Array, Array], uniform: Array) -> tuple[tuple[Array, Array], Array]:
        order, current = carry
        new, last = order, index(uniform[0], MOST_SWAPS)
        for i, (first, second) in enumerate(uniform[2:].reshape(MOST_SWAPS, 2)):
            a = index(first, k)
            b = jnp.where(i <= last, (a + 1 + index(second, k - 1)) % k, a)
            new = jnp.where(jnp.arange(k) == a, new[b], jnp.where(jnp.arange(k) == b, new[a], new))
        proposed = log_target(new)
        accept = jnp.log(uniform[1]) < proposed - current
        return (jnp.where(accept, new, order), jnp.where(accept, proposed, current)), accept

    (uniform,) = uniforms(key, (MOVES * (k - 1), 2 + 2 * MOST_SWAPS))
    start = jnp.arange(k)
    (order, _), accepted = jax.lax.scan(move, (start, log_target(start)), uniform)
    return reorder_classes(state, order), {"accept_swap": jnp.mean(accepted)}
