"""The summary tree, as drawn beside the profiles, and the figure of its uncertainty."""

from typing import NamedTuple

import numpy as np

from ...draws.result import Result
from ...draws.summary_tree import summary_tree
from ...trees.tree import Tree, members
from .. import fonts
from ..colours import AMBER, BLUE, GREY, INK, MUTED, RULE, WASH
from ..marks import Panel
from ..presentation import caveat, class_titles, interval, percent
from ..sheet import SIZE, Sheet, notice

N_SAMPLED = 120  # trees in the cloud
N_CLADES = 12
TICK_STEPS = (1e-5, 1e-4, 1e-3, 0.005, 0.02, 0.05, 0.1, 0.2, 0.25)


class Branch(NamedTuple):
    """The branch that leads to a clade. Rows count leaves from the top, from 0."""

    clade: int
    start: float  # times
    end: float
    row: float
    parent_row: float
    support: float | None  # None for leaves, for the root, and if the tree was not learned


class Layout(NamedTuple):
    order: list[int]  # the class in each row
    branches: list[Branch]  # the stem first


def lay_out(result: Result) -> Layout:
    """Put each divergence between the rows of its two sides, where no other line passes."""
    k = result.n_classes
    if k == 1:
        return Layout([0], [])
    tree, support = summary_tree(result)
    nodes = {int(clade): i for i, clade in enumerate(tree.left | tree.right)}
    order: list[int] = []

    def visit(clade: int, start: float) -> list[Branch]:
        if clade not in nodes:
            order.append(clade.bit_length() - 1)
            return [Branch(clade, start, 1.0, len(order) - 1, 0, None)]
        i = nodes[clade]
        time = float(-np.expm1(-tree.depth[i]))
        first, second = sorted((int(tree.left[i]), int(tree.right[i])), key=lambda c: c & -c)
        above = visit(first, time)
        row = len(order) - 0.5
        below = visit(second, time)
        for side in (above, below):
            side[0] = side[0]._replace(parent_row=row)
        known = support is not None and result.run["tree"] == "learned" and clade != 2**k - 1
        share = float(support[i]) if known and support is not None else None
        return [Branch(clade, start, time, row, row, share), *above, *below]

    branches = visit(2**k - 1, 0.0)
    return Layout(order, branches)


def describe(result: Result) -> str:
    """A sentence for a caption on what kind of tree this is."""
    if result.n_classes == 1:
        return ""
    if result.run["tree"] == "independent":
        return (
            "The tree is a hierarchical clustering of the fitted profiles, not part of the model."
        )
    if result.run["tree"] == "fixed":
        return "The tree was fixed in advance; its numbers are branch lengths."
    support = " and, in bold, clade support" if result.n_classes > 2 else ""
    return f"The maximum clade credibility tree has branch lengths{support}."


def dendrogram(
    sheet: Sheet, layout: Layout, right: float, top: float, width: float, pitch: float
) -> None:
    """Draw a labelled tree whose leaves end at `right`, `pitch` inches apart from height `top`."""
    # Weakly separated classes all part late. Shortening the stem leaves them room for labels.
    root = layout.branches[0].end
    origin = max(0.0, root - 0.25 * (1 - root))

    digits, least = (3, 0.001) if root > 0.7 else (2, 0.01)

    def x(time: float) -> float:
        return right - width * (1 - max(time, origin)) / (1 - origin)

    for branch in layout.branches:
        start, end, y = x(branch.start), x(branch.end), top + pitch * branch.row
        cut = branch.start < origin
        ys = [top + pitch * branch.parent_row, y, y]
        sheet.canvas.curve([start, start, end], ys, INK, 1.1, dashed=cut)
        length = branch.end - branch.start
        label = f"{length:.{digits}f}" if length >= least / 2 else f"<{least:g}" if length else ""
        fits = fonts.width(label, 7) + 0.05 < end - start
        if fits:
            sheet.write((start + end) / 2, y - 0.075, label, 7, align="center", colour=MUTED)
        else:
            at = start if branch.end == 1 else end
            sheet.write(at + 0.04, y - 0.075, label, 7, colour=MUTED)
        if branch.support is not None:
            sheet.write(end + 0.04, y + 0.04 * (not fits), percent(branch.support), 7.5, bold=True)

    axis = top + pitch * (len(layout.order) - 0.5)
    step = next(step for step in TICK_STEPS if 1 - origin < 4.9 * step)
    ticks = [t for t in 1 - step * np.arange(5) if t >= origin - 1e-9]
    places = [x(t) for t in ticks]
    sheet.canvas.segments(right - width, right, axis, axis, RULE)
    sheet.canvas.segments(places, places, axis, axis + 0.04, RULE)
    for tick, place in zip(ticks, places, strict=True):
        sheet.write(place, axis + 0.11, f"{tick:.5g}", 7, align="center", colour=MUTED)
    sheet.write(right - width / 2, axis + 0.27, "Divergence time", align="center", colour=MUTED)
    sheet.reserve(right - width, axis)


