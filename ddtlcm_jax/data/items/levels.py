"""An item's levels and baseline, from what its column holds and what the user lists."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...readers.cells import clean, key, number, spell
from ...readers.limits import MAX_LEVELS
from ...readers.table import Column, Table
from ...wording import option, quote, quoted, typed
from ..arguments import Assigned, as_list
from ..columns import Item, as_categories
from ..shapes.separators import find_separator

# By judgement, numbers with more values than these are a measurement, such as age.
_MAX_CODES = 30  # whole numbers that start at 1 or below
_MAX_NUMBERS = 12  # any others
# By judgement, a column with a different value in each of so many rows is an id.
_FEWEST_IDS = 12
_FEWEST_IDS_BY_NAME = 3  # if it is named like one
_MOST_SPELLINGS = 20  # of one level, by judgement

_ID_NAME = re.compile(r"(.*[_ .])?(id|seqn)|(case|person|subject|resp|record|p)id|index|row")
_SPREADSHEET_ERROR = re.compile(r"#(div/0!|value!|ref!|name\?|num!|spill!|calc!|uncalculated!)")


def parse_levels(levels: object, table: Table, items: Sequence[str]) -> dict[str, list[str]]:
    """By item, the levels that the user lists."""
    if levels is None:
        return {}
    by_item = levels if isinstance(levels, Mapping) else dict.fromkeys(items, as_list(levels))
    listed = {
        table.find(item, "levels="): [clean(spell(name)) for name in as_list(names)]
        for item, names in by_item.items()
    }
    if strangers := sorted(listed.keys() - items):
        raise InputError(f"levels= names {quoted(strangers)}, which is not an item. Remove it.")
    return listed


def check_top(column: Column) -> None:
    """Refuse from its first rows a column that is far from being an item."""
    if column.declared or len(column.values) <= 2 * MAX_LEVELS:
        return
    n_values, n_rows = len(set(map(key, column.values))), len(column.index)
    if n_values > 2 * MAX_LEVELS:
        raise _not_an_item(column, f"has {n_values} different values in its first {n_rows} rows")


def find_levels(column: Column, missing: set[str], listed: list[str] | None) -> Item:
    """`missing` holds the keys of the user's codes, and `listed` the user's levels, if any."""
    if np.count_nonzero(column.counts) > _MOST_SPELLINGS * MAX_LEVELS:
        raise _not_an_item(column, f"has {len(column.values):,} different values")
    item = as_categories(column, missing) if listed is None else _as_listed(column, missing, listed)
    if len(item.levels) > MAX_LEVELS:
        raise _not_an_item(column, f"has {len(item.levels):,} values; the limit is {MAX_LEVELS}")
    if listed is None:
        _check_for_errors(item)
        _check_categorical(item)
    return item


def _as_listed(column: Column, missing: set[str], listed: list[str]) -> Item:
    keys = [key(level) for level in listed]
    if len(set(keys)) < len(listed) or "" in listed:
        raise InputError(
            f"levels= lists {quoted(listed)} for the item {quote(column.name)}. "
            "List each level once, and none that is empty."
        )
    coded_missing = column.matches(missing)
    names = list(listed)
    recode = np.full(len(column.values), -1, np.int16)
    for level, name in enumerate(listed):  # which may be a code, or its label
        for v in np.flatnonzero(column.matches([key(name)]) & ~coded_missing):
            recode[v] = level
            keys[level] = key(column.values[v])
            names[level] = column.labels.get(keys[level], name)
    if (row := column.first((recode < 0) & ~column.is_missing(missing))) is not None:
        raise InputError(
            f"{column.place(row)}: {quote(column.cell(row))} is not among the levels given "
            f"({quoted(listed)}). Add it to {option('levels')}, or declare it with "
            f"{option('missing')}."
        )
    return Item(column, tuple(names), tuple(keys), recode, declared=True, listed=True)


def _check_for_errors(item: Item) -> None:
    column = item.column
    broken = np.array([bool(_SPREADSHEET_ERROR.fullmatch(key(value))) for value in column.values])
    if broken.any() and (row := column.first(broken & (item.recode >= 0))) is not None:
        raise InputError(
            f"{column.place(row)}: {quote(column.cell(row))} is a spreadsheet's error. Mend the "
            f"formula and save the sheet, or declare it with {option('missing')}."
        )


def _check_categorical(item: Item) -> None:
    """Refuse an id or a measure."""
    column, n_levels, n_answers = item.column, len(item.levels), item.counts.sum()
    fewest = _FEWEST_IDS_BY_NAME if _ID_NAME.fullmatch(item.name.casefold()) else _FEWEST_IDS
    if n_answers >= fewest and item.counts.max() == 1:
        raise _not_an_item(column, f"has a different value in each of its {n_answers} rows")
    if item.declared:
        return

    unlabelled = (number(stored) for stored in item.keys if stored not in column.labels)
    numbers = [x for x in unlabelled if x is not None]
    has_fractions = not all(x.is_integer() for x in numbers)
    like_codes = not has_fractions and min(numbers, default=0) <= 1
    many_numbers = len(numbers) > (_MAX_CODES if like_codes else _MAX_NUMBERS)
    # A small file cannot have many values, but there a measure's are mostly unique.
    mostly_unique = n_levels > n_answers / 2 and n_levels > (6 if has_fractions else 20)
    if many_numbers or mostly_unique:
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


def share_levels(items: list[Item]) -> list[Item]:
    """Give an item on which everyone agrees the levels that all the other items share."""
    varied = [item for item in items if len(item.levels) > 1]
    if len({frozenset(map(key, item.levels)) for item in varied}) != 1:
        return items
    model = varied[0]
    shared = [key(level) for level in model.levels]

    def with_shared_levels(item: Item) -> Item:
        if len(item.levels) != 1 or key(item.levels[0]) not in shared:
            return item
        level = shared.index(key(item.levels[0]))
        keys = model.keys if item.keys[0] == model.keys[level] else tuple(shared)
        recode = np.where(item.recode < 0, -1, level).astype(np.int16)
        return replace(item, levels=model.levels, keys=keys, recode=recode)

    return [with_shared_levels(item) for item in items]


def choose_baselines(items: Sequence[Item], chosen: Assigned) -> list[int]:
    """(J,) the last level, unless the user chose one for the item or for all items."""
    names = {item.name for item in items}
    if strangers := [name for name in chosen.by_column if name not in names]:
        raise InputError(f"{option('baseline')} names {quoted(strangers)}, which is not an item.")
    return [_baseline(item, chosen) for item in items]


def _baseline(item: Item, chosen: Assigned) -> int:
    for_this_item = chosen.by_column.get(item.name)
    wanted = for_this_item or chosen.general
    if len(wanted) > 1:
        raise InputError(
            f"{option('baseline')} gives {quoted(wanted)} for the item {quote(item.name)}. Give "
            "one level for all items, or ITEM=LEVEL for one."
        )
    last = max(len(item.levels) - 1, 0)
    if not wanted or (not for_this_item and len(item.levels) < 2):
        return last
    # A level that is called "first" or "last" wins over the position.
    known = {"first": 0, "last": last} | levels_by_key(item.levels, item.keys)
    if key(wanted[0]) not in known:
        raise InputError(
            f"{item.column.place()}: {option('baseline')} is {quote(wanted[0])}, but the "
            f"levels are {quoted(item.levels)}. Give first, last, or {item.name}=LEVEL."
        )
    return known[key(wanted[0])]


def levels_by_key(names: Sequence[str], keys: Sequence[str]) -> dict[str, int]:
    """The level that a user means by a name or by a code. Where they clash, it is the code's."""
    by_name = {key(name): level for level, name in enumerate(names)}
    return by_name | {stored: level for level, stored in enumerate(keys)}
