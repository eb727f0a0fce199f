"""Where each answer's probability sits in the padded array of log-odds."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..trees.tree import AnyArray


class Items(NamedTuple):
    """J items in G groups.

    Log-odds are held as (K, L, J), where L + 1 is the most levels that an item has. With the
    baseline appended that makes (L + 1) × J *cells*. An item with fewer levels leaves some unused.
    """

    level: AnyArray  # (L + 1, J) int32: the level in each cell, or −1; the baseline comes last
    groups: AnyArray  # (G, J) float32: 1 where the item is in the group

    @property
    def free(self) -> AnyArray:
        """(L, J) bool: the log-odds that exist."""
        return self.level[:-1] >= 0

    def one_hot(self, y: AnyArray) -> AnyArray:
        """Levels (..., J), with −1 for an empty cell, as booleans over the flattened cells."""
        answers = (y[..., None, :] == self.level) & (self.level >= 0)
        return answers.reshape(*y.shape[:-1], self.level.size)

    def by_category(self, cells: AnyArray) -> AnyArray:
        """Cells (..., L + 1, J) as categories (..., D): item by item, each in order of level."""
        level = np.asarray(self.level)
        row, item = np.nonzero(level >= 0)
        order = np.lexsort((level[row, item], item))
        return cells[..., row[order], item[order]]


def item_layout(
    n_levels: ArrayLike, groups: ArrayLike | None = None, baseline: ArrayLike | None = None
) -> Items:
    """Describe the items to the model and the kernel.

    Parameters
    ----------
    n_levels
        (J,) each item's number of levels.
    groups
        (J,) each item's group, from 0; or (J, G) booleans, which lets an item be in several.
        By default all items share one variance.
    baseline
        (J,) the level that each item's log-odds are taken against. By default the last.

    Returns
    -------
    What `ddt_lcm` and `inference.posterior` take as `items`.

    Examples
    --------
    >>> ddt.models.item_layout([2, 3], groups=[0, 1]).free.tolist()
    [[True, True], [False, True]]
    """
    sizes = np.asarray(n_levels, dtype=int)
    membership = np.zeros(len(sizes), int) if groups is None else np.asarray(groups)
    if membership.ndim == 1:
        membership = membership[:, None] == np.arange(membership.max() + 1)
    if len(membership) != len(sizes) or not membership.any(axis=1).all():
        raise InputError(f"groups must put each of the {len(sizes)} items in at least one group.")
    base = sizes - 1 if baseline is None else np.asarray(baseline, dtype=int)
    if base.shape != sizes.shape or np.any((sizes > 0) & ((base < 0) | (base >= sizes))):
        raise InputError(f"baseline is {baseline!r}. Give one level, from 0, for each item.")

    row = np.arange(max(sizes.max() - 1, 1))[:, None]
    others = np.where(row < sizes - 1, row + (row >= base), -1)
    level = np.vstack([others, np.where(sizes > 0, base, -1)])
    return Items(level.astype(np.int32), membership.T.astype(np.float32))


def check_people(items: Items, n: int, y: ArrayLike | None, weights: ArrayLike | None) -> None:
    """Refuse answers that are not these items' levels, and weights that are no powers."""
    n_levels = np.sum(np.asarray(items.level) >= 0, axis=0)
    for name, value, shape in ("y", y, (n, len(n_levels))), ("weights", weights, (n,)):
        if value is not None and np.shape(value) != shape:
            raise InputError(f"{name} has shape {np.shape(value)}. Give {shape}.")
    if y is not None:
        codes = np.asarray(y)
        for i, j in np.argwhere(~((codes >= -1) & (codes < n_levels) & (codes % 1 == 0)))[:1]:
            raise InputError(f"y[{i}, {j}] is {codes[i, j]}. Give 0 to {n_levels[j] - 1}, or -1.")
    if weights is not None:
        powers = np.asarray(weights)
        for i in np.flatnonzero(~(np.isfinite(powers) & (powers >= 0)))[:1]:
            raise InputError(f"weights[{i}] is {powers[i]}. Give a finite number, 0 or more.")
