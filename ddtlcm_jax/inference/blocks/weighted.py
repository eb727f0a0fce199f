"""The block for η and π under survey weights: Hamiltonian Monte Carlo with Z summed out.

The pseudo-posterior raises each person's likelihood to the power of their weight. One Z counted
w times only approximates that, so this block does not condition on Z. Its mass comes from
`State.counts`, which under weights stay as `init` set them, so the move is reversible.
"""

import jax
import jax.numpy as jnp
from jax import Array

from ...models.densities import item_variances, log_theta
from ...trees.contrasts import contrasts
from ..state import State, Stats, Target
from ..variates import normal, uniforms
from .classes import class_odds, tally
from .curvature import metric, momentum_shape
from .profiles import mix

LEAPFROGS = 12


def update_weighted(key: Array, state: State, target: Target) -> tuple[State, Stats]:
    items, k = target.items, len(state.eta)
    concentration = target.method.priors.pi_concentration
    basis = contrasts(state.tree)
    variances = item_variances(state.sigma2, items)
    mass = metric(state.counts, items.free, basis.precision, variances)
    pi_scale = jax.lax.rsqrt(state.sizes + concentration)

    def evaluate(eta: Array, log_pi: Array) -> tuple[tuple[Array, ...], Array, Array]:
        """The log density of (η, logits of π) as terms, and the force on each."""
        probability, loglik = class_odds(eta, log_pi, target)
        counts, sizes = tally(probability, target)
        white = mix(basis.whiten, eta)
        fitted = jnp.sum(counts, axis=1, keepdims=True) * jnp.exp(log_theta(eta, items))
        on_eta = (counts - fitted)[:, :-1] - mix(basis.whiten.T, white) / variances
        on_pi = sizes + concentration - jnp.sum(sizes + concentration) * jnp.exp(log_pi)
        terms = target.weights * loglik, -0.5 * white**2 / variances, concentration * log_pi
        return terms, mass.force(on_eta), pi_scale * on_pi

    for_eta, for_pi, jitter, test = uniforms(key, momentum_shape(state.eta.shape), (k,), (), ())
    momenta = normal(for_eta), normal(for_pi)
    # The energy error grows with the dimension. Small steps are frequent enough to free a
    # chain that the mass suits badly.
    step = 1.5 * (k * jnp.sum(items.free, dtype=jnp.float32) + k) ** -0.25 * (1 - jitter**2)

    def leapfrog(_: Array, carry: tuple) -> tuple:
        eta, log_pi, (p, q), (_, on_p, on_q) = carry
        p, q = p + step / 2 * on_p, q + step / 2 * on_q
        eta += step * mass.velocity(p)
        log_pi = jax.nn.log_softmax(log_pi + step * pi_scale * q)
        there = evaluate(eta, log_pi)
        return eta, log_pi, (p + step / 2 * there[1], q + step / 2 * there[2]), there

    here = evaluate(state.eta, state.log_pi)
    eta, log_pi, moved, there = jax.lax.fori_loop(
        0, LEAPFROGS, leapfrog, (state.eta, state.log_pi, momenta, here)
    )
    # Differences are taken term by term: totals over many people would round them away.
    gain = sum(jnp.sum(new - old) for new, old in zip(there[0], here[0], strict=True))
    kinetic = sum(jnp.sum(new**2 - old**2) for new, old in zip(moved, momenta, strict=True)) / 2
    accept = jnp.log(test) < gain - kinetic
    state = state._replace(
        eta=jnp.where(accept, eta, state.eta), log_pi=jnp.where(accept, log_pi, state.log_pi)
    )
    return state, {"accept_profiles": accept.astype(jnp.float32)}
