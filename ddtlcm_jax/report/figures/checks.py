"""Posterior predictive checks, of single items and of pairs."""

import numpy as np
import pandas as pd

from ...draws.result import Result
from .. import fonts, misfit, presentation
from ..colours import ALERT, BLUE, GREY, MUTED
from ..sheet import SIZE, Axis, Panel, Sheet, named, span
from ..short_labels import short_labels

N_PAIRS = 8
SIDE = 2.2  # inches
NAME_ROOM = 2.5


def predictive(result: Result) -> Sheet:
    """Observed against replicated shares, the pairs' p-values, and the most dependent pairs."""
    levels, pairs = misfit.checks(result)
    sheet = Sheet([[_levels(levels)]])
    sheet.caption = (
        "Left: each level's share of its item's answers, against the mean and central 95% of data "
        "replicated from the fit. A hollow point has its observed share outside that range."
    )
    if len(pairs):
        labels = dict(zip(result.data.items, short_labels(result.data), strict=True))
        worst = _worst_pairs(pairs.nlargest(N_PAIRS, "discrepancy"), labels)
        sheet.rows[0] += _p_values(pairs["p_value"].to_numpy()), worst
        sheet.caption += (
            " Middle: if items are independent within classes, small p-values are no commoner "
            "than the dashed line. Right: independent items have a discrepancy of about 1; "
            f"hollow points have p ≤ {misfit.SMALL_P}, as up to {misfit.SMALL_P:.0%} of all "
            f"{len(pairs):,} pairs would by chance. {pairs.attrs.get('note', '')}"
        )
    sheet.caption += f" {presentation.caveat(result)}"
    return sheet


def _levels(levels: pd.DataFrame) -> Panel:
    across, up = Axis((-0.02, 1.02), "Observed share"), Axis((-0.02, 1.02), "Replicated share")
    panel = Panel(SIDE, SIDE, across, up, "Single items")
    x, y, lower, upper = levels[["observed", "expected", "lower", "upper"]].to_numpy(float).T
    outside = misfit.outside(levels)
    panel.segments(0, 1, 0, 1, MUTED, 0.6, dashed=True)
    panel.segments(x, x, lower, upper, GREY, 0.5)
    panel.dots(x[~outside], y[~outside], BLUE, 2)
    panel.dots(x[outside], y[outside], ALERT, hollow=True)
    for row in levels.dropna().itertuples():
        box = row.observed - 0.015, row.observed + 0.015, row.expected - 0.02, row.expected + 0.02
        observed = f"Observed {row.observed:.2f}"
        replicated = f"Replicated {presentation.interval(row.expected, row.lower, row.upper)}"
        panel.tip(*box, f"{row.item}: {row.level}", observed, replicated)
    return panel


def _p_values(p_values: np.ndarray) -> Panel:
    counts, edges = np.histogram(p_values, 20 if len(p_values) > 200 else 10, (0, 1))
    even = counts.mean()
    y = Axis((0, max(1.08 * counts.max(), 1.5 * even, 4)), "Pairs")
    panel = Panel(SIDE, SIDE, Axis((0, 1), "Posterior predictive p-value"), y, "Pairs of items")
    panel.boxes(edges[:-1] + 0.004, edges[1:] - 0.004, 0, counts, BLUE)
    panel.segments(0, 1, even, even, dashed=True)
    return panel


def _worst_pairs(pairs: pd.DataFrame, labels: dict[str, str]) -> Panel:
    sides = [(labels[a], labels[b]) for a, b in zip(pairs["item_a"], pairs["item_b"], strict=True)]
    names, size = [fonts.printable(" × ".join(pair)) for pair in sides], SIZE
    if max(fonts.width(name, size) for name in names) > NAME_ROOM:
        size = 7
        names = ["\n× ".join(fonts.shorten(x, size, NAME_ROOM) for x in pair) for pair in sides]
    values, p_values = pairs["discrepancy"].to_numpy(), pairs["p_value"].to_numpy()
    rows, small = np.arange(len(pairs)), p_values <= misfit.SMALL_P
    x = Axis((0, span(0, 2, values)[1]), "Discrepancy")
    panel = Panel(1.7, SIDE, x, named(names, size=size), "The most dependent pairs")
    panel.stripes(len(pairs))
    panel.segments(1, 1, *panel.y.limits, MUTED, 0.6, dashed=True)
    panel.dots(values[~small], rows[~small], BLUE)
    panel.dots(values[small], rows[small], ALERT, hollow=True)
    for row, pair in enumerate(sides):
        figures = f"Discrepancy {values[row]:.1f}, p = {p_values[row]:.3f}"
        panel.tip(*x.limits, row - 0.5, row + 0.5, " × ".join(pair), figures)
    return panel
