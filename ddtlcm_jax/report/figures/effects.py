"""Forest plots: an outcome by class, the odds of membership, and a trait's loadings."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

from ...analysis.membership import fitted_membership
from ...analysis.tables import styles
from ...analysis.tables.catalogue import as_table
from ...analysis.tables.labels import TRAIT, class_titles, titles_by_name
from ...analysis.tables.outcome import Outcome
from ...analysis.tables.parameters import OfExtension
from ...analysis.tables.table import ESTIMATE, Comparison, Row, Scale
from ...draws.result import Result
from ...errors import InputError
from ..text import comparisons, labels, numbers, trust
from . import survival
from .intervals import points
from .panels import Drawn, as_percent, key_height, key_of, key_of_groups, notice, room, split, write
from .style import BLUE, hue, ink

# In inches. The width takes in the numbers beside each row.
CLASS_ROW, ITEM_ROW, WIDTH = 0.21, 0.17, 4.9
MARGINS = 0.7  # above and below a panel
_NO_EFFECT = {Scale.DIFFERENCE: 0, Scale.RATIO: 1}
_FURTHEST_RATIO = 1e4  # beyond this, or its reciprocal, a line is cut short


class _Forest(NamedTuple):
    """One panel, with a line for each name."""

    title: str
    names: list[str]
    estimates: np.ndarray  # (names, 3) each mean and interval; NaN for a heading
    scale: Scale
    style: str  # of its numbers
    colours: list[str]
    headings: Sequence[int] = ()  # the lines that only name a subgroup

    @property
    def height(self) -> float:
        return CLASS_ROW * len(self.names)


def effects(result: Result, ax: Axes, table: pd.DataFrame | Comparison | None = None) -> Drawn:
    """`table` is from `outcome` or `membership_effects`; by default, the fit's own covariates."""
    table = fitted_membership(result) if table is None else as_table(result, table)
    if table.figure != "effects":
        raise InputError('A table from describe is drawn by fit.plot("covariates", table=...).')
    caption = f"{comparisons.note(table)} {trust.caveat(result)}"
    if isinstance(table, Outcome) and table.family == "survival":
        width, height = _with_curves(table, ax)
        return Drawn(width, height, f"Bands and horizontal lines are 95% intervals. {caption}")

    forests = _forests(table, dict.fromkeys(result.class_names, BLUE))
    if not forests:
        return notice(ax, "The table has no estimate to compare the classes on.")
    _stack(ax, forests)
    return Drawn(*_size(forests), f"Lines are 95% intervals. {caption}")


def _with_curves(table: Outcome, ax: Axes) -> tuple[float, float]:
    """Survival on the left, and any hazard ratios on the right. Returns the width and height."""
    colours = {name: hue(k) for k, name in enumerate(table.result.class_names)}
    forests = _forests(table, colours)
    forests_width, forests_height = _size(forests) if forests else (0, 0)
    curves_height = (survival.HEIGHT + MARGINS) * len(table.curves)
    width, height = survival.WIDTH + MARGINS + forests_width, max(curves_height, forests_height)
    key = key_of(zip(colours.values(), class_titles(table.result), strict=True), width)
    if len(colours) == 1:
        key = []

    widths = [survival.WIDTH, survival.WIDTH * 0.8] if forests else [1]
    panels = split(ax, widths, [height], key=key)
    survival.draw(table, _top_of(panels[0], curves_height, height))
    if forests:
        _stack(_top_of(panels[1], forests_height, height), forests)
    return width, height + key_height(key)


def _top_of(ax: Axes, needed: float, height: float) -> Axes:
    """`ax` with only the inches that it needs of its `height`, so that it is not stretched."""
    if height - needed > MARGINS:
        _, blank = split(ax, [1], [needed, height - needed])
        blank.set_axis_off()
    return ax


def _forests(table: Comparison, colours: dict[str, str]) -> list[_Forest]:
    """Rows that have one panel are those of the subgroups, which then share an axis."""
    panels: dict[str, list[Row]] = defaultdict(list)
    for row in *table.rows, *(effect.row for effect in table.trait_effects):
        if row.panel:
            panels[row.panel].append(row)

    titles, forests = titles_by_name(table.result) | {TRAIT: "Trait"}, []
    for title, rows in panels.items():
        names: list[str] = []
        estimates, hues, headings = [], [], []
        for row in rows:
            if row.subgroup:
                headings.append(len(names))
                names.append(row.subgroup)
                estimates.append(np.full((1, len(ESTIMATE)), np.nan))
                hues.append(BLUE)
            names += [titles[name] for name in row.estimates.index]
            estimates.append(row.estimates[ESTIMATE].to_numpy(float))
            hues += [colours.get(name, ink()) for name in row.estimates.index]
        scale, style = rows[0].scale, rows[0].style
        forests.append(_Forest(title, names, np.vstack(estimates), scale, style, hues, headings))
    return forests


def _stack(ax: Axes, forests: Sequence[_Forest]) -> None:
    panels = split(ax, [1], [forest.height for forest in forests])
    for panel, forest in zip(panels, forests, strict=True):
        _draw(panel, forest)


def _size(forests: Sequence[_Forest]) -> tuple[float, float]:
    """The width and height of their stack."""
    names = (labels.shorten(name) for forest in forests for name in forest.names)
    return WIDTH + room(names), sum(forest.height + MARGINS for forest in forests)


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
        estimates, style = frame[ESTIMATE].to_numpy(float), styles.of_slopes(frame)
        _draw(ax, _Forest(title, names, estimates, Scale.DIFFERENCE, style, colours))
        caption = f"{table.caption} Lines are 95% intervals. {trust.caveat(result)}"
        width = WIDTH + room(map(labels.shorten, names))
        return Drawn(width, height + key_height(key) + MARGINS, caption)

    return draw


def _draw(ax: Axes, forest: _Forest) -> None:
    """With each line's numbers beside it."""
    drawn = forest.estimates
    if forest.scale is Scale.RATIO:
        ax.set_xscale("log")
        drawn = drawn.clip(1 / _FURTHEST_RATIO, _FURTHEST_RATIO)
    if forest.scale in _NO_EFFECT:
        ax.axvline(_NO_EFFECT[forest.scale], color=ink(), linestyle="dashed", linewidth=0.6)
    points(ax, forest.names, drawn, forest.colours)
    ax.set_title(labels.wrap(forest.title, 48))
    if forest.scale is Scale.RATIO:
        _tick_ratios(ax)
    elif forest.style.endswith("%"):
        ax.locator_params(axis="x", nbins=6, steps=[1, 2, 5, 10])
        ax.xaxis.set_major_formatter(as_percent)

    names = ax.get_yticklabels()
    for line, values in enumerate(forest.estimates):
        if line in forest.headings:
            names[line].set_fontweight("bold")
            continue
        mean, lower, upper = (numbers.styled(value, forest.style) for value in values)
        text = mean if np.isnan(values[0]) else f"{mean} ({lower} to {upper})"
        write(ax, text, 1, line, (7, 0), xycoords=ax.get_yaxis_transform())


def _tick_ratios(ax: Axes) -> None:
    low, high = ax.get_xlim()
    if high < 8 * low:  # over a short range the axis is nearly linear, so round numbers do
        ax.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    else:
        multiples = (1, 2, 5) if high < 200 * low else (1,)
        ax.xaxis.set_major_locator(LogLocator(subs=multiples, numticks=6))
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_locator(NullLocator())
