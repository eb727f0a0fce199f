"""The block for η: Hamiltonian Monte Carlo on the counts, each item accepted on its own."""

import jax
import jax.numpy as jnp
from jax import Array

from ..models.densities import item_variances, log_theta
from ..trees.contrasts import contrasts
from .curvature import metric, momentum_shape
from .noise import normal, uniforms
from .state import State, Stats, Target

# The mass makes the conditional nearly a standard normal, so these need no tuning to the data.
LEAPFROGS = 3
STEP = 0.7  # at most; jittered down


def mix(matrix: Array, eta: Array) -> Array:
    """Multiply the class axis of (K, L, J) by a (K, K) matrix."""
    return jnp.sum(matrix[:, :, None, None] * eta, axis=1)


def update_profiles(key: Array, state: State, target: Target) -> tuple[State, Stats]:
    """Given the counts, the tree and σ², items are independent, so all move at once."""
    items, counts = target.items, state.counts
    basis = contrasts(state.tree)
    variances = item_variances(state.sigma2, items)
    mass = metric(counts, items.free, basis.precision, variances)
    answered = jnp.sum(counts, axis=1, keepdims=True)

    def evaluate(eta: Array) -> tuple[Array, Array, Array]:
        log_p, white = log_theta(eta, items), mix(basis.whiten, eta)
        gradient = counts[:, :-1] - answered * jnp.exp(log_p[:, :-1])
        gradient -= mix(basis.whiten.T, white) / variances
        return log_p, white, mass.force(gradient)

    momentum, jitter, test = uniforms(
        key, momentum_shape(state.eta.shape), variances.shape, variances.shape
    )
    momentum = normal(momentum)
    step = STEP * (1 - jitter**2)

    def leapfrog(_: Array, carry: tuple) -> tuple:
        eta, moving, (_, _, force) = carry
        moving += step / 2 * force
        eta += step * mass.velocity(moving)
        there = evaluate(eta)
        return eta, moving + step / 2 * there[2], there

    here = evaluate(state.eta)
    eta, moving, there = jax.lax.fori_loop(0, LEAPFROGS, leapfrog, (state.eta, momentum, here))

    def by_item(terms: Array) -> Array:
        return jnp.sum(terms, axis=(0, 1))

    log_ratio = (
        by_item(counts * (there[0] - here[0]))
        - 0.5 * by_item(there[1] ** 2 - here[1] ** 2) / variances
        - 0.5 * by_item(moving**2 - momentum**2)
    )
    accept = jnp.log(test) < log_ratio
    state = state._replace(eta=jnp.where(accept, eta, state.eta))
    return state, {"accept_profiles": jnp.mean(accept)}
