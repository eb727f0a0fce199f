"""A reversible split and merge, for a class that the data barely need.

Such a class becomes the twin of another. Each possible host is a mode, and small steps between
them would have to empty the class first. This move merges the twins and splits a new host, in the
same proportions and by the same difference in η, with Z summed out.
"""

import jax
import jax.numpy as jnp
from jax import Array

from ...trees.edits import graft, prune
from ...trees.tree import members
from ..state import State, Stats, Target, log_prior
from ..variates import index, uniforms
from .classes import log_terms, update_classes

# A split by δ that the data do not support costs about n|δ|⁴/2500 in log-likelihood, in a class of
# n people. Past this value of n|δ|⁴ the move is hopeless, and is skipped to save its two products.
HOPELESS = 60_000.0


def update_twins_and_classes(key: Array, state: State, target: Target) -> tuple[State, Stats]:
    """Z must be drawn afresh if the move is made, so the two make one block."""
    k, tree = len(state.eta), state.tree
    for_move, for_classes = jax.random.split(key)
    side, which, test = uniforms(for_move, (), (), ())
    # The latest divergence joins two leaves. The move keeps it the latest, and keeps δ, so this
    # choice and the skipping are the same on the way back.
    row = jnp.argmax(tree.depth)
    clade = jnp.where(side < 0.5, tree.left[row], tree.right[row])
    mover, twin = members(clade, k), members((tree.left[row] | tree.right[row]) & ~clade, k)
    delta = jnp.sum(_column(mover) * state.eta - _column(twin) * state.eta, axis=0)

    def move() -> tuple[State, Array]:
        others = ~(mover | twin)
        leaf = jnp.argmax(jnp.cumsum(others) > index(which, k - 2)).astype(jnp.int32)
        host = jnp.arange(k) == leaf
        log_pair = jax.nn.logsumexp(state.log_pi, where=~others)
        log_mover, log_twin = (jnp.sum(state.log_pi, where=x) - log_pair for x in (mover, twin))
        log_host, share = state.log_pi[leaf], jnp.exp(log_mover)

        # Both pairs keep their prevalence-weighted mean of η.
        eta = jnp.where(_column(mover), state.eta[leaf], state.eta)
        eta += _column(share * twin + (1 - share) * mover - share * host) * delta
        log_pi = jnp.where(twin, log_pair, state.log_pi)
        log_pi = jnp.where(mover, log_host + log_mover, log_pi) + host * log_twin
        moved = graft(prune(tree, row, clade), row, clade, 1 << leaf, tree.depth[row])
        new = state._replace(eta=eta, log_pi=log_pi, tree=moved)

        def terms(at: State) -> tuple[Array, Array]:
            return log_terms(at, target), log_prior(at, target)

        both = jax.tree.map(lambda *x: jnp.stack(x), state, new)
        loglik, prior = jax.lax.map(terms, both)  # a loop, so that it is compiled once
        log_jacobian = log_host - log_pair
        log_ratio = jnp.sum(loglik[1] - loglik[0]) + prior[1] - prior[0] + log_jacobian
        accept = jnp.log(test) < log_ratio
        return jax.tree.map(lambda x: jnp.where(accept, x[1], x[0]), both), accept

    hopeful = jnp.sum(target.weights) / k * jnp.sum(delta**2) ** 2 < HOPELESS
    hopeful &= jax.lax.population_count(tree.left[row] | tree.right[row]) == 2  # depths can tie
    state, accept = jax.lax.cond(hopeful, move, lambda: (state, jnp.array(False)))
    state, stats = update_classes(for_classes, state, target, afresh=accept)
    return state, stats | {"accept_twins": accept.astype(jnp.float32)}


def _column(by_class: Array) -> Array:
    return by_class[:, None, None]
