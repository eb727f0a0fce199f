"""Each solution's share of the posterior, with a 95% interval for its Monte Carlo error.

Among solutions that the chains go to and fro between, shares are shares of time. Time says nothing
of groups of solutions that no chain links, so one of each group is weighed by bridge sampling.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from . import mixing
from .bridge import LogMass
from .solutions import Solutions

NEGLIGIBLE = 0.01  # a solution is of no account if its share is surely under this
SIMULATIONS = 20_000  # of the errors: enough to give the bounds to two digits


class Shares(NamedTuple):
    """Of M solutions, were there no others."""

    mean: np.ndarray  # (M,)
    lower: np.ndarray  # (M,)
    upper: np.ndarray  # (M,)


def shares(solutions: Solutions, log_masses: Sequence[LogMass]) -> Shares:
    """`log_masses` has that of the first solution of each group; one group needs none."""
    rng = np.random.default_rng(0)  # only to integrate
    # Row 0 holds the estimates, and the others what the truth might be.
    masses = np.empty((1 + SIMULATIONS, len(solutions)))
    log_groups = np.empty((1 + SIMULATIONS, len(solutions.groups)))
    for g, group in enumerate(solutions.groups):
        masses[:, group] = _time_shares(solutions.label, group, rng)
        log_mass = log_masses[g] if log_masses else LogMass(0.0, 0.0)
        errors = log_mass.error * np.append(0, rng.standard_normal(SIMULATIONS))
        log_groups[:, g] = log_mass.value + errors - np.log(masses[:, group[0]])

    log_groups -= np.logaddexp.reduce(log_groups, axis=1, keepdims=True)
    for g, group in enumerate(solutions.groups):
        masses[:, group] *= np.exp(log_groups[:, g, None])
    lower, upper = np.quantile(masses[1:], [0.025, 0.975], axis=0)
    return Shares(masses[0], np.minimum(lower, masses[0]), np.maximum(upper, masses[0]))


def groups_of_account(solutions: Solutions, shares: Shares) -> list[list[int]]:
    """The groups of linked solutions that may hold more than a negligible share."""
    return [group for group in solutions.groups if shares.upper[group].sum() >= NEGLIGIBLE]


def widest_interval(solutions: Solutions, group: list[int]) -> float:
    """The width of the widest interval for a share of time within one group."""
    simulated = _time_shares(solutions.label, group, np.random.default_rng(0))
    return float(np.ptp(np.quantile(simulated[1:], [0.025, 0.975], axis=0), axis=0).max())


def _time_shares(label: np.ndarray, group: list[int], rng: np.random.Generator) -> np.ndarray:
    """(1 + SIMULATIONS, solutions) shares of a group's time: the estimates, and possible truths.

    If n stays inside a solution and n outside it have exponential lengths, the odds of the time
    inside are the true odds times an F(2n, 2n) variable. That holds for a single stay too.
    """
    if len(group) == 1:
        return np.ones((1 + SIMULATIONS, 1))
    in_group = label[np.isin(label, group)]
    n_chains = min(len(label), len(in_group) // mixing.MIN_DRAWS)
    chains = in_group[: len(in_group) // n_chains * n_chains].reshape(n_chains, -1)
    share = np.array([np.mean(in_group == solution) for solution in group])

    # Counting stays would count each flicker at a border. From the effective sample size of a
    # share p's indicator, k = p(1 − p) ESS is about (Σ length)² / Σ length², which is Kish's count
    # of them. Exponential stays number about 2k − 1. But real ones have longer tails, which a run
    # is apt not to have met, and intervals then cover too seldom. So n is at most k + 1.
    indicators = np.equal.outer(group, chains).astype(np.float32)
    kish = share * (1 - share) * mixing.ess(mixing.split(indicators))
    freedom = 2 * np.minimum(2 * kish - 1, kish + 1).clip(1)

    errors = rng.f(freedom, freedom, (SIMULATIONS, len(group)))
    odds = share / (1 - share) * np.vstack([np.ones(len(group)), errors])
    return odds / (1 + odds)
