"""Patterns and answers in words."""

from typing import NamedTuple

from ...analysis import patterns
from ...analysis.intervals import Estimates
from ...analysis.levels import means_more
from ...analysis.patterns import Measure
from ...draws.result import Result, cached
from .labels import short_labels

# By judgement: the most items that describe a pattern, and the most that are only hinted at.
_MOST_CLEAR, _MOST_UNCLEAR = 6, 3


class Words(NamedTuple):
    """For a measure."""

    name: str  # in a figure
    more: str  # for a gap above 0
    less: str


@cached
def measure_words(result: Result) -> list[Words]:
    """(M,) for each of `patterns.measures`."""
    short = _short_labels(result)
    return [_words(result, measure, short[measure.item]) for measure in patterns.measures(result)]


def in_words(result: Result, gaps: Estimates, point: int) -> str:
    """A point's largest gaps: "more fruit, more nuts; less added sugar"."""

    def listed(measures: list[int]) -> str:
        words, mean = measure_words(result), gaps.mean[point]
        more = ", ".join(words[m].more for m in measures if mean[m] > 0)
        less = ", ".join(words[m].less for m in measures if mean[m] < 0)
        return "; ".join(filter(None, [more, less]))

    if clear := patterns.largest_gaps(result, gaps, point, clear=True):
        return listed(clear[:_MOST_CLEAR])
    if unclear := patterns.largest_gaps(result, gaps, point, clear=False):
        return f"no clear difference (perhaps {listed(unclear[:_MOST_UNCLEAR])})"
    return "no clear difference"


def of_classes(result: Result) -> list[str]:
    """(K,) each class against the population."""
    gaps = patterns.of_classes(result)
    return [in_words(result, gaps, k) for k in range(result.n_classes)]


def answer(result: Result, category: int) -> str:
    """An item at one level, as "milk = soy". A bare code of an order is placed: "highest (4)"."""
    data = result.data
    item, (_, level) = data.category_item[category], data.categories[category]
    label, levels = _short_labels(result)[item], data.levels[item]
    if level.startswith(("<", ">")):
        return f"{label} {level}"
    is_ordered = any(m.item == item and not m.level for m in patterns.measures(result))
    if is_ordered and means_more(levels, level):
        place = {levels[0]: "lowest", levels[-1]: "highest"}.get(level, "a middle")
        return f"{label}: {place} level ({level})"
    return f"{label} = {level}"


@cached
def _short_labels(result: Result) -> list[str]:
    return short_labels(result.data)


def _words(result: Result, measure: Measure, short_label: str) -> Words:
    label, levels = result.data.labels[measure.item], result.data.levels[measure.item]
    if measure.is_amount:
        return Words(short_label, f"more {label}", f"less {label}")
    if not measure.level:
        return Words(short_label, f"{label} nearer “{levels[-1]}”", f"{label} nearer “{levels[0]}”")
    return Words(
        f"{short_label} = {measure.level}",
        f"{label} more often “{measure.level}”",
        f"{label} less often “{measure.level}”",
    )
