"""R's .rds and .RData: a data frame, with its factors and haven's labels.

Only the columns asked for are converted, so whatever else a workspace holds does no harm.
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta, tzinfo
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from ..errors import InputError
from ..wording import option, quote, quoted
from .cells import clean, fold, key, spell
from .encoding import Opener
from .frames import numbered, to_column
from .limits import check_size
from .r_objects import RObject, Type, unserialize
from .table import Column, Table

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_DAY = 86_400  # seconds


def open_r(
    opener: Opener,
    name: str,
    expected: Collection[str],
    sheet: str | int | None,
    encoding: str | None,
) -> Table:
    with opener() as file:
        content = file.read()
    try:
        objects = unserialize(content, name, encoding)
    except InputError:
        raise
    except RecursionError:
        raise InputError(
            f"{name} holds an object that is nested too deeply to pass over. Save the data frame "
            "alone, with saveRDS or write.csv."
        ) from None
    except (ValueError, LookupError, TypeError, OverflowError) as error:
        raise InputError(
            f"{name} cannot be read as an R file ({error}). Copy it again, or save the data "
            "frame alone, with saveRDS or write.csv."
        ) from error

    headers = {
        title: tuple(clean(spell(column)) for column in saved.attribute("names"))
        for title, saved in objects.items()
        if saved.type == Type.LIST and "data.frame" in saved.attribute("class")
    }
    title, notes = _choose(headers, name, expected, sheet)
    names, vectors = headers[title], objects[title].value
    if not names:
        raise InputError(f"{name} is empty. It needs one column an item and one row a person.")
    n_rows = max(len(vector.value) if _is_plain(vector) else 0 for vector in vectors)
    check_size(name, n_rows)

    def column(i: int, top: int | None) -> Column:
        vector = vectors[i]
        if not _is_plain(vector):
            raise InputError(
                f"{name}, column {quote(names[i])} holds lists or a matrix. Give each cell one "
                "answer, or leave the column out."
            )
        try:
            cells = _cells(np.asanyarray(vector.value[:top]), vector.attribute)
        except (ValueError, LookupError, TypeError) as error:
            raise InputError(
                f"{name}, column {quote(names[i])} does not hold what its class says ({error}). "
                "Convert it in R, or leave the column out."
            ) from error
        places = numbered(name, len(cells))
        return replace(to_column(names[i], cells, places), labels=_value_labels(vector))

    def load(positions: Sequence[int], top: int | None) -> list[Column]:
        return [column(i, top) for i in positions]

    described = zip(names, (vector.attribute("label") for vector in vectors), strict=True)
    labels = {n: text for n, label in described if label and (text := clean(spell(label[0])))}
    return Table(name, names, n_rows, load, labels=labels, notes=notes)


def _is_plain(column: RObject) -> bool:
    """Whether it has one value a row."""
    is_vector = isinstance(column.value, np.ndarray | range)
    return is_vector and column.attribute("dim")[1:] in ([], [1])


def _value_labels(column: RObject) -> dict[str, str]:
    """haven keeps them as a vector of the codes, whose names are the labels."""
    if "labels" not in column.attributes:
        return {}
    codes = (key(spell(code)) for code in column.attribute("labels"))
    texts = (clean(spell(text)) for text in column.attributes["labels"].attribute("names"))
    return {code: text for code, text in zip(codes, texts, strict=False) if code and text}


def _cells(values: np.ndarray, attribute: Callable[[str], list]) -> Any:
    """A vector as R shows it, given its class."""
    kinds = attribute("class")
    if "factor" in kinds:
        levels = [spell(level) for level in attribute("levels")]  # NA, as a level, is empty
        place = {level: at for at, level in enumerate(dict.fromkeys(levels))}  # one may recur
        recode = np.array([-1, *(place[level] for level in levels)])
        codes = recode[np.ma.filled(values, 0).clip(0)]
        return pd.Categorical.from_codes(codes, list(place), "ordered" in kinds)
    if "integer64" in kinds:  # whole numbers in a double's bits
        values = np.ma.masked_equal(values.astype(np.float64).view(np.int64), -(2**63))
    if np.ma.isMaskedArray(values):
        values = np.where(np.ma.getmaskarray(values), np.array(None), np.ma.getdata(values))
    cells = pd.Series(values)
    if "Date" in kinds:
        return _times(np.floor(cells.astype(float)) * _DAY, UTC)
    if "POSIXct" in kinds:
        return _times(cells.astype(float), _zone(attribute("tzone")))
    declared = cells.isin(attribute("na_values"))  # SPSS's missing values, as haven keeps them
    if bounds := attribute("na_range"):
        known = cells.dropna().astype(str if isinstance(bounds[0], str) else float)
        declared |= known.between(*bounds).reindex(cells.index, fill_value=False)
    return cells.mask(declared) if declared.any() else cells


def _zone(tzone: list) -> tzinfo:
    """With none, R shows the time of the machine that it is on. UTC reads alike on every one."""
    try:
        return ZoneInfo(tzone[0])
    except (LookupError, ValueError, TypeError, OSError):
        return UTC


def _times(seconds: pd.Series, zone: tzinfo) -> pd.Series:
    """As text, by the clocks of `zone`. What no calendar has, such as Inf, stays a number."""

    def shown(elapsed: float) -> str:
        try:
            time = (_EPOCH + timedelta(seconds=elapsed)).astimezone(zone)
        except OverflowError:
            return spell(elapsed)
        return spell(time.replace(tzinfo=None))

    return seconds.map({elapsed: shown(elapsed) for elapsed in seconds.dropna().unique()})


def _choose(
    headers: dict[str, tuple[str, ...]],
    name: str,
    expected: Collection[str],
    sheet: str | int | None,
) -> tuple[str, tuple[str, ...]]:
    """The frame that is named, or else the one with most of the names expected; and notes."""
    if not headers:
        raise InputError(
            f'{name} holds no data frame. In R, save one: saveRDS(as.data.frame(x), "diet.rds").'
        )
    if sheet is not None:
        if not isinstance(sheet, str) or sheet not in headers:
            fix = "Leave out {}." if "" in headers else "Give {} one of: "
            raise InputError(
                f"{name} has no data frame named {sheet!r}. {fix.format(option('sheet'))}"
                + quoted(filter(None, headers), 12)
            )
        return sheet, ()
    wanted = set(map(fold, expected))
    hits = {title: len(wanted.intersection(map(fold, names))) for title, names in headers.items()}
    best, *rivals = (title for title in hits if hits[title] == max(hits.values()))
    note = f"read the data frame {quote(best)}, not {quoted(rivals)}"
    return best, (f"{name}: {note}. Choose with {option('sheet')}.",) if rivals else ()
