"""Where each answer's probability lies in an array.

The sampler holds the items side by side, padded to one height (`Items`). A fit holds their levels
in one row, without padding (`Categories`).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..trees.tree import AnyArray

_IMPOSSIBLE = -1e30  # the logit of an unused cell. Unlike −∞, it leaves gradients finite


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
    def n_items(self) -> int:
        return self.level.shape[-1]

    @property
    def free(self) -> AnyArray:
        """(L, J) bool: the log-odds that exist."""
        return self.level[:-1] >= 0

    @property
    def loaded(self) -> AnyArray:
        """(M, J) bool: the loadings that exist."""
        return (self.loads != 0).any(axis=0)

    @property
    def by_degree(self) -> AnyArray:
        """(L + 1, L, J) bool: the contrasts of each degree."""
        degrees = np.arange(len(self.level))[:, None, None]
        return (self.degree == degrees) & self.free

    def one_hot(self, y: AnyArray) -> AnyArray:
        """Levels (..., J), with −1 for an empty cell, as booleans over the flattened cells."""
        answers = (y[..., None, :] == self.level) & (self.level >= 0)
        return answers.reshape(*y.shape[:-1], self.level.size)

    def of_items(self, values: AnyArray) -> AnyArray:
        """A value for each item (..., J), so that it broadcasts against the cells."""
        return values[..., None, :]

    def logits(self, eta: AnyArray) -> AnyArray:
        """The cells' logits (K, L + 1, J), from η (K, L, J)."""
        xp = eta.__array_namespace__()
        if self.basis is None:
            return xp.concatenate([eta, xp.zeros_like(eta[:, :1])], axis=1)
        return xp.sum(self.basis * eta[:, None], axis=2)

    def coordinates(self, logits: AnyArray) -> AnyArray:
        """η (..., L, J) from the cells' logits (..., L + 1, J): the inverse of `logits`."""
        if self.basis is None:
            return self.free * (logits[..., :-1, :] - logits[..., -1:, :])
        return (logits[..., None, :] * self.basis).sum(axis=-3)

    def normalise(self, logits: AnyArray) -> AnyArray:
        """Log probabilities from JAX's logits (..., L + 1, J); 0 in unused cells."""
        import jax.numpy as jnp
        from jax.nn import log_softmax

        used = self.level >= 0
        return jnp.where(used, log_softmax(jnp.where(used, logits, _IMPOSSIBLE), axis=-2), 0.0)

    def log_theta(self, eta: AnyArray) -> AnyArray:
        """(K, L + 1, J) `normalise(logits(eta))`. A baseline's logit of 0 allows short cuts."""
        if self.basis is not None:
            return self.normalise(self.logits(eta))
        xp = eta.__array_namespace__()
        log_odds = xp.where(self.free, eta, _IMPOSSIBLE)

        if eta.shape[1] == 1:  # two levels need only one exponential, and no concatenation
            top = xp.where(log_odds < 0, 0.0, log_odds)  # a maximum has the wrong gradient at 0
            log_total = top + xp.log(1 + xp.exp(log_odds - 2 * top))
            is_baseline = xp.arange(2)[:, None] == 1
            return xp.where(is_baseline, -log_total, self.free * (eta - log_total))

        top = xp.maximum(xp.max(log_odds, axis=1, keepdims=True), 0.0)
        others = xp.sum(xp.exp(log_odds - top), axis=1, keepdims=True)
        log_total = top + xp.log(xp.exp(-top) + others)
        return xp.concatenate([xp.where(self.free, eta - log_total, 0.0), -log_total], axis=1)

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


class Categories:
    """The D levels of J items as cells (1, D). It is all of `Items` that the likelihood needs."""

    def __init__(self, n_levels: np.ndarray) -> None:
        self.n_items = len(n_levels)
        self._sizes = n_levels[n_levels > 0]
        self._starts = self._sizes.cumsum() - self._sizes
        self._item = np.repeat(np.arange(self.n_items), n_levels)  # (D,)
        self._level = np.arange(len(self._item)) - self._starts.repeat(self._sizes)  # (D,)

    def one_hot(self, y: np.ndarray) -> np.ndarray:
        """Levels (..., J), with −1 for an empty cell, as booleans (..., D)."""
        return y[..., self._item] == self._level.astype(y.dtype)

    def of_items(self, values: np.ndarray) -> np.ndarray:
        """A value for each item (..., J), as cells (..., 1, D)."""
        return values[..., None, self._item]

    def normalise(self, logits: np.ndarray) -> np.ndarray:
        """Log probabilities from logits (..., D), which are log probabilities shifted a little."""
        totals = np.add.reduceat(np.exp(logits), self._starts, axis=-1)
        return logits - np.log(totals).repeat(self._sizes, axis=-1)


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
    membership = _membership(groups, len(sizes))
    items = Items(_levels(sizes, baseline), membership)
    if scale is None and not trait:
        return items

    nominal = _is_nominal(scale, sizes)
    basis = _basis(items.level, sizes)
    degree = np.arange(1, len(items.level))[:, None]
    if scale is not None:
        items = items._replace(basis=basis, degree=np.where(nominal, 0, degree).astype(np.int32))
    if trait:
        # An ordinal item loads on its linear contrast. A nominal one loads on all its d − 1, each
        # shortened so that together they are as long.
        lengths = np.where(nominal, np.maximum(sizes - 1, 1) ** -0.5, degree == 1)
        loads = basis * lengths.astype(np.float32)
        items = items._replace(loads=loads if nominal.any() else loads[:, :1])
    return items


