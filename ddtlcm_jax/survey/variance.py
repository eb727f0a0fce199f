"""The variance of a total over people, under the design by which they were sampled."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from .design import degrees_of_freedom
from .responses import Responses

Z = 1.959964  # the normal's 97.5% point
_ROWS = 1024  # at a time


def design_variance(
    data: Responses, terms: Callable[[np.ndarray], np.ndarray], covariance: bool = False
) -> np.ndarray:
    """The variances (M,) of M totals, or their `covariance` (M, M).

    `terms(rows)` gives (M, n): what one person of each row adds to them, their weight included.
    As in any linearised estimate, the terms should sum to 0 over everyone. They are asked for a few
    rows at a time, so memory does not grow with the number of people.
    """
    total: np.ndarray | float = 0.0
    for sums, scale in sums_and_scales(data, terms):
        scale = scale.astype(sums.dtype)
        total = total + ((sums * scale) @ sums.T if covariance else sums**2 @ scale)
    return np.asarray(total)


def total_and_error(values: np.ndarray, data: Responses) -> tuple[np.ndarray, np.ndarray]:
    """Weighted sums (M,) of values (M, N) over those who gave an answer, and standard errors."""
    weight = data.people.weight * data.answered
    totals = values @ (weight * data.people.count)
    terms = (values - totals[:, None] / (weight @ data.people.count)) * weight
    return totals, np.sqrt(design_variance(data, lambda rows: terms[:, rows]).clip(0))


def clustering_effect(data: Responses, values: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """(M,) how many times the design's variance of M means is that of the weights alone.

    `values(rows)` gives (M, n), less their weighted means. NaN where they do not vary.
    """

    def terms(rows: np.ndarray) -> np.ndarray:
        return values(rows) * weight[rows]

    weight = data.people.weight
    with np.errstate(invalid="ignore", divide="ignore"):
        return design_variance(data, terms) / design_variance(replace(data, design=None), terms)


def t_point(data: Responses) -> float:
    """How many standard errors a 95% interval reaches."""
    from scipy.special import stdtrit

    return Z if data.design is None else float(stdtrit(degrees_of_freedom(data.people), 0.975))


def blocks(rows: np.ndarray) -> list[np.ndarray]:
    return np.array_split(rows, -(-len(rows) // _ROWS))


def n_sums(data: Responses) -> int:
    """About how many sums `sums_and_scales` gives."""
    people = data.people
    if people.replicates is not None:
        return people.replicates.shape[1]
    return data.n_people if people.cluster is None else len(np.unique(people.cluster))


def sums_and_scales(
    data: Responses, terms: Callable[[np.ndarray], np.ndarray]
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Sums of terms (M, G) and their scales (G,), such that the variance is Σ scale × sum²."""
    people, design, count = data.people, data.design, data.people.count
    rows = np.flatnonzero(count)
    if design is None:
        yield from ((terms(some), count[some]) for some in blocks(rows))
    elif people.replicates is not None:
        moves = (people.replicates - 1) * count[:, None].astype(np.float32)
        yield np.asarray(sum(terms(x) @ moves[x] for x in blocks(rows))), np.array(design.scales)
    else:
        yield from _within_strata(data, terms, rows)


def _within_strata(
    data: Responses, terms: Callable[[np.ndarray], np.ndarray], rows: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """n/(n − 1) × (Σ cluster² − stratum²/n), in each stratum of n clusters.

    A single cluster has no stratum to be compared with, so it is compared with 0, the whole mean.
    """
    assert data.design is not None
    people, count, n = data.people, data.people.count, np.array(data.design.sizes, float)
    stratum = np.zeros(data.n_people, int) if people.stratum is None else people.stratum
    inflation = n / np.maximum(n - 1, 1)
    of_stratum = np.where(n > 1, -inflation / n.clip(1), 0)[stratum]
    units = [(_Runs(stratum), of_stratum)]
    if people.cluster is not None:
        units.append((_Runs(people.cluster), inflation[stratum]))

    ordered = rows[np.argsort(units[-1][0].unit[rows], kind="stable")]
    for some in blocks(ordered):
        own = terms(some)
        if people.cluster is None:
            yield own, count[some] * inflation[stratum[some]]
        own = own * count[some].astype(own.dtype)
        for runs, scale in units:
            sums, firsts = runs.add(own, some, last=some[-1] == ordered[-1])
            yield sums, scale[firsts]


class _Runs:
    """Sums over each unit's rows, which come in order. A unit may span several blocks."""

    def __init__(self, unit: np.ndarray) -> None:
        self.unit = unit
        self._open: tuple[np.ndarray, np.ndarray] | None = None

    def add(self, terms: np.ndarray, rows: np.ndarray, last: bool) -> tuple[np.ndarray, np.ndarray]:
        """The sums of the units that have ended, and a row of each."""
        if self._open is not None:
            terms, rows = np.hstack([self._open[0], terms]), np.append(self._open[1], rows)
        starts = np.flatnonzero(np.diff(self.unit[rows], prepend=-1))
        sums, firsts = np.add.reduceat(terms, starts, axis=1), rows[starts]
        ended = len(starts) if last else len(starts) - 1
        self._open = sums[:, ended:], firsts[ended:]
        return sums[:, :ended], firsts[:ended]
