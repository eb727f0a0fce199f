"""Do any two items go together within classes?

Person i's residual for level a is r_ia = (whether they gave it) − θ[their state, a], or 0 if they
left its item empty. For levels a and b of two items, with survey weights w and v = θ (1 − θ),

    T_ab = Σ_i w_i r_ia r_ib   has mean 0 and variance   V_ab = Σ_i w_i² v_ia v_ib

if the items are independent within states. A pair's *discrepancy* is T² / V, averaged over their
levels. Of a two-level item only the first level is checked, as the other's residual mirrors it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ...draws.classify import chunks
from ...draws.result import Result, spaced_draws
from ...errors import warn
from ...models.parameters import Parameters
from ...survey.responses import Responses
from ...survey.variance import clustering_effect
from ..intervals import TINY
from .replicates import draw_everyones_states, one_a_row, profiles_by_state

# What bounds the work; all by judgement.
MAX_LEVELS = 500  # past so many levels to check, only the most suspect items are kept
MAX_CELLS = 2_500_000  # people × levels; past this, a sample of people is taken
_WORK = 2e8  # replicates × people × levels, with the least and the most replicates below
_LEAST_REPLICATES, _MOST_REPLICATES = 100, 300
_DRAWS_FOR_VARIANCE = 10  # V changes little from draw to draw
_PAIRS_FOR_DESIGN_EFFECT = 500

# What shapes the statistic; all by judgement. With them, 5.0% of independent pairs have p < 0.05 in
# `benchmarks/outcomes.py subsets`.
_LEAST_SPREAD = 0.25  # the share of V that is taken to be the data's, at least
_KEPT_NOISE = 4  # a mean of S correlated draws keeps about this many Sths of their noise
_STEADYING = 0.5  # added to V, so that one chance meeting of rare levels is no outlier
_TIE = 1e-4  # discrepancies this near, relatively, are equal but for float32's rounding


@dataclass(frozen=True, eq=False)
class _Levels:
    """The L levels that are checked, of I items, for N people."""

    data: Responses
    items: np.ndarray  # (I,) increasing

    @cached_property
    def categories(self) -> np.ndarray:
        """(L,) where they are in θ."""
        item = self.data.category_item
        is_second_of_two = (self.data.n_levels[item] == 2) & (np.diff(item, prepend=-1) == 0)
        return np.flatnonzero(np.isin(item, self.items) & ~is_second_of_two)

    @cached_property
    def item(self) -> np.ndarray:
        """(L,) each one's item."""
        return self.data.category_item[self.categories]

    @cached_property
    def first_category(self) -> np.ndarray:
        """(L,) where that item begins in θ."""
        return np.searchsorted(self.data.category_item, self.item)

    @cached_property
    def answers(self) -> np.ndarray:
        """(N, L) whether each person gave each level."""
        codes = self.data.codes.take(self.item, axis=1)
        return (codes == self.categories - self.first_category).astype(np.float32)

    @cached_property
    def root_weight(self) -> np.ndarray:
        """(N, L) √w, or 0 for an empty cell."""
        was_asked = self.data.codes.take(self.item, axis=1) >= 0
        return np.sqrt(self.data.people.row_weight, dtype=np.float32)[:, None] * was_asked

    def expected(self, theta: np.ndarray, states: np.ndarray) -> np.ndarray:
        """(N, L) each person's chance of each level, from one draw's θ (K Q, D) and states (N,)."""
        return theta[:, self.categories].take(states, axis=0)

    def products(self, answers: np.ndarray, expected: np.ndarray) -> np.ndarray:
        """(L, L) T, from answers and their chances, both (N, L)."""
        residuals = (answers - expected) * self.root_weight
        return residuals.T @ residuals

    def variances(self, expected: np.ndarray) -> np.ndarray:
        """(N, L) w v."""
        return expected * (1 - expected) * self.root_weight**2

    def pair_means(self, values: np.ndarray) -> np.ndarray:
        """(I, I) the means of values (L, L) over the levels of each pair of items."""
        if len(self.items) == len(self.item):
            return values
        _, starts, sizes = np.unique(self.item, return_index=True, return_counts=True)
        sums = np.add.reduceat(np.add.reduceat(values, starts), starts, axis=1)
        return sums / np.outer(sizes, sizes)


