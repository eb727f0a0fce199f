"""What several figures do to their axes."""

import math
from collections.abc import Iterable, Sequence
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.patches import Patch
from numpy.typing import ArrayLike

from ...survey.responses import Responses
from ..text import labels
from .style import MUTED, hue

LETTER, LINE = 0.066, 0.14  # inches across a letter, and from one line of text to the next
Key = list[list[tuple[Any, str]]]  # rows of a legend: each entry a colour, or "none", and a name


class Drawn(NamedTuple):
    """What a figure asks for, if it is to stand alone."""

    width: float  # inches
    height: float
    caption: str = ""


class Tips(Artist):
    """What the report shows under the pointer, in rectangles of the data. It draws nothing."""

    def __init__(self, ax: Axes) -> None:
        super().__init__()
        self.areas: list[tuple[tuple[float, ...], str]] = []
        self.set_in_layout(False)
        ax.add_artist(self)

    def add(self, x0: float, x1: float, y0: float, y1: float, *lines: str) -> None:
        self.areas.append(((x0, y0, x1, y1), "\n".join(labels.printable(x) for x in lines if x)))


def room(names: Iterable[str]) -> float:
    """About how many inches the longest takes. Constrained layout makes up any error."""
    return LETTER * max(map(labels.length, names), default=0)


def in_rows(things: Sequence[Any], across: int) -> list[list[Any]]:
    return [list(things[start : start + across]) for start in range(0, len(things), across)]


def split(
    ax: Axes,
    widths: Sequence[float],
    heights: Sequence[float],
    *,
    main: int = 0,
    n: int | None = None,
    key: Key | None = None,
) -> list[Axes]:
    """Divide the room of `ax` into n panels, row by row, over a legend. `ax` is the `main` one."""
    figure: Any = ax.figure
    n = n or len(widths) * len(heights)
    if key:
        heights = [*heights, key_height(key)]
    if len(widths) * len(heights) == 1:
        return [ax]
    edges = zip(("left", "bottom", "right", "top"), ax.get_position().extents, strict=True)
    whole = ax.get_subplotspec() or figure.add_gridspec(**dict(edges))[0]
    gaps = {} if figure.figure.get_layout_engine() else {"wspace": 0.6, "hspace": 0.6}
    grid = whole.subgridspec(
        len(heights), len(widths), height_ratios=heights, width_ratios=widths, **gaps
    )
    ax.set_subplotspec(grid[main])
    axes = [ax if i == main else figure.add_subplot(grid[i]) for i in range(n)]
    if key:
        _legend(figure.add_subplot(grid[-1, :]), key)
    return axes


def small_multiples(
    ax: Axes, n: int, across: int, key: Key | None = None, height: float = 1.2
) -> tuple[list[Axes], int, int]:
    """n equal panels, each `height` inches; and how many columns and rows they make."""
    columns, rows = min(n, across), math.ceil(n / across)
    return split(ax, [1] * columns, [height] * rows, n=n, key=key), columns, rows


def key_of(entries: Iterable[tuple[Any, str]], width: float = 4.5) -> Key:
    """As many entries to a row as fit in `width` inches."""
    short = [(colour, labels.shorten(name)) for colour, name in entries]
    return in_rows(short, max(1, int(width / (room(name for _, name in short) + 0.3))))


def key_of_groups(data: Responses, groups: Iterable[int]) -> Key:
    """The colours of these groups of items; no legend, if the data have only one group."""
    return key_of((hue(g), data.groups[g]) for g in groups) if len(data.groups) > 1 else []


def key_height(key: Key | None) -> float:
    return 0.18 * len(key or ())


def name_rows(ax: Axes, names: Sequence[str], shown: bool = True, **font: Any) -> None:
    """A row for each name, from the top down."""
    ticks = names if shown else []
    ax.set_yticks(range(len(ticks)), ticks, **font)
    ax.set_ylim(len(names) - 0.5, -0.5)
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)


def as_percent(share: float, _position: float) -> str:
    """A tick's label, with no more decimals than it needs."""
    return f"{100 * round(share, 12):zg}%".replace("-", "−")


def boxes(
    ax: Axes, x0: ArrayLike, x1: ArrayLike, y0: ArrayLike, y1: ArrayLike, **style: Any
) -> PolyCollection:
    """Rectangles as one artist: `bar` makes one for each, and takes seconds over thousands."""
    corners = np.stack(np.broadcast_arrays(x0, y0, x1, y0, x1, y1, x0, y1), axis=-1)
    collection = PolyCollection(list(corners.reshape(-1, 4, 2)), linewidths=0, snap=False, **style)
    ax.add_collection(collection, autolim=False)
    return collection


def write(ax: Axes, text: str, x: float, y: float, shift: tuple[float, float], **how: Any) -> None:
    """`shift` points to the right of (x, y), and above it."""
    how |= {"va": "center", "annotation_clip": False}
    ax.annotate(text, (x, y), shift, textcoords="offset points", **how)


def notice(ax: Axes, text: str) -> Drawn:
    """Say why there is nothing to draw."""
    lines = labels.wrap(text, 70, 9)
    ax.text(0, 0.5, lines, color=MUTED, va="center", transform=ax.transAxes)
    ax.set_axis_off()
    return Drawn(5, 0.4 + LINE * lines.count("\n"))


def _legend(ax: Axes, key: Key) -> None:
    columns = list(zip_longest(*key, fillvalue=("none", "")))
    entries = [entry for column in columns for entry in column]
    handles = [Patch(facecolor=colour, linewidth=0) for colour, _ in entries]
    style = {"handlelength": 1, "handletextpad": 0.4, "columnspacing": 1.2, "frameon": False}
    legend = ax.legend(handles, [" "] * len(entries), loc="center", ncols=len(columns), **style)
    # Names are set afterwards, since matplotlib would drop one that starts with an underscore.
    for text, (_, name) in zip(legend.get_texts(), entries, strict=True):
        text.set_text(name)
    legend.set_in_layout(False)
    ax.set_axis_off()
