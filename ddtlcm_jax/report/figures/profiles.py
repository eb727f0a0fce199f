"""A tree beside each class's response probabilities, as bars or as a heat map."""

import math
from collections.abc import Sequence
from itertools import groupby

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh

from ...analysis import estimates
from ...analysis.intervals import Estimates
from ...analysis.levels import ShownLevels, common_level, shown_levels
from ...analysis.tables.labels import class_titles
from ...draws.result import Result
from ...errors import InputError
from ..text import labels, numbers, trust
from . import tree
from .options import chosen_items
from .panels import (
    LETTER,
    LINE,
    Drawn,
    Key,
    Tips,
    boxes,
    in_rows,
    key_height,
    name_rows,
    room,
    split,
)
from .style import MUTED, SEQUENTIAL, WASH, hue, ink, shades

WIDEST = 9.6  # inches of bars in a band; more items go on to another band
MAX_NAMED = 300  # past this many columns, names give way to thin bars
MOST_THIN, MOST_SINGLE, MOST_STACKED = 500, 88, 60  # bars of each sort in a band
MAX_KEYS = 12  # different sets of levels that the legend spells out
BAR, TALL = 0.8, 0.8  # of a column's width, and of a row's height


def bars(
    result: Result, ax: Axes, items: Sequence[str] | None = None, level: str | None = None
) -> Drawn:
    """The tree, and a row of bars for each class. `items` chooses the items to draw."""
    shown = _choose(result, items, level)
    level, stacked = common_level(shown), _any_stacked(shown)
    parts, key = bands(shown), _level_key(shown, labels.short_labels(result.data))
    pitch = _pitch(len(parts[0]), 0.16 if stacked else 0.108)
    height = float(np.clip(4.2 / result.n_classes, 0.5, 1.15))
    axes, drawn = _frame(result, ax, parts, pitch, height, key)
    for panel, band in zip(axes, parts, strict=True):
        _bars(panel, result, band, pitch)

    what = "each level" if stacked else _level_in_words(level)
    caption = [f"Bars are posterior mean probabilities of {what}."]
    if stacked:
        caption.append("Levels run from the first (pale, at the top) to the last (dark).")
    if stacked and any(len(column.levels) == 1 for column in shown):
        caption.append("An item with a single bar has its level after its name.")
    all_fit = all(_has_room(column, pitch) for column in shown)
    lines = "Lines" if all_fit else "Lines, where they fit,"
    quantity = "stacked total" if stacked else "probability"
    caption.append(f"{lines} are 95% intervals for each {quantity}.")
    return Drawn(drawn.width + 0.3, drawn.height, " ".join([*caption, drawn.caption]))


def heatmap(
    result: Result, ax: Axes, items: Sequence[str] | None = None, level: str | None = None
) -> Drawn:
    """The profiles as a heat map, with a column for each level of an item that has several."""
    cells = [
        column._replace(levels=(name,), categories=(category,))
        for column in _choose(result, items, level)
        for name, category in reversed(list(zip(column.levels, column.categories, strict=True)))
    ]
    if not cells:
        raise InputError("Nobody answered the items chosen for the heat map. Choose other items.")
    parts, level = bands(cells), common_level(cells)
    pitch = min(_pitch(len(parts[0]), 0.108), 0.6)
    axes, drawn = _frame(result, ax, parts, pitch, 0.5)
    mean = estimates.profile_estimates(result).mean[tree.lay_out(result).order]
    for panel, band in zip(axes, parts, strict=True):
        mesh = _cells(panel, band, mean[:, [column.categories[0] for column in band]], pitch)
    shrink = min(1, 2 / (0.5 * result.n_classes * len(parts)))
    ax.figure.colorbar(mesh, ax=axes, label="Probability", shrink=shrink, pad=0.015)
    caption = f"Cells are posterior mean probabilities of {_level_in_words(level)}. {drawn.caption}"
    return Drawn(drawn.width + 0.9, drawn.height, caption)


