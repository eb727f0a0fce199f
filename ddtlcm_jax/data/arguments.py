"""Options in every form that they arrive in, from Python and from the command line."""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import TypeGuard

from ..errors import InputError
from ..readers.cells import clean, fold, key, number, spell
from ..readers.table import Table
from ..wording import option, quote, suggest


def is_many(value: object) -> TypeGuard[Iterable]:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes)


def as_list(value: object) -> list:
    """Nothing, one value or many, as a list."""
    if value is None:
        return []
    if not is_many(value):
        return [value]
    return sorted(value, key=spell) if isinstance(value, set | frozenset) else list(value)


def as_entries(given: object) -> list:
    """As `as_list`, but a mapping is one entry."""
    return [given] if isinstance(given, Mapping) else as_list(given)


def split_names(names: object) -> list:
    """Column names, from a list or from one string with commas."""
    if isinstance(names, str):
        return [name for name in names.split(",") if name.strip()]
    return as_list(names)


def find_names(names: object, table: Table, flag: str) -> list[str]:
    """The columns that an option names. A column's own name may hold commas."""
    if isinstance(names, str) and (whole := table.get(names)):
        return [whole]
    return [table.find(name, option(flag)) for name in split_names(names)]


def find_columns(names: object, table: Table, flag: str) -> list[str]:
    """As `find_names`, for an option that needs at least one column, and none twice."""
    columns = find_names(names, table, flag)
    if not columns:
        raise InputError(f"{option(flag)} names no column. Name at least one.")
    if len(set(columns)) < len(columns):
        repeated = next(name for name in columns if columns.count(name) > 1)
        raise InputError(f"{option(flag)} names {quote(repeated)} twice. Name each column once.")
    return columns


def find_matching(pattern: str, table: Table, flag: str) -> list[str]:
    """The column of this name; or failing that, those that match it as a shell's pattern.

    Brackets are first taken for part of a name, as in LimeSurvey's Q1[SQ001].
    """
    if exact := table.get(pattern):
        return [exact]

    def matching(glob: str) -> list[str]:
        return [name for name in table.columns if name and fnmatchcase(fold(name), glob)]

    names = matching(fold(pattern).replace("[", "[[]"))
    if not names and not re.search(r"\[[^\]]*[*?]", pattern):  # no set of characters holds a *
        names = matching(fold(pattern))
    if not names:
        raise InputError(
            f"{option(flag)} is {quote(pattern)}, which matches no column of {table.name}. In a "
            "pattern, * stands for any text, and ? for any one character. "
            + suggest(pattern, table.columns, "columns")
        )
    return names


def find_items(given: object, table: Table, reserved: Collection[str]) -> list[str]:
    """As `find_columns`, with patterns. They pass over `reserved` columns, and those named."""
    if isinstance(given, str) and table.get(given):
        return find_columns(given, table, "items")
    entries = split_names(given)
    passed_over = {*reserved, *table.aside, *map(table.get, entries)}
    names = []
    for entry in entries:
        is_pattern = isinstance(entry, str) and set(entry) & set("*?[") and not table.get(entry)
        if not is_pattern:
            names.append(entry)
            continue
        matches = find_matching(entry, table, "items")
        if all(name in reserved or name in table.aside for name in matches):
            raise InputError(
                f"{option('items')} is {quote(entry)}, which matches only columns that have "
                f"another use, such as {quote(matches[0])}. Check the pattern."
            )
        names += [name for name in matches if name not in passed_over]
        passed_over.update(matches)
    return find_columns(names, table, "items")


@dataclass(frozen=True)
class Assigned:
    """Values given for all items, and values given for one column: missing codes, for instance."""

    general: list[str] = field(default_factory=list)
    by_column: dict[str, list[str]] = field(default_factory=dict)

    def for_item(self, name: str) -> set[str]:
        """The keys of all the values that apply to an item."""
        return {key(value) for value in self.general} | self.only_for(name)

    def for_variable(self, name: str) -> set[str]:
        """A 9 that means no answer in the items may be a real age; "Refused" never is."""
        return {key(value) for value in self.general if number(value) is None} | self.only_for(name)

    def only_for(self, name: str) -> set[str]:
        return {key(value) for value in self.by_column.get(name, ())}

    def __or__(self, other: "Assigned") -> "Assigned":
        by_column = {
            name: self.by_column.get(name, []) + other.by_column.get(name, [])
            for name in self.by_column | other.by_column
        }
        return Assigned(self.general + other.general, by_column)


def parse_assigned(given: object, table: Table, flag: str) -> Assigned:
    """A value, a mapping by column, or a list of those and of "COLUMN=VALUE" strings."""
    general: list[str] = []
    by_column: dict[str, list[str]] = {}
    for entry in as_entries(given):
        if isinstance(entry, Mapping):
            for name, values in entry.items():
                texts = [""] if values is None else [clean(spell(v)) for v in as_list(values)]
                by_column.setdefault(table.find(name, option(flag)), []).extend(texts)
        elif isinstance(entry, str) and (pair := _column_and_value(entry, table)):
            column, value = pair
            by_column.setdefault(column, []).append(value)
        else:
            general.append(clean(spell(entry)))
    return Assigned(general, by_column)


def sides(text: str) -> list[tuple[str, str]]:
    """Every way to read a text as NAME=VALUE, since either side may itself hold "="."""
    return [(text[:at], clean(text[at + 1 :])) for at, char in enumerate(text) if char == "="]


def _column_and_value(text: str, table: Table) -> tuple[str, str] | None:
    for name, value in sides(text):
        if column := table.get(name):
            return column, value
    return None
