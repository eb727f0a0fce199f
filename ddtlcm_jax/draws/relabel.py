"""Undo label switching with equivalence classes representatives (ECR).

Each draw takes the labelling under which its people's classes agree most with a pivot
(Papastamoulis and Iliopoulos 2010). The pivot starts as the draw of highest density, and is then
moved to each person's most frequent class until it settles (Rodríguez and Walker 2014).
"""

from dataclasses import replace
from functools import cache
from itertools import permutations

import numpy as np

from ..models.parameters import BY_CLASS
from ..trees.traces import permute
from .draws import Draws

PIVOT_DRAWS = 400  # enough to tell each person's most frequent class
PIVOT_ROUNDS = 20
FEW_CLASSES = 6  # trying every permutation of so few is quicker than importing SciPy


def relabel(draws: Draws) -> Draws:
    """Give all draws of all chains one labelling, with classes by decreasing prevalence."""
    if draws.z is None:  # they are labelled alike already
        order = np.argsort(-draws.pi.mean(axis=(0, 1), dtype=np.float64), kind="stable")
        return draws if (order == np.arange(len(order))).all() else reorder(draws, order)
    n_chains, n_draws, k = draws.pi.shape
    z, pi = draws.z.reshape(n_chains * n_draws, -1), draws.pi.reshape(-1, k)
    best = np.nan_to_num(draws.stats["lp"], nan=-np.inf).argmax()
    start = np.argsort(np.argsort(-pi[best]))[z[best]]  # by prevalence, as `match` breaks ties
    some = np.linspace(0, len(z) - 1, min(len(z), PIVOT_DRAWS)).astype(int)
    order = match(z, pi, _settle(z[some], pi[some], start))
    prevalence = np.take_along_axis(pi, order, axis=1).mean(axis=0, dtype=np.float64)
    order = order[:, np.argsort(-prevalence, kind="stable")]
    return reorder(draws, order.reshape(draws.pi.shape))


def orient(draws: Draws, n_levels: np.ndarray) -> Draws:
    """A trait and its negative fit alike. Turn every draw's one way: toward the later levels."""
    if draws.slope is None or not np.isfinite(draws.slope).all():
        return draws
    some = draws.slope.reshape(-1, draws.slope.shape[-1])
    axis = np.linalg.svd(some[:: len(some) // PIVOT_DRAWS + 1], full_matrices=False)[2][0]
    upward = np.concatenate([np.linspace(-1, 1, n) for n in n_levels])
    axis *= np.copysign(1, axis @ upward)
    return replace(
        draws, slope=np.where((draws.slope @ axis < 0)[..., None], -draws.slope, draws.slope)
    )


def reorder(draws: Draws, order: np.ndarray) -> Draws:
    """Make old class `order[..., k]` class k of every parameter; `order` broadcasts against π."""
    n_chains, n_draws, _ = draws.pi.shape
    chain, draw = np.arange(n_chains)[:, None, None], np.arange(n_draws)[:, None]
    moved = {name: x[chain, draw, order] for name, x in draws.arrays().items() if name in BY_CLASS}
    tree = None if draws.tree is None else permute(draws.tree, order)
    return replace(draws, **moved, tree=tree, z=None)


def match(z: np.ndarray, pi: np.ndarray, pivot: np.ndarray) -> np.ndarray:
    """(S, K): for each draw of z (S, n), which of its classes stands for each of the pivot's."""
    n_draws, k = pi.shape
    # Ties are common where classes are small. Left to the raw labels they would fall differently
    # in each chain, so they go by prevalence, in a term too small to outweigh one person.
    preference = np.linspace(0.5, 0, k)[:, None]
    size = max(1, 2**17 // max(len(pivot), k * k))
    cells = (np.arange(min(size, n_draws))[:, None] * k + pivot) * k
    order = np.empty((n_draws, k), np.int32)
    for start in range(0, n_draws, size):
        rows = slice(start, start + size)
        n = len(z[rows])
        shared = np.bincount((cells[:n] + z[rows]).ravel(), minlength=n * k * k).reshape(n, k, k)
        order[rows] = assign(shared + preference * np.nan_to_num(pi[rows, None], posinf=0))
    return order


def assign(gain: np.ndarray) -> np.ndarray:
    """(S, K): the permutation of greatest total gain in each of the tables (S, K, K)."""
    order = gain.argmax(axis=2)  # the best possible, wherever it happens to be a permutation
    clashes = np.flatnonzero((np.sort(order) != np.arange(order.shape[1])).any(axis=1))
    if len(clashes) and (k := order.shape[1]) <= FEW_CLASSES:
        every, chosen = _permutations(k)
        order[clashes] = every[(gain[clashes].reshape(-1, k * k) @ chosen).argmax(axis=1)]
    elif len(clashes):
        from scipy.optimize import linear_sum_assignment

        order[clashes] = [linear_sum_assignment(table)[1] for table in -gain[clashes]]
    return order


@cache
def _permutations(k: int) -> tuple[np.ndarray, np.ndarray]:
    """All of them (K!, K), and the cells of a table that each chooses (K², K!)."""
    every = np.array(list(permutations(range(k))))
    return every, np.eye(k)[every].reshape(len(every), -1).T


def _settle(z: np.ndarray, pi: np.ndarray, pivot: np.ndarray) -> np.ndarray:
    """Alternate between matching the draws to the pivot and the pivot to the draws."""
    k, n = pi.shape[1], len(pivot)
    cells = np.arange(len(z))[:, None] * k + z
    order = None
    for _ in range(PIVOT_ROUNDS):
        previous, order = order, match(z, pi, pivot)
        if previous is not None and (order == previous).all():
            break
        labels = np.argsort(order).ravel()[cells]
        votes = np.bincount((labels + k * np.arange(n)).ravel(), minlength=n * k)
        pivot = votes.reshape(n, k).argmax(axis=1)
    return pivot
