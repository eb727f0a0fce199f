"""What a trait and recalls add to a fit: loadings, habits, and whether classes still differ."""

import numpy as np
import pandas as pd

from ..draws.result import Result, cached
from ..errors import InputError
from ..wording import option
from .influence import variance_ratio
from .intervals import IDENTITY, LOGIT, summarise

CLEAR = 4.0  # standard errors: beyond chance, among a few thousand differences


@cached
def loadings(result: Result) -> pd.DataFrame:
    """How a standard deviation of the trait changes the log-odds of a level against the one before.

    A nominal item has no order. Its loading is that of its levels in the order that the trait gives
    them, on average from each to the next, so it is never negative.
    """
    if result.draws.slope is None:
        raise InputError(f"This fit has no trait, so no loadings. Fit with {option('trait')}.")
    data, slope = result.data, result.pooled.slope[0]
    scales = result.run.get("scales") or ["ordinal"] * len(data.items)
    steps = np.zeros((len(slope), len(data.items)), np.float32)
    for j in np.flatnonzero(data.n_levels > 1):
        own = slope[:, data.category_item == j]
        unordered = scales[j] == "nominal" and own.shape[1] > 2
        steps[:, j] = (np.ptp(own, axis=1) if unordered else own[:, -1] - own[:, 0]) / (
            own.shape[1] - 1
        )
    return pd.DataFrame({"item": data.items, **summarise(result, steps, IDENTITY)})


@cached
def habits(result: Result) -> pd.DataFrame:
    """For each item, the chance that a second recall repeats the first, and is not drawn afresh."""
    if result.draws.habit is None:
        raise InputError("This fit has one answer to each item a person, so it has no habits.")
    found = summarise(result, result.pooled.habit[0], LOGIT)
    return pd.DataFrame({"item": result.data.items, **found})


@cached
def items_beyond_trait(result: Result) -> np.ndarray:
    """(K,) on how many items each class differs from every other, in ways that no trait explains.

    Two classes that differ only along the loadings are one class with a trait that is not normal.
    """
    data, draws, k = result.data, result.pooled, result.n_classes
    by_item = (data.category_item[:, None] == np.arange(len(data.items))).astype(np.float32)
    logits = np.log(np.maximum(draws.centre[0], 1e-30))
    logits -= logits @ (by_item / data.n_levels.clip(1).astype(np.float32)) @ by_item.T
    along = draws.slope[0] / (np.linalg.norm(draws.slope[0], axis=1, keepdims=True) + 1e-30)
    differing = np.full((k, k), len(data.items))
    for a, b in zip(*np.triu_indices(k, 1), strict=True):
        gap = logits[:, a] - logits[:, b]
        gap -= along * (gap * along).sum(axis=1, keepdims=True)
        clear = gap.mean(axis=0) ** 2 > CLEAR**2 * gap.var(axis=0) * variance_ratio(result, gap)
        differing[a, b] = differing[b, a] = np.count_nonzero(clear @ by_item)
    return differing.min(axis=1)
