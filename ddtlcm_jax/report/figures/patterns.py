"""The heat map that diet papers print: items by classes, under the tree; and the tree's nodes."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from ...analysis import patterns
from ...analysis.estimates import mean_shares
from ...analysis.intervals import Estimates
from ...draws.result import Result
from ..text import labels, numbers, trust
from ..text.patterns import measure_words
from . import tree
from .options import chosen_items
from .panels import LETTER, LINE, Drawn, Tips, boxes, name_rows, notice, room, split, write
from .style import DIVERGING, MUTED

ROW = 0.17  # inches
MOST_ROWS = 52  # more go on to another band


class _Columns(NamedTuple):
    points: list[int]  # the class or node in each, from the left
    headings: list[str]
    width: float  # of them all, in inches


def classes(result: Result, ax: Axes, items: Sequence[str] | None = None) -> Drawn:
    """How far each class lies above or below the population."""
    if result.n_classes == 1:
        return notice(ax, "One class is the whole population, so it differs from it in nothing.")
    about = "How far each class lies above (red) or below (blue) the population"
    return _heat_map(result, ax, patterns.of_classes(result), items, "the population", about)


def ancestors(result: Result, ax: Axes, items: Sequence[str] | None = None) -> Drawn:
    """The same, with a column under each inner node."""
    about = (
        "How far each class, and the pattern at each node of the tree, lies above (red) or below "
        "(blue) the population"
    )
    gaps = patterns.of_tree(result).from_population
    return _heat_map(result, ax, gaps, items, "the population", about)


def branches(result: Result, ax: Axes, items: Sequence[str] | None = None) -> Drawn:
    """What changes along the branch that ends over each column."""
    about = "What rises (red) or falls (blue) along the branch that leads to each class or node"
    gaps = patterns.of_tree(result).from_parent
    return _heat_map(result, ax, gaps, items, "the node above", about)


def _heat_map(
    result: Result, ax: Axes, gaps: Estimates, items: Sequence[str] | None, origin: str, about: str
) -> Drawn:
    """Of gaps (points, M) from an `origin`. Each band of rows has the tree above it."""
    measures, chosen = patterns.measures(result), chosen_items(result.data, items)
    rows = [m for m, measure in enumerate(measures) if measure.item in chosen]
    if not rows:
        return notice(ax, "These items have under two levels, so classes cannot differ on them.")
    layout, has_nodes = tree.lay_out(result), len(gaps.mean) > result.n_classes
    columns = _columns(result, layout, has_nodes)
    # From every item, so that figures of different items share their scale.
    largest = np.abs(gaps.mean).max()
    end = float(np.clip(np.ceil(4 * largest) / 4, 0.25, 1.5))

    bands = np.array_split(rows, math.ceil(len(rows) / MOST_ROWS))
    widths = [columns.width] * len(bands)
    heights = [float(np.clip(0.16 * result.n_classes, 0.7, 1.4)), ROW * len(bands[0])]
    axes = split(ax, widths, heights, main=len(bands))
    for_trees, for_cells = axes[: len(bands)], axes[len(bands) :]
    width = sum(widths)
    for band, above, below in zip(bands, for_trees, for_cells, strict=True):
        tree.hanging(above, layout, step=2 if has_nodes else 1)
        cells = Estimates(*(values[columns.points][:, band] for values in gaps))
        coloured = _cells(below, cells, end)
        width += _name_cells(below, result, columns, band, n_rows=len(bands[0]))
        if not has_nodes:
            _tips(below, result, columns, band, cells)
    ax.figure.colorbar(
        coloured,
        ax=for_cells,
        location="bottom",
        label=f"Standard deviations from {origin}",
        ticks=np.linspace(-end, end, 5 if end % 0.5 == 0 else 3),
        extend="both" if largest > end else "neither",
        shrink=min(1, 2.5 / sum(widths)),
        fraction=0.15 / heights[1],
        pad=0.08 / heights[1],
    )

    caption = [f"{about}, in standard deviations of the item."]
    if any(not measures[m].level for m in rows):
        caption.append("Ordered levels are scored 0, 1, 2 and so on.")
    caption.append("A small patch with no number is uncertain: its 95% interval includes 0.")
    if not has_nodes:
        caption.append("Under each class is its prevalence.")
    caption += [tree.describe(result, lengths=False), trust.caveat(result)]
    height = sum(heights) + LINE * max(name.count("\n") for name in columns.headings) + 1.1
    return Drawn(width, height, " ".join(caption))


def _columns(result: Result, layout: tree.Layout, has_nodes: bool) -> _Columns:
    points, titles = layout.order, patterns.titles(result)
    if has_nodes:  # a divergence lies between the rows of its two sides, so it has a column there
        clades = patterns.clades(result)
        in_order = sorted(layout.branches, key=lambda branch: branch.row)
        points = [clades.index(branch.clade) for branch in in_order]
    longest_word = max(labels.length(word) for point in points for word in titles[point].split())
    letters = min(max(longest_word, 8), 15)
    headings = [labels.wrap(titles[point], letters, 4) for point in points]
    if not has_nodes:
        shares = map(numbers.percent, mean_shares(result)[points])
        headings = [f"{title}\n{share}" for title, share in zip(headings, shares, strict=True)]
    return _Columns(points, headings, width=max(LETTER * (letters + 1) * len(points), 2))


def _name_cells(
    ax: Axes, result: Result, columns: _Columns, band: np.ndarray, n_rows: int
) -> float:
    """Name the columns, the band's measures and their groups. Returns the inches across."""
    measures, words = patterns.measures(result), measure_words(result)
    names = [labels.shorten(words[m].name, 46) for m in band]
    name_rows(ax, names)
    ax.set_xticks(range(len(columns.points)), columns.headings)
    ax.set(xlim=(-0.5, len(columns.points) - 0.5), ylim=(n_rows - 0.5, -0.5))
    ax.tick_params(axis="x", length=0, labeltop=True, labelbottom=False)
    ax.spines[:].set_visible(False)
    ax.grid(False)
    for_groups = _name_groups(ax, result.data.groups, [measures[m].group for m in band])
    return max(room(names), 0.5) + for_groups + 0.25