def uncertainty(result: Result) -> Sheet:
    """Sampled trees behind the summary tree, and the clades that the draws most often hold."""
    k = result.n_classes
    if k == 1:
        return notice("With one class there is no tree.")
    layout, sheet = lay_out(result), Sheet()
    pitch, width = float(np.clip(2.6 / k, 0.3, 0.55)), 4.0
    sampled, earliest = result.pooled.tree, layout.branches[0].end
    if sampled is not None:
        earliest = min(earliest, float(-np.expm1(-sampled.depth.min())))
    origin = max(0.0, earliest - 0.1 * (1 - earliest))
    panel = sheet.panel(0, 0, width, k * pitch, (origin, 1), (k - 0.5, -0.5))
    sheet.x_axis(panel, "Divergence time")
    titles = class_titles(result)
    for i, leaf in enumerate(layout.order):
        sheet.lines(width + 0.1, (i + 0.5) * pitch, fonts.wrap(titles[leaf], SIZE, 1.7, 2))
    if sampled is None or result.run["tree"] != "learned":
        given = "The tree was fixed in advance, so it has no uncertainty."
        sheet.caption = given if result.run["tree"] == "fixed" else describe(result)
    else:
        trees = Tree(*(field[0] for field in sampled))
        _cloud(panel, layout, trees)
        sheet.title(panel, "Sampled trees and their summary")
        sheet.caption = (
            "Black: the maximum clade credibility tree. Amber: a 95% interval for the time of each "
            "divergence, among the draws that have it. Blue: trees drawn from the posterior."
        )
        if k > 2:
            _clade_matrix(sheet, layout, trees.left | trees.right, sheet.right + 0.3, pitch)
            sheet.caption += (
                " Right: each column is a set of classes, under the share of draws in which they "
                "form a clade. Black ones are in the summary tree, and grey ones are its rivals."
            )
    for b in layout.branches:
        start = max(b.start, origin)
        times, rows = [start, start, b.end], [b.parent_row, b.row, b.row]
        panel.curve(times, rows, INK, 1.4, dashed=start > b.start)
    sheet.caption += f" {caveat(result)}"
    return sheet


def _cloud(panel: Panel, layout: Layout, trees: Tree) -> None:
    clades, times = trees.left | trees.right, -np.expm1(-trees.depth)
    for s in np.unique(np.linspace(0, len(times) - 1, N_SAMPLED).astype(int)):
        x0, x1, y0, y1 = _slanted(Tree(*(field[s] for field in trees)), layout.order)
        panel.segments(x0, x1, y0, y1, BLUE, 0.6, alpha=0.1)
    for branch in layout.branches:
        when, row = times[clades == branch.clade], branch.row
        if len(when):
            lower, upper = np.quantile(when, [0.025, 0.975])
            panel.segments(lower, upper, row, row, AMBER, 4.5, alpha=0.85)
            panel.dots(branch.end, row)
            time = interval(branch.end, lower, upper)
            panel.tip(lower, upper, row - 0.2, row + 0.2, "Divergence time", time)


def _slanted(tree: Tree, order: list[int]) -> tuple[np.ndarray, ...]:
    """Straight lines from each divergence to its two sides, each at its leaves' mean row."""
    rows, times = np.argsort(order), -np.expm1(-tree.depth)
    parents, sides = np.tile(tree.left | tree.right, 2), np.concatenate([tree.left, tree.right])
    time_of = dict(zip((tree.left | tree.right).tolist(), times, strict=True))
    inside = members(np.stack([parents, sides]), len(order))
    y0, y1 = inside @ rows / inside.sum(axis=-1)
    return np.tile(times, 2), np.array([time_of.get(c, 1.0) for c in sides.tolist()]), y0, y1


def _clade_matrix(sheet: Sheet, layout: Layout, clades: np.ndarray, x: float, pitch: float) -> None:
    k, step = len(layout.order), 0.33
    chosen = {branch.clade for branch in layout.branches}
    found, counts = np.unique(clades[clades != 2**k - 1], return_counts=True)
    best = np.argsort(-counts, kind="stable")[:N_CLADES]
    rows = (np.arange(k) + 0.5) * pitch
    sheet.canvas.boxes(x, x + step * len(best), rows - 0.1, rows + 0.1, WASH)
    for i, (clade, share) in enumerate(zip(found[best], counts[best] / len(clades), strict=True)):
        at, colour = x + (i + 0.5) * step, INK if clade in chosen else GREY
        ys = rows[[bool(clade >> leaf & 1) for leaf in layout.order]]
        sheet.canvas.segments(at, at, ys.min(), ys.max(), colour, 1.2)
        sheet.canvas.dots(at, ys, colour, 6)
        sheet.write(at, 0.04, percent(share), 7.5, align="center", bold=clade in chosen)
    sheet.write(x, -0.124, "Support for clades", 8.5, bold=True)
    sheet.reserve(x, 0, step * len(best))
