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
        whiten = self.whiten * (jnp.arange(len(self.whiten)) < len(self.whiten) - 1)[:, None]
        return Contrasts(whiten, self.colour, self.log_det - 2 * jnp.log(self.colour[0, -1]))


def contrasts(tree: Tree) -> Contrasts:
    k = tree.n_leaves
    # A subset is a smaller integer, so this ranks every clade before those that hold it.
    clade = tree.left | tree.right
    rank = jnp.sum(clade[:, None] > clade, axis=1)
    pick = rank == jnp.arange(k - 1)[:, None]
    left, right, gap = (
        jnp.sum(jnp.where(pick, field, 0), axis=1, dtype=field.dtype)
        for field in (tree.left, tree.right, jnp.exp(-tree.depth))
    )

    # Each clade joined so far is summarised by a weighted mean of its leaves. Seen from an
    # ancestor at gap g, that mean has variance g + offset.
    def join(carry: tuple[Array, Array], node: tuple[Array, ...]) -> tuple[tuple, tuple]:
        weight, offset = carry
        a, b, g = members(node[0], k), members(node[1], k), node[2]
        var_a = g + jnp.sum(jnp.where(a, weight * offset, 0.0))
        var_b = g + jnp.sum(jnp.where(b, weight * offset, 0.0))
        total = var_a + var_b
        scale = jax.lax.rsqrt(total)
        row = jnp.where(a, scale, jnp.where(b, -scale, 0.0)) * weight
        column = jnp.where(a, var_a, jnp.where(b, -var_b, 0.0)) * scale
        weight *= jnp.where(a, var_b / total, jnp.where(b, var_a / total, 1.0))
        offset = jnp.where(a | b, var_a * var_b / total - g, offset)
        return (weight, offset), (row, column, total)

    start = jnp.ones(k, gap.dtype), jnp.zeros(k, gap.dtype)
    (weight, offset), (rows, columns, totals) = jax.lax.scan(join, start, (left, right, gap))
    root = 1 + offset[0]
    return Contrasts(
        whiten=jnp.concatenate([rows, weight[None] * jax.lax.rsqrt(root)]),
        colour=jnp.concatenate([columns, jnp.full((1, k), jnp.sqrt(root))]).T,
        log_det=jnp.sum(jnp.log(totals)) + jnp.log(root),
    )


def scatter(leaves: Array) -> Array:
    """All that a tree sees of leaves (K, n): their squared distances, and norms on the diagonal."""
    off_diagonal = 1 - jnp.eye(len(leaves), dtype=leaves.dtype)
    return jnp.sum((leaves[:, None] - off_diagonal[..., None] * leaves) ** 2, axis=-1)


def mahalanobis(basis: Contrasts, distances: Array) -> Array:
    """Σⱼ xⱼᵀ Σ⁻¹ xⱼ, from the `scatter` of the leaves x."""
    # xₖxₗ = (xₖ² + xₗ² − (xₖ − xₗ)²)/2, and only the last row of `whiten` has a sum other than 0.
    mean = basis.whiten[-1]
    on_diagonal = jnp.eye(len(mean), dtype=bool)
    weight = jnp.where(on_diagonal, mean * jnp.sum(mean), -0.5 * basis.precision)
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
