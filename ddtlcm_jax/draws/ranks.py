"""Normal scores: each draw replaced by the normal quantile of its rank.

Ranking is most of the cost of R-hat, so it is done here for many quantities in one sort.
"""

from functools import lru_cache
from statistics import NormalDist

import numpy as np


def normal_scores(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From float32 draws (Q, C, S): each quantity's in order (Q, CS), and the scores (Q, C, S).

    A quantity's draws are ranked over all chains, and ties share their mean rank.
    """
    places = _places_in_order(draws)
    ordered = draws.take(places)
    scores = np.empty(draws.size, np.float32)
    scores[places] = _scores_of_ordered(ordered)
    return ordered, scores.reshape(draws.shape)


def _places_in_order(draws: np.ndarray) -> np.ndarray:
    """(Q, CS) the places in `draws.ravel()` of each quantity's draws, from least to greatest.

    A plain sort of integers is quicker than `argsort`. So each draw becomes an int64, with its
    value in the upper half and its place in the lower.
    """
    bits = draws.ravel().view(np.int32)
    # As integers, negative floats are in reverse order. Flipping all but their sign mends that.
    flipped_if_negative = (bits >> 31) & 0x7FFFFFFF
    values = (bits ^ flipped_if_negative).astype(np.int64)
    keys = (values << 32) | np.arange(draws.size)
    return np.sort(keys.reshape(len(draws), -1)) & 0xFFFFFFFF


def _scores_of_ordered(ordered: np.ndarray) -> np.ndarray:
    """(Q, n) the scores of rows that are sorted. The rows are worked on end to end."""
    n_rows, n = ordered.shape
    by_half_rank = _blom_scores(n)
    scores = np.tile(by_half_rank[::2], n_rows)  # were there no ties

    repeats = np.zeros((n_rows, n), bool)  # whether each value is the one before it
    repeats[:, 1:] = ordered[:, 1:] == ordered[:, :-1]
    edges = np.flatnonzero(np.diff(repeats.ravel(), append=False))
    first, last = edges[::2], edges[1::2]  # of each run of ties
    of_runs = by_half_rank[first % n + last % n]  # at the mean of the run's ranks
    scores[first] = of_runs
    scores[repeats.ravel()] = of_runs.repeat(last - first)
    return scores.reshape(n_rows, n)


@lru_cache(maxsize=4)  # a check asks for one or two sizes, again and again
def _blom_scores(n: int) -> np.ndarray:
    """(2n − 1,) Φ⁻¹((r − 3/8) / (n + 1/4)) for the ranks r = 1, 1.5, … n (Blom 1958)."""
    ranks = np.arange(2, 2 * n + 1) / 2
    probabilities = (ranks - 3 / 8) / (n + 1 / 4)
    return np.fromiter(map(NormalDist().inv_cdf, probabilities.tolist()), np.float32)
