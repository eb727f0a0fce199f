"""Joint moves of the tree's depths with σ² or η, along directions that other blocks crawl on.

Given η, the depths and σ² are known far better than the data know them. So these moves hold
σ²(1 − t) fixed, or carry η along (the non-centred step of Yu and Meng's interweaving, 2011).
"""

import jax
import jax.numpy as jnp
from jax import Array

from ...models.densities import log_variance_prior
from ...trees import prior
from ...trees.contrasts import contrasts
from ...trees.edits import ordered, within
from ..state import State, Stats, Target, either, leaf_density
from ..variates import index, uniforms, walk_step
from .classes import gain
from .profiles import mix


def slide(key: Array, state: State, target: Target) -> tuple[State, Stats]:
    """Make every divergence later and every σ² larger, so that classes stay as far apart."""
    method = target.method
    step, test = uniforms(key, (), ())
    # Each log-odds resists through the tree's stem. Scales have no stem, and only the priors do.
    resisting = jnp.sum(target.items.free, dtype=jnp.float32) / 2
    if target.scaled:
        resisting = len(state.sigma2) * jnp.float32(method.priors.sigma2_shape)
    shift = 2 * jnp.sqrt(1 / (resisting + 1)) * walk_step(step)

    def moved(by: Array) -> State:
        tree = state.tree._replace(depth=state.tree.depth + by)
        return state._replace(tree=tree, sigma2=state.sigma2 * jnp.exp(by))

    def log_target(by: Array) -> Array:
        at = moved(by)
        return (
            leaf_density(at, target)(contrasts(at.tree))
            + prior.log_density(at.tree, at.c, method.divergence)
            + jnp.sum(log_variance_prior(at.sigma2, method.priors) + jnp.log(at.sigma2))
        )

    current, proposed = jax.vmap(log_target)(jnp.array([0, shift]))
    allowed = ordered(moved(shift).tree, method.priors.max_depth)
    accept = allowed & (jnp.log(test) < proposed - current)
    return moved(jnp.where(accept, shift, 0.0)), {"accept_slide": accept.astype(shift.dtype)}


def stretch(key: Array, state: State, target: Target) -> tuple[State, Stats]:
    """Move one clade's divergences earlier or later, holding the standardised contrasts."""
    method, tree = target.method, state.tree
    which, step, size, test = uniforms(key, (), (), (), ())
    clade = tree.left | tree.right
    inside = within(clade, clade[index(which, len(clade))])
    new = tree._replace(depth=tree.depth + inside * walk_step(step) * 0.1 * 20**size)
    eta = mix(contrasts(new).colour, mix(contrasts(tree).whiten, state.eta))
    if target.scaled:
        eta += jnp.mean(state.eta - eta, axis=0)
    log_ratio = (
        gain(state._replace(eta=eta), state, target)
        + prior.log_density(new, state.c, method.divergence)
        - prior.log_density(tree, state.c, method.divergence)
    )
    accept = ordered(new, method.priors.max_depth) & (jnp.log(test) < log_ratio)
    state = state._replace(tree=either(accept, new, tree), eta=jnp.where(accept, eta, state.eta))
    return state, {"accept_stretch": accept.astype(jnp.float32)}
