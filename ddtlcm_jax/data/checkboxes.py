"""Questions that say "tick all that apply": a column for each box, or all the ticks in one cell."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..readers.cells import ascending, clean, is_empty, key
from ..readers.limits import MAX_LEVELS
from ..readers.table import Column, Table
from ..wording import listing, option, plural, quote, quoted, typed
from .arguments import Assigned, as_list, find_columns, parse_assigned
from .groups import Layout
from .levels import TRUTH, Item
from .separators import find_separator, parts

_TICKED = TRUTH | {"x": 1, "checked": 1, "selected": 1, "on": 1}
_TICKED |= {"unchecked": 0, "not selected": 0, "off": 0}
_LEVELS = ["0", "1"]


@dataclass(frozen=True)
class Boxes:
    """The items in which a blank means no. Both fields are kept in the `Recipe`."""

    marks: dict[str, list[str]]  # what each such item holds when ticked: a code, and its label
    split: dict[str, list[str]]  # for a column of several answers: its separator, then its choices

    @classmethod
    def from_split(cls, split: Any, table: Table, missing: Any) -> "Boxes":
        """Find the choices in the columns that are to be split."""
        if split is None:
            return cls({}, {})
        asked, codes = (
            parse_assigned(split, table, "split"),
            parse_assigned(missing, table, "missing"),
        )
        names = [name for text in asked.general for name in find_columns(text, table, "split")]
        if not (names := [*names, *asked.by_column]):
            return cls({}, {})
        found = {}
        for name, column in table.read(names).items():
            given = [separator or " " for separator in asked.by_column.get(name, ())]
            separator = given[0] if given else find_separator(column, asked=True) or ";"
            if separator == "," and not any(parts(value, ",")[1:] for value in column.values):
                separator = ", "  # an option's value loses its spaces
            found[name] = [separator, *_choices(column, separator, codes.keys(name))]
        return cls({}, found)

    def within(self, table: Table) -> "Boxes":
        """As they apply to new rows, which may come already split, or already coded."""
        split = {name: own for name, own in self.split.items() if table.get(name)}
        return Boxes({}, {}) if table.coded else Boxes(self.marks, split)

    def choices(self, name: str) -> dict[str, str]:
        """The items that a column is split into, each with its choice."""
        return {f"{name}: {choice}": choice for choice in self.split.get(name, [])[1:]}

    def parent(self, item: str) -> str | None:
        return next((name for name in self.split if item in self.choices(name)), None)

    def spread(self, table: Table) -> Table:
        """Follow each split column with a copy for each of its choices, for `read` to code."""
        if not self.split:
            return table
        parents = {table.get(name): name for name in self.split}
        columns = [
            (i, name)
            for i, own in enumerate(table.columns)
            for name in (own, *self.choices(parents.get(own, "")))
        ]

        def load(positions: Sequence[int], top: int | None) -> list[Column]:
            sources = list({columns[i][0] for i in positions})
            loaded = dict(zip(sources, table.load(sources, top), strict=True))
            return [replace(loaded[columns[i][0]], name=columns[i][1]) for i in positions]

        aside = table.aside.union(filter(None, parents))
        return replace(table, columns=tuple(name for _, name in columns), load=load, aside=aside)

    def expand(self, layout: Layout) -> Layout:
        """A split column that is named as an item stands for all its choices."""
        rows: dict[str, int] = {}
        for j, name in enumerate(layout.items):
            rows |= {item: j for item in self.choices(name) if item not in layout.items}
            rows |= {} if name in self.split else {name: j}
        return replace(layout, items=tuple(rows), membership=layout.membership[[*rows.values()]])

    def with_marks(
        self, asked: Any, table: Table, items: Mapping[str, Column], codes: Assigned
    ) -> "Boxes":
        """Add the items that the user calls checkboxes, and those that come from splitting."""
        marks = {name: ["1"] for name in items if self.parent(name)}
        for text in ["all"] if asked is True else as_list(asked):
            if text == "all" and not table.get(text):
                held = {name: _held(column, codes.keys(name)) for name, column in items.items()}
                names = [n for n, own in held.items() if len(own) < 2 and not any(map(_is_no, own))]
            else:
                names = find_columns(text, table, "checkboxes")
            for name in names:
                if name not in items and name not in self.split:
                    raise InputError(
                        f"{option('checkboxes')} names {quote(name)}, which is not an item. "
                        "Remove it, or add it to the items."
                    )
                if name in items and name not in marks:
                    marks[name] = _mark(items[name], codes.keys(name))
        return replace(self, marks=marks)

    def read(self, item: str, column: Column, codes: Assigned) -> tuple[Column, set[str]]:
        """An item's cells, as 0 and 1 if it is a box; and the missing codes that still apply.

        What is neither a tick nor a blank is left as it stands, to be refused.
        """
        missing = codes.keys(column.name)
        if item not in self.marks:
            return column, missing
        if parent := self.parent(item):
            missing = missing.union(
                *(codes.keys(n) for n in codes.by_column if key(n) == key(parent))
            )
            separator, *choices = self.split[parent]
            known, own = set(map(key, choices)), key(self.choices(parent)[item])

        def cell(value: str) -> str:
            if is_empty(value):
                return "0"
            if not parent:
                answer = key(column.shown(value))
                is_mark = answer in self.marks[item] or key(value) in self.marks[item]
                return str(_TICKED.get(answer, 1 if is_mark else value))
            given = {key(column.shown(part)) for part in parts(value, separator)} - missing
            return value if given - known else str(int(own in given)) if given else ""

        gone = column.matches(missing)
        cells = ["" if out else cell(v) for v, out in zip(column.values, gone, strict=True)]
        used = (text for text, n in zip(cells, column.counts, strict=True) if n)
        position = {text: v for v, text in enumerate(dict.fromkeys([*_LEVELS, "", *used]))}
        index = np.array([position.get(text, 0) for text in cells])
        index = index.astype(np.min_scalar_type(len(position)))[column.index]
        return Column(column.name, list(position), index, column.places, declared=True), set()


def empty_row_notes(boxes: Boxes, items: Mapping[str, Column]) -> list[str]:
    """Someone who skipped every other question has probably not seen the boxes either."""
    if not 0 < len(boxes.marks) < len(items):
        return []
    empty = np.ones(len(next(iter(items.values())).index), bool)
    for column in items.values():
        empty &= np.array([is_empty(value) for value in column.values])[column.index]
    if not empty.any():
        return []
    return [
        f"{column.places.source}: every item is empty in {plural(int(empty.sum()), 'row')} "
        f"({listing(map(column.places.of, np.flatnonzero(empty).tolist()), 3)}), which is read as "
        "no to every checkbox. Delete the rows of people who did not answer."
    ]


def _is_no(answer: str) -> bool:
    return _TICKED.get(answer) == 0


def _held(column: Column, missing: set[str]) -> list[str]:
    """The different answers in a column."""
    kept = np.flatnonzero((column.counts > 0) & ~column.matches(missing))
    values = (column.values[v] for v in kept)
    return sorted({key(column.shown(value)) for value in values if not is_empty(value)})


def _mark(column: Column, missing: set[str]) -> list[str]:
    """The keys that mean a tick."""
    marks = [answer for answer in _held(column, missing) if not _is_no(answer)]
    if len(marks) > 1 and not all(mark in _TICKED for mark in marks):
        raise InputError(
            f"{column.place()} holds {quoted(marks)}, but a checkbox holds one mark or nothing. "
            f"Remove it from {option('checkboxes')}, or declare the others with "
            f"{option('missing')}."
        )
    return [code for code, label in column.labels.items() if key(label) in marks] + marks


def _choices(column: Column, separator: str, missing: set[str]) -> list[str]:
    spellings: dict[str, Counter] = {}
    for v in np.flatnonzero((column.counts > 0) & ~column.matches(missing)):
        for part in map(column.shown, parts(column.values[v], separator)):
            if key(part) not in missing and not is_empty(part):
                spellings.setdefault(key(part), Counter())[part] += column.counts[v]
    choices = [min(seen, key=lambda s: (-seen[s], s)) for seen in spellings.values()]
    if not 2 <= len(choices) <= MAX_LEVELS:
        raise InputError(
            f"{column.place()}, split at {separator!r}, has {len(choices):,} different answers "
            f"({quoted(choices, 3)}), not 2 to {MAX_LEVELS}. Give {option('split')} the "
            "separator, as COLUMN=SEPARATOR, or leave the column out of it."
        )
    return sorted(choices, key=ascending)


def box_notes(items: Sequence[Item]) -> list[str]:
    """Point out boxes that were not declared. Call it before constant items borrow levels."""

    def blanks(item: Item) -> int:
        return int(item.column.counts[[is_empty(value) for value in item.column.values]].sum())

    # Blanks that are no commoner than in the other items are only missing answers.
    usual = np.median([blanks(item) for item in items if len(item.levels) > 1] or [0])
    ticks = [
        item.column.name
        for item in items
        if len(item.levels) == 1
        and not _is_no(key(item.levels[0]))
        and blanks(item) > 1.5 * usual + 1
    ]
    notes = []
    if ticks:
        names = "all" if len(ticks) > 8 or "," in "".join(ticks) else ",".join(ticks)
        notes.append(
            f"Each of {listing(ticks)} holds one value or nothing, as a checkbox does, but its "
            f"blanks are read as missing. If a blank means no, give {typed('checkboxes', [names])} "
            "(checkboxes= in Python)."
        )
    for item in items:
        if not item.listed and find_separator(item.column):
            notes.append(
                f"{item.column.place()} seems to hold several answers in a cell "
                f"({quote(clean(max(item.column.values, key=len)))}), but each combination is read "
                "as a level of its own. To make a yes/no item of each answer, give "
                f"{typed('split', [item.column.name])} (split= in Python)."
            )
    return notes
