"""Classes and the tree's nodes as patterns: how far each is above or below the population.

An item with ordered levels is scored 0, 1, 2, …; any other by whether a level was given. A gap is
a difference in mean score, in standard deviations of the population's scores.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..analysis import ancestors
from ..analysis.intervals import IDENTITY, summarise
from ..data import alphabetical
from ..draws.result import Result, cached
from ..draws.summary_tree import summary_tree
from .text import presentation
from .text.presentation import Column

LEAST_GAP = 0.1  # a smaller one is not worth words, however sure


class Measure(NamedTuple):
    column: Column
    scores: np.ndarray  # (levels,) in the item's own order
    name: str  # for a figure
    level: str  # that is counted; empty for a mean of ordered levels
    more: str  # in words
    less: str


class Gaps(NamedTuple):
    """Each (points, measures). The points are the classes, and then any inner nodes."""

    mean: np.ndarray
    lower: np.ndarray
    upper: np.ndarray

    @property
    def clear(self) -> np.ndarray:
        return (self.lower > 0) | (self.upper < 0)


@cached
def measures(result: Result) -> list[Measure]:
    """One for each item that varies, group by group; or one a level, if those have no order."""
    data, scales, found = result.data, result.run.get("scales"), []
    unordered = set(alphabetical(data))
    for column in presentation.columns(data):
        j, label, levels = column.item, column.label, data.levels[column.item]
        amount = data.items[j] in data.cut or presentation.is_amount(levels, column.levels[:1])
        ordered = scales[j] == "ordinal" if scales else data.items[j] not in unordered
        words = f"more {label}", f"less {label}"
        if len(levels) > 2 and (ordered or data.items[j] in data.cut):
            if not amount:
                words = f"{label} nearer “{levels[-1]}”", f"{label} nearer “{levels[0]}”"
            found.append(Measure(column, np.arange(len(levels)), column.short, "", *words))
            continue
        for level in column.levels[::-1] * (len(levels) > 1):
            name, scores = column.short, np.array([level == x for x in levels], int)
            if len(levels) > 2 or not amount:
                name = f"{name} = {level}"
                words = f"{label} more often “{level}”", f"{label} less often “{level}”"
            found.append(Measure(column, scores, name, level, *words))
    return found


@cached
def of_classes(result: Result) -> Gaps:
    return _gaps(result, _classes(result)[0])


@cached
def of_tree(result: Result) -> tuple[Gaps, Gaps]:
    """Each point against the population; and against its parent, or for the root itself."""
    classes, centre, unit = _classes(result)
    inner = np.empty((len(classes), result.n_classes - 1, classes.shape[2]), np.float32)
    rows: dict[int, list[tuple[int, np.ndarray]]] = {}
    for m, measure in enumerate(measures(result)):
        rows.setdefault(measure.column.item, []).append((m, measure.scores.astype(np.float32)))
    for j, theta in ancestors.draws_by_item(result):
        for m, scores in rows.get(j, ()):
            inner[m] = (np.tensordot(scores, theta, 1) - centre[m]) / unit[m]
    points = np.concatenate([classes, inner], axis=1)
    both = zip(of_classes(result), _gaps(result, inner), strict=True)
    return Gaps(*map(np.vstack, both)), _gaps(result, points - points[:, parents(result)])


def clades(result: Result) -> list[int]:
    """Of the points."""
    return [*(1 << k for k in range(result.n_classes)), *ancestors.nodes(result)]


def titles(result: Result) -> list[str]:
    return [*presentation.class_titles(result), *ancestors.nodes(result).values()]


def parents(result: Result) -> list[int]:
    """The point that each branches from. The root is its own."""
    tree, points = summary_tree(result)[0], clades(result)
    sides = zip(tree.left.tolist(), tree.right.tolist(), strict=True)
    above = {side: a | b for a, b in sides for side in (a, b)}
    return [points.index(above.get(clade, clade)) for clade in points]


def in_words(result: Result, gaps: Gaps, point: int, most: int = 6) -> str:
    """The largest gaps, one an item: "more fruit, more nuts; less added sugar"."""
    mean, own = gaps.mean[point], measures(result)
    large = np.abs(mean) >= LEAST_GAP
    clear = large & gaps.clear[point]
    named, most = (clear, most) if clear.any() else (large, most // 2)
    best: dict[int, int] = {}
    for m in np.argsort(-np.abs(mean), kind="stable").tolist():
        if named[m] and len(best) < most:
            best.setdefault(own[m].column.item, m)
    more = ", ".join(own[m].more for m in best.values() if mean[m] > 0)
    less = ", ".join(own[m].less for m in best.values() if mean[m] < 0)
    words = "; ".join(filter(None, [more, less]))
    return words if clear.any() else "no clear difference" + f" (perhaps {words})" * bool(words)


def answer(result: Result, column: Column, level: str) -> str:
    """An item at one level, as "milk = soy". A bare code of an order is placed: "highest (4)"."""
    levels = result.data.levels[column.item]
    if level[:1] in ("<", ">"):
        return f"{column.short} {level}"
    ordered = any(m.column.item == column.item and not m.level for m in measures(result))
    if ordered and presentation.is_amount(levels, (level,)):
        place = {levels[0]: "lowest", levels[-1]: "highest"}.get(level, "a middle")
        return f"{column.short}: {place} level ({level})"
    return f"{column.short} = {level}"


def table(result: Result, gaps: Gaps, points: dict[str, list]) -> pd.DataFrame:
    """A row for each point and measure. `points` are the columns that name the points."""
    own, items = measures(result), result.data.items
    return pd.DataFrame(
        {name: [x for x in column for _ in own] for name, column in points.items()}
        | {"item": [items[m.column.item] for m in own] * len(gaps.mean)}
        | {"level": [m.level or "(mean level)" for m in own] * len(gaps.mean)}
        | {name: values.ravel() for name, values in gaps._asdict().items()}
    )


def _classes(result: Result) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Draws (M, K, S) of the classes' gaps; the population's means (M, S); and its sd (M,)."""
    theta, pi, item = result.pooled.theta[0].T, result.pooled.pi[0].T, result.data.category_item
    own = measures(result)
    means, squares = np.empty((len(own), *pi.shape), np.float32), np.empty(len(own))
    for m, measure in enumerate(own):
        levels, scores = theta[item == measure.column.item], measure.scores.astype(np.float32)
        means[m] = np.tensordot(scores, levels, 1)
        squares[m] = (np.tensordot(scores**2, levels, 1) * pi).sum(axis=0).mean(dtype=float)
    centre = (means * pi).sum(axis=1)
    unit = np.sqrt((squares - centre.mean(axis=1, dtype=float) ** 2).clip(1e-6), dtype=np.float32)
    return (means - centre[:, None]) / unit[:, None, None], centre, unit


def _gaps(result: Result, draws: np.ndarray) -> Gaps:
    found = summarise(result, draws.reshape(-1, draws.shape[2]).T, IDENTITY)
    return Gaps(*(found[name].reshape(draws.shape[:2]).T for name in Gaps._fields))
