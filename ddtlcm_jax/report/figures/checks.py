"""Posterior predictive checks, of single items and of pairs."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ...analysis.checks import misfit
from ...draws.result import Result
from ..text import labels, numbers, trust
from .panels import Drawn, Tips, name_rows, room, split
from .style import ALERT, BLUE, GREY, MUTED, ink

N_PAIRS = 8


def predictive(result: Result, ax: Axes) -> Drawn:
    """Observed against replicated shares, the pairs' p-values, and the most dependent pairs."""
    _levels(ax, misfit.of_items(result))
    pairs = misfit.of_pairs(result)
    width = 3.0
    caption = (
        "Left: each level's share of its item's answers, against the mean and central 95% of data "
        "simulated from the fit. A hollow point has its observed share outside that range."
    )
    if pairs.n_checked:
        _, middle, right = split(ax, [2.2, 2.2, 1.7], [1])
        _p_values(middle, pairs.table["p_value"].to_numpy())
        short = dict(zip(result.data.items, labels.short_labels(result.data), strict=True))
        width = 7.7 + _worst_pairs(right, pairs.table.nlargest(N_PAIRS, "discrepancy"), short)
        caption += (
            " Middle: if items are independent within classes, small p-values are no commoner "
            "than the dashed line. Right: independent items have a discrepancy of about 1; "
            f"hollow points have p ≤ {misfit.SMALL_P}, as up to {misfit.SMALL_P:.0%} of all "
            f"{pairs.n_checked:,} pairs would by chance. {pairs.note}"
        )
    return Drawn(width, 3, f"{caption} {trust.caveat(result)}")


def _levels(ax: Axes, levels: misfit.ItemChecks) -> None:
    x, y, lower, upper = levels.table[["observed", "expected", "lower", "upper"]].to_numpy(float).T
    ax.plot([0, 1], [0, 1], "--", color=MUTED, linewidth=0.6)
    ax.vlines(x, lower, upper, GREY, linewidth=0.5)
    _points(ax, x, y, levels.is_outside, size=2)
    ax.set(title="Single items", xlabel="Observed share", ylabel="Simulated share")
    tips = Tips(ax)
    for row in levels.table.dropna().itertuples():
        box = row.observed - 0.015, row.observed + 0.015, row.expected - 0.02, row.expected + 0.02
        simulated = f"Simulated {numbers.interval(row.expected, row.lower, row.upper)}"
        tips.add(*box, f"{row.item}: {row.level}", f"Observed {row.observed:.2f}", simulated)


def _p_values(ax: Axes, p_values: np.ndarray) -> None:
    counts, edges = np.histogram(p_values, 20 if len(p_values) > 200 else 10, (0, 1))
    ax.stairs(counts, edges, fill=True, color=BLUE)
    ax.axhline(counts.mean(), color=ink(), linestyle="dashed", linewidth=0.8)
    ax.set(title="Pairs of items", xlabel="Posterior predictive p-value", ylabel="Pairs")
    ax.locator_params(axis="y", nbins=5, integer=True)


def _worst_pairs(ax: Axes, pairs: pd.DataFrame, short: dict[str, str]) -> float:
    """Returns the inches that their names take."""
    sides = [(short[a], short[b]) for a, b in zip(pairs["item_a"], pairs["item_b"], strict=True)]
    join = "\n× " if max(len(a + b) for a, b in sides) > 36 else " × "
    names = [join.join(map(labels.shorten, pair)) for pair in sides]
    values, p_values = pairs["discrepancy"].to_numpy(), pairs["p_value"].to_numpy()
    ax.axvline(1, color=MUTED, linestyle="dashed", linewidth=0.6)
    ax.hlines(range(len(pairs)), 0, values, GREY, linewidth=0.5)
    _points(ax, values, np.arange(len(pairs)), p_values <= misfit.SMALL_P)
    name_rows(ax, names)
    ax.set(title="The most dependent pairs", xlabel="Discrepancy")
    ax.set_xlim(0, 1.08 * max(2, values.max()))
    tips = Tips(ax)
    for row, pair in enumerate(sides):
        figures = f"Discrepancy {values[row]:.1f}, p = {p_values[row]:.3f}"
        tips.add(*ax.get_xlim(), row - 0.5, row + 0.5, " × ".join(pair), figures)
    return room(names)


def _points(ax: Axes, x: np.ndarray, y: np.ndarray, poor: np.ndarray, size: float = 4.5) -> None:
    ax.plot(x[~poor], y[~poor], "o", color=BLUE, markersize=size)
    ax.plot(x[poor], y[poor], "o", color=ALERT, markerfacecolor=ax.get_facecolor())
