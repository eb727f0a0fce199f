"""The heat map that diet papers print: items by classes, under the tree; and the tree's nodes."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from ...draws.result import Result
from .. import fonts, patterns, presentation
from ..colours import BLACK, DIVERGING, MUTED, WASH, WHITE, blend
from ..patterns import Gaps
from ..sheet import SIZE, Panel, Scale, Sheet, named, notice
from . import tree

ROW = 0.17  # inches
MOST_ROWS = 52  # more go on to another band


def classes(result: Result, items: Sequence[str] | None = None) -> Sheet:
    """How far each class lies above or below the population."""
    if result.n_classes == 1:
        return notice("One class is the whole population, so it differs from it in nothing.")
    about = "How far each class lies above (red) or below (blue) the population"
    return _heat_map(result, patterns.of_classes(result), items, "the population", about)


def ancestors(result: Result, items: Sequence[str] | None = None) -> Sheet:
    """The same, with a column under each inner node."""
    about = (
        "How far each class, and the pattern at each node of the tree, lies above (red) or below "
        "(blue) the population"
    )
    return _heat_map(result, patterns.of_tree(result)[0], items, "the population", about)


def branches(result: Result, items: Sequence[str] | None = None) -> Sheet:
    """What changes along the branch that ends over each column."""
    about = "What rises (red) or falls (blue) along the branch that leads to each class or node"
    return _heat_map(result, patterns.of_tree(result)[1], items, "the node above", about)


def _heat_map(
    result: Result, gaps: Gaps, items: Sequence[str] | None, origin: str, about: str
) -> Sheet:
    own, chosen = patterns.measures(result), presentation.chosen_items(result.data, items)
    rows = [m for m, measure in enumerate(own) if measure.column.item in chosen]
    if not rows:
        return notice("These items have under two levels, so the classes cannot differ on them.")
    layout, inner = tree.lay_out(result), len(gaps.mean) > result.n_classes
    points = layout.order
    if inner:  # a divergence lies between the rows of its two sides, so it has a column there
        clades = patterns.clades(result)
        points = [clades.index(b.clade) for b in sorted(layout.branches, key=lambda b: b.row)]
    titles = patterns.titles(result)
    widest = max(fonts.width(word, SIZE) for point in points for word in titles[point].split())
    pitch = float(np.clip(widest + 0.08, 0.56 if len(points) > 7 else 0.62, 1.1))
    names = ["\n".join(fonts.wrap(titles[point], SIZE, pitch - 0.06, 4)) for point in points]
    if not inner:
        shares = result.pooled.pi[0].mean(axis=0, dtype=float)[points]
        names = [f"{x}\n{presentation.percent(p)}" for x, p in zip(names, shares, strict=True)]
    end = float(np.clip(np.ceil(4 * np.abs(gaps.mean[:, rows]).max()) / 4, 0.25, 1.5))
    ticks = np.linspace(-end, end, 5 if end % 0.5 == 0 else 3).tolist()
    scale = Scale(blend(DIVERGING, 41), ticks, f"Standard deviations from {origin}")

    bands, maps = np.array_split(rows, -(-len(rows) // MOST_ROWS)), []
    for band in bands:
        y = named([fonts.shorten(own[m].name, SIZE, 2.6) for m in band])
        y = y._replace(limits=(len(bands[0]) - 0.5, -0.5))
        panel = Panel(pitch * len(points), ROW * len(bands[0]), named(names, False, far=True), y)
        cells = Gaps(*(x[points][:, band] for x in gaps))
        _cells(panel, cells, scale)
        _groups(panel, result.data.groups, [own[m].column.group for m in band])
        for i, j in () if inner else np.ndindex(cells.mean.shape):
            gap = presentation.interval(*(x.item(i, j) for x in cells))
            panel.tip(i - 0.5, i + 0.5, j - 0.5, j + 0.5, own[band[j]].name, titles[points[i]], gap)
        maps.append(panel)
    caption = [
        f"{about}, in standard deviations of the item.",
        "Ordered levels are scored 0, 1, 2 and so on." * any(not own[m].level for m in rows),
        "A small patch with no number is uncertain: its 95% interval includes 0.",
        "Under each class is its prevalence." * (not inner),
        tree.describe(result, lengths=False),
        presentation.caveat(result),
    ]
    above = [tree.hanging(layout, maps[0], 2 if inner else 1) for _ in maps]
    return Sheet([above, maps], " ".join(filter(None, caption)), scale=scale, main=(1, 0))


def _cells(panel: Panel, gaps: Gaps, scale: Scale) -> None:
    """An uncertain cell keeps its colour, in a smaller patch. The root has no change to show."""
    x, y = np.indices(gaps.mean.shape) + np.where(gaps.upper > gaps.lower, 0, np.nan)
    panel.boxes(x - 0.485, x + 0.485, y - 0.46, y + 0.46, WASH)
    wide, tall = np.where(gaps.clear, 0.485, 0.16), np.where(gaps.clear, 0.46, 0.22)
    panel.boxes(x - wide, x + wide, y - tall, y + tall, scale.of(gaps.mean))
    for i, j in np.argwhere(gaps.clear).tolist():
        gap = gaps.mean[i, j]
        colour = WHITE if abs(gap) > 0.7 * scale.ticks[-1] else BLACK
        panel.write(i, j, f"{gap:+.2f}".replace("-", "−"), 7, "center", colour)


def _groups(panel: Panel, names: Sequence[str], groups: list[int]) -> None:
    """A rule between groups, and each one's name beside its first row."""
    left, right = panel.x.limits
    for group, _ in groupby(groups if len(names) > 1 else ()):
        row = groups.index(group)
        panel.segments(left, right, row - 0.5, row - 0.5, MUTED, 0.5)
        panel.write(
            right, row, fonts.shorten(names[group], 7.5, 1.5), 7.5, colour=MUTED, shift=(4, 0)
        )
