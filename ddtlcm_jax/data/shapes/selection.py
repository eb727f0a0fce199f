"""Which rows are wanted: what `where` may say, and the rows that meet it."""

import operator
import re
from collections.abc import Iterator, Mapping

import numpy as np

from ...errors import InputError
from ...readers.cells import ascending, clean, is_empty, key, number, spell
from ...readers.table import Column, Table
from ...survey.recipe import Comparison, Roles, Where
from ...wording import describe_where, listing, option, plural, quote, quoted, typed
from ..arguments import Assigned, as_entries, parse_assigned, sides
from ..columns import read_measure

_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_OPERATOR = re.compile(r"[<>!]=|[<>≤≥≠]")
_SYMBOLS = {"≤": "<=", "≥": ">=", "≠": "!="}


def where_names(where: object) -> list[str]:
    """The columns that `where` may name, before there is a table to find them in."""
    names: list[str] = []
    for entry in as_entries(where):
        if isinstance(entry, Mapping):
            names += map(spell, entry)
        else:
            names += (name for name, _ in [*sides(str(entry)), *_comparisons(str(entry))])
    return names


def parse_where(where: object, table: Table) -> Where:
    """COLUMN=VALUE is tried first, so a value such as <5 is text, and so is any in a mapping."""
    parsed = parse_assigned(where, table, "where")
    conditions: Where = {name: list(values) for name, values in parsed.by_column.items()}
    for text in parsed.general:
        name, comparison = _parse_comparison(text, table)
        conditions.setdefault(name, []).append(comparison)
    return conditions


def _comparisons(text: str) -> Iterator[tuple[str, Comparison]]:
    """Every way to read a text as a name and a comparison, since a name may itself hold < or >."""
    for sign in _OPERATOR.finditer(text):
        value = clean(text[sign.end() :])
        yield text[: sign.start()], Comparison(_SYMBOLS.get(sign[0], sign[0]), value)


def _parse_comparison(text: str, table: Table) -> tuple[str, Comparison]:
    for name, comparison in _comparisons(text):
        if column := table.get(name):
            return column, comparison
    name, *rest = re.split(f"{_OPERATOR.pattern}|=", text)
    if rest and name and number(name) is None:
        table.find(name, option("where"))  # the form is right, so this says what is wrong
    raise InputError(
        f"{option('where')} takes COLUMN=VALUE or a comparison, not {quote(text)}. Repeat it for "
        "several values, or for both ends of a range. In a shell, put a comparison in quotes: "
        f"{typed('where', ['age>=20'])}."
    )


def both(first: Where, second: Where) -> Where:
    """The conditions that describe people who met one selection, and then another."""
    combined = first | second
    for name in first.keys() & second.keys():
        earlier, earlier_comparisons = _by_kind(first[name])
        later, later_comparisons = _by_kind(second[name])
        in_both = [value for value in later if key(value) in map(key, earlier)]
        values = in_both or later or earlier  # one may give codes, and the other their labels
        combined[name] = [*values, *dict.fromkeys(earlier_comparisons + later_comparisons)]
    return combined


def select(
    columns: Mapping[str, Column], roles: Roles, missing: Assigned
) -> tuple[np.ndarray, list[str]]:
    """The numbers of the rows that `where` keeps, less those that are nobody; and notes."""
    keep, notes = _not_blank(columns, roles)
    for name, conditions in roles.where.items():
        meets, doubts = meeting(columns[name], conditions, missing)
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


def meeting(
    column: Column, conditions: list[str | Comparison], missing: Assigned
) -> tuple[np.ndarray, list[str]]:
    """(rows,) whether a row meets the conditions on one column, and notes.

    A cell that is empty, or is declared missing, meets no comparison.
    """
    values, comparisons = _by_kind(conditions)
    meets, notes = _holding(column, values) if values else (np.ones(len(column.index), bool), [])
    codes = missing.for_variable(column.name)
    for comparison in comparisons:
        if comparison.operator != "!=":
            meets &= _in_range(column, comparison, codes)
    if excluded := [value for operator, value in comparisons if operator == "!="]:
        differs, doubts = _differing(column, excluded, codes)
        meets &= differs
        notes += doubts
    return meets, notes


