"""The blocks "slide" and "stretch": the tree's times, together with σ² or with η.

Given η, the times and σ² are known far better than the data know them, so blocks that move one
given the others crawl. Times are held as depths, h = −log(1 − t), and densities are of those.
"""

import jax
import jax.numpy as jnp
from jax import Array

from ...trees import prior as tree_prior
from ...trees.contrasts import contrasts
from ...trees.edits import ordered, within
from ...trees.tree import Tree
from ..density import log_prior_terms, loglik_change, prior_of_eta
from ..matrices import mix_classes
from ..metropolis import acceptance_rate, accepts, choose
from ..state import State, Stats
from ..target import Target
from ..variates import index, log_uniform, uniforms, walk_step

# Both by judgement.
SLIDE_STEP = 2  # in standard deviations of the shift's conditional
STRETCH_STEPS = (0.1, 2.0)  # the least and the greatest size of a step in depth


def slide(key: Array, state: State, target: Target) -> tuple[State, Stats]:
    """A random walk on one shift s of every depth and every log σ²:

        h′ = h + s,        σ²′ = σ² eˢ.

    That holds each σ²(1 − t), so the classes stay as far apart, which is the posterior's longest
    ridge. The ratio is that of p(η | tree, σ²) p(tree | c) p(σ²) ∏ σ²_g, whose last factor is the
    Jacobian of log σ².
    """
    for_step, for_test = uniforms(key, (), ())
    shift = SLIDE_STEP * _sd_of_shift(state, target) * walk_step(for_step)

    def shifted(shift: Array) -> State:
        tree = state.tree._replace(depth=state.tree.depth + shift)
        return state._replace(tree=tree, sigma2=state.sigma2 * jnp.exp(shift))

    def log_conditional(shift: Array) -> Array:
        moved = shifted(shift)
        leaves = prior_of_eta(moved, target)
        (of_sigma2,) = log_prior_terms(moved, target, ["sigma2"])
        return (
            leaves.given_tree(moved.eta)(leaves.basis)
            + tree_prior.log_density(moved.tree, moved.c, target.method.divergence)
            + jnp.sum(of_sigma2 + jnp.log(moved.sigma2))
        )

    proposed = shifted(shift)
    before, after = jax.vmap(log_conditional)(jnp.array([0, shift]))
    accepted = ordered(proposed.tree, target.method.priors.max_depth)
    accepted &= accepts(for_test, after - before)
    return choose(accepted, proposed, state), {"accept_slide": acceptance_rate(accepted)}


def _sd_of_shift(state: State, target: Target) -> Array:
    """Roughly that of s, given η.

    The shift changes the variance of the classes' mean, and each log-odds has an information of 1/2
    on the logarithm of that. With scales the mean has its own prior, and only that of σ² resists.
    """
    if prior_of_eta(state, target).rooted:
        information = jnp.sum(target.items.free, dtype=jnp.float32) / 2
    else:
        information = len(state.sigma2) * jnp.float32(target.method.priors.sigma2_shape)
    return jnp.sqrt(1 / (information + 1))


def stretch(key: Array, state: State, target: Target) -> tuple[State, Stats]:
    """A random walk on the depths of one clade, which carries η along.

    It is the non-centred step of Yu and Meng's (2011) interweaving. With Σ = C Cᵀ, it holds the
    standardised contrasts C⁻¹η, so that η′ = C′C⁻¹η. Their prior does not depend on the tree, which
    leaves the ratio

        p(y | η′) p(tree′ | c) / p(y | η) p(tree | c).

    The likelihoods are given Z, so that Z keeps its conditional. Under weights they sum it out.
    This frees classes that are nearly the same, whose late divergence would hold them together.
    """
    method = target.method
    for_clade, for_step, for_size, for_test = uniforms(key, (), (), (), ())

    clades = state.tree.left | state.tree.right
    in_clade = within(clades, clades[index(for_clade, len(clades))])
    step = walk_step(for_step) * log_uniform(for_size, *STRETCH_STEPS)
    tree = state.tree._replace(depth=state.tree.depth + in_clade * step)
    proposed = state._replace(tree=tree, eta=_carried_to(tree, state, target))

    log_ratio = (
        loglik_change(proposed, state, target)
        + tree_prior.log_density(tree, state.c, method.divergence)
        - tree_prior.log_density(state.tree, state.c, method.divergence)
    )
    accepted = ordered(tree, method.priors.max_depth) & accepts(for_test, log_ratio)
    return choose(accepted, proposed, state), {"accept_stretch": acceptance_rate(accepted)}


def _carried_to(tree: Tree, state: State, target: Target) -> Array:
    """(K, L, J) the η that has the same standardised contrasts under another tree."""
    prior = prior_of_eta(state, target)
    standardised = mix_classes(prior.basis.whiten, state.eta)
    eta = mix_classes(contrasts(tree).colour, standardised)
    if prior.rooted:
        return eta
    return eta + jnp.mean(state.eta - eta, axis=0)  # the classes' mean is not the tree's to move
