"""The blocks "spreads" and "respread": ρ and τ of the scales' prior (see `models/scale.py`)."""

import jax.numpy as jnp
from jax import Array

from ...models.paper import item_variances
from ...models.scale import DEGREE_SCALE, ROOT_SCALE, of_degree, used_degrees
from ..density import log_prior_terms, loglik_change, prior_of_eta
from ..matrices import mix_classes
from ..metropolis import acceptance_rate, accepts, change, choose
from ..state import State, Stats
from ..target import Target
from ..variates import log_gammas, log_uniform, uniforms, walk_step

RESPREAD_STEPS = (0.05, 0.6)  # the least and the greatest size of a step in log ρ, by judgement


def update_spreads(key: Array, state: State, target: Target) -> tuple[State, Stats]:
    """Gibbs draws, conjugate as the variance of any normal sample is. For n contrasts of degree d,

        ρ²_d | η  ~  InvGamma(1 + n(K − 1)/2, DEGREE_SCALE + Σ |u|² / 2σ²_j)
        τ²_d | η  ~  InvGamma(1 + n/2, ROOT_SCALE + Σ root² / 2),

    where each of the n has a root, which is the classes' mean, and K − 1 differences u between the
    classes, standardised by the tree.
    """
    items = target.items

    def sum_by_degree(values: Array | float) -> Array:
        """(L + 1,) from (L, J)."""
        return jnp.sum(items.by_degree * values, axis=(1, 2), dtype=jnp.float32)

    differences = mix_classes(prior_of_eta(state, target).diffusing.whiten, state.eta)
    squares = jnp.sum(differences**2, axis=0) / item_variances(state.sigma2, items)
    roots = jnp.mean(state.eta, axis=0)
    n = sum_by_degree(1.0)

    shapes = 1 + jnp.concatenate([(len(state.eta) - 1) * n, n]) / 2
    for_degrees, for_roots = jnp.split(jnp.exp(-log_gammas(key, shapes)), 2)
    degree_variances = (DEGREE_SCALE + sum_by_degree(squares) / 2) * for_degrees
    root_variances = (ROOT_SCALE + sum_by_degree(roots**2) / 2) * for_roots

    has_root_sd, has_degree_sd = used_degrees(items)
    state = state._replace(
        degree_sd=jnp.sqrt(jnp.where(has_degree_sd, degree_variances, 1)),
        root_sd=jnp.sqrt(jnp.where(has_root_sd, root_variances, 1)),
    )
    return state, {}


def respread(key: Array, state: State, target: Target) -> tuple[State, Stats]:
    """A random walk on log ρ that carries η along, as `stretch` does for the tree.

        ρ′_d = f_d ρ_d,        η′ = root + f_d (η − root),  on each contrast of degree d.

    The change in η's prior cancels against its Jacobian, which leaves the ratio

        p(y | η′) / p(y | η) × ∏_d f_d p(ρ′_d) / p(ρ_d).

    The likelihoods are given Z, so that Z keeps its conditional. Under weights they sum it out.
    Classes differ little on the higher degrees. So η says far more of ρ than the data do, and
    Gibbs draws alone would crawl.
    """
    _, has_degree_sd = used_degrees(target.items)
    for_steps, for_size, for_test = uniforms(key, has_degree_sd.shape, (), ())

    log_factors = has_degree_sd * walk_step(for_steps) * log_uniform(for_size, *RESPREAD_STEPS)
    factors = jnp.exp(log_factors)
    roots = jnp.mean(state.eta, axis=0)
    proposed = state._replace(
        eta=roots + (state.eta - roots) * of_degree(factors, target.items),
        degree_sd=state.degree_sd * factors,
    )

    new_prior = log_prior_terms(proposed, target, ["degree_sd"])
    old_prior = log_prior_terms(state, target, ["degree_sd"])
    log_ratio = (
        loglik_change(proposed, state, target) + change(new_prior, old_prior) + jnp.sum(log_factors)
    )
    accepted = accepts(for_test, log_ratio)
    return choose(accepted, proposed, state), {"accept_respread": acceptance_rate(accepted)}
