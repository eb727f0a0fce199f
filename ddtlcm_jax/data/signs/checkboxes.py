"""Checkboxes that were not declared, and people who seem not to have seen them."""

from collections.abc import Collection, Sequence

import numpy as np

from ...readers.cells import clean, key
from ...readers.table import Column
from ...wording import listing, plural, quote, typed
from ..columns import TICKED, Item
from ..shapes.separators import find_separator


def undeclared_box_notes(items: Sequence[Item]) -> list[str]:
    """Call it before constant items take the others' levels."""
    # Blanks that are no commoner than in the other items are only missing answers.
    usual = np.median([_n_blanks(item) for item in items if len(item.levels) > 1] or [0])
    boxes = [
        item.name for item in items if _holds_a_tick(item) and _n_blanks(item) > 1.5 * usual + 1
    ]
    notes = []
    if boxes:
        names = "all" if len(boxes) > 8 or "," in "".join(boxes) else ",".join(boxes)
        notes.append(
            f"Each of {listing(boxes)} holds one value or nothing, as a checkbox does, but its "
            f"blanks are read as missing. If a blank means no, give {typed('checkboxes', [names])} "
            "(checkboxes= in Python)."
        )
    for item in items:
        if not item.listed and find_separator(item.column):
            notes.append(
                f"{item.column.place()} seems to hold several answers in a cell "
                f"({quote(clean(max(item.column.values, key=len)))}), but each combination is read "
                "as a level of its own. To make a yes/no item of each answer, give "
                f"{typed('split', [item.name])} (split= in Python)."
            )
    return notes


def _n_blanks(item: Item) -> int:
    return int(item.column.counts[item.column.is_missing()].sum())


def _holds_a_tick(item: Item) -> bool:
    return len(item.levels) == 1 and TICKED.get(key(item.levels[0])) != 0


def unseen_box_notes(items: Collection[Column], n_boxes: int) -> list[str]:
    """Someone who skipped every other question has probably not seen the boxes either."""
    if not 0 < n_boxes < len(items):
        return []
    places = next(iter(items)).places
    all_empty = np.ones(len(places.numbers), bool)
    for column in items:
        all_empty &= column.is_missing()[column.index]
    rows = np.flatnonzero(all_empty).tolist()
    if not rows:
        return []
    return [
        f"{places.source}: every item is empty in {plural(len(rows), 'row')} "
        f"({listing(map(places.of, rows), 3)}), which is read as "
        "no to every checkbox. Delete the rows of people who did not answer."
    ]
