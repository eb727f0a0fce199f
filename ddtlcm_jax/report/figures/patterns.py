"""The heat map that diet papers print: items by classes, under the tree; and the tree's nodes."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from ...draws.result import Result
from .. import patterns
from ..patterns import Gaps
from ..text import labels, presentation
from . import tree
from .panels import LETTER, LINE, Drawn, Tips, boxes, name_rows, notice, room, split, write
from .style import DIVERGING, MUTED

ROW = 0.17  # inches
MOST_ROWS = 52  # more go on to another band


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
    return _heat_map(result, ax, patterns.of_tree(result)[0], items, "the population", about)


def branches(result: Result, ax: Axes, items: Sequence[str] | None = None) -> Drawn:
    """What changes along the branch that ends over each column."""
    about = "What rises (red) or falls (blue) along the branch that leads to each class or node"
    return _heat_map(result, ax, patterns.of_tree(result)[1], items, "the node above", about)


def _heat_map(
    result: Result, ax: Axes, gaps: Gaps, items: Sequence[str] | None, origin: str, about: str
) -> Drawn:
    own, chosen = patterns.measures(result), presentation.chosen_items(result.data, items)
    rows = [m for m, measure in enumerate(own) if measure.column.item in chosen]
    if not rows:
        return notice(ax, "These items have under two levels, so classes cannot differ on them.")
    layout, inner = tree.lay_out(result), len(gaps.mean) > result.n_classes
    points, titles = layout.order, patterns.titles(result)
    if inner:  # a divergence lies between the rows of its two sides, so it has a column there
        clades = patterns.clades(result)
        points = [clades.index(b.clade) for b in sorted(layout.branches, key=lambda b: b.row)]
    letters = min(max(8, *(labels.length(x) for p in points for x in titles[p].split())), 15)
    columns = [labels.wrap(titles[point], letters, 4) for point in points]
    if not inner:
        shares = result.pooled.pi[0].mean(axis=0, dtype=float)[points]
        columns = [f"{x}\n{presentation.percent(p)}" for x, p in zip(columns, shares, strict=True)]
    # From every item, so that figures of different items share their scale.
    end = float(np.clip(np.ceil(4 * np.abs(gaps.mean).max()) / 4, 0.25, 1.5))

    bands = np.array_split(rows, -(-len(rows) // MOST_ROWS))
    widths = [max(LETTER * (letters + 1) * len(points), 2)] * len(bands)
    heights = [float(np.clip(0.16 * result.n_classes, 0.7, 1.4)), ROW * len(bands[0])]
    axes, width = split(ax, widths, heights, main=len(bands)), sum(widths)
    for band, above, below in zip(bands, axes[: len(bands)], axes[len(bands) :], strict=True):
        tree.hanging(above, layout, 2 if inner else 1)
        cells = Gaps(*(x[points][:, band] for x in gaps))
        coloured = _cells(below, cells, end)
        name_rows(below, names := [labels.shorten(own[m].name, 46) for m in band])
        below.set_xticks(range(len(points)), columns)
        below.set(xlim=(-0.5, len(points) - 0.5), ylim=(len(bands[0]) - 0.5, -0.5))
        below.tick_params(axis="x", length=0, labeltop=True, labelbottom=False)
        below.spines[:].set_visible(False)
        below.grid(False)
        groups = _name_groups(below, result.data.groups, [own[m].column.group for m in band])
        width += max(room(names), 0.5) + groups + 0.25
        tips = Tips(below)
        for i, j in () if inner else np.ndindex(cells.mean.shape):
            gap = presentation.interval(*(x.item(i, j) for x in cells))
            tips.add(i - 0.5, i + 0.5, j - 0.5, j + 0.5, own[band[j]].name, titles[points[i]], gap)
    ax.figure.colorbar(
        coloured,
        ax=axes[len(bands) :],
        location="bottom",
        label=f"Standard deviations from {origin}",
        ticks=np.linspace(-end, end, 5 if end % 0.5 == 0 else 3),
        extend="both" if np.abs(gaps.mean).max() > end else "neither",
        shrink=min(1, 2.5 / sum(widths)),
        fraction=0.15 / heights[1],
        pad=0.08 / heights[1],
    )
    caption = [
        f"{about}, in standard deviations of the item.",
        "Ordered levels are scored 0, 1, 2 and so on." * any(not own[m].level for m in rows),
        "A small patch with no number is uncertain: its 95% interval includes 0.",
        "Under each class is its prevalence." * (not inner),
        tree.describe(result, lengths=False),
        presentation.caveat(result),
    ]
    height = sum(heights) + LINE * max(name.count("\n") for name in columns) + 1.1
    return Drawn(width, height, " ".join(caption))


def _cells(ax: Axes, gaps: Gaps, end: float) -> PolyCollection:
    """An uncertain cell keeps its colour, in a smaller patch. The root has no change to show."""
    x, y = np.nonzero((gaps.upper > gaps.lower) | (gaps.mean != 0))
    values, clear = gaps.mean[x, y], gaps.clear[x, y]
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
