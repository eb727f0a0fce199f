"""The block for Z. Its two sums over the answers are all of a sweep that grows with N."""

from functools import partial

import jax.numpy as jnp
from jax import Array

from ..models.densities import log_joint_class, log_theta, product
from .noise import uniforms
from .state import State, Stats, Target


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
    over_answers = partial(target.answers.sum_cells, n_people=len(target.weights))
    joint = log_joint_class(over_answers, log_theta(eta, target.items), log_pi)
    top = jnp.max(joint, axis=0)
    odds = jnp.exp(joint - top)
    total = jnp.sum(odds, axis=0)
    return odds / total, top + jnp.log(total)


def update_classes(
    key: Array, state: State, target: Target, afresh: Array | bool = False
) -> tuple[State, Stats]:
    """Move every Zᵢ given η and π, away from its present class as often as its conditional allows.

    Lay the classes' probabilities round a circle, take a point in Zᵢ's own arc, and go to the
    opposite point. That keeps the conditional, and frees Z and η from each other faster than a
    Gibbs draw. But after a move with Z summed out, the present class is stale: draw `afresh`.
    """
    k, method = len(state.eta), target.method
    probability, loglik = class_odds(state.eta, state.log_pi, target)
    (uniform,) = uniforms(key, loglik.shape)
    label = jnp.arange(k)[:, None]
    here = jnp.sum(probability * jnp.where(label == state.z, uniform, label < state.z), axis=0)
    afresh |= method.weighted or method.sampler == "paper"
    point = jnp.where(afresh, uniform, jnp.where(here < 0.5, here + 0.5, here - 0.5))
    cumulative = product(jnp.tri(k - 1, k, dtype=probability.dtype), probability)
    z = jnp.sum(cumulative < point, axis=0, dtype=jnp.int32)
    state = state._replace(z=z) if method.weighted else allocate(state, z, target)
    return state, {"loglik": jnp.sum(target.weights * loglik)}
