"""Several recalls a person: in rows of their own (long), or in columns of their own (wide).

Either way an item becomes one column, with a cell for each recall, and `Recalls.cells` says whose
each is. All other columns come to have one row a person.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import InputError
from ..readers.cells import clean, fold, is_empty, key
from ..readers.table import Column, Table
from ..survey.recipe import Roles
from ..wording import option, quote, quoted
from .arguments import Assigned
from .checkboxes import Boxes
from .groups import GroupsTable
from .levels import Item, as_categories, stack_codes
from .people import read_ids
from .roles import select
from .variables import own_codes

# By item, its column on each occasion of a wide file; None where the input has none.
Sources = Mapping[str, Sequence[str | None]]


@dataclass(frozen=True)
class Recalls:
    """The P people of the whole input, and where their recalls are."""

    columns: dict[str, Column]  # of what belongs to the person: P rows each
    rows: np.ndarray  # (N,) the people selected
    cells: np.ndarray  # (P, R) into an item's column, in order of occasion; −1 for no recall

    def cells_of(self, rows: np.ndarray) -> np.ndarray:
        """All the cells of these people, in a flat list."""
        cells = self.cells[rows]
        return cells[cells >= 0]

    def stack(
        self, items: Sequence[Item], rows: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """`Responses.codes` and `Responses.later`."""
        flat, cells = stack_codes(items, self.cells_of(rows)), self.cells[rows]
        if cells.shape[1] == 1:
            return flat, None
        codes = np.full((*cells.shape, len(items)), -1, np.int16)
        codes[cells >= 0] = flat
        codes = np.take_along_axis(codes, np.argsort(codes < 0, axis=1, kind="stable"), axis=1)
        most = int((codes >= 0).any(axis=(0, 2)).sum())
        return codes[:, 0].copy(), codes[:, 1:most].copy() if most > 1 else None


@dataclass(frozen=True)
class Answers:
    """The items' columns as the input has them, and what it takes to read them."""

    columns: Mapping[str, Column]
    sources: Sources
    codes: Assigned  # for no answer
    recalls: Recalls

    @cached_property
    def width(self) -> int:
        """How many occasions have columns of their own."""
        return max(map(len, self.sources.values()))

    def parts(self, item: str) -> dict[int, Column]:
        """An item's columns, by occasion."""
        return {r: self.columns[name] for r, name in enumerate(self.sources[item]) if name}

    def cells(self, item: str, boxes: Boxes) -> tuple[Column, set[str]]:
        """An item's cells on all occasions, and the missing codes that still apply to them."""
        parts = self.parts(item)
        if is_wide(item, self.sources[item]):
            return _end_to_end(item, parts, self.width, self.codes), self.codes.keys(item)
        column, missing = boxes.read(item, parts[0], self.codes)
        if self.width > 1:
            column = _end_to_end(item, {0: column}, self.width, Assigned())
        return column, missing


def gather(
    columns: Mapping[str, Column],
    roles: Roles,
    personal: Sequence[str],
    codes: Assigned,
    sources: Sources,
) -> tuple[Recalls, list[str]]:
    """Select the rows, and find whose they are. The roles and `personal` belong to the person."""
    n_rows = len(next(iter(columns.values())).index)
    if "occasion" in roles.named:
        recalls, notes = _by_person(columns, roles, personal, codes)
    else:
        rows, notes = select(columns, roles)
        recalls = Recalls(dict(columns), rows, np.arange(n_rows)[:, None])
    cells = recalls.cells
    occasions = range(max(map(len, sources.values()), default=1))
    cells = np.hstack([np.where(cells < 0, -1, cells + r * n_rows) for r in occasions])
    return replace(recalls, cells=cells), notes


def _by_person(
    columns: Mapping[str, Column], roles: Roles, personal: Sequence[str], codes: Assigned
) -> tuple[Recalls, list[str]]:
    if roles.named.get("id") in (None, roles.named["occasion"]):
        raise InputError(
            f"The rows are recalls, by {quote(roles.named['occasion'])}. Name the column that "
            f"says whose each is with {option('id')}."
        )
    ids, occasion = columns[roles.named["id"]], columns[roles.named["occasion"]]
    texts = np.unique([value.strip() for value in ids.values], return_inverse=True)[1]
    _, first, person = np.unique(texts[ids.index], return_index=True, return_inverse=True)
    person, first = first.argsort().argsort()[person], np.sort(first)  # in order of appearance
    owners = _Owners(ids, person, first)

    by, notes = owners.spread(columns, roles.where, codes)
    rows, row_notes = select({**columns, **by}, roles)
    people = np.unique(person[rows])
    read_ids(ids, first[people])
    cells = owners.in_order(occasion, rows)
    names = [*roles.named.values(), *roles.replicates, *personal]
    own = {
        name: owners.collapse(columns[name], rows, codes)
        for name in dict.fromkeys(names)
        if name not in (ids.name, occasion.name) or name in personal
    }
    firsts = {column.name: column.take(first) for column in (ids, occasion)}
    return Recalls(firsts | own, people, cells), notes + row_notes


