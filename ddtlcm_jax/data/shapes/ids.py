"""People's ids. They are text, and are compared exactly: 007 is not 7."""

import re

import numpy as np

from ...errors import InputError
from ...readers.cells import key
from ...readers.table import Column
from ...wording import option, quote

_WAS_FLOAT = re.compile(r"[0-9]+[.,]0{1,2}|[0-9]+\.0+|[0-9](\.[0-9]+)?[eE]\+[0-9]+")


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
    if len(set(ids)) < len(ids):
        first_row: dict[str, int] = {}
        row = next(row for row, id in enumerate(ids) if first_row.setdefault(id, row) != row)
        raise InputError(
            f"{column.place(row)}: the id {quote(ids[row])} is repeated, from "
            f"{column.places.of(first_row[ids[row]])}. If a person's rows are recalls, name the "
            f"column that numbers them with {option('occasion')}. Otherwise remove the repeat, "
            f"select one visit with {option('where')}, or name another column with --id."
        )
    return ids.astype(str)


def id_numbers(column: Column) -> np.ndarray:
    """(rows,) whole numbers from 0, which are equal where the ids are."""
    _, by_value = np.unique([value.strip() for value in column.values], return_inverse=True)
    return by_value[column.index]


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


def comparable(*lists: list[str]) -> tuple[list[str], ...]:
    """Ids that passed through a float, as 83000.0 or 1e+05, made whole, unless that merges any."""
    whole = tuple([key(id) if _WAS_FLOAT.fullmatch(id) else id for id in ids] for ids in lists)
    return whole if all(len(set(ids)) == len(ids) for ids in whole) else lists
