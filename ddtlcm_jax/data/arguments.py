"""Options in every form that they arrive in, from Python and from the command line."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from ..errors import InputError
from ..readers.cells import clean, key, spell
from ..readers.table import Column, Table
from ..wording import option, quote, suggest


def is_many(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes)


def as_list(value: Any) -> list:
    """Nothing, one value or many, as a list."""
    if value is None:
        return []
    if not is_many(value):
        return [value]
    return sorted(value, key=spell) if isinstance(value, set | frozenset) else list(value)


def split_names(names: Any) -> list:
    """Column names, from a list or from one string with commas."""
    return [n for n in names.split(",") if n.strip()] if isinstance(names, str) else as_list(names)


def find_columns(names: Any, table: Table, flag: str) -> list[str]:
    whole = isinstance(names, str) and table.get(names)
    found = [whole] if whole else [table.find(n, option(flag)) for n in split_names(names)]
    if not found:
        raise InputError(f"{option(flag)} names no column. Name at least one.")
    if len(set(found)) < len(found):
        repeated = next(name for name in found if found.count(name) > 1)
        raise InputError(f"{option(flag)} names {quote(repeated)} twice. Name each column once.")
    return found


@dataclass(frozen=True)
class Assigned:
    """Values given for all items, and values given for one column."""

    general: list[str] = field(default_factory=list)
    by_column: dict[str, list[str]] = field(default_factory=dict)

    def keys(self, column: str) -> set[str]:
        return {key(value) for value in (*self.general, *self.by_column.get(column, ()))}

    def __or__(self, other: "Assigned") -> "Assigned":
        names = {**self.by_column, **other.by_column}
        by_column = {n: self.by_column.get(n, []) + other.by_column.get(n, []) for n in names}
        return Assigned(self.general + other.general, by_column)


def parse_assigned(given: Any, table: Table, flag: str) -> Assigned:
    """A value, a mapping by column, or a list of those and of "COLUMN=VALUE" strings."""
    parsed = Assigned()
    for entry in [given] if isinstance(given, Mapping) else as_list(given):
        if isinstance(entry, Mapping):
            for name, values in entry.items():
                column = parsed.by_column.setdefault(table.find(name, option(flag)), [])
                column.extend(
                    clean(spell(v)) for v in as_list([None] if values is None else values)
                )
        elif isinstance(entry, str) and (pair := _split(entry, table)):
            parsed.by_column.setdefault(pair[0], []).append(pair[1])
        else:
            parsed.general.append(clean(spell(entry)))
    return parsed


def _split(text: str, table: Table) -> tuple[str, str] | None:
    """Either side may itself hold "=", so the cut is where the left side names a column."""
    for at, char in enumerate(text):
        if char == "=" and (name := table.get(text[:at])):
            return name, clean(text[at + 1 :])
    return None


def where_names(where: Any) -> list[str]:
    """The columns that `where` may name, before there is a table to find them in."""
    names: list[str] = []
    for entry in [where] if isinstance(where, Mapping) else as_list(where):
        if isinstance(entry, Mapping):
            names += map(spell, entry)
        else:
            names += (str(entry)[:at] for at, char in enumerate(str(entry)) if char == "=")
    return names


def parse_where(where: Any, table: Table) -> dict[str, list[str]]:
    parsed = parse_assigned(where, table, "where")
    for text in parsed.general:
        name, equals, _ = text.partition("=")
        if equals and not name.endswith(("<", ">", "!")):
            table.find(name, option("where"))
        raise InputError(
            f"{option('where')} takes COLUMN=VALUE, not {quote(text)}. "
            "Repeat it on one column to allow several values."
        )
    return parsed.by_column


def check_codes(missing: Assigned, items: Mapping[str, Column], table: Table) -> list[str]:
    """Catch missing codes that were mistyped. A plain number may be absent by chance."""
    asked = [(code, list(items.values())) for code in missing.general]
    for name in missing.by_column.keys() & items.keys():
        asked += [(code, [items[name]]) for code in missing.by_column[name]]
    notes = []
    for code, columns in asked:
        if not code or key(code).lstrip("-").isdigit():
            continue
        if any(column.matches([key(code)]).any() for column in columns):
            continue
        problem = f"{option('missing')} gives {quote(code)}, which no item of {table.name} holds"
        if "=" in code:
            name = code.partition("=")[0]
            hint = suggest(name, items, "items")
            raise InputError(f"{problem}, and there is no column {quote(name)}. {hint}")
        if "," in code or all(part.lstrip("-").isdigit() for part in code.split()):
            raise InputError(f"{problem}. Give codes one at a time: --missing 7 --missing 9.")
        notes.append(f"{problem}. Check its spelling.")
    return notes
