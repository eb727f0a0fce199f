"""A tree beside each class's response probabilities, as bars or as a heat map."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from ...analysis import tables
from ...analysis.intervals import LOGIT, summarise
from ...draws.result import Result
from ...errors import InputError
from .. import fonts, presentation
from ..colours import BLACK, INK, MUTED, SEQUENTIAL, WASH, WHITE, blend, hue, shades
from ..presentation import Column
from ..sheet import SIZE, Axis, Entry, Panel, Scale, Sheet, bare, in_rows, named
from . import tree

WIDEST = 9.6  # inches of bars in a band; more items go on to another band
MAX_NAMED = 300  # past this many columns, names give way to thin bars
MAX_KEYS = 12  # different sets of levels that the legend spells out
BAR, TALL = 0.8, 0.84  # of a column's width, and of a row's height


def bars(result: Result, items: Sequence[str] | None = None, level: str | None = None) -> Sheet:
    """The tree, and a row of bars for each class. `items` chooses the items to draw."""
    shown = _choose(result, items, level)
    level, stacked = presentation.common_level(shown), any(len(c.levels) > 1 for c in shown)
    parts = _bands(shown, 60 if stacked else 88)
    pitch = _pitch(len(parts[0]), 0.16 if stacked else 0.108)
    sheet = _frame(result, parts, pitch, float(np.clip(4.2 / result.n_classes, 0.5, 1.15)))
    order = tree.lay_out(result).order
    for (*_, panel), band in zip(sheet.rows, parts, strict=True):
        _bars(panel, result, order, band, pitch)
    what = f"the answer “{level}”" if level else "each level" if stacked else "the level named"
    caption = [f"Bars are posterior mean probabilities of {what}."]
    sheet.key = _level_key(shown)
    if stacked and not sheet.key:
        caption.append(
            "Levels are stacked in order, from the first (pale) down to the last (dark)."
        )
    if stacked and any(len(column.levels) == 1 for column in shown):
        caption.append("An item with a single bar has its level after its name.")
    crowded = not all(_has_room(column, pitch) for column in shown)
    lines = "stacked total" if stacked else "probability"
    caption.append(f"Lines{', where they fit,' * crowded} are 95% intervals for each {lines}.")
    sheet.caption = " ".join([*caption, sheet.caption])
    return sheet


def heatmap(result: Result, items: Sequence[str] | None = None, level: str | None = None) -> Sheet:
    """The profiles as a heat map, with a column for each level of an item that has several."""
    cells = [
        column._replace(levels=(name,), categories=(category,))
        for column in _choose(result, items, level)
        for name, category in reversed(list(zip(column.levels, column.categories, strict=True)))
    ]
    if not cells:
        raise InputError("Nobody answered the items chosen for the heat map. Choose other items.")
    parts, level = _bands(cells, 88), presentation.common_level(cells)
    pitch = min(_pitch(len(parts[0]), 0.108), 0.6)
    sheet = _frame(result, parts, pitch, 0.5)
    sheet.scale = Scale(blend(SEQUENTIAL), [0, 0.25, 0.5, 0.75, 1], "Probability")
    mean = presentation.estimates(result).mean[tree.lay_out(result).order]
    for (*_, panel), band in zip(sheet.rows, parts, strict=True):
        values = mean[:, [column.categories[0] for column in band]]
        y, x = np.indices(values.shape)
        # Cells overlap a little, but for the last of an item: that groups an item's levels.
        last = np.diff([column.item for column in band], append=-1) != 0
        gap = np.where(last, min(0.015 / pitch, 0.12) * (len(cells) <= MAX_NAMED), -0.02)
        panel.boxes(x - 0.5, x + 0.5 - gap, y - 0.47, y + 0.47, sheet.scale.of(values))
        for (i, j), value in np.ndenumerate(values) if pitch >= 0.28 else ():
            panel.write(j, i, f"{value:.2f}", 7.5, "center", WHITE if value > 0.6 else BLACK)
    what = f"the answer “{level}”" if level else "the level named"
    sheet.caption = f"Cells are posterior mean probabilities of {what}. {sheet.caption}"
    return sheet


def _choose(result: Result, items: Sequence[str] | None, level: str | None) -> list[Column]:
    chosen = presentation.chosen_items(result.data, items)
    return [column for column in presentation.columns(result.data, level) if column.item in chosen]


def _bands(shown: list[Column], most: int) -> list[list[Column]]:
    """Split the columns evenly into bands that each fit the width of a page."""
    n_bands = -(-len(shown) // (500 if len(shown) > MAX_NAMED else most))
    return in_rows(shown, -(-len(shown) // n_bands))


def _pitch(n_columns: int, least: float) -> float:
    """A column's width in inches."""
    return min(max(7 / n_columns, least), 1.1, WIDEST / n_columns)


