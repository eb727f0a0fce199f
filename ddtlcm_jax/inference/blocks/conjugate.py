"""The block for σ², c and π, whose conditionals are all made of gamma variables."""

import jax
import jax.numpy as jnp
from jax import Array

from ...models.densities import item_variances, log_variance_prior, of_degree
from ...trees import prior
from ..state import State, Stats, Target, tree_basis
from ..variates import fork, log_gammas, uniforms, walk_step
from .profiles import mix

MAX_VARIANCE = 1e12  # only a vague prior with no data gets here; it would go on to overflow


def update_conjugate(key: Array, state: State, target: Target) -> tuple[State, Stats]:
    method, priors, items = target.method, target.method.priors, target.items
    k, g = len(state.eta), len(state.sigma2)
    white = mix(tree_basis(state.tree, target).whiten, state.eta)
    if target.scaled:
        white /= of_degree(state.degree_sd, items)
    squares = jnp.sum(white**2, axis=(0, 1))
    # Log-odds count here, not items; and with scales, only the differences between classes.
    n_values = (k - target.scaled) * jnp.sum(items.free, axis=0, dtype=jnp.float32)

    shapes = [
        priors.sigma2_shape + jnp.sum(items.groups * n_values, axis=1) / 2,
        jnp.array([priors.c_shape + k - 1], jnp.float32),
        priors.pi_concentration + state.sizes,
    ]
    for_gammas, for_walk = fork(key, 0), fork(key, 1)
    gammas = log_gammas(for_gammas, jnp.concatenate(shapes))
    for_sigma2, for_c, for_pi = jnp.split(gammas, [g, g + 1])

    if method.overlapping:
        sigma2 = _summed_variances(for_walk, state, target, squares, n_values)
    else:
        scale = priors.sigma2_scale + jnp.sum(items.groups * squares, axis=1) / 2
        sigma2 = jnp.minimum(scale * jnp.exp(-for_sigma2), MAX_VARIANCE)
    c = jnp.exp(for_c[0]) / (priors.c_rate + prior.exposure(state.tree, method.divergence))
    # Under survey weights or with covariates, π has no conjugate conditional.
    conjugate = not method.weighted and state.effects is None
    log_pi = jax.nn.log_softmax(for_pi) if conjugate else state.log_pi
    return state._replace(sigma2=sigma2, c=jnp.maximum(c, 1e-30), log_pi=log_pi), {}


def _summed_variances(
    key: Array, state: State, target: Target, squares: Array, n_values: Array
) -> Array:
    """An item in several groups breaks conjugacy: walk on each log σ² in turn, three times."""
    items, g = target.items, len(state.sigma2)
    scale = 2.4 * jnp.sqrt(2 / (jnp.sum(items.groups * n_values, axis=1) + 2))
    steps, tests = uniforms(key, (3 * g,), (3 * g,))

    def log_terms(sigma2: Array) -> Array:
        variances = item_variances(sigma2, items)
        of_log = log_variance_prior(sigma2, target.method.priors) + jnp.log(sigma2)
        return jnp.concatenate([of_log, -(n_values * jnp.log(variances) + squares / variances) / 2])

    def walk(i: Array, sigma2: Array) -> Array:
        new = sigma2 * jnp.exp((jnp.arange(g) == i % g) * scale * walk_step(steps[i]))
        accept = jnp.log(tests[i]) < jnp.sum(log_terms(new) - log_terms(sigma2))
        return jnp.where(accept, new, sigma2)

    return jax.lax.fori_loop(0, 3 * g, walk, state.sigma2)
