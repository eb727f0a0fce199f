"""What the draws say of each person, worked out a few people at a time to bound memory.

Here draws lie along one axis, S, as `spaced_draws` gives them.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..models.likelihood import classify, layers, log_membership, log_states, log_urn, trait_nodes
from ..models.parameters import Parameters
from ..survey.responses import Responses

CHUNK_VALUES = 2**22  # draws × states × people in one chunk
BATCH_STATES = 512  # where draws can be taken apart, so many keep a chunk in the processor's cache
_TINY = np.finfo(np.float32).tiny


class Chunk(NamedTuple):
    """All S draws, for n consecutive people."""

    rows: slice
    loglik: np.ndarray  # (S, n) float32: log p(answers | parameters); unweighted
    states: np.ndarray  # (S, K, Q, n) float32: p(class, trait | answers, parameters)

    @property
    def probabilities(self) -> np.ndarray:
        """(S, K, n) p(class | answers, parameters)."""
        return self.states[:, :, 0] if self.states.shape[2] == 1 else self.states.sum(axis=2)


def one_draw(theta: np.ndarray, pi: np.ndarray) -> Parameters:
    """The plain model with the profiles θ (K, D) and the prevalences π (K,)."""
    return Parameters(theta=theta[None], pi=pi[None], sigma2=np.ones((1, 0)))


def state_profiles(draws: Parameters, data: Responses) -> np.ndarray:
    """(S, K, Q, D) P(level | class, trait). Without a trait, Q is 1."""
    if draws.slope is None:
        return draws.theta[:, :, None]
    nodes = trait_nodes(len(data.items))[0]
    odds = draws.centre[:, :, None] * np.exp(draws.slope[:, None, None] * nodes[:, None])
    sizes = data.n_levels[data.n_levels > 0]
    return odds / np.add.reduceat(odds, sizes.cumsum() - sizes, axis=-1).repeat(sizes, axis=-1)


def chunks(draws: Parameters, data: Responses) -> Iterator[Chunk]:
    """Apply Bayes' rule to everyone under each draw."""
    theta = state_profiles(draws, data)
    n_draws, n_classes, n_nodes, _ = theta.shape
    shares = trait_nodes(len(data.items))[1] if n_nodes > 1 else np.ones(1, np.float32)
    recalls = None if draws.habit is None or data.later is None else data.recalls
    if recalls is None:
        log_cells = _log(theta)
    else:
        seen = np.arange(recalls.shape[1], dtype=np.float32)[:, None]
        habit = draws.habit[:, None, None, None, data.category_item]
        log_cells = log_urn(theta[..., None, :], habit, seen)
        log_totals = log_urn(1, draws.habit[:, None], seen).reshape(n_draws, -1)
    log_cells = log_cells.reshape(n_draws * n_classes * n_nodes, -1)

    size = max(32, CHUNK_VALUES // max(log_cells.shape))
    for start in range(0, data.n_people, size):
        rows = slice(start, min(start + size, data.n_people))
        n = rows.stop - start
        if recalls is None:
            answers, totals = data.one_hot(rows), 0
        else:
            answers = layers(data.indicators(recalls[rows])).reshape(n, -1).astype(np.float32)
            totals = log_totals @ (recalls[rows] >= 0).reshape(n, -1).T
        log_answers = (log_cells @ answers.T).reshape(n_draws, -1, n)
        states, loglik = classify(log_answers, log_states(_log_pi(draws, data, rows), shares))
        yield Chunk(rows, loglik - totals, states.reshape(n_draws, n_classes, n_nodes, n))


def class_probabilities(draws: Parameters, data: Responses) -> np.ndarray:
    """(N, K) float64: each person's probability of each class, averaged over the draws."""
    return state_probabilities(draws, data).sum(axis=2)


def state_probabilities(draws: Parameters, data: Responses) -> np.ndarray:
    """(N, K, Q) float64: likewise of each class with each value of the trait."""
    totals = np.zeros((data.n_people, draws.pi.shape[-1], n_nodes(draws, data)))
    for _, chunk in batches(draws, data):
        totals[chunk.rows] += np.moveaxis(chunk.states.sum(axis=0), -1, 0)
    return totals / totals.sum(axis=(1, 2), keepdims=True)


def pointwise_loglik(draws: Parameters, data: Responses) -> np.ndarray:
    """(S, N) float32: each person's unweighted log-likelihood, with the classes summed out."""
    loglik = np.empty((len(draws.pi), data.n_people), np.float32)
    for batch, chunk in batches(draws, data):
        loglik[batch, chunk.rows] = chunk.loglik
    loglik[:, ~data.answered] = 0.0  # log Σπ, without its rounding error
    return loglik


def batches(draws: Parameters, data: Responses) -> Iterator[tuple[slice, Chunk]]:
    """As `chunks`, a few draws at a time."""
    size = max(1, BATCH_STATES // (draws.pi.shape[-1] * n_nodes(draws, data)))
    for start in range(0, len(draws.pi), size):
        batch = slice(start, start + size)
        for chunk in chunks(draws.at(batch), data):
            yield batch, chunk


def n_nodes(draws: Parameters, data: Responses) -> int:
    return 1 if draws.slope is None else len(trait_nodes(len(data.items))[0])


def affordable(work: float, draws: Parameters, data: Responses, least: int, most: int) -> int:
    """How many draws can be applied to everyone within so many multiplications."""
    n_recalls = 1 if data.later is None else 1 + data.later.shape[1]
    n_states = draws.pi.shape[-1] * n_nodes(draws, data)
    one = data.n_people * n_states * (n_recalls * data.n_levels.sum() + 100.0)
    return int(np.clip(work / one, least, most))


def _log_pi(draws: Parameters, data: Responses, rows: slice) -> np.ndarray:
    """(S, K, n), or (S, K, 1) if all share it. Unknown covariates give the population's shares."""
    shared = _log(draws.pi)[..., None]
    if draws.effects is None or data.people.covariates is None:
        return shared
    x = data.standardised(rows).T
    own = log_membership(_log(draws.pi_at_centre), draws.effects, x[: draws.effects.shape[-1]])
    return own if draws.effects.shape[-1] == len(x) else np.where(x[-1] > 0, shared, own)


def _log(probabilities: np.ndarray) -> np.ndarray:
    # A probability that underflowed must stay finite: the product multiplies it by zeros.
    floored = np.maximum(probabilities, _TINY, dtype=np.float32, order="C")
    return np.log(floored, out=floored)
