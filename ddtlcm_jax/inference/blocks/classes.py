"""The block for Z. Its two sums over the answers are all of a sweep that grows with N."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array

from ...models.densities import log_theta, product
from ...models.likelihood import classify
from ..state import State, Stats, Target
from ..variates import uniforms


def tally(share: Array, target: Target) -> tuple[Array, Array]:
    """Weighted counts (K, L + 1, J) and class sizes (K,), from memberships (K, N)."""
    share = share * target.weights
    counts = target.answers.sum_people(share).reshape(len(share), *target.items.level.shape)
    return counts, jnp.sum(share, axis=1)


def allocate(state: State, z: Array, target: Target) -> State:
    """Set z, and the counts with it."""
    counts, sizes = tally(z == jnp.arange(len(state.eta))[:, None], target)
    return state._replace(z=z, counts=counts, sizes=sizes)


def class_odds(eta: Array, log_pi: Array, target: Target) -> tuple[Array, Array]:
    """Each person's class probabilities (K, N), and log-likelihood (N,) with Z summed out."""
    log_probs = log_theta(eta, target.items).reshape(len(eta), -1)
    return target.answers.map_people(
        lambda over_answers, _: classify(over_answers(log_probs), log_pi), target.weights
    )


def update_classes(
    key: Array, state: State, target: Target, afresh: Array | bool = False
) -> tuple[State, Stats]:
    """Move every Zᵢ given η and π, away from its present class as often as its conditional allows.

    Lay the classes' probabilities round a circle, take a point in Zᵢ's own arc, and go to the
    opposite point. That keeps the conditional, and frees Z and η from each other faster than a
    Gibbs draw. But after a move with Z summed out, the present class is stale: draw `afresh`.
    """
    k, method = len(state.eta), target.method
    log_probs, label = log_theta(state.eta, target.items).reshape(k, -1), jnp.arange(k)[:, None]
    afresh |= method.weighted or method.sampler == "paper"

    def move(over_answers: Callable, z: Array, uniform: Array) -> tuple[Array, Array]:
        probability, loglik = classify(over_answers(log_probs), state.log_pi)
        here = jnp.sum(probability * jnp.where(label == z, uniform, label < z), axis=0)
        point = jnp.where(afresh, uniform, jnp.where(here < 0.5, here + 0.5, here - 0.5))
        cumulative = product(jnp.tri(k - 1, k, dtype=probability.dtype), probability)
        return jnp.sum(cumulative < point, axis=0, dtype=jnp.int32), loglik

    z, loglik = target.answers.map_people(move, state.z, *uniforms(key, state.z.shape))
    state = state._replace(z=z) if method.weighted else allocate(state, z, target)
    return state, {"loglik": jnp.sum(target.weights * loglik)}
