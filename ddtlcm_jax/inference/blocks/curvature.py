"""Mass matrices for the profiles: the curvature of their conditional, item by item.

They are computed from the counts, the tree and the variances, never from what they move, so HMC
stays reversible. An error here could slow the sampler, but could not bias it.
"""

import jax
import jax.numpy as jnp
from jax import Array
from jax.tree_util import Partial

from ...models.densities import of_degree
from ..state import State, Target, eta_variances, tree_basis
from .hamiltonian import Metric, diagonal

PSEUDO_COUNT = 4.0  # pulls a class's proportions toward everyone's, as the tree does


def masses(state: State, target: Target) -> dict[str, Metric]:
    """For η, and for any loadings and habits."""
    items, k, counts = target.items, len(state.eta), state.counts
    precision, variances = tree_basis(state.tree, target).precision, eta_variances(state, target)
    if counts.ndim > 3:  # a repeated answer tells less than a fresh one
        counts = (
            jnp.sum(counts + counts * (jnp.arange(target.n_recalls) == 0)[:, None, None], (1, 2))
            / 2
        )
    n, p = _proportions(counts, items.free)

    def information(basis: Array) -> Array:
        """(K, M, M, J) on M linear functions (L + 1, M, J) of an item's logits."""
        centred = basis - jnp.sum(p[:, :, None] * basis, axis=1, keepdims=True)
        return jnp.sum((n * p)[:, :, None, None] * centred[:, :, :, None] * centred[:, :, None], 1)

    if target.scaled:
        prior = (
            precision[:, :, None, None] / variances + (k * of_degree(state.root_sd, items)) ** -2
        )
        found = {"eta": _dense(information(items.basis), prior, items.free)}
    else:
        found = {"eta": metric(n, p, items.free, precision, variances)}
    if state.loading is not None:
        prior = jnp.broadcast_to(state.loading_prior[1] ** -2, (1, 1, *state.loading.shape))
        one = _dense(jnp.sum(information(items.loads), 0, keepdims=True), prior, items.loaded)
        found["loading"] = one._replace(velocity=Partial(lambda f, m: f(m)[0], one.velocity))
    if state.habit is not None:
        found["habit"] = diagonal(
            _habit_information(state, target, jnp.sum(n * p, 0) / n.sum(0).clip(1))
        )
    return found


def _proportions(counts: Array, free: Array) -> tuple[Array, Array]:
    """Each class's number of answers (K, 1, J), and their smoothed shares (K, L + 1, J)."""
    exists = jnp.concatenate([free, jnp.ones_like(free[:1])])
    pooled = jnp.sum(counts, axis=0) + 0.5 * exists
    pooled /= jnp.sum(pooled, axis=0)
    n = jnp.sum(counts, axis=1, keepdims=True)
    return n, (counts + PSEUDO_COUNT * pooled) / (n + PSEUDO_COUNT)


def _habit_information(state: State, target: Target, p: Array) -> Array:
    """(J,) Fisher's, at the excess of repeats over chance. Class and trait explain some of that."""
    later, chance = jnp.sum(target.asked[1:], axis=0), jnp.sum(p**2, axis=0)
    repeats = jnp.sum(state.counts[:, :, 1:], axis=(0, 1, 2, 3)) / (later + 1)
    habit = jnp.clip((repeats - chance) / (1.001 - chance), 0.02, 0.95)
    same = jnp.sum(p * (1 - p) ** 2 / (habit / 2 + p), axis=0)
    return 1.5 * later * (same + (1 - chance) / (1 - habit)) + 12  # the last is the prior's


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
    rows = jnp.arange(k).reshape(k, *(1,) * (matrix.ndim - 2))
    on_diagonal = rows[:, None] == rows
    scale = jax.lax.rsqrt(jnp.sum(jnp.where(on_diagonal, matrix, 0.0), axis=0))

    def pivot(table: Array, i: Array) -> tuple[Array, Array]:
        # Rounding can leave a nearly singular matrix with a pivot of 0 or less.
        factor = jnp.where(rows > i, table[i] / jnp.maximum(table[i, i], 1e-7), 0.0)
        return factor, table[i] + (rows == i)

    # The inverse takes the place of the columns that are eliminated, so a step is one pass.
    def eliminate(i: Array, carry: tuple[Array, ...]) -> tuple[Array, ...]:
        table = carry[0] - carry[1][:, None] * carry[2]
        return table, *pivot(table, i)

    unit = matrix * scale * scale[:, None]
    table = jax.lax.fori_loop(0, k, eliminate, (unit, 0 * scale, 0 * scale))[0]
    pivots = jnp.maximum(jnp.sum(jnp.where(on_diagonal, table, 0.0), axis=0), 1e-7)
    lower = jnp.where(rows[:, None] > rows, table, on_diagonal)
    return lower * jax.lax.rsqrt(pivots)[:, None] * scale


def _dense(information: Array, prior: Array, free: Array) -> Metric:
    """For the curvature of K classes by M contrasts, from (K, M, M, J) and (K, K, M, J)."""
    k, m, _, j = information.shape
    same_class, same_contrast = jnp.eye(k)[:, None, :, None, None], jnp.eye(m)[:, None, :, None]
    whole = same_class * information[:, :, None] + same_contrast * prior[:, None]
    root = inverse_root(whole.reshape(k * m, k * m, j).astype(information.dtype))
    return _of_root(root[:, :, None], free)


def _of_root(root: Array, free: Array) -> Metric:
    """From the `inverse_root` (n, n, 1, J) of the curvature of all of an item's n values."""

    def velocity(root: Array, free: Array, momentum: Array) -> Array:
        return free * apply_transpose(root, momentum).reshape(-1, *free.shape)

    def force(root: Array, free: Array, gradient: Array) -> Array:
        return apply(root, (free * gradient).reshape(root.shape[1:]))

    return Metric(Partial(velocity, root, free), Partial(force, root, free))


def metric(n: Array, p: Array, free: Array, precision: Array, variances: Array) -> Metric:
    """For the curvature of log-odds, Σ⁻¹/σ² + n(diag p − ppᵀ), from Σ⁻¹ (K, K)."""
    identity = jnp.eye(len(p), dtype=p.dtype)[:, :, None, None]
    prior = precision[:, :, None, None] / variances

    if len(free) == 1:
        return _of_root(inverse_root(prior + identity * n * p[:, :1] * p[:, 1:]), free)

    # Without −n ppᵀ the levels are independent. That term has rank K, so Woodbury's identity
    # restores it with one more K × K factor, and one more row of momenta.
    expected = n * p[:, :-1]
    root = inverse_root(prior + identity * expected)
    link = root * expected
    explained = jnp.sum(link[:, :, None] * link[:, None], axis=(0, 3))[:, :, None]
    shared = inverse_root(identity * (1.0001 * n + 1e-3) - explained)

    def velocity(root: Array, link: Array, shared: Array, free: Array, momentum: Array) -> Array:
        extra = apply(link, apply_transpose(shared, momentum[:, -1:]))
        return free * apply_transpose(root, momentum[:, :-1] + extra)

    def force(root: Array, link: Array, shared: Array, free: Array, gradient: Array) -> Array:
        own = apply(root, free * gradient)
        extra = apply(shared, jnp.sum(apply_transpose(link, own), axis=1, keepdims=True))
        return jnp.concatenate([own, extra], axis=1)

    return Metric(*(Partial(f, root, link, shared, free) for f in (velocity, force)))
