"""Posterior predictive checks, of single items and of pairs."""

import numpy as np
import pandas as pd

from ...draws.result import Result
from .. import fonts, misfit, presentation
from ..colours import ALERT, BLUE, GREY, MUTED, WASH
from ..sheet import SIZE, Sheet, span
from ..short_labels import short_labels

N_PAIRS = 8
SIDE = 2.2  # inches
NAME_ROOM = 2.5


def predictive(result: Result) -> Sheet:
    """Observed against replicated shares, the pairs' p-values, and the most dependent pairs."""
    sheet, (levels, pairs) = Sheet(), misfit.checks(result)
    _levels(sheet, levels)
    sheet.caption = (
        "Left: each level's share of its item's answers, against the mean and central 95% of data "
        "replicated from the fit. A hollow point has its observed share outside that range."
    )
    if len(pairs):
        _p_values(sheet, pairs["p_value"].to_numpy(), sheet.right + 0.65)
        labels = dict(zip(result.data.items, short_labels(result.data), strict=True))
        _worst_pairs(sheet, pairs.nlargest(N_PAIRS, "discrepancy"), labels, sheet.right + 0.3)
        sheet.caption += (
            " Middle: if items are independent within classes, small p-values are no commoner "
            "than the dashed line. Right: independent items have a discrepancy of about 1; "
            f"hollow points have p ≤ {misfit.SMALL_P}, as up to {misfit.SMALL_P:.0%} of all "
            f"{len(pairs):,} pairs would by chance. {pairs.attrs.get('note', '')}"
        )
    sheet.caption += f" {presentation.caveat(result)}"
    return sheet


def _levels(sheet: Sheet, levels: pd.DataFrame) -> None:
    panel = sheet.panel(0, 0, SIDE, SIDE, (0, 1), (0, 1))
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
    sheet.title(panel, "Single items")
    sheet.x_axis(panel, "Observed share")
    sheet.y_axis(panel, "Replicated share")


def _p_values(sheet: Sheet, p_values: np.ndarray, x: float) -> None:
    counts, edges = np.histogram(p_values, 20 if len(p_values) > 200 else 10, (0, 1))
    even = counts.mean()
    panel = sheet.panel(x, 0, SIDE, SIDE, (0, 1), (0, max(1.08 * counts.max(), 1.5 * even, 4)))
    panel.boxes(edges[:-1] + 0.004, edges[1:] - 0.004, 0, counts, BLUE)
    panel.segments(0, 1, even, even, dashed=True)
    sheet.title(panel, "Pairs of items")
    sheet.x_axis(panel, "Posterior predictive p-value")
    sheet.y_axis(panel, "Pairs")


def _worst_pairs(sheet: Sheet, pairs: pd.DataFrame, labels: dict[str, str], x: float) -> None:
    sides = [(labels[a], labels[b]) for a, b in zip(pairs["item_a"], pairs["item_b"], strict=True)]
    names, size = [[" × ".join(pair)] for pair in sides], SIZE
    if max(fonts.width(name, size) for (name,) in names) > NAME_ROOM:
        size = 7
        names = [[fonts.shorten(s, size, NAME_ROOM) for s in (a, f"× {b}")] for a, b in sides]
    x += max(fonts.width(line, size) for lines in names for line in lines)
    values, p_values = pairs["discrepancy"].to_numpy(), pairs["p_value"].to_numpy()
    rows, small, right = np.arange(len(pairs)), p_values <= misfit.SMALL_P, span(0, 2, values)[1]
    panel = sheet.panel(x, 0, 1.7, SIDE, (0, right), (len(pairs) - 0.5, -0.5))
    panel.boxes(0, right, rows[::2] - 0.5, rows[::2] + 0.5, WASH)
    panel.segments(1, 1, *panel.y_limits, MUTED, 0.6, dashed=True)
    panel.dots(values[~small], rows[~small], BLUE)
    panel.dots(values[small], rows[small], ALERT, hollow=True)
    for row, y in enumerate(panel.down(rows)):
        sheet.lines(x - 0.08, y, names[row], size, align="right")
        figures = f"Discrepancy {values[row]:.1f}, p = {p_values[row]:.3f}"
        panel.tip(0, right, row - 0.5, row + 0.5, " × ".join(sides[row]), figures)
    sheet.title(panel, "The most dependent pairs")
    sheet.x_axis(panel, "Discrepancy")