def bands(shown: list[ShownLevels]) -> list[list[ShownLevels]]:
    """Split the columns evenly into bands that each fit the width of a page."""
    if len(shown) > MAX_NAMED:
        most = MOST_THIN
    elif _any_stacked(shown):
        most = MOST_STACKED
    else:
        most = MOST_SINGLE
    n_bands = math.ceil(len(shown) / most)
    return in_rows(shown, math.ceil(len(shown) / n_bands))


def _any_stacked(shown: list[ShownLevels]) -> bool:
    return any(len(column.levels) > 1 for column in shown)


def _level_in_words(level: str | None) -> str:
    return f"the answer “{level}”" if level else "the level named"


def _cells(ax: Axes, band: list[ShownLevels], values: np.ndarray, pitch: float) -> QuadMesh:
    """A heat map of probabilities (K, columns), with a gap after each item."""
    n_rows, n_columns = values.shape
    x_edges, y_edges = np.arange(n_columns + 1) - 0.5, np.arange(n_rows + 1) - 0.5
    mesh = ax.pcolormesh(x_edges, y_edges, values, cmap=SEQUENTIAL)
    mesh.set_clim(0, 1)
    ends_item = np.diff([column.item for column in band], append=-1) != 0
    gap = min(10 * pitch, 1.5)
    ax.vlines(x_edges[1:][ends_item], -0.5, n_rows - 0.5, ax.get_facecolor(), linewidth=gap)
    if pitch >= 0.3:  # there is room for a number
        for (y, x), value in np.ndenumerate(values):
            colour = "white" if value > 0.6 else "black"
            ax.text(x, y, f"{value:.2f}", color=colour, ha="center", va="center", in_layout=False)
    return mesh


def _choose(result: Result, items: Sequence[str] | None, level: str | None) -> list[ShownLevels]:
    chosen = chosen_items(result.data, items)
    return [column for column in shown_levels(result.data, level) if column.item in chosen]


def _pitch(n_columns: int, least: float) -> float:
    """A column's width in inches."""
    return min(max(7 / n_columns, least), 1.1, WIDEST / n_columns)


def _frame(
    result: Result,
    ax: Axes,
    parts: list[list[ShownLevels]],
    pitch: float,
    row: float,
    key: Key | None = None,
) -> tuple[list[Axes], Drawn]:
    """For each band, the tree and empty axes with the names of classes, items and groups."""
    layout, n_classes, n_columns = tree.lay_out(result), result.n_classes, len(parts[0])
    shown = [column for band in parts for column in band]
    level, are_named = common_level(shown), len(shown) <= MAX_NAMED
    classes, item_names = _class_names(result, layout, row), labels.short_labels(result.data)

    heights = [n_classes * row] * len(parts)
    if n_classes == 1:
        widths = [n_columns * pitch]
        panels = split(ax, widths, heights, key=key)
    else:
        widths = [tree.width(n_classes), n_columns * pitch]
        axes = split(ax, widths, heights, main=1, key=key)
        panels = axes[1::2]
        for beside in axes[::2]:
            tree.lying(beside, layout)

    height = key_height(key)
    for panel, band in zip(panels, parts, strict=True):
        name_rows(panel, classes)
        names = [_label(column, item_names[column.item], level) for column in band]
        below = _name_items(panel, names if are_named else [], pitch)
        panel.set_xlim(-0.5, n_columns - 0.5)
        panel.spines[:].set_visible(False)
        panel.grid(False)
        height += n_classes * row + 0.2 + max(below, 0.35)
        if len(result.data.groups) > 1:
            groups = [column.group for column in band]
            height += _name_groups(panel, result.data.groups, groups, pitch)
    return panels, Drawn(sum(widths) + room(classes) + 0.4, height, _caption(result, are_named))


