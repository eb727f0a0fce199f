"""The variance of a total over people, under the design by which they were sampled.

To first order, a smooth estimate errs by a total Σᵢ zᵢ, where the *term* zᵢ is person i's influence
on it, times their weight (Binder 1983). Every design's estimate of that total's variance has one
form, in sums S of the terms:

    variance = Σ scale × S²

    design             a sum S for each   its scale
    none               person             1
    strata, clusters   cluster            n / (n − 1), in a stratum of n clusters
                       and stratum        −1 / (n − 1)
    replicate weights  replicate          the method's, in `Design.scales`

`sums_and_scales` gives that form, and all else is built on it. Wolter (2007), Introduction to
Variance Estimation, has each of these estimators.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .design import Design, degrees_of_freedom
from .people import People
from .responses import Responses

Z = 1.959964  # the normal's 97.5% point
_ROWS_AT_A_TIME = 1024  # by judgement: M terms of each are held at once, and M can be thousands

# From (n,) rows to (M, n): what one person of each row adds to M totals, their weight included.
# It is called for a few rows at a time, so that memory does not grow with the number of people.
TermsOf = Callable[[np.ndarray], np.ndarray]


class Sums(NamedTuple):
    """Some of the sums that make up the variances of M totals."""

    sums: np.ndarray  # (M, U) a column for each of U people, clusters, strata or replicates
    scales: np.ndarray  # (U,) negative for a stratum


def design_variance(data: Responses, terms: TermsOf, covariance: bool = False) -> np.ndarray:
    """The variances (M,) of M totals, or their `covariance` (M, M).

    As in any linearised estimate, the terms should sum to 0 over everyone.
    """
    variance: np.ndarray | float = 0.0
    for sums, scales in sums_and_scales(data, terms):
        scales = scales.astype(sums.dtype)
        if covariance:
            variance = variance + (sums * scales) @ sums.T
        else:
            variance = variance + sums**2 @ scales
    return np.asarray(variance)


def total_and_error(values: np.ndarray, data: Responses) -> tuple[np.ndarray, np.ndarray]:
    """Weighted sums (M,) of values (M, N) over those who gave an answer, and standard errors (M,).

    The sum of the weights is taken as fixed, so a total varies as a mean does: zᵢ = wᵢ (yᵢ − ȳ).
    """
    weight = data.people.weight * data.answered
    totals = values @ (weight * data.people.count)
    means = totals[:, None] / (weight @ data.people.count)
    terms = (values - means) * weight
    variance = design_variance(data, lambda rows: terms[:, rows])
    return totals, np.sqrt(variance.clip(0))  # the strata's negative part can round it below 0


def clustering_effect(data: Responses, values: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """(M,) how many times the design's variance of M means is that of the weights alone.

    `values(rows)` gives (M, n), less their weighted means. NaN where they do not vary.
    """
    weight = data.people.weight

    def terms(rows: np.ndarray) -> np.ndarray:
        return values(rows) * weight[rows]

    with np.errstate(invalid="ignore", divide="ignore"):
        return design_variance(data, terms) / design_variance(replace(data, design=None), terms)


def t_point(data: Responses) -> float:
    """How many standard errors a 95% interval reaches: Student's t, on the design's degrees."""
    if data.design is None:
        return Z
    from scipy.special import stdtrit  # slow to import, and reading does not need it

    return float(stdtrit(degrees_of_freedom(data.people), 0.975))


def split_rows(rows: np.ndarray) -> list[np.ndarray]:
    """(n,) rows, in as few even parts as can each be held at once."""
    return np.array_split(rows, math.ceil(len(rows) / _ROWS_AT_A_TIME))


def n_sums(data: Responses) -> int:
    """How many sums `sums_and_scales` gives, but for those of the strata."""
    people = data.people
    if people.replicates is not None:
        return people.replicates.shape[1]
    if people.cluster is not None:
        return len(np.unique(people.cluster))
    return data.n_people


def sums_and_scales(data: Responses, terms: TermsOf) -> Iterator[Sums]:
    """The sums and scales of the variance Σ scale × sum², a few at a time."""
    people, design = data.people, data.design
    rows = np.flatnonzero(people.count)
    if design is None:
        for part in split_rows(rows):
            yield Sums(terms(part), people.count[part])
    elif people.replicates is not None:
        yield _over_replicates(people, design, terms, rows)
    else:
        yield from _within_strata(people, design, terms, rows)


def _over_replicates(people: People, design: Design, terms: TermsOf, rows: np.ndarray) -> Sums:
    """Σᵣ scaleᵣ (replicate r's total − the total)², as in Rust and Rao (1996).

    Replicate r multiplies person i's weight by fᵢᵣ, so its total differs by Σᵢ (fᵢᵣ − 1) zᵢ.
    """
    assert people.replicates is not None
    change = (people.replicates - 1) * people.count[:, None].astype(np.float32)  # (N, R)
    differences = sum(terms(part) @ change[part] for part in split_rows(rows))
    return Sums(np.asarray(differences), np.array(design.scales))


def _within_strata(
    people: People, design: Design, terms: TermsOf, rows: np.ndarray
) -> Iterator[Sums]:
    """The estimator for clusters that are drawn with replacement.

    A stratum of n clusters, whose terms sum to S₁, ..., Sₙ and in all to S, adds

        n / (n − 1) × Σⱼ (Sⱼ − S / n)²  =  n / (n − 1) × Σⱼ Sⱼ²  −  S² / (n − 1).

    On the right, a cluster with nobody selected adds nothing but its part in n, so it needs no row.
    A single cluster has no other to be compared with. It is compared with 0, the mean of the whole
    sample, and adds S₁², as under R's `survey.lonely.psu = "adjust"`.
    """
    n = np.array(design.sizes, float)  # (H,)
    cluster_scale = n / np.maximum(n - 1, 1)
    stratum_scale = np.where(n > 1, -cluster_scale / n.clip(1), 0)

    stratum = np.zeros(len(people.ids), int) if people.stratum is None else people.stratum
    by_stratum = _RunningSums(stratum, stratum_scale[stratum])
    by_cluster = None
    if people.cluster is not None:
        by_cluster = _RunningSums(people.cluster, cluster_scale[stratum])

    # Clusters are numbered in the order of their strata, so sorting by them gathers both.
    smallest_unit = stratum if people.cluster is None else people.cluster
    rows = rows[np.argsort(smallest_unit[rows], kind="stable")]
    for part in split_rows(rows):
        is_last = part[-1] == rows[-1]
        count = people.count[part]
        person_terms = terms(part)
        row_terms = person_terms * count.astype(person_terms.dtype)
        if by_cluster is None:  # each of a row's people is a cluster
            yield Sums(person_terms, count * cluster_scale[stratum[part]])
        yield by_stratum.add(row_terms, part, is_last)
        if by_cluster is not None:
            yield by_cluster.add(row_terms, part, is_last)


class _RunningSums:
    """Sums over units, such as clusters, whose rows come in order and a part at a time.

    A part's last unit may go on in the next part. Its sum so far is held back, and then enters as
    if it were one more row.
    """

    def __init__(self, unit: np.ndarray, scale: np.ndarray) -> None:
        self._unit = unit  # (N,) each row's
        self._scale = scale  # (N,) that of each row's unit
        self._held: tuple[np.ndarray, np.ndarray] | None = None  # (M, 1) a sum, and (1,) its row

    def add(self, terms: np.ndarray, rows: np.ndarray, is_last: bool) -> Sums:
        """Take the terms (M, n) of the next rows (n,), and give the units that have ended."""
        if self._held is not None:
            held_sum, held_row = self._held
            terms = np.hstack([held_sum, terms])
            rows = np.append(held_row, rows)
        starts = np.flatnonzero(np.diff(self._unit[rows], prepend=-1))
        sums = np.add.reduceat(terms, starts, axis=1)
        first_rows = rows[starts]

        n_ended = len(starts) if is_last else len(starts) - 1
        self._held = sums[:, n_ended:], first_rows[n_ended:]
        return Sums(sums[:, :n_ended], self._scale[first_rows[:n_ended]])
