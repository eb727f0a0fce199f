"""Replicate weights, as factors of the full weight, and the scale that each method gives them."""

from collections.abc import Sequence

import numpy as np

from ..errors import InputError
from ..readers.cells import clean
from ..readers.numerals import read_numbers
from ..readers.table import Column
from ..survey.recipe import Roles
from ..wording import option, quote

_TOLERANCE = 1.5  # times, either way: calibration moves the factors, but not this far


def read_replicates(
    columns: Sequence[Column], weights: Column | None, roles: Roles, rows: np.ndarray
) -> tuple[np.ndarray, tuple[float, ...], list[str]]:
    """The factors (N, R) of the people in `rows`, the scales (R,), and notes."""
    factors = np.column_stack([_read(column, rows) for column in columns])
    full = np.ones(len(factors)) if weights is None else read_numbers(weights)[0][weights.index]
    usable = np.isfinite(factors).all(axis=1) & (full > 0)
    if not 1 / _TOLERANCE < (ratio := factors[usable].mean() / full[usable].mean()) < _TOLERANCE:
        raise InputError(
            f"{columns[0].place()}: the replicate weights are {ratio:.3g} times the full weight on "
            f"average. Name the weight that they replicate with {option('weights')}. If they are "
            "factors, multiply each by that weight."
        )
    factors[usable] /= full[usable, None]
    factors[~usable] = 1

    whole, n = factors[usable], len(columns)
    if roles.method == "jackknife":
        scales = _jackknife_scales(whole, columns[0])
    else:
        divisors = {"brr": n, "fay": n * (1 - roles.fay) ** 2, "bootstrap": n - 1, "sdr": n / 4}
        scales = np.full(n, 1 / divisors[roles.method])
    # Under every method, a person's own total must have a variance of 1.
    own, notes = np.median((whole - 1) ** 2 @ scales), []
    if not 1 / _TOLERANCE < own < _TOLERANCE:
        notes.append(
            f"{columns[0].place()}: the replicate weights vary {own:.2g} times as much as the "
            f"method {quote(roles.method)} implies, and so will variances. Check "
            f"{option('replicate_method')} and {option('fay')} against the survey's manual."
        )
    return factors[rows].astype(np.float32), tuple(scales.tolist()), notes


def _read(column: Column, rows: np.ndarray) -> np.ndarray:
    """Calibration can make a replicate weight negative, so any number will do."""
    numbers, selected = read_numbers(column)[0], column.take(rows)
    if (row := selected.first(~np.isfinite(numbers))) is not None:
        cell = clean(selected.cell(row))
        raise InputError(
            f"{selected.place(row)}: the replicate weight is {quote(cell) if cell else 'empty'}. "
            f"Give a number, or narrow the pattern of {option('replicate_weights')}."
        )
    return numbers[column.index]


def _jackknife_scales(factors: np.ndarray, first: Column) -> np.ndarray:
    """(R,) each replicate's scale, from the people whom it drops.

    Their squared moves sum to n/(n − 1) in a stratum of n clusters, and to 1 in the paired
    jackknife. So one rule serves JK1, JKn and JK2.
    """
    moves, dropped = ((factors - 1) ** 2).sum(axis=1), factors == 0
    if not dropped.any():
        raise InputError(
            f"{first.place()}: no replicate weight is 0, so these are not a jackknife's. Give "
            f"another {option('replicate_method')}."
        )
    usual = np.median(moves[dropped.any(axis=1)])
    return 1 / np.array([np.median(moves[own]) if own.any() else usual for own in dropped.T])