def _class_names(result: Result, layout: tree.Layout, row_height: float) -> list[str]:
    """For each row, its class's title over its prevalence."""
    titles, shares, names = class_titles(result), estimates.prevalence(result), []
    for leaf in layout.order:
        mean, lower, upper = shares.loc[leaf, ["mean", "lower", "upper"]]
        share = f"{numbers.percent(mean)} ({100 * lower:.0f}–{100 * upper:.0f})"
        title = labels.wrap(titles[leaf], 24, most=int(row_height / 0.15) - 1)
        names.append(f"{title}\n{share if result.n_classes > 1 else 'Everyone'}")
    return names


def _caption(result: Result, are_named: bool) -> str:
    sentences = []
    if result.n_classes > 1:
        sentences += ["Under each class is its prevalence (95% interval).", tree.describe(result)]
    if result.data.membership.sum(axis=1).max() > 1:
        sentences.append("An item in several groups is drawn in the first.")
    if not are_named:
        sentences.append("There are too many items to name; they run in order within groups.")
    return " ".join([*sentences, trust.caveat(result)])


def _label(column: ShownLevels, name: str, common_level: str | None) -> str:
    if not column.levels:
        return f"{name} (no answers)"
    if len(column.levels) == 1 and common_level is None:
        return f"{name} = {column.levels[0]}"
    return name


def _name_items(ax: Axes, names: list[str], pitch: float) -> float:
    """Level if the names fit their columns, else upright. Returns the inches that they take."""
    ax.tick_params(axis="x", length=0)
    letters = int(pitch / LETTER) - 1
    if names and room(word for name in names for word in name.split()) <= letters * LETTER:
        wrapped = [labels.wrap(name, letters, 99) for name in names]
        if (lines := 1 + max(name.count("\n") for name in wrapped)) <= 5:
            ax.set_xticks(range(len(names)), wrapped)
            return LINE * lines
    names, small = [labels.shorten(name, 48) for name in names], pitch < 0.16
    ax.set_xticks(range(len(names)), names, rotation=90)
    if small:
        ax.tick_params(axis="x", labelsize="small")
    return room(names) * (0.8 if small else 1)


def _name_groups(ax: Axes, known: Sequence[str], groups: list[int], pitch: float) -> float:
    """Each over a rule of its colour, and upright if they would meet. Returns their inches."""
    runs = [(g, groups.index(g) - 0.5, len(list(run))) for g, run in groupby(groups)]
    which, starts, sizes = np.transpose(runs)
    how: dict = {"transform": ax.get_xaxis_transform(), "linewidth": 3, "clip_on": False}
    colours = [hue(int(g)) for g in which]
    ax.hlines([1] * len(runs), starts + 0.1, starts + sizes - 0.1, colours, **how)
    names, centres = [labels.shorten(known[int(g)], 26) for g in which], starts + sizes / 2
    widths, apart = np.array([room([name]) + 0.05 for name in names]), pitch * np.diff(centres)
    upright = bool(((widths[1:] + widths[:-1]) / 2 > apart).any())
    legible = np.append(True, apart >= 0.1)
    top = ax.secondary_xaxis("top")
    top.set_xticks(centres[legible], np.compress(legible, names), rotation=90 if upright else 0)
    top.tick_params(length=0, pad=5)
    top.spines[:].set_visible(False)
    return room(names) if upright else LINE


def _level_key(shown: list[ShownLevels], item_names: list[str]) -> Key:
    """The shades of each set of levels; by their places, if there are too many sets to name."""
    stacked = [column for column in shown if len(column.levels) > 1]
    many = len({column.levels for column in stacked}) > MAX_KEYS
    sets: dict[tuple[str, ...], list[ShownLevels]] = {}
    for column in stacked:
        places = "last", *map(str, range(len(column.levels) - 1, 1, -1)), "first"
        sets.setdefault(places if many else column.levels, []).append(column)
    if len(sets) > MAX_KEYS:
        return []
    rows = []
    for levels, users in sets.items():
        title = ", ".join(item_names[column.item] for column in users)
        if len(users) > 1 and (len(sets) == 1 or len(title) > 30):
            title = "Level" if len(sets) == 1 else f"Items with {len(levels)} levels"
        groups = {column.group for column in users}
        colours = shades(hue(groups.pop()) if len(groups) == 1 else MUTED, len(levels))
        entries = [(x, labels.shorten(y, 22)) for x, y in zip(colours, levels, strict=True)]
        for i, some in enumerate(in_rows(entries[::-1], 6 if room(levels) < 0.8 else 4)):
            rows.append([("none", "" if i else labels.shorten(title, 30)), *some])
    return rows


