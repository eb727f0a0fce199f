"""What the draws say of each person, worked out a few people at a time to bound memory."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..data.responses import Responses
from ..models.likelihood import classify

CHUNK_VALUES = 2**22  # draws × classes × people in one chunk
BATCH_DRAWS = 128  # where draws can be taken apart, so many keep a chunk in the processor's cache
_TINY = np.finfo(np.float32).tiny


class Chunk(NamedTuple):
    """All S draws, for n consecutive people."""

    rows: slice
    loglik: np.ndarray  # (S, n) float32: log p(answers | θ, π), classes summed out; unweighted
    probabilities: np.ndarray  # (S, K, n) float32: p(class | answers, θ, π)


def chunks(theta: np.ndarray, pi: np.ndarray, data: Responses) -> Iterator[Chunk]:
    """Apply Bayes' rule to everyone under each draw of θ (S, K, D) and π (S, K)."""
    n_draws, n_classes, n_categories = theta.shape
    log_theta = _log(theta).reshape(n_draws * n_classes, n_categories)
    log_pi = _log(pi)
    size = max(16, CHUNK_VALUES // max(n_draws * n_classes, n_categories))
    for start in range(0, data.n_people, size):
        rows = slice(start, min(start + size, data.n_people))
        log_answers = (log_theta @ data.one_hot(rows).T).reshape(n_draws, n_classes, -1)
        probabilities, loglik = classify(log_answers, log_pi)
        yield Chunk(rows, loglik, probabilities)


def class_probabilities(theta: np.ndarray, pi: np.ndarray, data: Responses) -> np.ndarray:
    """(N, K) float64: each person's probability of each class, averaged over the draws."""
    totals = np.zeros((data.n_people, pi.shape[-1]))
    for _, chunk in _batches(theta, pi, data):
        totals[chunk.rows] += chunk.probabilities.sum(axis=0).T
    return totals / totals.sum(axis=1, keepdims=True)


def pointwise_loglik(theta: np.ndarray, pi: np.ndarray, data: Responses) -> np.ndarray:
    """(S, N) float32: each person's unweighted log-likelihood, with the classes summed out."""
    loglik = np.empty((len(pi), data.n_people), np.float32)
    for batch, chunk in _batches(theta, pi, data):
        loglik[batch, chunk.rows] = chunk.loglik
    loglik[:, ~data.answered] = 0.0  # log Σπ, without its rounding error
    return loglik


def _batches(theta: np.ndarray, pi: np.ndarray, data: Responses) -> Iterator[tuple[slice, Chunk]]:
    for start in range(0, len(pi), BATCH_DRAWS):
        batch = slice(start, start + BATCH_DRAWS)
        for chunk in chunks(theta[batch], pi[batch], data):
            yield batch, chunk


def _log(probabilities: np.ndarray) -> np.ndarray:
    # A probability that underflowed must stay finite: the product multiplies it by zeros.
    floored = np.maximum(probabilities, _TINY, dtype=np.float32, order="C")
    return np.log(floored, out=floored)
