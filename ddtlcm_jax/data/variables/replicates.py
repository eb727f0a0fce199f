"""Replicate weights, as factors of the full weight, and the scale that each method gives them.

A variance is Σᵣ scaleᵣ × (replicate r's estimate − the estimate)². With R replicates, the scales
are those of `svrepdesign` in R's survey package:

    brr   1 / R                 bootstrap   1 / (R − 1)
    fay   1 / (R (1 − ρ)²)      sdr         4 / R

The jackknife's depend on the strata, which the file hides, so they are found from the factors.
"""

from collections.abc import Sequence

import numpy as np

from ...errors import InputError
from ...readers.numerals import read_numbers
from ...readers.table import Column
from ...survey.recipe import Roles
from ...wording import option, quote
from ..columns import numbers_of
from .people import cell_in_words

_TOLERANCE = 1.5  # times either way, by judgement: calibration moves the factors, but not this far


def read_replicates(
    columns: Sequence[Column], weights: Column | None, roles: Roles, rows: np.ndarray
) -> tuple[np.ndarray, tuple[float, ...], list[str]]:
    """The factors (N, R) of the people in `rows`, the scales (R,), and notes.

    The scales come from everyone in the input.
    """
    place = columns[0].place()
    factors = np.column_stack([_read(column, rows) for column in columns])
    full = np.ones(len(factors)) if weights is None else numbers_of(weights)
    usable = np.isfinite(factors).all(axis=1) & (full > 0)
    ratio = factors[usable].mean() / full[usable].mean()
    if not _near_one(ratio):
        raise InputError(
            f"{place}: the replicate weights are {ratio:.3g} times the full weight on "
            f"average. Name the weight that they replicate with {option('weights')}. If they are "
            "factors, multiply each by that weight."
        )
    factors[usable] /= full[usable, None]
    factors[~usable] = 1

    scales = _scales(factors[usable], roles, place)
    # A total to which one person alone adds 1 has a variance of 1, under every method.
    unit_variance = np.median((factors[usable] - 1) ** 2 @ scales)
    notes = []
    if not _near_one(unit_variance):
        notes.append(
            f"{place}: the replicate weights vary {unit_variance:.2g} times as much as the "
            f"method {quote(roles.method)} implies, and so will variances. Check "
            f"{option('replicate_method')} and {option('fay')} against the survey's manual."
        )
    return factors[rows].astype(np.float32), tuple(scales.tolist()), notes


def implied_clusters(factors: np.ndarray) -> np.ndarray:
    """(N,) from (N, R): people whom every replicate treats alike were sampled together.

    Calibration blurs the factors, so only whether each is nearer the usual lowest than 1 is used.
    """
    usual_lowest = np.median(factors.min(axis=1))
    lowered = factors < (1 + usual_lowest) / 2
    _, cluster = np.unique(lowered, axis=0, return_inverse=True)
    return cluster.astype(np.int32)


def _near_one(ratio: float) -> bool:
    return bool(1 / _TOLERANCE < ratio < _TOLERANCE)


def _read(column: Column, rows: np.ndarray) -> np.ndarray:
    """Calibration can make a replicate weight negative, so any number will do."""
    numbers, _ = read_numbers(column)
    selected = column.take(rows)
    if (row := selected.first(~np.isfinite(numbers))) is not None:
        raise InputError(
            f"{selected.place(row)}: the replicate weight is {cell_in_words(selected, row)}. "
            f"Give a number, or narrow the pattern of {option('replicate_weights')}."
        )
    return numbers[column.index]


def _scales(factors: np.ndarray, roles: Roles, place: str) -> np.ndarray:
    """(R,) from the (people, R) factors."""
    if roles.method == "jackknife":
        return _jackknife_scales(factors, place)
    n = factors.shape[1]
    divisors = {"brr": n, "fay": n * (1 - roles.fay) ** 2, "bootstrap": n - 1, "sdr": n / 4}
    return np.full(n, 1 / divisors[roles.method])


def _jackknife_scales(factors: np.ndarray, place: str) -> np.ndarray:
    """(R,) each replicate's scale, from the people whom it drops.

    In a stratum of n clusters, a person's factor is 0 once and n / (n − 1) in n − 1 replicates. So
    Σᵣ (factor − 1)² is n / (n − 1), which is 1 over the scale. In the paired jackknife both are 1.
    One rule thus serves JK1, JKn and JK2.
    """
    squared_changes = ((factors - 1) ** 2).sum(axis=1)
    dropped = factors == 0
    if not dropped.any():
        raise InputError(
            f"{place}: no replicate weight is 0, so these are not a jackknife's. Give "
            f"another {option('replicate_method')}."
        )
    usual = np.median(squared_changes[dropped.any(axis=1)])
    by_replicate = [
        np.median(squared_changes[people]) if people.any() else usual for people in dropped.T
    ]
    return 1 / np.array(by_replicate)
