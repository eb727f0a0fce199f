"""Which rows are wanted: what `where` may say, and the rows that meet it."""

import operator
import re
from collections.abc import Collection, Iterator, Mapping

import numpy as np

from ...errors import InputError
from ...readers.cells import ascending, clean, is_empty, key, number, spell
from ...readers.table import Column, Table
from ...survey.identifiers import identifier
from ...survey.recipe import Comparison, Roles, Where
from ...wording import describe_where, listing, option, plural, quote, quoted, typed
from ..arguments import Assigned, as_entries, parse_assigned, sides
from ..columns import read_measure, value_numbers
from .ids import code_numbers, id_numbers, in_order_of_appearance

_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_OPERATOR = re.compile(r"[<>!]=|[<>≤≥≠]")
_SYMBOLS = {"≤": "<=", "≥": ">=", "≠": "!="}
_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")  # or three decimals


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
    columns: Mapping[str, Column], roles: Roles, missing: Assigned, of_foods: Collection[str] = ()
) -> tuple[np.ndarray, list[str]]:
    """The numbers of the rows that `where` keeps, less those that are nobody; and notes.

    The columns `of_foods` show just one food of each recall, and had their notes before summing.
    """
    keep, notes = _not_blank(columns, roles)
    for name, conditions in roles.where.items():
        meets, doubts = meeting(
            columns[name], conditions, missing, _are_names(name, columns, roles)
        )
        keep &= meets
        if name not in of_foods:
            notes += doubts
    if not keep.any():
        source = next(iter(columns.values())).places.source
        raise InputError(
            f"{source}: {option('where')} matches nobody, as no row meets all "
            f"of {describe_where(roles.where)}. Drop one of the conditions."
        )
    return np.flatnonzero(keep), notes


def _are_names(name: str, columns: Mapping[str, Column], roles: Roles) -> bool:
    """The occasions 1 and 01 are one, unless a person has both."""
    if name != roles.named.get("occasion") or "id" not in roles.named:
        return name in roles.naming
    person = id_numbers(columns[roles.named["id"]])
    _, by_value = in_order_of_appearance(person, value_numbers(columns[name]))
    _, by_code = in_order_of_appearance(person, code_numbers(columns[name]))
    return len(by_code) > len(by_value)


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
    column: Column, conditions: list[str | Comparison], missing: Assigned, are_names: bool
) -> tuple[np.ndarray, list[str]]:
    """(rows,) whether a row meets the conditions on one column, and notes.

    A cell that is empty, or is declared missing, meets no comparison. `are_names` says that the
    column holds ids or the like.
    """
    values, comparisons = _by_kind(conditions)

    def rows_with(values: list[str]) -> dict[str, np.ndarray]:
        return {value: _matching(column, value, are_names)[column.index] for value in values}

    meets = np.ones(len(column.index), bool)
    notes: list[str] = []
    if values:
        meets, notes = _holding(column, rows_with(values))
    codes = missing.for_variable(column.name)
    for comparison in comparisons:
        if comparison.operator != "!=":
            meets &= _in_range(column, comparison, codes)
    if excluded := [value for operator, value in comparisons if operator == "!="]:
        differs, doubts = _differing(column, rows_with(excluded), codes)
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

    _check_comma(column, comparison.value)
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
    column: Column, matches: Mapping[str, np.ndarray], missing: set[str]
) -> tuple[np.ndarray, list[str]]:
    """(rows,) whether a row holds a value that is none of those in `matches`, and notes."""
    excluded = np.logical_or.reduce(list(matches.values()))
    unknown = column.is_missing(missing)[column.index]
    notes = []
    absent = [value for value, rows in matches.items() if not rows.any()]
    if misspelt := [value for value in absent if number(value) is None and not is_empty(value)]:
        notes.append(
            f"{column.place()}: {option('where')} leaves out {quoted(misspelt)}, which matches "
            "nobody. Check its spelling."
        )
    if not any(map(is_empty, matches)) and (n_unknown := int((unknown & ~excluded).sum())):
        notes.append(
            f"{column.place()} is missing in {plural(n_unknown, 'row')}, which != leaves out too."
        )
    return ~excluded & ~unknown, notes


def _holding(column: Column, matches: Mapping[str, np.ndarray]) -> tuple[np.ndarray, list[str]]:
    """(rows,) whether a row holds any value in `matches`, which has each one's rows; and notes."""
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


def _matching(column: Column, value: str, are_names: bool) -> np.ndarray:
    """(V,) which values are this one. Failing any, "NA" and the like stand for every empty cell."""
    if _THOUSANDS.fullmatch(value) and value not in map(column.shown, column.values):
        _check_comma(column, value)
    matches = column.matches([key(value)])
    if are_names:
        names = np.array([identifier(held) for held in column.values])
        is_exact = names == identifier(value)
        # 7 may stand for 007, but only if it can stand for nothing else.
        if is_exact.any() or (number(value) is not None and len(set(names[matches])) > 1):
            matches = is_exact
    return column.is_missing() if is_empty(value) and not matches.any() else matches


def _check_comma(column: Column, value: str) -> None:
    if _THOUSANDS.fullmatch(value):
        raise InputError(
            f"{column.place()}: {option('where')} has {quote(value)}, whose comma may mark "
            f"thousands or decimals. Write {value.replace(',', '')} or {value.replace(',', '.')}."
        )
