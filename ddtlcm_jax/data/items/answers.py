"""The items' cells as the input has them, and as the arrays of `Responses`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...readers.table import Column, Places
from ..arguments import Assigned
from ..columns import Item, read_amounts
from ..shapes.recalls import Recalls
from ..shapes.wide_files import Sources, end_to_end, is_wide, n_occasions
from .checkboxes import Boxes

_ROWS_AT_A_TIME = 8192  # by judgement, so that the strided writes stay in the processor's cache


@dataclass(frozen=True)
class Answers:
    """The columns that were loaded, and what it takes to read an item's cells from them."""

    columns: Mapping[str, Column]  # of the input's M rows
    sources: Sources
    missing: Assigned
    boxes: Boxes
    recalls: Recalls

    @cached_property
    def n_occasions(self) -> int:
        """That have columns of their own. An item has M times so many cells."""
        return n_occasions(self.sources)

    @property
    def places(self) -> Places:
        """Of the input's M rows."""
        return next(iter(self.columns.values())).places

    def by_occasion(self, item: str) -> dict[int, Column]:
        """An item's columns."""
        return {r: self.columns[name] for r, name in enumerate(self.sources[item]) if name}

    def cells(self, item: str) -> tuple[Column, set[str]]:
        """An item's cells on all occasions, and the missing codes that still apply to them."""
        columns = self.by_occasion(item)
        if is_wide(item, self.sources[item]):
            column = end_to_end(item, columns, self.n_occasions, self.missing)
            return column, self.missing.for_item(item)
        column, missing = self.boxes.read(item, columns[0], self.missing)
        if self.n_occasions > 1:  # asked once, among items that were asked again
            column = end_to_end(item, {0: column}, self.n_occasions, Assigned())
        return column, missing

    def measure(
        self,
        names: Sequence[str | None],
        missing: Sequence[set[str]],
        what: str,
        other_fix: str = "",
    ) -> np.ndarray:
        """(cells,) an amount, an energy or the like in each selected recall: 0 or more, or NaN.

        `names` has its column on each occasion, and `missing` the codes of each. Other rows are not
        examined.
        """
        shape = self.n_occasions, len(self.places.numbers)
        selected = np.zeros(shape, bool)
        selected.flat[self.recalls.selected_cells] = True
        numbers = np.full(shape, np.nan)
        for r, name in enumerate(names[: self.n_occasions]):
            if name is None:
                continue
            column = self.columns[name].take(np.flatnonzero(selected[r]))
            numbers[r, selected[r]] = read_amounts(column, missing[r], what, other_fix)
        return numbers.ravel()


def stack(items: Sequence[Item], recalls: Recalls) -> tuple[np.ndarray, np.ndarray | None]:
    """The selected people's `Responses.codes` (N, J) and `Responses.later` (N, R − 1, J)."""
    by_cell = _side_by_side(items, recalls.selected_cells)
    has_recall = recalls.cells[recalls.selected] >= 0  # (N, R)
    if has_recall.shape[1] == 1:
        return by_cell, None

    codes = np.full((*has_recall.shape, len(items)), -1, np.int16)
    codes[has_recall] = by_cell
    answers_first = np.argsort(codes < 0, axis=1, kind="stable")
    codes = np.take_along_axis(codes, answers_first, axis=1)
    n_recalls = int((codes >= 0).any(axis=(0, 2)).sum())
    later = codes[:, 1:n_recalls].copy() if n_recalls > 1 else None
    return codes[:, 0].copy(), later


def _side_by_side(items: Sequence[Item], cells: np.ndarray) -> np.ndarray:
    """(cells, J) int16."""
    codes = np.empty((len(cells), len(items)), np.int16)
    for start in range(0, len(cells), _ROWS_AT_A_TIME):
        part = slice(start, start + _ROWS_AT_A_TIME)
        codes[part] = np.array([item.recode[item.column.index[cells[part]]] for item in items]).T
    return codes
