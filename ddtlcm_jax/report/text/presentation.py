"""What the figures and the page both show of a fit: which levels, in what order, by what names."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...analysis import tables
from ...draws.convergence import MAX_RHAT
from ...draws.result import Result, cached
from ...errors import InputError
from ...survey.responses import Responses
from ...wording import suggest
from .labels import short_labels

_AFFIRMATIVE = {"yes", "y", "true", "t", "present", "positive", "agree", "correct", "any", "ever"}
_NEGATIVE = {"no", "n", "false", "f", "absent", "negative", "none", "never", "not", "0"}
_AFFIRMATIVE |= {"checked", "selected", "ticked", "mentioned", "ja", "oui", "sí", "si", "sim"}
_NEGATIVE |= {"nein", "nee", "non", "não"}
_NEGATING = ("un", "non", "non-", "dis", "in")  # as in unchecked, beside checked


class Column(NamedTuple):
    """One item, as it is drawn."""

    item: int
    label: str
    short: str  # the label, where room is scarce
    group: int  # its first group
    levels: tuple[str, ...]  # from the foot of the bar up; only one for a binary item
    categories: tuple[int, ...]  # where those levels are in θ


class Estimates(NamedTuple):
    mean: np.ndarray  # (K, D)
    lower: np.ndarray  # (K, D)
    upper: np.ndarray  # (K, D)


@cached
def estimates(result: Result) -> Estimates:
    table = tables.profiles(result)
    return Estimates(
        *(table[n].to_numpy().reshape(result.n_classes, -1) for n in Estimates._fields)
    )


def columns(data: Responses, level: str | None = None) -> list[Column]:
    """Every item, group by group. `level` is the one to draw for binary items that have it."""
    binary = list(dict.fromkeys(x for levels in data.levels if len(levels) == 2 for x in levels))
    if level is not None and str(level) not in binary:
        choices = f"Choose from {', '.join(binary[:20])}." if binary else "Leave it out."
        raise InputError(f"level={level!r} is not a level of any binary item. {choices}")
    starts = np.cumsum(data.n_levels) - data.n_levels
    found, short = [], short_labels(data)
    for j, levels in enumerate(data.levels):
        if len(levels) != 2:
            # The last level is usually "most", and reads best when it rises from the axis.
            shown = list(reversed(range(len(levels))))
        elif level is not None and str(level) in levels:
            shown = [levels.index(str(level))]
        else:
            shown = [_expected_level(levels)]
        names, categories = (levels[i] for i in shown), (int(starts[j]) + i for i in shown)
        group = int(data.membership[j].argmax())
        found.append(Column(j, data.labels[j], short[j], group, tuple(names), tuple(categories)))
    return sorted(found, key=lambda column: column.group)


def common_level(shown: list[Column]) -> str | None:
    """The level that every bar stands for, if there is just one."""
    levels = {level for column in shown for level in column.levels}
    return levels.pop() if len(levels) == 1 else None


def chosen_items(data: Responses, items: object) -> set[int]:
    """The items that a figure's `items` option names; by default, all."""
    names = data.items if items is None else as_names(items)
    if not names:
        raise InputError("items is empty. Name at least one item, or leave it out to draw all.")
    places = {name: j for j, name in enumerate(data.items)}
    for name in names:
        if name not in places:
            raise InputError(f"The fit has no item {name!r}. {suggest(name, data.items, 'items')}")
    return {places[name] for name in names}


def is_amount(levels: tuple[str, ...], shown: tuple[str, ...]) -> bool:
    """Whether the level shown means more of the item. Of codes 1 and 2, either may mean yes."""
    if len(levels) == 2:
        return set(levels) == {"0", "1"} or shown[0].casefold() in _AFFIRMATIVE
    try:
        return bool((np.diff(np.array(levels, float)) > 0).all())
    except ValueError:
        return False


def class_titles(result: Result) -> list[str]:
    """The user's name for each class, or "Class 2" for one that has only its number."""
    return [f"Class {x}" if x == str(k + 1) else x for k, x in enumerate(result.class_names)]


def variants(candidates: pd.DataFrame) -> list[str]:
    """What tells each row of a selection from others of its K and variance: ", ordinal, trait"."""
    traits = {True: "trait", False: "no trait"}
    return [
        "".join(f", {x}" for x in (row.get("scale"), traits.get(row.get("trait"))) if x)
        for row in candidates.to_dict("records")
    ]


def failure(result: Result) -> str:
    """Why there is nothing to show, if some draws are not numbers; else empty."""
    if np.isfinite(result.pooled.theta.sum() + result.pooled.pi.sum()):
        return ""
    return (
        "The sampler failed: some of its draws are not numbers, so there are no estimates to show. "
        "Refit with another seed, and with the default priors if you changed them."
    )


def caveat(result: Result) -> str:
    """A sentence for a caption, so that a figure passed on alone still carries the warning."""
    sentences = [] if result.diagnostics["converged"] else ["This fit has not converged."]
    if modes := result.diagnostics["modes"]:
        sentences.append(f"This is solution {result.described} of {len(modes)} rival solutions.")
    return " ".join(sentences)


def percent(share: float) -> str:
    """A whole percentage that never rounds to none or to all."""
    if 0 < share <= 0.005:
        return "<1%"
    return ">99%" if 0.995 <= share < 1 else f"{share:.0%}"


def p_value(p: float) -> str:
    return f"p = {p:.2g}" if p >= 1e-4 else "p < 0.0001"


def number(value: float | None, digits: int = 2) -> str:
    """A number with a true minus sign, or a dash if there is none."""
    if value is None or math.isnan(value):
        return "–"
    return f"{value:z,.{digits}f}".replace("-", "−").replace("inf", "∞")


def rhat(value: float) -> str:
    """As the terminal has it: an R-hat past the limit is never rounded down to the limit."""
    return number(np.ceil(1000 * value) / 1000 if value > MAX_RHAT else value, 3)


def interval(mean: float, lower: float, upper: float, digits: int = 2) -> str:
    """An estimate and its interval, as hovering shows them."""
    mean_, lower_, upper_ = (number(x, digits) for x in (mean, lower, upper))
    return f"{mean_} (95% interval {lower_} to {upper_})"


def as_names(given: object) -> list[str]:
    """An option that is one name, or several."""
    if isinstance(given, str) or not isinstance(given, Iterable):
        return [str(given)]
    return [str(name) for name in given]


def _expected_level(levels: tuple[str, ...]) -> int:
    """Of two levels, the one that means yes; failing that, the larger number or the last."""
    words = [level.casefold().replace(",", " ").split() or [""] for level in levels]
    try:
        return int(float(levels[1]) > float(levels[0]))
    except ValueError:
        negative = _NEGATIVE | {start + x for start in _NEGATING for own in words for x in own}
        scores = [bool(_AFFIRMATIVE & set(w)) - 2 * bool(negative & set(w)) for w in words]
        return int(scores[1] >= scores[0])
