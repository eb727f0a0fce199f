"""Draws from the model, as arrays. Only the tree needs JAX; the rest is NumPy, at any size."""

from collections.abc import Callable
from functools import cache

import numpy as np

from ..options import Divergence, Priors
from ..trees.tree import AnyArray, Tree

MAX_TRIES = 100_000
_BLOCK_CELLS = 2**18  # answers drawn at a time, so that the work stays in the cache


def draw_tree(
    key: AnyArray, n_leaves: int, c: AnyArray | Priors, divergence: Divergence, max_depth: float
) -> tuple[AnyArray, Tree]:
    """Draw trees until one has no divergence past `max_depth`; return its c too.

    Given Priors, c is drawn anew with each tree, which restricts the two jointly. If no tree
    fits in `MAX_TRIES`, c and the depths are NaN.
    """
    from ..trees import prior  # SHIM

    return prior.draw_tree(key, n_leaves, c, divergence, max_depth)


@cache
def tree_drawer(n_leaves: int, divergence: Divergence, priors: Priors) -> Callable:
    """`draw_tree` from a seed and c (None to draw it), compiled once for many replicates."""
    import jax

    def draw(seed: AnyArray, c: AnyArray | None) -> tuple[AnyArray, Tree]:
        key = jax.random.key(seed)
        return draw_tree(key, n_leaves, priors if c is None else c, divergence, priors.max_depth)

    return jax.jit(draw)


def draw_profiles(
    rng: np.random.Generator, tree_cov: np.ndarray, variances: np.ndarray, n_levels: np.ndarray
) -> np.ndarray:
    """θ (K, D) from Σ (K, K) and each item's variance (J,). The last level is the baseline."""
    ends = np.cumsum(n_levels)
    starts = ends - n_levels
    eta = np.linalg.cholesky(tree_cov) @ rng.standard_normal((len(tree_cov), ends[-1]))
    eta *= np.sqrt(variances).repeat(n_levels)
    eta[:, ends - 1] = 0.0
    return np.exp(eta - np.logaddexp.reduceat(eta, starts, axis=1).repeat(n_levels, axis=1))


def draw_responses(
    rng: np.random.Generator,
    theta: np.ndarray,
    n_levels: np.ndarray,
    z: np.ndarray,
    missing: float = 0.0,
) -> np.ndarray:
    """Levels (N, J) of people in the classes z, with each cell empty (−1) by chance `missing`."""
    n_items = len(n_levels)
    # An answer is the number of thresholds that a uniform number passes.
    thresholds = np.full((n_levels.max() - 1, len(theta), n_items), np.inf, np.float32)
    for j, profile in enumerate(np.split(theta, np.cumsum(n_levels)[:-1], axis=1)):
        thresholds[: n_levels[j] - 1, :, j] = profile.cumsum(axis=1)[:, :-1].T

    for_answers, for_gaps = rng.spawn(2)
    codes = np.zeros((len(z), n_items), np.int16)
    size = max(1, _BLOCK_CELLS // n_items)
    for start in range(0, len(z), size):
        block, classes = codes[start : start + size], z[start : start + size]
        uniform = for_answers.random(block.shape, np.float32)
        for threshold in thresholds:
            block += uniform >= threshold[classes]
        if missing:
            block[for_gaps.random(block.shape, np.float32) < missing] = -1
    return codes
