"""A figure laid out in inches, which takes the size of whatever is put on it.

Text keeps its size however many classes and items there are, and nothing is cut off. One sheet
becomes either a matplotlib figure (plotting.py) or, far more cheaply, SVG in the report (svg.py).
"""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import fonts
from .colours import INK, MUTED, RULE
from .marks import Align, Label, Limits, Panel

SIZE = 8.0  # points
MARGIN = 0.12  # inches


class Sheet:
    """Positions are inches to the right of, and below, an arbitrary origin."""

    def __init__(self) -> None:
        self.canvas = Panel(0, 0, 1, 1, (0, 1), (1, 0))  # over the panels, and scaled in inches
        self.panels: list[Panel] = []
        self.labels: list[Label] = []
        self.caption = ""  # how to read the figure
        self.left = self.right = self.bottom = 0.0
        self.top = math.inf

    def reserve(self, x: float, y: float, width: float = 0, height: float = 0) -> None:
        self.left, self.right = min(self.left, x), max(self.right, x + width)
        self.top, self.bottom = min(self.top, y), max(self.bottom, y + height)

    def bounds(self) -> tuple[float, float, float, float]:
        """The left and top edges, the width and the height, margins included."""
        width, height = self.right - self.left, self.bottom - self.top
        return self.left - MARGIN, self.top - MARGIN, width + 2 * MARGIN, height + 2 * MARGIN

    def write(
        self,
        x: float,
        y: float,
        text: str,
        size: float = SIZE,
        *,
        align: Align = "left",
        colour: str = INK,
        bold: bool = False,
        angle: float = 0,
    ) -> float:
        """Write one line, as typed, with its middle at height y. Returns its length."""
        text = fonts.printable(text)
        cos, sin = math.cos(math.radians(angle)), math.sin(math.radians(angle))
        drop, half = 0.35 * size / 72, 0.6 * size / 72
        baseline = x + drop * sin, y + drop * cos
        self.labels.append(Label(*baseline, text, size, align, colour, bold, angle))
        length = fonts.width(text, size, bold)
        start = -length * {"left": 0, "center": 0.5, "right": 1}[align]
        for along in (start, start + length):
            corner = x + along * cos - half * sin, y - along * sin - half
            self.reserve(*corner, 2 * half * sin, 2 * half)
        return length

    def lines(
        self, x: float, y: float, lines: Sequence[str], size: float = SIZE, **style: Any
    ) -> None:
        """Write several lines, centred on height y."""
        for i, line in enumerate(lines):
            self.write(x, y + (i - (len(lines) - 1) / 2) * leading(size), line, size, **style)

    def footnote(self, text: str) -> None:
        """Write a paragraph under everything drawn so far."""
        x, y = self.left, self.bottom + 0.18
        room = max(self.right - x, 4.5)
        self.reserve(x, y, room)
        # Fitting letters to coarse pixels can lengthen a line by a tenth.
        for i, line in enumerate(fonts.wrap(text, SIZE, 0.9 * room)):
            self.write(x, y + i * leading(SIZE), line, colour=MUTED)

    def key(self, x: float, y: float, entries: Iterable[tuple[str, str]], room: float) -> None:
        """A legend of (colour, name), running on to further lines after `room` inches."""
        at = x
        for colour, name in entries:
            name = fonts.shorten(name, SIZE, room - 0.16)
            if at > x and at + 0.16 + fonts.width(name, SIZE) > x + room:
                at, y = x, y + 0.17
            self.canvas.boxes(at, at + 0.11, y - 0.055, y + 0.055, colour)
            at += 0.32 + self.write(at + 0.16, y, name)

    def panel(
        self, x: float, y: float, width: float, height: float, x_limits: Limits, y_limits: Limits
    ) -> Panel:
        """A panel with no axes, whose top left corner is at (x, y)."""
        self.panels.append(Panel(x, y, width, height, x_limits, y_limits))
        self.reserve(x, y, width, height)
        return self.panels[-1]

    def title(self, panel: Panel, text: str, remark: str = "") -> None:
        """Up to two bold lines over a panel, and a plain one between."""
        y = panel.y - 0.05
        if remark:
            self.write(panel.x, y - 0.07, remark, 7.5, colour=MUTED)
            y -= 0.14
        lines = fonts.wrap(text, 8.5 * fonts.BOLD, panel.width + 0.15, 2)
        self.lines(panel.x, y - len(lines) * leading(8.5) / 2, lines, 8.5, bold=True)

    def x_axis(
        self,
        panel: Panel,
        name: str = "",
        ticks: Sequence[float] | None = None,
        place: Callable = np.asarray,
    ) -> None:
        """`place` takes ticks to the panel's units, as the logarithm does for ratios."""
        y = panel.y + panel.height
        if ticks is None:
            digits = max(len(_tick(t)) for t in round_numbers(panel.x_limits, 4))
            ticks = round_numbers(panel.x_limits, panel.width / max(0.3, 0.075 * digits + 0.08))
        places = panel.across(place(ticks))
        self.canvas.segments(panel.x, panel.x + panel.width, y, y, RULE)
        self.canvas.segments(places, places, y, y + 0.035, RULE)
        for tick, x in zip(ticks, places, strict=True):
            self.write(x, y + 0.11, _tick(tick), 7.5, align="center", colour=MUTED)
        if name:
            self.write(panel.x + panel.width / 2, y + 0.28, name, align="center", colour=MUTED)

    def y_axis(self, panel: Panel, name: str = "") -> None:
        x, ticks = panel.x, round_numbers(panel.y_limits, 2.5 + 1.5 * panel.height)
        places = panel.down(ticks)
        self.canvas.segments(x, x, panel.y, panel.y + panel.height, RULE)
        self.canvas.segments(x - 0.035, x, places, places, RULE)
        lengths = [
            self.write(x - 0.06, y, _tick(tick), 7.5, align="right", colour=MUTED)
            for tick, y in zip(ticks, places, strict=True)
        ]
        if name:
            at = x - 0.18 - max(lengths, default=0), panel.y + panel.height / 2
            self.write(*at, name, align="center", colour=MUTED, angle=90)


def notice(text: str) -> Sheet:
    """A sheet that says why there is nothing to draw."""
    sheet = Sheet()
    sheet.lines(0, 0, fonts.wrap(text, 10, 5), 10, colour=MUTED)
    return sheet


def leading(size: float) -> float:
    """Inches from one line of text to the next."""
    return 1.25 * size / 72


def span(*values: ArrayLike) -> Limits:
    """Limits that hold every finite value, with a little room."""
    flat = np.concatenate([np.ravel(x) for x in values], dtype=float)
    flat = flat[np.isfinite(flat)]
    if not len(flat):
        return 0.0, 1.0
    room = 0.06 * np.ptp(flat) or 0.01 * abs(flat[0]) or 1.0
    return float(flat.min() - room), float(flat.max() + room)


def round_numbers(limits: Limits, most: float) -> list[float]:
    """Multiples of 1, 2 or 5 times a power of ten, that cut a range into at most `most` parts."""
    low, high = sorted(limits)
    least = (high - low) / max(most, 2)
    unit = 10.0 ** math.floor(math.log10(least))
    step = next(m * unit for m in (1, 2, 5, 10) if m * unit >= least * (1 - 1e-9))
    return [
        i * step for i in range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)
    ]


def _tick(value: float) -> str:
    return f"{value + 0:,.9g}".replace("-", "−")
