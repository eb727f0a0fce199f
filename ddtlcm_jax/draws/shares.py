"""Each solution's share of the posterior, with a 95% interval for its Monte Carlo error.

Within a group of linked solutions, which chains go to and fro between, shares are shares of time.
Time says nothing of groups that no chain links. So bridge sampling gives Z, the integral of the
joint density, over the first solution of each group, and

    the share of solution m, of group g  ∝  Z_g × (time in m) / (time in the first solution of g).

The errors of the times and of each Z are combined by simulation. Arrays of *simulated* values have
1 + SIMULATIONS rows: the estimate, and then values that the truth might have.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from . import mixing
from .bridge import LogMass
from .solutions import Solutions

NEGLIGIBLE = 0.01  # a share that is surely under this does not count as a rival; by judgement
UNINFORMATIVE = 0.8  # an interval for a share of time this wide rests on one or two stays
SIMULATIONS = 20_000  # enough to give the bounds to two digits
# Rivals differ in log Z by their mean log-likelihoods, and by their widths. This is the standard
# deviation of the second, by judgement. It matters only where a bridge's error is as large.
SD_OF_WIDTHS = 10.0
NO_IDEA = 1000.0  # as the error of a log Z, this allows any share
USUAL_CHAINS = 4  # with which the rule for effective stays was set


class Shares(NamedTuple):
    """Of M solutions, were there no others."""

    mean: np.ndarray  # (M,)
    lower: np.ndarray  # (M,)
    upper: np.ndarray  # (M,)


def shares(solutions: Solutions, log_masses: Sequence[LogMass]) -> Shares:
    """`log_masses` has log Z for each of `solutions.groups`. It may be empty if there is one."""
    groups, rng = solutions.groups, _integrating_rng()
    log_masses = log_masses or [LogMass(0.0, 0.0)]
    estimates = _helped_by_fit(solutions, log_masses)

    simulated = np.empty((1 + SIMULATIONS, len(solutions)))  # at first, shares within the groups
    log_totals = np.empty((1 + SIMULATIONS, len(groups)))  # of each group's Z
    for g, group in enumerate(groups):
        simulated[:, group] = _time_shares(solutions.label, group, rng)
        value, error = (
            log_masses[g] if np.isfinite(log_masses[g].error) else (estimates[g], NO_IDEA)
        )
        possible = value + error * rng.standard_normal(SIMULATIONS)
        log_totals[:, g] = np.append(estimates[g], possible) - np.log(simulated[:, group[0]])

    log_group_shares = log_totals - np.logaddexp.reduce(log_totals, axis=1, keepdims=True)
    for g, group in enumerate(groups):
        simulated[:, group] *= np.exp(log_group_shares[:, g, None])
    return _with_intervals(simulated)


def groups_of_account(solutions: Solutions, shares: Shares) -> list[list[int]]:
    """The groups of linked solutions that may hold more than a negligible share."""
    return [group for group in solutions.groups if shares.upper[group].sum() >= NEGLIGIBLE]


def widest_interval(solutions: Solutions, group: list[int]) -> float:
    """The width of the widest interval for a share of time within one group."""
    within = _with_intervals(_time_shares(solutions.label, group, _integrating_rng()))
    return float((within.upper - within.lower).max())


def without_rare_crossings(solutions: Solutions) -> Solutions:
    """If crossings are so few that time says next to nothing, have each solution weighed.

    A group that all chains have left has no say in that.
    """
    if max(widest_interval(solutions, group) for group in solutions.occupied) > UNINFORMATIVE:
        return replace(solutions, crossings_count=False)
    return solutions


def _integrating_rng() -> np.random.Generator:
    """Its numbers only stand in for an integral, so every fit takes the same ones."""
    return np.random.default_rng(0)


def _helped_by_fit(solutions: Solutions, log_masses: Sequence[LogMass]) -> np.ndarray:
    """(groups,) estimates of log Z, which rank the solutions. The intervals do not use them.

    A bridge that failed, or has a huge error, would rank them at random. So one whose error is over
    1 is averaged, by their precisions, with a guess: the solution's mean log-likelihood, plus the
    usual difference.
    """
    if len(log_masses) == 1:
        return np.array([log_masses[0].value])
    parts = [solutions.parts[group[0]] for group in solutions.groups]
    logliks = np.nan_to_num([part.stats["loglik"].mean(dtype=float) for part in parts])
    values, errors = np.transpose(log_masses)
    trust = SD_OF_WIDTHS**2 / (SD_OF_WIDTHS**2 + errors**2)  # in the bridge, from 0 to 1
    usual = np.average(values - logliks, weights=trust) if trust.any() else 0.0
    averaged = trust * values + (1 - trust) * (logliks + usual)
    return np.where(errors > 1, averaged, values)


def _with_intervals(simulated: np.ndarray) -> Shares:
    """From simulated shares (1 + SIMULATIONS, M).

    Where chains are still leaving their starts, the estimate lies to one side of what the truth
    might be. The interval is then widened to hold it.
    """
    estimate, possible = simulated[0], simulated[1:]
    lower, upper = np.quantile(possible, [0.025, 0.975], axis=0)
    return Shares(estimate, np.minimum(lower, estimate), np.maximum(upper, estimate))


def _time_shares(label: np.ndarray, group: list[int], rng: np.random.Generator) -> np.ndarray:
    """(1 + SIMULATIONS, len(group)) simulated shares of a group's time, from `label` (C, S).

    In the long run, the odds of being in a solution are its rate of entries over its rate of exits.
    If stays have exponential lengths, then under a prior of 1/rate

        rate of entries ~ Gamma(entries) / time outside,
        rate of exits   ~ Gamma(exits) / time inside.

    So, wherever the chains began,

        true odds = odds of the time inside × Gamma(entries) / Gamma(exits).

    That holds of each solution by itself, so with three or more, a row need not sum to 1.
    """
    if len(group) == 1:
        return np.ones((1 + SIMULATIONS, 1))
    within_group = [chain[np.isin(chain, group)] for chain in label]
    within_group = [chain for chain in within_group if len(chain)]

    columns = []
    for solution in group:
        indicators = [chain == solution for chain in within_group]
        time_inside = np.concatenate(indicators).mean()
        entries, exits = _entries_and_exits(indicators)
        factors = rng.gamma(entries, size=SIMULATIONS) / rng.gamma(exits, size=SIMULATIONS)
        # What the first solution gains, the others lose: its least factor goes with their greatest.
        factors = np.sort(factors) if solution == group[0] else np.sort(factors)[::-1]
        odds = time_inside / (1 - time_inside) * np.append(1, factors)
        columns.append(odds / (1 + odds))
    shuffled = np.append(0, 1 + rng.permutation(SIMULATIONS))  # so that groups are independent
    return np.column_stack(columns)[shuffled]


def _entries_and_exits(indicators: list[np.ndarray]) -> tuple[float, float]:
    """The effective numbers of entries to a solution from the rest of its group, and of exits.

    Each indicator is of one chain: whether each of its draws within the group is in that solution.
    """
    n_stays = _effective_stays(indicators)  # the mean of the two
    # Flicker at a border adds alike to both, so their difference is known exactly.
    net_entries = sum(int(indicator[-1]) - int(indicator[0]) for indicator in indicators)
    fewer = max(n_stays - abs(net_entries) / 2, 1)
    return fewer + max(net_entries, 0), fewer + max(-net_entries, 0)


def _effective_stays(indicators: list[np.ndarray]) -> float:
    """How many stays in a solution the indicators are worth.

    A plain count would take in every flicker at a border. If chains are inside for a share p of
    the time, the indicators' effective sample size gives

        k = p(1 − p) ESS  ≈  (Σ length)² / Σ length²,  over the stays,

    which is Kish's (1965) effective number of them. Exponential stays number about 2k − 1. Real
    ones have longer tails, and with that count intervals covered too seldom on real diets. So it is
    limited to k + 1, by judgement, and to the plain count.

    Each half of a chain adds about 1 to the ESS even if it never crosses. So that many stuck chains
    do not pass for many stays, that is taken off for the chains beyond the usual number.
    """
    plain_count = sum(np.count_nonzero(np.diff(indicator)) for indicator in indicators) / 2

    inside = np.concatenate(indicators)
    n_pieces = min(
        len(indicators), len(inside) // mixing.MIN_DRAWS
    )  # of equal length, as ESS needs
    length = len(inside) // n_pieces
    pieces = inside[: n_pieces * length].reshape(1, n_pieces, length).astype(np.float32)
    ess = mixing.ess(mixing.split(pieces))[0] - 2 * max(n_pieces - USUAL_CHAINS, 0)
    kish = inside.var() * ess
    return min(2 * kish - 1, kish + 1, plain_count)
