"""Rows of subtotals among a file's foods, which summing would count a second time.

A word is not enough to know them by, as Total is also a cereal. The amounts must add up too.
"""

from collections.abc import Collection, Iterator

import numpy as np

from ...errors import InputError
from ...readers.table import Column, Places, Table
from ...wording import option, plural, quote, typed
from .totals import mentions_total

# All are by judgement.
_TOP = 500  # rows, in which a column that marks subtotals will have marked one
_ROUNDING = 0.02  # of a sum, since the file may have rounded its parts
_FEWEST_RECALLS = 5  # among fewer, one food is the sum of the others by chance


def marking_columns(table: Table, passed_over: Collection[str]) -> Iterator[Column]:
    """The columns that speak of totals."""
    positions = [i for i, name in enumerate(table.columns) if name and name not in passed_over]
    try:
        tops = dict(zip(positions, table.load(positions, _TOP) if positions else [], strict=True))
    except InputError:  # a column that has no use may hold lists, and must do no harm
        return
    for position, top in tops.items():
        if any(map(mentions_total, top.values)):
            yield from table.load([position], None)


def check_marked(marker: Column, sizes: np.ndarray, person: np.ndarray, can_select: bool) -> None:
    """Refuse rows that are called totals, and are. `sizes` and `person` are (M,)."""
    is_marked = np.array([mentions_total(value) for value in marker.values])[marker.index]
    of_marked = np.bincount(person, sizes * is_marked)
    of_others = np.bincount(person, sizes * ~is_marked)
    has_both = (of_marked > 0) & (of_others > 0)
    ratios = of_marked[has_both] / of_others[has_both]
    times = np.rint(ratios).clip(1)  # 2, if both meals and days have totals
    if np.isclose(ratios, times, rtol=_ROUNDING).sum() <= len(ratios) / 2:
        return
    row = int((is_marked & (sizes > 0)).argmax())
    without = typed("where", [f"{marker.name}!={marker.cell(row)}"])
    raise InputError(
        f"{marker.place(row)}: the rows called {quote(marker.cell(row))} are sums of other rows, "
        f"so {option('sum')} would count those foods twice. Delete such rows"
        + (f", or leave them out with {without}." if can_select else ".")
    )


def unmarked_notes(sizes: np.ndarray, recall: np.ndarray, places: Places) -> list[str]:
    """If in most recalls one row is the sum of the others. `sizes` and `recall` are (M,)."""
    has_several = np.bincount(recall, sizes > 0) > 2  # of two, one may just be a second helping
    total = np.bincount(recall, sizes)
    is_sum = has_several[recall] & np.isclose(2 * sizes, total[recall], rtol=_ROUNDING)
    n_recalls = len(np.unique(recall[is_sum]))
    if n_recalls < _FEWEST_RECALLS or n_recalls <= 0.9 * has_several.sum():
        return []
    return [
        f"{places.source}: in {plural(n_recalls, 'recall')}, one row is the sum of the others "
        f"(first at {places.of(int(is_sum.argmax()))}). If such rows are subtotals, "
        f"{option('sum')} counts every food twice: delete them."
    ]
