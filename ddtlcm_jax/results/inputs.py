"""The draws and the weights that criteria, checks and comparisons of classes start from."""

import numpy as np

from ..data.responses import Responses
from .result import Result


def spaced_draws(result: Result, at_most: float) -> tuple[np.ndarray, np.ndarray]:
    """θ (S, K, D) and π (S, K) of at most so many draws, evenly spaced over the chains."""
    theta, pi = result.pooled.theta[0], result.pooled.pi[0]
    if len(pi) <= at_most:
        return theta, pi
    kept = np.arange(int(at_most)) * len(pi) // int(at_most)
    return theta[kept], pi[kept]


def survey_weights(data: Responses) -> np.ndarray:
    """(N,) the survey weights; ones if there are none."""
    return np.ones(data.n_people) if data.weights is None else data.weights
