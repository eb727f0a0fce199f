"""Joint moves of the tree's depths, σ² and η, along directions that the other blocks crawl on.

Given η, the depths and σ² are known far better than the data know them. So these moves carry η
along (the non-centred step of Yu and Meng's interweaving, 2011), or hold σ²(1 − t) fixed.
"""

import jax
import jax.numpy as jnp
from jax import Array

from ..models.densities import item_variances, log_theta, log_variance_prior
from ..trees import prior
from ..trees.contrasts import contrasts
from ..trees.edits import ordered, within
from .noise import index, normal, uniforms
from .profiles import mix
from .state import State, Stats, Target, either, leaf_density
import os
CARRY = int(os.environ.get("CA", 1))


def _log_prior_of_log_variances(sigma2: Array, target: Target) -> Array:
    return log_variance_prior(sigma2, target.method.priors) + jnp.log(sigma2)


def _gain(eta: Array, state: State, target: Target) -> Array:
    """(J,) the change in each item's log-likelihood on moving to `eta`."""
    change = log_theta(eta, target.items) - log_theta(state.eta, target.items)
    return jnp.sum(state.counts * change, axis=(0, 1))


def slide(key: Array, state: State, target: Target) -> tuple[State, Stats]:
    """Make every divergence later and every σ² larger, so that classes stay as far apart."""
    method = target.method
    step, test = uniforms(key, (), ())
    shift = 2 * jnp.sqrt(2 / (jnp.sum(target.items.free) + 2)) * normal(step)

    def moved(by: Array) -> State:
        tree = state.tree._replace(depth=state.tree.depth + by)
        return state._replace(tree=tree, sigma2=state.sigma2 * jnp.exp(by))

    def log_target(by: Array) -> Array:
        at = moved(by)
        return (
            leaf_density(at, target)(contrasts(at.tree))
            + prior.log_density(at.tree, at.c, method.divergence)
            + jnp.sum(_log_prior_of_log_variances(at.sigma2, target))
        )

    current, proposed = jax.vmap(log_target)(jnp.array([0, shift]))
    allowed = ordered(moved(shift).tree, method.priors.max_depth)
    accept = allowed & (jnp.log(test) < proposed - current)
    return moved(jnp.where(accept, shift, 0.0)), {"accept_slide": accept.astype(shift.dtype)}


def scale_groups(key: Array, state: State, target: Target) -> tuple[State, Stats]:
    """Multiply each group's σ and its log-odds by one factor."""
    groups = target.items.groups
    step, size, test = uniforms(key, *[state.sigma2.shape] * 3)
    log_factor = normal(step) * 0.03 * 30**size
    sigma2 = state.sigma2 * jnp.exp(log_factor)

    def carried(new: Array) -> Array:
        ratio = item_variances(new, target.items) / item_variances(state.sigma2, target.items)
        return state.eta * jnp.sqrt(ratio)

    log_ratio = (
        jnp.sum(groups * _gain(carried(sigma2), state, target), axis=1)
        + _log_prior_of_log_variances(sigma2, target)
        - _log_prior_of_log_variances(state.sigma2, target)
    )
    accept = jnp.log(test) < log_ratio
    sigma2 = jnp.where(accept, sigma2, state.sigma2)
    return state._replace(eta=carried(sigma2), sigma2=sigma2), {"accept_scale": jnp.mean(accept)}


def stretch(key: Array, state: State, target: Target) -> tuple[State, Stats]:
    """Move one clade's divergences earlier or later, holding the standardised contrasts."""
    method = target.method
    white = mix(contrasts(state.tree).whiten, state.eta)

    def move(state: State, uniform: Array) -> tuple[State, Array]:
        tree = state.tree
        clade = tree.left | tree.right
        inside = within(clade, clade[index(uniform[0], len(clade))])
        shift = normal(uniform[1]) * 0.1 * 20 ** uniform[2]
        new = tree._replace(depth=tree.depth + inside * shift)
        eta = mix(contrasts(new).colour, white)
        log_ratio = (
            jnp.sum(_gain(eta, state, target))
            + prior.log_density(new, state.c, method.divergence)
            - prior.log_density(tree, state.c, method.divergence)
        )
        accept = ordered(new, method.priors.max_depth) & (jnp.log(uniform[3]) < log_ratio)
        eta = jnp.where(accept, eta, state.eta)
        return state._replace(tree=either(accept, new, tree), eta=eta), accept

    state, accepted = jax.lax.scan(move, state, *uniforms(key, (CARRY, 4)))
    return state, {"accept_stretch": jnp.mean(accepted)}
