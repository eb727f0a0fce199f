"""Does the model give each level its share of the answers?"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...draws.classify import affordable, chunks
from ...draws.result import Result, spaced_draws
from ...models.parameters import Parameters
from ...readers.limits import MAX_ROWS
from ...survey.responses import Responses
from ...survey.variance import Z, clustering_effect, t_point
from ..intervals import TAILS
from .replicates import draw_states, one_a_row, profiles_by_state

# By judgement: the multiplications that the check may take, and the least and the most replicates.
_WORK = 5e10
_LEAST_REPLICATES, _MOST_REPLICATES = 100, 400
TIE_DECIMALS = 9  # shares that agree to so many places are equal counts, but for rounding


class _Totals(NamedTuple):
    """Sums of the survey weight w."""

    by_level: np.ndarray  # (D,) Σ w, of those who gave each answer
    by_state: np.ndarray  # (S, K Q, J) Σ w, of those in each state who answered each item
    squares: np.ndarray  # (S, K Q, J) Σ w², of the same


def item_checks(result: Result) -> pd.DataFrame:
    """Each level's weighted share of its item's answers, against its share in the replicates.

    `expected`, `lower` and `upper` are the replicates' mean and central 95%. `p_value` is
    two-sided: 2 (1 + the replicates in the smaller tail) / (1 + S). An item that nobody answered
    has empty figures.
    """
    rng = np.random.default_rng(0)
    data = one_a_row(result.data, MAX_ROWS, rng)
    n_draws = affordable(_WORK, result.pooled, data, _LEAST_REPLICATES, _MOST_REPLICATES)
    draws = spaced_draws(result, n_draws)
    theta, item = profiles_by_state(draws, data), data.category_item

    totals = _totals(rng, draws, data, n_states=theta.shape[1])
    with np.errstate(invalid="ignore"):
        observed = totals.by_level / np.bincount(item, totals.by_level)[item]
        replicated = _replicated_shares(rng, theta, totals, item)
    if data.people.cluster is not None:
        replicated = _widened_for_clusters(replicated, observed, data)

    gap = np.round(replicated - observed, TIE_DECIMALS)
    smaller_tail = np.minimum((gap >= 0).sum(axis=0), (gap <= 0).sum(axis=0))
    p_value = np.minimum(2 * (smaller_tail + 1) / (len(replicated) + 1), 1)
    lower, upper = np.quantile(replicated, TAILS, axis=0)
    return pd.DataFrame(data.categories, columns=["item", "level"]).assign(
        observed=observed,
        expected=replicated.mean(axis=0),
        lower=lower,
        upper=upper,
        p_value=np.where(np.isnan(observed), np.nan, p_value),
    )


def _totals(rng: np.random.Generator, draws: Parameters, data: Responses, n_states: int) -> _Totals:
    """Draw everyone's state, and keep only the totals: a replicate depends on nothing else."""
    by_level = np.zeros(len(data.category_item))
    by_state, squares = np.zeros((2, len(draws.pi), n_states, len(data.items)))
    weights = data.people.weight
    for chunk in chunks(draws, data):
        weight = weights[chunk.rows]
        by_level += weight @ data.one_hot(chunk.rows)
        weight_if_asked = weight[:, None] * (data.codes[chunk.rows] >= 0)  # (n, J)
        states = draw_states(rng, chunk.states)
        for state in range(n_states):
            members = (states == state).astype(float)  # (S, n)
            by_state[:, state] += members @ weight_if_asked
            squares[:, state] += members @ (weight_if_asked * weight[:, None])
    return _Totals(by_level, by_state, squares)


def _replicated_shares(
    rng: np.random.Generator, theta: np.ndarray, totals: _Totals, item: np.ndarray
) -> np.ndarray:
    """(S, D) each level's share in each replicate, from θ (S, K Q, D) and each level's item (D,).

    Within a state the share is binomial. With weights, a binomial of Kish's (1965) size
    (Σ w)² / Σ w² has the right mean and variance.
    """
    kish_size = totals.by_state**2 / np.maximum(totals.squares, np.finfo(float).tiny)
    size = np.rint(kish_size).clip(1).astype(int)[..., item]
    within_states = rng.binomial(size, theta.clip(0, 1)) / size
    weight = totals.by_state[..., item]
    return (weight * within_states).sum(axis=1) / weight.sum(axis=1)


def _widened_for_clusters(
    replicated: np.ndarray, observed: np.ndarray, data: Responses
) -> np.ndarray:
    """Stretch the replicates (S, D) to the design's standard error of the shares (D,), and to t."""

    def residuals(rows: np.ndarray) -> np.ndarray:
        was_asked = data.codes[rows][:, data.category_item] >= 0
        return ((data.one_hot(rows) - observed) * was_asked).T

    widening = np.sqrt(np.fmax(clustering_effect(data, residuals), 1)) * t_point(data) / Z
    centre = replicated.mean(axis=0)
    return (centre + widening * (replicated - centre)).clip(0, 1)
