"""The block "conjugate": σ², c and π, whose conditionals are all made of gamma variables."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from ...models.paper import item_variances
from ...trees.prior import exposure
from ..density import prior_of_eta, priors_at
from ..matrices import mix_classes
from ..metropolis import accepts, choose
from ..state import State, Stats
from ..target import Target
from ..variates import fork, log_gammas, uniforms, walk_step

# By judgement. Only a vague prior with no data gets to either, and would go on to leave float32.
MAX_VARIANCE, LEAST_C = 1e12, 1e-30
WALKS = 3  # on each σ² in a sweep, by judgement
WALK_SCALE = 2.4  # standard deviations: the best in one dimension (Gelman, Roberts and Gilks 1996)


class Residuals(NamedTuple):
    """What η says of the diffusion variances: m values for each item, each Normal(0, σ²_j)."""

    number: Array  # (J,) m: K for each log-odds, or with scales K − 1
    sum_of_squares: Array  # (J,) S: in the paper's model, Σ_l η_·ljᵀ Σ⁻¹ η_·lj


def update_conjugate(key: Array, state: State, target: Target) -> tuple[State, Stats]:
    """Gibbs draws. The first two are those of the paper's supplement, which leaves out the third.

        σ²_g | η, tree  ~  InvGamma(shape + Σ m_j / 2, scale + Σ S_j / 2),  over the group's items
        c | tree        ~  Gamma(shape + K − 1, rate + the tree's `exposure`)
        π | Z           ~  Dirichlet(α + the classes' sizes)

    m and S are the `Residuals`. Under survey weights or with covariates π is not conjugate, and
    HMC moves it. Nor is σ², if an item is in several groups.
    """
    method, priors = target.method, target.method.priors
    groups = target.items.groups
    residuals = _residuals(state, target)

    shape_of_sigma2 = priors.sigma2_shape + jnp.sum(groups * residuals.number, axis=1) / 2
    shape_of_c = jnp.array([priors.c_shape + method.n_classes - 1], jnp.float32)
    shape_of_pi = priors.pi_concentration + state.sizes
    gammas = log_gammas(fork(key, 0), jnp.concatenate([shape_of_sigma2, shape_of_c, shape_of_pi]))
    for_sigma2, (for_c,), for_pi = jnp.split(gammas, [len(groups), len(groups) + 1])

    if method.overlapping:
        sigma2 = _walk_summed_variances(fork(key, 1), state, target, residuals)
    else:
        scale = priors.sigma2_scale + jnp.sum(groups * residuals.sum_of_squares, axis=1) / 2
        sigma2 = jnp.minimum(scale * jnp.exp(-for_sigma2), MAX_VARIANCE)

    rate = priors.c_rate + exposure(state.tree, method.divergence)
    state = state._replace(sigma2=sigma2, c=jnp.maximum(jnp.exp(for_c) / rate, LEAST_C))

    if not (method.weighted or target.shares_vary):
        state = state._replace(log_pi=jax.nn.log_softmax(for_pi))
    return state, {}


def _residuals(state: State, target: Target) -> Residuals:
    prior = prior_of_eta(state, target)
    contrasts = mix_classes(prior.diffusing.whiten, state.eta)
    # An extension may make a log-odds' variance some multiple of its item's σ².
    multiple = prior.variances / item_variances(state.sigma2, target.items)
    n_contrasts = len(state.eta) if prior.rooted else len(state.eta) - 1
    return Residuals(
        number=n_contrasts * jnp.sum(prior.free, axis=0, dtype=jnp.float32),
        sum_of_squares=jnp.sum(contrasts**2 / multiple, axis=(0, 1)),
    )


def _walk_summed_variances(key: Array, state: State, target: Target, residuals: Residuals) -> Array:
    """(G,) new σ², by a random walk on each log σ²_g in turn. With v_j the sum of item j's σ²,

    p(log σ² | η, tree) ∝ ∏_g p(σ²_g) σ²_g × ∏_j v_j^(−m_j / 2) exp(−S_j / 2v_j).
    """
    n_groups = len(state.sigma2)
    prior = priors_at(state, target)["sigma2"]
    for_steps, for_tests = uniforms(key, (WALKS * n_groups,), (WALKS * n_groups,))
    # From m values a log variance is known to about √(2/m). Two more stand for the prior.
    n_values = jnp.sum(target.items.groups * residuals.number, axis=1)
    scale = WALK_SCALE * jnp.sqrt(2 / (n_values + 2))

    def terms(sigma2: Array) -> Array:
        v = item_variances(sigma2, target.items)
        of_groups = prior.log_density(sigma2) + jnp.log(sigma2)
        of_items = -(residuals.number * jnp.log(v) + residuals.sum_of_squares / v) / 2
        return jnp.concatenate([of_groups, of_items])

    def walk(i: Array, sigma2: Array) -> Array:
        in_turn = jnp.arange(n_groups) == i % n_groups
        proposed = sigma2 * jnp.exp(in_turn * scale * walk_step(for_steps[i]))
        accepted = accepts(for_tests[i], jnp.sum(terms(proposed) - terms(sigma2)))
        return choose(accepted, proposed, sigma2)

    return jax.lax.fori_loop(0, WALKS * n_groups, walk, state.sigma2)
