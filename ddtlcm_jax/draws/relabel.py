"""Undo label switching with equivalence classes representatives (ECR).

Each draw takes the labelling under which its people's classes agree most with a *pivot*, which
gives each person one class (Papastamoulis and Iliopoulos 2010). The pivot starts as the draw of
highest density, and is then moved to each person's most frequent class until it settles (Rodríguez
and Walker 2014).

An *order* (K,) is a new labelling: old class `order[k]` becomes class k.
"""

from dataclasses import replace
from functools import cache
from itertools import permutations

import numpy as np

from ..models.parameters import SIGNED
from ..trees.traces import permute
from .draws import Draws

# All by judgement.
PIVOT_DRAWS = 400  # enough to tell each person's most frequent class
PIVOT_ROUNDS = 20  # at most
FEW_CLASSES = 6  # trying every permutation of so few is quicker than importing SciPy
BLOCK_VALUES = 2**17  # tallied at a time, which stay in the processor's cache


def relabel(draws: Draws) -> Draws:
    """Give all draws of all chains one labelling, with classes by decreasing prevalence."""
    n_chains, n_draws, n_classes = draws.pi.shape
    if draws.z is None:  # they are labelled alike already
        order = _largest_first(draws.pi.mean(axis=(0, 1), dtype=np.float64))
        return draws if (order == np.arange(n_classes)).all() else reorder(draws, order)

    z = draws.z.reshape(n_chains * n_draws, -1)
    pi = draws.pi.reshape(-1, n_classes)
    best = np.nan_to_num(draws.stats["lp"], nan=-np.inf).argmax()
    rank = np.argsort(np.argsort(-pi[best]))  # by prevalence, which is how `match` breaks ties
    some = np.linspace(0, len(z) - 1, min(len(z), PIVOT_DRAWS)).astype(int)
    pivot = _settle(z[some], pi[some], pivot=rank[z[best]])

    orders = match(z, pi, pivot)
    prevalence = np.take_along_axis(pi, orders, axis=1).mean(axis=0, dtype=np.float64)
    orders = orders[:, _largest_first(prevalence)]
    return reorder(draws, orders.reshape(draws.pi.shape))


def reorder(draws: Draws, order: np.ndarray) -> Draws:
    """Apply orders, which broadcast against π (C, S, K), to every axis that runs over classes."""
    n_chains, n_draws, _ = draws.pi.shape
    chain, draw = np.arange(n_chains)[:, None, None], np.arange(n_draws)[:, None]
    moved = draws.arrays()
    for name in moved:
        for axis in draws.class_axes(name):
            classes_first = np.moveaxis(moved[name], 2 + axis, 2)
            moved[name] = np.moveaxis(classes_first[chain, draw, order], 2, 2 + axis)
    tree = None if draws.tree is None else permute(draws.tree, order)
    return replace(draws, **moved, tree=tree, z=None)


def orient(draws: Draws, n_levels: np.ndarray) -> Draws:
    """Give all draws one sign of whatever fits as well when negated, such as a trait's slopes.

    The draws then lie about ±v, and v is their first principal axis. Of its two signs we take the
    one that raises the later levels.
    """
    oriented = {}
    for name, values in draws.arrays().items():
        if name not in SIGNED or not np.isfinite(values).all():
            continue
        rows = values.reshape(-1, values.shape[-1])
        some = rows[:: len(rows) // PIVOT_DRAWS + 1]
        axis = np.linalg.svd(some, full_matrices=False)[2][0]
        upward = np.concatenate([np.linspace(-1, 1, n) for n in n_levels])
        axis *= np.copysign(1, axis @ upward)
        oriented[name] = np.where((values @ axis < 0)[..., None], -values, values)
    return replace(draws, **oriented) if oriented else draws


def match(z: np.ndarray, pi: np.ndarray, pivot: np.ndarray) -> np.ndarray:
    """(S, K) the order that makes each draw's classes z (S, n) agree most with the pivot (n,)."""
    n_draws, k = pi.shape
    # Ties are common where classes are small. Left to the raw labels they would fall differently
    # in each chain, so they go by prevalence, in a term too small to outweigh one person.
    preference = np.linspace(0.5, 0, k)[:, None]

    # Each draw has a table of the pivot's class by its own. One tally fills a block of such tables.
    size = max(1, BLOCK_VALUES // max(len(pivot), k * k))
    row_starts = (np.arange(min(size, n_draws))[:, None] * k + pivot) * k
    orders = np.empty((n_draws, k), np.int32)
    for start in range(0, n_draws, size):
        block = slice(start, start + size)
        n = len(z[block])
        cells = row_starts[:n] + z[block]
        agreeing = np.bincount(cells.ravel(), minlength=n * k * k).reshape(n, k, k)
        orders[block] = assign(agreeing + preference * np.nan_to_num(pi[block, None], posinf=0))
    return orders


def assign(gain: np.ndarray) -> np.ndarray:
    """(S, K) the permutation of greatest total gain in each of the tables (S, K, K)."""
    k = gain.shape[1]
    orders = gain.argmax(axis=2)  # the best possible, wherever it happens to be a permutation
    clashes = np.flatnonzero((np.sort(orders) != np.arange(k)).any(axis=1))
    if not len(clashes):
        return orders

    if k <= FEW_CLASSES:
        every_order, their_cells = _permutations(k)
        totals = gain[clashes].reshape(-1, k * k) @ their_cells
        orders[clashes] = every_order[totals.argmax(axis=1)]
    else:
        from scipy.optimize import linear_sum_assignment

        orders[clashes] = [linear_sum_assignment(table)[1] for table in -gain[clashes]]
    return orders


@cache
def _permutations(k: int) -> tuple[np.ndarray, np.ndarray]:
    """All of them (K!, K), and the cells of a table that each chooses (K², K!)."""
    orders = np.array(list(permutations(range(k))))
    return orders, np.eye(k)[orders].reshape(len(orders), -1).T


def _settle(z: np.ndarray, pi: np.ndarray, pivot: np.ndarray) -> np.ndarray:
    """(n,) a pivot, by matching the draws to the pivot and the pivot to the draws in turn."""
    k, n_people = pi.shape[1], len(pivot)
    orders = None
    for _ in range(PIVOT_ROUNDS):
        previous, orders = orders, match(z, pi, pivot)
        if previous is not None and (orders == previous).all():
            break
        new_label = np.argsort(orders)  # (S, K) of each old class
        relabelled = np.take_along_axis(new_label, z, axis=1)
        ballots = relabelled + k * np.arange(n_people)
        votes = np.bincount(ballots.ravel(), minlength=n_people * k).reshape(n_people, k)
        pivot = votes.argmax(axis=1)
    return pivot


def _largest_first(prevalence: np.ndarray) -> np.ndarray:
    return np.argsort(-prevalence, kind="stable")
