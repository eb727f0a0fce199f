"""People's ids, which are compared by the rule of `survey.identifiers`."""

import numpy as np

from ...errors import InputError
from ...readers.cells import fold, key, number
from ...readers.table import Column
from ...survey.identifiers import identifier, is_rounded
from ...wording import option, quote


def read_ids(column: Column | None, rows: np.ndarray) -> np.ndarray:
    """(N,) the ids in these rows, or with no column their numbers from 1. Each must be unique."""
    if column is None:
        n_digits = len(str(rows.max() + 1))
        return (rows + 1).astype(f"U{n_digits}")
    column = column.take(rows)
    texts = np.array([value.strip() for value in column.values], dtype=object)
    if (row := column.first(texts == "")) is not None:
        raise InputError(
            f"{column.place(row)}: the id is empty. Give every person an id, or delete the "
            "row if it is not a person."
        )
    ids = texts[column.index]
    person, first_row = in_order_of_appearance(id_numbers(column))
    if len(first_row) < len(ids):
        row = int((first_row[person] != np.arange(len(ids))).argmax())
        if is_rounded(ids[row]):
            raise InputError(_on_rounding(column, row))
        raise InputError(
            f"{column.place(row)}: the id {quote(ids[row])} is repeated, from "
            f"{column.places.of(first_row[person[row]])}. If a person's rows are recalls, name the "
            f"column that numbers them with {option('occasion')}; if they are foods, give "
            f"{option('sum')}. Otherwise remove the repeat, "
            f"select one visit with {option('where')}, or name another column with --id."
        )
    return ids.astype(str)


def id_numbers(column: Column) -> np.ndarray:
    """(rows,) whole numbers from 0, which are equal where the ids are."""
    number_of: dict[str, int] = {}
    by_value = np.array(
        [number_of.setdefault(identifier(value), len(number_of)) for value in column.values]
    )
    return by_value[column.index]


def code_numbers(column: Column) -> np.ndarray:
    """As `id_numbers`, for occasions and items: 1.10 is not 1.1, but "Fish" is "fish"."""
    codes = [key(v) if number(v) is None else identifier(fold(v)) for v in column.values]
    _, by_value = np.unique(codes, return_inverse=True)
    return by_value[column.index]


def rounded_notes(column: Column) -> list[str]:
    """For a column of ids, strata or clusters."""
    row = column.first(np.array([is_rounded(value) for value in column.values]))
    return [] if row is None else [_on_rounding(column, row)]


def _on_rounding(column: Column, row: int) -> str:
    return (
        f"{column.place(row)}: {quote(column.cell(row))} seems to have been rounded by a "
        "spreadsheet, so that values which differed are now taken for one. Export the column "
        "again from its source, as text."
    )


def in_order_of_appearance(*columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Number the U combinations of some (rows,) whole numbers, in the order that they first occur.

    Returns each row's number (rows,), and each combination's first row (U,).
    """
    combination = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        pairs = combination * (column.max(initial=0) + 1) + column
        _, first_row, combination = np.unique(pairs, return_index=True, return_inverse=True)
    rank = np.argsort(np.argsort(first_row))
    return rank[combination], np.sort(first_row)
