"""Signs that the data do not mean what was read: stray rows, undeclared codes, idle items."""

import re
import warnings
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from ..errors import FitWarning, InputError
from .levels import Item
from .values import key, number
from .wording import listing, option, plural, quote, quoted

_USUAL_CODE = re.compile(r"[789]|9+[5-9]|7{2,}|8{2,}|6{2,}")
_NON_ANSWER = re.compile(
    r"(-?\d+\W+)?(refused?|refusal|missing|unknown|dk|don'?t know|do not know|no answer|"
    r"not (asked|answered|applicable)|skipped|blank|n\.a\.?|\?+|[-–—*]+)"
)
_MANY_LEVELS = 12


def warn(notes: Iterable[str]) -> None:
    for note in notes:
        warnings.warn(note, FitWarning, stacklevel=3)


def check_header(items: Sequence[Item]) -> None:
    """Refuse a file whose first person was taken for the header."""
    names = [key(item.column.name) for item in items]
    counting = [[str(start + j) for j in range(len(names))] for start in (0, 1)]
    recurring = sum(name in item.keys for name, item in zip(names, items, strict=True))
    if recurring > len(items) / 2 and names not in counting:
        raise InputError(
            f"{items[0].column.places.source}: the first row "
            f"({quoted([item.column.name for item in items], 4)}) looks like answers. Add a "
            "header row that names the columns."
        )


def check_edges(items: Sequence[Item]) -> None:
    """Refuse a second header or a row of totals: values of its own in most of the items."""
    places = items[0].column.places
    n_rows = len(places.numbers)
    few = [(item, item.counts) for item in items if 5 * len(item.levels) <= n_rows]
    for row in sorted({0, 1, n_rows - 2, n_rows - 1}) if few else ():
        own = [
            item.levels[level]
            for item, counts in few
            if (level := item.recode[item.column.index[row]]) >= 0
            and counts[level] == 1
            and not item.declared
        ]
        # One person may give the same rare code throughout; these rows vary from cell to cell.
        if len(own) > 0.6 * len(items) and len(set(own)) >= 3:
            raise InputError(
                f"{places.source}, {places.of(row)} ({quoted(own, 3)}) is unlike every other row, "
                "and looks like a second header or a row of totals. Delete it."
            )


def item_notes(items: Sequence[Item], counts: Sequence[np.ndarray]) -> list[str]:
    """`counts` are each item's, by level, among the people selected."""
    suspects: dict[str, list[str]] = {}
    cells: Counter = Counter()
    unused, constant, empty, many = [], [], [], []
    for item, count in zip(items, counts, strict=True):
        name = item.column.name
        for level in suspect_levels(item):
            suspects.setdefault(item.levels[level], []).append(name)
            cells[item.levels[level]] += item.counts[level]
        if not count.any():
            empty.append(name)
        elif len(item.levels) == 1:
            constant.append(name)
        elif (absent := np.flatnonzero((count == 0) & (item.counts > 0))).size:
            unused.append(f"{name} ({listing(item.levels[level] for level in absent)})")
        if len(item.levels) > _MANY_LEVELS and not item.declared:
            many.append(f"{name} ({len(item.levels)})")

    notes = []
    if suspects:
        found = (
            f"{quote(level)} in {listing(names, 4)} ({plural(cells[level], 'cell')})"
            for level, names in suspects.items()
        )
        notes.append(
            f"These values look like missing codes or slips, but are read as levels: "
            f"{listing(found, 6, '; ')}. If they are not answers, declare them with "
            f"{option('missing')}."
        )
    for names, text in (
        (many, "Items with many levels, each treated as an unordered category: {}."),
        (constant, "Everyone gives the same answer to {}; such an item informs nothing."),
        (empty, "Nobody answers {}; such an item informs nothing."),
        (unused, "Levels that occur only in rows not selected are kept, with no answers: {}."),
    ):
        if names:
            notes.append(text.format(listing(names)))
    return notes


def suspect_levels(item: Item) -> list[int]:
    """The levels that look like codes for no answer, or like slips of the hand."""
    names = [key(level) for level in item.levels]
    numbers = {i: x for i, k in enumerate(item.keys) if (x := number(k)) is not None}
    suspect = {i for i, name in enumerate(names) if _NON_ANSWER.fullmatch(name)}
    if "+" in names:  # then "-" is its opposite
        suspect.clear()
    odd = outlying(sorted(numbers.values()))
    suspect.update(i for i, x in numbers.items() if x in odd and names[i] == item.keys[i])
    words = [i for i in range(len(names)) if i not in numbers and names[i] != "none"]
    if len(numbers) >= 2 and not item.declared:  # a rare word among numbers
        suspect.update(i for i in words if item.counts[i] < 0.05 * item.counts.sum())
    return [i for i in sorted(suspect) if item.counts[i]]


def outlying(values: list[float], measured: bool = False) -> list[float]:
    """The ends of an ascending list that stand apart from the run of ordinary answers.

    A measure, such as age, has gaps and long tails of its own, so it needs stronger signs.
    """
    run = [x for x in values if x >= 0]
    low = values[: len(values) - len(run)]
    if not run or -values[0] == run[-1] or len(low) > 5 or not all(x.is_integer() for x in low):
        low = []
    for i in range(max(len(run) - 5, 1), len(run)):
        gap, span = run[i] - run[i - 1], run[i - 1] - run[0]
        usual = all(_USUAL_CODE.fullmatch(f"{x:.15g}") for x in run[i:])
        step = np.diff(run[:i]).max() if i > 1 else 1
        if usual and gap > (3 if measured else 1) * step:
            return low + run[i:]
        if not measured and i > 1 and gap > 5 * max(span, 1):
            return low + run[i:]
    return low


def people_notes(codes: np.ndarray) -> list[str]:
    silent = int((codes.max(axis=1) < 0).sum())
    if not silent:
        return []
    return [
        f"No item is answered in {plural(silent, 'row')}. Such rows stay in the results, with "
        "the prevalences as their probabilities and no class."
    ]
