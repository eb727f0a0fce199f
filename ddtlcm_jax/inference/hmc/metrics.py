"""Mass matrices: the curvature of each parameter's conditional, given the classes.

With them the conditionals are nearly standard normal, so HMC needs no tuning. They are computed
from the counts, the tree and the variances, never from what they move, so HMC stays reversible. An
error here could slow the sampler, but could not bias it.

A parameter that has no metric of its own here gets a cautious diagonal one.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from ...models.covariates import EFFECT_SD
from ...models.priors import Leaves
from ...trees.tree import product
from ..counts import by_layer
from ..density import prior_of_eta
from ..matrices import inverse_root, times, transpose_times
from ..state import State
from ..target import Target
from .dynamics import Metric

# All by judgement.
POOLED_COUNT = 0.5  # added to each level, so that none has a share of 0
PSEUDO_COUNT = 4.0  # answers added to each class in everyone's proportions, as the tree does
REPEAT_WORTH = 0.5  # of a repeated answer, against a fresh one
HABIT_RANGE = (0.02, 0.95)  # of a habit's rough estimate, at whose ends its information explodes
HABIT_CAUTION = 1.5  # class and trait explain some repeats, so a habit may be under that estimate
CHANCE_MARGIN = 1e-3  # an item with one level is repeated by chance every time
RELATIVE_MARGIN, ABSOLUTE_MARGIN = 1e-4, 1e-3  # keep a difference of matrices positive definite

UNIFORM_PRECISION = 12  # one over the variance of a uniform variable on (0, 1)


class Tallies(NamedTuple):
    """The counts, as if each class were a multinomial sample."""

    n: Array  # (K, 1, J) answers
    p: Array  # (K, L + 1, J) their smoothed proportions


def profile_metrics(state: State, target: Target) -> dict[str, Metric]:
    """For η, and for whatever else acts on the profiles. Items are independent under each."""
    tallies = _tallies(state, target)

    def metric_of(name: str) -> Metric:
        if name == "eta" and target.items.basis is None:
            return _for_log_odds(tallies, prior_of_eta(state, target))
        if name == "eta":
            return _for_contrasts(tallies, prior_of_eta(state, target), target.items.basis)
        if name == "loading":
            return _for_loadings(tallies, state, target)
        if name == "habit":
            return _for_habits(tallies, state, target)
        return diagonal(jnp.sum(tallies.n, axis=(0, 1)) + 1)  # as if every answer told a unit

    return {name: metric_of(name) for name in target.names("profiles")}


def membership_metrics(state: State, target: Target) -> dict[str, Metric]:
    """For the logits of π, and for whatever else acts on membership."""

    def metric_of(name: str) -> Metric:
        if name == "log_pi":  # the log of a Gamma(a) variable has the curvature a at its mode
            return diagonal(state.sizes + target.method.priors.pi_concentration)
        if name == "effects":
            return _for_effects(state, target)
        return diagonal(jnp.sum(target.weights) + 1)  # as if every person told a unit

    return {name: metric_of(name) for name in target.names("membership")}


def diagonal(curvature: Array) -> Metric:
    scale = partial(jnp.multiply, jax.lax.rsqrt(curvature))
    return Metric(velocity=scale, force=scale)


def _tallies(state: State, target: Target) -> Tallies:
    # The first layer counts the levels that a person gave at all, and the others their repeats.
    worth = jnp.where(jnp.arange(target.n_layers) == 0, 1, REPEAT_WORTH).astype(jnp.float32)
    counts = jnp.sum(by_layer(state.counts, target) * worth[:, None, None], axis=(1, 2))

    free = target.items.free
    level_exists = jnp.concatenate([free, jnp.ones_like(free[:1])])
    pooled = jnp.sum(counts, axis=0) + POOLED_COUNT * level_exists
    pooled /= jnp.sum(pooled, axis=0)
    n = jnp.sum(counts, axis=1, keepdims=True)
    return Tallies(n, (counts + PSEUDO_COUNT * pooled) / (n + PSEUDO_COUNT))


def _for_log_odds(tallies: Tallies, prior: Leaves) -> Metric:
    """The curvature of an item's K L log-odds is Σ⁻¹/σ² across the classes, plus n(diag p − ppᵀ).

    Write it as A − U N⁻¹ Uᵀ, where N = diag n, and U (K L, K) holds the expected counts n p. A has
    a K × K block for each level, with RᵀR = A⁻¹. By Woodbury's identity the inverse is

        RᵀR + RᵀV SᵀS VᵀR,        with V = R U and SᵀS = (N − VᵀV)⁻¹.

    So B = Rᵀ[I, V Sᵀ], which takes one more row of K momenta, and no factor larger than K × K.
    """
    n, p = tallies
    free = prior.free
    identity = jnp.eye(len(p), dtype=p.dtype)[:, :, None, None]
    of_prior = prior.diffusing.precision[:, :, None, None] / prior.variances  # (K, K, 1, J)

    if len(free) == 1:  # with two levels, the whole curvature is K × K
        return _from_root(inverse_root(of_prior + identity * n * p[:, :1] * p[:, 1:]), free)

    expected = n * p[:, :-1]
    r = inverse_root(of_prior + identity * expected)  # (K, K, L, J)
    v = r * expected  # (K, K, L, J)
    v_squared = jnp.sum(v[:, :, None] * v[:, None], axis=(0, 3))[:, :, None]  # (K, K, 1, J)
    s = inverse_root(identity * ((1 + RELATIVE_MARGIN) * n + ABSOLUTE_MARGIN) - v_squared)

    def velocity(momenta: Array) -> Array:
        of_levels, shared = momenta[:, :-1], momenta[:, -1:]
        return free * transpose_times(r, of_levels + times(v, transpose_times(s, shared)))

    def force(gradient: Array) -> Array:
        on_levels = times(r, free * gradient)
        shared = times(s, jnp.sum(transpose_times(v, on_levels), axis=1, keepdims=True))
        return jnp.concatenate([on_levels, shared], axis=1)

    return Metric(velocity, force)


def _for_contrasts(tallies: Tallies, prior: Leaves, basis: Array) -> Metric:
    """For η with scales. The root is the mean of K classes, so its prior adds 1/(K τ)² to all."""
    of_prior = prior.diffusing.precision[:, :, None, None] / prior.variances
    if prior.root_sd is not None:
        of_prior += (len(tallies.n) * prior.root_sd) ** -2
    return _dense(_information(tallies, basis), of_prior, prior.free)


def _for_loadings(tallies: Tallies, state: State, target: Target) -> Metric:
    """The trait has a variance of 1, so a loading is known as a contrast shared by all classes."""
    _, spread = state.loading_prior
    information = jnp.sum(_information(tallies, target.items.loads), axis=0, keepdims=True)
    of_prior = jnp.broadcast_to(spread**-2, (1, 1, *state.loading.shape))
    as_one_class = _dense(information, of_prior, target.items.loaded)
    return Metric(lambda momenta: as_one_class.velocity(momenta)[0], as_one_class.force)


def _for_habits(tallies: Tallies, state: State, target: Target) -> Metric:
    """Fisher's information, at a rough estimate of each habit h.

    After the level l, a second answer is the same with the chance p_l + h(1 − p_l), and is another
    level m with the chance (1 − h) p_m. With s = Σ p², its information on h is therefore

        Σ_l p_l (1 − p_l)² / (p_l + h(1 − p_l))  +  (1 − s) / (1 − h).

    In the first denominator, 1 − p_l is taken as 1/2. The share of repeats is s + h(1 − s), which
    gives the estimate.
    """
    assert target.asked is not None
    p = jnp.sum(tallies.n * tallies.p, axis=0) / jnp.sum(tallies.n, axis=0).clip(1)  # (L + 1, J)
    by_chance = jnp.sum(p**2, axis=0)
    n_later = jnp.sum(target.asked[1:], axis=0)
    n_repeats = jnp.sum(by_layer(state.counts, target)[:, :, 1:], axis=(0, 1, 2, 3))
    excess = n_repeats / (n_later + 1) - by_chance
    habit = jnp.clip(excess / (1 + CHANCE_MARGIN - by_chance), *HABIT_RANGE)

    from_repeats = jnp.sum(p * (1 - p) ** 2 / (p + habit / 2), axis=0)
    from_changes = (1 - by_chance) / (1 - habit)
    return diagonal(HABIT_CAUTION * n_later * (from_repeats + from_changes) + UNIFORM_PRECISION)


def _for_effects(state: State, target: Target) -> Metric:
    """A class's P effects have the curvature of the prior, plus its size times the mean of x xᵀ."""
    x = target.columns["covariates"]
    total = jnp.sum(target.weights)
    moments = product(x * target.weights, x.T)[:, :, None] / (total + 1)
    # A small class may hold much more than its share of the people with some rare covariate. So
    # sizes are taken halfway to their mean.
    sizes = (state.sizes + total / len(state.sizes)) / 2
    of_prior = jnp.eye(len(x), dtype=x.dtype)[:, :, None] / EFFECT_SD**2
    root = inverse_root(moments * sizes + of_prior)  # (P, P, K)
    return Metric(
        velocity=lambda momenta: transpose_times(root, momenta).T,
        force=lambda gradient: times(root, gradient.T),
    )


