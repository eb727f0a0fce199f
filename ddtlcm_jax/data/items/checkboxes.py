"""Questions that say "tick all that apply": a column for each box, or all the ticks in one cell."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ...errors import InputError
from ...readers.cells import ascending, is_empty, key
from ...readers.limits import MAX_LEVELS
from ...readers.table import Column, Table, compact
from ...wording import option, quote, quoted
from ..arguments import Assigned, as_list, find_columns, parse_assigned
from ..columns import TICKED
from ..shapes.separators import find_separator, parts
from .groups import Layout

_NO, _YES = "0", "1"


@dataclass(frozen=True)
class Boxes:
    """The items in which a blank means no. Both fields are kept in the `Recipe`."""

    # By item, what it holds when it is ticked: a code, and its label.
    marks: dict[str, list[str]] = field(default_factory=dict)
    # By column of several answers: its separator, and then its choices.
    split: dict[str, list[str]] = field(default_factory=dict)

    def choices(self, name: str) -> dict[str, str]:
        """The items that a column is split into, each with its choice."""
        return {f"{name}: {choice}": choice for choice in self.split.get(name, [])[1:]}

    def parent(self, item: str) -> str | None:
        """The column that an item was split from."""
        return next((name for name in self.split if item in self.choices(name)), None)

    def spread(self, table: Table) -> Table:
        """Follow each split column with a copy for each of its choices, for `read` to code."""
        if not self.split:
            return table
        parents = {table.get(name): name for name in self.split}  # by the table's spelling
        names, copy_of = [], []
        for position, name in enumerate(table.columns):
            with_choices = [name, *self.choices(parents.get(name, ""))]
            names += with_choices
            copy_of += [position] * len(with_choices)

        def load(positions: Sequence[int], top: int | None) -> list[Column]:
            originals = list({copy_of[i] for i in positions})
            loaded = dict(zip(originals, table.load(originals, top), strict=True))
            return [replace(loaded[copy_of[i]], name=names[i]) for i in positions]

        aside = table.aside.union(filter(None, parents))
        return replace(table, columns=tuple(names), load=load, aside=aside)

    def expand(self, layout: Layout) -> Layout:
        """A split column that is named as an item stands for all its choices."""
        place_of: dict[str, int] = {}
        for j, name in enumerate(layout.items):
            if name in self.split:
                place_of |= {item: j for item in self.choices(name) if item not in layout.items}
            else:
                place_of[name] = j
        membership = layout.membership[list(place_of.values())]
        return replace(layout, items=tuple(place_of), membership=membership)

    def with_marks(
        self, asked: object, table: Table, items: Mapping[str, Column], missing: Assigned
    ) -> "Boxes":
        """Add the items that come from splitting, and those that the user calls checkboxes."""
        marks = {name: [_YES] for name in items if self.parent(name)} | self.marks
        for text in ["all"] if asked is True else as_list(asked):
            if text == "all" and not table.get(text):
                names = [name for name in items if _may_be_box(items[name], missing.for_item(name))]
            else:
                names = find_columns(text, table, "checkboxes")
            for name in names:
                if name not in items and name not in self.split:
                    raise InputError(
                        f"{option('checkboxes')} names {quote(name)}, which is not an item. "
                        "Remove it, or add it to the items."
                    )
                if name in items and name not in marks:
                    marks[name] = _marks(items[name], missing.for_item(name))
        return replace(self, marks=marks)

    def read(self, item: str, column: Column, missing: Assigned) -> tuple[Column, set[str]]:
        """An item's cells, as 0 and 1 if it is a box; and the missing codes that still apply.

        What is neither a tick nor a blank is left as it stands, to be refused.
        """
        codes = missing.for_item(column.name)
        if item not in self.marks:
            return column, codes
        parent = self.parent(item)
        if parent is None:
            return _as_box(column, codes, self._tick_reader(item, column)), set()
        for name in missing.by_column:
            if key(name) == key(parent):
                codes |= missing.only_for(name)
        return _as_box(column, codes, self._choice_reader(item, parent, column, codes)), set()

    def _tick_reader(self, item: str, column: Column) -> Callable[[str], str]:
        def read(value: str) -> str:
            answer = key(column.shown(value))
            if answer in TICKED:
                return str(TICKED[answer])
            is_mark = answer in self.marks[item] or key(value) in self.marks[item]
            return _YES if is_mark else value

        return read

    def _choice_reader(
        self, item: str, parent: str, column: Column, missing: set[str]
    ) -> Callable[[str], str]:
        separator, *choices = self.split[parent]
        known = set(map(key, choices))
        choice = key(self.choices(parent)[item])

        def read(value: str) -> str:
            given = {key(column.shown(part)) for part in parts(value, separator)} - missing
            if not given:
                return ""
            if given - known:
                return value
            return _YES if choice in given else _NO

        return read


def _as_box(column: Column, missing: set[str], read: Callable[[str], str]) -> Column:
    """A blank is no, a missing code is empty, and `read` says what any other value is."""
    texts = []
    for value, is_code in zip(column.values, column.matches(missing), strict=True):
        if is_code:
            texts.append("")
        else:
            texts.append(_NO if is_empty(value) else read(value))
    used = (text for text, count in zip(texts, column.counts, strict=True) if count)
    values = list(dict.fromkeys([_NO, _YES, "", *used]))
    position = {text: v for v, text in enumerate(values)}
    moved_to = compact(np.array([position.get(text, 0) for text in texts]), len(values))
    return Column(column.name, values, moved_to[column.index], column.places, declared=True)


def _distinct_answers(column: Column, missing: set[str]) -> list[str]:
    answers = np.flatnonzero((column.counts > 0) & ~column.is_missing(missing))
    return sorted({key(column.shown(column.values[v])) for v in answers})


def _is_no(answer: str) -> bool:
    return TICKED.get(answer) == 0


def _may_be_box(column: Column, missing: set[str]) -> bool:
    answers = _distinct_answers(column, missing)
    return len(answers) < 2 and not any(map(_is_no, answers))


def _marks(column: Column, missing: set[str]) -> list[str]:
    """The keys that mean a tick."""
    marks = [answer for answer in _distinct_answers(column, missing) if not _is_no(answer)]
    if len(marks) > 1 and not all(mark in TICKED for mark in marks):
        raise InputError(
            f"{column.place()} holds {quoted(marks)}, but a checkbox holds one mark or nothing. "
            f"Remove it from {option('checkboxes')}, or declare the others with "
            f"{option('missing')}."
        )
    return [code for code, label in column.labels.items() if key(label) in marks] + marks


def find_splits(split: object, table: Table, missing: object) -> Boxes:
    """The separator and the choices of each column that the user asks to split."""
    if split is None:
        return Boxes()
    asked = parse_assigned(split, table, "split")
    codes = parse_assigned(missing, table, "missing")
    names = [name for text in asked.general for name in find_columns(text, table, "split")]
    names += asked.by_column
    if not names:
        return Boxes()
    splits = {}
    for name, column in table.read(names).items():
        separator = _separator(column, asked.by_column.get(name, []))
        splits[name] = [separator, *_choices(column, separator, codes.for_item(name))]
    return Boxes(split=splits)


def _separator(column: Column, given: list[str]) -> str:
    """An option's value loses its spaces, so "" stands for " ", and "," may stand for ", "."""
    separator = (given[0] or " ") if given else (find_separator(column, asked=True) or ";")
    if separator == "," and not any(len(parts(value, ",")) > 1 for value in column.values):
        return ", "
    return separator


def _choices(column: Column, separator: str, missing: set[str]) -> list[str]:
    """Each in its commonest spelling."""
    spellings: dict[str, Counter[str]] = {}
    for v in np.flatnonzero((column.counts > 0) & ~column.matches(missing)):
        for part in map(column.shown, parts(column.values[v], separator)):
            if key(part) not in missing and not is_empty(part):
                spellings.setdefault(key(part), Counter())[part] += column.counts[v]
    choices = [max(sorted(uses), key=uses.__getitem__) for uses in spellings.values()]
    if not 2 <= len(choices) <= MAX_LEVELS:
        raise InputError(
            f"{column.place()}, split at {separator!r}, has {len(choices):,} different answers "
            f"({quoted(choices, 3)}), not 2 to {MAX_LEVELS}. Give {option('split')} the "
            "separator, as COLUMN=SEPARATOR, or leave the column out of it."
        )
    return sorted(choices, key=ascending)
