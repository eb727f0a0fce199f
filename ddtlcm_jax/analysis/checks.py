"""Posterior predictive checks of single items, and of pairs of items for local dependence.

A replicate asks the same people the same questions again: it draws θ and each person's class from
the posterior, then new answers for the cells that are not empty. So cells that are empty more
often in some classes, as after a skipped question, do not look like misfit. A trait is drawn with
the class. Of several recalls the first is checked. Under a design with clusters, the replicates'
spread is widened by the clusters' effect on the statistic (Rao and Scott 1984).
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..draws.classify import affordable, chunks, state_profiles
from ..draws.result import Result, spaced_draws
from ..errors import warn
from ..models.parameters import Parameters
from ..readers.limits import MAX_ROWS
from ..survey.responses import Responses
from ..survey.variance import Z, clustering_effect, t_point

MAX_CONTRASTS = 500  # past this, pairs are checked among the most suspect items only
MAX_CELLS = 2_500_000  # people × contrasts; past this, pairs are checked on a sample of people
_LEAST_SPREAD = 0.25  # the share of a product's variance that is taken to be the data's, at least
_KEPT_NOISE = 4  # a mean of S correlated draws keeps about this many Sths of their noise
_STEADYING = 0.5  # added to each variance, so that one chance meeting of rare levels is no outlier


def item_checks(result: Result) -> pd.DataFrame:
    """Each level's weighted share of its item's answers, against its share in the replicates.

    `expected`, `lower` and `upper` are the replicates' mean and central 95%. `p_value` is
    two-sided. An item that nobody answered has empty figures.
    """
    rng = np.random.default_rng(0)
    data, item = _one_a_row(result.data, MAX_ROWS, rng), result.data.category_item
    draws = spaced_draws(result, affordable(5e10, result.pooled, data, 100, 400))
    weights, theta = data.people.weight, _profiles(draws, data)

    # Only the weight that each class puts on each item matters, so no answer is simulated.
    counts = np.zeros(len(item))
    mass, squares = np.zeros((2, *theta.shape[:2], len(data.items)))
    for rows, _, states in chunks(draws, data):
        counts += weights[rows] @ data.one_hot(rows)
        asked = weights[rows, None] * (data.codes[rows] >= 0)
        classes = _draw_states(rng, states)
        for k in range(theta.shape[1]):
            members = (classes == k).astype(float)
            mass[:, k] += members @ asked
            squares[:, k] += members @ (asked * weights[rows, None])
    # Exact without weights; with them, a binomial of Kish's size has the right mean and variance.
    size = np.rint(mass**2 / np.maximum(squares, 1e-300)).clip(1).astype(int)[..., item]
    shares = rng.binomial(size, theta.clip(0, 1)) / size
    with np.errstate(invalid="ignore"):
        observed = counts / np.bincount(item, counts)[item]
        replicated = (mass[..., item] * shares).sum(axis=1) / mass.sum(axis=1)[:, item]

    if data.people.cluster is not None:

        def residuals(rows: np.ndarray) -> np.ndarray:
            return ((data.one_hot(rows) - observed) * (data.codes[rows][:, item] >= 0)).T

        widening = np.sqrt(np.fmax(clustering_effect(data, residuals), 1)) * t_point(data) / Z
        centre = replicated.mean(axis=0)
        replicated = (centre + widening * (replicated - centre)).clip(0, 1)

    gap = np.round(replicated - observed, 9)  # equal counts must tie
    tail = np.minimum((gap >= 0).sum(axis=0), (gap <= 0).sum(axis=0))
    lower, upper = np.quantile(replicated, [0.025, 0.975], axis=0)
    p_value = np.minimum(2 * (tail + 1) / (len(theta) + 1), 1)
    return pd.DataFrame(
        {
            "item": [data.items[j] for j in item],
            "level": [level for levels in data.levels for level in levels],
            "observed": observed,
            "expected": replicated.mean(axis=0),
            "lower": lower,
            "upper": upper,
            "p_value": np.where(np.isnan(observed), np.nan, p_value),
        }
    )


def pair_checks(result: Result) -> pd.DataFrame:
    """How far two items go together within classes; the most dependent pair first.

    A residual is a level's indicator less its probability in the person's class. `discrepancy` is
    the squared, standardised sum of products of two items' residuals, averaged over their levels:
    about 1 for independent items. `p_value` is the share of replicates with a
    discrepancy as large. Pairs that nobody answered, or with a one-level item, are left out.

    Where a large data set is cut down, a warning and the table's `attrs["note"]` say how.
    """
    rng = np.random.default_rng(0)
    data, items, note = _affordable_part(result, rng)
    warn([note] if note else [])
    discrepancy, p_value = _compare_with_replicates(result, data, items, rng)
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
    result: Result, data: Responses, items: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Discrepancies and p-values of `items`, both (items, items).

    In any one draw a standardised product is as spread as a replicate's. Part of that spread is the
    draw's own noise, so comparing draw by draw would be too lenient. Its mean over the draws has
    the rest of the variance, and is standardised by that.
    """
    if len(items) < 2:
        return np.zeros((len(items),) * 2), np.ones((len(items),) * 2)
    contrasts = _contrasts(data, items)
    item = data.category_item[contrasts]
    position = np.searchsorted(items, item)
    draws = spaced_draws(result, np.clip(2e8 / (data.n_people * len(item)), 100, 300))
    theta, n_draws = _profiles(draws, data), len(draws.pi)
    classes = np.hstack([_draw_states(rng, chunk.states) for chunk in chunks(draws, data)])
    answers, root_weight = _answers(data, contrasts)
    some = range(0, n_draws, n_draws // 10 + 1)
    spreads = (_spread(theta[s][:, contrasts], classes[s], root_weight) for s in some)
    variance = sum(spread.T @ spread for spread in spreads) / len(some)

    def products(answers: np.ndarray, expected: np.ndarray) -> np.ndarray:
        residuals = (answers - expected) * root_weight
        return residuals.T @ residuals

    mean, square = np.zeros((2, len(item), len(item)))
    for profile, z in zip(theta, classes, strict=True):
        found = products(answers, profile[:, contrasts].take(z, axis=0))
        mean += found / n_draws
        square += found**2 / n_draws
    noise = (square - mean**2) * (1 - _KEPT_NOISE / n_draws)
    own = np.maximum(1 - noise / (variance + 1e-30), _LEAST_SPREAD)
    discrepancy = _pair_means(mean**2 / own / (variance + _STEADYING), position)
    discrepancy /= _pairs_design_effect(data, draws.mean(), contrasts, rng)

    # A level is drawn when the item's uniform number falls in its stretch of (0, 1).
    as_large = np.zeros((len(items), len(items)))
    first = np.searchsorted(data.category_item, item)
    for profile, z in zip(theta, classes, strict=True):
        before = profile.cumsum(axis=1, dtype=float) - profile
        start = (before[:, contrasts] - before[:, first]).astype(np.float32)
        expected = profile[:, contrasts].take(z, axis=0)
        uniform = rng.random((len(z), len(items)), np.float32)
        if len(item) == len(items):  # two levels each
            replicate = uniform < expected
        else:
            offset = uniform.take(position, axis=1) - start.take(z, axis=0)
            replicate = (offset >= 0) & (offset < expected)
        squares = products(replicate, expected) ** 2 / (variance + _STEADYING)
        as_large += _pair_means(squares, position) >= discrepancy * (1 - 1e-4)  # ties, if rounded
    return discrepancy, (as_large + 1) / (n_draws + 1)


def _pairs_design_effect(
    data: Responses, mean: Parameters, contrasts: np.ndarray, rng: np.random.Generator
) -> float:
    """The clusters' mean effect on a product of residuals. One pair's would be too noisy."""
    if data.people.cluster is None:
        return 1.0
    item, theta = data.category_item[contrasts], _profiles(mean, data)[0][:, contrasts]
    pairs = np.argwhere(item[:, None] < item)
    a, b = pairs[rng.permutation(len(pairs))[:500]].T
    chances = np.vstack([c.states.reshape(len(theta), -1).T for c in chunks(mean, data)])
    answers, root_weight = _answers(data, contrasts)
    residuals = answers - chances @ theta
    within = (
        chances @ (theta[:, a] * theta[:, b]) - (chances @ theta)[:, a] * (chances @ theta)[:, b]
    )
    asked = (root_weight[:, a] > 0) & (root_weight[:, b] > 0)
    values = (residuals[:, a] * residuals[:, b] + within) * asked
    values -= asked * (data.people.weight @ values / (data.people.weight @ asked + 1e-30))
    effects = clustering_effect(data, lambda rows: values[rows].T)
    return max(float(np.nanmean(np.append(effects, 1))), 1.0)


def _affordable_part(result: Result, rng: np.random.Generator) -> tuple[Responses, np.ndarray, str]:
    """The people and the items (increasing) whose pairs are checked, and a note if not all."""
    data, cuts = result.data, []
    items = np.flatnonzero((data.n_levels > 1) & (data.codes.max(axis=0) >= 0))
    n_contrasts = len(_contrasts(data, items))
    n_people = MAX_CELLS // int(np.clip(n_contrasts, 1, MAX_CONTRASTS))
    if (everyone := data.people.count.sum()) > n_people:
        cuts.append(f"a random {n_people:,} of the {everyone:,} people")
    data = _one_a_row(data, n_people, rng)
    if n_contrasts > MAX_CONTRASTS and len(items) > 2:
        ranked = items[np.argsort(-_screen(result, data, items, rng), kind="stable")]
        sizes = np.bincount(data.category_item[_contrasts(data, items)])[ranked]
        kept = max(2, int((sizes.cumsum() <= MAX_CONTRASTS).sum()))
        cuts.append(
            f"the {kept:,} of {len(items):,} items that looked most dependent in a first pass "
            "over every pair"
        )
        items = np.sort(ranked[:kept])
    return data, items, f"The checks of pairs use {' and '.join(cuts)}." if cuts else ""


def _one_a_row(data: Responses, most: int, rng: np.random.Generator) -> Responses:
    """A row for each person, or for a random sample of the `most`."""
    if data.people.frequency is None and data.n_people <= most:
        return data
    ends = data.people.count.cumsum()
    chosen = np.sort(rng.choice(ends[-1], min(most, ends[-1]), replace=False))
    people = replace(data.people, frequency=None)
    return replace(data, people=people).take(np.searchsorted(ends, chosen, "right"))


def _profiles(draws: Parameters, data: Responses) -> np.ndarray:
    """(S, K Q, D) P(level | state)."""
    return state_profiles(draws, data).reshape(len(draws.pi), -1, draws.theta.shape[-1])


def _screen(
    result: Result, data: Responses, items: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """(items,) each item's largest squared, standardised residual product with another item."""
    mean = spaced_draws(result).mean()
    classes = np.hstack([_draw_states(rng, chunk.states)[0] for chunk in chunks(mean, data)])
    contrasts = _contrasts(data, items)
    item, theta = data.category_item[contrasts], _profiles(mean, data)[0][:, contrasts]
    answers, root_weight = _answers(data, contrasts)
    residuals = (answers - theta[classes]) * root_weight
    spread = _spread(theta, classes, root_weight)
    largest = np.zeros(len(data.items))
    for block in np.array_split(np.arange(len(item)), len(item) // 500 + 1):
        squares = (residuals[:, block].T @ residuals) ** 2
        squares /= spread[:, block].T @ spread + _STEADYING
        np.maximum.at(largest, item[block], (squares * (item[block, None] != item)).max(axis=1))
    return largest[items]


def _contrasts(data: Responses, items: np.ndarray) -> np.ndarray:
    """The categories of `items`, less the second of two, whose residual mirrors the first's."""
    item = data.category_item
    mirrored = (data.n_levels[item] == 2) & (np.diff(item, prepend=-1) == 0)
    return np.flatnonzero(np.isin(item, items) & ~mirrored)


def _answers(data: Responses, contrasts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Indicators of the answers, and √weight or 0 for an empty cell; both (N, contrasts)."""
    item = data.category_item[contrasts]
    codes = data.codes.take(item, axis=1)
    level = contrasts - np.searchsorted(data.category_item, item)
    root_weight = np.sqrt(data.people.mass, dtype=np.float32)[:, None] * (codes >= 0)
    return (codes == level).astype(np.float32), root_weight


def _spread(theta: np.ndarray, classes: np.ndarray, root_weight: np.ndarray) -> np.ndarray:
    """(N, contrasts) variances of the weighted residuals."""
    return (theta * (1 - theta))[classes] * root_weight**2


def _pair_means(cells: np.ndarray, position: np.ndarray) -> np.ndarray:
    """Average (contrasts, contrasts) over the levels of each pair of items."""
    _, starts, sizes = np.unique(position, return_index=True, return_counts=True)
    if len(starts) == len(position):
        return cells
    return np.add.reduceat(np.add.reduceat(cells, starts), starts, axis=1) / np.outer(sizes, sizes)


def _draw_states(rng: np.random.Generator, states: np.ndarray) -> np.ndarray:
    """(S, n) states, numbered class by class, from their probabilities (S, K, Q, n)."""
    probabilities = states.reshape(len(states), -1, states.shape[-1])
    n_draws, n_classes, n_people = probabilities.shape
    remaining = rng.random((n_draws, n_people), np.float32)
    classes = np.zeros((n_draws, n_people), np.int16)
    for k in range(n_classes - 1):
        remaining -= probabilities[:, k]
        classes += remaining >= 0
    return classes
