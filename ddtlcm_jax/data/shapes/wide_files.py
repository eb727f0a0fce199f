"""Wide files of recalls, in which an item has a column for each occasion."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...readers.cells import fold, key
from ...readers.table import Column, Table
from ...wording import option, quote, quoted
from ..arguments import Assigned
from .recalls import MAX_RECALLS

# By item, its column on each occasion; None where the input has none. Outside a wide file of
# recalls, an item has one column.
Sources = Mapping[str, Sequence[str | None]]


class ListedColumns(NamedTuple):
    """What a groups file has for one item under `columns`."""

    text: str  # names, with spaces between them
    place: str  # for messages


def is_wide(item: str, names: Sequence[str | None]) -> bool:
    """Whether an item is anything but the one column of its own name."""
    return [fold(name or "") for name in names] != [fold(item)]


def columns_of(sources: Sources) -> list[str]:
    return [name for names in sources.values() for name in names if name]


def n_occasions(sources: Sources) -> int:
    """How many occasions have columns of their own."""
    return max(map(len, sources.values()))


def with_items(table: Table, items: Iterable[str]) -> Table:
    """The table with the names of a wide file's items too, so that options can name them."""
    added = {fold(name): name for name in items if not table.get(name)}
    if not added:
        return table
    names = (*table.columns, *added.values())

    def load(positions: Sequence[int], top: int | None) -> list[Column]:
        if (last := max(positions)) >= len(table.columns):
            raise InputError(
                f"{quote(names[last])} is an item, not a column of {table.name}. To select, "
                "split or compare by it, name one of its columns."
            )
        return table.load(positions, top)

    return replace(table, columns=names, load=load)


def find_sources(
    table: Table, items: Sequence[str], listed: Mapping[str, ListedColumns], taken: Collection[str]
) -> dict[str, list[str]]:
    """Each item's columns, one an occasion. `taken` are the columns that have other uses."""
    sources = {item: [item] for item in items}
    for name, columns in listed.items():
        if (item := table.get(name)) in sources:
            sources[item] = _split_columns(columns, table)

    item_of: dict[str, str] = {}
    for item, names in sources.items():
        for name in names:
            if name in item_of or (name != item and name in taken):
                use = f"of {quote(item_of[name])}" if name in item_of else "named by another option"
                raise InputError(
                    f"{option('groups')} lists {quote(name)} among the columns of {quote(item)}, "
                    f"but it is already a column {use}. Give each column one use."
                )
            item_of[name] = item
    return sources


def _split_columns(listed: ListedColumns, table: Table) -> list[str]:
    """A name may hold spaces itself, so each is the longest run of words that names a column."""
    words = listed.text.split()
    most_words = 1 + max(name.count(" ") for name in table.columns)
    names: list[str] = []
    while words:
        if len(names) == MAX_RECALLS:
            raise InputError(
                f"{listed.place} lists more than the limit of {MAX_RECALLS:,} columns for an item. "
                "List one for each recall."
            )
        lengths = range(min(len(words), most_words), 1, -1)
        n_words = next((n for n in lengths if table.get(" ".join(words[:n]))), 1)
        names.append(table.find(" ".join(words[:n_words]), f"{listed.place}, under 'columns',"))
        del words[:n_words]
    return names


def sources_in(table: Table, wanted: Mapping[str, list[str]]) -> tuple[Sources, list[str]]:
    """Those of a wide fit's columns that new rows have, by item; and notes."""
    sources = {item: [table.get(name) for name in names] for item, names in wanted.items()}
    sources = {item: names for item, names in sources.items() if any(names)}
    occasions = {r for names in sources.values() for r, name in enumerate(names) if name}
    absent = [
        wanted[item][r]
        for item, names in sources.items()
        for r, name in enumerate(names)
        if r in occasions and not name
    ]
    if not absent:
        return sources, []
    return sources, [
        f"{table.name} lacks {quoted(absent)}, though it has other columns of the same recall. "
        "Those answers are read as missing."
    ]


def end_to_end(
    item: str, by_occasion: Mapping[int, Column], length: int, missing: Assigned
) -> Column:
    """One column from those of `length` occasions. An occasion that the item lacks is empty.

    So are the cells with a code that is `missing` in one occasion's column alone.
    """
    first = next(iter(by_occasion.values()))
    filled = [value for column in by_occasion.values() for value in column.values if value]
    values = [*dict.fromkeys(filled), ""]
    position = {value: v for v, value in enumerate(values)}

    index = np.full((length, len(first.index)), position[""], np.min_scalar_type(len(values)))
    labels: dict[str, str] = {}
    for r, column in by_occasion.items():
        coded_missing = column.matches(missing.only_for(column.name))
        moved_to = np.where(coded_missing, position[""], [position[v] for v in column.values])
        index[r] = moved_to[column.index]
        for code, label in column.labels.items():
            if key(labels.setdefault(code, label)) != key(label):
                raise InputError(
                    f"{column.place()} labels {code} as {quote(label)}, but an earlier column of "
                    f"{quote(item)} has {quote(labels[code])}. Code the occasions alike."
                )
    return replace(
        first,
        name=item,
        values=values,
        index=index.ravel(),
        places=first.places.repeated(length),
        declared=all(column.declared for column in by_occasion.values()),
        labels=labels,
    )