@dataclass(frozen=True)
class _Owners:
    """Whose each of a long file's M rows is."""

    ids: Column
    person: np.ndarray  # (M,) from 0 to P − 1
    first: np.ndarray  # (P,) each person's first row

    def in_order(self, occasion: Column, rows: np.ndarray) -> np.ndarray:
        """(P, R) each person's rows among these, by occasion, and then −1s."""
        when = as_categories(occasion, set()).recode[occasion.index]
        if (undated := rows[when[rows] < 0]).size:
            raise InputError(
                f"{occasion.place(undated[0])}: the occasion is empty. Number each person's "
                "recalls, or delete the row."
            )
        rows = rows[np.lexsort((when[rows], self.person[rows]))]
        person = self.person[rows]
        if (twice := np.flatnonzero((np.diff(person) == 0) & (np.diff(when[rows]) == 0))).size:
            earlier, row = rows[twice[0] : twice[0] + 2]
            raise InputError(
                f"{occasion.place(row)}: the id {quote(self.ids.cell(row))} has the occasion "
                f"{quote(occasion.cell(row))} twice, here and at {occasion.places.of(earlier)}. "
                "Remove the repeat, or give each recall its own occasion."
            )
        rank = np.arange(len(rows)) - person.searchsorted(person)
        cells = np.full((len(self.first), rank.max() + 1), -1)
        cells[person, rank] = rows
        return cells

    def collapse(self, column: Column, rows: np.ndarray, codes: Assigned) -> Column:
        """One row a person: the value in their selected `rows`, or failing that in their others."""
        selected = np.zeros(len(self.person), bool)
        selected[rows] = True
        value = _value_numbers(column, codes)
        known = value >= 0
        among = known & (selected | ~self._any(known & selected))
        source = self._first_of(among)
        differs = among & self._any(selected) & (value != value[source][self.person])
        if differs.any():
            row = int(differs.argmax())
            earlier = source[self.person[row]]
            raise InputError(
                f"{column.place(row)}: the id {quote(self.ids.cell(row))} has "
                f"{quote(clean(column.cell(row)))} here, but {quote(clean(column.cell(earlier)))} "
                f"at {column.places.of(earlier)}. This column belongs to the person, not to a "
                "recall: give the same value in all their rows, or give it only once."
            )
        return column.take(source)

    def spread(
        self, columns: Mapping[str, Column], names: Iterable[str], codes: Assigned
    ) -> tuple[dict[str, Column], list[str]]:
        """Those of the columns on which nobody's rows disagree, with each person's gaps filled.

        So `where` keeps all of a person's recalls though their site is given once, while a column
        that varies within people, such as the day, selects recalls.
        """
        filled, notes = {}, []
        for name in names:
            column = columns[name]
            value = _value_numbers(column, codes)
            source = self._first_of(value >= 0)[self.person]
            gaps = value != value[source]
            if not gaps.any() or (value[gaps] >= 0).any():
                continue
            filled[name] = replace(column, index=column.index[source])
            if np.bincount(self.person[value >= 0]).max() > 1:  # so not simply given once
                notes.append(
                    f"{column.place(int(gaps.argmax()))} is empty, and such cells are taken from "
                    f"the person's other rows. For {option('where')} to select recalls, fill them."
                )
        return filled, notes

    def _any(self, flagged: np.ndarray) -> np.ndarray:
        """(M,) whether any of a row's person's rows is flagged."""
        return np.isin(self.person, self.person[flagged])

    def _first_of(self, flagged: np.ndarray) -> np.ndarray:
        """(P,) each person's first flagged row, or else their first."""
        rows, source = np.flatnonzero(flagged), self.first.copy()
        people, at = np.unique(self.person[rows], return_index=True)
        source[people] = rows[at]
        return source


def _value_numbers(column: Column, codes: Assigned) -> np.ndarray:
    """(M,) a number that rows share if they hold the same value; −1 for none."""
    same = np.unique([key(value) for value in column.values], return_inverse=True)[1]
    gone = column.matches(own_codes(codes, column.name)) | [is_empty(v) for v in column.values]
    return np.where(gone, -1, same)[column.index]