def _by_kind(conditions: list[str | Comparison]) -> tuple[list[str], list[Comparison]]:
    values = [entry for entry in conditions if isinstance(entry, str)]
    return values, [entry for entry in conditions if isinstance(entry, Comparison)]


def _in_range(column: Column, comparison: Comparison, missing: set[str]) -> np.ndarray:
    """(rows,). Ordered categories are compared by their place, and labelled codes by the code."""
    is_bound = column.matches([key(comparison.value)])
    if column.ordered and is_bound.any():
        numbers = np.where(column.is_missing(missing), np.nan, np.arange(len(is_bound)))
        return _ORDERS[comparison.operator](numbers[column.index], is_bound.argmax())

    code_of = {key(label): code for code, label in column.labels.items()}
    bound = number(comparison.value)
    if bound is None:
        bound = number(code_of.get(key(comparison.value), ""))
    if bound is None:
        raise InputError(
            f"{column.place()}: {option('where')} compares it with {quote(comparison.value)}, "
            "which is no number. Give one comparison at a time, as in "
            f"{typed('where', ['age>=20', 'age<40'])}. Text can be compared only by = and !=."
        )
    numbers = read_measure(column, missing, f" {option('where')} compares only numbers by size.")
    # A file of four-byte numbers holds 1.3 as 1.29999995, which must not pass for less.
    numbers[is_bound[column.index] & ~np.isnan(numbers)] = bound
    return _ORDERS[comparison.operator](numbers, bound)


def _differing(
    column: Column, values: list[str], missing: set[str]
) -> tuple[np.ndarray, list[str]]:
    """(rows,) whether a row holds a value that is none of these, and notes."""
    matches = {value: _matching(column, value)[column.index] for value in values}
    excluded = np.logical_or.reduce(list(matches.values()))
    unknown = column.is_missing(missing)[column.index]
    notes = []
    absent = [value for value, rows in matches.items() if not rows.any()]
    if misspelt := [value for value in absent if number(value) is None and not is_empty(value)]:
        notes.append(
            f"{column.place()}: {option('where')} leaves out {quoted(misspelt)}, which matches "
            "nobody. Check its spelling."
        )
    if not any(map(is_empty, values)) and (n_unknown := int((unknown & ~excluded).sum())):
        notes.append(
            f"{column.place()} is missing in {plural(n_unknown, 'row')}, which != leaves out too."
        )
    return ~excluded & ~unknown, notes


def _holding(column: Column, values: list[str]) -> tuple[np.ndarray, list[str]]:
    """(rows,) whether a row holds any of these values, and notes."""
    matches = {value: _matching(column, value)[column.index] for value in values}
    absent = [value for value, rows in matches.items() if not rows.any()]
    problem = (
        f"{column.place()}: {option('where')} asks for {quoted(absent)}, which matches nobody."
    )
    if len(absent) == len(matches):
        held = sorted(set(map(column.shown, column.used_values())), key=ascending)
        as_comparison = typed("where", [column.name + absent[0]])
        hint = f" For a comparison, give {as_comparison}." if _OPERATOR.match(absent[0]) else ""
        raise InputError(
            f"{problem} The column holds {quoted(held, 12)}. Give one of those, and repeat the "
            f"option to allow several.{hint}"
        )
    return np.logical_or.reduce(list(matches.values())), [problem] if absent else []


def _matching(column: Column, value: str) -> np.ndarray:
    """(V,) which values are this one. Failing any, "NA" and the like stand for every empty cell."""
    matches = column.matches([key(value)])
    return column.is_missing() if is_empty(value) and not matches.any() else matches
