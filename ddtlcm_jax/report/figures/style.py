"""How the figures look where a style has not said otherwise, and how a user's text is drawn."""

from collections.abc import Iterable
from functools import cache
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib import font_manager
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.text import Text

FONT_SIZE = 8  # points; sizes in inches are for this, and grow with a style's
MUTED, GREY = "#5f6b76", "#9aa5af"
WASH = "#8094a81a"  # translucent, to suit any background
BLUE, AMBER, ALERT = "#0072b2", "#e69f00", "#d55e00"
# Okabe and Ito's palette without its yellow and black, then three of Paul Tol's muted colours.
_HUES = (BLUE, AMBER, "#009e73", "#cc79a7", "#56b4e9", ALERT, "#7566b0", "#999933", "#882255")
# With under 50 steps, matplotlib keeps a colour bar as vectors.
SEQUENTIAL = mpl.colormaps["Blues"].resampled(40)
DIVERGING = LinearSegmentedColormap.from_list(
    "gaps", ("#14508f", "#6aaed6", "#f7f7f7", "#f0915a", "#a3270f"), 41
)


def hue(index: int) -> str:
    return _HUES[index % len(_HUES)]


def shades(colour: str, n: int) -> np.ndarray:
    """(n, 4) steps from dark to pale, for the levels of one item."""
    ramp = LinearSegmentedColormap.from_list("", ["black", colour, "white"])
    return ramp(np.linspace(0.41, 0.93, n) if n > 1 else [0.5] * n)


def ink() -> str:
    return mpl.rcParams["text.color"]


def settings() -> Any:
    """For `rc_context`: ours, but for those that the user or a style has changed."""
    ours: dict[Any, Any] = {
        "font.size": FONT_SIZE,
        "figure.dpi": 150,
        "figure.constrained_layout.h_pad": 0.06,
        "figure.constrained_layout.w_pad": 0.07,
        "axes.titlesize": "medium",
        "axes.titley": 1.0,  # else every layout searches for a place
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.formatter.useoffset": False,
        "lines.linewidth": 1.1,
        "lines.markersize": 4.5,
    }
    if _is_default("font.sans-serif"):
        # The report is read in Arial, whose metrics Liberation Sans shares.
        usual = [name for name in ("Arial", "Liberation Sans") if name in _installed()]
        ours["font.family"] = [*usual[:1], "DejaVu Sans"]
    return {name: value for name, value in ours.items() if _is_default(name)}


def as_typed(texts: Iterable[Text]) -> None:
    """No name is mathematics or TeX, and each gets fonts that have its letters."""
    for text in texts:
        words = text.get_text()
        text.set_usetex(False)
        if "$" in words:
            text.set_parse_math(False)
        if not words.isascii():
            further = filter(None, map(_family_with, words.replace("\n", "")))
            text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *further])))


def _is_default(setting: Any) -> bool:
    return bool(mpl.rcParams[setting] == mpl.rcParamsDefault[setting])


@cache
def _installed() -> dict[str, str]:
    """The file of each family's regular face; matplotlib's own first, then any without serifs."""
    files = {
        font.name: font.fname
        for font in font_manager.fontManager.ttflist
        if font.style == "normal" and font.weight in (400, "normal", "regular")
        # These map every character, to a placeholder.
        if "lastresort" not in font.name.replace(" ", "").lower()
    }
    names = sorted(files, key=lambda x: (x != "DejaVu Sans", "Sans" not in x, "Mono" in x, x))
    return {name: files[name] for name in names}


@cache
def _family_with(letter: str) -> str | None:
    for name, file in _installed().items():
        try:
            font = font_manager.get_font(file)
        except (OSError, RuntimeError):  # FreeType cannot open it
            continue
        if font.scalable and font.get_char_index(ord(letter)):
            return name
    return None
