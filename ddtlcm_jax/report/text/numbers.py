"""Numbers as a reader sees them."""

import math

import numpy as np

from ...draws.diagnostics import MAX_RHAT

_LEAST_P = 1e-4  # by judgement: a smaller p-value is given only as under this


def percent(share: float) -> str:
    """A whole percentage that never rounds to none or to all."""
    if 0 < share <= 0.005:
        return "<1%"
    if 0.995 <= share < 1:
        return ">99%"
    return f"{share:.0%}"


def p_value(p: float) -> str:
    return f"p = {p:.2g}" if p >= _LEAST_P else f"p < {_LEAST_P}"


def number(value: float | None, digits: int = 2) -> str:
    return styled(value, f",.{digits}f")


def styled(value: float | None, style: str) -> str:
    """A number in a format, with a true minus sign; or a dash if there is none."""
    if value is None or math.isnan(value):
        return "–"
    return f"{value:z{style}}".replace("-", "−").replace("inf", "∞")


def rhat(value: float | None, limit: float = MAX_RHAT) -> str:
    """An R-hat past the limit is never rounded down to the limit."""
    if value is not None and value > limit:
        value = np.ceil(1000 * value) / 1000
    return number(value, 3)


def ess(value: float) -> str:
    """An effective sample size is never rounded up to the limit."""
    return number(np.floor(value), 0)


def interval(mean: float, lower: float, upper: float, style: str = ",.2f") -> str:
    """An estimate and its interval, as hovering shows them."""
    bounds = f"{styled(lower, style)} to {styled(upper, style)}"
    return f"{styled(mean, style)} (95% interval {bounds})"
