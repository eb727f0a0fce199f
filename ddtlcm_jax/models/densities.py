"""The factors of the joint density. The NumPyro model and the kernel both use these."""

import math

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import gammaln

from ..options import Priors
from ..trees.contrasts import Contrasts, mahalanobis
from .items import Items


def product(a: Array, b: Array) -> Array:
    """A matrix product in full precision, which is not the default on GPU and TPU."""
    return jnp.matmul(a, b, precision="highest")


def log_theta(eta: Array, items: Items) -> Array:
    """Log probabilities (K, L + 1, J) from log-odds (K, L, J); 0 in unused cells."""
    logits = jnp.where(items.free, eta, -1e30)
    if eta.shape[1] == 1:  # the same, with one exponential in place of two and no concatenation
        top = jnp.where(logits < 0, 0.0, logits)  # unlike a maximum, differentiates rightly at 0
        total = top + jnp.log(1 + jnp.exp(logits - 2 * top))
        return jnp.where(jnp.arange(2)[:, None] == 0, items.free * (eta - total), -total)
    top = jnp.maximum(jnp.max(logits, axis=1, keepdims=True), 0.0)
    total = top + jnp.log(jnp.exp(-top) + jnp.sum(jnp.exp(logits - top), 1, keepdims=True))
    return jnp.concatenate([jnp.where(items.free, eta - total, 0.0), -total], axis=1)


def item_variances(sigma2: Array, items: Items) -> Array:
    """(J,) each item's diffusion variance: the sum over its groups."""
    return jnp.sum(sigma2[:, None] * items.groups, axis=0)


def log_leaves(basis: Contrasts, distances: Array, n_rows: Array, log_variances: Array) -> Array:
    """The matrix-normal density of `n_rows` rows of log-odds over the K leaves.

    `distances` is the `scatter` of the rows, each divided by its standard deviation, and
    `log_variances` is the sum of the rows' log variances.
    """
    k = len(distances)
    log_det = n_rows * (basis.log_det + k * math.log(2 * math.pi)) + k * log_variances
    return -0.5 * (log_det + mahalanobis(basis, distances))


def log_variance_prior(sigma2: Array, priors: Priors) -> Array:
    """The inverse-gamma density of each σ²."""
    a, b = priors.sigma2_shape, priors.sigma2_scale
    return a * jnp.log(b) - gammaln(a) - (a + 1) * jnp.log(sigma2) - b / sigma2


def log_c_prior(c: Array, priors: Priors) -> Array:
    return jax.scipy.stats.gamma.logpdf(c, priors.c_shape, scale=1 / priors.c_rate)


def log_pi_prior(log_pi: Array, priors: Priors) -> Array:
    a, k = priors.pi_concentration, len(log_pi)
    return gammaln(k * a) - k * gammaln(a) + (a - 1) * jnp.sum(log_pi)
