"""The block "profiles" under survey weights: the profiles and π together, with Z summed out.

Its metric comes from `State.counts`, `State.sizes` and `State.doubt`. Under weights these stay as
warm-up left them, so the move is reversible.
"""

import jax.numpy as jnp
from jax import Array

from ..density import classify_people
from ..hmc.dynamics import (
    Fields,
    at_position,
    draw_momenta,
    jittered,
    leapfrog,
    log_momentum_terms,
    position_of,
)
from ..metropolis import acceptance_rate, accepts, change, choose
from ..state import State, Stats
from ..target import Target
from ..variates import index
from . import membership, profiles
from .marginal import expected_gradient, joint_metrics
from .missing_information import widening

# All by judgement.
STEP = 1.7  # in one dimension
JITTER_POWER = 3
LEAPFROGS = 5
# Where the posterior is wider than even `widening` allows, a path covers it in proportion to its
# length. So one path in every few is long.
MANY_LEAPFROGS, LONG_EVERY = 15, 4


def update_weighted(key: Array, state: State, target: Target) -> tuple[State, Stats]:
    """Hamiltonian Monte Carlo on the pseudo-posterior (Savitsky and Toth 2016):

        p(η, π | y, tree, σ²) ∝ p(η | tree, σ²) p(π) ∏ᵢ (Σₖ πₖ p(yᵢ | ηₖ))^wᵢ.

    One Zᵢ that is counted wᵢ times would only approximate that, so nothing is conditioned on Z.
    The parameters that extensions add to the profiles or to membership move too.
    """
    metrics = joint_metrics(state, target)
    start = position_of(state, metrics)
    gradient = expected_gradient(state, target)
    momenta, (for_step, for_length, for_test) = draw_momenta(key, state, metrics, (), (), ())

    def gradient_and_loglik(position: Fields) -> tuple[Fields, Array]:
        people = classify_people(at_position(state, position), target)
        return gradient(position, people.probabilities), target.weights * people.loglik

    end = leapfrog(
        gradient_and_loglik,
        metrics,
        start,
        momenta,
        step=jittered(_step_size(start, target), for_step, JITTER_POWER),
        n_steps=_n_steps(for_length, target),
        extra_like=jnp.zeros_like(target.weights),
        widen=widening(state, metrics),
    )
    proposed = at_position(state, end.position)

    def terms(at: State, loglik: Array | None, momenta: Fields) -> list[Array]:
        assert loglik is not None
        return [
            loglik,
            *profiles.terms_without_counts(at, target),
            *membership.prior_terms(at, target),
            *log_momentum_terms(momenta),
        ]

    log_ratio = change(
        terms(proposed, end.last_extra, end.momenta), terms(state, end.first_extra, momenta)
    )
    accepted = accepts(for_test, log_ratio)
    return choose(accepted, proposed, state), {"accept_profiles": acceptance_rate(accepted)}


def _step_size(position: Fields, target: Target) -> Array:
    """In d dimensions, steps in proportion to d^(−1/4) keep the acceptance rate (Neal 2011)."""
    n_log_odds = target.method.n_classes * jnp.sum(target.items.free, dtype=jnp.float32)
    n_others = sum(value.size for name, value in position.items() if name != "eta")
    return STEP * (n_log_odds + n_others) ** -0.25


def _n_steps(uniform: Array, target: Target) -> Array:
    """Chains that run side by side wait for the longest path, so they take long ones together."""
    turn = index(uniform, LONG_EVERY) if target.sweep is None else target.sweep % LONG_EVERY
    return jnp.where(turn == 0, MANY_LEAPFROGS, LEAPFROGS)
