"""The block "profiles": η, with any loadings and habits, given the classes."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array

from ..density import log_cells, log_prior_terms, log_totals, prior_of_eta
from ..hmc.dynamics import (
    Fields,
    at_position,
    draw_momenta,
    jittered,
    leapfrog,
    log_momentum_terms,
    position_of,
)
from ..hmc.metrics import profile_metrics
from ..matrices import mix_classes
from ..metropolis import acceptance_rate, accepts, change_by_item, choose
from ..state import State, Stats
from ..target import Target

# The metric makes the conditional nearly a standard normal, on which a path of length π/2 reaches
# the mean. A longer one crosses it, which speeds the pair of η and Z; but one of π would never
# change the distance from it. These give a length between the two, by judgement.
LEAPFROGS = 4
STEP = 0.6
JITTER_POWER = 6
MAX_LOG_ODDS = 60.0  # in the gradient, by judgement: exp overflows float32 at 88


def update_profiles(key: Array, state: State, target: Target) -> tuple[State, Stats]:
    """Hamiltonian Monte Carlo on the paper's conditional of η. For item j, with counts n,

        p(η_j | Z, tree, σ²) ∝ ∏_l Normal(η_·lj; 0, σ²_j Σ) × ∏_kl θ_klj^n_klj.

    Extensions change both factors, and add their parameters to η. Items stay independent, so each
    has its own path and is accepted by itself, though all move at once.
    """
    metrics = profile_metrics(state, target)
    gradient = gradient_given_counts(state, target)
    by_item = (target.items.n_items,)
    momenta, (for_step, for_test) = draw_momenta(key, state, metrics, by_item, by_item)

    end = leapfrog(
        lambda position: (gradient(position, state.counts), None),
        metrics,
        position_of(state, metrics),
        momenta,
        step=jittered(STEP, for_step, JITTER_POWER),
        n_steps=LEAPFROGS,
    )
    proposed = at_position(state, end.position)

    # The counts multiply a difference, since each product could be large enough to round it away.
    of_counts = state.counts * (log_cells(proposed, target) - log_cells(state, target))
    log_ratio = (
        jnp.sum(of_counts.reshape(-1, *by_item), axis=0)
        + change_by_item(
            terms_without_counts(proposed, target), terms_without_counts(state, target)
        )
        + change_by_item(log_momentum_terms(end.momenta), log_momentum_terms(momenta))
    )
    accepted = accepts(for_test, log_ratio)
    return choose(accepted, proposed, state), {"accept_profiles": acceptance_rate(accepted)}


def terms_without_counts(state: State, target: Target) -> list[Array]:
    """The conditional's other terms (..., J): those of the priors, and the recalls' totals."""
    return [*log_prior_terms(state, target, target.names("profiles")), -log_totals(state, target)]


def gradient_given_counts(state: State, target: Target) -> Callable[[Fields, Array], Fields]:
    """The gradient of the log conditional, as a function of a position and the counts."""
    if target.names("profiles") == ["eta"] and target.items.basis is None:
        return _gradient_of_log_odds(state, target)

    def log_conditional(position: Fields, counts: Array) -> Array:
        moved = at_position(state, position)
        terms = [counts * log_cells(moved, target), *terms_without_counts(moved, target)]
        return sum(map(jnp.sum, terms), jnp.float32(0))

    return jax.grad(log_conditional)


def _gradient_of_log_odds(state: State, target: Target) -> Callable[[Fields, Array], Fields]:
    """In the paper's model it is observed counts − expected counts − Σ⁻¹η/σ², which is quicker."""
    prior = prior_of_eta(state, target)
    precision = prior.diffusing.precision

    def gradient(position: Fields, counts: Array) -> Fields:
        eta = position["eta"]
        odds = prior.free * jnp.exp(jnp.minimum(eta, MAX_LOG_ODDS))
        n_answers = jnp.sum(counts, axis=1, keepdims=True)
        expected = n_answers * odds / (1 + jnp.sum(odds, axis=1, keepdims=True))
        return {"eta": counts[:, :-1] - expected - mix_classes(precision, eta) / prior.variances}

    return gradient
