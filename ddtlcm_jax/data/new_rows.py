"""New people's answers, coded with the items and levels of a fit."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import InputError, warn
from ..options import Rows
from ..readers.cells import is_empty, key, number
from ..readers.limits import check_size
from ..readers.sources import open_table
from ..readers.table import Column, Table
from ..readers.wording import listing, option, plural, quote, quoted, suggest
from .arguments import Assigned, parse_assigned, where_names
from .checkboxes import Boxes
from .design import read_sample
from .levels import TRUTH, Item, stack_codes
from .long_format import widen
from .misreadings import people_notes
from .recipe import Recipe
from .responses import Responses
from .roles import Roles, select
from .totals import read_without_totals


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
    recipe = Recipe.from_json(fitted.reading)
    table = open_table(
        source,
        [*fitted.items, *others, *recipe.long, *recipe.split],
        options.sheet,
        options.encoding,
        columns=recipe.columns,
        subheadings=recipe.subheadings,
    )
    if not table.positional:
        return _reshape(table, fitted, recipe, options)
    if recipe.in_column_order and len(table.columns) == len(fitted.items):
        return table.renamed(fitted.items)
    if all(map(table.get, fitted.items)):
        return table
    raise InputError(
        f"The array's {plural(len(table.columns), 'column')} cannot be matched to the fit's "
        f"{plural(len(fitted.items), 'item')} by position. Pass a data frame with the columns "
        f"{quoted(fitted.items)}."
    )


def _reshape(table: Table, fitted: Responses, recipe: Recipe, options: Rows) -> Table:
    """Widen and split the input as the fit's own was, if it has the columns for that."""
    boxes = Boxes(recipe.checkboxes, recipe.split)
    long = [name for name in map(table.get, recipe.long) if name]
    if len(long) == 2:
        id = options.id or table.get(recipe.roles.get("id", ""))
        asked = dict.fromkeys(boxes.parent(item) or item for item in fitted.items)
        items = [name for name in asked if not table.get(name)]
        table = widen(table, long, id, [*recipe.where, *where_names(options.where)], items)
    return boxes.within(table).spread(table)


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
    recipe = Recipe.from_json(fitted.reading)
    boxes = Boxes(recipe.checkboxes, recipe.split).within(table)
    stored = [
        [key(code) for code in recipe.stored.get(item) or levels]
        for item, levels in zip(fitted.items, fitted.levels, strict=True)
    ]
    known = {
        name: {*codes, *map(key, levels), *TRUTH, *missing.keys(name)}
        for name, codes, levels in zip(names, stored, fitted.levels, strict=True)
    }
    rest = [*roles.columns, *others, *filter(None, map(table.get, boxes.split))]
    columns, notes = read_without_totals(table, names, rest, roles.named.get("id"), known)
    rows, selection_notes = select(columns, roles)
    notes += selection_notes

    items, ignored, translated, doubtful = [], [], [], []
    for name, item, levels, own in zip(names, fitted.items, fitted.levels, stored, strict=True):
        column, absent = boxes.read(item, columns[name], missing)
        coded, strangers, by_truth = _code(column, levels, own, absent)
        items.append(coded)
        if by_truth:
            translated.append(name)
        if not (column.labels or column.declared) and _labels_mimic_codes(levels, own):
            doubtful.append(name)
        if strangers.any() and (row := column.take(rows).first(strangers)) is not None:
            if parent := boxes.parent(item):
                choices = boxes.split[parent][1:]
                raise _never_seen(replace(column, name=parent), rows[row], choices, choices)
            if len(levels) > 1:
                raise _never_seen(column, rows[row], levels, own)
            ignored.append(name)
    if doubtful:
        notes.append(
            f"{table.name}: the numbers in {listing(doubtful)} are read as the fit's codes, though "
            "its value labels are numbers too. If they are the labels, recode them."
        )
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

    The flag says that it took reading yes as 1, or the like. What a value means follows from the
    fit and from what the column declares, and never from the other rows.
    """
    by_code = {code: level for level, code in reversed(list(enumerate(stored)))}
    by_name = {key(name): level for level, name in reversed(list(enumerate(levels)))}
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
    if column.declared:  # a category is a name
        readings[:2] = as_name, as_code
    if column.labels:  # they show which one reading holds
        readings = [max(readings, key=lambda read: sum(read(code) >= 0 for code in column.labels))]
    # Bare numbers may follow two codings, as 1 does in 1 = No, 2 = Yes and in 0 = No, 1 = Yes.
    # The earlier holds, and the numbers of one that contradicts it are refused.
    for_numbers: list[Callable[[str], int]] = []
    for read in readings:
        pairs = ((read(x), other(x)) for other in for_numbers for x in (*by_code, *by_name))
        if not any(a != b and min(a, b) >= 0 for a, b in pairs):
            for_numbers.append(read)

    def reading(value: str) -> Callable[[str], int]:
        usable = readings if number(value) is None else for_numbers
        return next((read for read in usable if read(value) >= 0), usable[0])

    chosen, coded_missing = list(map(reading, column.values)), column.matches(missing)
    recode = np.where(coded_missing, -1, [r(v) for r, v in zip(chosen, column.values, strict=True)])
    gone = coded_missing | [is_empty(value) for value in column.values]
    item = Item(column, levels, tuple(stored), recode.astype(np.int16), declared=True)
    translated = any(chosen[v] is as_truth for v in np.flatnonzero(column.counts * (recode >= 0)))
    return item, (recode < 0) & ~gone, translated


def _labels_mimic_codes(levels: Sequence[str], stored: Sequence[str]) -> bool:
    return any(key(a) != code and key(a) in stored for a, code in zip(levels, stored, strict=True))


def _never_seen(
    column: Column, row: int, levels: Sequence[str], codes: Sequence[str]
) -> InputError:
    pairs = zip(levels, codes, strict=True)
    known = (quote(a) if key(a) == key(code) else f"{quote(a)} (code {code})" for a, code in pairs)
    value = column.shown(column.cell(row))
    fix = f"Recode it as one of those, or declare it with {option('missing')}."
    if key(value) in TRUTH and all(key(level) in TRUTH for level in levels):
        fix = "The whole column seems to be coded otherwise: write it in those words or codes."
    return InputError(
        f"{column.place(row)}: the level {quote(value)} was never seen in the fit, whose levels "
        f"are {listing(known, 12)}. {fix}"
    )
