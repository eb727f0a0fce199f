"""The checks of what `simulate` is given. Each returns it as the draws need it, or refuses it."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, whole_number
from ..options import MAX_CLASSES
from ..readers.limits import MAX_CELLS, MAX_ITEMS, MAX_LEVELS, MAX_ROWS
from ..trees.tree import Tree

# Where nothing implies others; by judgement, a survey of about the paper's number of people.
_DEFAULT_PEOPLE = 500
_DEFAULT_CLASSES = 3
_DEFAULT_GROUPS = (10, 10, 10)
_ROUNDING = 0.0101  # how far from 1 typed probabilities may sum: 0.33 three times must pass


class Questionnaire(NamedTuple):
    groups: tuple[str, ...]  # (G,) their names
    group: np.ndarray  # (J,) each item's, from 0
    n_levels: np.ndarray  # (J,)

    @property
    def n_items(self) -> int:
        return len(self.group)


def read_questionnaire(
    groups: int | Sequence[int] | Mapping[str, int] | None,
    levels: int | Sequence[int],
    theta: np.ndarray | None,
) -> Questionnaire:
    """Without `groups`, there are as many items as `levels` or the given profiles imply."""
    n_levels = whole_numbers("levels", levels, 2, MAX_LEVELS)
    if groups is None:
        groups = _implied_groups(n_levels, theta)
    if isinstance(groups, Mapping):
        sizes = whole_numbers("groups", list(groups.values()), 1, MAX_ITEMS)
        names = tuple(map(str, groups))
    else:
        sizes = whole_numbers("groups", groups, 1, MAX_ITEMS)
        names = tuple(f"group{g + 1}" for g in range(len(sizes)))

    n_items = whole_number("The number of items", int(sizes.sum()), 1, MAX_ITEMS)
    if len(n_levels) not in (1, n_items):
        raise InputError(
            f"levels has {len(n_levels)} numbers, but groups has {n_items} items. "
            "Give one number, or one an item."
        )
    group = np.arange(len(sizes)).repeat(sizes)
    return Questionnaire(names, group, np.broadcast_to(n_levels, n_items))


def _implied_groups(n_levels: np.ndarray, theta: np.ndarray | None) -> tuple[int, ...]:
    """The number of items in each group."""
    if len(n_levels) > 1:
        return (len(n_levels),)
    if theta is None:
        return _DEFAULT_GROUPS
    columns_an_item = 1 if n_levels[0] == 2 else int(n_levels[0])
    return (max(1, theta.shape[1] // columns_an_item),)


def count_classes(
    n_classes: int | None,
    tree: Tree | None,
    pi: np.ndarray | None,
    theta: np.ndarray | None,
    classes: np.ndarray | None,
) -> int:
    """K, on which all that is given must agree. `classes` (N,) are from 0, and may skip some."""
    claims = {
        "n_classes": n_classes,
        "tree": None if tree is None else tree.n_leaves,
        "prevalence": None if pi is None else len(pi),
        "profiles": None if theta is None else len(theta),
    }
    agreed = _agreed("classes", claims, MAX_CLASSES)
    if classes is None:
        return agreed or _DEFAULT_CLASSES
    highest = int(classes.max()) + 1
    if agreed is not None and highest > agreed:
        raise InputError(
            f"classes holds {highest}. Number the {agreed} classes from 1 to {agreed}."
        )
    return agreed or highest


def count_people(n_people: int | None, classes: np.ndarray | None, n_items: int) -> int:
    claims = {"n_people": n_people, "classes": None if classes is None else len(classes)}
    agreed = _agreed("people", claims, MAX_ROWS) or _DEFAULT_PEOPLE
    if agreed * n_items > MAX_CELLS:
        raise InputError(
            f"{agreed:,} people by {n_items:,} items is past the limit of {MAX_CELLS:,} cells. "
            "Ask for fewer."
        )
    return agreed


def _agreed(noun: str, claims: Mapping[str, int | None], most: int) -> int | None:
    """The number of people or classes that each argument claims; None if none claims any."""
    sizes = {}
    for argument, size in claims.items():
        if size is not None:
            subject = argument if argument == f"n_{noun}" else f"The number of {noun}"
            sizes[argument] = whole_number(subject, size, 1, most)
    if len(set(sizes.values())) > 1:
        listed = ", ".join(f"{argument} gives {size}" for argument, size in sizes.items())
        raise InputError(f"The number of {noun} is in doubt: {listed}. Make them agree.")
    return next(iter(sizes.values()), None)


def check_missing(missing: object) -> None:
    if not isinstance(missing, Real) or not 0 <= float(missing) < 1:
        raise InputError(f"missing is {missing!r}. Give a share of the cells, from 0 to under 1.")


def check_c(c: object, tree_is_drawn: bool) -> None:
    if c is None:
        return
    if not isinstance(c, Real) or not 0 < float(c) < 1e6:
        raise InputError(f"c is {c!r}. Give one positive number, under a million.")
    if not tree_is_drawn:
        raise InputError("c shapes a tree that is drawn. Leave it out with tree or profiles.")


def read_variances(given: ArrayLike, n_groups: int) -> np.ndarray:
    """σ² (G,)."""
    sigma2 = numbers("variances", given, ndim=1)
    if len(sigma2) not in (1, n_groups) or not sigma2.all():
        raise InputError(
            f"variances is {sigma2.tolist()}. Give one positive number, or one for each of "
            f"the {n_groups} groups."
        )
    return np.resize(sigma2, n_groups)


def exact_prevalence(pi: np.ndarray) -> np.ndarray:
    """π (K,), which nearly sums to 1, made to do so exactly."""
    return _rescaled("prevalence", pi[None], np.array([len(pi)]))[0]


def exact_profiles(theta: np.ndarray, n_levels: np.ndarray) -> np.ndarray:
    """θ (K, D), from a column for each level, or from one for each item of two levels."""
    n_classes, n_columns = theta.shape
    if n_columns == len(n_levels) and np.all(n_levels == 2):
        if theta.max() > 1:
            raise InputError(f"profiles holds {theta.max():g}. Give probabilities, from 0 to 1.")
        return np.stack([1 - theta, theta], axis=-1).reshape(n_classes, -1)
    if n_columns != n_levels.sum():
        raise InputError(
            f"profiles has {n_columns} columns, but the {len(n_levels)} items have "
            f"{n_levels.sum()} levels in all. Give one column a level, or mend groups and levels."
        )
    return _rescaled("profiles", theta, n_levels)


def _rescaled(name: str, rows: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Make each run of `sizes` columns sum to 1 exactly, if it nearly does."""
    totals = np.add.reduceat(rows, np.cumsum(sizes) - sizes, axis=1)
    wrong = np.argwhere(np.abs(totals - 1) > _ROUNDING)
    if len(wrong):
        row, run = wrong[0]
        place = f" for class {row + 1}, item {run + 1}" if name == "profiles" else ""
        raise InputError(f"{name} sums to {totals[row, run]:g}{place}. Make it sum to 1.")
    return rows / totals.repeat(sizes, axis=1)


def whole_numbers(name: str, given: ArrayLike, least: int, most: int) -> np.ndarray:
    values = numbers(name, given, ndim=1)
    wrong = values[(values % 1 != 0) | (values < least) | (values > most)]
    if len(wrong):
        raise InputError(f"{name} holds {wrong[0]:g}. Give whole numbers from {least} to {most:,}.")
    return values.astype(int)


def numbers(name: str, given: ArrayLike, ndim: int) -> np.ndarray:
    """A list or a table of finite numbers, none of them negative."""
    wanted = "a number or a list of numbers" if ndim == 1 else "a table of numbers, a row a class"
    try:
        values = np.array(given, float, ndmin=1)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} cannot be read ({error}). Give {wanted}.") from error
    if values.ndim != ndim or not values.size:
        raise InputError(f"{name} has shape {values.shape}. Give {wanted}.")
    wrong = values[~np.isfinite(values) | (values < 0)]
    if len(wrong):
        raise InputError(f"{name} holds {wrong[0]:g}. Give finite numbers, none of them negative.")
    return values
