"""The blocks for the spreads of the scales' prior, and for the prior of the loadings."""

import jax
import jax.numpy as jnp
from jax import Array

from ...models import densities
from ...models.constants import DEGREE_SCALE, ROOT_SCALE
from ...models.densities import item_variances, of_degree, used_degrees
from ..state import State, Stats, Target, tree_basis
from ..variates import log_gammas, uniforms, walk_step
from .classes import gain
from .hamiltonian import keep
from .profiles import mix

WALKS = 12  # of the loadings' size and spread, in turn


def update_spreads(key: Array, state: State, target: Target) -> tuple[State, Stats]:
    """Given η, the square of each spread is inverse-gamma."""
    items, k = target.items, len(state.eta)
    used, own = used_degrees(items)
    apart = jnp.sum(mix(tree_basis(state.tree, target).whiten, state.eta) ** 2, axis=0)

    def by_degree(values: Array | float) -> Array:
        return jnp.sum(items.by_degree * values, axis=(1, 2), dtype=jnp.float32)

    shapes = 1 + jnp.concatenate([(k - 1) * by_degree(1.0), by_degree(1.0)]) / 2
    for_degrees, for_roots = jnp.split(jnp.exp(-log_gammas(key, shapes)), 2)
    degrees = (
        DEGREE_SCALE + by_degree(apart / item_variances(state.sigma2, items)) / 2
    ) * for_degrees
    roots = (ROOT_SCALE + by_degree(state.eta.mean(axis=0) ** 2) / 2) * for_roots
    degree_sd, root_sd = jnp.sqrt(jnp.where(own, degrees, 1)), jnp.sqrt(jnp.where(used, roots, 1))
    return state._replace(degree_sd=degree_sd, root_sd=root_sd), {}


def respread(key: Array, state: State, target: Target) -> tuple[State, Stats]:
    """Change the higher degrees' spreads, and carry η along.

    Classes differ little there, so η says far more of those spreads than the data do.
    """
    own = used_degrees(target.items)[1]
    steps, size, test = uniforms(key, own.shape, (), ())
    log_factor = own * walk_step(steps) * 0.05 * 12**size
    root = state.eta.mean(axis=0)
    eta = root + (state.eta - root) * of_degree(jnp.exp(log_factor), target.items)
    new = state._replace(eta=eta, degree_sd=state.degree_sd * jnp.exp(log_factor))
    before, after = (densities.log_sd_prior(x.degree_sd, DEGREE_SCALE) for x in (state, new))
    accept = jnp.log(test) < gain(new, state, target) + jnp.sum(after - before + log_factor)
    state = keep(accept, new, state, ("eta", "degree_sd"))
    return state, {"accept_respread": accept.astype(jnp.float32)}


def update_loading_prior(key: Array, state: State, target: Target) -> tuple[State, Stats]:
    """A random walk, reflected at 0, with steps of many sizes."""

    def log_target(at: Array) -> Array:
        loadings = densities.log_loadings(state.loading, at, target.items)
        return jnp.sum(loadings) + densities.log_loading_prior(at)

    def walk(i: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        at, current = carry
        new = jnp.abs(at + (jnp.arange(2) == i % 2) * walk_step(steps[i]) * 0.03 * 30 ** sizes[i])
        proposed = log_target(new)
        accept = jnp.log(tests[i]) < proposed - current
        return jnp.where(accept, new, at), jnp.where(accept, proposed, current)

    steps, sizes, tests = uniforms(key, (WALKS,), (WALKS,), (WALKS,))
    start = state.loading_prior, log_target(state.loading_prior)
    return state._replace(loading_prior=jax.lax.fori_loop(0, WALKS, walk, start)[0]), {}
