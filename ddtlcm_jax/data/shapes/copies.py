"""Imputed data: several copies of the rows, one under another, numbered in a column."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from ...errors import InputError
from ...readers.table import Column, Table
from ...wording import option, plural, quote
from ..arguments import Assigned
from ..columns import as_categories, value_numbers
from .ids import in_order_of_appearance

MAX_COPIES = 200  # by judgement: twice the most that studies use; a column with more is an id
_FEWEST_PEOPLE = 10  # different rows, by judgement: fewer may recur in step by design


def split_copies(table: Table, name: str, missing: Assigned) -> tuple[dict[str, Table], list[str]]:
    """A table for each imputed copy, by its number in the column `name`; and notes."""
    column = table.read([name])[name]
    rows = _rows_by_copy(column)

    notes = []
    if "0" in rows and _is_unimputed(table, rows, missing):
        del rows["0"]
        notes.append(
            f"{column.place()}: copy 0 has empty cells that the others fill, so it is taken for "
            "the data before imputation, and is set aside."
        )
    if len(rows) < 2:
        raise InputError(
            f"{column.place()} numbers only one imputed copy, and pooling needs two or more. "
            f"Stack all the copies in one file, or leave out {option('imputation')}."
        )

    @cache
    def load_whole(positions: tuple[int, ...]) -> list[Column]:
        return table.load(positions, None)

    def copy_at(its_rows: np.ndarray) -> Table:
        def load(positions: Sequence[int], top: int | None) -> list[Column]:
            return [whole.take(its_rows[:top]) for whole in load_whole(tuple(positions))]

        return replace(table, n_rows=len(its_rows), load=load)

    return {number: copy_at(its_rows) for number, its_rows in rows.items()}, notes


def _rows_by_copy(column: Column) -> dict[str, np.ndarray]:
    if (n_values := np.count_nonzero(column.counts)) > MAX_COPIES:
        raise InputError(
            f"{column.place()} has {n_values:,} different values, and the limit is {MAX_COPIES} "
            f"copies. For {option('imputation')}, name the column that numbers the copies."
        )
    numbers = as_categories(column, set())
    if (row := column.first(numbers.recode < 0)) is not None:
        raise InputError(
            f"{column.place(row)}: the number of the copy is empty. Fill it in, or delete the row."
        )
    held = np.flatnonzero(numbers.counts)
    rows = {numbers.keys[level]: np.flatnonzero(numbers.codes == level) for level in held}

    first, *others = rows
    for other in others:
        if len(rows[other]) != len(rows[first]):
            raise InputError(
                f"{column.place()}: copy {quote(first)} has {plural(len(rows[first]), 'row')}, but "
                f"copy {quote(other)} has {len(rows[other]):,}. Each copy must hold everyone, "
                "even those with nothing imputed. In Stata, first run 'mi convert flong'."
            )
    return rows


def _is_unimputed(table: Table, rows: dict[str, np.ndarray], missing: Assigned) -> bool:
    """Whether copy 0 is the original, as mice, Stata and SPSS write it. Others count from 0."""
    others = [its_rows for number, its_rows in rows.items() if number != "0"]
    for column in table.load(range(len(table.columns)), None):
        is_empty = column.is_missing(missing.for_variable(column.name))[column.index]
        if others and all(is_empty[rows["0"]].sum() > is_empty[x].sum() for x in others):
            return True
    return False


def stacked(copies: Sequence[Column]) -> Column:
    """One column, with the rows of each copy in turn, so that all of them are coded alike."""
    first = copies[0]
    if len(copies) == 1:
        return first
    places = replace(first.places, numbers=np.concatenate([x.places.numbers for x in copies]))
    if all(copy.values == first.values for copy in copies):
        return replace(first, index=np.concatenate([x.index for x in copies]), places=places)

    place_of: dict[str, int] = {}
    indices = []
    for copy in copies:
        by_value = [place_of.setdefault(value, len(place_of)) for value in copy.values]
        indices.append(np.array(by_value)[copy.index])
    return replace(first, values=list(place_of), index=np.concatenate(indices), places=places)


def guess_copies(table: Table, identifying: Sequence[str]) -> str | None:
    """A column that numbers copies: each of its values has the same rows, by `identifying`."""
    if not identifying:
        return None
    numbers = map(value_numbers, table.read(identifying).values())
    identity, _ = in_order_of_appearance(*numbers)
    repeats = np.bincount(identity)
    common_factor = np.gcd.reduce(repeats)
    if common_factor == 1 or len(repeats) < _FEWEST_PEOPLE:
        return None

    for column in table.load(range(len(table.columns)), None):
        n_copies = np.count_nonzero(column.counts)
        if not 2 <= n_copies <= MAX_COPIES or common_factor % n_copies or not column.name:
            continue
        parts = [identity[column.index == value] for value in np.flatnonzero(column.counts)]
        if all(np.array_equal(part, parts[0]) for part in parts):
            return column.name
    return None
