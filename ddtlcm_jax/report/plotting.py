"""A sheet as a matplotlib figure. Nothing here touches pyplot or rcParams."""

import io

from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.path import Path
from matplotlib.text import Text

from . import fonts
from .colours import WHITE
from .marks import Dots, Fill, Label, Panel, Stroke
from .sheet import Sheet


class NotebookFigure(Figure):
    """A figure that a notebook shows even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=110)
        return buffer.getvalue()


def to_figure(sheet: Sheet) -> Figure:
    """One Axes a panel, in the units of its data; then one over them all, with the text."""
    left, top, width, height = sheet.bounds()
    figure = NotebookFigure((width, height), dpi=150, facecolor=WHITE)
    figure.set_layout_engine("none")
    inches = (left, left + width), (top + height, top)
    canvas = Panel(left, top, width, height, *inches, sheet.canvas.marks)
    for panel in [*sheet.panels, canvas]:
        corner = (panel.x - left) / width, 1 - (panel.y + panel.height - top) / height
        axes = figure.add_axes((*corner, panel.width / width, panel.height / height))
        axes.set(xlim=panel.x_limits, ylim=panel.y_limits)
        axes.set_axis_off()
        for mark in panel.marks:
            _add(axes, mark)
    for label in sheet.labels:
        axes.add_artist(_text(label))
    return figure


def _add(axes: Axes, mark: Fill | Stroke | Dots) -> None:
    if isinstance(mark, Fill):
        corners = mark.edges[[0, 2, 1, 2, 1, 3, 0, 3]].T.reshape(-1, 4, 2)
        path = Path.make_compound_path_from_polys(corners)
        fill = PathCollection([path], facecolors=mark.colour, linewidths=0)
        axes.add_collection(fill, autolim=False).set(zorder=1, clip_on=False, snap=False)
        return
    line = Line2D(mark.x, mark.y, color=mark.colour, zorder=1, clip_on=False, snap=False)
    if isinstance(mark, Stroke):
        line.set(linewidth=mark.width, alpha=mark.alpha, solid_capstyle="butt", marker="none")
        line.set_linestyle((0, (2, 2)) if mark.dashed else "solid")
    else:
        line.set(linestyle="none", marker="o", markersize=mark.size, markeredgewidth=0.9)
        line.set_markerfacecolor(WHITE if mark.hollow else mark.colour)
    axes.add_line(line)


def _text(label: Label) -> Text:
    return Text(
        label.x,
        label.y,
        label.text,
        color=label.colour,
        fontfamily=fonts.families(label.text),
        fontsize=label.size,
        fontweight="bold" if label.bold else "normal",
        horizontalalignment=label.align,
        verticalalignment="baseline",
        rotation=label.angle,
        rotation_mode="anchor",
        parse_math=False,
        usetex=False,
        clip_on=False,
    )
