"""Data in memory: pandas and polars frames, arrays, and plain Python."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from ..wording import quote
from .cells import clean, spell
from .limits import check_size
from .table import Column, Places, Table, compact


def open_memory(source: Any) -> Table:
    if isinstance(source, pd.DataFrame):
        return from_pandas(source, "the data frame")
    if type(source).__module__.startswith("polars") and hasattr(source, "lazy"):
        return _from_polars(source.lazy().collect())
    if hasattr(source, "to_pandas"):
        return open_memory(source.to_pandas())
    if isinstance(source, pd.Series):  # one person
        return from_pandas(pd.DataFrame([source.to_dict()]), "the row")
    try:
        if isinstance(source, Mapping):
            one_row = all(np.ndim(value) == 0 for value in source.values())
            return from_pandas(pd.DataFrame([source] if one_row else source), "the data")
        records = isinstance(source, list) and source and isinstance(source[0], Mapping)
        if records or getattr(getattr(source, "dtype", None), "names", None):
            return from_pandas(pd.DataFrame(source), "the data")
    except (TypeError, ValueError) as error:
        raise InputError(f"The data do not form a table: {error}.") from error
    return _from_array(source)


def from_codes(name: str, columns: Sequence[str], codes: np.ndarray, levels: Sequence) -> Table:
    coded = zip(columns, map(pd.Categorical.from_codes, codes.T, levels), strict=True)
    return replace(from_pandas(pd.DataFrame(dict(coded)), name), coded=True)


def from_pandas(frame: pd.DataFrame, name: str) -> Table:
    """A named index counts as a column, so that it can be the id; it is no item by default."""
    if frame.shape[1] == 0:
        raise InputError(f"{name} is empty. It needs one column an item and one row a person.")
    index = [n for n in frame.index.names if n is not None and n not in frame.columns]
    names = tuple(clean(spell(n)) for n in (*frame.columns, *index))
    nameless = [n for n in names if re.fullmatch(r"Unnamed: \d+", n)]  # as read_csv calls them

    def load(positions: Sequence[int], top: int | None) -> list[Column]:
        rows = frame.iloc[:top]
        places, width = numbered(name, len(rows)), rows.shape[1]
        series = (
            rows.iloc[:, i] if i < width else rows.index.get_level_values(index[i - width])
            for i in positions
        )
        return [to_column(names[i], s, places) for i, s in zip(positions, series, strict=True)]

    return Table(
        name, names, len(frame), load, aside=frozenset((*names[frame.shape[1] :], *nameless))
    )


def to_column(name: str, cells: Any, places: Places) -> Column:
    """Any one-dimensional pandas or NumPy values."""
    declared = isinstance(cells.dtype, pd.CategoricalDtype)
    if declared:
        categorical = pd.Categorical(cells)
        index, distinct = categorical.codes.astype(np.int64), categorical.categories
    else:
        try:
            index, distinct = pd.factorize(cells)
        except (TypeError, NotImplementedError):
            raise InputError(
                f"{places.source}, column {quote(name)} holds lists or other nested values. "
                "Give each cell one answer, or leave the column out."
            ) from None
    if distinct.dtype == np.float32:  # as Python's floats, 0.1 would be spelled 0.10000000149
        distinct = np.asarray(distinct)
    values = [*map(spell, distinct), ""]
    index = compact(index % len(values), len(values))  # pandas has −1 for no value
    ordered = declared and cells.dtype.ordered
    return Column(name, values, index, places, declared, ordered)


def numbered(name: str, n_rows: int) -> Places:
    return Places(name, "row", np.arange(1, n_rows + 1))


def _from_polars(frame: Any) -> Table:
    name, names = "the data frame", tuple(map(clean, frame.columns))

    def load(positions: Sequence[int], top: int | None) -> list[Column]:
        rows = frame.slice(0, top)
        places = numbered(name, rows.height)
        return [to_column(names[i], _polars_cells(rows.to_series(i)), places) for i in positions]

    return Table(name, names, frame.height, load)


def _polars_cells(series: Any) -> Any:
    """Without `to_pandas`, which needs pyarrow."""
    if type(series.dtype).__name__ == "Enum":  # a polars Categorical declares no order
        return pd.Categorical(series.to_list(), series.dtype.categories.to_list(), ordered=True)
    if series.dtype.is_float() or (series.dtype.is_integer() and not series.null_count()):
        return series.to_numpy()
    return pd.Series(series.to_list(), dtype=object)


def _from_array(source: Any) -> Table:
    if hasattr(source, "toarray"):
        raise InputError("The data are a sparse matrix. Pass its .toarray().")
    array = np.asarray(source, dtype=None if hasattr(source, "shape") else object)
    if array.ndim == 1 and any(np.ndim(cell) for cell in array):
        raise InputError("The rows differ in length. Give None for an answer that is missing.")
    if array.ndim not in (1, 2) or not array.size:
        raise InputError(
            "The data must be a file's path, a data frame, or an array with one row a person "
            f"and one column an item, not {type(source).__name__} of shape {array.shape}."
        )
    array = np.atleast_2d(array)
    check_size("the array", *array.shape)
    mask = np.atleast_2d(np.ma.getmaskarray(source)) if np.ma.isMaskedArray(source) else None
    names = tuple(f"item_{j + 1}" for j in range(array.shape[1]))

    def cells(j: int) -> np.ndarray:
        return array[:, j] if mask is None else np.where(mask[:, j], np.array(None), array[:, j])

    def load(positions: Sequence[int], top: int | None) -> list[Column]:
        places = numbered("the array", len(array[:top]))
        return [to_column(names[j], cells(j)[:top], places) for j in positions]

    return Table("the array", names, len(array), load, positional=True)
