"""matplotlib's figures as SVG within a page. Their text stays text, in the browser's fonts."""

import io
import re
import warnings
from typing import Any, NamedTuple
from xml.etree import ElementTree

import matplotlib.style
import numpy as np
from markupsafe import Markup
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure

from ...draws.result import Result
from .. import patterns
from ..figures import draw, profiles
from ..figures.panels import Tips
from ..figures.patterns import MOST_ROWS
from ..text import presentation

POINTS = 72  # an inch
ON_THE_TREE = 30  # items in the figures of nodes and branches: those that change most


class Picture(NamedTuple):
    svg: Markup
    inches: float  # across
    caption: str


def pictures(result: Result, name: str, kind: str, **options: Any) -> list[Picture]:
    """A figure, in a picture for each band of its items, so that a page can break between them."""
    found = []
    ours: Any = {"svg.fonttype": "none", "svg.hashsalt": name}  # else ids are random
    with matplotlib.style.context(["default", ours]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        for band in _bands(result, kind):
            figure = draw(result, kind, caption=False, **options, **band)
            found.append(Picture(_svg(figure, name), figure.get_figwidth(), figure.caption))
    return found


def _bands(result: Result, kind: str) -> list[dict[str, Any]]:
    """The option `items` for each picture."""
    parts: list[Any] = []
    items = np.array([measure.column.item for measure in patterns.measures(result)], int)
    if kind == "profiles":
        parts = [[c.item for c in x] for x in profiles.bands(presentation.columns(result.data))]
    elif kind == "patterns":
        split = np.array_split(items, -(-len(items) // MOST_ROWS) or 1)
        # An item with a row for each level stays whole, in the first band that has it.
        parts = [np.setdiff1d(x, y) for x, y in zip(split, [items[:0], *split], strict=False)]
    elif kind in ("ancestors", "branches"):
        changes = np.abs(patterns.of_tree(result)[1].mean).max(axis=0)
        parts = [list(dict.fromkeys(items[np.argsort(-changes)]))[:ON_THE_TREE]]
    return [{"items": [result.data.items[j] for j in x]} for x in parts if len(x)] or [{}]


def _svg(figure: Figure, name: str) -> Markup:
    buffer = io.StringIO()
    FigureCanvasSVG(figure).print_svg(buffer)  # savefig would draw it twice
    root = ElementTree.fromstring(buffer.getvalue())
    for element in list(root.iter()):
        element.tag = element.tag.rpartition("}")[2]
        # matplotlib's style sheet would apply to the whole page.
        element[:] = [x for x in element if not x.tag.endswith(("metadata", "style"))]
        brief = {k.rpartition("}")[2]: _brief(k, v) for k, v in element.attrib.items()}
        element.attrib = {attribute: value for attribute, value in brief.items() if value}
        element.tail = None
        if element.tag == "g":
            element.attrib.pop("id", None)  # every figure has the same ones
        if element.tag != "text":
            element.text = None
    width, height = POINTS * figure.get_size_inches()
    root.attrib = {"viewBox": root.attrib["viewBox"], "style": f"--width:{width:.0f}px"}
    root.attrib |= {"role": "img", "aria-label": name}
    for tips in (x for ax in figure.axes for x in ax.artists if isinstance(x, Tips)):
        for corners, text in tips.found:
            (x0, y0), (x1, y1) = tips.get_transform().transform(np.reshape(corners, (2, 2)))
            outline = f"M{x0:.1f} {height - y0:.1f}H{x1:.1f}V{height - y1:.1f}H{x0:.1f}z"
            area = ElementTree.SubElement(root, "path", {"class": "tip", "d": outline})
            ElementTree.SubElement(area, "title").text = text
    return Markup(ElementTree.tostring(root, encoding="unicode"))


def _brief(attribute: str, value: str) -> str:
    """A tenth of a point is fine enough, and the page sets the font. This halves its size."""
    if attribute == "style":
        return re.sub(r"font-family: [^;]*;? ?|(?<=[:;]) ", "", value)
    if attribute in ("d", "x", "y", "transform"):
        return re.sub(r"(?<=\.\d)\d+|\s+(?=[A-Za-z]|$)|(?<=[A-Z])\s+|rotate\(-0 [^)]*\)", "", value)
    return value