def _tips(ax: Axes, result: Result, columns: _Columns, band: np.ndarray, cells: Estimates) -> None:
    titles, words, tips = patterns.titles(result), measure_words(result), Tips(ax)
    for x, point in enumerate(columns.points):
        for y, m in enumerate(band):
            gap = numbers.interval(*(values.item(x, y) for values in cells))
            tips.add(x - 0.5, x + 0.5, y - 0.5, y + 0.5, words[m].name, titles[point], gap)


def _cells(ax: Axes, gaps: Estimates, end: float) -> PolyCollection:
    """An uncertain cell keeps its colour, in a smaller patch. The root has no change to show."""
    x, y = np.nonzero((gaps.upper > gaps.lower) | (gaps.mean != 0))
    values, clear = gaps.mean[x, y], gaps.excludes_zero[x, y]
    for i, j, gap in zip(x[clear], y[clear], values[clear], strict=True):
        colour = "white" if abs(gap) > 0.7 * end else "black"
        how: dict = {"ha": "center", "va": "center_baseline", "size": "small", "in_layout": False}
        ax.text(i, j, f"{gap:+.2f}".replace("-", "−"), color=colour, **how)
    wide, tall = np.where(clear, 0.485, 0.16), np.where(clear, 0.46, 0.22)
    colours = {"array": values, "cmap": DIVERGING, "clim": (-end, end)}
    return boxes(ax, x - wide, x + wide, y - tall, y + tall, **colours)


def _name_groups(ax: Axes, known: Sequence[str], groups: list[int]) -> float:
    """A rule between groups, and each one's name beside its first row. Returns their inches."""
    if len(known) == 1:
        return 0
    firsts = {groups.index(g): labels.shorten(known[g], 24) for g in groups}
    left, right = ax.get_xlim()
    ax.hlines(np.array(list(firsts)) - 0.5, left, right, MUTED, linewidth=0.5, clip_on=False)
    for row, name in firsts.items():
        write(ax, name, right, row, (4, 0), color=MUTED)
    return room(firsts.values())
