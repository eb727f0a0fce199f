"""What a figure is made of, apart from any library that draws it."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .colours import INK

Limits = tuple[float, float]
Align = Literal["left", "center", "right"]


class Label(NamedTuple):
    """One line of text. (x, y) is on its baseline, in the sheet's inches."""

    x: float
    y: float
    text: str
    size: float  # points
    align: Align
    colour: str
    bold: bool
    angle: float  # degrees, anticlockwise


class Fill(NamedTuple):
    edges: np.ndarray  # (4, n) x0, x1, y0 and y1 of n rectangles
    colour: str


class Stroke(NamedTuple):
    x: np.ndarray  # (n,) the pen lifts at a NaN
    y: np.ndarray  # (n,)
    colour: str
    width: float  # points
    alpha: float
    dashed: bool


class Dots(NamedTuple):
    x: np.ndarray  # (n,)
    y: np.ndarray  # (n,)
    colour: str
    size: float  # points across
    hollow: bool


class Tip(NamedTuple):
    """A rectangle that shows some lines of text under the pointer, in the report."""

    x0: float
    x1: float
    y0: float
    y1: float
    lines: tuple[str, ...]


@dataclass
class Panel:
    """A rectangle of a sheet with scales of its own. Later marks cover earlier ones."""

    x: float  # its top left corner and its size, in inches
    y: float
    width: float
    height: float
    x_limits: Limits  # at the left and at the right
    y_limits: Limits  # at the foot and at the top
    marks: list[Fill | Stroke | Dots] = field(default_factory=list)
    tips: list[Tip] = field(default_factory=list)

    def across(self, x: ArrayLike) -> np.ndarray:
        """Where values of x lie on the sheet."""
        left, right = self.x_limits
        return self.x + self.width * (np.asarray(x, float) - left) / (right - left)

    def down(self, y: ArrayLike) -> np.ndarray:
        """Where values of y lie on the sheet."""
        foot, top = self.y_limits
        return self.y + self.height * (np.asarray(y, float) - top) / (foot - top)

    def boxes(
        self, x0: ArrayLike, x1: ArrayLike, y0: ArrayLike, y1: ArrayLike, colours: ArrayLike
    ) -> None:
        """Rectangles, as one mark for each colour: thousands of marks would take seconds."""
        *sides, fills = _flat(x0, x1, y0, y1, colours)
        edges = np.array(sides, float)
        known = np.isfinite(edges).all(axis=0)
        for colour in dict.fromkeys(fills[known].tolist()):
            self.marks.append(Fill(edges[:, known & (fills == colour)], colour))

    def curve(
        self,
        x: ArrayLike,
        y: ArrayLike,
        colour: str = INK,
        width: float = 0.8,
        alpha: float = 1,
        dashed: bool = False,
    ) -> None:
        xs, ys = np.array(_flat(x, y), float)
        self.marks.append(Stroke(xs, ys, colour, width, alpha, dashed))

    def segments(
        self,
        x0: ArrayLike,
        x1: ArrayLike,
        y0: ArrayLike,
        y1: ArrayLike,
        colour: str = INK,
        width: float = 0.8,
        alpha: float = 1,
        dashed: bool = False,
    ) -> None:
        """Straight lines, as one broken curve."""
        xa, xb, ya, yb, gap = _flat(x0, x1, y0, y1, np.nan)
        x, y = np.column_stack([xa, xb, gap]), np.column_stack([ya, yb, gap])
        self.curve(x, y, colour, width, alpha, dashed)

    def dots(
        self, x: ArrayLike, y: ArrayLike, colour: str = INK, size: float = 4.5, hollow: bool = False
    ) -> None:
        points = np.array(_flat(x, y), float)
        xs, ys = points[:, np.isfinite(points).all(axis=0)]
        self.marks.append(Dots(xs, ys, colour, size, hollow))

    def tip(self, x0: float, x1: float, y0: float, y1: float, *lines: str) -> None:
        self.tips.append(Tip(x0, x1, y0, y1, lines))


def _flat(*arrays: ArrayLike) -> list[np.ndarray]:
    return [array.ravel() for array in np.broadcast_arrays(*arrays)]
