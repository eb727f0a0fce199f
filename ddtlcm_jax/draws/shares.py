"""Each solution's share of the posterior, with a 95% interval for its Monte Carlo error.

Among solutions that the chains go to and fro between, shares are shares of time. Time says nothing
of groups of solutions that no chain links, so one of each group is weighed by bridge sampling.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from . import mixing
from .bridge import LogMass
from .solutions import Solutions

NEGLIGIBLE = 0.01  # a solution is of no account if its share is surely under this
UNINFORMATIVE = 0.8  # an interval for a share of time this wide rests on one or two stays
SIMULATIONS = 20_000  # of the errors: enough to give the bounds to two digits


class Shares(NamedTuple):
    """Of M solutions, were there no others."""

    mean: np.ndarray  # (M,)
    lower: np.ndarray  # (M,)
    upper: np.ndarray  # (M,)


def shares(solutions: Solutions, log_masses: Sequence[LogMass]) -> Shares:
    """`log_masses` has that of the first solution of each group; one group needs none."""
    if any(np.isinf(log_mass.error) for log_mass in log_masses):
        # One could not be weighed. Their fit ranks them, and any share is possible.
        fits = [solutions.parts[group[0]].stats["loglik"].mean() for group in solutions.groups]
        by_fit = shares(solutions, [LogMass(float(fit), 0.0) for fit in fits])
        return Shares(by_fit.mean, np.zeros(len(solutions)), np.ones(len(solutions)))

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
    return _summarised(masses)


def groups_of_account(solutions: Solutions, shares: Shares) -> list[list[int]]:
    """The groups of linked solutions that may hold more than a negligible share."""
    return [group for group in solutions.groups if shares.upper[group].sum() >= NEGLIGIBLE]


def widest_interval(solutions: Solutions, group: list[int]) -> float:
    """The width of the widest interval for a share of time within one group."""
    within = _summarised(_time_shares(solutions.label, group, np.random.default_rng(0)))
    return float((within.upper - within.lower).max())


def without_rare_crossings(solutions: Solutions) -> Solutions:
    """If crossings are so few that time says next to nothing, have each solution weighed."""
    if max(widest_interval(solutions, group) for group in solutions.groups) > UNINFORMATIVE:
        return replace(solutions, crossings_count=False)
    return solutions


def _summarised(simulated: np.ndarray) -> Shares:
    """From estimates in row 0, and possible truths in the others.

    Where chains are still leaving their starts, the estimate lies to one side. It is kept inside.
    """
    lower, upper = np.quantile(simulated[1:], [0.025, 0.975], axis=0)
    return Shares(simulated[0], np.minimum(lower, simulated[0]), np.maximum(upper, simulated[0]))


def _time_shares(label: np.ndarray, group: list[int], rng: np.random.Generator) -> np.ndarray:
    """(1 + SIMULATIONS, solutions) shares of a group's time: the estimates, and possible truths.

    A solution's true odds are its rate of entries over its rate of exits. If stays inside and
    outside it have exponential lengths, then wherever the chains began,

        true odds = odds of the time inside × Gamma(entries) / Gamma(exits).
    """
    if len(group) == 1:
        return np.ones((1 + SIMULATIONS, 1))
    columns = []
    for solution in group:
        inside = label[np.isin(label, group)] == solution
        entries, exits = _crossings(label, group, solution)
        errors = np.sort(rng.gamma(entries, size=SIMULATIONS) / rng.gamma(exits, size=SIMULATIONS))
        # What the first solution gains, the others lose.
        errors = errors if solution == group[0] else errors[::-1]
        odds = inside.mean() / (1 - inside.mean()) * np.append(1, errors)
        columns.append(odds / (1 + odds))
    return np.column_stack(columns)[np.append(0, 1 + rng.permutation(SIMULATIONS))]


def _crossings(label: np.ndarray, group: list[int], solution: int) -> tuple[float, float]:
    """The effective numbers of entries to a solution from the rest of its group, and of exits.

    A plain count would take in every flicker at a border. From the effective sample size of the
    indicator of a share p, k = p(1 − p) ESS is about (Σ length)² / Σ length², which is Kish's count
    of the stays. Exponential stays number about 2k − 1. Real ones have longer tails, and with that
    count intervals covered too seldom on real diets. So it is limited to k + 1, by judgement.
    """
    paths = [chain[np.isin(chain, group)] == solution for chain in label]
    paths = [path for path in paths if len(path)]
    counted = sum(np.count_nonzero(np.diff(path)) for path in paths) / 2

    inside = np.concatenate(paths)
    n_pieces = min(len(paths), len(inside) // mixing.MIN_DRAWS)
    pieces = inside[: len(inside) // n_pieces * n_pieces].reshape(1, n_pieces, -1)
    kish = inside.var() * mixing.ess(mixing.split(pieces.astype(np.float32)))[0]
    n_stays = min(2 * kish - 1, kish + 1, counted)

    # Flicker adds alike to both, so their difference is known exactly.
    net_entries = sum(int(path[-1]) - int(path[0]) for path in paths)
    fewer = max(n_stays - abs(net_entries) / 2, 1)
    return fewer + max(net_entries, 0), fewer + max(-net_entries, 0)
