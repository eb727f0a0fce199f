"""The main figure, a tree beside each class's profile, as bars or as a heat map."""

from collections.abc import Sequence

import numpy as np

from ...analysis.intervals import LOGIT, summarise
from ...analysis.tables import group_names
from ...draws.result import Result
from ...errors import InputError
from ...readers.wording import suggest
from .. import fonts, presentation
from ..colours import INK, MUTED, WASH, WHITE, hue, ramp, shades
from ..marks import Panel
from ..presentation import Column
from ..sheet import SIZE, Sheet
from . import margins, tree

WIDEST = 9.6  # inches of bars in a band; more items go on to another band
MAX_NAMED = 300  # past this many columns, names give way to thin bars
BAR = 0.8  # of a column's width


def bars(result: Result, items: Sequence[str] | None = None, level: str | None = None) -> Sheet:
    """The tree, and a row of bars for each class. `items` chooses the items to draw."""
    shown = _choose(result, items, level)
    return bar_bands(result, bands(shown), named=len(shown) <= MAX_NAMED)


def bands(shown: list[Column]) -> list[list[Column]]:
    """Split the columns evenly into bands that each fit the width of a page."""
    stacked = any(len(column.levels) > 1 for column in shown)
    most = 500 if len(shown) > MAX_NAMED else 60 if stacked else 88
    size = -(-len(shown) // -(-len(shown) // most))
    return [shown[start : start + size] for start in range(0, len(shown), size)]


def bar_bands(result: Result, parts: list[list[Column]], named: bool) -> Sheet:
    sheet, layout = Sheet(), tree.lay_out(result)
    shown = [column for band in parts for column in band]
    level, k = presentation.common_level(shown), result.n_classes
    stacked = any(len(column.levels) > 1 for column in shown)
    pitch = _pitch(len(parts[0]), 0.16 if stacked else 0.108)
    height = float(np.clip(4.2 / k, 0.5, 1.15))
    for band in parts:
        top = margins.group_names(sheet, result, band, pitch)
        margins.class_names(sheet, result, layout, top, height)
        right, foot = len(band) * pitch, top + k * height
        for row, leaf in enumerate(layout.order):
            y, tall = top + row * height + 0.06, height - 0.12
            panel = sheet.panel(0, y, right, tall, (0, len(band)), (0, 1))
            panel.boxes(0, len(band), 0, 1, WASH)
            panel.segments(0, len(band), 0.5, 0.5, WHITE)
            _profile(panel, result, leaf, band, pitch)
            for tick, name in ((0.03, "0"), (0.5, "0.5"), (0.97, "1")):
                sheet.write(right + 0.04, y + tall * (1 - tick), name, 6.5, colour=MUTED)
        axis = "Probability" if level is None else f"Probability of “{level}”"
        axis = axis if fonts.width(axis, SIZE) < foot - top else "Probability"
        sheet.write(right + 0.33, (top + foot) / 2, axis, align="center", colour=MUTED, angle=90)
        margins.item_names(sheet, [_label(c, level) for c in band] if named else [], foot, pitch)

    caption = [margins.level_key(sheet, result, shown)] if stacked else []
    what = f"the answer “{level}”" if level else "each level" if stacked else "the level named"
    lines = "stacked total" if stacked else "probability"
    caption.insert(0, f"Bars are posterior mean probabilities of {what}.")
    if stacked and any(len(column.levels) == 1 for column in shown):
        caption.append("An item with a single bar has its level after its name.")
    crowded = not all(_has_room(column, pitch) for column in shown)
    caption.append(f"Lines{', where they fit,' * crowded} are 95% intervals for each {lines}.")
    sheet.caption = " ".join(filter(None, [*caption, _closing(result, named)]))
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
    sheet, layout, parts = Sheet(), tree.lay_out(result), bands(cells)
    level, k, named = presentation.common_level(cells), result.n_classes, len(cells) <= MAX_NAMED
    pitch, height = min(_pitch(len(parts[0]), 0.108), 0.6), 0.5
    mean, scale = presentation.estimates(result).mean[layout.order], ramp()
    for band in parts:
        top = margins.group_names(sheet, result, band, pitch)
        margins.class_names(sheet, result, layout, top, height)
        values = mean[:, [column.categories[0] for column in band]]
        x, y = np.arange(len(band)), np.arange(k)[:, None]
        panel = sheet.panel(0, top, len(band) * pitch, k * height, (0, len(band)), (k, 0))
        # Cells overlap a little, but for the last of an item: that groups an item's levels.
        last = np.diff([column.item for column in band], append=-1) != 0
        gap = np.where(last, min(0.015 / pitch, 0.12) * named, -0.02)
        panel.boxes(x, x + 1 - gap, y + 0.03, y + 0.97, scale[np.rint(100 * values).astype(int)])
        if pitch >= 0.28:
            for (i, j), value in np.ndenumerate(values):
                at = ((j + 0.5) * pitch, top + (i + 0.5) * height)
                colour = WHITE if value > 0.6 else INK
                sheet.write(*at, f"{value:.2f}", 7.5, align="center", colour=colour)
        names = [_label(column, level) for column in band] if named else []
        margins.item_names(sheet, names, top + k * height, pitch)

    _colour_bar(sheet)
    what = f"the answer “{level}”" if level else "the level named"
    sheet.caption = f"Cells are posterior mean probabilities of {what}. {_closing(result, named)}"
    return sheet


def _colour_bar(sheet: Sheet) -> None:
    y, steps = sheet.bottom + 0.15, np.linspace(0, 2, 102)
    sheet.canvas.boxes(steps[:-1], steps[1:] + 0.01, y, y + 0.11, ramp())
    for tick in (0, 0.25, 0.5, 0.75, 1):
        sheet.write(2 * tick, y + 0.2, f"{tick:g}", 7, align="center", colour=MUTED)
    sheet.write(-0.1, y + 0.055, "Probability", align="right")


def _choose(result: Result, items: Sequence[str] | None, level: str | None) -> list[Column]:
    data = result.data
    shown = presentation.columns(data, level)
    if items is None:
        return shown
    names = presentation.as_names(items)
    if not names:
        raise InputError("items is empty. Name at least one item, or leave it out to draw all.")
    for name in names:
        if name not in data.items:
            raise InputError(f"The fit has no item {name!r}. {suggest(name, data.items, 'items')}")
    return [column for column in shown if data.items[column.item] in names]


def _pitch(n_columns: int, least: float) -> float:
    """A column's width in inches."""
    return min(max(7 / n_columns, least), 1.1, WIDEST / n_columns)


def _has_room(column: Column, pitch: float) -> bool:
    """Whether an item's intervals can stand side by side."""
    return len(column.levels) < 2 or pitch / (len(column.levels) - 1) > 0.025


def _label(column: Column, common_level: str | None) -> str:
    if not column.levels:
        return f"{column.short} (no answers)"
    if len(column.levels) == 1 and common_level is None:
        return f"{column.short} = {column.levels[0]}"
    return column.short


def _closing(result: Result, named: bool) -> str:
    shared = result.data.membership.sum(axis=1).max() > 1
    sentences = [
        "Under each class is its prevalence (95% interval)." if result.n_classes > 1 else "",
        tree.describe(result),
        "An item in several groups is drawn in the first." if shared else "",
        "" if named else "There are too many items to name; they run in order within groups.",
        presentation.caveat(result),
    ]
    return " ".join(filter(None, sentences))


def _profile(panel: Panel, result: Result, leaf: int, band: list[Column], pitch: float) -> None:
    """One class's bars. An interval marks each boundary of a stack, side by side."""
    mean, lower, upper = (values[leaf] for values in presentation.estimates(result))
    stacks = {(c.group, len(c.levels)) for c in band}
    colours = {(group, n): shades(hue(group), n) for group, n in stacks}
    title = presentation.class_titles(result)[leaf]
    pieces, intervals = [], []
    for x, column in enumerate(band):
        categories, left = list(column.categories), x + (1 - BAR) / 2
        n = len(categories)
        tops = np.cumsum(mean[categories])
        for top, category, colour in zip(tops, categories, colours[column.group, n], strict=True):
            pieces.append((left, left + BAR, top - mean[category], top, colour))
        estimates = [
            f"{level}: {presentation.interval(mean[d], lower[d], upper[d])}"
            for level, d in zip(column.levels, categories, strict=True)
        ]
        where = f"{title} · {group_names(result.data, column.item)}"
        panel.tip(x, x + 1, 0, 1, column.label, where, *(estimates[::-1] or ["No answers"]))
        if n == 1:
            intervals.append((x + 0.5, x + 0.5, lower[categories[0]], upper[categories[0]]))
        elif n and _has_room(column, pitch):
            totals = result.pooled.theta[0, :, leaf][:, categories[:-1]].cumsum(axis=1)
            places = left + BAR * np.arange(1, n) / n
            bounds = summarise(result, totals, LOGIT)
            intervals += zip(places, places, bounds["lower"], bounds["upper"], strict=True)
    if pieces:
        panel.boxes(*zip(*pieces, strict=True))
    if intervals:
        x0, x1, y0, y1 = zip(*intervals, strict=True)
        panel.segments(x0, x1, y0, y1, INK, min(9 * pitch, 0.7 if pitch < 0.4 else 1.1))
