"""Cut points, and the levels that they make of an amount."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

# The rules that choose cut points, each with the parts that it makes of those who had any.
PARTS = {"any": 1, "median": 2, "tertiles": 3, "quartiles": 4, "quintiles": 5}

# Amounts within this ratio are tied, so that 0.1 in single precision, or 0.3 / 3, is no more than
# 0.1. Single precision rounds by up to 6e-8, and an amount over its divisor has two such errors.
TIE_RATIO = 1 + 2e-7

_MOST_DIGITS = 17  # which tell any two doubles apart


class Cut(NamedTuple):
    """A level runs from above one point up to the next. A point at 0 makes "none" a level."""

    points: tuple[float, ...]  # (L − 1,) rising
    rule: str = ""  # the one of PARTS that gave the points; empty if the user did
    unit: int = 1  # names show the amounts per this much of the divisor

    def level_of(self, amounts: np.ndarray) -> np.ndarray:
        """Each amount's level, as int8 in the same shape; −1 for NaN."""
        levels = np.searchsorted(np.multiply(self.points, TIE_RATIO), amounts)
        return np.where(np.isnan(amounts), -1, levels).astype(np.int8)

    @property
    def shown(self) -> list[str]:
        """The user's points as given; others to three digits, or enough to tell them apart."""
        fewest_digits = 3 if self.rule else 12
        for digits in range(fewest_digits, _MOST_DIGITS + 1):
            texts = [_rounded(point * self.unit, digits) for point in self.points]
            if len(set(texts)) == len(texts):
                break
        return texts

    @property
    def levels(self) -> tuple[str, ...]:
        """(L,) such as "none", ">0 to 1.5" and ">1.5"."""
        points = self.shown
        if points == ["0"]:
            return "none", "any"
        per = f" per {self.unit}" if self.unit > 1 else ""
        first = "none" if points[0] == "0" else f"0 to {points[0]}{per}"
        between = (f">{low} to {high}{per}" for low, high in pairwise(points))
        return first, *between, f">{points[-1]}{per}"

    @property
    def is_short(self) -> bool:
        """Whether ties, or too few people who had any, left fewer parts than the rule asks for."""
        n_parts = np.count_nonzero(self.points) + 1
        return bool(n_parts < PARTS.get(self.rule, 0))


def _rounded(x: float, digits: int) -> str:
    digits = max(digits, len(str(int(x))))  # 1234 stays whole
    return np.format_float_positional(x, digits, unique=False, fractional=False, trim="-")
