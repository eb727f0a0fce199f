"""What both checks need to make replicates: single people, and their states."""

from dataclasses import replace

import numpy as np

from ...draws.classify import chunks, state_profiles
from ...models.parameters import Parameters
from ...survey.responses import Responses


def one_a_row(data: Responses, at_most: int, rng: np.random.Generator) -> Responses:
    """A row for each person, or for a random sample of so many."""
    if data.people.frequency is None and data.n_people <= at_most:
        return data
    ends = data.people.count.cumsum()
    n_people = ends[-1]
    chosen = np.sort(rng.choice(n_people, min(at_most, n_people), replace=False))
    rows = np.searchsorted(ends, chosen, "right")
    return replace(data, people=replace(data.people, frequency=None)).take(rows)


def profiles_by_state(draws: Parameters, data: Responses) -> np.ndarray:
    """(S, K Q, D) P(level | state)."""
    return state_profiles(draws, data).reshape(len(draws.pi), -1, draws.theta.shape[-1])


def draw_everyones_states(
    rng: np.random.Generator, draws: Parameters, data: Responses
) -> np.ndarray:
    """(S, N) each person's state, given their answers and each draw."""
    return np.hstack([draw_states(rng, chunk.states) for chunk in chunks(draws, data)])


def draw_states(rng: np.random.Generator, probabilities: np.ndarray) -> np.ndarray:
    """(S, n) states, numbered class by class, from their probabilities (S, K, Q, n)."""
    n_draws, n_people = len(probabilities), probabilities.shape[-1]
    by_state = probabilities.reshape(n_draws, -1, n_people)
    # The inverse of the distribution function, a state at a time to spare memory.
    remaining = rng.random((n_draws, n_people), np.float32)
    states = np.zeros((n_draws, n_people), np.int16)
    for state in range(by_state.shape[1] - 1):
        remaining -= by_state[:, state]
        states += remaining >= 0
    return states
