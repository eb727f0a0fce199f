"""Which jackknife made some replicate weights, and the published scale of each replicate.

    JK1   each of R clusters is dropped once, and all others are raised          (R − 1) / R
    JKn   each cluster is dropped once, and the n − 1 others of its stratum are  (n − 1) / n
    JK2   one cluster of each pair is dropped, and the other is doubled          1

These are the rules of Rust and Rao (1996) and of `svrepdesign` in R's survey package. The file
hides the strata, so they are found from the factors, each a replicate weight over the full weight.
Calibration disturbs every factor but the zeros. So the factors only say which clusters share a
stratum, and the scale comes from counting those.
"""

from typing import NamedTuple

import numpy as np

# A cluster that is never dropped is doubled, or in a stratum of three is raised by half. This is
# midway between 1 and that.
_RAISED = 1.25
_ROUNDING = 1e-4  # of a scale, by judgement: files round their weights, often to whole numbers
_FEW = 0.01  # of the people, by judgement: so many may be in a cluster that was sure to be sampled


class Jackknife(NamedTuple):
    kind: str  # "JK1", "JKn" or "JK2"
    scales: np.ndarray  # (R,)
    n_passed_over: int  # people whose cluster has no replicate, if they are more than a few

    @property
    def rule(self) -> str:
        """As the summary and the methods say it."""
        if self.kind == "JK2":
            return "paired (JK2), with the scale 1"
        if self.kind == "JK1":
            return f"unstratified (JK1), with the scale (R − 1)/R = {self.scales.min():.3g}"
        ends = dict.fromkeys(f"{scale:.3g}" for scale in (self.scales.min(), self.scales.max()))
        return f"stratified (JKn), with the scale (n − 1)/n = {' to '.join(ends)}"


def identify(factors: np.ndarray) -> Jackknife:
    """From everyone's (people, R) factors, of which some are 0."""
    n_people, n_replicates = factors.shape
    dropped = factors == 0
    partners = raised_instead(factors)
    is_paired = partners.any(axis=0).sum() > dropped.any(axis=0).sum() / 2
    replicated = (dropped | partners if is_paired else dropped).any(axis=1)
    n_passed_over = int((~replicated).sum())
    if n_passed_over <= _FEW * n_people:
        n_passed_over = 0
    if is_paired:
        return Jackknife("JK2", np.ones(n_replicates), n_passed_over)

    active = ~changes_nobody(factors)  # the others add nothing to a variance, whatever their scale
    scales = _stated_scales(factors)
    if scales is None:
        sizes = np.ones(n_replicates)
        sizes[active] = _stratum_sizes(factors[:, active])
        scales = np.where(sizes > 1, (sizes - 1) / sizes, 1.0)
    one_stratum = np.allclose(scales[active], 1 - 1 / active.sum(), rtol=0, atol=_ROUNDING)
    return Jackknife("JK1" if one_stratum else "JKn", scales, n_passed_over)


def changes_nobody(factors: np.ndarray) -> np.ndarray:
    """(R,) whether a replicate is the full weight again."""
    return np.asarray((np.abs(factors - 1) < _ROUNDING).all(axis=0))


def raised_instead(factors: np.ndarray) -> np.ndarray:
    """(people, R) for those who are never dropped, the replicate that drops their partners."""
    most_raised = factors.argmax(axis=1)[:, None] == np.arange(factors.shape[1])
    never_dropped = factors.all(axis=1, keepdims=True)
    return np.asarray(most_raised & never_dropped & (factors > _RAISED))


def released_scales(factors: np.ndarray) -> np.ndarray:
    """(R,) as version 0.1 guessed them, which calibration misleads. They serve only for a hash."""
    squared_changes = ((factors - 1) ** 2).sum(axis=1)
    dropped = factors == 0
    usual = np.median(squared_changes[dropped.any(axis=1)])
    return 1 / np.array([np.median(squared_changes[x]) if x.any() else usual for x in dropped.T])


def _stated_scales(factors: np.ndarray) -> np.ndarray | None:
    """(R,) the scales that weights state exactly if they were not calibrated; or else None.

    In a stratum of n clusters, a person's factor is 0 once and n / (n − 1) in n − 1 replicates. So
    Σᵣ (factor − 1)² is n / (n − 1), which is 1 over the scale. So is a replicate's largest factor.
    """
    squared_changes = ((factors - 1) ** 2).sum(axis=1)
    largest = factors.max(axis=0).clip(1)
    inverses = [
        np.median(squared_changes[people]) if people.any() else largest[r]
        for r, people in enumerate((factors == 0).T)
    ]
    scales = 1 / np.array(inverses)
    n = np.rint(1 / (1 - scales).clip(1 / len(scales)))
    is_whole = np.abs(scales - (n - 1) / n) < _ROUNDING
    return scales if (is_whole | changes_nobody(factors)).all() else None


def _stratum_sizes(factors: np.ndarray) -> np.ndarray:
    """(R,) the number of clusters in the stratum of each replicate."""
    dropped = factors == 0
    seen = np.flatnonzero(dropped.any(axis=0))  # the C replicates whose cluster is in the file
    if len(seen) < 2:
        return np.full(factors.shape[1], factors.shape[1])

    # (R, C): how much more a replicate raises a cluster than it does the average cluster.
    rise = np.column_stack([np.median(factors[dropped[:, r]], axis=0) for r in seen])
    rise[seen, np.arange(len(seen))] = np.nan
    rise = np.nan_to_num(rise - np.nanmean(rise, axis=1, keepdims=True))

    strata = _best_strata(rise[seen])
    stratum = np.empty(len(rise), int)
    # A replicate whose cluster is not in the file goes with the stratum that it raises most.
    stratum[:] = np.argmax([rise[:, clusters].mean(axis=1) for clusters in strata], axis=0)
    for h, clusters in enumerate(strata):
        stratum[seen[clusters]] = h
    return np.bincount(stratum)[stratum]


class _Branch(NamedTuple):
    """Some clusters, and the best way to part them into strata."""

    clusters: list[int]
    total_rise: float  # of each by each other
    strata: list[list[int]]
    gain: float  # how far those strata lower the sum of squared errors


def _best_strata(rise: np.ndarray) -> list[list[int]]:
    """The strata that best explain the (C, C) rises, by least squares.

    A stratum of n implies a rise of 1 / (n − 1) among its clusters. With each row centred, that
    lowers the squared error by (2 Σ rise − n (C − n) / (C − 1)) / (n − 1), summed within it. The
    candidates are the branches of a tree that joins first the clusters that raise each other most.
    """
    from scipy.cluster.hierarchy import linkage  # slow to import, and seldom needed

    n_clusters = len(rise)
    mutual = rise + rise.T
    distances = mutual.max() - mutual[np.triu_indices(n_clusters, 1)]
    branches = [_Branch([c], 0.0, [[c]], 0.0) for c in range(n_clusters)]
    for first, second in linkage(distances, "average")[:, :2].astype(int):
        left, right = branches[first], branches[second]
        clusters = left.clusters + right.clusters
        between = mutual[np.ix_(left.clusters, right.clusters)].sum()
        total_rise = left.total_rise + right.total_rise + between
        n = len(clusters)
        gain = (2 * total_rise - n * (n_clusters - n) / (n_clusters - 1)) / (n - 1)
        if gain + _ROUNDING >= left.gain + right.gain:
            branches.append(_Branch(clusters, total_rise, [clusters], gain))
        else:
            apart = left.strata + right.strata
            branches.append(_Branch(clusters, total_rise, apart, left.gain + right.gain))
    return branches[-1].strata
