"""The summary tree, as drawn beside the profiles, and the figure of its uncertainty."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from ...analysis.clades import commonest, divergence_times, sampled_trees, time_interval
from ...analysis.tables.labels import class_titles
from ...draws.result import Result
from ...draws.summary_tree import summary_tree
from ...trees.tree import Tree, members
from ..text import labels
from ..text.numbers import interval, percent
from ..text.trust import caveat
from .panels import Drawn, Tips, name_rows, notice, room, split, write
from .style import AMBER, BLUE, GREY, MUTED, ink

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
        time = float(divergence_times(tree)[i])
        first, second = sorted((int(tree.left[i]), int(tree.right[i])), key=lambda c: c & -c)
        above = visit(first, time)
        row = len(order) - 0.5
        below = visit(second, time)
        for side in (above, below):
            side[0] = side[0]._replace(parent_row=row)
        known = support is not None and result.run.model.tree == "learned" and clade != 2**k - 1
        share = float(support[i]) if known and support is not None else None
        return [Branch(clade, start, time, row, row, share), *above, *below]

    branches = visit(2**k - 1, 0.0)
    return Layout(order, branches)


def describe(result: Result, lengths: bool = True) -> str:
    """A sentence for a caption on what kind of tree this is."""
    if result.n_classes == 1:
        return ""
    if result.run.model.tree == "independent":
        return (
            "The tree is a hierarchical clustering of the fitted profiles, not part of the model."
        )
    if result.run.model.tree == "fixed":
        numbers = "; its numbers are branch lengths" if lengths else ""
        return f"The tree was fixed in advance{numbers}."
    sentences = ["The tree is the best supported (maximum clade credibility)."]
    if lengths:
        sentences.append("Numbers on it are branch lengths.")
    if result.n_classes > 2:
        sentences.append("A bold percentage is the share of sampled trees with that branch.")
    return " ".join(sentences)


def width(n_classes: int) -> float:
    """The inches that a tree needs when `lying`."""
    return float(np.clip(0.3 * n_classes, 1.6, 2.8))


def lying(ax: Axes, layout: Layout) -> None:
    """The tree, with its branch lengths, for the left of axes that have a row for each class."""
    origin = _origin(layout)
    _elbows(ax, layout, origin)
    name_rows(ax, [""] * len(layout.order), shown=False)
    ax.set(xlim=(origin, 1), xlabel="Divergence time")
    ax.locator_params(axis="x", nbins=3)
    digits, least = (3, 0.001) if layout.branches[0].end > 0.7 else (2, 0.01)
    for branch in layout.branches:
        length, start, end = branch.end - branch.start, max(branch.start, origin), branch.end
        label = f"{length:.{digits}f}" if length >= least / 2 else f"<{least:g}" if length else ""
        fits = room([label]) < width(len(layout.order)) * (end - start) / (1 - origin)
        small = {"size": "small", "color": MUTED}
        if fits:
            write(ax, label, (start + end) / 2, branch.row, (0, 5), ha="center", **small)
        else:
            write(ax, label, start if end == 1 else end, branch.row, (3, 5), **small)
        if branch.support is not None:
            shift = (3, 0) if fits else (3, -4)
            write(ax, percent(branch.support), end, branch.row, shift, size="small", weight="bold")


def hanging(ax: Axes, layout: Layout, step: int) -> None:
    """The tree, for the top of axes that have a class in every `step`th column."""
    origin = _origin(layout)
    _elbows(ax, layout, origin, step)
    ax.set(xlim=(-0.5, step * (len(layout.order) - 1) + 0.5), xticks=[])
    ax.set(ylim=(1, origin), ylabel="Time")
    ax.locator_params(axis="y", nbins=3)
    ax.spines["bottom"].set_visible(False)
    for branch in layout.branches:
        x = step * branch.row
        if step > 1 and branch.end < 1:
            ax.plot([x, x], [branch.end, 1], ":o", color=GREY, markevery=[0], mfc=ink(), mec=ink())
        if branch.support is not None:
            left = branch.row < branch.parent_row  # the side that the parent's line leaves free
            side, shift = ("right", (-3, 5)) if left else ("left", (3, 5))
            support = percent(branch.support)
            write(ax, support, x, branch.end, shift, ha=side, size="small", weight="bold")


def _origin(layout: Layout) -> float:
    """Weakly separated classes all part late. Shortening the stem leaves them room for labels."""
    root = layout.branches[0].end
    return max(-0.02, root - 0.25 * (1 - root))


def _elbows(ax: Axes, layout: Layout, origin: float, step: int = 0, **style: Any) -> None:
    """Time runs across, or with a `step` between columns, down. A shortened stem is dashed."""
    lines = np.array(
        [[(b.start, b.parent_row), (b.start, b.row), (b.end, b.row)] for b in layout.branches]
    )
    lines[..., 0] = lines[..., 0].clip(origin)
    lines = lines[..., ::-1] * [step, 1] if step else lines
    dashes = ["dashed" if b.start < origin else "solid" for b in layout.branches]
    ax.add_collection(LineCollection(list(lines), colors=ink(), linestyles=dashes, **style))


def uncertainty(result: Result, ax: Axes) -> Drawn:
    """Sampled trees behind the summary tree, and the clades that the draws most often hold."""
    k = result.n_classes
    if k == 1:
        return notice(ax, "With one class there is no tree.")
    layout, titles = lay_out(result), class_titles(result)
    trees, earliest = sampled_trees(result), layout.branches[0].end
    if trees is not None:
        earliest = min(earliest, float(divergence_times(trees).min()))
    origin, widths = max(0.0, earliest - 0.1 * (1 - earliest)), [4.0]
    if trees is None or result.run.model.tree != "learned":
        given = "The tree was fixed in advance, so it has no uncertainty."
        caption = given if result.run.model.tree == "fixed" else describe(result)
    else:
        _cloud(ax, layout, trees)
        ax.set_title("Sampled trees and their summary")
        caption = (
            "Black: the best-supported (maximum clade credibility) tree. Amber: a 95% interval for "
            "the time of each divergence, among the draws that have it. Blue: trees drawn "
            "from the posterior."
        )
        if k > 2:
            clades, support = commonest(trees, N_CLADES)
            widths.append(0.4 * max(len(clades), 3))
            _clades(split(ax, widths, [1])[1], layout, clades, support)
            caption += (
                " Right: each column is a set of classes, over the share of draws in which they "
                "have a branch to themselves (a clade). Black ones are in the summary tree, and "
                "grey ones are its rivals."
            )
    _elbows(ax, layout, origin, linewidths=1.4, zorder=3)
    names = [labels.wrap(titles[leaf], 26) for leaf in layout.order]
    ax.yaxis.tick_right()
    name_rows(ax, names)
    ax.set(xlim=(origin, 1), xlabel="Divergence time")
    height = k * float(np.clip(2.6 / k, 0.32, 0.55)) + 0.7
    return Drawn(sum(widths) + room(names) + 0.4, height, f"{caption} {caveat(result)}")


def _cloud(ax: Axes, layout: Layout, trees: Tree) -> None:
    drawn = np.unique(np.linspace(0, len(trees.depth) - 1, N_SAMPLED).astype(int))
    lines = [_slanted(Tree(*(field[draw] for field in trees)), layout.order) for draw in drawn]
    tips = Tips(ax)
    ax.add_collection(LineCollection(lines, colors=BLUE, linewidths=0.6, alpha=0.1))
    for branch in layout.branches:
        bounds = time_interval(trees, branch.clade)
        if bounds is None:
            continue
        ax.hlines(branch.row, *bounds, AMBER, linewidth=4.5, alpha=0.85)
        ax.plot(branch.end, branch.row, "o", color=ink())
        time = interval(branch.end, *bounds)
        tips.add(*bounds, branch.row - 0.2, branch.row + 0.2, "Divergence time", time)


def _slanted(tree: Tree, order: list[int]) -> np.ndarray:
    """(points, 2) a broken line from each divergence to its sides, each at its leaves' mean row."""
    clades = tree.left | tree.right
    time_of = dict(zip(clades.tolist(), divergence_times(tree), strict=True))
    forks = np.column_stack([tree.left, clades, tree.right])
    inside = members(forks, len(order))
    times = [[time_of.get(clade, 1.0) for clade in fork] for fork in forks.tolist()]
    points = np.dstack([times, inside @ np.argsort(order) / inside.sum(axis=-1)])
    return np.pad(points, [(0, 0), (0, 1), (0, 0)], constant_values=np.nan).reshape(-1, 2)


def _clades(ax: Axes, layout: Layout, clades: np.ndarray, support: np.ndarray) -> None:
    chosen = {branch.clade for branch in layout.branches}
    for x, clade in enumerate(clades):
        rows = np.flatnonzero([clade >> leaf & 1 for leaf in layout.order])
        ax.plot([x] * len(rows), rows, "o-", color=ink() if clade in chosen else GREY, markersize=6)
    ax.hlines(range(len(layout.order)), -0.5, len(clades) - 0.5, GREY, linewidth=0.3, zorder=1)
    name_rows(ax, [""] * len(layout.order), shown=False)
    ax.set_xticks(range(len(clades)), map(percent, support))
    ax.set(xlim=(-0.5, len(clades) - 0.5), xlabel="Support")
