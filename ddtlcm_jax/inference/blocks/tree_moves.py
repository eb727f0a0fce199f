"""The block "tree": Metropolis-Hastings by pruning a clade and grafting it again.

It is step (a) of the paper's algorithm, on the conditional

    p(tree | η, σ², c) ∝ p(η | tree, σ²) p(tree | c),

where a tree is its topology and its depths, −log(1 − t). The two samplers differ in where they
propose to graft.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
from jax import Array

from ...trees import prior as tree_prior
from ...trees.contrasts import contrasts
from ...trees.edits import Branches, branches, end_of, graft, prune, whole
from ...trees.tree import Tree
from ..density import prior_of_eta
from ..metropolis import acceptance_rate, accepts, choose
from ..state import State, Stats
from ..target import Target
from ..variates import index, one_of, uniforms, walk_step

# All by judgement.
MOVES = 12  # a sweep, for each divergence: about what it takes to forget the last tree
DEPTH_STEP = 1.8  # in standard deviations of a depth given η
CHANCE_TO_STAY = 0.5  # on the same branch


class Cut(NamedTuple):
    """Where a clade was pruned from, and where it may go."""

    sibling: Array  # () the clade that it was joined to
    depth: Array  # () the depth of that join
    limit: Array  # () the latest depth at which it may be joined again
    rest: Branches  # of the tree without it


class Graft(NamedTuple):
    """Where it is proposed to go."""

    onto: Array  # () the clade below the branch that it joins
    depth: Array  # ()
    log_hastings: Array  # () log q(back) − log q(forth); −∞ if the graft is impossible


Proposal: TypeAlias = Callable[[Array, Cut, State, Target], Graft]  # from 3 uniform numbers


def update_tree(key: Array, state: State, target: Target) -> tuple[State, Stats]:
    """Many small moves. Each costs nothing in N or J."""
    return regraft(key, state, target, nearby, MOVES * (state.tree.n_leaves - 1))


def update_tree_paper(key: Array, state: State, target: Target) -> tuple[State, Stats]:
    """The paper's one move a sweep."""
    return regraft(key, state, target, from_prior, 1)


def nearby(uniform: Array, cut: Cut, state: State, target: Target) -> Graft:
    """Take a symmetric step in depth. Then stay on the branch, or take any that spans that depth.

    In the second case q(back)/q(forth) is the number of branches at the new depth over the old.
    """
    for_depth, for_branch, for_staying = uniform

    def spanning(depth: Array) -> Array:
        return (cut.rest.clade != 0) & (cut.rest.top < depth) & (depth < cut.rest.bottom)

    # A depth is a log variance, which n log-odds give to about √(2/n). The prior counts as two.
    sd = jnp.sqrt(2 / (jnp.sum(target.items.free, dtype=jnp.float32) + 2))
    depth = cut.depth + DEPTH_STEP * sd * walk_step(for_depth)
    candidates = spanning(depth)

    stays = for_staying < CHANCE_TO_STAY
    can_stay = jnp.any(candidates & (cut.rest.clade == cut.sibling))
    n_forth, n_back = jnp.sum(candidates), jnp.maximum(jnp.sum(spanning(cut.depth)), 1)
    hastings = jnp.where(stays, can_stay, n_forth / n_back)
    onto = jnp.where(stays, cut.sibling, cut.rest.clade[one_of(for_branch, candidates)])
    return Graft(onto, depth, jnp.log(hastings).astype(depth.dtype))


def from_prior(uniform: Array, cut: Cut, state: State, target: Target) -> Graft:
    """The paper's proposal: follow the branching process down the rest of the tree.

    It is held to diverge before the limit. The chance of that is the same both ways, and cancels.
    """
    divergence = target.method.divergence
    onto, depth = tree_prior.diverge(uniform[:2], cut.rest, state.c, cut.limit, divergence)
    forth = tree_prior.log_diverge(onto, depth, cut.rest, state.c, divergence)
    back = tree_prior.log_diverge(cut.sibling, cut.depth, cut.rest, state.c, divergence)
    return Graft(onto, depth, back - forth)


def regraft(
    key: Array, state: State, target: Target, proposal: Proposal, n_moves: int
) -> tuple[State, Stats]:
    """Make `n_moves` moves, each of one of the 2K − 2 clades below the first divergence."""
    method = target.method
    log_leaves = prior_of_eta(state, target).given_tree(state.eta)

    def log_conditional(tree: Tree) -> Array:
        return log_leaves(contrasts(tree)) + tree_prior.log_density(
            tree, state.c, method.divergence
        )

    def propose(tree: Tree, uniform: Array) -> tuple[Tree, Array]:
        """A new tree, and the log of its Hastings ratio."""
        row = index(uniform[0], tree.n_leaves - 1)
        clade = jnp.where(uniform[1] < 0.5, tree.left[row], tree.right[row])
        pruned = prune(tree, row, clade)
        cut = Cut(
            sibling=(tree.left[row] | tree.right[row]) & ~clade,
            depth=tree.depth[row],
            limit=jnp.minimum(end_of(tree, clade), method.priors.max_depth),
            rest=branches(pruned, whole(tree) & ~clade),
        )
        onto, depth, log_hastings = proposal(uniform[2:], cut, state, target)
        in_range = (depth > 0) & (depth < cut.limit)
        return graft(pruned, row, clade, onto, depth), jnp.where(in_range, log_hastings, -jnp.inf)

    def move(current: tuple[Tree, Array], uniform: Array) -> tuple[tuple[Tree, Array], Array]:
        tree, before = current
        proposed, log_hastings = propose(tree, uniform[:-1])
        possible = log_hastings > -jnp.inf
        after = jax.lax.cond(possible, log_conditional, lambda _: before, proposed)
        accepted = accepts(uniform[-1], after - before + log_hastings)
        return choose(accepted, (proposed, after), current), accepted

    # A move takes two numbers for the clade, three for the graft, and one for the test.
    (uniform,) = uniforms(key, (n_moves, 6))
    (tree, _), accepted = jax.lax.scan(move, (state.tree, log_conditional(state.tree)), uniform)
    return state._replace(tree=tree), {"accept_tree": acceptance_rate(accepted)}
