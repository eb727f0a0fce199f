"""Warm-up's moves between local modes. They are not reversible, and never run after it.

In the usual bad mode one true class is split in two, and two others are merged. No small step leads
out of that, but one merge with one split does, as in Ueda and others' (2000) method for EM.
"""

import math
from typing import NamedTuple

import numpy as np

from ..models.trait import trait_nodes

# All by judgement.
MAX_PEOPLE = 2000  # enough to see along which direction a class divides
POWER_STEPS = 10
RARE_SHARE = 0.05  # added to each level's share, so that very rare ones do not decide
OUTLIER_POWER = 3  # how strongly a lone start favours the people who fit worst
TINY = 1e-30  # keeps a divisor above 0
LEAST_SD = 1e-6  # likewise


class _Sample(NamedTuple):
    """The n people by whom the choices are made."""

    rows: np.ndarray  # (n,) their places among all N
    x: np.ndarray  # (n, cells) their answers, times `scale`
    scale: np.ndarray  # (cells,) as in a χ² distance


class _Axes(NamedTuple):
    """Of some classes."""

    centres: np.ndarray  # (classes, cells)
    directions: np.ndarray  # (classes, cells) the first principal axes
    excess: np.ndarray  # (classes,) the sum of squares along that axis, over that of noise


def split_and_merge(
    rng: np.random.Generator,
    z: np.ndarray,
    answers: np.ndarray,
    weights: np.ndarray,
    k: int,
    trait: np.ndarray | None = None,
    lone: bool = False,
) -> np.ndarray:
    """(N,) new classes: merge two that are alike, and split one whose answers are correlated.

    `answers` is one-hot (N, cells). Both choices are random, and favour the best candidates.
    What a `trait` (N,) explains is no reason to split. With `lone`, nothing is split: the new
    class begins from one person of great weight, which is how weights make rival solutions.
    """
    (counted,) = np.nonzero(weights)
    if not len(counted):  # a fold may hold out everyone who has a weight
        return z
    rows = counted[:: math.ceil(len(counted) / MAX_PEOPLE)]
    if trait is not None:
        answers = _residuals(answers, trait, rows)
    sample = _sample(answers, rows)

    is_member = (z[rows] == np.arange(k)[:, None]).astype(np.float32)
    sizes = is_member.sum(axis=1)
    means = is_member @ sample.x / np.maximum(sizes, 1)[:, None]
    at_random = lone and rng.random() < 0.5
    kept, freed = _pair_to_merge(rng, means, sizes, at_random)
    z = np.where(z == freed, kept, z)

    if lone:
        misfit = ((sample.x - is_member.T @ means) ** 2).sum(axis=1)
        odds = np.float64(weights[rows] * misfit) ** OUTLIER_POWER + TINY
        z[rng.choice(rows, p=odds / odds.sum())] = freed
    else:
        z[_half_of_a_class(rng, z, answers, sample, merged=kept)] = freed
    return z


def first_nodes(codes: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(N,) each person's first node of the trait: the nearest to their first principal component.

    `codes` (N, J) are levels, with −1 for an empty cell.
    """
    counted = (codes >= 0) & (weights > 0)[:, None]
    n_answers = np.maximum(counted.sum(axis=0), 1)
    means = (counted * codes).sum(axis=0) / n_answers
    x = counted * (codes - means).astype(np.float32)
    x /= np.sqrt((x**2).sum(axis=0) / n_answers) + LEAST_SD

    _, axes = np.linalg.eigh(x.T @ x)
    scores = x @ axes[:, -1]
    scores /= np.sqrt(np.average(scores**2, weights=weights + TINY)) + LEAST_SD
    nodes, _ = trait_nodes(codes.shape[1])
    midpoints = (nodes[1:] + nodes[:-1]) / 2
    return np.searchsorted(midpoints, scores)


def _residuals(answers: np.ndarray, trait: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """(N, cells) the answers less their regression on the trait, as fitted to these rows."""
    centred = (trait - trait[rows].mean()).astype(np.float32)
    slopes = centred[rows] @ answers[rows] / (centred[rows] @ centred[rows] + 1)
    return answers - np.outer(centred, slopes)


def _sample(answers: np.ndarray, rows: np.ndarray) -> _Sample:
    x = answers[rows].astype(np.float32)
    scale = 1 / np.sqrt(x.mean(axis=0) + RARE_SHARE)
    return _Sample(rows, x * scale, scale)


def _pair_to_merge(
    rng: np.random.Generator, means: np.ndarray, sizes: np.ndarray, at_random: bool
) -> tuple[int, int]:
    """Two classes. Those are favoured whose merger adds least to the sum of squares (Ward 1963)."""
    a, b = np.triu_indices(len(sizes), 1)
    distances = ((means[a] - means[b]) ** 2).sum(axis=1)
    cost = sizes[a] * sizes[b] / (sizes[a] + sizes[b] + 1) * distances
    pair = rng.integers(len(cost)) if at_random else _favour(rng, cost)
    return int(a[pair]), int(b[pair])


def _half_of_a_class(
    rng: np.random.Generator, z: np.ndarray, answers: np.ndarray, sample: _Sample, merged: int
) -> np.ndarray:
    """The people on one side of some class's mean, along its first principal axis."""
    labels = z[sample.rows]
    (divisible,) = np.nonzero(np.bincount(labels) > 1)
    if not len(divisible):
        return np.zeros(0, int)
    axes = _principal_axes(rng, sample.x, labels == divisible[:, None])
    # Splitting what was just merged would mostly undo the merge.
    chosen = _favour(rng, np.where(divisible == merged, np.inf, -axes.excess))

    (people,) = np.nonzero(z == divisible[chosen])
    centre, direction = axes.centres[chosen], axes.directions[chosen]
    return people[answers[people] @ (sample.scale * direction) > centre @ direction]


def _favour(rng: np.random.Generator, cost: np.ndarray) -> int:
    """The place of the cheapest with chance 1/2, of the next with 1/4, and so on."""
    rank = (rng.geometric(0.5) - 1) % len(cost)
    return int(np.argsort(cost, kind="stable")[rank])


def _principal_axes(rng: np.random.Generator, x: np.ndarray, is_member: np.ndarray) -> _Axes:
    """By the power method, from x (n, cells) and who is in each class (classes, n)."""
    is_member = is_member.astype(np.float32)
    n_cells = x.shape[1]
    sizes = is_member.sum(axis=1)
    centres = is_member @ x / sizes[:, None]
    x = x - is_member.T @ centres

    directions = rng.standard_normal(centres.shape, np.float32)
    for _ in range(POWER_STEPS):
        directions = (directions @ x.T * is_member) @ x
        directions /= np.linalg.norm(directions, axis=1, keepdims=True) + TINY
    along_axis = ((directions @ x.T * is_member) ** 2).sum(axis=1)

    # For independent noise it would be about the upper edge of Marchenko and Pastur's law.
    variances = is_member @ np.einsum("nc,nc->n", x, x) / (sizes * n_cells)
    of_noise = variances * (np.sqrt(sizes) + np.sqrt(n_cells)) ** 2
    return _Axes(centres, directions, along_axis / (of_noise + TINY))
