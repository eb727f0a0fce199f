"""Brownian motion on a tree, through Felsenstein's (1973) independent contrasts.

Σ is nearly singular when two classes part late. Contrasts use only gaps 1 − t and differences
between leaves, so they stay accurate in float32 where a Cholesky factor of Σ would not.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from .tree import Tree, members


class Contrasts(NamedTuple):
    """K − 1 contrasts, one a divergence, and last the mean at the top of the tree."""

    whiten: Array  # (K, K): takes leaves to independent standard normals
    colour: Array  # (K, K): its inverse, so that Σ = colour · colourᵀ
    log_det: Array  # (): log |Σ|

    @property
    def precision(self) -> Array:
        """Σ⁻¹ (K, K)."""
        return jnp.sum(self.whiten[:, :, None] * self.whiten[:, None, :], axis=0)

    @property
    def rootless(self) -> "Contrasts":
        """For the differences between leaves alone: the mean at the top counts for nothing."""
        k = len(self.whiten)
        is_difference = jnp.arange(k) < k - 1
        top_sd = self.colour[0, -1]
        log_det = self.log_det - 2 * jnp.log(top_sd)
        return Contrasts(self.whiten * is_difference[:, None], self.colour, log_det)


class _Means(NamedTuple):
    """Each clade that has been joined so far, summarised by a weighted mean of its leaves."""

    weight: Array  # (K,) of each leaf, in the mean of its clade
    # (K,) of each leaf's clade: seen from an ancestor at time t, its mean has variance 1 − t + this
    offset: Array


@jax.jit  # so that it is traced once: every statement of the prior calls it
class _Contrast(NamedTuple):
    """That of one divergence."""

    row: Array  # (K,) of `whiten`
    column: Array  # (K,) of `colour`
    variance: Array  # () before it is scaled


def contrasts(tree: Tree) -> Contrasts:
    """Join the clades from the leaves up.

    At a divergence, the means of its two sides have the variances a and b. Their difference has the
    variance a + b, and is independent of all else: it is the contrast. The joined clade's mean
    weighs the sides by b and a, and has the variance ab / (a + b).
    """
    k = tree.n_leaves

    def join(means: _Means, divergence: tuple[Array, Array, Array]) -> tuple[_Means, _Contrast]:
        left_clade, right_clade, gap = divergence
        left, right = members(left_clade, k), members(right_clade, k)

        def by_side(on_left: Array, on_right: Array, elsewhere: float) -> Array:
            return jnp.where(left, on_left, jnp.where(right, on_right, elsewhere))

        a = gap + jnp.sum(jnp.where(left, means.weight * means.offset, 0.0))
        b = gap + jnp.sum(jnp.where(right, means.weight * means.offset, 0.0))
        variance = a + b
        scale = jax.lax.rsqrt(variance)
        whiten_row = by_side(scale, -scale, 0.0) * means.weight
        colour_column = by_side(a, -b, 0.0) * scale

        weight = means.weight * by_side(b / variance, a / variance, 1.0)
        offset = jnp.where(left | right, a * b / variance - gap, means.offset)
        return _Means(weight, offset), _Contrast(whiten_row, colour_column, variance)

    left, right, gap = _from_the_leaves(tree)
    leaves = _Means(jnp.ones(k, gap.dtype), jnp.zeros(k, gap.dtype))
    top, stacked = jax.lax.scan(join, leaves, (left, right, gap))
    rows, columns, variances = stacked
    top_variance = 1 + top.offset[0]
    return Contrasts(
        whiten=jnp.concatenate([rows, top.weight[None] * jax.lax.rsqrt(top_variance)]),
        colour=jnp.concatenate([columns, jnp.full((1, k), jnp.sqrt(top_variance))]).T,
        log_det=jnp.sum(jnp.log(variances)) + jnp.log(top_variance),
    )


def _from_the_leaves(tree: Tree) -> tuple[Array, Array, Array]:
    """The divergences' two sides and gaps 1 − t, each (K − 1,), with children before parents."""
    # A subset is a smaller integer, so this ranks every clade before those that hold it.
    clade = tree.left | tree.right
    rank = jnp.sum(clade[:, None] > clade, axis=1)
    has_rank = rank == jnp.arange(len(clade))[:, None]

    def in_order(values: Array) -> Array:
        return jnp.sum(jnp.where(has_rank, values, 0), axis=1, dtype=values.dtype)

    return in_order(tree.left), in_order(tree.right), in_order(jnp.exp(-tree.depth))


def scatter(leaves: Array) -> Array:
    """(K, K) all that a tree sees of leaves (K, n): |xₖ − xₗ|², and |xₖ|² on the diagonal."""
    off_diagonal = 1 - jnp.eye(len(leaves), dtype=leaves.dtype)
    return jnp.sum((leaves[:, None] - off_diagonal[..., None] * leaves) ** 2, axis=-1)


def mahalanobis(basis: Contrasts, distances: Array) -> Array:
    """Σⱼ xⱼᵀ Σ⁻¹ xⱼ, from the `scatter` (K, K) of the leaves x.

    As xₖxₗ = (xₖ² + xₗ² − (xₖ − xₗ)²) / 2, each distance has the weight −Σ⁻¹ₖₗ / 2, and each norm
    has the sum of its row of Σ⁻¹. Only the mean at the top adds to that: other contrasts sum to 0.
    """
    top = basis.whiten[-1]
    on_diagonal = jnp.eye(len(top), dtype=bool)
    weight = jnp.where(on_diagonal, top * jnp.sum(top), -0.5 * basis.precision)
    return jnp.sum(weight * distances)


def log_leaves(
    basis: Contrasts, distances: Array, n_rows: Array, log_variances: Array, rooted: bool = True
) -> Array:
    """The matrix-normal density of `n_rows` rows of values over the K leaves.

    `distances` (K, K) is the `scatter` of the rows, each divided by its standard deviation, and
    `log_variances` is the sum of the rows' log variances. Unless `rooted`, it is the density of
    their differences alone.
    """
    n_contrasts = len(distances)
    if not rooted:
        basis, n_contrasts = basis.rootless, n_contrasts - 1
    of_one_row = basis.log_det + n_contrasts * math.log(2 * math.pi)
    log_det = n_rows * of_one_row + n_contrasts * log_variances
    return -0.5 * (log_det + mahalanobis(basis, distances))
