"""How the people were sampled: strata and clusters, or replicate weights.

A design is that of the whole input. People who are not selected, or have a weight of 0, stay in it
with nothing to add, which is what makes a subpopulation's standard errors right.
"""

from dataclasses import dataclass

import numpy as np

from .people import People


@dataclass(frozen=True)
class Design:
    """Without a column of clusters, each person is one."""

    sizes: tuple[int, ...] = ()  # (H,) the clusters that each stratum has in the whole input
    method: str = ""  # how the replicate weights were made, if there are any
    scales: tuple[float, ...] = ()  # (R,) a variance is Σ scale × (replicate − estimate)²
    effective: bool = True  # whether the fit scales the weights to the effective sample size


def degrees_of_freedom(people: People, among: np.ndarray | bool = True) -> int:
    """Clusters less strata, of those that hold any of these people (Korn and Graubard 1999)."""
    inside = (people.mass > 0) & among
    if people.replicates is not None:
        moves = people.replicates[inside].astype(float)
        return max(int(np.linalg.matrix_rank(moves.T @ moves, rtol=1e-10, hermitian=True)) - 1, 1)
    strata = 1 if people.stratum is None else len(np.unique(people.stratum[inside]))
    if people.cluster is None:
        return max(int(people.count[inside].sum()) - strata, 1)
    return max(len(np.unique(people.cluster[inside])) - strata, 1)
