"""What a figure holds: a grid of panels, each with two axes and marks in the units of its data.

plotting.py makes a sheet into matplotlib's Axes. Those take some 50 ms each and the report has
dozens, so the report's own figures go through svg.py.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from . import fonts
from .colours import INK, MUTED, WASH

SIZE = 8.0  # points
Limits = tuple[float, float]
Entry = tuple[str, str]  # of a key: a colour, or none for a heading; and a name


class Axis(NamedTuple):
    limits: Limits  # from the left, or from the foot
    label: str = ""
    ticks: Sequence[float] | None = None  # by default, round numbers
    names: Sequence[str] | None = None  # of the ticks; then there is no line
    angle: float = 0  # of the names, in degrees anticlockwise
    size: float = SIZE
    far: bool = False  # at the top, or on the right
    log: bool = False


class Fill(NamedTuple):
    edges: np.ndarray  # (4, n) x0, x1, y0 and y1 of n rectangles
    colours: np.ndarray  # (n,)


class Stroke(NamedTuple):
    x: np.ndarray  # (n,) the pen lifts at a NaN
    y: np.ndarray  # (n,)
    colour: str = INK
    width: float = 0.8  # points
    alpha: float = 1
    dashed: bool = False


class Dots(NamedTuple):
    x: np.ndarray  # (n,)
    y: np.ndarray  # (n,)
    colour: str = INK
    size: float = 4.5  # points across
    hollow: bool = False


class Note(NamedTuple):
    """One line of text, shown as typed, whose middle is at the height of (x, y)."""

    x: float
    y: float
    text: str
    size: float = SIZE
    align: Literal["left", "center", "right"] = "left"
    colour: str = INK
    bold: bool = False
    angle: float = 0
    shift: tuple[float, float] = (0, 0)  # points to the right, and up


class Tip(NamedTuple):
    """A rectangle that shows some lines of text under the pointer, in the report."""

    edges: tuple[float, float, float, float]
    lines: tuple[str, ...]


class Scale(NamedTuple):
    """A colour bar."""

    colours: Sequence[str]
    ticks: Sequence[float]  # evenly spaced, from one end to the other
    label: str

    def of(self, values: np.ndarray) -> np.ndarray:
        ends = (self.ticks[0], self.ticks[-1]), (0, len(self.colours) - 1)
        return np.asarray(self.colours)[np.rint(np.interp(values, *ends)).astype(int)]


@dataclass
class Panel:
    """Later marks cover earlier ones."""

    width: float  # inches
    height: float
    x: Axis
    y: Axis
    title: str = ""
    marks: list[Fill | Stroke | Dots] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)
    tips: list[Tip] = field(default_factory=list)

    def boxes(
        self, x0: ArrayLike, x1: ArrayLike, y0: ArrayLike, y1: ArrayLike, colours: ArrayLike
    ) -> None:
        *sides, fills = _flat(x0, x1, y0, y1, colours)
        edges = np.array(sides, float)
        known = np.isfinite(edges).all(axis=0)
        self.marks.append(Fill(edges[:, known], fills[known]))

    def stripes(self, n_rows: int) -> None:
        shaded = np.arange(0, n_rows, 2)
        self.boxes(*self.x.limits, shaded - 0.5, shaded + 0.5, WASH)

    def curve(self, x: ArrayLike, y: ArrayLike, *style: Any, **more: Any) -> None:
        xs, ys = np.array(_flat(x, y), float)
        self.marks.append(Stroke(xs, ys, *style, **more))

    def segments(
        self, x0: ArrayLike, x1: ArrayLike, y0: ArrayLike, y1: ArrayLike, *style: Any, **more: Any
    ) -> None:
        """Straight lines, as one broken curve."""
        xa, xb, ya, yb, gap = _flat(x0, x1, y0, y1, np.nan)
        self.curve(np.column_stack([xa, xb, gap]), np.column_stack([ya, yb, gap]), *style, **more)

    def dots(self, x: ArrayLike, y: ArrayLike, *style: Any, **more: Any) -> None:
        points = np.array(_flat(x, y), float)
        xs, ys = points[:, np.isfinite(points).all(axis=0)]
        self.marks.append(Dots(xs, ys, *style, **more))

    def write(self, x: float, y: float, text: str, *style: Any, **more: Any) -> None:
        self.notes.append(Note(x, y, fonts.printable(text), *style, **more))

    def tip(self, x0: float, x1: float, y0: float, y1: float, *lines: str) -> None:
        self.tips.append(Tip((x0, x1, y0, y1), lines))


@dataclass
class Sheet:
    rows: list[list[Panel]]
    caption: str = ""  # how to read the figure
    key: list[list[Entry]] = field(default_factory=list)  # by row
    scale: Scale | None = None
    main: tuple[int, int] = (0, 0)  # the row and column of the panel that comes first

    @property
    def panels(self) -> list[Panel]:
        return [self.rows[i][j] for i, j in self.places]

    @property
    def places(self) -> list[tuple[int, int]]:
        found = [(i, j) for i, row in enumerate(self.rows) for j in range(len(row))]
        return sorted(found, key=lambda place: place != self.main)


def named(names: Sequence[str], down: bool = True, **how: Any) -> Axis:
    """An axis with a name at each of 0, 1, …: `down` the page, or else across it."""
    ends = (-0.5, len(names) - 0.5)
    return Axis(ends[::-1] if down else ends, ticks=range(len(names)), names=names, **how)


def bare(limits: Limits) -> Axis:
    return Axis(limits, ticks=(), names=())


def in_rows(things: Iterable[Any], across: int) -> list[list[Any]]:
    things = list(things)
    return [things[start : start + across] for start in range(0, len(things), across)]


def key(entries: Iterable[Entry], room: float = 5.0) -> list[list[Entry]]:
    """As many entries to a row as fit in `room` inches."""
    short = [(colour, fonts.shorten(name, SIZE, 2.2)) for colour, name in entries]
    return in_rows(short, int(room / max(fonts.width(x, SIZE) + 0.3 for _, x in short)))


def notice(text: str) -> Sheet:
    """A sheet that says why there is nothing to draw."""
    lines = fonts.wrap(text, 10, 5)
    panel = Panel(5, 0.2 * len(lines), bare((0, 1)), bare((len(lines) - 0.5, -0.5)))
    for row, line in enumerate(lines):
        panel.write(0, row, line, 10, colour=MUTED)
    return Sheet([[panel]])


def span(*values: ArrayLike) -> Limits:
    """Limits that hold every finite value, with a little room."""
    flat = np.concatenate([np.ravel(x) for x in values], dtype=float)
    flat = flat[np.isfinite(flat)]
    if not len(flat):
        return 0.0, 1.0
    room = 0.06 * np.ptp(flat) or 0.01 * abs(flat[0]) or 1.0
    return float(flat.min() - room), float(flat.max() + room)


def _flat(*arrays: ArrayLike) -> list[np.ndarray]:
    return [array.ravel() for array in np.broadcast_arrays(*arrays)]
