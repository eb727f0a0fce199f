"""A linear predictor for every person in every state, without the array of all its terms."""

from typing import NamedTuple

import numpy as np


class Predictor(NamedTuple):
    """ηᵢₛ = φᵢₛᵀ β, for N people and S states.

    Each of the D terms in φ is a column of the people's times a column of the states'. Thus
    age × [class 2] is a term of membership, and 1 × [class 2] is that class's effect on an outcome.
    """

    of_people: np.ndarray  # (N, P)
    of_states: np.ndarray  # (S, U)
    people_column: np.ndarray  # (D,) which each term takes
    state_column: np.ndarray  # (D,)

    @classmethod
    def of(
        cls, of_people: np.ndarray, of_states: np.ndarray, pairs: list[tuple[int, int]]
    ) -> "Predictor":
        """With a term for each pair of a people's column and a states' column."""
        people_column, state_column = np.array(pairs, int).reshape(-1, 2).T
        return cls(of_people, of_states, people_column, state_column)

    @property
    def n_terms(self) -> int:
        return len(self.people_column)

    def at(self, coefficients: np.ndarray) -> np.ndarray:
        """(N, S) η, for β (D,)."""
        matrix = np.zeros((self.of_people.shape[1], self.of_states.shape[1]))
        matrix[self.people_column, self.state_column] = coefficients
        return self.of_people @ (matrix @ self.of_states.T)

    def sums(self, weights: np.ndarray) -> np.ndarray:
        """(N, D) Σₛ weightsᵢₛ φᵢₛ, for weights (N, S)."""
        by_state_column = weights @ self.of_states
        return self.of_people[:, self.people_column] * by_state_column[:, self.state_column]

    def total(self, weights: np.ndarray) -> np.ndarray:
        """(D,) the `sums` of all people together."""
        totals = self.of_people.T @ (weights @ self.of_states)
        return totals[self.people_column, self.state_column]

    def squares(self, weights: np.ndarray) -> np.ndarray:
        """(D, D) Σᵢ Σₛ weightsᵢₛ φᵢₛ φᵢₛᵀ, for weights (N, S)."""
        squares = np.zeros((self.n_terms, self.n_terms))
        columns = self.of_people[:, self.people_column]
        for a in np.unique(self.state_column):
            for b in np.unique(self.state_column):
                by_person = weights @ (self.of_states[:, a] * self.of_states[:, b])
                with_a = self.state_column == a
                with_b = self.state_column == b
                block = (columns[:, with_a].T * by_person) @ columns[:, with_b]
                squares[np.ix_(with_a, with_b)] = block
        return squares

    def covariance(self, probabilities: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """(D, D) Σᵢ weightsᵢ Cov(φᵢₛ), where s has person i's `probabilities` (N, S)."""
        means = self.sums(probabilities)
        return self.squares(probabilities * weights[:, None]) - (means.T * weights) @ means
