"""The summary tree, as drawn beside the profiles, and the figure of its uncertainty."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...draws.result import Result
from ...draws.summary_tree import summary_tree
from ...trees.tree import Tree, members
from .. import fonts
from ..colours import AMBER, BLUE, GREY, INK, MUTED
from ..presentation import caveat, class_titles, interval, percent
from ..sheet import SIZE, Axis, Panel, Sheet, bare, named, notice

N_SAMPLED = 120  # trees in the cloud
N_CLADES = 12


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


def describe(result: Result, lengths: bool = True) -> str:
    """A sentence for a caption on what kind of tree this is."""
    if result.n_classes == 1:
        return ""
    if result.run["tree"] == "independent":
        return (
            "The tree is a hierarchical clustering of the fitted profiles, not part of the model."
        )
    if result.run["tree"] == "fixed":
        return f"The tree was fixed in advance{'; its numbers are branch lengths' * lengths}."
    said = ["Numbers on it are branch lengths."] * lengths
    said += ["A bold percentage is the share of sampled trees with that branch."] * (
        result.n_classes > 2
    )
    return " ".join(["The tree is the best supported (maximum clade credibility).", *said])


def lying(layout: Layout, beside: Panel) -> Panel:
    """The tree, with its branch lengths, for the left of a panel that has a row for each class."""
    time, width = (
        _time(layout, "Divergence time"),
        float(np.clip(0.3 * len(layout.order), 1.6, 2.8)),
    )
    origin, panel = time.limits[0], Panel(width, beside.height, time, bare(beside.y.limits))
    digits, least = (3, 0.001) if layout.branches[0].end > 0.7 else (2, 0.01)
    for branch, times, rows in _elbows(layout, origin):
        panel.curve(times, rows, INK, 1.1, dashed=branch.start < origin)
        length, (_, start, end) = branch.end - branch.start, times
        label = f"{length:.{digits}f}" if length >= least / 2 else f"<{least:g}" if length else ""
        fits = fonts.width(label, 7) + 0.05 < width * (end - start) / (1 - origin)
        if fits:
            panel.write((start + end) / 2, branch.row, label, 7, "center", MUTED, shift=(0, 5.5))
        else:
            at = start if branch.end == 1 else end
            panel.write(at, branch.row, label, 7, colour=MUTED, shift=(3, 5.5))
        if branch.support is not None:
            support = percent(branch.support)
            panel.write(end, branch.row, support, 7.5, bold=True, shift=(3, -4 * (not fits)))
    return panel


def hanging(layout: Layout, over: Panel, step: int) -> Panel:
    """The tree, for the top of a panel that has a class in every `step`th column."""
    time = _time(layout, "Time")
    origin, height = time.limits[0], float(np.clip(0.16 * len(layout.order), 0.7, 1.4))
    panel = Panel(over.width, height, bare(over.x.limits), time._replace(limits=(1, origin)))
    for branch, times, rows in _elbows(layout, origin):
        panel.curve(step * rows, times, INK, 1.1, dashed=branch.start < origin)
        if step > 1 and branch.end < 1:
            panel.dots(step * branch.row, branch.end)
            panel.segments(
                step * branch.row, step * branch.row, branch.end, 1, GREY, 0.6, dashed=True
            )
        if branch.support is not None:
            left = branch.row < branch.parent_row  # the side that the parent's line leaves free
            align, shift = ("right", -3) if left else ("left", 3)
            support = percent(branch.support)
            panel.write(
                step * branch.row, branch.end, support, 7, align, bold=True, shift=(shift, 5.5)
            )
    return panel


def _time(layout: Layout, label: str) -> Axis:
    """Weakly separated classes all part late. Shortening the stem leaves them room for labels."""
    root = layout.branches[0].end
    return Axis((max(-0.02, root - 0.25 * (1 - root)), 1), label, size=7)


def _elbows(layout: Layout, origin: float) -> Iterator[tuple[Branch, np.ndarray, np.ndarray]]:
    """Each branch, and the times and rows of the three corners of its line."""
    for b in layout.branches:
        start = max(b.start, origin)
        yield b, np.array([start, start, b.end]), np.array([b.parent_row, b.row, b.row])


def uncertainty(result: Result) -> Sheet:
    """Sampled trees behind the summary tree, and the clades that the draws most often hold."""
    k = result.n_classes
    if k == 1:
        return notice("With one class there is no tree.")
    layout, titles = lay_out(result), class_titles(result)
    sampled, earliest = result.pooled.tree, layout.branches[0].end
    if sampled is not None:
        earliest = min(earliest, float(-np.expm1(-sampled.depth.min())))
    origin = max(0.0, earliest - 0.1 * (1 - earliest))
    names = ["\n".join(fonts.wrap(titles[leaf], SIZE, 1.7, 2)) for leaf in layout.order]
    height = k * float(np.clip(2.6 / k, 0.32, 0.55))
    panel = Panel(4, height, Axis((origin, 1), "Divergence time"), named(names, far=True))
    sheet = Sheet([[panel]])
    if sampled is None or result.run["tree"] != "learned":
        given = "The tree was fixed in advance, so it has no uncertainty."
        sheet.caption = given if result.run["tree"] == "fixed" else describe(result)
    else:
        trees = Tree(*(field[0] for field in sampled))
        _cloud(panel, layout, trees)
        panel.title = "Sampled trees and their summary"
        sheet.caption = (
            "Black: the best-supported (maximum clade credibility) tree. Amber: a 95% interval for "
            "the time of each divergence, among the draws that have it. Blue: trees drawn "
            "from the posterior."
        )
        if k > 2:
            sheet.rows[0].append(_clade_matrix(layout, trees.left | trees.right, height))
            sheet.caption += (
                " Right: each column is a set of classes, under the share of draws in which they "
                "have a branch to themselves (a clade). Black ones are in the summary tree, and "
                "grey ones are its rivals."
            )
    for branch, times, rows in _elbows(layout, origin):
        panel.curve(times, rows, INK, 1.4, dashed=branch.start < origin)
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


def _clade_matrix(layout: Layout, clades: np.ndarray, height: float) -> Panel:
    k, chosen = len(layout.order), {branch.clade for branch in layout.branches}
    found, counts = np.unique(clades[clades != 2**k - 1], return_counts=True)
    best = np.argsort(-counts, kind="stable")[:N_CLADES]
    x = named([percent(n / len(clades)) for n in counts[best]], False, far=True, size=7.5)
    panel = Panel(0.38 * max(len(best), 3), height, x, bare((k - 0.5, -0.5)), "Support")
    panel.stripes(k)
    for i, clade in enumerate(found[best]):
        rows = np.flatnonzero([clade >> leaf & 1 for leaf in layout.order])
        colour = INK if clade in chosen else GREY
        panel.segments(i, i, rows.min(), rows.max(), colour, 1.2)
        panel.dots(i, rows, colour, 6)
    return panel
