"""Warm-up's moves between local modes. They are not reversible, and never run after it.

In the usual bad mode one true class is split in two, and two others are fused. No small step
leads out of that, but one merge with one split does.
"""

import numpy as np

from ..models.likelihood import trait_nodes

MAX_PEOPLE = 2000  # enough to see along which direction a class divides
POWER_STEPS = 10


def split_and_merge(
    rng: np.random.Generator,
    z: np.ndarray,
    answers: np.ndarray,
    weights: np.ndarray,
    k: int,
    trait: np.ndarray | None = None,
    lone: bool = False,
) -> np.ndarray:
    """(N,) new classes: join two that are alike, and halve one whose answers are correlated.

    `answers` is one-hot (N, cells). Both choices are random, and favour the best candidates.
    What a `trait` (N,) explains is no reason to split. With `lone`, nothing is halved: the new
    class begins from one person of great weight, which is how weights make rival solutions.
    """
    some = np.flatnonzero(weights)
    if not len(some):  # a fold may hold out everyone who has a weight
        return z
    some = some[:: -(-len(some) // MAX_PEOPLE)]
    if trait is not None:
        t = (trait - trait[some].mean()).astype(np.float32)
        answers = answers - np.outer(t, t[some] @ answers[some] / (t[some] @ t[some] + 1))
    x, labels = answers[some].astype(np.float32), z[some]
    share = x.mean(axis=0)
    scale = 1 / np.sqrt(share + 0.05)  # as in a chi-squared statistic, but for very rare levels
    x = x * scale

    member = (labels == np.arange(k)[:, None]).astype(np.float32)
    sizes = member.sum(axis=1)
    means = member @ x / np.maximum(sizes, 1)[:, None]
    a, b = np.triu_indices(k, 1)
    ward = sizes[a] * sizes[b] / (sizes[a] + sizes[b] + 1) * ((means[a] - means[b]) ** 2).sum(1)
    pair = rng.integers(len(ward)) if lone and rng.random() < 0.5 else _favour(rng, ward)
    kept, freed = int(a[pair]), int(b[pair])
    z, labels = (np.where(classes == freed, kept, classes) for classes in (z, labels))

    if lone:
        pull = np.float64(weights[some] * ((x - member.T @ means) ** 2).sum(axis=1)) ** 3 + 1e-30
        z[rng.choice(some, p=pull / pull.sum())] = freed
        return z

    others = np.array([c for c in range(k) if c != freed and (labels == c).sum() > 1])
    if not len(others):
        return z
    centres, directions, excess = _principal_axes(rng, x, labels == others[:, None])
    # Splitting what was just joined would mostly undo the merge.
    chosen = _favour(rng, np.where(others == kept, np.inf, -excess))
    centre, direction = centres[chosen], directions[chosen]
    inside = np.flatnonzero(z == others[chosen])
    z[inside[answers[inside] @ (scale * direction) > centre @ direction]] = freed
    return z


def first_nodes(codes: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(N,) each person's first value of the trait: their place on the items' principal axis."""
    given = (codes >= 0) & (weights > 0)[:, None]
    n = np.maximum(given.sum(axis=0), 1)
    x = given * (codes - (given * codes).sum(axis=0) / n).astype(np.float32)
    x /= np.sqrt((x**2).sum(axis=0) / n) + 1e-6
    score = x @ np.linalg.eigh(x.T @ x)[1][:, -1]
    score /= np.sqrt(np.average(score**2, weights=weights + 1e-30)) + 1e-6
    nodes = trait_nodes(codes.shape[1])[0]
    return np.searchsorted((nodes[1:] + nodes[:-1]) / 2, score)


def _favour(rng: np.random.Generator, cost: np.ndarray) -> int:
    """The cheapest with chance 1/2, the next with 1/4, and so on."""
    return int(np.argsort(cost, kind="stable")[(rng.geometric(0.5) - 1) % len(cost)])


def _principal_axes(
    rng: np.random.Generator, x: np.ndarray, member: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each class's mean and first principal axis, and its sum of squares over that of noise."""
    member, cells = member.astype(np.float32), x.shape[1]
    sizes = member.sum(axis=1)
    centres = member @ x / sizes[:, None]
    x = x - member.T @ centres
    directions = rng.standard_normal(centres.shape, np.float32)
    for _ in range(POWER_STEPS):
        directions = (directions @ x.T * member) @ x
        directions /= np.linalg.norm(directions, axis=1, keepdims=True) + 1e-30
    variances = member @ np.einsum("nc,nc->n", x, x) / (sizes * cells)
    noise = variances * (np.sqrt(sizes) + np.sqrt(cells)) ** 2  # Marchenko-Pastur's edge
    return centres, directions, ((directions @ x.T * member) ** 2).sum(axis=1) / (noise + 1e-30)
