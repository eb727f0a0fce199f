"""A sheet as SVG for a page: only numbers are written here, and text is left to the template."""

from typing import Any, NamedTuple

import numpy as np

from .colours import GREY, WHITE
from .layout import POINTS, Frame, across, arrange, down, ticks
from .sheet import Dots, Fill, Panel, Sheet, Stroke


class Group(NamedTuple):
    """One panel, in points from its top left corner."""

    corner: str
    paths: list[dict[str, Any]]  # the attributes of each
    texts: dict[tuple, list[tuple[str, str]]]  # by size, alignment, colour and weight; each placed
    tips: list[tuple[str, str]]  # an outline, and the text to show


class Drawing(NamedTuple):
    """What the templates' `figure` takes."""

    width: float
    height: float
    groups: list[Group]


def to_drawing(sheet: Sheet) -> Drawing:
    frames, width, height = arrange(sheet)
    return Drawing(round(width, 1), round(height, 1), list(map(_group, frames)))


def _group(frame: Frame) -> Group:
    panel, texts = frame.panel, dict[tuple, list[tuple[str, str]]]()
    for text in frame.texts:
        turn = f"rotate({-text.angle})translate(0 {0.35 * text.size:.1f})" if text.angle else ""
        baseline = text.y + 0.35 * text.size * (not turn)
        texts.setdefault(text[3:7], []).append(
            (f"translate({text.x:.1f} {baseline:.1f}){turn}", text.text)
        )
    edges = np.array([tip.edges for tip in panel.tips], float).reshape(-1, 4).T
    tips = zip(_rectangles(panel, edges), ("\n".join(x.lines) for x in panel.tips), strict=True)
    paths = [path for mark in panel.marks for path in _paths(panel, mark)]
    return Group(f"{frame.left:.1f} {frame.top:.1f}", [*paths, _axes(panel)], texts, list(tips))


def _axes(panel: Panel) -> dict[str, Any]:
    d, width, height = "", POINTS * panel.width, POINTS * panel.height
    if panel.x.names is None:
        d += f"M0,{height:.1f}h{width:.1f}"
        d += "".join(f"M{x:.1f},{height:.1f}v3" for x in across(panel, ticks(panel.x, panel.width)))
    if panel.y.names is None:
        d += f"M0,0v{height:.1f}"
        d += "".join(f"M0,{y:.1f}h-3" for y in down(panel, ticks(panel.y, panel.height + 0.5)))
    return {"d": d, "stroke": GREY, "stroke-width": 0.8}


def _paths(panel: Panel, mark: Fill | Stroke | Dots) -> list[dict[str, Any]]:
    if isinstance(mark, Fill):
        shapes: dict[str, list[str]] = {}
        for colour, shape in zip(
            mark.colours.tolist(), _rectangles(panel, mark.edges), strict=True
        ):
            shapes.setdefault(colour, []).append(shape)
        return [{"d": "".join(own), "fill": colour} for colour, own in shapes.items()]
    points = np.column_stack([across(panel, mark.x), down(panel, mark.y)])
    if isinstance(mark, Dots):
        r = mark.size / 2
        circle = f"m{-r},0a{r},{r} 0 1 0 {2 * r},0a{r},{r} 0 1 0 {-2 * r},0"
        d = "".join(f"M{x:.1f},{y:.1f}{circle}" for x, y in points.tolist())
        fill = WHITE if mark.hollow else mark.colour
        return [{"d": d, "fill": fill, "stroke": mark.colour, "stroke-width": 0.9}]
    known = np.isfinite(points).all(axis=1)
    pens = np.where(np.append(False, known)[:-1], "L", "M")[known].tolist()
    steps = zip(pens, points[known].tolist(), strict=True)
    path = {
        "d": "".join(f"{pen}{x:.1f},{y:.1f}" for pen, (x, y) in steps),
        "fill": "none",
        "stroke": mark.colour,
        "stroke-width": round(mark.width, 2),
        "stroke-opacity": mark.alpha,
    }
    return [path | ({"stroke-dasharray": f"{2 * mark.width:.2f}"} if mark.dashed else {})]


def _rectangles(panel: Panel, edges: np.ndarray) -> list[str]:
    placed = np.vstack([across(panel, edges[:2]), down(panel, edges[2:])])
    return [f"M{a:.1f},{c:.1f}H{b:.1f}V{d:.1f}H{a:.1f}z" for a, b, c, d in placed.T.tolist()]