def _information(tallies: Tallies, design: Array) -> Array:
    """(K, M, M, J) n Dᵀ(diag p − ppᵀ)D, on values x with the logits D x. D is (L + 1, M, J)."""
    n, p = tallies
    centred = design - jnp.sum(p[:, :, None] * design, axis=1, keepdims=True)  # (K, L + 1, M, J)
    products = centred[:, :, :, None] * centred[:, :, None]
    return jnp.sum((n * p)[:, :, None, None] * products, axis=1)


def _dense(within_class: Array, across_classes: Array, free: Array) -> Metric:
    """For values (K, M, J), whose curvature has the parts (K, M, M, J) and (K, K, M, J)."""
    k, m, _, n_items = within_class.shape
    same_class = jnp.eye(k, dtype=within_class.dtype)[:, None, :, None, None]
    same_value = jnp.eye(m, dtype=within_class.dtype)[:, None, :, None]
    curvature = same_class * within_class[:, :, None] + same_value * across_classes[:, None]
    root = inverse_root(curvature.reshape(k * m, k * m, n_items))
    return _from_root(root[:, :, None], free)


def _from_root(root: Array, free: Array) -> Metric:
    """B = Rᵀ, from the `inverse_root` (K M, K M, 1, J). Only values that are `free` (M, J) move."""

    def velocity(momenta: Array) -> Array:
        return free * transpose_times(root, momenta).reshape(-1, *free.shape)

    def force(gradient: Array) -> Array:
        return times(root, (free * gradient).reshape(root.shape[1:]))

    return Metric(velocity, force)
