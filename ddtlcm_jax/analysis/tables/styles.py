"""How many digits a table's numbers get. A *style* is a format, such as ".2f".

Each function takes rows of a frame. The limits are by judgement.
"""

import math

import numpy as np
import pandas as pd

_NARROW = 0.1  # an interval narrower than this needs a third decimal
_NO_ERROR = 1e-8  # a standard error under this share of the estimates is rounding
_PLAIN = 1e-4, 1e9  # outside these sizes, numbers are written with an exponent
_PLAIN_RATIOS = 0.005, 1e4  # the first would be rounded to 0.00
_MOST_DECIMALS = 4  # of a percentage


def of_means(part: pd.DataFrame) -> str:
    """To two digits of the least standard error, in any units."""
    size, error = part[["mean", "lower", "upper"]].abs().max(axis=None), _least_error(part)
    if not 0 < size < np.inf:
        return ",.2f"
    is_plain = _PLAIN[0] <= size < _PLAIN[1]
    if error > _NO_ERROR * size:
        last_place = _place(error) - 1
    else:
        last_place = min(-2, _place(size) - 1) if is_plain else _place(size) - 2
    if is_plain:
        return f",.{max(0, -last_place)}f"
    return f".{max(1, _place(size) - last_place)}e"


def of_risks(part: pd.DataFrame) -> str:
    """As percentages, with further decimals where an outcome is rare."""
    error = 100 * _least_error(part)
    decimals = -_place(error) if error > _NO_ERROR else 1
    return f".{np.clip(decimals, 1, _MOST_DECIMALS)}%"


def of_ratios(part: pd.DataFrame) -> str:
    if part["lower"].min() < _PLAIN_RATIOS[0] or part["upper"].max() >= _PLAIN_RATIOS[1]:
        return ".3g"
    return of_slopes(part)


def of_slopes(part: pd.DataFrame) -> str:
    """A year of age moves the odds by little, and needs a further digit."""
    return ".3f" if (part["upper"] - part["lower"]).min() < _NARROW else ".2f"


def _least_error(part: pd.DataFrame) -> float:
    """NaN if the frame gives none."""
    return part["sd"].min() if "sd" in part else math.nan


def _place(value: float) -> int:
    """The power of ten of its first digit."""
    return math.floor(math.log10(value))
