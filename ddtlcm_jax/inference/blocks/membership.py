"""The block "classes" with covariates: π and the effects on it given Z, and then Z."""

import jax
import jax.numpy as jnp
from jax import Array

from ..density import likelihood_at, log_prior_terms
from ..hmc.dynamics import (
    Fields,
    at_position,
    draw_momenta,
    jittered,
    leapfrog,
    log_momentum_terms,
    position_of,
)
from ..hmc.metrics import membership_metrics
from ..metropolis import acceptance_rate, accepts, change, choose
from ..state import State, Stats
from ..target import Target
from ..variates import fork
from .classes import update_classes

# By judgement. A longer path would be wasted, since Z moves no faster than this does.
LEAPFROGS = 2
STEP = 0.85
JITTER_POWER = 3


def update_membership_and_classes(key: Array, state: State, target: Target) -> tuple[State, Stats]:
    """Both read every person, which the other blocks need not, so the two make one block."""
    state, of_membership = update_membership(fork(key, 0), state, target)
    state, of_classes = update_classes(fork(key, 1), state, target)
    return state, of_classes | of_membership


def update_membership(key: Array, state: State, target: Target) -> tuple[State, Stats]:
    """Hamiltonian Monte Carlo on a multinomial logit of Z on the covariates x:

        p(π, β | Z) ∝ p(π) p(β) ∏ᵢ softmax(log π + β xᵢ)_Zᵢ.

    It moves K logits of π and K effects of each term. A shift that all classes share changes
    nothing, and is taken out again at the end.
    """
    metrics = membership_metrics(state, target)
    is_member = state.z == jnp.arange(target.method.n_classes)[:, None]
    momenta, (for_step, for_test) = draw_momenta(key, state, metrics, (), ())

    end = leapfrog(
        lambda position: (gradient_given_classes(position, is_member, state, target), None),
        metrics,
        position_of(state, metrics),
        momenta,
        step=jittered(STEP, for_step, JITTER_POWER),
        n_steps=LEAPFROGS,
    )
    proposed = at_position(state, end.position)

    log_ratio = change(
        [*_terms(proposed, is_member, target), *log_momentum_terms(end.momenta)],
        [*_terms(state, is_member, target), *log_momentum_terms(momenta)],
    )
    accepted = accepts(for_test, log_ratio)
    return choose(accepted, proposed, state), {"accept_membership": acceptance_rate(accepted)}


def prior_terms(state: State, target: Target) -> list[Array]:
    """The log prior of what HMC moves. From π to its logits, the Jacobian is ∏ πₖ."""
    return [*log_prior_terms(state, target, target.names("membership")), state.log_pi]


def gradient_given_classes(
    position: Fields, probabilities: Array, state: State, target: Target
) -> Fields:
    """Of the log conditional, averaged over classes that have these probabilities (K, N)."""

    def log_conditional(position: Fields) -> Array:
        terms = _terms(at_position(state, position), probabilities, target)
        return sum(map(jnp.sum, terms), jnp.float32(0))

    return jax.grad(log_conditional)(position)


def _terms(state: State, probabilities: Array, target: Target) -> list[Array]:
    """Those of the log conditional, where people are in the classes by `probabilities` (K, N)."""
    log_shares = likelihood_at(state, target).log_membership(target.columns)
    return [target.weights * probabilities * log_shares, *prior_terms(state, target)]
