"""All that belongs to a row but its answers, in one record."""

from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError


@dataclass(frozen=True, eq=False)
class People:
    """N rows, each of one person or of several who are alike.

    Subsets, hashes and files take every field, so a new one needs no other edit. Put it last: a
    run's identity hashes them in this order.
    """

    ids: np.ndarray  # (N,) str: the id column, or else the row's number in the input, from 1
    weights: np.ndarray | None = None  # (N,) float64 with mean 1 over people
    frequency: np.ndarray | None = None  # (N,) int64: how many people the row stands for
    stratum: np.ndarray | None = None  # (N,) int32: index into `Design.sizes`
    cluster: np.ndarray | None = None  # (N,) int32: numbered across the strata, in their order
    replicates: np.ndarray | None = None  # (N, R) float32: each replicate weight over the weight
    covariates: np.ndarray | None = None  # (N, P) float64 in their own units; NaN if unknown

    @property
    def count(self) -> np.ndarray:
        """(N,) how many people each row stands for."""
        return np.ones(len(self.ids), int) if self.frequency is None else self.frequency

    @property
    def weight(self) -> np.ndarray:
        """(N,) the survey weight of one of a row's people; 1 if there are no weights."""
        return np.ones(len(self.ids)) if self.weights is None else self.weights

    @property
    def row_weight(self) -> np.ndarray:
        """(N,) the survey weight of all of a row's people together."""
        return self.count * self.weight

    @property
    def kish(self) -> float:
        """Kish's (1965) design effect of unequal weights: n Σw² / (Σw)², over the n people.

        It is n over the effective sample size. The weights have mean 1, so it is Σw² / Σw.
        """
        return float(self.row_weight @ self.weight / self.row_weight.sum())

    def numbers(self) -> dict[str, np.ndarray]:
        """The fields that are present, but for the ids."""
        return {
            name: values
            for name, values in vars(self).items()
            if values is not None and name != "ids"
        }

    def take(self, rows: slice | np.ndarray) -> "People":
        """Some of the rows, with their weights rescaled to mean 1."""
        numbers = {name: values[rows] for name, values in self.numbers().items()}
        subset = People(self.ids[rows], **numbers)
        if not len(subset.ids):
            return subset
        if not subset.row_weight.any():
            raise InputError("Everyone selected has a weight of 0. Select more people.")
        if subset.weights is None:
            return subset
        mean_weight = np.average(subset.weights, axis=0, weights=subset.frequency)
        return replace(subset, weights=subset.weights / mean_weight)
