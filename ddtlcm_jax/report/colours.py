"""Colours that colour-blind readers can tell apart."""

from functools import cache

import numpy as np
from matplotlib.colors import LinearSegmentedColormap, to_hex

WHITE, BLACK = "#ffffff", "#000000"
INK, MUTED = "#1f2933", "#5f6b76"  # a style's colour of text replaces these two
GREY = "#9aa5af"
WASH = "#8094a81a"  # translucent, to suit any background
BLUE = "#0072b2"
AMBER = "#e69f00"
ALERT = "#d55e00"
SEQUENTIAL = ("#f7fbff", "#c3dbef", "#68abd5", "#1f6fb2", "#0a3069")
DIVERGING = ("#14508f", "#6aaed6", "#f7f7f7", "#f0915a", "#a3270f")

# Okabe and Ito's palette without its yellow and black, then three of Paul Tol's muted colours.
_HUES = (BLUE, AMBER, "#009e73", "#cc79a7", "#56b4e9", ALERT, "#7566b0", "#999933", "#882255")


def hue(index: int) -> str:
    return _HUES[index % len(_HUES)]


def shades(colour: str, n: int) -> list[str]:
    """n steps from dark to pale, for the levels of one item."""
    return [colour] if n == 1 else blend((BLACK, colour, WHITE), n, 0.41, 0.93)


@cache
def blend(stops: tuple[str, ...], n: int = 101, start: float = 0, end: float = 1) -> list[str]:
    """n colours along a scale from 0 to 1 through evenly spaced `stops`."""
    return list(
        map(to_hex, LinearSegmentedColormap.from_list("", stops)(np.linspace(start, end, n)))
    )
