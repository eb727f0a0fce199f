"""matplotlib's figures as SVG within a page. Their text stays text, in the browser's fonts."""

import io
import math
import re
import warnings
from typing import Any, NamedTuple
from xml.etree import ElementTree

import matplotlib.style
import numpy as np
from markupsafe import Markup
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure

from ...analysis import patterns
from ...analysis.levels import shown_levels
from ...draws.result import Result
from ..figures import draw, profiles
from ..figures.panels import Tips
from ..figures.patterns import MOST_ROWS

POINTS = 72  # an inch
ON_THE_TREE = 30  # items in the figures of nodes and branches: by judgement, a page's worth


class Picture(NamedTuple):
    svg: Markup
    inches: float  # across
    caption: str


def pictures(result: Result, name: str, kind: str, **options: Any) -> list[Picture]:
    """A figure, in a picture for each band of its items, so that a page can break between them."""
    bands = [{"items": [result.data.items[j] for j in band]} for band in _bands(result, kind)]
    settings: Any = {"svg.fonttype": "none", "svg.hashsalt": name}  # else ids are random
    parts = []
    with matplotlib.style.context(["default", settings]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        for band in bands or [{}]:
            figure = draw(result, kind, caption=False, ax=None, **options, **band)
            parts.append(Picture(_svg(figure, name), figure.get_figwidth(), figure.caption))
    return parts


def _bands(result: Result, kind: str) -> list[list[int]]:
    """The items of each picture; none, for a figure that is drawn whole."""
    bands: list[list[int]] = []
    if kind == "profiles":
        bands = [[x.item for x in band] for band in profiles.bands(shown_levels(result.data))]
    elif kind == "patterns":
        items = np.array([measure.item for measure in patterns.measures(result)], int)
        earlier = items[:0]
        for rows in np.array_split(items, max(1, math.ceil(len(items) / MOST_ROWS))):
            # An item with a row for each level stays whole, in the first band that has it.
            bands.append(np.setdiff1d(rows, earlier).tolist())
            earlier = rows
    elif kind in ("ancestors", "branches"):
        bands = [patterns.most_changing_items(result)[:ON_THE_TREE]]
    return [band for band in bands if band]


def _svg(figure: Figure, name: str) -> Markup:
    buffer = io.StringIO()
    FigureCanvasSVG(figure).print_svg(buffer)  # savefig would draw it twice
    root = ElementTree.fromstring(buffer.getvalue())
    for element in list(root.iter()):
        _strip(element)
    width, height = POINTS * figure.get_size_inches()
    root.attrib = {
        "viewBox": root.attrib["viewBox"],
        "style": f"--width:{width:.0f}px",
        "role": "img",
        "aria-label": name,
    }
    for ax in figure.axes:
        for artist in ax.artists:
            if isinstance(artist, Tips):
                _add_tips(root, artist, height)
    return Markup(ElementTree.tostring(root, encoding="unicode"))


def _strip(element: ElementTree.Element) -> None:
    """Take from an element its namespaces, and all that a page does not need."""
    element.tag = element.tag.rpartition("}")[2]
    # matplotlib's style sheet would apply to the whole page.
    element[:] = [child for child in element if not child.tag.endswith(("metadata", "style"))]
    brief = {key.rpartition("}")[2]: _brief(key, value) for key, value in element.attrib.items()}
    element.attrib = {key: value for key, value in brief.items() if value}
    element.tail = None
    if element.tag == "g":
        element.attrib.pop("id", None)  # every figure has the same ones
    if element.tag != "text":
        element.text = None


def _add_tips(root: ElementTree.Element, tips: Tips, height: float) -> None:
    """A titled rectangle for each. SVG counts down from the top, and matplotlib up."""
    for corners, text in tips.areas:
        (x0, y0), (x1, y1) = tips.get_transform().transform(np.reshape(corners, (2, 2)))
        outline = f"M{x0:.1f} {height - y0:.1f}H{x1:.1f}V{height - y1:.1f}H{x0:.1f}z"
        area = ElementTree.SubElement(root, "path", {"class": "tip", "d": outline})
        ElementTree.SubElement(area, "title").text = text


def _brief(attribute: str, value: str) -> str:
    """A tenth of a point is fine enough, and the page sets the font. This halves its size."""
    if attribute == "style":
        return re.sub(r"font-family: [^;]*;? ?|(?<=[:;]) ", "", value)
    if attribute in ("d", "x", "y", "transform"):
        return re.sub(r"(?<=\.\d)\d+|\s+(?=[A-Za-z]|$)|(?<=[A-Z])\s+|rotate\(-0 [^)]*\)", "", value)
    return value
