"""Means, standard deviations and 95% intervals from draws, design-based if there is a design."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..draws.result import Result
from ..survey.variance import Z, t_point
from .influence import is_design_based, variance_ratio

_BLOCK = 256  # quantities at a time


class Link(NamedTuple):
    """An unbounded scale, on which an interval can be stretched."""

    to: Callable[[np.ndarray], np.ndarray]
    back: Callable[[np.ndarray], np.ndarray]


def _logit(p: np.ndarray) -> np.ndarray:
    return np.log(np.maximum(p, 1e-30) / np.maximum(1 - p, 1e-7))


def _expit(x: np.ndarray) -> np.ndarray:
    return np.exp(-np.logaddexp(0, -x))


IDENTITY, LOG, LOGIT = Link(np.asarray, np.asarray), Link(np.log, np.exp), Link(_logit, _expit)
DIFFERENCE = Link(lambda x: _logit((1 + x) / 2), lambda x: 2 * _expit(x) - 1)  # of probabilities


def summarise(result: Result, draws: np.ndarray, link: Link) -> dict[str, np.ndarray]:
    """The columns mean, sd, lower and upper of every pooled draw (S, ...), flattened in C order."""
    flat = draws.reshape(len(draws), -1)
    columns = np.empty((4, flat.shape[1]))
    # Quantiles as np.quantile interpolates them; one sort is quicker than its partitions.
    rank = np.array([0.025, 0.975]) * (len(flat) - 1)
    below, above = np.floor(rank).astype(int), np.ceil(rank).astype(int)
    for start in range(0, flat.shape[1], _BLOCK):
        some = flat[:, start : start + _BLOCK]
        block = np.sort(np.ascontiguousarray(some.T)).astype(np.float64)
        mean, sd = block.mean(axis=1), block.std(axis=1, ddof=min(1, len(flat) - 1))
        bounds = (block[:, below] + (block[:, above] - block[:, below]) * (rank - below)).T
        if is_design_based(result):
            stretch, ratio = stretching(result, some, link)
            bounds = np.where(sd > 0, stretch(bounds), bounds)
            bounds, sd = np.array([np.fmin(bounds[0], mean), np.fmax(bounds[1], mean)]), sd * ratio
        columns[:, start : start + _BLOCK] = [mean, sd, *bounds]
    return dict(zip(("mean", "sd", "lower", "upper"), columns, strict=True))


def stretching(
    result: Result, draws: np.ndarray, link: Link
) -> tuple[Callable[[np.ndarray], np.ndarray], np.ndarray]:
    """What moves the quantiles of draws (S, M) to the design's; and (M,) the ratios of their sd.

    The posterior keeps its shape, and is stretched to the design's standard error and Student's t.
    """
    if not is_design_based(result):
        return np.asarray, np.ones(draws.shape[1])
    linked = link.to(draws)
    centre, ratio = linked.mean(axis=0, dtype=float), np.sqrt(variance_ratio(result, linked))
    factor = ratio * t_point(result.data) / Z
    return lambda x: link.back(centre + factor * (link.to(x) - centre)), ratio
