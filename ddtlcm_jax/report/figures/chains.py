"""Trace and rank plots, by default of the quantities that mixed worst."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...draws.convergence import diagnostics_table
from ...draws.quantities import Quantities, quantity_names
from ...draws.result import Result
from ...errors import InputError
from ...readers.wording import suggest
from .. import presentation
from ..colours import MUTED, hue
from ..marks import Limits, Panel
from ..sheet import Sheet, span

LOGLIK = "loglik"
MAX_CHAINS = 8
MAX_POINTS = 400  # of one chain's trace
BINS = 20


class Series(NamedTuple):
    name: str
    remark: str
    draws: np.ndarray  # (C, S)


def trace(result: Result, quantities: Sequence[str] | None = None) -> Sheet:
    """Each chain's draws in order. `quantities` are named as in "pi[2]" or "theta[1, milk=yes]"."""
    sheet, chains, n = Sheet(), _chains(result), result.draws.pi.shape[1]
    at = np.arange(0, n, -(-n // MAX_POINTS))
    chosen = _series(result, quantities)
    for series, (x, y) in zip(chosen, _places(len(chosen), 2.05), strict=True):
        draws = series.draws[chains][:, at]
        panel = _panel(sheet, series, x, y, 1.2, (0, n), span(draws))
        for i, values in enumerate(draws):
            panel.curve(at, values, hue(i), 0.5, alpha=0.75)
        sheet.x_axis(panel, "Draw")
        sheet.y_axis(panel)
    key = [(hue(i), f"Chain {chain}") for i, chain in enumerate(chains)]
    sheet.key(0, sheet.bottom + 0.17, key, max(sheet.right, 4))
    thinned = f" One draw in {at[1]} is shown." if len(at) < n else ""
    sheet.caption = (
        "Chains that have converged overlap in one level band, with no drift or long excursion."
        f"{thinned}{_remarks(result, quantities)}"
    )
    return sheet


def rank(result: Result, quantities: Sequence[str] | None = None) -> Sheet:
    """For each chain, a histogram of its draws' ranks among the draws of all chains."""
    sheet, chains = Sheet(), _chains(result)
    chosen, height = _series(result, quantities), max(0.27 * len(chains), 0.5)
    for series, (x, y) in zip(chosen, _places(len(chosen), height + 0.8), strict=True):
        counts = rank_counts(series.draws)[chains]
        even = series.draws.shape[1] / counts.shape[1]
        unit = 0.9 / max(counts.max(), 1.6 * even)
        panel = _panel(sheet, series, x, y, height, (0, 1), (len(chains), 0))
        edges = np.linspace(0, 1, counts.shape[1] + 1)
        for i, chain in enumerate(chains):
            foot = i + 1
            panel.boxes(edges[:-1], edges[1:] - 0.005, foot, foot - unit * counts[i], hue(i))
            panel.segments(0, 1, foot - unit * even, foot - unit * even, width=0.6, dashed=True)
            middle = float(panel.down(foot - 0.3))
            sheet.write(x - 0.06, middle, f"Chain {chain}", 7.5, align="right", colour=MUTED)
        sheet.write(x, y + height + 0.1, "Lowest rank", 7.5, colour=MUTED)
        sheet.write(x + panel.width, y + height + 0.1, "Highest", 7.5, align="right", colour=MUTED)
    sheet.caption = (
        "Where the chains agree, each has an even share of every rank, and its bars stay near the "
        f"dashed line.{_remarks(result, quantities)}"
    )
    return sheet


def rank_counts(draws: np.ndarray) -> np.ndarray:
    """(C, bins) how many of each chain's draws (C, S) fall in equal stretches of the ranks."""
    bins = int(np.clip(draws.shape[1] // 5, 1, BINS))
    ranks = pd.Series(draws.ravel()).rank(na_option="top").to_numpy().reshape(draws.shape)
    return np.array([np.histogram(r - 0.5, bins, (0, draws.size))[0] for r in ranks])


def _series(result: Result, names: Sequence[str] | None) -> list[Series]:
    table = diagnostics_table(result).set_index("quantity")
    if names is None:
        worst = table.sort_values("r_hat", ascending=False, kind="stable")
        parameters = dict.fromkeys(table["parameter"])
        names = [LOGLIK, *(worst.index[worst["parameter"] == p][0] for p in parameters)]
    names = presentation.as_names(names)
    if not names:
        raise InputError("quantities is empty. Name at least one, or leave it out for the worst.")
    quantities = Quantities(result.draws, result.data.n_levels)
    known = quantity_names(result)
    found = []
    for name in names:
        if name == LOGLIK:
            found.append(Series("Log-likelihood", " ", result.draws.stats[LOGLIK]))
            continue
        if name not in known:
            hint = suggest(name, [LOGLIK, *known], "quantities")
            raise InputError(f"The fit has no quantity {name!r}. {hint}")
        rhat, ess = table[["r_hat", "ess_bulk"]].reindex([name]).to_numpy()[0]
        remark = (
            f"R-hat {presentation.rhat(rhat)}, bulk ESS {presentation.number(np.floor(ess), 0)}"
        )
        found.append(Series(name, remark, quantities.take(np.array([known.index(name)]))[0]))
    return found


def _chains(result: Result) -> list[int]:
    """The chains to draw. If there are too many, each mode's first chain comes before others."""
    firsts = [mode["chains"][0] for mode in result.diagnostics["modes"]]
    return sorted(list(dict.fromkeys([*firsts, *range(len(result.draws.pi))]))[:MAX_CHAINS])


def _places(n: int, pitch: float) -> Iterator[tuple[float, float]]:
    across = 2 if n == 4 else 3
    return ((2.95 * (i % across), pitch * (i // across)) for i in range(n))


def _panel(
    sheet: Sheet, series: Series, x: float, y: float, height: float, across: Limits, down: Limits
) -> Panel:
    panel = sheet.panel(x, y, 2.25, height, across, down)
    sheet.title(panel, series.name, series.remark)
    return panel


def _remarks(result: Result, names: Sequence[str] | None) -> str:
    n = len(result.draws.pi)
    text = (
        " Of each parameter, this is the element with the largest R-hat." if names is None else ""
    )
    return text + (f" {MAX_CHAINS} of the {n} chains are drawn." if n > MAX_CHAINS else "")
