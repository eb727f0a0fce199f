"""The block "profiles" of the paper's sampler: step (b) of its algorithm, an augmented Gibbs draw.

Take a binary answer with the log-odds ψ. It says whether a logistic W about ψ is positive. And a
logistic is a scale mixture of normals, whose precision S is Pólya-Gamma given W. So in turn,

    W | y, ψ     ~  Logistic(ψ, 1), truncated to the sign that y gives it
    S | W, ψ     ~  PG(2, W − ψ)
    η | W, S, Z  ~  Normal, as if each W were Normal(ψ, 1/S).

Z was drawn with W and S summed out, so both are drawn afresh here. Given an item's other levels,
one level against the rest is such a binary answer (Holmes and Held 2006), so levels are updated in
turn.
"""

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.linalg import solve_triangular

from ...models.priors import Leaves
from ...trees.tree import product
from ..density import prior_of_eta
from ..state import State, Stats
from ..target import Target
from ..variates import normal, uniforms
from .polya_gamma import polya_gamma

_ABSENT = -1e30  # a log-odds that adds nothing to a sum of odds


def update_profiles_paper(key: Array, state: State, target: Target) -> tuple[State, Stats]:
    """Draw W, S and η given Z. Every weight must be 0 or 1."""
    k, n_log_odds, n_items = state.eta.shape
    prior = prior_of_eta(state, target)
    free = jnp.asarray(target.items.free)
    answers = target.answers.one_hot(len(state.z)).reshape(-1, n_log_odds + 1, n_items)
    answered = jnp.sum(answers, axis=1)  # (N, J)
    is_member = (state.z == jnp.arange(k)[:, None]) * target.weights  # (K, N)

    def update_level(level: Array, eta: Array) -> Array:
        key_for_s, key_for_rest = jax.random.split(jax.random.fold_in(key, level))
        for_w, for_eta = uniforms(key_for_rest, answered.shape, (n_items, k, 1))

        psi = _against_the_rest(eta, level, free)[state.z]  # (N, J)
        residuals = answered * _truncated_residuals(for_w, psi, positive=answers[:, level] > 0)
        s = answered * polya_gamma(key_for_s, 2, residuals)

        information, score = product(is_member, s), product(is_member, s * residuals)
        drawn = _normal_conditional(normal(for_eta), eta[:, level], information, score, prior)
        return eta.at[:, level].set(jnp.where(free[level], drawn, 0.0))

    return state._replace(eta=jax.lax.fori_loop(0, n_log_odds, update_level, state.eta)), {}


def _against_the_rest(eta: Array, level: Array, free: Array) -> Array:
    """(K, J) ψ: the log-odds of one level against all the others, the baseline among them."""
    is_other = free & (jnp.arange(len(free))[:, None] != level)
    log_others = jax.nn.logsumexp(jnp.where(is_other, eta, _ABSENT), axis=1)
    return eta[:, level] - jax.nn.softplus(log_others)


def _truncated_residuals(uniform: Array, psi: Array, positive: Array) -> Array:
    """(N, J) W − ψ, for a logistic W whose sign is known, by inverting its distribution."""
    sign = jnp.where(positive, 1.0, -1.0)
    log_tail = jnp.log(uniform) + jax.nn.log_sigmoid(sign * psi)
    return sign * (jnp.log(-jnp.expm1(log_tail)) - log_tail)


def _normal_conditional(
    noise: Array, eta: Array, information: Array, score: Array, prior: Leaves
) -> Array:
    """(K, J) new log-odds of one level, from standard normal `noise` (J, K, 1).

    The normal likelihood has this `information` (K, J), and this `score` (K, J) at `eta` (K, J). So
    the conditional's precision is Σ⁻¹/σ² + diag(information). It is factored for the standardised
    contrasts u, with η = C u, where the prior's part is the identity however nearly singular Σ is:

        u′ ~ Normal(u + P⁻¹(Cᵀ score − u), P⁻¹),        P = I + Cᵀ diag(information) C.
    """
    sd = jnp.sqrt(prior.variances)
    colour = sd[:, None, None] * prior.basis.colour  # C (J, K, K)
    u = (product(prior.basis.whiten, eta) / sd).T[..., None]  # (J, K, 1)
    identity = jnp.eye(len(eta), dtype=eta.dtype)
    precision = identity + product(colour.mT, information.T[..., None] * colour)
    gradient = product(colour.mT, score.T[..., None]) - u

    root = jnp.linalg.cholesky(precision)
    halfway = solve_triangular(root, gradient, lower=True)
    step = solve_triangular(root, halfway + noise, lower=True, trans="T")
    return eta + product(colour, step)[..., 0].T
