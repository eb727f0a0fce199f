"""Means, standard deviations and 95% intervals from draws, design-based if there is a design.

Without a design, an interval runs between the draws' 2.5% and 97.5% points. With one, each of those
points x is moved, on the scale of a link g, to

    g⁻¹(m + √r (t / z) (g(x) − m)).

Here m is the mean of g over the draws, r is the design-based variance of g over its posterior
variance, and t and z are the 97.5% points of Student's t, on the design's degrees of freedom, and
of the normal. So the posterior keeps its shape, and takes the design's width.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..draws.result import Result
from ..survey.variance import Z, t_point
from .influence import is_design_based, variance_ratio

TAILS = (0.025, 0.975)  # the ends of a central 95% interval
TINY = 1e-30  # keeps a logarithm or a quotient finite; float32 can hold it
_FLOAT32_GAP = 1e-7  # about the least 1 − p that float32 tells from 0
_BLOCK = 256  # quantities at a time, to bound memory; by judgement


class Link(NamedTuple):
    """An unbounded scale, on which an interval can be stretched."""

    to: Callable[[np.ndarray], np.ndarray]
    back: Callable[[np.ndarray], np.ndarray]


def _logit(p: np.ndarray) -> np.ndarray:
    return np.log(np.maximum(p, TINY) / np.maximum(1 - p, _FLOAT32_GAP))


def _expit(x: np.ndarray) -> np.ndarray:
    return np.exp(-np.logaddexp(0, -x))


IDENTITY = Link(np.asarray, np.asarray)
LOG = Link(np.log, np.exp)
LOGIT = Link(_logit, _expit)
# For a difference of two probabilities, which lies between −1 and 1.
DIFFERENCE = Link(lambda x: _logit((1 + x) / 2), lambda x: 2 * _expit(x) - 1)


class Summary(NamedTuple):
    """The columns of a table of M estimates; each is (M,)."""

    mean: np.ndarray
    sd: np.ndarray
    lower: np.ndarray
    upper: np.ndarray

    def columns(self) -> dict[str, np.ndarray]:
        return self._asdict()

    def shaped(self, *shape: int) -> "Estimates":
        return Estimates(*(x.reshape(shape) for x in (self.mean, self.lower, self.upper)))


class Estimates(NamedTuple):
    """Estimates and their intervals, in three arrays of one shape."""

    mean: np.ndarray
    lower: np.ndarray
    upper: np.ndarray

    @classmethod
    def of_table(cls, table: pd.DataFrame, n_rows: int) -> "Estimates":
        """A table's columns of these names, each as (n_rows, the rest)."""
        return cls(*(table[name].to_numpy().reshape(n_rows, -1) for name in cls._fields))

    @property
    def excludes_zero(self) -> np.ndarray:
        return (self.lower > 0) | (self.upper < 0)

    @property
    def spread(self) -> np.ndarray:
        """The highest mean less the lowest, along the first axis."""
        return np.ptp(self.mean, axis=0)


class Stretch(NamedTuple):
    """What moves the draws of M quantities from the posterior's width to the design's."""

    link: Link
    centre: np.ndarray  # (M,) m
    sd_ratio: np.ndarray  # (M,) √r
    factor: np.ndarray  # (M,) √r t / z

    @classmethod
    def of(cls, result: Result, draws: np.ndarray, link: Link) -> "Stretch":
        """For a design-based fit, from every pooled draw (S, M)."""
        linked = link.to(draws)
        centre = linked.mean(axis=0, dtype=float)
        sd_ratio = np.sqrt(variance_ratio(result, linked))
        return cls(link, centre, sd_ratio, sd_ratio * t_point(result.data) / Z)

    def apply(self, values: np.ndarray) -> np.ndarray:
        """To draws or their quantiles (..., M)."""
        return self.link.back(self.centre + self.factor * (self.link.to(values) - self.centre))


def summarise(result: Result, draws: np.ndarray, link: Link) -> Summary:
    """Of every pooled draw (S, ...). The quantities are flattened in C order."""
    flat = draws.reshape(len(draws), -1)
    columns = np.empty((len(Summary._fields), flat.shape[1]))
    for start in range(0, flat.shape[1], _BLOCK):
        block = slice(start, start + _BLOCK)
        summary = _of_posterior(flat[:, block])
        if is_design_based(result):
            summary = _stretched(summary, Stretch.of(result, flat[:, block], link))
        columns[:, block] = summary
    return Summary(*columns)


def _of_posterior(draws: np.ndarray) -> Summary:
    """Of draws (S, M). Quantiles are np.quantile's; one sort is quicker than its partitions."""
    ordered = np.sort(np.ascontiguousarray(draws.T)).astype(np.float64)  # (M, S)
    rank = np.array(TAILS) * (len(draws) - 1)
    below, above = np.floor(rank).astype(int), np.ceil(rank).astype(int)
    bounds = ordered[:, below] + (ordered[:, above] - ordered[:, below]) * (rank - below)
    sd = ordered.std(axis=1, ddof=min(1, len(draws) - 1))
    return Summary(ordered.mean(axis=1), sd, *bounds.T)


def _stretched(posterior: Summary, stretch: Stretch) -> Summary:
    """The mean stays where it is, and inside the interval. A constant keeps its value."""
    bounds = np.array([posterior.lower, posterior.upper])
    lower, upper = np.where(posterior.sd > 0, stretch.apply(bounds), bounds)
    return Summary(
        mean=posterior.mean,
        sd=posterior.sd * stretch.sd_ratio,
        lower=np.fmin(lower, posterior.mean),
        upper=np.fmax(upper, posterior.mean),
    )