def _membership(groups: ArrayLike | None, n_items: int) -> np.ndarray:
    """`Items.groups`."""
    membership = np.zeros(n_items, int) if groups is None else np.asarray(groups)
    if membership.ndim == 1:
        membership = membership[:, None] == np.arange(membership.max() + 1)
    if len(membership) != n_items or not membership.any(axis=1).all():
        raise InputError(f"groups must put each of the {n_items} items in at least one group.")
    return membership.T.astype(np.float32)


def _levels(sizes: np.ndarray, baseline: ArrayLike | None) -> np.ndarray:
    """`Items.level`: each item's other levels in order, then any padding, then its baseline."""
    base = sizes - 1 if baseline is None else np.asarray(baseline, dtype=int)
    if base.shape != sizes.shape or np.any((sizes > 0) & ((base < 0) | (base >= sizes))):
        raise InputError(f"baseline is {baseline!r}. Give one level, from 0, for each item.")
    row = np.arange(max(sizes.max() - 1, 1))[:, None]
    others = np.where(row < sizes - 1, row + (row >= base), -1)
    return np.vstack([others, np.where(sizes > 0, base, -1)]).astype(np.int32)


def _is_nominal(scale: str | Sequence[str] | None, sizes: np.ndarray) -> np.ndarray:
    """(J,) bool. Two levels have only one contrast, so they count as ordinal."""
    scales = [scale or "ordinal"] * len(sizes) if isinstance(scale, str | None) else list(scale)
    if len(scales) != len(sizes) or not set(scales) <= {"ordinal", "nominal"}:
        raise InputError(f"scale is {scale!r}. Give 'ordinal' or 'nominal', for all or for each.")
    return (np.array(scales) == "nominal") & (sizes > 2)


def _basis(level: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """`Items.basis`."""
    basis = np.zeros((len(level), len(level) - 1, len(sizes)), np.float32)
    for j in np.flatnonzero(sizes > 1):
        used = level[:, j] >= 0
        basis[used, : sizes[j] - 1, j] = polynomials(sizes[j])[level[used, j]]
    return basis


def polynomials(n: int) -> np.ndarray:
    """(n, n − 1) orthonormal contrasts of n equally spaced levels: linear, quadratic, and so on."""
    x = np.linspace(-1, 1, n)
    columns = np.full((n, 1), n**-0.5)
    for _ in range(n - 1):  # Arnoldi's recurrence, since plain powers are too nearly parallel
        new = x * columns[:, -1]
        new -= columns @ (columns.T @ new)
        columns = np.column_stack([columns, new / np.linalg.norm(new)])
    return columns[:, 1:]


def check_people(items: Items, n: int, y: ArrayLike | None, weights: ArrayLike | None) -> None:
    """Refuse answers that are not these items' levels, and weights that are not powers."""
    n_levels = np.sum(np.asarray(items.level) >= 0, axis=0)
    if y is not None:
        codes = np.asarray(y)
        recalls = codes.shape[1:-1][:1]
        _check_shape("y", codes, (n, *recalls, len(n_levels)))
        is_level = (codes >= -1) & (codes < n_levels) & (codes % 1 == 0)
        if not is_level.all():
            place = np.argwhere(~is_level)[0]
            highest = n_levels[place[-1]] - 1
            raise InputError(f"y{place.tolist()} is {codes[*place]}. Give 0 to {highest}, or -1.")
    if weights is not None:
        powers = np.asarray(weights)
        _check_shape("weights", powers, (n,))
        is_power = np.isfinite(powers) & (powers >= 0)
        if not is_power.all():
            i = np.flatnonzero(~is_power)[0]
            raise InputError(f"weights[{i}] is {powers[i]}. Give a finite number, 0 or more.")


def _check_shape(name: str, values: np.ndarray, shape: tuple[int, ...]) -> None:
    if values.shape != shape:
        raise InputError(f"{name} has shape {values.shape}. Give {shape}.")
