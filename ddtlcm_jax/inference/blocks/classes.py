"""The block for Z. Its two sums over the answers are all of a sweep that grows with N.

With a trait, Z stands for a person's state: their class, and their value of the trait.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...models.likelihood import classify, log_membership, log_states, trait_nodes
from ..state import State, Stats, Target, log_cells, log_urn_totals
from ..variates import uniforms


def tally(share: Array, target: Target) -> tuple[Array, Array]:
    """Weighted `State.counts` and class sizes (K,), from each person's share of each state."""
    share = share * target.weights
    sizes = jnp.sum(share.reshape(target.method.n_classes, -1), axis=1)
    return target.answers.sum_people(share).reshape(target.counts_shape), sizes


def allocate(state: State, z: Array, target: Target) -> State:
    """Set z, and the counts with it."""
    state = state._replace(z=z)
    states = jnp.arange(len(state.eta) * target.n_nodes)[:, None]
    counts, sizes = tally(_state_of(state, target) == states, target)
    return state._replace(counts=counts, sizes=sizes)


def state_odds(state: State, target: Target) -> tuple[Array, Array]:
    """Each person's probabilities (K Q, N), and log-likelihood (N,) but for `log_urn_totals`."""
    return _by_person(lambda *found: found[:2], state, target, target.weights)


def gain(new: State, old: State, target: Target) -> Array:
    """How much likelier new profiles make the answers: given Z, or under weights without it."""
    if not target.method.weighted:
        return jnp.sum(old.counts * (log_cells(new, target) - log_cells(old, target)))
    both = jax.tree.map(lambda *x: jnp.stack(x), new, old)
    # A loop, so that it is compiled once.
    terms = jax.lax.map(lambda at: _log_terms(state_odds(at, target)[1], at, target), both)
    return jnp.sum(terms[0] - terms[1])


def _log_terms(loglik: Array, state: State, target: Target) -> Array:
    """The weighted log-likelihood with Z summed out, as terms: a total would round changes away."""
    return jnp.append(target.weights * loglik, -log_urn_totals(state, target))


def update_classes(
    key: Array, state: State, target: Target, afresh: Array | bool = False
) -> tuple[State, Stats]:
    state, terms = move_classes(key, state, target, afresh)
    return state, {"loglik": target.small(jnp.sum)(terms)}


def move_classes(
    key: Array, state: State, target: Target, afresh: Array | bool
) -> tuple[State, Array]:
    """Move every Zᵢ given η and π, away from its present class as often as its conditional allows.

    Lay the classes' probabilities round a circle, take a point in Zᵢ's own arc, and go to the
    opposite point. That keeps the conditional, and frees Z and η from each other faster than a
    Gibbs draw. But after a move with Z summed out, the present class is stale: draw `afresh`.
    The log-likelihood's terms are returned too.
    """
    method = target.method
    label = np.arange(len(state.eta) * target.n_nodes, dtype=np.int32)[:, None]
    afresh |= method.weighted or method.sampler == "paper"

    def move(probability: Array, loglik: Array, z: Array, uniform: Array) -> tuple[Any, ...]:
        here = jnp.sum(probability * jnp.where(label == z, uniform, label < z), axis=0)
        point = jnp.where(afresh, uniform, jnp.where(here < 0.5, here + 0.5, here - 0.5))
        return _arc_of(point, probability), loglik, probability if method.expected else None

    def settle(state: State, z: Array, loglik: Array) -> tuple[State, Array]:
        if state.node is not None:
            z, state = z // target.n_nodes, state._replace(node=z % target.n_nodes)
        counted = not (method.weighted or method.expected)
        moved = allocate(state, z, target) if counted else state._replace(z=z)
        return moved, _log_terms(loglik, state, target)

    own = _state_of(state, target), *target.small(uniforms)(key, state.z.shape)
    z, loglik, probability = _by_person(move, state, target, *own)
    if method.expected:
        counts, sizes = tally(probability, target)
        state = state._replace(counts=counts, sizes=sizes)
    return target.small(settle)(state, z, loglik)


def _arc_of(point: Array, probability: Array) -> Array:
    """(N,) in which of the arcs (S, N), laid end to end, each point lies."""

    def step(carry: tuple[Array, Array], arc: Array) -> tuple[tuple[Array, Array], None]:
        left, passed = carry
        return (left - arc, passed + (arc < left)), None

    start = point, jnp.zeros(point.shape, jnp.int32)
    return jax.lax.scan(step, start, probability[:-1], unroll=8)[0][1]


def _state_of(state: State, target: Target) -> Array:
    return state.z if state.node is None else state.z * target.n_nodes + state.node


def _by_person(work: Callable[..., Any], state: State, target: Target, *own: Array) -> Any:
    """`work(probabilities, loglik, *own)`, a block of people at a time if there are many."""
    log_probs = log_cells(state, target).reshape(len(state.eta) * target.n_nodes, -1)
    shares = np.ones(1) if state.node is None else trait_nodes(state.eta.shape[-1])[1]

    def on_block(over_answers: Callable, *arrays: Array) -> Any:
        log_pi = state.log_pi[:, None]
        if state.effects is not None:
            log_pi = log_membership(state.log_pi, state.effects, arrays[len(own) :])

        def after_product(log_answers: Array) -> Any:
            found = classify(log_answers, log_states(log_pi, shares.astype(np.float32)))
            return work(*found, *arrays[: len(own)])

        return target.small(after_product)(over_answers(log_probs))

    covariates = () if target.covariates is None else target.covariates
    return target.answers.map_people(on_block, *own, *covariates)
