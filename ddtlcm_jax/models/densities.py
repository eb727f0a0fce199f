"""SHIM: the kernel's old densities, until it takes them from `joint` and `likelihood`."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln
from jax.scipy.stats import norm

from ..options import Priors
from ..trees.contrasts import Contrasts, mahalanobis
from .constants import EFFECT_SD, LOADING_SCALE, LOADING_SIZE
from .items import Items
from .likelihood import log_urn, trait_nodes


def product(a: Array, b: Array) -> Array:
    """A matrix product in full precision, which is not the default on GPU and TPU."""
    return jnp.matmul(a, b, precision="highest")


def log_theta(eta: Array, items: Items) -> Array:
    """Log probabilities (K, L + 1, J) from η (K, L, J); 0 in unused cells."""
    if items.basis is not None:
        return _normalise(_logits(eta, items), items)
    logits = jnp.where(items.free, eta, -1e30)
    if eta.shape[1] == 1:  # the same, with one exponential in place of two and no concatenation
        top = jnp.where(logits < 0, 0.0, logits)  # unlike a maximum, differentiates rightly at 0
        total = top + jnp.log(1 + jnp.exp(logits - 2 * top))
        return jnp.where(jnp.arange(2)[:, None] == 0, items.free * (eta - total), -total)
    top = jnp.maximum(jnp.max(logits, axis=1, keepdims=True), 0.0)
    total = top + jnp.log(jnp.exp(-top) + jnp.sum(jnp.exp(logits - top), 1, keepdims=True))
    return jnp.concatenate([jnp.where(items.free, eta - total, 0.0), -total], axis=1)


def log_state_theta(eta: Array, loading: Array | None, items: Items) -> Array:
    """(K, Q, L + 1, J) log probabilities in each class, at each value of the trait if any."""
    if loading is None:
        return log_theta(eta, items)[:, None]
    nodes = trait_nodes(eta.shape[-1])[0][:, None, None]
    return _normalise(_logits(eta, items)[:, None] + nodes * slopes(loading, items), items)


def mean_theta(eta: Array, loading: Array | None, items: Items) -> Array:
    """(K, L + 1, J) P(level | class), with any trait averaged out."""
    if loading is None:
        return jnp.exp(log_theta(eta, items))
    shares = trait_nodes(eta.shape[-1])[1][:, None, None]
    return jnp.sum(shares * jnp.exp(log_state_theta(eta, loading, items)), axis=1)


def slopes(loading: Array, items: Items) -> Array:
    """(L + 1, J) the change in each cell's logit for a unit of the trait."""
    return jnp.sum(items.loads * loading, axis=1)


def log_cells(
    eta: Array, loading: Array | None, habit: Array | None, items: Items, n_recalls: int
) -> Array:
    """(K, Q, R, L + 1, J) what each layer of a person's answers adds to their log-likelihood."""
    log_probs = log_state_theta(eta, loading, items)[:, :, None]
    if habit is None:
        return log_probs
    return log_urn(jnp.exp(log_probs), habit, np.arange(n_recalls, dtype=np.float32)[:, None, None])


def log_urn_totals(habit: Array, n_recalls: int) -> Array:
    """(R, J) what a person's first, second, … answer to each item takes from it again."""
    return log_urn(1, habit, np.arange(n_recalls, dtype=np.float32)[:, None])


def _logits(eta: Array, items: Items) -> Array:
    if items.basis is None:
        return jnp.concatenate([eta, jnp.zeros_like(eta[:, :1])], axis=1)
    return jnp.sum(items.basis * eta[:, None], axis=2)


def _normalise(logits: Array, items: Items) -> Array:
    exists = items.level >= 0
    return jnp.where(exists, jax.nn.log_softmax(jnp.where(exists, logits, -1e30), axis=-2), 0.0)


def item_variances(sigma2: Array, items: Items) -> Array:
    """(J,) each item's diffusion variance: the sum over its groups."""
    return jnp.sum(sigma2[:, None] * items.groups, axis=0)


def of_degree(values: Array, items: Items) -> Array:
    """(L, J) each contrast's value among those of the degrees (L + 1,)."""
    return jnp.sum(jnp.where(items.by_degree, values[:, None, None], 0.0), axis=0) + ~items.free


def used_degrees(items: Items) -> tuple[Array, Array]:
    """(L + 1,) bool: the degrees that some item has; and those with a spread of their own."""
    used = items.by_degree.any(axis=(1, 2))
    return used, used & (np.arange(len(used)) > 1)


def log_leaves(
    basis: Contrasts, distances: Array, n_rows: Array, log_variances: Array, rooted: bool = True
) -> Array:
    """The matrix-normal density of `n_rows` rows of log-odds over the K leaves.

    `distances` is the `scatter` of the rows, each divided by its standard deviation, and
    `log_variances` is the sum of the rows' log variances. Unless `rooted`, it is the density of
    their differences alone.
    """
    basis, k = (basis, len(distances)) if rooted else (basis.rootless, len(distances) - 1)
    log_det = n_rows * (basis.log_det + k * math.log(2 * math.pi)) + k * log_variances
    return -0.5 * (log_det + mahalanobis(basis, distances))


def log_variance_prior(sigma2: Array, priors: Priors) -> Array:
    """The inverse-gamma density of each σ²."""
    return _log_inverse_gamma(sigma2, priors.sigma2_shape, priors.sigma2_scale)


def log_sd_prior(sd: Array, scale: float) -> Array:
    """The density of a standard deviation whose square is InvGamma(1, scale)."""
    return _log_inverse_gamma(sd**2, 1.0, scale) + jnp.log(2 * sd)


def _log_inverse_gamma(x: Array, a: float, b: float) -> Array:
    return a * jnp.log(b) - gammaln(a) - (a + 1) * jnp.log(x) - b / x


def log_roots(eta: Array, root_sd: Array, items: Items) -> Array:
    """(..., J) with scales, the density of the classes' mean."""
    return jnp.sum(items.free * norm.logpdf(eta.mean(axis=-3), 0, of_degree(root_sd, items)), -2)


def log_loadings(loading: Array, loading_prior: Array, items: Items) -> Array:
    """(..., J) loadings lie about one size, of either sign: an item may be keyed in reverse."""
    size, spread = loading_prior
    either = jnp.logaddexp(*(norm.logpdf(loading, m, spread) for m in (size, -size))) - math.log(2)
    any_way = norm.logpdf(loading, 0, jnp.hypot(size, spread))
    return jnp.sum(items.loaded * jnp.where(items.loaded.sum(axis=0) > 1, any_way, either), axis=-2)


def log_loading_prior(loading_prior: Array) -> Array:
    size, spread = loading_prior
    return math.log(2) + norm.logpdf(size, 0, LOADING_SIZE) + log_sd_prior(spread, LOADING_SCALE)


def log_effects_prior(effects: Array) -> Array:
    """Normal effects (K, P) that sum to 0 over the classes, so that no class is special."""
    k, p = effects.shape
    constant = (k - 1) * p * math.log(2 * math.pi * EFFECT_SD**2)
    return -0.5 * (constant + jnp.sum(effects**2) / EFFECT_SD**2)


def log_c_prior(c: Array, priors: Priors) -> Array:
    return jax.scipy.stats.gamma.logpdf(c, priors.c_shape, scale=1 / priors.c_rate)


def log_pi_prior(log_pi: Array, priors: Priors) -> Array:
    a, k = priors.pi_concentration, len(log_pi)
    return gammaln(k * a) - k * gammaln(a) + (a - 1) * jnp.sum(log_pi)
