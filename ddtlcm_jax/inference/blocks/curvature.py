"""A mass matrix for the log-odds: the curvature of their conditional, item by item.

It is computed from the counts, the tree and σ², never from η, so HMC stays reversible. An error
here could slow the sampler, but could not bias it.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

PSEUDO_COUNT = 4.0  # pulls a class's proportions toward everyone's, as the tree does


class Metric(NamedTuple):
    """A linear map B with BBᵀ the inverse curvature, and its transpose."""

    velocity: Callable[[Array], Array]  # momenta (K, M, J) to a change in η (K, L, J)
    force: Callable[[Array], Array]  # a gradient (K, L, J) to a change in momenta (K, M, J)


def momentum_shape(eta_shape: tuple[int, ...]) -> tuple[int, ...]:
    k, width, j = eta_shape
    return k, 1 if width == 1 else width + 1, j


def apply(matrix: Array, vectors: Array) -> Array:
    """Multiply (K, K, ...) by (K, ...), keeping the trailing axes for the vector units."""
    return jnp.sum(matrix * vectors, axis=1)


def apply_transpose(matrix: Array, vectors: Array) -> Array:
    return jnp.sum(matrix * vectors[:, None], axis=0)


def inverse_root(matrix: Array) -> Array:
    """R with RᵀR the inverse of each positive definite (K, K, ...), by Gaussian elimination.

    LAPACK would be called once an item; this runs across all the items at once.
    """
    k = len(matrix)
    trailing = (1,) * (matrix.ndim - 2)
    rows = jnp.arange(k).reshape(k, 1, *trailing)
    identity = jnp.eye(k, dtype=matrix.dtype).reshape(k, k, *trailing)

    def eliminate(i: Array, pair: tuple[Array, Array]) -> tuple[Array, Array]:
        rest, root = pair
        # Rounding can leave a nearly singular matrix with a pivot of 0 or less.
        scale = jax.lax.rsqrt(jnp.maximum(rest[i, i], 1e-7 * matrix[i, i]))
        pivot_row, root_row = rest[i] * scale, root[i] * scale
        factor = jnp.where(rows > i, pivot_row[:, None], 0.0)
        return rest - factor * pivot_row, jnp.where(rows == i, root_row, root - factor * root_row)

    return jax.lax.fori_loop(0, k, eliminate, (matrix, identity + jnp.zeros_like(matrix)))[1]


def metric(counts: Array, free: Array, precision: Array, variances: Array) -> Metric:
    """For the curvature Σ⁻¹/σ² + n(diag p − ppᵀ), from counts (K, L + 1, J) and Σ⁻¹ (K, K)."""
    exists = jnp.concatenate([free, jnp.ones_like(free[:1])])
    pooled = jnp.sum(counts, axis=0) + 0.5 * exists
    pooled /= jnp.sum(pooled, axis=0)
    n = jnp.sum(counts, axis=1, keepdims=True)
    p = (counts + PSEUDO_COUNT * pooled) / (n + PSEUDO_COUNT)
    identity = jnp.eye(len(counts), dtype=counts.dtype)[:, :, None, None]
    prior = precision[:, :, None, None] / variances

    if len(free) == 1:
        root = inverse_root(prior + identity * n * p[:, :1] * p[:, 1:])
        return Metric(lambda m: free * apply_transpose(root, m), lambda g: apply(root, free * g))

    # Without −n ppᵀ the levels are independent. That term has rank K, so Woodbury's identity
    # restores it with one more K × K factor, and one more row of momenta.
    expected = n * p[:, :-1]
    root = inverse_root(prior + identity * expected)
    link = root * expected
    explained = jnp.sum(link[:, :, None] * link[:, None], axis=(0, 3))[:, :, None]
    shared = inverse_root(identity * (1.0001 * n + 1e-3) - explained)

    def velocity(momentum: Array) -> Array:
        extra = apply(link, apply_transpose(shared, momentum[:, -1:]))
        return free * apply_transpose(root, momentum[:, :-1] + extra)

    def force(gradient: Array) -> Array:
        own = apply(root, free * gradient)
        extra = apply(shared, jnp.sum(apply_transpose(link, own), axis=1, keepdims=True))
        return jnp.concatenate([own, extra], axis=1)

    return Metric(velocity, force)
