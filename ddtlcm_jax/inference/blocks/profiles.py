"""The block for η: Hamiltonian Monte Carlo on the counts, each item accepted on its own."""

import jax
import jax.numpy as jnp
from jax import Array

from ...models.densities import item_variances, log_theta
from ...trees.contrasts import contrasts
from ..state import State, Stats, Target
from ..variates import normal, uniforms
from .curvature import metric, momentum_shape

# The mass makes the conditional nearly a standard normal, so these need no tuning to the data.
# A path of over π/2 crosses the mean, which speeds the pair of η and Z; one of π would never
# change the distance from it.
LEAPFROGS = 4
STEP = 0.6  # at most; the odd small step frees an item that the mass suits badly


def mix(matrix: Array, eta: Array) -> Array:
    """Multiply the class axis of (K, L, J) by a (K, K) matrix."""
    return jnp.sum(matrix[:, :, None, None] * eta, axis=1)


def update_profiles(key: Array, state: State, target: Target) -> tuple[State, Stats]:
    """Given the counts, the tree and σ², items are independent, so all move at once."""
    items, counts = target.items, state.counts
    basis = contrasts(state.tree)
    whiten, precision = basis.whiten, basis.precision
    variances = item_variances(state.sigma2, items)
    mass = metric(counts, items.free, precision, variances)
    answered = jnp.sum(counts, axis=1, keepdims=True)

    def force(eta: Array) -> Array:
        """It only steers, and the acceptance below is exact, so it may take short cuts."""
        odds = items.free * jnp.exp(jnp.minimum(eta, 60.0))
        expected = answered * odds / (1 + jnp.sum(odds, axis=1, keepdims=True))
        return mass.force(counts[:, :-1] - expected - mix(precision, eta) / variances)

    momentum, jitter, test = uniforms(
        key, momentum_shape(state.eta.shape), variances.shape, variances.shape
    )
    momentum = normal(momentum)
    step = STEP * (1 - jitter**6)

    def leapfrog(_: Array, carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        eta, moving, push = carry
        moving += step / 2 * push
        eta += step * mass.velocity(moving)
        push = force(eta)
        return eta, moving + step / 2 * push, push

    start = state.eta, momentum, force(state.eta)
    eta, moving, _ = jax.lax.fori_loop(0, LEAPFROGS, leapfrog, start)

    def by_item(terms: Array) -> Array:
        return jnp.sum(terms, axis=(0, 1))

    log_ratio = (
        by_item(counts * (log_theta(eta, items) - log_theta(state.eta, items)))
        - by_item(mix(whiten, eta) ** 2 - mix(whiten, state.eta) ** 2) / (2 * variances)
        - by_item(moving**2 - momentum**2) / 2
    )
    accept = jnp.log(test) < log_ratio
    state = state._replace(eta=jnp.where(accept, eta, state.eta))
    return state, {"accept_profiles": jnp.mean(accept)}
