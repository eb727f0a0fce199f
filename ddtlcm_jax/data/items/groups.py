"""Which columns are the items, and which groups they are in."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple, cast

import numpy as np

from ...errors import InputError
from ...readers.cells import clean, fold, is_empty, spell
from ...readers.sources import is_file, open_table
from ...readers.table import Table
from ...wording import option, quote, quoted
from ..arguments import as_list, find_items, is_many
from ..shapes.wide_files import ListedColumns

_HEADINGS = {
    "item": ("item", "items", "variable", "column", "item name", "variable name", "name"),
    "group": ("group", "groups", "item group", "food group", "group name", "domain", "category"),
    "label": ("label", "labels", "item label", "variable label", "long name", "description"),
}
_ONE_GROUP = "all"


class Entry(NamedTuple):
    """That one item is in one group."""

    item: object  # as the user wrote it
    group: str
    place: str  # for messages
    label: str = ""


@dataclass(frozen=True)
class Layout:
    """The items, in order, and their groups."""

    items: tuple[str, ...]  # (J,)
    groups: tuple[str, ...]  # (G,)
    membership: np.ndarray  # (J, G) bool
    labels: dict[str, str] = field(default_factory=dict)  # longer names, of the items that have one


@dataclass(frozen=True)
class GroupsTable:
    """A groups file or frame, read before the data because it helps to find their header."""

    name: str
    header: tuple[str, ...]
    rows: list[tuple[str, list[str]]]  # each row's place and cells
    notes: tuple[str, ...]

    @property
    def headings(self) -> list[str]:
        return [fold(name).replace("_", " ") for name in self.header]

    def position(self, heading: str) -> int | None:
        """Of the column that has this heading, or one that means the same."""
        same = _HEADINGS.get(heading, (heading,))
        return next((self.headings.index(name) for name in same if name in self.headings), None)


def load_groups(groups: object, encoding: str | None) -> object:
    """Read groups that come as a file or a frame. Other forms are returned as they are."""
    if not (is_file(groups) or hasattr(type(groups), "columns")):
        return groups
    headings = [heading for same in _HEADINGS.values() for heading in same]
    table = open_table(groups, headings)
    if encoding and table.guessed:  # the data's encoding need not be this file's
        table = open_table(groups, headings, encoding=encoding)
    name = table.name if is_file(groups) else "the groups frame"
    columns = table.load(range(len(table.columns)), None)
    rows = [
        (f"{name}, {columns[0].places.of(row)}", [clean(column.cell(row)) for column in columns])
        for row in range(len(columns[0].index))
    ]
    return GroupsTable(name, table.columns, [row for row in rows if any(row[1])], table.notes)


def mentioned(groups: object) -> list[str]:
    """Every name in `groups` that may be a column of the data."""
    if isinstance(groups, GroupsTable):
        return [cell for _, cells in groups.rows for cell in cells]
    if isinstance(groups, Mapping):
        return [spell(name) for k, values in groups.items() for name in (k, *as_list(values))]
    return []


def listed_columns(groups: object) -> dict[str, ListedColumns]:
    """By item of a wide file of recalls, what a groups file has under `columns`."""
    if not isinstance(groups, GroupsTable):
        return {}
    item, columns = groups.position("item"), groups.position("columns")
    if item is None or columns is None:
        return {}
    listed: dict[str, ListedColumns] = {}
    for place, cells in groups.rows:
        name, text = cells[item], cells[columns]
        if not name or is_empty(text):
            continue
        earlier = listed.setdefault(name, ListedColumns(text, place))
        if earlier.text != text:
            raise InputError(
                f"{place} gives the item {quote(name)} the columns {quote(text)}, but an earlier "
                f"row has {quote(earlier.text)}. Keep one list."
            )
    return listed


def lay_out(table: Table, groups: object, items: object, reserved: Collection[str]) -> Layout:
    """`reserved` columns (the id, the weights) are not items by default."""
    if items is None:
        names = [n for n in table.columns if n and n not in reserved and n not in table.aside]
    else:
        names = find_items(items, table, reserved)
    if groups is None:
        if not names:
            raise InputError(f"{table.name} has no column left to be an item. Check its separator.")
        return Layout(tuple(names), (_ONE_GROUP,), np.ones((len(names), 1), bool))

    entries = _entries(groups, table, names)
    if not entries:
        name = groups.name if isinstance(groups, GroupsTable) else option("groups")
        raise InputError(f"{name} names no item. List each item with its group.")
    if items is None:
        return _from_entries(entries, table)
    chosen = set(names)
    layout = _from_entries([entry for entry in entries if table.get(entry.item) in chosen], table)
    position = {name: j for j, name in enumerate(layout.items)}
    if loose := [name for name in names if name not in position]:
        raise InputError(
            f"{option('items')} names {quoted(loose)}, which {option('groups')} puts in no "
            "group. Give every item a group."
        )
    membership = layout.membership[[position[name] for name in names]]
    return replace(layout, items=tuple(names), membership=membership)


def _from_entries(entries: list[Entry], table: Table) -> Layout:
    items: dict[str, list[int]] = {}
    groups: dict[str, int] = {}
    spellings: dict[str, str] = {}
    labels: dict[str, str] = {}
    for entry in entries:
        item = table.find(entry.item, entry.place)
        if is_empty(entry.group):
            raise InputError(
                f"{entry.place} gives the item {quote(item)} no group. Fill in its group, or "
                "remove the item."
            )
        group = spellings.setdefault(fold(entry.group), entry.group)
        items.setdefault(item, []).append(groups.setdefault(group, len(groups)))
        if not is_empty(entry.label) and labels.setdefault(item, entry.label) != entry.label:
            raise InputError(
                f"{entry.place} labels the item {quote(item)} as {quote(entry.label)}, but an "
                f"earlier row has {quote(labels[item])}. Keep one label."
            )
    membership = np.zeros((len(items), len(groups)), bool)
    for j, its_groups in enumerate(items.values()):
        membership[j, its_groups] = True
    return Layout(tuple(items), tuple(groups), membership, labels)


def _entries(groups: object, table: Table, names: list[str]) -> list[Entry]:
    if isinstance(groups, GroupsTable):
        return _table_entries(groups, table)
    if hasattr(groups, "to_dict"):  # a Series is a mapping if it is indexed by name
        pairs = list(cast(Mapping, groups).items())
        if all(isinstance(name, str) for name, _ in pairs):
            return _mapping_entries(pairs, table)
    if isinstance(groups, Mapping):
        return _mapping_entries(list(groups.items()), table)

    listed = as_list(groups)
    nested = all(map(is_many, listed))
    if nested and any(table.get(name) for entry in listed for name in as_list(entry)):
        return _mapping_entries([(f"group_{g + 1}", e) for g, e in enumerate(listed)], table)
    if len(listed) != len(names):
        raise InputError(
            f"{option('groups')} lists {len(listed)} groups for {len(names)} items "
            f"({quoted(names)}). Give one group an item, or a mapping from items to groups."
        )
    return _pairs(list(zip(names, listed, strict=True)))


def _pairs(by_item: list[tuple[object, object]]) -> list[Entry]:
    return [
        Entry(item, clean(spell(group)), option("groups"))
        for item, groups in by_item
        for group in as_list(groups) or [""]
    ]


def _mapping_entries(pairs: list[tuple[object, object]], table: Table) -> list[Entry]:
    """The items are on whichever side names more columns; in a tie, on the side with lists."""
    in_keys = _n_columns((name for name, _ in pairs), table)
    in_values = _n_columns((name for _, entry in pairs for name in as_list(entry)), table)
    lists = all(is_many(entry) for _, entry in pairs)
    if in_keys > in_values or (in_keys == in_values and not lists):
        return _pairs(pairs)
    return _pairs([(item, group) for group, entry in pairs for item in as_list(entry)])


def _n_columns(names: Iterable[object], table: Table) -> int:
    return len(set(map(table.get, names)) - {None})


def _table_entries(groups: GroupsTable, table: Table) -> list[Entry]:
    """Columns are found by their headings, or failing that by what they hold."""
    header, rows = groups.headings, groups.rows
    item, group, label = (groups.position(heading) for heading in ("item", "group", "label"))
    used = [i for i, name in enumerate(header) if name]
    for role in (item, group):
        if role is not None and header.count(header[role]) > 1:
            raise InputError(
                f"{groups.name}: the column name {quote(groups.header[role])} is repeated. "
                "Keep one; an item in several groups takes one row for each."
            )
    if item is None and group is None and _is_wide(groups, table):
        return [Entry(row[i], groups.header[i], at) for i in used for at, row in rows if row[i]]
    if item is None:
        others = [i for i in used if i != group] or used
        item = max(others, key=lambda i: _n_columns((row[i] for _, row in rows), table))
        recurs = any(fold(row[i]) == fold(groups.header[i]) for _, row in rows for i in others)
        if recurs or table.get(groups.header[item]):  # the first row is no header
            rows = [(f"{groups.name}, first row", list(groups.header)), *rows]
            group = label = None
    if group is None:
        rest = [i for i in used if i not in (item, label)]
        if len(rest) != 1:
            raise InputError(
                f"{groups.name} needs the columns 'item' and 'group' (and 'label', if you "
                f"like), but its header has {quoted(groups.header)}. Add or mend the header."
            )
        group = rest[0]
    return [
        Entry(cells[item], cells[group], place, "" if label is None else cells[label])
        for place, cells in rows
    ]


def _is_wide(groups: GroupsTable, table: Table) -> bool:
    """Whether each column is a group, with its items listed under its name."""
    cells = [cell for _, row in groups.rows for cell in row if cell]
    most_cells = 0.75 * len(cells)  # by judgement; under `item` and `group`, half name a column
    return _n_columns(cells, table) > max(len(groups.rows), most_cells)
