"""A rooted binary tree over K classes, as three arrays of length K − 1.

These functions take NumPy or JAX arrays, with any leading batch axes.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

AnyArray: TypeAlias = Any  # NumPy or JAX


class Tree(NamedTuple):
    """One entry a divergence, in any order. Bit k of a clade is set if it holds leaf k.

    The two sides of a divergence are disjoint and not empty; each is one leaf, or the union of
    the sides of one other divergence, which is no earlier. K = 1 has no divergence.
    """

    left: AnyArray  # (..., K − 1) int32: the clade on one side
    right: AnyArray  # (..., K − 1) int32: the clade on the other
    depth: AnyArray  # (..., K − 1) float: −log(1 − t), which keeps times near 1 apart

    @property
    def n_leaves(self) -> int:
        return self.depth.shape[-1] + 1


def product(a: AnyArray, b: AnyArray) -> AnyArray:
    """A matrix product in full precision, which is not JAX's default on GPU and TPU."""
    if isinstance(a, np.ndarray) and isinstance(b, np.ndarray):
        return a @ b
    import jax.numpy as jnp

    return jnp.matmul(a, b, precision="highest")


def members(clade: AnyArray, n_leaves: int) -> AnyArray:
    """Unpack bit sets (...) into booleans (..., K)."""
    xp = clade.__array_namespace__()
    return (clade[..., None] >> xp.arange(n_leaves, dtype=xp.int32)) & 1 == 1


def covariance(tree: Tree) -> AnyArray:
    """The paper's Σ (..., K, K): the time at which two leaves part, and 1 on the diagonal."""
    xp = tree.depth.__array_namespace__()
    k = tree.n_leaves
    left, right = members(tree.left, k), members(tree.right, k)
    times = -xp.expm1(-tree.depth)
    # Each pair parts at exactly one divergence, so this sum has one term and is exact.
    half = product((left * times[..., None]).mT, right.astype(times.dtype))
    return half + half.mT + xp.eye(k, dtype=times.dtype)
