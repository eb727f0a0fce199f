"""Classes and the tree's nodes as patterns: how far each is above or below the population.

A *measure* gives each level l of an item a score s_l: 0, 1, 2, … if they are in order, or else 1
for one level and 0 for the rest. A class's *gap* is

    (μ_k − μ) / sd,  where  μ_k = Σ_l s_l θ_kl  and  μ = Σ_k π_k μ_k,

and sd is the standard deviation of the score in the population. A *point* is a class or an inner
node: first the K classes, and then the K − 1 nodes from the earliest.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..draws.result import Result, cached
from ..draws.summary_tree import summary_tree
from ..survey.scales import alphabetical
from . import ancestors
from .intervals import IDENTITY, Estimates, summarise
from .levels import means_more, shown_levels
from .tables.labels import class_titles

# Both by judgement.
LEAST_GAP = 0.1  # a smaller one is not worth words, however sure
_LEAST_VARIANCE = 1e-6  # of a score, so that an answer that nobody gives has a finite gap


class Measure(NamedTuple):
    item: int
    group: int  # the item's first
    scores: np.ndarray  # (levels,) float32, in the item's own order
    level: str  # the one that is counted; empty for a mean of ordered levels
    is_amount: bool  # whether a higher score means more of the item


class TreeGaps(NamedTuple):
    """Each (points, M)."""

    from_population: Estimates
    from_parent: Estimates  # 0 for the root


class _Scores(NamedTuple):
    """Draws of the M measures."""

    by_class: np.ndarray  # (M, K, S) μ_k
    population: np.ndarray  # (M, S) μ
    sd: np.ndarray  # (M,)

    def gaps(self, means: np.ndarray) -> np.ndarray:
        """Of points with these mean scores (M, points, S)."""
        return (means - self.population[:, None]) / self.sd[:, None, None]


@cached
def measures(result: Result) -> list[Measure]:
    """One for each item that varies, group by group; or one a level, if those have no order."""
    data, scales = result.data, result.run.scales
    unordered = set(alphabetical(data))
    measures = []
    for item, group, shown, _ in shown_levels(data):
        name, levels = data.items[item], data.levels[item]
        if len(levels) < 2:
            continue
        was_cut = name in data.cut
        is_amount = was_cut or means_more(levels, shown[0])
        is_ordered = scales[item] == "ordinal" if scales else name not in unordered
        if len(levels) > 2 and (is_ordered or was_cut):
            scores = np.arange(len(levels), dtype=np.float32)
            measures.append(Measure(item, group, scores, "", is_amount))
            continue
        for level in reversed(shown):
            scores = np.array([other == level for other in levels], np.float32)
            measures.append(Measure(item, group, scores, level, is_amount and len(levels) == 2))
    return measures


@cached
def of_classes(result: Result) -> Estimates:
    """(K, M) each class's gaps."""
    scores = _scores(result)
    return _summary(result, scores.gaps(scores.by_class))


@cached
def of_tree(result: Result) -> TreeGaps:
    scores = _scores(result)
    of_nodes = scores.gaps(_scores_at_nodes(result))
    of_points = np.concatenate([scores.gaps(scores.by_class), of_nodes], axis=1)
    classes_and_nodes = zip(of_classes(result), _summary(result, of_nodes), strict=True)
    return TreeGaps(
        from_population=Estimates(*map(np.vstack, classes_and_nodes)),
        from_parent=_summary(result, of_points - of_points[:, parents(result)]),
    )


def clades(result: Result) -> list[int]:
    """Of the points."""
    return [*(1 << k for k in range(result.n_classes)), *ancestors.nodes(result)]


def titles(result: Result) -> list[str]:
    """Of the points."""
    return [*class_titles(result), *ancestors.nodes(result).values()]


def parents(result: Result) -> list[int]:
    """The point that each branches from. The root is its own."""
    tree, _ = summary_tree(result)
    above = {}
    for left, right in zip(tree.left.tolist(), tree.right.tolist(), strict=True):
        above[left] = above[right] = left | right
    points = clades(result)
    return [points.index(above.get(clade, clade)) for clade in points]


