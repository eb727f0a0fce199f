"""The block for Z. Its two matrix products are all of a sweep that grows with N."""

import jax.numpy as jnp
from jax import Array

from ..models.densities import log_joint_class, log_theta, product
from .noise import uniforms
from .state import State, Stats, Target


def tally(share: Array, target: Target) -> tuple[Array, Array]:
    """Weighted counts (K, L + 1, J) and class sizes (K,), from memberships (K, N)."""
    share = share * target.weights
    counts = product(share, target.answers).reshape(len(share), *target.items.level.shape)
    return counts, jnp.sum(share, axis=1)


def allocate(state: State, z: Array, target: Target) -> State:
    """Set z, and the counts with it."""
    counts, sizes = tally(z == jnp.arange(len(state.eta))[:, None], target)
    return state._replace(z=z, counts=counts, sizes=sizes)


def class_odds(eta: Array, log_pi: Array, target: Target) -> tuple[Array, Array]:
    """Each person's class probabilities (K, N), and log-likelihood (N,) with Z summed out."""
    joint = log_joint_class(target.answers_by_cell, log_theta(eta, target.items), log_pi)
    top = jnp.max(joint, axis=0)
    odds = jnp.exp(joint - top)
    total = jnp.sum(odds, axis=0)
    return odds / total, top + jnp.log(total)


def update_classes(key: Array, state: State, target: Target) -> tuple[State, Stats]:
    """Draw every Zᵢ given η and π."""
    k = len(state.eta)
    probability, loglik = class_odds(state.eta, state.log_pi, target)
    (uniform,) = uniforms(key, loglik.shape)
    cumulative = product(jnp.tri(k - 1, k, dtype=probability.dtype), probability)
    z = jnp.sum(cumulative < uniform, axis=0, dtype=jnp.int32)
    state = state._replace(z=z) if target.method.weighted else allocate(state, z, target)
    return state, {"loglik": jnp.sum(target.weights * loglik)}
