"""What the order of an item's levels means: a range of amounts, a scale, or only the alphabet."""

import math
from itertools import pairwise

from .responses import Responses


def cut_points(data: Responses) -> list[tuple[str, str, float, float]]:
    """(item, level, lower, upper) for each level that was cut: lower < amount ≤ upper.

    An item's first level holds 0 too. With `per`, these are amounts over the divisor.
    """
    return [
        (item, level, lower, upper)
        for item, cut in data.recipe.cuts.items()
        for level, (lower, upper) in zip(
            cut.levels, pairwise([0.0, *cut.points, math.inf]), strict=True
        )
    ]


def alphabetical(data: Responses) -> list[str]:
    """The items of three or more levels whose order is only the alphabet's.

    Nothing declared it: not the user, nor numeric codes, nor an ordered factor.
    """
    return [item for item in data.recipe.alphabetical if item in data.items]


def look_ordered(data: Responses) -> bool:
    """Whether most items have three or more levels, in an order that is not just the alphabet's."""
    n_ordered = (data.n_levels > 2).sum() - len(alphabetical(data))
    return bool(n_ordered > len(data.items) / 2)
