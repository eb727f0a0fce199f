"""Cut points: the rules that give them, and the levels that they make."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..errors import InputError
from ..readers.cells import clean, fold, number, spell
from ..readers.limits import MAX_LEVELS
from ..readers.table import Table
from ..survey.cuts import PARTS, TIE_RATIO, Cut
from ..survey.responses import Responses
from ..wording import option, quote, quoted
from .arguments import as_list, is_many

Rule = str | tuple[float, ...]  # one of PARTS, or the points themselves


def check_same_cuts(data: "Responses", fitted: "Responses") -> None:
    """Levels that were cut elsewhere may bear the same names, which are rounded."""
    theirs, ours = (each.recipe.cuts for each in (data, fitted))
    if other := [i for i in ours if i in theirs and theirs[i].points != ours[i].points]:
        raise InputError(
            f"These data were cut otherwise than the fit's, in {quoted(other, 4)}. Pass their "
            "file or frame instead, and it is cut at the fit's points."
        )


def choose_cut(rule: Rule, amounts: np.ndarray, mass: np.ndarray, unit: int) -> Cut:
    """From (N, R) amounts, with NaN for none given. A person's recalls share their (N,) mass."""
    if not isinstance(rule, str):
        return Cut(rule, unit=unit)
    given = ~np.isnan(amounts) & (mass > 0)[:, None]
    share = np.broadcast_to((mass / given.sum(axis=1).clip(1))[:, None], amounts.shape)
    amounts, share = amounts[given], share[given]
    some = amounts > 0
    points = _quantiles(amounts[some], share[some], PARTS[rule])
    return Cut(tuple(points if points and some.all() else [0.0, *points]), rule, unit)


def _quantiles(amounts: np.ndarray, weights: np.ndarray, parts: int) -> list[float]:
    """The least amounts at which the weighted distribution reaches 1/parts, 2/parts, ...

    Tied amounts stay together and no level is left empty, so there may be fewer.
    """
    order = np.argsort(amounts)
    amounts, below = amounts[order], np.cumsum(weights[order])
    ends = np.flatnonzero(amounts[1:] > amounts[:-1] * TIE_RATIO)  # of each tie but the highest
    if not len(ends):
        return []
    reached = np.searchsorted(below[ends] / below[-1], np.arange(1, parts) / parts - 1e-10)
    return amounts[ends[np.unique(reached.clip(max=len(ends) - 1))]].tolist()


def parse_rules(given: Any, table: Table, items: Sequence[str]) -> dict[str | None, Rule]:
    """The rule of each item that has its own, and under None the rule for the others."""
    entries = [given] if isinstance(given, Mapping) else as_list(given)
    if entries and all(isinstance(entry, int | float | np.number) for entry in entries):
        entries = [entries]
    pairs: list[tuple[Any, Any]] = []
    for entry in entries:
        if isinstance(entry, Mapping):
            pairs += entry.items()
        elif isinstance(entry, str) and "=" in entry:
            pairs.append(entry.rpartition("=")[::2])
        else:
            pairs.append((None, entry))
    rules: dict[str | None, Rule] = {}
    for name, text in pairs:
        item, rule = None if name is None else table.find(name, option("cut")), _rule(text)
        if item is not None and item not in items:
            raise InputError(f"{option('cut')} names {quote(item)}, which is not an item.")
        if rules.setdefault(item, rule) != rule:
            whom = "all items" if item is None else quote(item)
            raise InputError(f"{option('cut')} gives two rules for {whom}. Keep one.")
    return rules


def _rule(given: Any) -> Rule:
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