def _frame(result: Result, parts: list[list[Column]], pitch: float, height: float) -> Sheet:
    """For each band, the tree and an empty panel with the names of classes, items and groups."""
    layout, k, n, rows = tree.lay_out(result), result.n_classes, len(parts[0]), []
    shown = [column for band in parts for column in band]
    level, legible = presentation.common_level(shown), len(shown) <= MAX_NAMED
    titles, shares, classes = presentation.class_titles(result), tables.prevalence(result), []
    for leaf in layout.order:
        mean, lower, upper = shares.loc[leaf, ["mean", "lower", "upper"]]
        share = f"{presentation.percent(mean)} ({100 * lower:.0f}–{100 * upper:.0f})"
        lines = fonts.wrap(titles[leaf], SIZE, 1.6, int(height / 0.15) - 1)
        classes.append("\n".join([*lines, share if k > 1 else "Everyone"]))
    for band in parts:
        x = _item_names([_label(c, level) for c in band], pitch) if legible else bare((0, 1))
        y = named(classes)._replace(limits=(k - 0.5, -0.5 - 0.06 / height))  # room for the rules
        panel = Panel(n * pitch, k * height + 0.06, x._replace(limits=(-0.5, n - 0.5)), y)
        if len(result.data.groups) > 1:
            _group_names(panel, result.data.groups, [column.group for column in band], pitch)
        rows.append([tree.lying(layout, panel), panel] if k > 1 else [panel])
    caption = [
        "Under each class is its prevalence (95% interval)." * (k > 1),
        tree.describe(result),
        "An item in several groups is drawn in the first."
        * bool(result.data.membership.sum(axis=1).max() > 1),
        "There are too many items to name; they run in order within groups." * (not legible),
        presentation.caveat(result),
    ]
    return Sheet(rows, " ".join(filter(None, caption)), main=(0, int(k > 1)))


def _label(column: Column, common_level: str | None) -> str:
    if not column.levels:
        return f"{column.short} (no answers)"
    if len(column.levels) == 1 and common_level is None:
        return f"{column.short} = {column.levels[0]}"
    return column.short


def _item_names(names: list[str], pitch: float) -> Axis:
    """Level if the names fit their columns, else slanted, else upright."""
    room = pitch - 0.08
    if pitch > 0.25 and all(fonts.width(word, SIZE) <= room for x in names for word in x.split()):
        wrapped = [fonts.wrap(name, SIZE, room) for name in names]
        if max(map(len, wrapped)) <= 5:
            return named(["\n".join(lines) for lines in wrapped], False)
    size, angle = (SIZE, 50) if pitch >= 0.2 else (6.5, 90)
    return named([fonts.shorten(name, size, 2.6) for name in names], False, size=size, angle=angle)


def _group_names(panel: Panel, known: Sequence[str], groups: list[int], pitch: float) -> None:
    """Names over coloured rules. One that would run into the next steps up over it."""
    spans = [(g, groups.index(g), len(list(run))) for g, run in groupby(groups)]
    names = [fonts.shorten(known[g], SIZE, max(2.2, n * pitch)) for g, _, n in spans]
    steps, top = [0] * len(spans), panel.y.limits[1]
    rule = (top - 0.5) / 2
    for i in reversed(range(len(spans))):
        end = spans[i][1] + (fonts.width(names[i], SIZE, bold=True) + 0.1) / pitch
        covered = [steps[j] for j in range(i + 1, len(spans)) if spans[j][1] < end]
        steps[i] = max(covered, default=-1) + 1
    for (group, first, n), name, step in zip(spans, names, steps, strict=True):
        panel.segments(first - 0.45, first + n - 0.55, rule, rule, hue(group), 3)
        if max(steps) <= 7:
            panel.write(first - 0.45, top, name, bold=True, shift=(0, 8 + 11 * step))
        elif n * pitch >= 0.11:
            panel.write(first + (n - 1) / 2, top, name, 7, angle=90, shift=(0, 5))


