"""All that belongs to a row but its answers, in one record."""

from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError


@dataclass(frozen=True, eq=False)
class People:
    """N rows. Subsets, hashes and files take every field, so a new one needs no other edit."""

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
        """(N,) how much one of a row's people counts for."""
        return np.ones(len(self.ids)) if self.weights is None else self.weights

    @property
    def mass(self) -> np.ndarray:
        """(N,) how much each row counts for."""
        return self.count * self.weight

    @property
    def kish(self) -> float:
        """The number of people over their effective number: 1 if the weights are equal."""
        return float(self.mass @ self.weight / self.mass.sum())

    def numbers(self) -> dict[str, np.ndarray]:
        """The fields that are present, but for the ids."""
        return {name: x for name, x in vars(self).items() if x is not None and name != "ids"}

    def take(self, rows: slice | np.ndarray) -> "People":
        """Some of the rows, with their weights rescaled to mean 1."""
        some = People(self.ids[rows], **{name: x[rows] for name, x in self.numbers().items()})
        if len(some.ids) and not some.mass.any():
            raise InputError("Everyone selected has a weight of 0. Select more people.")
        if some.weights is None or not len(some.ids):
            return some
        return replace(some, weights=some.weights / np.average(some.weights, 0, some.frequency))
