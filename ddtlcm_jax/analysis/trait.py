"""What a trait and recalls add to a fit: loadings, habits, and whether classes still differ."""

from itertools import combinations

import numpy as np
import pandas as pd

from ..draws.result import Result, cached
from ..errors import InputError
from ..wording import option
from .influence import variance_ratio
from .intervals import IDENTITY, LOGIT, TINY, summarise

# Standard errors. A normal passes 4 once in 16,000, so chance seldom gives it among a few thousand
# differences.
CLEAR = 4.0


@cached
def loadings(result: Result) -> pd.DataFrame:
    """How a standard deviation of the trait changes the log-odds of a level against the one before.

    If b_1, …, b_d are the slopes of an item's logits, that is (b_d − b_1) / (d − 1). A nominal item
    has no order, so its levels are put in the order of their slopes: (max b − min b) / (d − 1),
    which is never negative.
    """
    if result.draws.slope is None:
        raise InputError(f"This fit has no trait, so no loadings. Fit with {option('trait')}.")
    data = result.data
    scales = result.run.scales or ["ordinal"] * len(data.items)
    all_slopes = result.pooled.slope[0]  # (S, D)
    draws = np.zeros((len(all_slopes), len(data.items)), np.float32)
    for j in np.flatnonzero(data.n_levels > 1):
        slopes = all_slopes[:, data.category_item == j]
        n_levels = slopes.shape[1]
        if scales[j] == "nominal" and n_levels > 2:
            rise = np.ptp(slopes, axis=1)
        else:
            rise = slopes[:, -1] - slopes[:, 0]
        draws[:, j] = rise / (n_levels - 1)
    return pd.DataFrame({"item": data.items, **summarise(result, draws, IDENTITY).columns()})


@cached
def habits(result: Result) -> pd.DataFrame:
    """For each item, the chance that a second recall repeats the first, and is not drawn afresh."""
    if result.draws.habit is None:
        raise InputError("This fit has one answer to each item a person, so it has no habits.")
    habit = summarise(result, result.pooled.habit[0], LOGIT)
    return pd.DataFrame({"item": result.data.items, **habit.columns()})


@cached
def items_beyond_trait(result: Result) -> np.ndarray:
    """(K,) on how many items each class differs from every other, in ways that no trait explains.

    Two classes that differ only along the slopes are one class with a trait that is not normal. So
    the gap g between their logits is reduced to g − (g·u) u, where u is the slopes' direction. An
    item counts if what is left is `CLEAR` of 0 for any of its levels.
    """
    data, draws, n_classes = result.data, result.pooled, result.n_classes
    n_items = len(data.items)
    in_item = (data.category_item[:, None] == np.arange(n_items)).astype(np.float32)  # (D, J)
    logits = np.log(np.maximum(draws.centre[0], TINY))  # (S, K, D)
    item_means = logits @ (in_item / data.n_levels.clip(1).astype(np.float32))
    logits -= item_means @ in_item.T
    slopes = draws.slope[0]  # (S, D)
    direction = slopes / (np.linalg.norm(slopes, axis=1, keepdims=True) + TINY)

    n_differing = np.full((n_classes, n_classes), n_items)
    for a, b in combinations(range(n_classes), 2):
        gap = logits[:, a] - logits[:, b]
        gap -= direction * (gap * direction).sum(axis=1, keepdims=True)
        variance = gap.var(axis=0) * variance_ratio(result, gap)
        is_clear = gap.mean(axis=0) ** 2 > CLEAR**2 * variance
        n_differing[a, b] = n_differing[b, a] = np.count_nonzero(is_clear @ in_item)
    return n_differing.min(axis=1)
