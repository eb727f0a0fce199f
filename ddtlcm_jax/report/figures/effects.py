"""Forest plots: an outcome by class, the odds of membership, and a trait's loadings."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

from ...analysis.membership import fitted_membership
from ...analysis.tables.catalogue import as_table
from ...analysis.tables.labels import class_titles
from ...analysis.tables.parameters import OfExtension
from ...analysis.tables.table import ESTIMATE, NARROW, Comparison, Scale
from ...draws.result import Result
from ...errors import InputError
from ..text import comparisons, labels, numbers, trust
from .intervals import points
from .panels import Drawn, key_height, key_of_groups, notice, room, split, write
from .style import BLUE, hue, ink

# In inches. The width takes in the numbers beside each row.
CLASS_ROW, ITEM_ROW, WIDTH = 0.21, 0.17, 4.9
MARGINS = 0.7  # above and below a panel
_NO_EFFECT = {Scale.DIFFERENCE: 0, Scale.RATIO: 1}
_FURTHEST_RATIO = 1e4  # beyond this, or its reciprocal, a line is cut short


def effects(result: Result, ax: Axes, table: pd.DataFrame | Comparison | None = None) -> Drawn:
    """`table` is from `outcome` or `membership_effects`; by default, the fit's own covariates."""
    table = fitted_membership(result) if table is None else as_table(result, table)
    if table.figure != "effects":
        raise InputError('A table from describe is drawn by fit.plot("covariates", table=...).')
    rows = [row for row in table.rows if row.panel]
    if not rows:
        return notice(ax, "The table has no estimate to compare the classes on.")

    titles = dict(zip(result.class_names, class_titles(result), strict=True))
    heights = [CLASS_ROW * len(row.estimates) for row in rows]
    for panel, row in zip(split(ax, [1], heights), rows, strict=True):
        names = [titles[name] for name in row.estimates.index]
        _forest(panel, row.panel, names, row.estimates.to_numpy(float), row.scale, [BLUE])
    caption = f"Lines are 95% intervals. {comparisons.note(table)} {trust.caveat(result)}"
    width = WIDTH + room(map(labels.shorten, titles.values()))
    return Drawn(width, sum(heights) + MARGINS * len(heights), caption)


def of_extension(kind: type[OfExtension]) -> Callable[[Result, Axes], Drawn]:
    """The figure of such a table: the items, from the one with the highest estimate."""

    def draw(result: Result, ax: Axes) -> Drawn:
        data, table = result.data, kind.of(result)
        frame = table.frame[data.n_levels > 1].sort_values("mean", ascending=False)
        if frame.empty:
            return notice(ax, f"No item has two levels, so none loads on the {table.subject}.")
        short_labels = labels.short_labels(data)
        names = [short_labels[item] for item in frame.index]
        colours = [hue(data.membership[item].argmax()) for item in frame.index]
        key = key_of_groups(data, range(len(data.groups)))

        height = ITEM_ROW * len(frame)
        split(ax, [1], [height], key=key)
        title = f"{table.quantity} on the {table.subject}"
        _forest(ax, title, names, frame[ESTIMATE].to_numpy(float), Scale.DIFFERENCE, colours)
        caption = f"{table.caption} Lines are 95% intervals. {trust.caveat(result)}"
        width = WIDTH + room(map(labels.shorten, names))
        return Drawn(width, height + key_height(key) + MARGINS, caption)

    return draw


def _forest(
    ax: Axes,
    title: str,
    names: Sequence[str],
    estimates: np.ndarray,
    scale: Scale,
    colours: list[str],
) -> None:
    """A row for each name, with its mean and interval from `estimates` (rows, 3) beside it."""
    drawn = estimates
    if scale is Scale.RATIO:
        ax.set_xscale("log")
        drawn = estimates.clip(1 / _FURTHEST_RATIO, _FURTHEST_RATIO)
    if scale in _NO_EFFECT:
        ax.axvline(_NO_EFFECT[scale], color=ink(), linestyle="dashed", linewidth=0.6)
    points(ax, names, drawn, colours)
    ax.set_title(labels.wrap(title, 48))
    if scale is Scale.RATIO:
        _tick_ratios(ax)

    _, lowers, uppers = estimates.T
    digits = 3 if (uppers - lowers < NARROW).any() else 2
    for row, values in enumerate(estimates):
        mean, lower, upper = (numbers.number(value, digits) for value in values)
        write(ax, f"{mean} ({lower} to {upper})", 1, row, (7, 0), xycoords=ax.get_yaxis_transform())


def _tick_ratios(ax: Axes) -> None:
    low, high = ax.get_xlim()
    if high < 8 * low:  # over a short range the axis is nearly linear, so round numbers do
        ax.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    else:
        multiples = (1, 2, 5) if high < 200 * low else (1,)
        ax.xaxis.set_major_locator(LogLocator(subs=multiples, numticks=6))
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_locator(NullLocator())
