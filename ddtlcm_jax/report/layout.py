"""Where a sheet's panels and their text go, in points. Text keeps its size, and the sheet grows."""

import math
from typing import Any, NamedTuple

import numpy as np
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from . import fonts
from .colours import MUTED
from .sheet import SIZE, Axis, Note, Panel, Sheet

POINTS = 72  # an inch
TITLE = 8.5
LEADING = 1.2
GAP = 10  # between one panel's text and the next one's


class Frame(NamedTuple):
    """A panel in its place. The y axis points down the page."""

    panel: Panel
    left: float
    top: float
    texts: list[Note]  # all its text, in points from its top left corner


def arrange(sheet: Sheet) -> tuple[list[Frame], float, float]:
    """The frames, and the width and height of the whole."""
    texts = [_texts(panel) for panel in sheet.panels]
    reach = np.array([_reach(*pair) for pair in zip(sheet.panels, texts, strict=True)])

    def starts(index: np.ndarray, before: np.ndarray, after: np.ndarray) -> tuple[list, float]:
        at, found = GAP / 2, []
        for i in range(index.max() + 1):
            found.append(at + before[index == i].max())
            at = found[-1] + after[index == i].max() + GAP
        return [float(found[i]) for i in index], float(at - GAP / 2)

    rows, columns = np.transpose(sheet.places)
    lefts, width = starts(columns, -reach[:, 0], reach[:, 1])
    tops, height = starts(rows, -reach[:, 2], reach[:, 3])
    return list(map(Frame, sheet.panels, lefts, tops, texts)), width, height


def across(panel: Panel, x: ArrayLike) -> np.ndarray:
    return POINTS * panel.width * _share(panel.x, x)


def down(panel: Panel, y: ArrayLike) -> np.ndarray:
    return POINTS * panel.height * (1 - _share(panel.y, y))


def locator(axis: Axis, inches: float) -> MaxNLocator:
    """Round numbers, with room for their digits."""
    digits = len(f"{max(map(abs, axis.limits)):,.0f}")
    return MaxNLocator(max(2, min(6, int(inches / (0.3 + 0.05 * digits)))), steps=[1, 2, 5, 10])


def ticks(axis: Axis, inches: float) -> list[float]:
    if axis.ticks is not None:
        return list(axis.ticks)
    low, high = sorted(axis.limits)
    slack = 1e-9 * (high - low)
    return [
        x
        for x in locator(axis, inches).tick_values(low, high)
        if -slack <= x - low <= high - low + slack
    ]


def numeral(value: float, _: object = None) -> str:
    return f"{round(value, 12):z,.9g}".replace("-", "−")


def _share(axis: Axis, values: ArrayLike) -> np.ndarray:
    scale: Any = np.log if axis.log else np.asarray
    start, end = scale(axis.limits)
    return (scale(np.asarray(values, float)) - start) / (end - start)


def _texts(panel: Panel) -> list[Note]:
    """Notes, the names of ticks, the labels of the axes and the title, each outside the last."""
    width, height, x, y = POINTS * panel.width, POINTS * panel.height, panel.x, panel.y
    xs = across(panel, [note.x for note in panel.notes]).tolist()
    ys = down(panel, [note.y for note in panel.notes]).tolist()
    found = [
        Note(a + note.shift[0], b - note.shift[1], *note[2:])
        for note, a, b in zip(panel.notes, xs, ys, strict=True)
    ]

    def write(
        a: float, b: float, text: str, above: float, size: float, *how: Any, **more: Any
    ) -> None:
        """With the share `above` of its lines over height b."""
        lines = text.split("\n") if text else []
        for i, line in enumerate(lines):
            at = b + (i + 0.5 - above * len(lines)) * LEADING * size
            found.append(Note(a, at, line, size, *how, **more))

    places = ticks(x, panel.width)
    for at, name in zip(
        across(panel, places).tolist(), x.names or map(numeral, places), strict=True
    ):
        if x.angle:
            write(at, height + 4, name, 0.5, x.size, "right", angle=x.angle)
        else:
            write(at, -3 if x.far else height + 4, name, x.far, x.size, "center")
    places = ticks(y, panel.height + 0.5)
    for at, name in zip(down(panel, places).tolist(), y.names or map(numeral, places), strict=True):
        write(width + 5 if y.far else -5, at, name, 0.5, y.size, "left" if y.far else "right")
    left, right, top, foot = _reach(panel, found)
    write(width / 2, foot + 3, x.label, 0, SIZE, "center", MUTED)
    write(
        right + 7 if y.far else left - 7, height / 2, y.label, 0.5, SIZE, "center", MUTED, angle=90
    )
    write(width / 2, top - 3, panel.title, 1, TITLE, "center")
    return found


def _reach(panel: Panel, texts: list[Note]) -> tuple[float, float, float, float]:
    """The left, right, top and foot of a panel with its text."""
    xs, ys = [0, POINTS * panel.width], [0, POINTS * panel.height]
    for text in texts:
        length = POINTS * fonts.width(text.text, text.size, text.bold)
        start = -length * {"left": 0, "center": 0.5, "right": 1}[text.align]
        cos, sin = math.cos(math.radians(text.angle)), math.sin(math.radians(text.angle))
        half = LEADING * text.size / 2
        xs += text.x + start * cos - half * sin, text.x + (start + length) * cos + half * sin
        ys += text.y - start * sin + half * cos, text.y - (start + length) * sin - half * cos
    return min(xs), max(xs), min(ys), max(ys)
