"""The block for π and the covariates' effects on it: a multinomial logit, by HMC given Z."""

import jax
import jax.numpy as jnp
from jax import Array
from jax.tree_util import Partial

from ...models.constants import EFFECT_SD
from ...models.densities import log_effects_prior, product
from ...models.likelihood import log_membership
from ..state import State, Stats, Target
from ..variates import fork
from .classes import update_classes
from .curvature import apply, apply_transpose, inverse_root
from .hamiltonian import Fields, Metric, diagonal, keep, leapfrog, start_of_path

LEAPFROGS = 2  # Z moves no faster than this does
STEP = 0.85  # at most


def masses(state: State, target: Target) -> dict[str, Metric]:
    found = {"log_pi": diagonal(state.sizes + target.method.priors.pi_concentration)}
    if state.effects is not None:
        x, total = target.covariates, jnp.sum(target.weights)
        moments = product(x * target.weights, x.T)[:, :, None] / (total + 1)
        # A small class may hold much more than its share of the people with some rare covariate.
        sizes = (state.sizes + total / len(state.sizes)) / 2
        root = target.small(inverse_root)(
            moments * sizes + jnp.eye(len(x), dtype=x.dtype)[:, :, None] / EFFECT_SD**2
        )
        found["effects"] = Metric(
            Partial(lambda root, momentum: apply_transpose(root, momentum).T, root),
            Partial(lambda root, gradient: apply(root, gradient.T), root),
        )
    return found


def moved(state: State, position: Fields) -> State:
    """The state at the end of a path, without the shifts that all classes share."""
    state = state._replace(log_pi=jax.nn.log_softmax(position["log_pi"]))
    if state.effects is None:
        return state
    return state._replace(effects=position["effects"] - position["effects"].mean(axis=0))


def prior_terms(state: State, target: Target) -> list[Array]:
    """The log prior of the logits of π, and of any effects."""
    found = [target.method.priors.pi_concentration * state.log_pi]
    return found if state.effects is None else [*found, log_effects_prior(state.effects)]


def gradient(state: State, share: Array, target: Target) -> Fields:
    """Of the log density, where people belong to the classes by `share` (K, N)."""
    concentration, pi = target.method.priors.pi_concentration, jnp.exp(state.log_pi)
    from_prior = concentration * (1 - len(pi) * pi)
    if state.effects is None:
        sizes = jnp.sum(target.weights * share, axis=1)
        return {"log_pi": from_prior + sizes - jnp.sum(sizes) * pi}
    # It only steers, so it may skip the softmax's care for overflow, and its second pass.
    logits = state.log_pi[:, None] + product(state.effects, target.covariates)
    odds = jnp.exp(jnp.clip(logits, -60, 60))
    expected = odds / jnp.sum(odds, axis=0)
    residuals = target.weights * (share - expected)
    on_effects = product(residuals, target.covariates.T) - state.effects / EFFECT_SD**2
    return {"log_pi": from_prior + jnp.sum(residuals, axis=1), "effects": on_effects}


def update_membership_and_classes(key: Array, state: State, target: Target) -> tuple[State, Stats]:
    """Both read every person, which the other blocks need not, so the two make one block."""
    for_path, for_classes = fork(key, 0), fork(key, 1)
    mass, member = masses(state, target), state.z == jnp.arange(len(state.eta))[:, None]
    start, momenta, (jitter, test) = target.small(start_of_path)(for_path, state, mass, (), ())
    end, last, _, _ = leapfrog(
        lambda position: (gradient(moved(state, position), member, target), None),
        *(mass, start, momenta, STEP * (1 - jitter**3), LEAPFROGS, target),
    )

    def terms(at: State) -> list[Array]:
        log_shares = log_membership(at.log_pi, at.effects, target.covariates)
        return [target.weights * member * log_shares, *prior_terms(at, target)]

    new = moved(state, end)
    gain = sum(jnp.sum(a - b) for a, b in zip(terms(new), terms(state), strict=True))
    kinetic = sum(jnp.sum(last[name] ** 2 - momenta[name] ** 2) for name in mass) / 2
    accept = jnp.log(test) < gain - kinetic
    state, stats = update_classes(for_classes, keep(accept, new, state, mass), target)
    return state, stats | {"accept_membership": accept.astype(jnp.float32)}
