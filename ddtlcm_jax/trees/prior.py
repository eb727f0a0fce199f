"""The Dirichlet diffusion tree (Neal 2003): its density, and the process that generates it.

The divergence function is c/(1 − t) ("linear") or c/(1 − t)² ("quadratic"). Everything is written
in the depth h = −log(1 − t), and densities are of depths; `log_jacobian` converts to times.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.lax import population_count

from ..options import MAX_CLASSES, Divergence, Priors
from .edits import Branches, branches, comb, graft, within
from .tree import Tree

MAX_TRIES = 100_000  # by judgement: of `draw_tree`, whose c may be too small for any tree to fit
_HARMONIC = np.concatenate([[0.0, 0.0], np.cumsum(1 / np.arange(1, MAX_CLASSES))])  # H(m − 1)


def _cumulative(depth: Array, divergence: Divergence) -> Array:
    """The paper's A(t)/c."""
    return depth if divergence == "linear" else jnp.expm1(depth)


def _log_rate(depth: Array, divergence: Divergence) -> Array:
    """Log derivative of `_cumulative`."""
    return jnp.zeros_like(depth) if divergence == "linear" else depth


def exposure(tree: Tree, divergence: Divergence) -> Array:
    """Σ J_v A(t_v)/c: given the tree, c has the likelihood c^(K − 1) exp(−c · exposure)."""

    def harmonic(clade: Array) -> Array:
        return jnp.asarray(_HARMONIC, tree.depth.dtype)[population_count(clade)]

    weight = harmonic(tree.left | tree.right) - harmonic(tree.left) - harmonic(tree.right)
    return jnp.sum(weight * _cumulative(tree.depth, divergence))


def log_density(tree: Tree, c: Array, divergence: Divergence) -> Array:
    """Log density of the topology and depths. The topology factors telescope to 1/(K − 1)!."""
    k = tree.n_leaves
    rates = (k - 1) * jnp.log(c) + jnp.sum(_log_rate(tree.depth, divergence))
    return rates - c * exposure(tree, divergence) - math.lgamma(k)


def log_jacobian(tree: Tree) -> Array:
    """What to add to a density of depths to make it a density of times."""
    return jnp.sum(tree.depth)


def _passage(
    paths: Branches, c: Array, limit: Array, divergence: Divergence
) -> tuple[Array, Array, Array]:
    """How a new particle travels down each branch, as far as the depth `limit`.

    Returns the log chance that it enters the branch, its rate of leaving, and the hazard of
    the whole branch.
    """
    there = (paths.clade != 0) & (paths.top <= limit)
    travellers = jnp.maximum(population_count(paths.clade), 1)
    rate = c / travellers
    span = _cumulative(jnp.minimum(paths.bottom, limit), divergence)
    hazard = jnp.where(there, rate * (span - _cumulative(paths.top, divergence)), 0.0)
    above = within(paths.clade[:, None], paths.clade) & (paths.clade[:, None] != paths.clade)
    survived = -jnp.sum(jnp.where(above, hazard, 0.0), axis=1)
    return jnp.where(there, jnp.log(travellers / travellers[-1]) + survived, -jnp.inf), rate, hazard


def diverge(
    uniform: Array, paths: Branches, c: Array, limit: Array, divergence: Divergence
) -> tuple[Array, Array]:
    """Where a new particle leaves the tree, given that it does so before the depth `limit`.

    Takes two uniform numbers; returns the clade below that point, and its depth.
    """
    entered, rate, hazard = _passage(paths, c, limit, divergence)
    leaves_here = -jnp.expm1(-hazard)
    total = jnp.cumsum(jnp.exp(entered) * leaves_here)
    b = jnp.argmax(total >= uniform[0] * total[-1])
    level = (
        _cumulative(paths.top[b], divergence) - jnp.log1p(-uniform[1] * leaves_here[b]) / rate[b]
    )
    depth = level if divergence == "linear" else jnp.log1p(level)
    return paths.clade[b], jnp.clip(depth, paths.top[b], paths.bottom[b])


def log_diverge(
    onto: Array, depth: Array, paths: Branches, c: Array, divergence: Divergence
) -> Array:
    """Log density that a new particle leaves the branch above `onto` at `depth`."""
    entered, rate, hazard = _passage(paths, c, depth, divergence)
    b = jnp.argmax(paths.clade == onto)
    return entered[b] - hazard[b] + jnp.log(rate[b]) + _log_rate(depth, divergence)


def sample(key: Array, n_leaves: int, c: Array, divergence: Divergence) -> Tree:
    """Draw a tree by sending K particles down, one after another."""
    if n_leaves == 1:
        return comb(1, jnp.zeros(0))
    uniform = jax.random.uniform(key, (n_leaves - 1, 2), minval=1e-12)

    def add(row: Array, tree: Tree) -> Tree:
        leaf = jnp.int32(2) << row.astype(jnp.int32)
        paths = branches(tree, leaf - 1)
        onto, depth = diverge(uniform[row], paths, c, jnp.array(jnp.inf), divergence)
        return graft(tree, row, leaf, onto, depth)

    free = jnp.zeros(n_leaves - 1, jnp.int32)
    return jax.lax.fori_loop(0, n_leaves - 1, add, Tree(free, free, jnp.zeros(n_leaves - 1)))


class _Attempt(NamedTuple):
    """The latest try of `draw_tree`."""

    n_tries: Array | int
    fits: Array | bool
    c: Array
    tree: Tree


def draw_tree(
    key: Array, n_leaves: int, c: Array | Priors, divergence: Divergence, max_depth: float
) -> tuple[Array, Tree]:
    """Draw trees until one has no divergence past `max_depth`; return its c too.

    Given Priors, c is drawn anew with each tree, which restricts the two jointly. If no tree
    fits in `MAX_TRIES`, c and the depths are NaN.
    """

    def attempt(last: _Attempt) -> _Attempt:
        for_c, for_tree = jax.random.split(jax.random.fold_in(key, last.n_tries))
        if isinstance(c, Priors):
            rate = jax.random.gamma(for_c, c.c_shape) / c.c_rate
        else:
            rate = jnp.asarray(c, float)
        tree = sample(for_tree, n_leaves, rate, divergence)
        return _Attempt(last.n_tries + 1, jnp.all(tree.depth <= max_depth), rate, tree)

    def goes_on(last: _Attempt) -> Array:
        return jnp.logical_not(last.fits) & (last.n_tries < MAX_TRIES)

    no_attempt = _Attempt(0, False, jnp.zeros(()), comb(n_leaves, jnp.zeros(n_leaves - 1)))
    last = jax.lax.while_loop(goes_on, attempt, no_attempt)
    depth = jnp.where(last.fits, last.tree.depth, jnp.nan)
    return jnp.where(last.fits, last.c, jnp.nan), last.tree._replace(depth=depth)
