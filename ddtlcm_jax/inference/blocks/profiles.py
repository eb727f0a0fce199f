"""The block for η, and for any loadings and habits: HMC on the counts, item by item."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array

from ...models.constants import MAX_HABIT
from ...models.densities import log_loadings, log_roots
from ..state import State, Stats, Target, eta_variances, log_cells, log_urn_totals, tree_basis
from .curvature import masses
from .hamiltonian import Fields, keep, leapfrog, start_of_path

# The mass makes the conditional nearly a standard normal, so these need no tuning to the data.
# A path of over π/2 crosses the mean, which speeds the pair of η and Z; one of π would never
# change the distance from it.
LEAPFROGS = 4
STEP = 0.6  # at most; the odd small step frees an item that the mass suits badly


def mix(matrix: Array, eta: Array) -> Array:
    """Multiply the class axis of (K, L, J) by a (K, K) matrix."""
    return jnp.sum(matrix[:, :, None, None] * eta, axis=1)


def by_item(terms: Array) -> Array:
    return jnp.sum(terms, axis=tuple(range(terms.ndim - 1)))


def moved(state: State, position: Fields) -> State:
    """The state at the end of a path. A habit is reflected at the ends of its range."""
    state = state._replace(**position)
    if state.habit is None:
        return state
    turn = 2 * MAX_HABIT
    return state._replace(habit=jnp.abs(state.habit - turn * jnp.round(state.habit / turn)))


def conditional(
    state: State, target: Target
) -> tuple[Callable[[State], list[Array]], Callable[[Fields, Array], Fields]]:
    """Functions for the log density's terms (..., J) that hold no counts, and for its gradient."""
    items, basis = target.items, tree_basis(state.tree, target)
    whiten, precision, variances = basis.whiten, basis.precision, eta_variances(state, target)

    def terms(at: State) -> list[Array]:
        found = [-(mix(whiten, at.eta) ** 2) / (2 * variances), -log_urn_totals(at, target)]
        if target.scaled:
            found.append(log_roots(at.eta, at.root_sd, items))
        if at.loading is not None:
            found.append(log_loadings(at.loading, at.loading_prior, items))
        return found

    def log_density(position: Fields, counts: Array) -> Array:
        at = moved(state, position)
        return jnp.sum(counts * log_cells(at, target)) + sum(map(jnp.sum, terms(at)))

    def papers_gradient(position: Fields, counts: Array) -> Fields:
        """It only steers, and the acceptance is exact, so it may take short cuts."""
        odds = items.free * jnp.exp(jnp.minimum(position["eta"], 60.0))
        answered = jnp.sum(counts, axis=1, keepdims=True)
        expected = answered * odds / (1 + jnp.sum(odds, axis=1, keepdims=True))
        return {"eta": counts[:, :-1] - expected - mix(precision, position["eta"]) / variances}

    plain = state.counts.ndim == 3 and not target.scaled
    return terms, papers_gradient if plain else jax.grad(log_density)


def update_profiles(key: Array, state: State, target: Target) -> tuple[State, Stats]:
    """Given the counts, the tree and the variances, items are independent, so all move at once."""
    mass, (terms, gradient) = masses(state, target), conditional(state, target)
    per_item = state.eta.shape[-1:]
    start, momenta, (jitter, test) = start_of_path(key, state, mass, per_item, per_item)
    end, last, _, _ = leapfrog(
        lambda position: (gradient(position, state.counts), None),
        *(mass, start, momenta, STEP * (1 - jitter**6), LEAPFROGS, target),
    )
    new = moved(state, end)
    log_ratio = (
        by_item(state.counts * (log_cells(new, target) - log_cells(state, target)))
        + sum(by_item(a - b) for a, b in zip(terms(new), terms(state), strict=True))
        - sum(by_item(last[name] ** 2 - momenta[name] ** 2) for name in mass) / 2
    )
    accept = jnp.log(test) < log_ratio
    return keep(accept, new, state, mass), {"accept_profiles": jnp.mean(accept)}
