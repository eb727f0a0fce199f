"""What a real study adds to the paper's model: a design, a trait and recalls."""

from dataclasses import dataclass
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, whole_number

# By judgement: far past any survey's, and there only to catch a slip.
_MAX_STRATA = 10_000
_MAX_CLUSTERS = 100_000
_MAX_WEIGHT_RATIO = 1000
_MAX_RECALLS = 100


@dataclass(frozen=True, eq=False)
class Study:
    """`simulate` explains each."""

    strata: int
    clusters: int | None  # in each stratum; None if people are sampled singly
    icc: float
    weight_ratio: float
    loadings: np.ndarray | None  # (J,)
    recalls: int
    habit: float

    @property
    def n_units(self) -> int:
        """The clusters of all strata; or the strata, if they have no clusters."""
        return self.strata * (self.clusters or 1)

    @property
    def is_plain(self) -> bool:
        """Whether it adds nothing to the paper's model."""
        simple_sample = self.n_units == 1 and self.weight_ratio == 1
        asked_once = self.recalls == 1 and self.habit == 0
        return simple_sample and asked_once and self.loadings is None


def read_study(
    n_items: int,
    *,
    strata: int,
    clusters: int | None,
    icc: float,
    weight_ratio: float,
    loadings: ArrayLike | None,
    recalls: int,
    habit: float,
) -> Study:
    """From the arguments of `simulate`."""
    if clusters is None and icc:
        raise InputError("icc is the likeness of people within clusters. Give clusters too.")
    return Study(
        strata=whole_number("strata", strata, 1, _MAX_STRATA),
        clusters=None if clusters is None else whole_number("clusters", clusters, 2, _MAX_CLUSTERS),
        icc=_between("icc", icc, 0, 1),
        weight_ratio=_between("weight_ratio", weight_ratio, 1, _MAX_WEIGHT_RATIO),
        loadings=None if loadings is None else _loadings(loadings, n_items),
        recalls=whole_number("recalls", recalls, 1, _MAX_RECALLS),
        habit=_between("habit", habit, 0, 1),
    )


def _loadings(given: ArrayLike, n_items: int) -> np.ndarray:
    refusal = InputError(
        f"loadings is {given!r}. Give one number, or one for each of the {n_items} items."
    )
    try:
        loadings = np.broadcast_to(np.asarray(given, float), n_items)
    except (TypeError, ValueError) as error:
        raise refusal from error
    if not np.isfinite(loadings).all():
        raise refusal
    return loadings


def _between(name: str, value: object, least: float, under: float) -> float:
    if not isinstance(value, Real) or not least <= float(value) < under:
        raise InputError(f"{name} is {value!r}. Give a number from {least} to under {under}.")
    return float(value)