def _has_room(column: ShownLevels, pitch: float) -> bool:
    """Whether an item's intervals can stand side by side."""
    return len(column.levels) < 2 or pitch / (len(column.levels) - 1) > 0.025


def _bars(ax: Axes, result: Result, band: list[ShownLevels], pitch: float) -> None:
    """A row for each class, in which each item's levels are stacked from the foot."""
    order = tree.lay_out(result).order
    theta = Estimates(*(values[order] for values in estimates.profile_estimates(result)))
    feet = np.arange(len(order))[:, None] + TALL / 2  # y runs down
    _tips(ax, result, band, order, theta)
    boxes(ax, -0.5, len(band) - 0.5, feet, feet - TALL, color=WASH)

    stacks = []
    for x, column in enumerate(band):
        sizes = theta.mean[:, list(column.categories)]
        tops = sizes.cumsum(axis=1)
        stacks.append(np.broadcast_arrays(x, tops - sizes, tops))
    at, low, high = np.concatenate(stacks, axis=2)
    colours = np.vstack([shades(hue(column.group), len(column.levels)) for column in band])
    boxes(ax, at - BAR / 2, at + BAR / 2, feet - TALL * low, feet - TALL * high, color=colours)

    lines = []
    for x, column in enumerate(band):
        categories, n_levels = list(column.categories), len(column.categories)
        if n_levels == 1:
            lower, upper = theta.lower[:, categories], theta.upper[:, categories]
            lines.append(np.broadcast_arrays(x, lower, upper))
        elif n_levels and _has_room(column, pitch):  # one at each boundary, side by side
            totals = estimates.cumulative_profiles(result, categories[:-1])
            places = x + BAR * (np.arange(1, n_levels) / n_levels - 0.5)
            lines.append(np.broadcast_arrays(places, totals.lower[order], totals.upper[order]))
    if lines:
        at, low, high = np.concatenate(lines, axis=2)
        y0, y1 = (feet - TALL * low).ravel(), (feet - TALL * high).ravel()
        ax.vlines(at.ravel(), y0, y1, ink(), linewidth=min(9 * pitch, 0.7 if pitch < 0.4 else 1.1))

    # Every row has its own scale of probability, on the right.
    ticks = (feet - TALL * np.array([0, 1])).ravel()
    ax.set_yticks(ticks, ["0", "1"] * len(order), minor=True)
    ax.tick_params(which="minor", left=False, labelleft=False, right=True, labelright=True)
    ax.tick_params(which="minor", labelsize="small", labelcolor=MUTED)


def _tips(
    ax: Axes, result: Result, band: list[ShownLevels], order: list[int], theta: Estimates
) -> None:
    """`theta` (K, D) has its classes in the `order` of the rows."""
    titles, tips = class_titles(result), Tips(ax)
    for x, column in enumerate(band):
        label = result.data.labels[column.item]
        groups = estimates.group_names(result.data, column.item)
        for row, leaf in enumerate(order):
            lines = [
                f"{level}: {numbers.interval(*(values[row, category] for values in theta))}"
                for level, category in zip(column.levels, column.categories, strict=True)
            ]
            text = label, f"{titles[leaf]} · {groups}", *(lines[::-1] or ["No answers"])
            tips.add(x - 0.5, x + 0.5, row - 0.5, row + 0.5, *text)
