"""A sheet as ordinary matplotlib Axes. It reads rcParams, and touches neither them nor pyplot."""

import io
from itertools import zip_longest
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.patches import Patch
from matplotlib.ticker import NullLocator

from ..errors import InputError
from . import fonts, layout
from .colours import INK, MUTED
from .layout import POINTS
from .sheet import SIZE, Axis, Dots, Entry, Fill, Panel, Scale, Sheet, Stroke

KEY_ROW, BAR = 0.18, 0.11  # inches


class NotebookFigure(Figure):
    """A figure that a notebook shows even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=110)
        return buffer.getvalue()


def to_figure(sheet: Sheet, caption: bool = True, ax: Axes | None = None) -> Figure:
    """One Axes a panel, the main one first. Given `ax`, that is it, and the rest share its room."""
    if ax is None:
        ax = _new_figure(sheet, caption).add_subplot()
    elif not isinstance(ax, Axes):
        raise InputError(
            f"ax is of type {type(ax).__name__}. Give one matplotlib Axes: a figure of several "
            "panels divides its room."
        )
    figure: Any = ax.figure
    heights = [row[0].height for row in sheet.rows]
    heights += [KEY_ROW * len(sheet.key)] * bool(sheet.key) + [BAR] * bool(sheet.scale)
    widths = [panel.width for panel in sheet.rows[0]]
    if len(heights) * len(widths) > 1:
        sides = dict(
            zip(("left", "bottom", "right", "top"), ax.get_position().extents, strict=True)
        )
        room = ax.get_subplotspec() or figure.add_gridspec(**sides)[0]
        gaps = {} if figure.figure.get_layout_engine() else {"wspace": 0.6, "hspace": 0.6}
        grid = room.subgridspec(
            len(heights), len(widths), height_ratios=heights, width_ratios=widths, **gaps
        )
        ax.set_subplotspec(grid[sheet.main])
    for place, panel in zip(sheet.places, sheet.panels, strict=True):
        _draw(ax if place == sheet.main else figure.add_subplot(grid[place]), panel)
    if sheet.key:
        _legend(figure.add_subplot(grid[len(sheet.rows), :]), sheet.key)
    if sheet.scale:
        _colour_bar(figure.add_subplot(grid[-1, :]), sheet.scale, min(1, 2.5 / sum(widths)))
    return figure.figure  # of a subfigure too


def _new_figure(sheet: Sheet, caption: bool) -> Figure:
    """Of the size at which the text fits, in whatever size a style gives it."""
    frames, width, height = layout.arrange(sheet)
    columns = zip_longest(
        *([fonts.width(x, SIZE) for _, x in row] for row in sheet.key), fillvalue=0
    )
    key = frames[0].left / POINTS + sum(max(column) + 0.3 for column in columns)
    width = max(1.04 * width / POINTS + 0.1, key, 4.5)
    # Fitting letters to coarse pixels can lengthen a line by a tenth.
    lines = fonts.wrap(sheet.caption, SIZE, 0.9 * width) if caption and sheet.caption else []
    height = height / POINTS + 0.1 * len(sheet.rows) + 0.145 * len(lines) + 0.1
    height += KEY_ROW * len(sheet.key) + 0.5 * bool(sheet.scale)
    zoom = _size("xtick.labelsize", SIZE) / SIZE
    dpi = mpl.rcParams["figure.dpi"] if _is_set("figure.dpi") else 150
    figure = NotebookFigure((zoom * width, zoom * height), dpi, layout="constrained")
    if text := "\n".join(lines):
        figure.supxlabel(text, x=0.01, ha="left", color=_ink(MUTED), **_font(text, zoom * SIZE))
    return figure


def _draw(ax: Axes, panel: Panel) -> None:
    for mark in panel.marks:
        _add(ax, mark)
    zoom = _size("xtick.labelsize", SIZE) / SIZE
    for note in panel.notes:
        ax.annotate(
            note.text,
            (note.x, note.y),
            (zoom * note.shift[0], zoom * note.shift[1]),
            textcoords="offset points",
            annotation_clip=False,
            color=_ink(note.colour),
            weight="bold" if note.bold else "normal",
            ha=note.align,
            va="center_baseline",
            rotation=note.angle,
            rotation_mode="anchor",
            in_layout=note.align != "center" or bool(note.angle),  # cells need no measuring
            **_font(note.text, zoom * note.size),
        )
    ax.spines[:].set_visible(False)
    _axis(ax, "x", panel.x, panel.width)
    _axis(ax, "y", panel.y, panel.height + 0.5)
    if panel.title:
        ax.set_title(
            panel.title, pad=4, **_font(panel.title, _size("axes.titlesize", layout.TITLE))
        )


def _axis(ax: Axes, which: str, axis: Axis, inches: float) -> None:
    own = getattr(ax, f"{which}axis")
    side = {"x": ("bottom", "top"), "y": ("left", "right")}[which][axis.far]
    size = _size(f"{which}tick.labelsize", SIZE) * axis.size / SIZE
    if axis.log:
        ax.set(**{f"{which}scale": "log"})
        own.set_minor_locator(NullLocator())
    if axis.far:
        own.set(ticks_position=side, label_position=side)
    own.set_tick_params(labelsize=size, labelfontfamily=_font("", size)["family"], pad=2)
    if axis.names is None:
        ax.spines[side].set_visible(True)
        own.set_major_formatter(layout.numeral)
        if axis.ticks is None:
            own.set_major_locator(layout.locator(axis, inches))
        else:
            own.set_ticks(axis.ticks)
    else:
        own.set_tick_params(length=0, pad=4)
        own.grid(False)
        slant = {"rotation": axis.angle, "rotation_mode": "anchor", "ha": "right", "va": "center"}
        font = _font("".join(axis.names), size)
        own.set_ticks(axis.ticks, axis.names, **font, **slant if axis.angle else {})
    ax.set(**{f"{which}lim": axis.limits})
    own.set_label_text(axis.label, **_font(axis.label, _size("axes.labelsize", SIZE)))


def _add(ax: Axes, mark: Fill | Stroke | Dots) -> None:
    if isinstance(mark, Fill):
        corners = mark.edges[[0, 2, 1, 2, 1, 3, 0, 3]].T.reshape(-1, 4, 2)
        boxes = PolyCollection(
            list(corners), facecolors=mark.colours.tolist(), linewidths=0, snap=False
        )
        ax.add_collection(boxes, autolim=False)
    elif isinstance(mark, Stroke):
        style: dict[str, Any] = {"linestyle": (0, (2, 2)) if mark.dashed else "solid"}
        style |= {"linewidth": mark.width, "alpha": mark.alpha, "solid_capstyle": "butt"}
        ax.plot(mark.x, mark.y, color=_ink(mark.colour), marker="none", **style)
    else:
        style = {"markersize": mark.size, "markeredgewidth": 0.9, "color": _ink(mark.colour)}
        face = ax.get_facecolor() if mark.hollow else style["color"]
        ax.plot(mark.x, mark.y, "o", markerfacecolor=face, **style)


def _legend(ax: Axes, key: list[list[Entry]]) -> None:
    columns = list(zip_longest(*key, fillvalue=("", "")))
    entries = [entry for column in columns for entry in column]
    handles = [Patch(facecolor=colour or "none", linewidth=0) for colour, _ in entries]
    # Names are set afterwards, since matplotlib would drop one that starts with an underscore.
    style = {"handlelength": 1, "handletextpad": 0.4, "columnspacing": 1.2, "borderaxespad": 0}
    size = _size("legend.fontsize", SIZE)
    legend = ax.legend(
        handles,
        [" "] * len(entries),
        loc="center left",
        ncols=len(columns),
        fontsize=size,
        frameon=False,
        **style,
    )
    for text, (_, name) in zip(legend.get_texts(), entries, strict=True):
        text.set(text=name, **_font(name, size))
    legend.set_in_layout(False)
    ax.set_axis_off()


def _colour_bar(ax: Axes, scale: Scale, share: float) -> None:
    colours = ScalarMappable(
        Normalize(scale.ticks[0], scale.ticks[-1]), ListedColormap(scale.colours)
    )
    inset, size = ax.inset_axes((0, 0, share, 1)), _size("xtick.labelsize", SIZE)
    bar = ax.figure.colorbar(colours, inset, orientation="horizontal", ticks=scale.ticks)
    bar.set_label(scale.label, **_font(scale.label, size))
    bar.solids.set_rasterized(False)  # type: ignore[union-attr]
    inset.xaxis.set_major_formatter(layout.numeral)
    inset.tick_params(labelsize=size)
    ax.set_axis_off()


def _is_set(setting: Any) -> bool:
    """Whether the user, or a style, has chosen it."""
    return bool(mpl.rcParams[setting] != mpl.rcParamsDefault[setting])


def _size(setting: Any, ours: float) -> float:
    if _is_set(setting) or _is_set("font.size"):
        return FontProperties(size=mpl.rcParams[setting]).get_size_in_points()
    return ours


def _ink(colour: str) -> Any:
    chosen = colour in (INK, MUTED) and _is_set("text.color")
    return mpl.rcParams["text.color"] if chosen else colour


def _font(text: str, size: float) -> dict[str, Any]:
    """Text is drawn as typed, in fonts that have its letters."""
    chosen = _is_set("font.family") or _is_set("font.sans-serif")
    family = [*mpl.rcParams["font.family"] * chosen, *fonts.families(text)]
    return {"family": family, "size": size, "parse_math": False, "usetex": False}
