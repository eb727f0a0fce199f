"""The paper's block for η: a Gibbs step, through logistic and Pólya-Gamma variables.

An answer is whether a logistic W, centred on the log-odds, is positive. Given a Pólya-Gamma S,
W is normal with precision S, and so η is normal too. Z was drawn with W and S summed out, so both
are drawn afresh here. Given an item's other levels, one level against the rest is such a binary
answer (Holmes and Held 2006), so levels are updated in turn.
"""

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.linalg import solve_triangular

from ...models.densities import item_variances, product
from ...trees.contrasts import Contrasts, contrasts
from ..state import State, Stats, Target
from ..variates import normal, uniforms
from .polya_gamma import polya_gamma


def update_profiles_paper(key: Array, state: State, target: Target) -> tuple[State, Stats]:
    """Draw W, S and η given Z. Every weight must be 0 or 1."""
    k, width, n_items = state.eta.shape
    free = jnp.asarray(target.items.free)
    basis = contrasts(state.tree)
    sd = jnp.sqrt(item_variances(state.sigma2, target.items))
    answers = target.answers.one_hot(len(state.z)).reshape(-1, width + 1, n_items)
    answered = jnp.sum(answers, axis=1)
    member = (state.z == jnp.arange(k)[:, None]) * target.weights

    def update_level(level: Array, eta: Array) -> Array:
        key_s, key_rest = jax.random.split(jax.random.fold_in(key, level))
        for_w, for_eta = uniforms(key_rest, answered.shape, (n_items, k, 1))
        others = free & (jnp.arange(width)[:, None] != level)
        log_rest = jax.nn.softplus(jax.nn.logsumexp(jnp.where(others, eta, -1e30), axis=1))
        log_odds = (eta[:, level] - log_rest)[state.z]

        residual = answered * _logistic_residual(for_w, log_odds, answers[:, level] > 0)
        s = answered * polya_gamma(key_s, 2, residual)
        precision, pull = product(member, s), product(member, s * residual)
        new = _normal_conditional(normal(for_eta), eta[:, level], precision, pull, basis, sd)
        return eta.at[:, level].set(jnp.where(free[level], new, 0.0))

    return state._replace(eta=jax.lax.fori_loop(0, width, update_level, state.eta)), {}


def _logistic_residual(uniform: Array, log_odds: Array, positive: Array) -> Array:
    """W − log_odds, for a logistic W whose sign is known."""
    sign = jnp.where(positive, 1.0, -1.0)
    log_tail = jnp.log(uniform) + jax.nn.log_sigmoid(sign * log_odds)
    return sign * (jnp.log(-jnp.expm1(log_tail)) - log_tail)


def _normal_conditional(
    noise: Array, eta: Array, precision: Array, pull: Array, basis: Contrasts, sd: Array
) -> Array:
    """Draw log-odds (K, J) under a normal likelihood with this `precision`, and slope `pull` at η.

    The conditional precision is Σ⁻¹/σ² + diag(precision). It is factored for the standardised
    contrasts, where the prior's part is the identity however near to singular Σ is.
    """
    colour = sd[:, None, None] * basis.colour  # (J, K, K)
    white = (product(basis.whiten, eta) / sd).T[..., None]
    curvature = jnp.eye(len(eta), dtype=eta.dtype) + product(
        colour.mT, precision.T[..., None] * colour
    )
    root = jnp.linalg.cholesky(curvature)
    slope = solve_triangular(root, product(colour.mT, pull.T[..., None]) - white, lower=True)
    step = solve_triangular(root, slope + noise, lower=True, trans="T")
    return eta + product(colour, step)[..., 0].T
