"""What the draws say of each person, worked out a few people at a time to bound memory.

Here draws lie along one axis, S, as `spaced_draws` gives them. The likelihood is the model's own,
from `models.likelihood`. Without a trait, its Q is 1.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..models.declarations import Given
from ..models.likelihood import Likelihood, node_shares
from ..models.parameters import Parameters, in_draws
from ..survey.responses import Responses

# All by judgement. They affect only speed and memory.
CHUNK_VALUES = 2**22  # draws × states × people in one chunk
FEWEST_PEOPLE = 32  # in a chunk
BATCH_STATES = 512  # draws × states in one batch, which keeps a chunk in the processor's cache
# By judgement: what Bayes' rule costs for one person and state, in multiplications.
COST_OF_RULE = 100.0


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


def chunks(draws: Parameters, data: Responses) -> Iterator[Chunk]:
    """Apply Bayes' rule to everyone under each draw."""
    likelihood = Likelihood.of_draws(draws.arrays(), _given(draws, data))
    n_draws, n_classes, n_nodes = likelihood.log_cells.shape[:3]
    n_states = n_draws * n_classes * n_nodes
    n_marks = likelihood.log_cells.size // n_states
    size = max(FEWEST_PEOPLE, CHUNK_VALUES // max(n_states, n_marks))

    y, columns = data.recalls, data.known_columns()
    for start in range(0, data.n_people, size):
        rows = slice(start, min(start + size, data.n_people))
        of_rows = {name: column[..., rows] for name, column in columns.items()}
        states, loglik = likelihood.of_people(y[rows], of_rows)
        yield Chunk(rows, loglik, states.reshape(n_draws, n_classes, n_nodes, -1))


def batches(draws: Parameters, data: Responses) -> Iterator[tuple[slice, Chunk]]:
    """As `chunks`, a few draws at a time. Each chunk comes with the place of its draws."""
    size = max(1, BATCH_STATES // _n_states(draws, data))
    for start in range(0, len(draws.pi), size):
        batch = slice(start, start + size)
        for chunk in chunks(draws.at(batch), data):
            yield batch, chunk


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


def state_profiles(draws: Parameters, data: Responses) -> np.ndarray:
    """(S, K, Q, D) P(level | class, trait), for any one answer."""
    likelihood = Likelihood.of_draws(draws.arrays(), _given(draws, data))
    if not likelihood.shifts:
        return draws.theta[:, :, None]
    return np.exp(likelihood.log_theta[:, :, :, 0, 0])


def n_nodes(draws: Parameters, data: Responses) -> int:
    """Q."""
    return len(node_shares(in_draws(draws.arrays()), _given(draws, data)))


def affordable(work: float, draws: Parameters, data: Responses, least: int, most: int) -> int:
    """How many draws can be applied to everyone within `work` multiplications."""
    n_marks = (_n_recalls(data) or 1) * data.n_levels.sum()
    of_one_draw = data.n_people * _n_states(draws, data) * (n_marks + COST_OF_RULE)
    return int(np.clip(work / of_one_draw, least, most))


def _given(draws: Parameters, data: Responses) -> Given:
    return Given.for_draws(data.n_levels, draws.pi.shape[-1], _n_recalls(data))


def _n_recalls(data: Responses) -> int | None:
    return None if data.later is None else 1 + data.later.shape[1]


def _n_states(draws: Parameters, data: Responses) -> int:
    return draws.pi.shape[-1] * n_nodes(draws, data)