def pair_checks(result: Result) -> pd.DataFrame:
    """Each pair's `discrepancy`, which is about 1 for independent items; the most dependent first.

    `p_value` is the share of replicates with a discrepancy as large. Pairs that nobody answered, or
    with a one-level item, are left out. Where a large data set is cut down, a warning and the
    table's `attrs["note"]` say how.
    """
    table = pair_checks_unannounced(result)
    if table.attrs["note"]:
        warn(table.attrs["note"])
    return table


def pair_checks_unannounced(result: Result) -> pd.DataFrame:
    """The same without the warning, for a caller that shows the note itself."""
    rng = np.random.default_rng(0)
    levels, note = _affordable_part(rng, result)
    data, items = levels.data, levels.items
    if len(items) < 2:
        discrepancy = p_value = np.empty((0, 0))
    else:
        discrepancy, p_value = _compare_with_replicates(rng, result, levels)

    answered = (data.codes[:, items] >= 0).astype(np.float32)
    a, b = np.nonzero(np.triu(answered.T @ answered, 1))
    names = np.array(data.items, object)[items]
    table = pd.DataFrame(
        {
            "item_a": names[a],
            "item_b": names[b],
            "discrepancy": discrepancy[a, b],
            "p_value": p_value[a, b],
        }
    ).sort_values(["p_value", "discrepancy"], ascending=[True, False], ignore_index=True)
    table.attrs["note"] = note
    return table


