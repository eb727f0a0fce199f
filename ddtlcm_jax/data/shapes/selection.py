"""Which rows are wanted: what `where` may say, and the rows that meet it."""

from collections.abc import Mapping

import numpy as np

from ...errors import InputError
from ...readers.cells import ascending, is_empty, key, spell
from ...readers.table import Column, Table
from ...survey.recipe import Roles, Where
from ...wording import describe_where, listing, option, plural, quote, quoted
from ..arguments import as_entries, parse_assigned, sides


def where_names(where: object) -> list[str]:
    """The columns that `where` may name, before there is a table to find them in."""
    names: list[str] = []
    for entry in as_entries(where):
        if isinstance(entry, Mapping):
            names += map(spell, entry)
        else:
            names += (name for name, _ in sides(str(entry)))
    return names


def parse_where(where: object, table: Table) -> Where:
    parsed = parse_assigned(where, table, "where")
    if not parsed.general:
        return parsed.by_column
    text = parsed.general[0]
    name, equals, _ = text.partition("=")
    if equals and not name.endswith(("<", ">", "!")):
        table.find(name, option("where"))  # the form is right, so this says what is wrong
    raise InputError(
        f"{option('where')} takes COLUMN=VALUE, not {quote(text)}. "
        "Repeat it on one column to allow several values."
    )


def both(first: Where, second: Where) -> Where:
    """The conditions that describe people who met one selection, and then another."""
    combined = first | second
    for name in first.keys() & second.keys():
        allowed = set(map(key, first[name]))
        in_both = [value for value in second[name] if key(value) in allowed]
        combined[name] = in_both or second[name]  # one may give codes, and the other their labels
    return combined


def select(columns: Mapping[str, Column], roles: Roles) -> tuple[np.ndarray, list[str]]:
    """The numbers of the rows that `where` keeps, less those that are nobody; and notes."""
    keep, notes = _not_blank(columns, roles)
    for name, values in roles.where.items():
        meets, doubts = _meeting(columns[name], values)
        keep &= meets
        notes += doubts
    if not keep.any():
        source = next(iter(columns.values())).places.source
        raise InputError(
            f"{source}: {option('where')} matches nobody, as no row meets all "
            f"of {describe_where(roles.where)}. Drop one of the conditions."
        )
    return np.flatnonzero(keep), notes


def _not_blank(columns: Mapping[str, Column], roles: Roles) -> tuple[np.ndarray, list[str]]:
    """(rows,) whether a row is anybody, and notes."""
    places = next(iter(columns.values())).places
    keep = np.ones(len(places.numbers), bool)
    # Without an id or the like, an empty row cannot be told from a person with no answers.
    marker = next(iter(roles.named.values()), None)
    if marker is None:
        return keep, []

    blank = np.flatnonzero(columns[marker].blank_rows())
    for column in columns.values():
        if len(blank):
            blank = blank[column.blank_rows()[blank]]
    if not len(blank):
        return keep, []
    if len(blank) == len(keep):
        raise InputError(f"{places.source} has only empty rows under its header.")
    keep[blank] = False
    return keep, [
        f"{places.source}: skipped {plural(len(blank), 'empty row')}, with no "
        f"{quote(marker)} and no answer ({listing(map(places.of, blank.tolist()), 3)})."
    ]


def _meeting(column: Column, values: list[str]) -> tuple[np.ndarray, list[str]]:
    """(rows,) whether a row meets the condition on one column, and notes."""
    matches = {value: _matching(column, value)[column.index] for value in values}
    absent = [value for value, rows in matches.items() if not rows.any()]
    problem = (
        f"{column.place()}: {option('where')} asks for {quoted(absent)}, which matches nobody."
    )
    if len(absent) == len(matches):
        held = sorted(set(map(column.shown, column.used_values())), key=ascending)
        raise InputError(
            f"{problem} The column holds {quoted(held, 12)}. Give one of those, and repeat the "
            "option to allow several."
        )
    return np.logical_or.reduce(list(matches.values())), [problem] if absent else []


def _matching(column: Column, value: str) -> np.ndarray:
    """(V,) which values are this one. Failing any, "NA" and the like stand for every empty cell."""
    matches = column.matches([key(value)])
    return column.is_missing() if is_empty(value) and not matches.any() else matches
