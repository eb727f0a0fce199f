"""Draws of people as real studies find them: in clusters, unequally sampled, and asked again."""

from typing import NamedTuple

import numpy as np

_BATCH = 20_000  # people at a time


class Study(NamedTuple):
    """What a study adds to the plain model. The defaults add nothing."""

    clusters: int = 1  # in all strata
    icc: float = 0.0  # the correlation of two people of a cluster, in class and in each answer
    weight_ratio: float = 1.0  # the largest possible weight over the smallest
    loadings: np.ndarray | None = None  # (J,) on a trait
    recalls: int = 1
    habit: float = 0.0


class Sample(NamedTuple):
    codes: np.ndarray  # (N, R, J)
    z: np.ndarray  # (N,)
    cluster: np.ndarray  # (N,)
    weights: np.ndarray  # (N,)


def draw_sample(
    rng: np.random.Generator, n: int, theta: list[np.ndarray], pi: np.ndarray, study: Study
) -> Sample:
    """`theta` has each item's (K, levels), at a trait of 0.

    Each cluster has shares and profiles of its own, whose means are the population's. A person's
    chance of being sampled falls with their class, with their first answer, and by luck.
    """

    def by_cluster(p: np.ndarray) -> np.ndarray:
        p = np.broadcast_to(p, (study.clusters, *p.shape))
        own = rng.gamma(p * (1 / study.icc - 1)) + 1e-300 * p if study.icc else p
        return own / own.sum(axis=-1, keepdims=True)

    shares, profiles = by_cluster(pi), [by_cluster(own) for own in theta]
    parts: list[Sample] = []
    while sum(len(part.z) for part in parts) < n:
        size = min(_BATCH, 2 * n)
        cluster, trait = rng.integers(study.clusters, size=size), rng.normal(size=(size, 1))
        z, codes = (
            _choose(rng, shares[cluster]),
            np.empty((size, study.recalls, len(theta)), np.int16),
        )
        for j, own in enumerate(profiles):
            chances = own[cluster, z]
            if study.loadings is not None:
                chances = _tilt(chances, study.loadings[j] * trait)
            urn = (1 - study.habit) * chances
            for recall in range(study.recalls):
                codes[:, recall, j] = _choose(rng, urn)
                urn[np.arange(size), codes[:, recall, j]] += study.habit
        rarity = (
            z / max(len(pi) - 1, 1) + codes[:, 0, 0] / (theta[0].shape[1] - 1) + rng.random(size)
        )
        weights = study.weight_ratio ** (rarity / 3)
        kept = rng.random(size) < 1 / weights
        parts.append(Sample(codes[kept], z[kept], cluster[kept], weights[kept]))
    return Sample(*(np.concatenate(field)[:n] for field in zip(*parts, strict=True)))


def over_trait(theta: list[np.ndarray], loadings: np.ndarray) -> np.ndarray:
    """(K, D) the profiles with the trait averaged out."""
    nodes, shares = np.polynomial.hermite_e.hermegauss(60)
    tilted = (_tilt(p[:, None], x * nodes[:, None]) for p, x in zip(theta, loadings, strict=True))
    return np.hstack([shares @ p / shares.sum() for p in tilted])


def _tilt(chances: np.ndarray, by: np.ndarray) -> np.ndarray:
    """Raise the log-odds of each level against the one before."""
    logits = by * np.arange(chances.shape[-1])
    odds = chances * np.exp(logits - logits.max(axis=-1, keepdims=True))
    return odds / odds.sum(axis=-1, keepdims=True)


def _choose(rng: np.random.Generator, odds: np.ndarray) -> np.ndarray:
    running = odds.cumsum(axis=1)
    return (running[:, :-1] < rng.random((len(odds), 1)) * running[:, -1:]).sum(axis=1)
