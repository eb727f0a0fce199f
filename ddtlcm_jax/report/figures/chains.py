"""Trace and rank plots, by default of the quantities that mixed worst."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from ...analysis.chains import rank_counts, worst_of_each_parameter
from ...draws.convergence import diagnostics_table
from ...draws.quantities import Quantities, quantity_names
from ...draws.result import Result
from ...errors import InputError
from ...wording import suggest
from ..text import labels, numbers
from .options import as_names
from .panels import Drawn, boxes, key_height, key_of, name_rows, small_multiples
from .style import hue, ink

LOGLIK, SOLUTION = "loglik", "solution"
STATISTICS = {LOGLIK: "Log-likelihood", SOLUTION: "Solution"}  # of a draw, and their titles
MAX_CHAINS = 8
MAX_POINTS = 400  # of one chain's trace
WIDTH = 2.8  # inches


class Series(NamedTuple):
    name: str
    remark: str
    draws: np.ndarray  # (C, S)


def trace(result: Result, ax: Axes, quantities: Sequence[str] | None = None) -> Drawn:
    """Each chain's draws in order. `quantities` are named as in "pi[2]" or "theta[1, milk=yes]"."""
    chains, n, shown = _chains(result), result.n_draws, _series(result, quantities)
    at = np.arange(0, n, math.ceil(n / MAX_POINTS))
    key = key_of((hue(i), f"Chain {chain}") for i, chain in enumerate(chains))
    axes, columns, rows = small_multiples(ax, len(shown), 2 if len(shown) == 4 else 3, key)
    for panel, series in zip(axes, shown, strict=True):
        for i, chain in enumerate(chains):
            panel.plot(at, series.draws[chain, at], color=hue(i), linewidth=0.5, alpha=0.75)
        panel.set(title=_title(series), xlim=(0, n), xlabel="Draw")
        panel.locator_params(nbins=4)
    thinned = f" One draw in {at[1]} is shown." if len(at) < n else ""
    caption = (
        "Chains that have converged overlap in one level band, with no drift or long excursion."
        f"{thinned}{_remarks(result, quantities)}"
    )
    return Drawn(WIDTH * columns, 2.1 * rows + key_height(key), caption)


def rank(result: Result, ax: Axes, quantities: Sequence[str] | None = None) -> Drawn:
    """For each chain, a histogram of its draws' ranks among the draws of all chains."""
    chains, shown = _chains(result), _series(result, quantities)
    axes, columns, rows = small_multiples(ax, len(shown), 2 if len(shown) == 4 else 3)
    feet = np.arange(len(chains))[:, None] + 0.5
    for i, (panel, series) in enumerate(zip(axes, shown, strict=True)):
        counts = rank_counts(series.draws)[chains]
        even = series.draws.shape[1] / counts.shape[1]
        unit = 0.9 / max(counts.max(), 1.6 * even)  # the height of one draw
        edges = np.linspace(0, 1, counts.shape[1] + 1)
        colours = [hue(row) for row in range(len(chains)) for _ in edges[1:]]
        boxes(panel, edges[:-1], edges[1:] - 0.005, feet, feet - unit * counts, color=colours)
        panel.hlines(feet - unit * even, 0, 1, ink(), "dashed", linewidth=0.6)
        name_rows(panel, [f"Chain {chain}" for chain in chains], shown=i % columns == 0)
        panel.set_xticks([0.12, 0.88], ["Lowest", "Highest"])
        panel.tick_params(length=0)
        panel.set(title=_title(series), xlim=(0, 1))
    caption = (
        "Where the chains agree, each has an even share of every rank, and its bars stay near the "
        f"dashed line.{_remarks(result, quantities)}"
    )
    return Drawn(WIDTH * columns, (max(0.27 * len(chains), 0.5) + 0.8) * rows, caption)


def _series(result: Result, names: Sequence[str] | None) -> list[Series]:
    if names is None:
        statistics = [LOGLIK, SOLUTION] if result.diagnostics.solutions else [LOGLIK]
        names = [*statistics, *worst_of_each_parameter(result)]
    names = as_names(names)
    if not names:
        raise InputError("quantities is empty. Name at least one, or leave it out for the worst.")
    table = diagnostics_table(result).set_index("quantity")
    quantities = Quantities(result.draws, result.data.n_levels)
    known = quantity_names(result)
    series = []
    for name in names:
        if name in STATISTICS:
            series.append(Series(STATISTICS[name], "", result.draws.stats[name]))
            continue
        if name not in known:
            hint = suggest(name, [*STATISTICS, *known], "quantities")
            raise InputError(f"The fit has no quantity {name!r}. {hint}")
        rhat, ess = table[["r_hat", "ess_bulk"]].reindex([name]).to_numpy()[0]
        remark = f"R-hat {numbers.rhat(rhat)}, bulk ESS {numbers.ess(ess)}"
        series.append(Series(name, remark, quantities.take(np.array([known.index(name)]))[0]))
    return series


def _chains(result: Result) -> list[int]:
    """The chains to draw. If there are too many, one from each solution comes before others."""
    solutions = result.diagnostics.solutions
    firsts = [solution.ending_chains[0] for solution in solutions if solution.ending_chains]
    return sorted(list(dict.fromkeys([*firsts, *range(result.n_chains)]))[:MAX_CHAINS])


def _title(series: Series) -> str:
    return f"{labels.wrap(series.name, 34)}\n{series.remark}".strip()


def _remarks(result: Result, names: Sequence[str] | None) -> str:
    text = ""
    if names is None:
        text += " Of each parameter, this is the element with the largest R-hat."
    if result.diagnostics.solutions:
        text += " Draws of all solutions are shown, but R-hat and ESS are within the one described."
    if result.n_chains > MAX_CHAINS:
        text += f" {MAX_CHAINS} of the {result.n_chains} chains are drawn."
    return text
