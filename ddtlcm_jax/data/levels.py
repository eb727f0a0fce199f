"""An item's levels: which values are the same answer, in what order, and which is the baseline."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError
from ..readers.cells import ascending, clean, is_empty, key, number, plain
from ..readers.limits import MAX_LEVELS
from ..readers.table import Column
from ..wording import option, quote, quoted, typed
from .arguments import Assigned
from .separators import find_separator

# Numbers with more values than these are a measurement, such as age.
_MAX_CODES = 30  # whole numbers that start at 1 or below
_MAX_NUMBERS = 12  # any others
_ID_NAME = re.compile(r"(.*[_ .])?(id|seqn)|(case|person|subject|resp|record|p)id|index|row")
TRUTH = {"1": 1, "true": 1, "yes": 1, "y": 1, "0": 0, "false": 0, "no": 0, "n": 0}
_SPREADSHEET_ERROR = re.compile(r"#(div/0!|value!|ref!|name\?|num!|spill!|calc!|uncalculated!)")


@dataclass(frozen=True)
class Item:
    column: Column
    levels: tuple[str, ...]  # (L,) as shown: the value label where there is one
    keys: tuple[str, ...]  # (L,) of the values as stored
    recode: np.ndarray  # (V,) int16: the level of each of the column's values, or −1
    declared: bool  # whether the user or the frame listed the levels
    listed: bool = False  # whether the user did

    @property
    def counts(self) -> np.ndarray:
        """(L,) how many rows hold each level."""
        with_missing = np.bincount(self.recode + 1, self.column.counts, len(self.levels) + 1)
        return with_missing[1:].astype(int)

    def counts_in(self, rows: np.ndarray) -> np.ndarray:
        """(L,) as `counts`, among these rows."""
        levels = self.recode[self.column.index[rows]]
        return np.bincount(levels + 1, minlength=len(self.levels) + 1)[1:]


def check_top(column: Column) -> None:
    """Refuse from its first rows a column that is far from being an item."""
    if len(column.values) > 2 * MAX_LEVELS and not column.declared:
        n_values = len(set(map(key, column.values)))
        if n_values > 2 * MAX_LEVELS:
            rows = len(column.index)
            raise _not_an_item(column, f"has {n_values} different values in its first {rows} rows")


def code_item(column: Column, missing: set[str], listed: list[str] | None) -> Item:
    """`missing` holds the keys of the user's codes, and `listed` the user's levels, if any."""
    if (
        np.count_nonzero(column.counts) > 20 * MAX_LEVELS
    ):  # too many to be spellings of a few levels
        raise _not_an_item(column, f"has {len(column.values):,} different values")
    coded_missing = column.matches(missing)
    gone = coded_missing | [is_empty(value) for value in column.values]
    if listed is not None:
        item = _with_listed(column, listed, gone, coded_missing)
    else:
        item = _with_found(column, gone)
    if len(item.levels) > MAX_LEVELS:
        raise _not_an_item(column, f"has {len(item.levels):,} values; the limit is {MAX_LEVELS}")
    if listed is None:
        _check_categorical(item)
    return item


def _with_found(column: Column, gone: np.ndarray) -> Item:
    keys = [key(value) for value in column.values]
    kept = np.flatnonzero(~gone & (column.declared | (column.counts > 0)))
    truths = not (column.declared or column.labels) and {keys[v] for v in kept} <= TRUTH.keys()
    if truths:  # files that were joined may write one answer as both "yes" and 1
        by_use = sorted(kept, key=lambda v: (column.counts[v], keys[v]))
        commonest = {TRUTH[keys[v]]: keys[v] for v in by_use}
        for v in kept:
            keys[v] = commonest[TRUTH[keys[v]]]
    spellings: dict[str, Counter] = {}
    for v in kept:
        seen = spellings.setdefault(keys[v], Counter())
        if key(column.values[v]) == keys[v]:
            seen[column.shown(column.values[v])] += column.counts[v]
    order = list(spellings)
    if not column.declared:
        order.sort(key=TRUTH.__getitem__ if truths else ascending)
    levels = [_spelling(spellings[k]) for k in order]
    levels = [s if k in column.labels else plain(s) for s, k in zip(levels, order, strict=True)]
    alike = Counter(map(key, levels))  # two codes may share a label
    levels = [f"{s} ({k})" if alike[key(s)] > 1 else s for s, k in zip(levels, order, strict=True)]
    recode = np.full(len(keys), -1, np.int16)
    position = {k: level for level, k in enumerate(order)}
    recode[kept] = [position[keys[v]] for v in kept]
    return Item(column, tuple(levels), tuple(order), recode, column.declared)


def _spelling(seen: Counter) -> str:
    """The plainest form of a number, or the commonest of a text; never a matter of row order."""
    return min(seen, key=lambda s: (len(s) if number(s) is not None else 0, -seen[s], s))


def _with_listed(column: Column, listed: list[str], gone: np.ndarray, coded: np.ndarray) -> Item:
    if len({key(level) for level in listed}) < len(listed) or "" in listed:
        raise InputError(
            f"levels= lists {quoted(listed)} for the item {quote(column.name)}. "
            "List each level once, and none that is empty."
        )
    recode = np.full(len(column.values), -1, np.int16)
    levels, keys = list(listed), [key(level) for level in listed]
    for position, level in enumerate(listed):
        for v in np.flatnonzero(column.matches([key(level)]) & ~coded):
            recode[v], keys[position] = position, key(column.values[v])
            levels[position] = column.labels.get(keys[position], level)
    if (row := column.first((recode < 0) & ~gone)) is not None:
        raise InputError(
            f"{column.place(row)}: {quote(column.cell(row))} is not among the levels given "
            f"({quoted(listed)}). Add it to {option('levels')}, or declare it with "
            f"{option('missing')}."
        )
    return Item(column, tuple(levels), tuple(keys), recode, declared=True, listed=True)


def _check_categorical(item: Item) -> None:
    column, n_levels, n_answers = item.column, len(item.levels), item.counts.sum()
    broken = np.array([bool(_SPREADSHEET_ERROR.fullmatch(key(v))) for v in column.values])
    if broken.any() and (row := column.first(broken & (item.recode >= 0))) is not None:
        raise InputError(
            f"{column.place(row)}: {quote(column.cell(row))} is a spreadsheet's error. Mend the "
            f"formula and save the sheet, or declare it with {option('missing')}."
        )
    numbers = [x for k in item.keys if k not in column.labels and (x := number(k)) is not None]
    fractions = not all(x.is_integer() for x in numbers)
    mostly_unique = n_levels > n_answers / 2
    fewest = 3 if _ID_NAME.fullmatch(column.name.casefold()) else 12
    if n_answers >= fewest and item.counts.max() == 1:
        raise _not_an_item(column, f"has a different value in each of its {n_answers} rows")
    codes = not fractions and min(numbers, default=0) <= 1
    if not item.declared and (
        len(numbers) > (_MAX_CODES if codes else _MAX_NUMBERS)
        or (mostly_unique and n_levels > 20)
        or (mostly_unique and fractions and n_levels > 6)
    ):
        raise _not_an_item(column, f"has {n_levels} different values")


def _not_an_item(column: Column, evidence: str) -> InputError:
    examples = quoted([clean(value) for value in column.values[:4] if clean(value)][:3])
    if find_separator(column):
        return InputError(
            f"{column.place()} {evidence} ({examples}, ...), and seems to hold several answers in "
            f"a cell. To make a yes/no item of each answer, give {typed('split', [column.name])} "
            f"(split= in Python); or leave it out with {option('items')}."
        )
    return InputError(
        f"{column.place()} {evidence} ({examples}, ...), so it looks like an id or a continuous "
        f"measure, not an item. If it is an amount, cut it into levels with {option('cut')}, as "
        "in --cut tertiles. If it counts the people in each row, name it with --frequency. "
        "Name it with --id or --weights if it is one, or leave it out by choosing the items with "
        "--items or --groups (frequency=, id=, weights=, items= and groups= in Python). If these "
        f"are its levels, list them in {option('levels')}."
    )


def as_categories(column: Column, missing: set[str]) -> Item:
    """Any column as categories, by the rules for items but without their limits."""
    return _with_found(column, column.matches(missing) | [is_empty(v) for v in column.values])


def share_levels(items: list[Item]) -> list[Item]:
    """Give an item on which everyone agrees the levels that all the other items share."""
    varied = [item for item in items if len(item.levels) > 1]
    if len({frozenset(map(key, item.levels)) for item in varied}) != 1:
        return items
    model = varied[0]
    shared = [key(level) for level in model.levels]

    def widen(item: Item) -> Item:
        if len(item.levels) != 1 or key(item.levels[0]) not in shared:
            return item
        position = shared.index(key(item.levels[0]))
        keys = model.keys if item.keys[0] == model.keys[position] else tuple(shared)
        recode = np.where(item.recode < 0, -1, position).astype(np.int16)
        return replace(item, levels=model.levels, keys=keys, recode=recode)

    return [widen(item) for item in items]


def choose_baselines(items: Sequence[Item], chosen: Assigned) -> tuple[int, ...]:
    """The last level, unless the user chose one for the item or for all items."""
    names = [item.column.name for item in items]
    if strangers := [name for name in chosen.by_column if name not in names]:
        raise InputError(f"{option('baseline')} names {quoted(strangers)}, which is not an item.")
    baselines = []
    for name, item in zip(names, items, strict=True):
        own = chosen.by_column.get(name)
        wanted = own or chosen.general
        if len(wanted) > 1:
            raise InputError(
                f"{option('baseline')} gives {quoted(wanted)} for the item {quote(name)}. Give "
                "one level for all items, or ITEM=LEVEL for one."
            )
        if not wanted or (not own and len(item.levels) < 2):
            baselines.append(max(len(item.levels) - 1, 0))
            continue
        # A level that is called "first" or "last" wins over the position.
        known = {"first": 0, "last": max(len(item.levels) - 1, 0)}
        for keys in (map(key, item.levels), item.keys):
            known |= {k: level for level, k in enumerate(keys)}
        if key(wanted[0]) not in known:
            raise InputError(
                f"{item.column.place()}: {option('baseline')} is {quote(wanted[0])}, but the "
                f"levels are {quoted(item.levels)}. Give first, last, or {name}=LEVEL."
            )
        baselines.append(known[key(wanted[0])])
    return tuple(baselines)


def stack_codes(items: Sequence[Item], rows: np.ndarray) -> np.ndarray:
    """(N, J) int16."""
    codes = np.empty((len(rows), len(items)), np.int16)
    for start in range(0, len(rows), 8192):  # blocks of rows keep the strided writes in cache
        block = rows[start : start + 8192]
        by_item = [item.recode[item.column.index[block]] for item in items]
        codes[start : start + 8192] = np.array(by_item).T
    return codes