def largest_gaps(result: Result, gaps: Estimates, point: int, clear: bool) -> list[int]:
    """The measures on which a point's gap is worth words: one an item, the largest first.

    With `clear`, only those whose intervals exclude 0.
    """
    size, all_measures = np.abs(gaps.mean[point]), measures(result)
    counts = size >= LEAST_GAP
    if clear:
        counts &= gaps.excludes_zero[point]
    by_item: dict[int, int] = {}
    for measure in np.argsort(-size, kind="stable").tolist():
        if counts[measure]:
            by_item.setdefault(all_measures[measure].item, measure)
    return list(by_item.values())


def most_changing_items(result: Result) -> list[int]:
    """The items that have a measure, by their largest change along any branch."""
    changes = np.abs(of_tree(result).from_parent.mean).max(axis=0)
    all_measures = measures(result)
    return list(dict.fromkeys(all_measures[measure].item for measure in np.argsort(-changes)))


def class_table(result: Result) -> pd.DataFrame:
    """A row for each class and measure."""
    return _table(result, of_classes(result), {"class": result.class_labels})


def branch_table(result: Result) -> pd.DataFrame:
    """A row for each branch and measure."""
    names, above = titles(result), parents(result)
    points = [point for point, parent in enumerate(above) if parent != point]
    changes = Estimates(*(values[points] for values in of_tree(result).from_parent))
    ends = {
        "from": [names[above[point]] for point in points],
        "to": [names[point] for point in points],
    }
    return _table(result, changes, ends)


def _table(result: Result, gaps: Estimates, points: Mapping[str, Sequence]) -> pd.DataFrame:
    """`points` are the columns that name the rows of `gaps`."""
    all_measures, n_points = measures(result), len(gaps.mean)
    columns = {key: [name for name in names for _ in all_measures] for key, names in points.items()}
    columns["item"] = [result.data.items[measure.item] for measure in all_measures] * n_points
    columns["level"] = [measure.level or "(mean level)" for measure in all_measures] * n_points
    return pd.DataFrame(columns | {key: values.ravel() for key, values in gaps._asdict().items()})


def _scores(result: Result) -> _Scores:
    theta, pi = result.pooled.theta[0].T, result.pooled.pi[0].T  # (D, K, S) and (K, S)
    all_measures = measures(result)
    by_class = np.empty((len(all_measures), *pi.shape), np.float32)
    mean_square = np.empty(len(all_measures))
    for m, measure in enumerate(all_measures):
        probabilities = theta[result.data.category_item == measure.item]
        by_class[m] = np.tensordot(measure.scores, probabilities, 1)
        squares = np.tensordot(measure.scores**2, probabilities, 1)
        mean_square[m] = (squares * pi).sum(axis=0).mean(dtype=float)
    population = (by_class * pi).sum(axis=1)
    variance = mean_square - population.mean(axis=1, dtype=float) ** 2
    return _Scores(by_class, population, np.sqrt(variance.clip(_LEAST_VARIANCE), dtype=np.float32))


def _scores_at_nodes(result: Result) -> np.ndarray:
    """(M, K − 1, S) the mean scores at the inner nodes."""
    all_measures, n_draws = measures(result), result.pooled.pi.shape[1]
    items = np.array([measure.item for measure in all_measures])
    means = np.empty((len(all_measures), result.n_classes - 1, n_draws), np.float32)
    for item, probabilities in ancestors.draws_by_item(result):
        for m in np.flatnonzero(items == item):
            means[m] = np.tensordot(all_measures[m].scores, probabilities, 1)
    return means


def _summary(result: Result, gaps: np.ndarray) -> Estimates:
    """(points, M), from draws (M, points, S)."""
    n_measures, n_points, n_draws = gaps.shape
    summary = summarise(result, gaps.reshape(-1, n_draws).T, IDENTITY)
    return Estimates(*(values.T for values in summary.shaped(n_measures, n_points)))
