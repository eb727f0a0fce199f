"""What surrounds the profiles: the names of groups, classes and items, and the key to levels."""

from itertools import groupby

import numpy as np

from ...analysis import tables
from ...draws.result import Result
from .. import fonts, presentation
from ..colours import MUTED, hue, shades
from ..presentation import Column
from ..sheet import SIZE, Sheet, leading
from . import tree

MAX_KEYS = 12  # different sets of levels that the legend spells out
LABEL_ROOM = 2.6  # inches for an item's name


def group_names(sheet: Sheet, result: Result, band: list[Column], pitch: float) -> float:
    """Start a band with its groups' names, over coloured rules. Returns where the rows begin.

    A name that would run into the next one steps up over it, so no legend is needed.
    """
    y = sheet.bottom + 0.3
    if len(result.data.groups) == 1:
        return y
    groups = [column.group for column in band]
    spans = [(g, groups.index(g) * pitch, len(list(run)) * pitch) for g, run in groupby(groups)]
    names = [fonts.shorten(result.data.groups[g], SIZE, max(2.2, wide)) for g, _, wide in spans]
    steps = [0] * len(spans)
    for i in reversed(range(len(spans))):
        end = spans[i][1] + fonts.width(names[i], SIZE, bold=True) + 0.1
        covered = [steps[j] for j in range(i + 1, len(spans)) if spans[j][1] < end]
        steps[i] = max(covered, default=-1) + 1
    upright = max(steps) > 7
    y += max(fonts.width(name, 7) for name in names) if upright else 0.14 * max(steps)
    for (group, x, wide), name, step in zip(spans, names, steps, strict=True):
        inset = min(0.012, wide / 4)
        sheet.canvas.boxes(x + inset, x + wide - inset, y - 0.045, y, hue(group))
        if not upright:
            sheet.write(x + 0.04 * bool(step) + inset, y - 0.13 - 0.14 * step, name, bold=True)
            if step:
                at = x + inset + 0.005
                sheet.canvas.segments(at, at, y, y - 0.18 - 0.14 * step, hue(group))
        elif wide >= 0.1:
            sheet.write(x + wide / 2, y - 0.09, name, 7, angle=90)
    return y + 0.02


def class_names(
    sheet: Sheet, result: Result, layout: tree.Layout, top: float, height: float
) -> None:
    """Each row's name and prevalence, and the tree to their left."""
    shares = tables.prevalence(result)[["mean", "lower", "upper"]].to_numpy()
    most = int((height - 0.17) / leading(9))
    titles = [
        fonts.wrap(title, 9 * fonts.BOLD, 1.75, most) for title in presentation.class_titles(result)
    ]
    x = -0.1 - max(0.8, *(fonts.width(line, 9, bold=True) for lines in titles for line in lines))
    for row, leaf in enumerate(layout.order):
        y, (mean, lower, upper) = top + (row + 0.5) * height, shares[leaf]
        sheet.lines(x, y - 0.07, titles[leaf], 9, bold=True)
        share = f"{presentation.percent(mean)} ({100 * lower:.0f}–{100 * upper:.0f})"
        share = share if result.n_classes > 1 else "Everyone"
        sheet.write(x, y + len(titles[leaf]) * leading(9) / 2, share, colour=MUTED)
    if layout.branches:
        # A label may overhang a branch that is too short for it.
        latest = max(b.end for b in layout.branches if b.end < 1)
        crowded = 1 - latest < 0.3 * (1 - layout.branches[0].end)
        width = float(np.clip(0.3 * result.n_classes, 1.6, 2.8))
        tree.dendrogram(
            sheet, layout, x - (0.38 if crowded else 0.08), top + height / 2, width, height
        )


def item_names(sheet: Sheet, names: list[str], y: float, pitch: float) -> None:
    """Level if the names fit their columns, else slanted, else upright."""
    words = [word for name in names for word in name.split()]
    wrapped = [fonts.wrap(name, SIZE, pitch - 0.06) for name in names] if pitch > 0.25 else []
    whole = all(fonts.width(word, SIZE) <= pitch - 0.06 for word in words)
    if wrapped and whole and max(map(len, wrapped)) <= 5:
        for j, lines in enumerate(wrapped):
            middle = y + 0.03 + len(lines) * leading(SIZE) / 2
            sheet.lines((j + 0.5) * pitch, middle, lines, align="center")
        return
    size, angle = (SIZE, 50) if pitch >= 0.2 else (7, 90)
    for j, name in enumerate(names):
        name = fonts.shorten(name, size, LABEL_ROOM)
        sheet.write((j + 0.5) * pitch, y + 0.02, name, size, align="right", angle=angle)


def level_key(sheet: Sheet, result: Result, shown: list[Column]) -> str:
    """A legend of shades for each set of levels. Returns a sentence if there are too many."""
    sets: dict[tuple[str, ...], list[Column]] = {}
    for column in shown:
        if len(column.levels) > 1:
            sets.setdefault(column.levels, []).append(column)
    if len(sets) > MAX_KEYS:
        return "Levels are stacked in order, from the first (pale) down to the last (dark)."
    room, y = max(sheet.right - 0.3, 4), sheet.bottom + 0.2
    for levels, users in sets.items():
        title = ", ".join(column.short for column in users)
        if len(sets) == 1 and len(users) > 1:
            title = "Level"
        elif len(users) > 1 and fonts.width(title, SIZE) > 2:
            title = f"Items with {len(levels)} levels"
        groups = {column.group for column in users}
        colours = shades(hue(groups.pop()) if len(groups) == 1 else MUTED, len(levels))
        sheet.write(-0.1, y, fonts.shorten(title, SIZE, 2.2), align="right")
        sheet.key(0, y, reversed(list(zip(colours, levels, strict=True))), room)
        y = sheet.bottom + 0.11
    return ""
