"""Colours that colour-blind readers can tell apart."""

import numpy as np

WHITE = "#ffffff"
INK = "#1f2933"
MUTED = "#5f6b76"
GREY = "#9aa5af"
RULE = "#c9cfd5"
WASH = "#f3f5f7"
BLUE = "#0072b2"
AMBER = "#e69f00"
ALERT = "#d55e00"

# Okabe and Ito's palette without its yellow and black, then three of Paul Tol's muted colours.
_HUES = (BLUE, AMBER, "#009e73", "#cc79a7", "#56b4e9", ALERT, "#7566b0", "#999933", "#882255")


def hue(index: int) -> str:
    return _HUES[index % len(_HUES)]


def shades(colour: str, n: int) -> list[str]:
    """n steps from dark to pale, for the levels of one item."""
    if n == 1:
        return [colour]
    return _blend(["#000000", colour, WHITE], np.linspace(0.41, 0.93, n))


def ramp() -> np.ndarray:
    """(101,) a colour for each whole percentage, growing steadily darker."""
    stops = ["#f7fbff", "#c3dbef", "#68abd5", "#1f6fb2", "#0a3069"]
    return np.array(_blend(stops, np.linspace(0, 1, 101)))


def _blend(stops: list[str], places: np.ndarray) -> list[str]:
    """The colours at `places` on a scale from 0 to 1 through evenly spaced `stops`."""
    channels = np.array([list(bytes.fromhex(stop[1:])) for stop in stops]).T
    mixed = [np.interp(places, np.linspace(0, 1, len(stops)), channel) for channel in channels]
    return ["#" + bytes(rgb).hex() for rgb in np.rint(mixed).astype(int).T.tolist()]
