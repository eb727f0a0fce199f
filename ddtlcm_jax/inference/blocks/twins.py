"""A reversible split and merge, for a class that the data barely need.

Such a class becomes the twin of another. Each possible host is a mode, and small steps between
them would have to empty the class first. This move merges the twins and splits a new host, in the
same proportions and by the same difference in η, with Z summed out.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...trees.edits import graft, prune
from ...trees.tree import members
from ..state import State, Stats, Target, log_prior
from ..variates import fork, index, uniforms
from .classes import move_classes

# A split by δ that the data do not support costs about n|δ|⁴/2500 in log-likelihood, in a class of
# n people. Past this value of n|δ|⁴ the move is hopeless, and is skipped to save its product.
HOPELESS = 60_000.0


def update_twins_and_classes(key: Array, state: State, target: Target) -> tuple[State, Stats]:
    """The move needs the likelihoods that moving Z gives anyway, so the two make one block."""
    for_move, for_classes = fork(key, 0), fork(key, 1)
    proposal, threshold = target.small(_propose)(for_move, state, target)

    # A loop, so that Z's move is compiled once: for the present state, and then for any proposal.
    def visit(i: Array, carry: tuple[Any, Stats]) -> tuple[Any, Stats]:
        at = target.small(_pick)(i == 1, proposal, state)
        return target.small(judge)(i, move_classes(for_classes, at, target, i == 1), carry[0])

    def judge(i: Array, new: tuple[State, Array], old: tuple[State, Array]) -> tuple[Any, Stats]:
        accept = (i == 1) & (threshold < jnp.sum(new[1] - old[1]))
        kept = _pick((i == 0) | accept, new, old)
        return kept, {"loglik": jnp.sum(kept[1]), "accept_twins": accept.astype(jnp.float32)}

    no_terms = np.zeros(len(state.z) + state.eta.shape[-1], np.float32)
    start = (state, no_terms), dict.fromkeys(("loglik", "accept_twins"), np.float32(0))
    (state, _), stats = jax.lax.fori_loop(0, 1 + jnp.int32(threshold < jnp.inf), visit, start)
    return state, stats


def _propose(key: Array, state: State, target: Target) -> tuple[State, Array]:
    """The new state, and the gain in log-likelihood above which it is accepted."""
    k, tree = len(state.eta), state.tree
    side, which, test = uniforms(key, (), (), ())
    # The latest divergence joins two leaves. The move keeps it the latest, and keeps δ, so this
    # choice and the skipping are the same on the way back.
    row = jnp.argmax(tree.depth)
    pair = tree.left[row] | tree.right[row]
    clade = jnp.where(side < 0.5, tree.left[row], tree.right[row])
    mover, twin = members(clade, k), members(pair & ~clade, k)
    delta = jnp.sum(_column(mover) * state.eta - _column(twin) * state.eta, axis=0)
    hopeful = jnp.sum(target.weights) / k * jnp.sum(delta**2) ** 2 < HOPELESS
    hopeful &= jax.lax.population_count(pair) == 2  # depths can tie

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

    def of_prior(fields: dict[str, Any]) -> Array:
        return log_prior(state._replace(**fields), target)

    new: dict[str, Any] = {"eta": eta, "log_pi": log_pi, "tree": moved}
    both = jax.tree.map(lambda *x: jnp.stack(x), {name: getattr(state, name) for name in new}, new)
    skip = np.zeros(2, np.float32)
    before, after = jax.lax.cond(hopeful, lambda: jax.lax.map(of_prior, both), lambda: skip)
    log_ratio = after - before + log_host - log_pair  # the last two are the Jacobian's
    return state._replace(**new), jnp.where(hopeful, jnp.log(test) - log_ratio, jnp.inf)


def _pick(first: Array, one: Any, other: Any) -> Any:
    return jax.tree.map(lambda a, b: a if a is b else jnp.where(first, a, b), one, other)


def _column(by_class: Array) -> Array:
    return by_class[:, None, None]
