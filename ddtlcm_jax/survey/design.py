"""How the people were sampled: strata and clusters, or replicate weights.

A design is that of the whole input. People who are not selected, or have a weight of 0, stay in it
with nothing to add, which is what makes a subpopulation's standard errors right.
"""

from dataclasses import dataclass, field

import numpy as np

from ..options import Rows, wording
from ..wording import plural
from .people import People

# By judgement: the eigenvalues of a Gram matrix are squares, so this is 1e-5 of the largest
# singular value, well above the rounding of factors that are kept in single precision.
_RANK_TOLERANCE = 1e-10


@dataclass(frozen=True)
class Design:
    """What a design adds to `People`. Without a column of clusters, each person is one.

    Its fields are stored, and its `repr` is part of a run's identity.
    """

    sizes: tuple[int, ...] = ()  # (H,) the clusters that each stratum has in the whole input
    method: str = ""  # how the replicate weights were made, if there are any
    scales: tuple[float, ...] = ()  # (R,) a variance is Σ scale × (replicate − estimate)²
    effective: bool = True  # whether the fit scales the weights to the effective sample size
    rule: str = field(default="", repr=False)  # that gave the scales, in words
    # (R,) the scales that version 0.1 took, if it misread this jackknife. A run is known by them.
    released_scales: tuple[float, ...] = field(default=(), repr=False)

    def describe(self, people: People) -> str:
        """Such as "60 clusters in 30 strata; 30 degrees of freedom"."""
        degrees = plural(degrees_of_freedom(people), "degree")
        return f"{self.describe_units(people)}; {degrees} of freedom"

    def describe_units(self, people: People) -> str:
        """Such as "60 clusters in 30 strata", or "80 replicate weights, by the jackknife"."""
        if self.scales:
            parts = [f"{len(self.scales):,} replicate weights"]
            if self.method:
                in_words = wording(Rows, {"replicate_method": self.method})
                parts.append(f"by {in_words['replicate_method']}")
            return ", ".join([*parts, self.rule] if self.rule else parts)
        clusters = "no clusters" if people.cluster is None else f"{sum(self.sizes):,} clusters"
        if people.stratum is None:
            return clusters
        return f"{clusters} in {plural(len(self.sizes), 'stratum', 'strata')}"


def degrees_of_freedom(people: People, among: np.ndarray | bool = True) -> int:
    """The design's degrees of freedom for the people flagged in (N,) `among`; at least 1.

    They are the clusters less the strata, counting only those that hold any of these people (Korn
    and Graubard 1999). Replicate weights hide both, and give their rank less 1, as in R's survey.
    """
    inside = (people.row_weight > 0) & among
    if people.replicates is not None:
        factors = people.replicates[inside].astype(float)
        rank = np.linalg.matrix_rank(factors.T @ factors, rtol=_RANK_TOLERANCE, hermitian=True)
        return max(int(rank) - 1, 1)

    n_strata = 1 if people.stratum is None else len(np.unique(people.stratum[inside]))
    if people.cluster is None:
        n_clusters = int(people.count[inside].sum())
    else:
        n_clusters = len(np.unique(people.cluster[inside]))
    return max(n_clusters - n_strata, 1)
