"""Options in every form that they arrive in, from Python and from the command line."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import TypeGuard

from ..errors import InputError
from ..readers.cells import clean, key, number, spell
from ..readers.table import Table
from ..wording import option, quote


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
