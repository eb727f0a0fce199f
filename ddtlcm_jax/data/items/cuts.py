"""The rules that give an amount's cut points."""

from collections.abc import Collection, Mapping

import numpy as np

from ...errors import InputError
from ...readers.cells import clean, fold, number, spell
from ...readers.limits import MAX_LEVELS
from ...readers.table import Table
from ...survey.cuts import PARTS, TIE_RATIO, Cut
from ...wording import option, quote
from ..arguments import as_entries, is_many

Rule = str | tuple[float, ...]  # one of PARTS, or the points themselves
Rules = Mapping[str | None, Rule]  # by item, and under None the rule for the others

_SUM_ROUNDING = 1e-10  # by judgement: a running sum of weights may miss an exact third by a little


def choose_cut(rule: Rule, amounts: np.ndarray, weights: np.ndarray, unit: int) -> Cut:
    """From (N, R) amounts, with NaN for none given. A person's recalls share their (N,) weight.

    Quantiles are of the amounts above 0. If anyone had none, that is a level too.
    """
    if not isinstance(rule, str):
        return Cut(rule, unit=unit)
    given = ~np.isnan(amounts) & (weights > 0)[:, None]
    recall_weight = weights / given.sum(axis=1).clip(1)
    eaten = given & (amounts > 0)
    eater, _ = np.nonzero(eaten)
    points = _quantiles(amounts[eaten], recall_weight[eater], PARTS[rule])
    if not points or (given & ~eaten).any():
        points = [0.0, *points]
    return Cut(tuple(points), rule, unit)


def _quantiles(amounts: np.ndarray, weights: np.ndarray, n_parts: int) -> list[float]:
    """The least of the (n,) amounts at which their weighted distribution reaches 1/n_parts, ...

    With equal weights this is Hyndman and Fan's (1996) first definition. Tied amounts stay together
    and no level is left empty, so there may be fewer points.
    """
    order = np.argsort(amounts)
    amounts = amounts[order]
    cumulative = np.cumsum(weights[order])
    # A point is the last of a run of ties. The highest run is no candidate: nothing is above it.
    candidates = np.flatnonzero(amounts[1:] > amounts[:-1] * TIE_RATIO)
    if not len(candidates):
        return []
    distribution = cumulative[candidates] / cumulative[-1]
    targets = np.arange(1, n_parts) / n_parts
    reached = np.searchsorted(distribution, targets - _SUM_ROUNDING).clip(max=len(candidates) - 1)
    return amounts[candidates[np.unique(reached)]].tolist()


def parse_rules(given: object, table: Table, items: Collection[str]) -> Rules:
    rules: dict[str | None, Rule] = {}
    for name, text in _named_rules(given):
        item = None if name is None else table.find(name, option("cut"))
        rule = _rule(text)
        if item is not None and item not in items:
            raise InputError(f"{option('cut')} names {quote(item)}, which is not an item.")
        if rules.setdefault(item, rule) != rule:
            whom = "all items" if item is None else quote(item)
            raise InputError(f"{option('cut')} gives two rules for {whom}. Keep one.")
    return rules


def _named_rules(given: object) -> list[tuple[object, object]]:
    """Each rule as it was written, after the name of its item or None."""
    entries = as_entries(given)
    if entries and all(isinstance(entry, int | float | np.number) for entry in entries):
        return [(None, entries)]  # one list of points
    pairs: list[tuple[object, object]] = []
    for entry in entries:
        if isinstance(entry, Mapping):
            pairs += entry.items()
        elif isinstance(entry, str) and "=" in entry:
            name, _, rule = entry.rpartition("=")
            pairs.append((name, rule))
        else:
            pairs.append((None, entry))
    return pairs


def _rule(given: object) -> Rule:
    parts = list(map(spell, given)) if is_many(given) else spell(given).split(",")
    if len(parts) == 1 and fold(parts[0]) in PARTS:
        return fold(parts[0])
    points = tuple(x for part in parts if (x := number(part)) is not None)
    problem = f"{option('cut')} gives {quote(clean(','.join(parts)))}"
    if not points or len(points) < len(parts):
        raise InputError(
            f"{problem}. Give {', '.join(PARTS)}, or cut points such as 1,5,10; for one item, "
            "ITEM=tertiles or ITEM=1,5,10. Repeat the option for each item."
        )
    if points[0] < 0 or (np.diff(points) <= 0).any() or len(points) >= MAX_LEVELS:
        raise InputError(
            f"{problem}. Cut points must rise from 0 or more, to at most {MAX_LEVELS} levels."
        )
    return points
