"""A sheet as SVG for a page: only numbers are written here, and text is left to the template."""

from typing import NamedTuple

import numpy as np

from .colours import WHITE
from .marks import Dots, Fill, Label, Panel, Stroke
from .sheet import Sheet

POINTS = 72  # an inch


class Drawing(NamedTuple):
    """What templates/figure.html takes. Lengths are in points."""

    bounds: tuple[float, ...]  # left, top, width, height
    paths: list[dict[str, str | float]]  # the attributes of each
    labels: list[Label]
    tips: list[tuple[str, str]]  # an outline, and the text to show
    caption: str


def to_drawing(sheet: Sheet) -> Drawing:
    panels = [*sheet.panels, sheet.canvas]
    tips: list[tuple[str, str]] = []
    for panel in panels:
        edges = np.array([tip[:4] for tip in panel.tips], float).reshape(-1, 4).T
        texts = ("\n".join(tip.lines) for tip in panel.tips)
        tips += zip(_rectangles(panel, edges), texts, strict=True)
    return Drawing(
        tuple(round(float(POINTS * x), 1) for x in sheet.bounds()),
        [_path(panel, mark) for panel in panels for mark in panel.marks],
        [x._replace(x=round(POINTS * x.x, 1), y=round(POINTS * x.y, 1)) for x in sheet.labels],
        tips,
        sheet.caption,
    )


def _path(panel: Panel, mark: Fill | Stroke | Dots) -> dict[str, str | float]:
    if isinstance(mark, Fill):
        return {"d": "".join(_rectangles(panel, mark.edges)), "fill": mark.colour}
    points = POINTS * np.column_stack([panel.across(mark.x), panel.down(mark.y)])
    if isinstance(mark, Dots):
        r = mark.size / 2
        circle = f"m{-r},0a{r},{r} 0 1 0 {2 * r},0a{r},{r} 0 1 0 {-2 * r},0"
        d = "".join(f"M{x:.2f},{y:.2f}{circle}" for x, y in points.tolist())
        fill = WHITE if mark.hollow else mark.colour
        return {"d": d, "fill": fill, "stroke": mark.colour, "stroke-width": 0.9}
    known = np.isfinite(points).all(axis=1)
    pens = np.where(np.append(False, known)[:-1], "L", "M")[known].tolist()
    steps = zip(pens, points[known].tolist(), strict=True)
    return {
        "d": "".join(f"{pen}{x:.2f},{y:.2f}" for pen, (x, y) in steps),
        "fill": "none",
        "stroke": mark.colour,
        "stroke-width": round(mark.width, 2),
        "stroke-opacity": mark.alpha,
        "stroke-dasharray": f"{2 * mark.width:.2f}" if mark.dashed else "none",
    }


def _rectangles(panel: Panel, edges: np.ndarray) -> list[str]:
    placed = POINTS * np.vstack([panel.across(edges[:2]), panel.down(edges[2:])])
    return [f"M{a:.2f},{c:.2f}H{b:.2f}V{d:.2f}H{a:.2f}z" for a, b, c, d in placed.T.tolist()]
