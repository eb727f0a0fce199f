"""What an item's levels mean, as far as their names tell; and which of them stand for the item."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..survey.responses import Responses

# By judgement. They choose which of two levels is shown, and whether it is called "more".
_AFFIRMATIVE = {"yes", "y", "true", "t", "present", "positive", "agree", "correct", "any", "ever"}
_AFFIRMATIVE |= {"checked", "selected", "ticked", "mentioned", "ja", "oui", "sí", "si", "sim"}
_NEGATIVE = {"no", "n", "false", "f", "absent", "negative", "none", "never", "not", "0"}
_NEGATIVE |= {"nein", "nee", "non", "não"}
_NEGATING = ("un", "non", "non-", "dis", "in")  # as in unchecked, beside checked
_MOST_CHOICES = 20  # that a message lists


class ShownLevels(NamedTuple):
    """The levels that stand for one item: one of two, or else all, from the last to the first."""

    item: int
    group: int  # its first group
    levels: tuple[str, ...]
    categories: tuple[int, ...]  # where they are in θ


def shown_levels(data: Responses, level: str | None = None) -> list[ShownLevels]:
    """Every item, group by group. `level` is the one to show of two-level items that have it."""
    if level is not None:
        _check_binary_level(data, level)
    starts = np.cumsum(data.n_levels) - data.n_levels
    items = []
    for item, levels in enumerate(data.levels):
        if len(levels) != 2:
            # The last level is usually "most", and reads best at the foot of a bar.
            places = list(reversed(range(len(levels))))
        elif level is not None and str(level) in levels:
            places = [levels.index(str(level))]
        else:
            places = [_affirmative_level(levels)]
        items.append(
            ShownLevels(
                item=item,
                group=int(data.membership[item].argmax()),
                levels=tuple(levels[place] for place in places),
                categories=tuple(int(starts[item]) + place for place in places),
            )
        )
    return sorted(items, key=lambda shown: shown.group)


def common_level(items: Iterable[ShownLevels]) -> str | None:
    """The level that stands for all of these items, if there is just one."""
    levels = {level for shown in items for level in shown.levels}
    return levels.pop() if len(levels) == 1 else None


def means_more(levels: tuple[str, ...], shown: str) -> bool:
    """Whether the level shown means more of the item. Of codes 1 and 2, either may mean yes."""
    if len(levels) == 2:
        return set(levels) == {"0", "1"} or shown.casefold() in _AFFIRMATIVE
    try:
        return bool((np.diff(np.array(levels, float)) > 0).all())
    except ValueError:
        return False


def _check_binary_level(data: Responses, level: object) -> None:
    binary = (levels for levels in data.levels if len(levels) == 2)
    choices = list(dict.fromkeys(name for levels in binary for name in levels))
    if str(level) not in choices:
        fix = f"Choose from {', '.join(choices[:_MOST_CHOICES])}." if choices else "Leave it out."
        raise InputError(f"level={level!r} is not a level of any binary item. {fix}")


def _affirmative_level(levels: tuple[str, ...]) -> int:
    """Of two levels, the larger number; or the one that means yes; or failing that, the last."""
    try:
        return int(float(levels[1]) > float(levels[0]))
    except ValueError:
        pass
    first, last = (set(level.casefold().replace(",", " ").split() or [""]) for level in levels)
    negative = _NEGATIVE | {prefix + word for prefix in _NEGATING for word in first | last}

    def score(words: set[str]) -> int:
        """A negative word outweighs an affirmative one, as in "not selected"."""
        return bool(words & _AFFIRMATIVE) - 2 * bool(words & negative)

    return int(score(last) >= score(first))
