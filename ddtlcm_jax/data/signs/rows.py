"""Rows that are not people, and rows that stand for several."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from ...errors import InputError
from ...readers.cells import key
from ...readers.limits import MAX_COUNTED
from ...readers.table import Column
from ...survey.recipe import Roles
from ...wording import option, plural, quoted
from ..columns import Item, numbers_of

_COUNT_NAME = re.compile(r"_?(n|freq|frequency|counts?)_?")


def check_header(items: Sequence[Item]) -> None:
    """Refuse a file whose first person was taken for the header."""
    names = [key(item.name) for item in items]
    numberings = [[str(start + j) for j in range(len(names))] for start in (0, 1)]
    # A checkbox may hold its own name, but then it holds nothing else.
    n_recurring = sum(key(item.name) in item.keys and len(item.keys) > 1 for item in items)
    if n_recurring > len(items) / 2 and names not in numberings:
        raise InputError(
            f"{items[0].column.places.source}: the first row "
            f"({quoted([item.name for item in items], 4)}) looks like answers. Add a "
            f"header row, or name every column in order with {option('items')}. If this is the "
            "header, give its names there."
        )


def check_edges(items: Sequence[Item]) -> None:
    """Refuse a second header, a row of totals or a footnote, which would pass for a person."""
    places = items[0].column.places
    n_rows = len(places.numbers)
    if n_rows < 5:
        return
    telling = [item for item in items if _unique_answers_are_rare(item, n_rows)]
    for row in (0, 1, n_rows - 2, n_rows - 1):
        levels = [item.recode[item.column.index[row]] for item in telling]
        given = {j: level for j, level in enumerate(levels) if level >= 0}
        unique = [j for j, level in given.items() if telling[j].counts[level] == 1]
        shown = [telling[j].levels[given[j]] for j in unique]
        only_the_first_cell = unique == list(given) == [0]
        # One person may give the same rare code throughout; these rows vary from cell to cell.
        if len(unique) > 0.6 * len(items) and len(set(shown)) >= 3:
            kind = "a second header or a row of totals"
        elif only_the_first_cell and len(telling) > 2 and _is_prose(telling[0], given[0]):
            kind = "a note"
        else:
            continue
        raise InputError(
            f"{places.source}, {places.of(row)} ({quoted(shown, 3)}) is unlike every other row, "
            f"and looks like {kind}. Delete it."
        )


def _unique_answers_are_rare(item: Item, n_rows: int) -> bool:
    if item.declared:
        return False
    return bool(len(item.levels) <= n_rows / 5 or (item.counts == 1).sum() <= n_rows / 8)


def _is_prose(item: Item, level: int) -> bool:
    lengths = [len(text) for text in item.levels]
    length = lengths.pop(level)
    return length > 2 * max(lengths, default=0) + 5


def silent_row_notes(codes: np.ndarray) -> list[str]:
    """`codes` is (N, J)."""
    n_silent = int((codes.max(axis=1) < 0).sum())
    if not n_silent:
        return []
    return [
        f"No item is answered in {plural(n_silent, 'row')}. Such rows stay in the results, with "
        "the prevalences as their probabilities and no class. Delete any that are not people."
    ]


def counts_as_weights_notes(
    roles: Roles, columns: Mapping[str, Column], rows: np.ndarray, codes: np.ndarray
) -> list[str]:
    """If the weights are whole numbers, and the (N, J) answers look like a table of patterns."""
    if roles.replicates or roles.named.keys() - {"id"} != {"weights"}:
        return []
    column = columns[roles.named["weights"]].take(rows)
    weights = numbers_of(column)
    if (weights % 1).any() or not 1 < weights.max() <= MAX_COUNTED:
        return []
    n_patterns = np.prod(codes.max(axis=0).clip(0) + 1.0)
    repeats_are_due = len(rows) >= max(8, n_patterns / 20)
    tabulated = repeats_are_due and len(np.unique(codes, axis=0)) == len(rows)
    if not tabulated and not _COUNT_NAME.fullmatch(key(column.name)):
        return []
    return [
        f"{column.place()} looks like counts of people. As survey weights, it makes the sample "
        f"{plural(len(rows), 'person', 'people')}, not {weights.sum():,.0f}. If it counts them, "
        f"give it as {option('frequency')} instead."
    ]