def _level_key(shown: list[Column]) -> list[list[Entry]]:
    """The shades of each set of levels; nothing if there are too many."""
    sets: dict[tuple[str, ...], list[Column]] = {}
    for column in shown:
        if len(column.levels) > 1:
            sets.setdefault(column.levels, []).append(column)
    rows = []
    for levels, users in sets.items() if len(sets) <= MAX_KEYS else ():
        title = ", ".join(column.short for column in users)
        if len(users) > 1 and (len(sets) == 1 or fonts.width(title, SIZE) > 2):
            title = "Level" if len(sets) == 1 else f"Items with {len(levels)} levels"
        groups = {column.group for column in users}
        colours = shades(hue(groups.pop()) if len(groups) == 1 else MUTED, len(levels))
        entries = [(x, fonts.shorten(y, SIZE, 1.5)) for x, y in zip(colours, levels, strict=True)]
        for i, some in enumerate(in_rows(entries[::-1], 6)):
            rows.append([("", "" if i else fonts.shorten(title, SIZE, 2.2)), *some])
    return rows


def _has_room(column: Column, pitch: float) -> bool:
    """Whether an item's intervals can stand side by side."""
    return len(column.levels) < 2 or pitch / (len(column.levels) - 1) > 0.025


def _bars(panel: Panel, result: Result, order: list[int], band: list[Column], pitch: float) -> None:
    """A row for each class. An interval marks each boundary of a stack, side by side."""
    mean, lower, upper = (values[order] for values in presentation.estimates(result))
    titles, feet = presentation.class_titles(result), np.arange(len(order))[:, None] + TALL / 2
    panel.boxes(-0.5, len(band) - 0.5, feet, feet - TALL, WASH)
    for foot in feet.ravel():
        for tick, name in (0.05, "0"), (0.5, "0.5"), (0.95, "1"):
            panel.write(len(band) - 0.5, foot - TALL * tick, name, 6.5, colour=MUTED, shift=(3, 0))
    pieces: list[tuple] = []
    lines: list[tuple] = []
    for x, column in enumerate(band):
        own, left, n = list(column.categories), x - BAR / 2, len(column.categories)
        tops = feet - TALL * mean[:, own].cumsum(axis=1)
        pieces.append(
            (left, left + BAR, tops + TALL * mean[:, own], tops, shades(hue(column.group), n))
        )
        if n == 1:
            lines.append((x, feet - TALL * lower[:, own], feet - TALL * upper[:, own]))
        elif n and _has_room(column, pitch):
            totals = result.pooled.theta[0][:, :, own[:-1]][:, order].cumsum(axis=2)
            bounds = summarise(result, totals, LOGIT)
            ends = (feet - TALL * bounds[side].reshape(-1, n - 1) for side in ("lower", "upper"))
            lines.append((left + BAR * np.arange(1, n) / n, *ends))
        groups = tables.group_names(result.data, column.item)
        for row, leaf in enumerate(order):
            estimates = [
                f"{level}: {presentation.interval(mean[row, d], lower[row, d], upper[row, d])}"
                for level, d in zip(column.levels, own, strict=True)
            ]
            about = column.label, f"{titles[leaf]} · {groups}", *(estimates[::-1] or ["No answers"])
            panel.tip(x - 0.5, x + 0.5, row - 0.5, row + 0.5, *about)
    panel.boxes(*_joined(pieces))
    if lines:
        at, low, high = _joined(lines)
        panel.segments(at, at, low, high, INK, min(9 * pitch, 0.7 if pitch < 0.4 else 1.1))


def _joined(columns: list[tuple]) -> list[np.ndarray]:
    """The columns' arguments side by side, for one mark: thousands of marks would take seconds."""
    return [np.hstack(x) for x in zip(*(np.broadcast_arrays(*own) for own in columns), strict=True)]
