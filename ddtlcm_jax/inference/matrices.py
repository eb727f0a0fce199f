"""Linear algebra on small matrices, of which there may be one for every item.

A matrix has its rows and columns first, and the items last. Products are written as sums, so that
the vector units run along the items. LAPACK would be called once for each.
"""

import jax
import jax.numpy as jnp
from jax import Array

# About a step of float32 at 1. Rounding can leave a nearly singular matrix with a pivot under it.
LEAST_PIVOT = 1e-7


def times(matrix: Array, vector: Array) -> Array:
    """A x as (m, ...), from A (m, n, ...) and x (n, ...)."""
    return jnp.sum(matrix * vector, axis=1)


def transpose_times(matrix: Array, vector: Array) -> Array:
    """Aᵀ x as (n, ...), from A (m, n, ...) and x (m, ...)."""
    return jnp.sum(matrix * vector[:, None], axis=0)


def mix_classes(matrix: Array, eta: Array) -> Array:
    """A η as (K, L, J), with one A (K, K) for every log-odds."""
    return times(matrix[:, :, None, None], eta)


def inverse_root(matrix: Array) -> Array:
    """The lower triangular R with RᵀR = A⁻¹, for each positive definite A in (n, n, ...).

    Gaussian elimination finds the unit triangular E and the diagonal D with E A Eᵀ = D. Then
    R = D^(−1/2) E. A is first scaled to a unit diagonal, so that one `LEAST_PIVOT` suits all.
    """
    n = len(matrix)
    rows = jnp.arange(n).reshape(n, *(1,) * (matrix.ndim - 2))
    on_diagonal, below_diagonal = rows[:, None] == rows, rows[:, None] > rows

    def diagonal(table: Array) -> Array:
        return jnp.sum(jnp.where(on_diagonal, table, 0.0), axis=0)

    def eliminate(i: Array, carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        """Subtract multiples of the last pivot's row, and find the multiples of row i."""
        table, multiples, pivot_row = carry
        table -= multiples[:, None] * pivot_row
        multiples = jnp.where(rows > i, table[i] / jnp.maximum(table[i, i], LEAST_PIVOT), 0.0)
        # With 1 added to the pivot, the column that is eliminated receives E's in place of zeros.
        return table, multiples, table[i] + (rows == i)

    scale = jax.lax.rsqrt(diagonal(matrix))
    nothing = jnp.zeros_like(scale)
    scaled = matrix * scale * scale[:, None]
    table, _, _ = jax.lax.fori_loop(0, n, eliminate, (scaled, nothing, nothing))

    pivots = jnp.maximum(diagonal(table), LEAST_PIVOT)
    eliminator = jnp.where(below_diagonal, table, on_diagonal)
    return eliminator * jax.lax.rsqrt(pivots)[:, None] * scale
