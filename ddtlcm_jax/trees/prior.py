"""The Dirichlet diffusion tree (Neal 2003): its density, and the process that generates it.

K particles travel from time 0 to 1, one after another. On a branch that m have taken, the next
leaves at the rate a(t)/m. At a divergence it picks a side in proportion to those that took it. So

    p(tree | c) = ∏_v a(t_v) exp(−J_v A(t_v)) / (K − 1)!,

where A is the integral of a. A divergence v with l and r leaves on its sides has
J_v = H(l + r − 1) − H(l − 1) − H(r − 1), and H(n) is the nth harmonic number.

a(t) is c/(1 − t) ("linear") or c/(1 − t)² ("quadratic"). Everything is written in the depth
h = −log(1 − t), and densities are of depths; `log_jacobian` converts to times.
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
# H(m − 1), by a clade's number of leaves m.
_HARMONIC = np.concatenate([[0.0, 0.0], np.cumsum(1 / np.arange(1, MAX_CLASSES))])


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

    j = harmonic(tree.left | tree.right) - harmonic(tree.left) - harmonic(tree.right)
    return jnp.sum(j * _cumulative(tree.depth, divergence))


def log_density(tree: Tree, c: Array, divergence: Divergence) -> Array:
    """Log density of the topology and the depths."""
    k = tree.n_leaves
    log_rates = (k - 1) * jnp.log(c) + jnp.sum(_log_rate(tree.depth, divergence))
    return log_rates - c * exposure(tree, divergence) - math.lgamma(k)


def log_jacobian(tree: Tree) -> Array:
    """What to add to a density of depths to make it a density of times."""
    return jnp.sum(tree.depth)


class _Passage(NamedTuple):
    """How a new particle travels down each of the 2K − 1 branches, as far as some depth."""

    log_entered: Array  # the log chance that it enters the branch
    rate: Array  # c/m, at which it leaves the branch
    hazard: Array  # of leaving anywhere on the branch, before that depth


def _passage(paths: Branches, c: Array, limit: Array, divergence: Divergence) -> _Passage:
    reached = (paths.clade != 0) & (paths.top <= limit)
    travellers = jnp.maximum(population_count(paths.clade), 1)
    rate = c / travellers
    at_bottom = _cumulative(jnp.minimum(paths.bottom, limit), divergence)
    hazard = jnp.where(reached, rate * (at_bottom - _cumulative(paths.top, divergence)), 0.0)

    # To enter a branch it must stay on all those above, and pick the right side at each divergence.
    # The chances of those picks telescope to the branch's share of the stem's travellers.
    above = within(paths.clade[:, None], paths.clade) & (paths.clade[:, None] != paths.clade)
    log_stayed = -jnp.sum(jnp.where(above, hazard, 0.0), axis=1)
    log_picked = jnp.log(travellers / travellers[-1])
    return _Passage(jnp.where(reached, log_picked + log_stayed, -jnp.inf), rate, hazard)


def diverge(
    uniform: Array, paths: Branches, c: Array, limit: Array, divergence: Divergence
) -> tuple[Array, Array]:
    """Where a new particle leaves the tree, given that it does so before the depth `limit`.

    Of the two uniform numbers, the first picks the branch and the second a point on it. Returns the
    clade below that point, and its depth.
    """
    log_entered, rate, hazard = _passage(paths, c, limit, divergence)
    leaves_if_entered = -jnp.expm1(-hazard)
    running_total = jnp.cumsum(jnp.exp(log_entered) * leaves_if_entered)
    branch = jnp.argmax(running_total >= uniform[0] * running_total[-1])

    # On the scale of `_cumulative` its wait is exponential, cut off at the end of the branch.
    wait = -jnp.log1p(-uniform[1] * leaves_if_entered[branch]) / rate[branch]
    cumulative = _cumulative(paths.top[branch], divergence) + wait
    depth = cumulative if divergence == "linear" else jnp.log1p(cumulative)
    return paths.clade[branch], jnp.clip(depth, paths.top[branch], paths.bottom[branch])


def log_diverge(
    onto: Array, depth: Array, paths: Branches, c: Array, divergence: Divergence
) -> Array:
    """Log density that a new particle leaves the branch above the clade `onto` at `depth`."""
    log_entered, rate, hazard = _passage(paths, c, depth, divergence)
    branch = jnp.argmax(paths.clade == onto)
    log_arrived = log_entered[branch] - hazard[branch]
    return log_arrived + jnp.log(rate[branch]) + _log_rate(depth, divergence)


def sample(key: Array, n_leaves: int, c: Array, divergence: Divergence) -> Tree:
    """Draw a tree by sending K particles down, one after another."""
    if n_leaves == 1:
        return comb(1, jnp.zeros(0))
    # A uniform number of 0 would pick the first branch, even if it is not there.
    uniform = jax.random.uniform(key, (n_leaves - 1, 2), minval=1e-12)

    def add(row: Array, tree: Tree) -> Tree:
        leaf = jnp.int32(2) << row.astype(jnp.int32)
        earlier_leaves = leaf - 1
        paths = branches(tree, earlier_leaves)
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
