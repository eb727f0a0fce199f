"""Where each answer's probability sits in the padded array of log-odds."""

from collections.abc import Sequence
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
    # With scales, η holds the coefficients of orthonormal contrasts in place of log-odds.
    basis: AnyArray = None  # (L + 1, L, J) float32: each cell's logit for a unit of each contrast
    degree: AnyArray = None  # (L, J) int32: each contrast's degree, from 1; 0 in a nominal item
    # With a trait: each cell's logit for a unit of each of the item's loadings.
    loads: AnyArray = None  # (L + 1, M, J) float32; M is 1 unless some item is nominal

    @property
    def loaded(self) -> AnyArray:
        """(M, J) bool: the loadings that exist."""
        return (self.loads != 0).any(axis=0)

    @property
    def by_degree(self) -> AnyArray:
        """(L + 1, L, J) bool: the contrasts of each degree."""
        return (self.degree == np.arange(len(self.level))[:, None, None]) & self.free

    @property
    def free(self) -> AnyArray:
        """(L, J) bool: the log-odds that exist."""
        return self.level[:-1] >= 0

    def one_hot(self, y: AnyArray) -> AnyArray:
        """Levels (..., J), with −1 for an empty cell, as booleans over the flattened cells."""
        answers = (y[..., None, :] == self.level) & (self.level >= 0)
        return answers.reshape(*y.shape[:-1], self.level.size)

    def coordinates(self, logits: AnyArray) -> AnyArray:
        """η (K, L, J) from the cells' logits (K, L + 1, J)."""
        if self.basis is None:
            return self.free * (logits[:, :-1] - logits[:, -1:])
        return (logits[:, :, None] * self.basis).sum(axis=1)

    def by_cell(self, categories: np.ndarray) -> np.ndarray:
        """Categories (..., D) as cells (..., L + 1, J), with 0 in those that are unused."""
        level = np.asarray(self.level)
        n_levels = (level >= 0).sum(axis=0)
        category = n_levels.cumsum() - n_levels + level
        return categories.take(category, axis=-1, mode="clip") * (level >= 0)

    def by_category(self, cells: AnyArray) -> AnyArray:
        """Cells (..., L + 1, J) as categories (..., D): item by item, each in order of level."""
        level = np.asarray(self.level)
        row, item = np.nonzero(level >= 0)
        order = np.lexsort((level[row, item], item))
        return cells[..., row[order], item[order]]


def item_layout(
    n_levels: ArrayLike,
    groups: ArrayLike | None = None,
    baseline: ArrayLike | None = None,
    *,
    scale: str | Sequence[str] | None = None,
    trait: bool = False,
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
    scale
        "ordinal" or "nominal", for all items or (J,) for each. By default, the paper's prior.
    trait
        Whether the items load on a trait.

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
    items = Items(level.astype(np.int32), membership.T.astype(np.float32))
    if scale is None and not trait:
        return items

    scales = [scale or "ordinal"] * len(sizes) if isinstance(scale, str | None) else list(scale)
    if len(scales) != len(sizes) or not set(scales) <= {"ordinal", "nominal"}:
        raise InputError(f"scale is {scale!r}. Give 'ordinal' or 'nominal', for all or for each.")
    nominal = (np.array(scales) == "nominal") & (sizes > 2)  # two levels have only one contrast
    basis = np.zeros((len(level), len(row), len(sizes)), np.float32)
    for j in np.flatnonzero(sizes > 1):
        cells = level[:, j] >= 0
        basis[cells, : sizes[j] - 1, j] = polynomials(sizes[j])[level[cells, j]]
    if scale is not None:
        items = items._replace(basis=basis, degree=np.where(nominal, 0, row + 1).astype(np.int32))
    if trait:
        # A nominal item has no direction of its own, so its loading may point any way.
        lengths = np.where(nominal, np.maximum(sizes - 1, 1) ** -0.5, row == 0).astype(np.float32)
        items = items._replace(loads=(basis * lengths)[:, : len(row) if nominal.any() else 1])
    return items


def polynomials(n: int) -> np.ndarray:
    """(n, n − 1) orthonormal contrasts of n equally spaced levels: linear, quadratic, and so on."""
    x, columns = np.linspace(-1, 1, n), np.full((n, 1), n**-0.5)
    for _ in range(n - 1):  # Arnoldi's recurrence, since plain powers are too nearly parallel
        new = x * columns[:, -1]
        new -= columns @ (columns.T @ new)
        columns = np.column_stack([columns, new / np.linalg.norm(new)])
    return columns[:, 1:]


def check_people(items: Items, n: int, y: ArrayLike | None, weights: ArrayLike | None) -> None:
    """Refuse answers that are not these items' levels, and weights that are no powers."""
    n_levels = np.sum(np.asarray(items.level) >= 0, axis=0)
    recalls = np.shape(y)[1:-1][:1] if y is not None else ()
    for name, value, shape in ("y", y, (n, *recalls, len(n_levels))), ("weights", weights, (n,)):
        if value is not None and np.shape(value) != shape:
            raise InputError(f"{name} has shape {np.shape(value)}. Give {shape}.")
    if y is not None:
        codes = np.asarray(y)
        for at in np.argwhere(~((codes >= -1) & (codes < n_levels) & (codes % 1 == 0)))[:1]:
            most = n_levels[at[-1]] - 1
            raise InputError(f"y{at.tolist()} is {codes[*at]}. Give 0 to {most}, or -1.")
    if weights is not None:
        powers = np.asarray(weights)
        for i in np.flatnonzero(~(np.isfinite(powers) & (powers >= 0)))[:1]:
            raise InputError(f"weights[{i}] is {powers[i]}. Give a finite number, 0 or more.")


def check_covariates(covariates: ArrayLike, n: int) -> np.ndarray:
    """(N, P) float32."""
    x = np.asarray(covariates, np.float32)
    if x.ndim != 2 or len(x) != n or not x.size or not np.isfinite(x).all():
        raise InputError(f"covariates has shape {x.shape}. Give finite numbers, in {n} rows.")
    return x
