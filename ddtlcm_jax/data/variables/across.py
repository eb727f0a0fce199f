"""The subgroups within which effects are wanted: a column's levels, or the thirds of a number."""

import numpy as np

from ...errors import InputError
from ...readers.table import Column
from ...survey.regression import Factor
from ...wording import option, quote
from .variable import MAX_CODES, Variable

MAX_LEVELS = 20  # by judgement: each has an effect of its own for every class


def subgroups_of(name: str, variable: Variable, weights: np.ndarray) -> Factor:
    """`weights` (M, N) are those of M copies of the people, and 0 for any who are not analysed."""
    column, item = variable.column, variable.categories
    if item is None:
        assert variable.numbers is not None
        levels, codes = _of_numbers(variable.numbers, weights.ravel(), column)
    else:
        levels, codes = item.levels, item.codes

    analysed = np.where(weights.ravel() > 0, codes, -1)
    held = np.unique(analysed[analysed >= 0])
    if not 2 <= len(held) <= MAX_LEVELS:
        raise InputError(
            f"{column.place()} has {len(held)} different value{'s' * (len(held) != 1)} among the "
            f"people analysed. For {option('across')}, name a column with 2 to {MAX_LEVELS} "
            "levels, or a number to cut into thirds."
        )
    for of_copy in analysed.reshape(weights.shape):
        if len(absent := np.setdiff1d(held, of_copy)):
            raise InputError(
                f"{column.place()}: in some of the imputed copies, nobody has the level "
                f"{quote(levels[absent[0]])}. Merge it with another."
            )
    renumbered = np.where(np.isin(codes, held), held.searchsorted(codes), -1)
    return Factor(name, tuple(levels[level] for level in held), renumbered)


def _of_numbers(
    numbers: np.ndarray, weights: np.ndarray, column: Column
) -> tuple[tuple[str, ...], np.ndarray]:
    """Levels, and (N,) each row's, or −1. Many values are cut into thirds of the population."""
    known = ~np.isnan(numbers)
    counted = known & (weights > 0)
    distinct = np.unique(numbers[counted])
    if len(distinct) <= MAX_CODES:
        codes = np.where(np.isin(numbers, distinct), distinct.searchsorted(numbers), -1)
        return _spelt_apart(distinct), codes

    cuts = np.quantile(
        numbers[counted], [1 / 3, 2 / 3], weights=weights[counted], method="inverted_cdf"
    )
    low, high = _spelt_apart(cuts)
    if not cuts[0] < cuts[1] < distinct[-1]:
        side = ">" if cuts[1] < distinct[-1] else "<"
        two_groups = f"I({column.name} {side} {high})"
        raise InputError(
            f"{column.place()} cannot be cut into thirds, as so many people have the value {high}. "
            f"Give {option('across')} two groups, as in {quote(two_groups)}, or a column of them."
        )
    levels = (
        f"lowest third (up to {low})",
        f"middle third (over {low}, up to {high})",
        f"highest third (over {high})",
    )
    return levels, np.where(known, cuts.searchsorted(numbers), -1)


def _spelt_apart(numbers: np.ndarray) -> tuple[str, ...]:
    """To six digits, or as many more as tell them apart."""
    for digits in range(6, 18):
        texts = tuple(f"{x:.{digits}g}" for x in numbers)
        if len(set(texts)) == len(set(numbers.tolist())):
            break
    return texts
