"""New people's answers, coded with the items and levels of a fit."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import InputError, warn
from ..options import Rows
from ..readers.cells import is_empty, key
from ..readers.limits import check_size
from ..readers.sources import open_table
from ..readers.table import Column, Table
from ..readers.wording import listing, option, plural, quote, quoted, suggest
from .arguments import Assigned, parse_assigned
from .design import read_sample
from .levels import TRUTH, Item, stack_codes
from .misreadings import people_notes
from .recipe import Recipe
from .responses import Responses
from .roles import Roles, select


def read_like(source: Any, fitted: Responses, options: Rows) -> Responses:
    """Read new rows as `fitted` was read.

    Columns are found by name. The fit's missing codes apply, with any given here, and so does its
    id column if it is there. Its `where` and `weights` do not: every row is kept.
    """
    table = open_like(source, fitted, [], options)
    fitted_id = Recipe.from_json(fitted.reading).roles.get("id", "")
    roles = Roles.find(options, table, {"id": fitted_id})
    data, _ = code_like(table, fitted, roles, missing_like(options.missing, fitted, table))
    if isinstance(source, Responses) and options.id is None:
        data = replace(data, people=replace(data.people, ids=source.ids[data.ids.astype(int) - 1]))
    warn(data.notes)
    return data


def open_like(source: Any, fitted: Responses, others: Sequence[str], options: Rows) -> Table:
    """Open the input. An array's columns take the items' names if that is beyond doubt."""
    if isinstance(source, Responses):
        from ..readers.frames import from_codes  # only frames wait for pandas

        return from_codes(source.source or "the data", source.items, source.codes, source.levels)
    table = open_table(source, [*fitted.items, *others], options.sheet, options.encoding)
    if not table.positional:
        return table
    in_order = Recipe.from_json(fitted.reading).in_column_order
    if in_order and len(table.columns) == len(fitted.items):
        return table.renamed(fitted.items)
    if all(map(table.get, fitted.items)):
        return table
    raise InputError(
        f"The array's {plural(len(table.columns), 'column')} cannot be matched to the fit's "
        f"{plural(len(fitted.items), 'item')} by position. Pass a data frame with the columns "
        f"{quoted(fitted.items)}."
    )


def missing_like(given: Any, fitted: Responses, table: Table) -> Assigned:
    recipe = Recipe.from_json(fitted.reading)
    by_column = {table.get(name) or name: own for name, own in recipe.missing_by_column.items()}
    return Assigned(recipe.missing, by_column) | parse_assigned(given, table, "missing")


def code_like(
    table: Table, fitted: Responses, roles: Roles, missing: Assigned, others: Sequence[str] = ()
) -> tuple[Responses, dict[str, Column]]:
    """The selected rows as Responses, and the same rows of the columns named in `others`."""
    names = _find_items(table, fitted)
    check_size(table.name, table.n_rows, len(names))
    columns = table.read([*names, *roles.columns, *others])
    rows, notes = select(columns, roles)

    recipe = Recipe.from_json(fitted.reading)
    items, ignored, translated = [], [], []
    for name, item, levels in zip(names, fitted.items, fitted.levels, strict=True):
        stored = recipe.stored.get(item) or [key(level) for level in levels]
        coded, strangers, by_truth = _code(columns[name], levels, stored, missing.keys(name))
        items.append(coded)
        if by_truth:
            translated.append(name)
        if strangers.any() and (row := columns[name].take(rows).first(strangers)) is not None:
            if len(levels) > 1:
                raise _never_seen(columns[name], rows[row], levels)
            ignored.append(name)
    if translated:
        notes.append(
            f"{table.name}: the answers to {listing(translated)} are spelled otherwise than in "
            "the fit. 1, true and yes are read as the same, and so are 0, false and no."
        )
    if ignored:
        notes.append(
            f"{table.name}: values that the fit never saw are read as missing in "
            f"{listing(ignored)}. Such an item had one level or none, and says nothing of class."
        )

    codes = stack_codes(items, rows)
    people, design, row_notes = read_sample(roles, columns, rows)
    recipe = replace(
        recipe,
        **roles.for_recipe(),
        missing=missing.general,
        missing_by_column=missing.by_column,
        n_rows=len(items[0].column.index),
    )
    data = replace(
        fitted,
        codes=codes,
        people=people,
        design=design,
        source=table.file,
        left_out=tuple(name for name in table.columns if name and name not in columns),
        notes=(*table.notes, *notes, *row_notes, *people_notes(codes)),
        reading=recipe.to_json(),
    )
    return data, {name: columns[name].take(rows) for name in others}


def _find_items(table: Table, fitted: Responses) -> list[str]:
    found = [table.get(item) for item in fitted.items]
    if absent := [item for item, name in zip(fitted.items, found, strict=True) if name is None]:
        spare = [name for name in table.columns if name and name not in found]
        hint = f" {suggest(absent[0], spare, 'other columns')}" if spare else ""
        raise InputError(
            f"{table.name} has no column for {plural(len(absent), 'item')} of the fit: "
            f"{quoted(absent)}.{hint} If an item was not asked, add it as an empty column."
        )
    names = list(filter(None, found))
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise InputError(
            f"{table.name}: the column {quote(twice)} matches two items of the fit, whose names "
            "differ only in case. Give each its own column, spelled as in the fit."
        )
    return names


def _code(
    column: Column, levels: tuple[str, ...], stored: Sequence[str], missing: set[str]
) -> tuple[Item, np.ndarray, bool]:
    """The column in the fit's levels, and (V,) which values are neither levels nor missing.

    The flag says that it took reading yes as 1, or the like.
    """
    by_code = {code: level for level, code in enumerate(stored)}
    by_name = {key(name): level for level, name in enumerate(levels)}
    by_truth = {TRUTH[name]: level for name, level in by_name.items() if name in TRUTH}
    fit_has_labels = by_code != by_name

    def as_code(value: str) -> int:
        # Where both files have labels, a code under another label is another answer.
        relabelled = fit_has_labels and key(value) in column.labels
        return -1 if relabelled else by_code.get(key(value), -1)

    def as_name(value: str) -> int:
        shown = column.shown(value)
        return by_name.get(key(shown), by_name.get(key(f"{shown} ({key(value)})"), -1))

    def as_truth(value: str) -> int:
        return by_truth.get(TRUTH.get(key(column.shown(value)), -1), -1)

    readings: list[Callable[[str], int]] = [as_code, as_name]
    if len(by_truth) == len(levels):
        readings.append(as_truth)
    # One reading holds for the whole column, since a label may look like another level's code.
    coded_missing = column.matches(missing)
    recodes = {
        read: np.where(coded_missing, -1, list(map(read, column.values))) for read in readings
    }
    best = max(recodes, key=lambda read: column.counts[recodes[read] >= 0].sum())
    recode = recodes[best]
    gone = coded_missing | [is_empty(value) for value in column.values]
    item = Item(column, levels, tuple(stored), recode.astype(np.int16), declared=True)
    return item, (recode < 0) & ~gone, best is as_truth


def _never_seen(column: Column, row: int, levels: tuple[str, ...]) -> InputError:
    return InputError(
        f"{column.place(row)}: the level {quote(column.shown(column.cell(row)))} was never seen "
        f"in the fit, whose levels are {quoted(levels, 12)}. Recode it as one of those, or "
        f"declare it with {option('missing')}."
    )
