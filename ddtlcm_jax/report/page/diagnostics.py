"""The page's tables of how the sampler did."""

import numpy as np

from ...analysis import chains
from ...analysis.criteria import PARETO_LIMITS, Loo
from ...draws.diagnostics import SolutionSummary
from ...draws.result import Result
from ...models.parameters import TITLES
from ..text import numbers
from ..text.numbers import number, percent
from ..text.rivals import share_in_words
from .cells import Cell, Grid

N_SLOWEST = 20  # by judgement
MOVES = {
    "profiles": "Profiles",
    "tree": "Moving a branch of the tree",
    "slide": "Divergence times with the variances",
    "stretch": "Divergence times with the profiles",
    "twins": "Moving a near-duplicate class",
    "respread": "Spreads with the profiles",
    "membership": "Effects on membership",
    "swap": "Swapping classes on the tree",
}


def solutions(result: Result) -> Grid:
    header = ["Solution", "Share of the posterior", "Chains that reached it", "Mean log-likelihood"]
    header += ["Below the first", "Largest difference in a probability", "Prevalences"]
    rows = [
        [
            Cell(f"{n} (shown in this report)" if n == result.described else str(n)),
            Cell(share_in_words(solution.share)),
            Cell(", ".join(map(str, _chains_in(solution))) or "–"),
            Cell(number(solution.loglik, 1)),
            Cell(number(solution.loglik_gap, 1) if n > 1 else "–"),
            Cell(number(solution.largest_difference) if n > 1 else "–"),
            Cell(", ".join(map(percent, solution.prevalence))),
        ]
        for n, solution in enumerate(result.diagnostics.solutions, 1)
    ]
    return Grid(header, rows, words=(0, 1, 2), marked=result.described - 1)


def mixing(result: Result) -> Grid:
    """The worst figures of each parameter."""
    rows = [
        [
            Cell(f"{TITLES[row.Index]} ({row.Index})"),
            Cell(f"{row.quantities:,}"),
            *_marked(result, row.r_hat, row.ess_bulk, row.ess_tail),
            Cell(number(row.mcse_mean, 4)),
        ]
        for row in chains.worst_by_parameter(result).itertuples()
    ]
    worst = ["Largest R-hat", "Least bulk ESS", "Least tail ESS", "Largest MCSE"]
    return Grid(["Parameter", "Quantities", *worst], rows)


def slowest(result: Result) -> Grid:
    rows = [
        [
            Cell(row.quantity),
            Cell(number(row.mean, 3)),
            Cell(number(row.sd, 3)),
            *_marked(result, row.r_hat, row.ess_bulk, row.ess_tail),
            Cell(number(row.mcse_mean, 4)),
        ]
        for row in chains.slowest(result, N_SLOWEST).itertuples()
    ]
    return Grid(["Quantity", "Mean", "SD", "R-hat", "Bulk ESS", "Tail ESS", "MCSE"], rows)


def pareto(loo: Loo) -> Grid:
    """How many people's Pareto k falls in each range; no rows if nobody has one."""
    header, counts = ["Pareto k", "People", "Share"], loo.pareto_counts
    if not sum(counts):
        return Grid(header, [])
    low, high = PARETO_LIMITS
    names = [
        f"Up to {low} (reliable)",
        f"{low} to {high} (unreliable)",
        f"Over {high} (very unreliable)",
    ]
    rows = [
        [Cell(name), Cell(f"{n:,}", poor=place > 0 and n > 0), Cell(percent(n / sum(counts)))]
        for place, (name, n) in enumerate(zip(names, counts, strict=True))
    ]
    return Grid(header, rows)


def acceptance(result: Result) -> Grid:
    rows = [
        [Cell(MOVES.get(move, move)), Cell(percent(rate))]
        for move, rate in result.diagnostics.acceptance.items()
        if rate is not None
    ]
    return Grid(["Move", "Accepted"], rows)


def _chains_in(solution: SolutionSummary) -> list[int]:
    if solution.share_by_chain is None:  # a fit of version 0.1
        return list(solution.ending_chains)
    return np.flatnonzero(solution.share_by_chain).tolist()


def _marked(result: Result, rhat: float, bulk: float, tail: float) -> list[Cell]:
    limits = result.diagnostics.thresholds
    return [
        Cell(numbers.rhat(rhat), poor=rhat > limits.rhat),
        Cell(numbers.ess(bulk), poor=bulk < limits.ess),
        Cell(numbers.ess(tail), poor=tail < limits.ess),
    ]
