"""What the answers hold, before any model."""

import numpy as np

from ..survey.responses import Responses


def count_answers(data: Responses, item: int) -> tuple[list[int], int]:
    """The people, unweighted, at each of an item's levels; and those who left it empty."""
    n_levels = len(data.levels[item])
    counts = np.bincount(data.codes[:, item] + 1, data.people.count, n_levels + 1)
    n_missing, *by_level = map(int, counts)
    return by_level, n_missing


def share_missing(data: Responses, item: int | None = None) -> float:
    """The share of cells that are empty, unweighted: in one item, or in all."""
    codes = data.codes if item is None else data.codes[:, [item]]
    return float(np.average((codes < 0).mean(axis=1), weights=data.people.count))


def effective_sample_size(data: Responses) -> float:
    """(Σ w)² / Σ w² (Kish 1965)."""
    return data.people.count.sum() / data.people.kish