def listed_columns(groups: Any) -> dict[str, tuple[str, str]]:
    """By item, what a groups file has under `columns`, and the place of that."""
    if not isinstance(groups, GroupsTable):
        return {}
    item, columns = groups.position("item"), groups.position("columns")
    if item is None or columns is None:
        return {}
    listed: dict[str, tuple[str, str]] = {}
    for place, cells in groups.rows:
        name, text = cells[item], cells[columns]
        if name and not is_empty(text) and listed.setdefault(name, (text, place))[0] != text:
            raise InputError(
                f"{place} gives the item {quote(name)} the columns {quote(text)}, but an earlier "
                f"row has {quote(listed[name][0])}. Keep one list."
            )
    return listed


def with_items(table: Table, items: Iterable[str]) -> Table:
    """The table with the names of a wide file's items too, so that options can name them."""
    if not (fresh := {fold(name): name for name in items if not table.get(name)}):
        return table
    names = (*table.columns, *fresh.values())

    def load(positions: Sequence[int], top: int | None) -> list[Column]:
        if (last := max(positions)) >= len(table.columns):
            raise InputError(
                f"{quote(names[last])} is an item, not a column of {table.name}. To select, "
                "split or compare by it, name one of its columns."
            )
        return table.load(positions, top)

    return replace(table, columns=names, load=load)


def find_sources(
    table: Table,
    items: Sequence[str],
    listed: Mapping[str, tuple[str, str]],
    taken: Collection[str],
) -> dict[str, list[str]]:
    """Each item's columns, one an occasion. `taken` are the columns that have other roles."""
    sources = {item: [item] for item in items}
    for name, (text, place) in listed.items():
        if (item := table.get(name)) in sources:
            sources[item] = _split_columns(text, table, place)
    owner: dict[str, str] = {}
    for item, names in sources.items():
        for name in names:
            if name in owner or (name != item and name in taken):
                other = f"of {quote(owner[name])}" if name in owner else "named by another option"
                raise InputError(
                    f"{option('groups')} lists {quote(name)} among the columns of {quote(item)}, "
                    f"but it is already a column {other}. Give each column one use."
                )
            owner[name] = item
    return sources


def _split_columns(text: str, table: Table, place: str) -> list[str]:
    """A name may hold spaces itself, so each is the longest run of words that names a column."""
    words, names = text.split(), []
    while words:
        size = next((n for n in range(len(words), 1, -1) if table.get(" ".join(words[:n]))), 1)
        names.append(table.find(" ".join(words[:size]), f"{place}, under 'columns',"))
        del words[:size]
    return names


def sources_like(table: Table, fitted: Mapping[str, list[str]]) -> tuple[Sources, list[str]]:
    """Those of a wide fit's columns that new rows have, by item; and notes."""
    found = {item: [table.get(name) for name in names] for item, names in fitted.items()}
    found = {item: names for item, names in found.items() if any(names)}
    held = {r for names in found.values() for r, name in enumerate(names) if name}
    absent = [
        fitted[item][r]
        for item, names in found.items()
        for r, name in enumerate(names)
        if r in held and not name
    ]
    if not absent:
        return found, []
    return found, [
        f"{table.name} lacks {quoted(absent)}, though it has other columns of the same recall. "
        "Those answers are read as missing."
    ]


def is_wide(item: str, names: Sequence[str | None]) -> bool:
    """Whether an item is anything but the one column of its own name."""
    return [fold(name or "") for name in names] != [fold(item)]


def columns_of(sources: Sources) -> list[str]:
    return [name for names in sources.values() for name in names if name]


def _end_to_end(item: str, parts: Mapping[int, Column], width: int, codes: Assigned) -> Column:
    """One column from those of each occasion. An occasion that the item lacks is empty."""
    model = next(iter(parts.values()))
    values = {v: None for part in parts.values() for v in part.values if v}
    position = {value: v for v, value in enumerate([*values, ""])}
    index = np.full((width, len(model.index)), position[""], np.min_scalar_type(len(position)))
    labels: dict[str, str] = {}
    for r, part in parts.items():
        gone = part.matches(map(key, codes.by_column.get(part.name, ())))
        index[r] = np.where(gone, position[""], [position[v] for v in part.values])[part.index]
        for code, label in part.labels.items():
            if key(labels.setdefault(code, label)) != key(label):
                raise InputError(
                    f"{part.place()} labels {code} as {quote(label)}, but an earlier column of "
                    f"{quote(item)} has {quote(labels[code])}. Code the occasions alike."
                )
    places = replace(model.places, numbers=np.tile(model.places.numbers, width))
    return replace(
        model,
        name=item,
        values=list(position),
        index=index.ravel(),
        places=places,
        declared=all(part.declared for part in parts.values()),
        labels=labels,
    )
