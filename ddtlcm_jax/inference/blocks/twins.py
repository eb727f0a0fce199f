"""The block "classes" with a learned tree: a merge with a split, and then Z.

A class that the data barely need becomes the *twin* of another: the two part last in the tree, and
are nearly the same. Each class that it could be the twin of gives a mode of the posterior, and
small steps between them would have to empty the class first. This move jumps.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from ...trees.edits import graft, prune
from ...trees.tree import members
from ..density import at_both, log_prior
from ..metropolis import acceptance_rate, accepts, choose
from ..state import State, Stats
from ..target import Target
from ..variates import fork, one_of, uniforms
from .classes import move_classes

# A split by δ that the data do not support costs log-likelihood in proportion to n|δ|⁴, in a class
# of n people. Past this value, which by a rough reckoning costs 24, the move is hopeless. It is
# skipped, to save its pass over the answers. That changes only the mixing, not the posterior.
HOPELESS = 60_000.0


class Proposal(NamedTuple):
    state: State
    log_jacobian: Array  # ()
    worth_trying: Array  # () bool, and the same for the move back


class _Outcome(NamedTuple):
    state: State  # with its classes moved
    loglik_terms: Array  # (N + J,)
    accepted: Array  # () bool


def update_twins_and_classes(key: Array, state: State, target: Target) -> tuple[State, Stats]:
    """Metropolis-Hastings for `propose`, with Z summed out, by Green's (1995) ratio:

        p(y | η′, π′) p(η′, π′, tree′) / p(y | η, π) p(η, π, tree) × the Jacobian.

    It needs the likelihoods that moving Z gives anyway, so the two make one block.
    """
    for_side, for_host, for_test = uniforms(fork(key, 0), (), (), ())
    proposal = propose(for_side, for_host, state, target)

    def change_in_prior() -> Array:
        before, after = at_both(lambda at: log_prior(at, target), state, proposal.state)
        return after - before

    of_prior = jax.lax.cond(proposal.worth_trying, change_in_prior, lambda: jnp.float32(0))

    # Z is moved in the present state, and then in the proposed one if that is worth trying. This
    # is a loop so that Z's move is compiled once.
    def visit(turn: Array, outcome: _Outcome) -> _Outcome:
        is_proposal = turn == 1
        visited = choose(is_proposal, proposal.state, state)
        moved, terms = move_classes(fork(key, 1), visited, target, afresh=is_proposal)

        log_ratio = jnp.sum(terms - outcome.loglik_terms) + of_prior + proposal.log_jacobian
        accepted = is_proposal & accepts(for_test, log_ratio)
        return choose(~is_proposal | accepted, _Outcome(moved, terms, accepted), outcome)

    no_terms = jnp.zeros(len(state.z) + target.items.n_items, jnp.float32)
    n_turns = 1 + jnp.int32(proposal.worth_trying)
    end = jax.lax.fori_loop(0, n_turns, visit, _Outcome(state, no_terms, jnp.array(False)))
    stats = {"loglik": jnp.sum(end.loglik_terms), "accept_twins": acceptance_rate(end.accepted)}
    return end.state, stats


def propose(for_side: Array, for_host: Array, state: State, target: Target) -> Proposal:
    """Merge one twin, the *mover*, into the other; and split it off a random *host* instead.

    Write δ = η_mover − η_twin and s = π_mover/(π_mover + π_twin). The move keeps both, and the
    share and the weighted mean of η of each pair:

        η′_twin  = η_twin + s δ              π′_twin  = π_mover + π_twin
        η′_mover = η_host + (1 − s) δ        π′_mover = s π_host
        η′_host  = η_host − s δ              π′_host  = (1 − s) π_host

    The mover joins the host at the same depth, so the new twins still part last, and the same move
    leads back. The map of η keeps volume. That of π has the Jacobian π_host/(π_mover + π_twin).
    """
    k, tree = target.method.n_classes, state.tree
    row = jnp.argmax(tree.depth)
    pair = tree.left[row] | tree.right[row]
    mover = jnp.where(for_side < 0.5, tree.left[row], tree.right[row])
    is_mover, is_twin = members(mover, k), members(pair & ~mover, k)
    in_pair = is_mover | is_twin
    host = one_of(for_host, ~in_pair)
    is_host = jnp.arange(k) == host

    log_pair = jax.nn.logsumexp(state.log_pi, where=in_pair)
    log_host = state.log_pi[host]
    log_s = jnp.sum(state.log_pi, where=is_mover) - log_pair
    log_one_less_s = jnp.sum(state.log_pi, where=is_twin) - log_pair
    log_pi = jnp.where(is_twin, log_pair, state.log_pi)
    log_pi = jnp.where(is_mover, log_host + log_s, log_pi)
    log_pi = jnp.where(is_host, log_host + log_one_less_s, log_pi)

    s = jnp.exp(log_s)
    delta = jnp.sum(_by_class(is_mover) * state.eta - _by_class(is_twin) * state.eta, axis=0)
    eta = jnp.where(_by_class(is_mover), state.eta[host], state.eta)
    eta += _by_class(s * is_twin + (1 - s) * is_mover - s * is_host) * delta

    regrafted = graft(prune(tree, row, mover), row, mover, 1 << host, tree.depth[row])

    class_size = jnp.sum(target.weights) / k
    is_close = class_size * jnp.sum(delta**2) ** 2 < HOPELESS
    joins_two_leaves = jax.lax.population_count(pair) == 2  # it may not, if depths tie
    return Proposal(
        state=state._replace(eta=eta, log_pi=log_pi, tree=regrafted),
        log_jacobian=log_host - log_pair,
        worth_trying=is_close & joins_two_leaves,
    )


def _by_class(values: Array) -> Array:
    """(K,) so that it broadcasts against η."""
    return values[:, None, None]