def _compare_with_replicates(
    rng: np.random.Generator, result: Result, levels: _Levels
) -> tuple[np.ndarray, np.ndarray]:
    """Discrepancies and p-values, both (I, I). Each draw gives one replicate."""
    data = levels.data
    affordable = _WORK / (data.n_people * len(levels.item))
    draws = spaced_draws(result, np.clip(affordable, _LEAST_REPLICATES, _MOST_REPLICATES))
    n_draws = len(draws.pi)
    theta = profiles_by_state(draws, data)  # (S, K Q, D)
    states = draw_everyones_states(rng, draws, data)  # (S, N)

    few = slice(None, None, n_draws // _DRAWS_FOR_VARIANCE + 1)
    variance = _variance(levels, theta[few], states[few])
    discrepancy = _observed_discrepancy(levels, theta, states, variance)
    discrepancy /= _design_effect(rng, levels, draws.mean())

    n_as_large = np.zeros(discrepancy.shape)
    for draw in range(n_draws):
        products = _replicated_products(rng, levels, theta[draw], states[draw])
        replicated = levels.pair_means(products**2 / (variance + _STEADYING))
        n_as_large += replicated >= discrepancy * (1 - _TIE)
    return discrepancy, (n_as_large + 1) / (n_draws + 1)


def _variance(levels: _Levels, theta: np.ndarray, states: np.ndarray) -> np.ndarray:
    """(L, L) V, averaged over draws of θ (S, K Q, D) and of the states (S, N)."""
    total = np.zeros((len(levels.item),) * 2, np.float32)
    for draw in range(len(theta)):
        by_person = levels.variances(levels.expected(theta[draw], states[draw]))
        total += by_person.T @ by_person
    return total / len(theta)


def _observed_discrepancy(
    levels: _Levels, theta: np.ndarray, states: np.ndarray, variance: np.ndarray
) -> np.ndarray:
    """(I, I) from the mean of T over draws of θ (S, K Q, D) and of the states (S, N).

    In any one draw T is as spread as a replicate's. Part of that spread is the draw's own noise, so
    comparing draw by draw would be too lenient. The mean over the draws has the rest of the
    variance (L, L), and is standardised by that.
    """
    n_draws = len(theta)
    mean, mean_square = np.zeros((2, *variance.shape))
    for draw in range(n_draws):
        products = levels.products(levels.answers, levels.expected(theta[draw], states[draw]))
        mean += products / n_draws
        mean_square += products**2 / n_draws
    averaged_away = (mean_square - mean**2) * (1 - _KEPT_NOISE / n_draws)
    share_left = np.maximum(1 - averaged_away / (variance + TINY), _LEAST_SPREAD)
    return levels.pair_means(mean**2 / share_left / (variance + _STEADYING))


def _replicated_products(
    rng: np.random.Generator, levels: _Levels, theta: np.ndarray, states: np.ndarray
) -> np.ndarray:
    """(L, L) T for new answers, from one draw's θ (K Q, D) and states (N,).

    A level is drawn when its item's uniform number falls in the level's stretch of (0, 1).
    """
    expected = levels.expected(theta, states)
    uniform = rng.random((len(states), len(levels.items)), np.float32)
    if len(levels.items) == len(levels.item):  # two levels each, so every stretch starts at 0
        return levels.products(uniform < expected, expected)
    before = theta.cumsum(axis=1, dtype=float) - theta
    start = (before[:, levels.categories] - before[:, levels.first_category]).astype(np.float32)
    place = np.searchsorted(levels.items, levels.item)
    offset = uniform.take(place, axis=1) - start.take(states, axis=0)
    return levels.products((offset >= 0) & (offset < expected), expected)


def _design_effect(rng: np.random.Generator, levels: _Levels, mean: Parameters) -> float:
    """The clusters' effect on T, at least 1. One pair's would be too noisy, so it is their mean.

    With the state summed out, under the posterior `mean`, r_a r_b has the expectation
    (y_a − E θ_a)(y_b − E θ_b) + Cov(θ_a, θ_b).
    """
    data = levels.data
    if data.people.cluster is None:
        return 1.0
    theta = profiles_by_state(mean, data)[0][:, levels.categories]  # (K Q, L)
    pairs = np.argwhere(levels.item[:, None] < levels.item)
    a, b = pairs[rng.permutation(len(pairs))[:_PAIRS_FOR_DESIGN_EFFECT]].T
    in_state = np.vstack([chunk.states.reshape(len(theta), -1).T for chunk in chunks(mean, data)])

    expected = in_state @ theta  # (N, L)
    residuals = levels.answers - expected
    covariance = in_state @ (theta[:, a] * theta[:, b]) - expected[:, a] * expected[:, b]
    has_both = (levels.root_weight[:, a] > 0) & (levels.root_weight[:, b] > 0)
    products = (residuals[:, a] * residuals[:, b] + covariance) * has_both  # (N, pairs)

    weight = data.people.weight
    products -= has_both * (weight @ products / (weight @ has_both + TINY))
    effects = clustering_effect(data, lambda rows: products[rows].T)
    mean_effect = np.nanmean(np.append(effects, 1))  # the 1 stands in if none of them varies
    return max(float(mean_effect), 1.0)


def _affordable_part(rng: np.random.Generator, result: Result) -> tuple[_Levels, str]:
    """The people and the levels that are checked, and a note if they are not all."""
    data, parts = result.data, []
    items = np.flatnonzero((data.n_levels > 1) & (data.codes.max(axis=0) >= 0))
    n_levels = len(_Levels(data, items).item)

    most_people = MAX_CELLS // int(np.clip(n_levels, 1, MAX_LEVELS))
    everyone = data.people.count.sum()
    if everyone > most_people:
        parts.append(f"a random {most_people:,} of the {everyone:,} people")
    levels = _Levels(one_a_row(data, most_people, rng), items)

    if n_levels > MAX_LEVELS and len(items) > 2:
        ranked = items[np.argsort(-_screen(rng, result, levels), kind="stable")]
        levels_so_far = np.bincount(levels.item)[ranked].cumsum()
        n_kept = max(2, int((levels_so_far <= MAX_LEVELS).sum()))
        parts.append(
            f"the {n_kept:,} of {len(items):,} items that looked most dependent in a first pass "
            "over every pair"
        )
        levels = _Levels(levels.data, np.sort(ranked[:n_kept]))
    return levels, f"The checks of pairs use {' and '.join(parts)}." if parts else ""


def _screen(rng: np.random.Generator, result: Result, levels: _Levels) -> np.ndarray:
    """(I,) each item's largest T² / V with another item, under the posterior mean."""
    data, item = levels.data, levels.item
    mean = spaced_draws(result).mean()
    states = draw_everyones_states(rng, mean, data)[0]
    expected = levels.expected(profiles_by_state(mean, data)[0], states)
    residuals = (levels.answers - expected) * levels.root_weight
    variances = levels.variances(expected)

    largest = np.zeros(len(data.items))
    for block in np.array_split(np.arange(len(item)), len(item) // MAX_LEVELS + 1):
        squares = (residuals[:, block].T @ residuals) ** 2
        squares /= variances[:, block].T @ variances + _STEADYING
        squares *= item[block, None] != item
        np.maximum.at(largest, item[block], squares.max(axis=1))
    return largest[levels.items]
