"""R's .rds and .RData: a data frame, with its factors and haven's labels.

Only the columns asked for are converted, so whatever else a workspace holds does no harm.
"""

import warnings
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ..errors import InputError, require
from ..wording import option, quote, quoted
from .cells import clean, fold, key, spell
from .encoding import Opener
from .frames import numbered, to_column
from .limits import check_size
from .table import Column, Table

Node: TypeAlias = Any  # an object as rdata parses it; that library is optional


def open_r(
    opener: Opener,
    name: str,
    expected: Collection[str],
    sheet: str | int | None,
    encoding: str | None,
) -> Table:
    rdata = require("rdata", "r", f"Reading {name}")
    with opener() as file:
        content = file.read()
    with _refusing_damage(name):
        parsed = rdata.parser.parse_data(content)
    codec = encoding or parsed.extra.encoding or "utf-8"

    def convert(node: Node) -> Any:
        with _refusing_damage(name):
            bare = replace(_target(node), attributes=None)
            return rdata.conversion.convert(bare, {}, default_encoding=codec)

    def attribute(node: Node, which: str) -> list:
        vector = _pairs(node.attributes).get(which)
        return [] if vector is None else list(convert(vector))

    objects = _pairs(parsed.object) if content.startswith(b"RD") else {"": parsed.object}
    headers = {
        title: tuple(clean(spell(column)) for column in attribute(node, "names"))
        for title, node in objects.items()
        if "data.frame" in attribute(node, "class")
    }
    title, notes = _choose(headers, name, expected, sheet)
    names, vectors = headers[title], [_target(node) for node in objects[title].value]
    if not names:
        raise InputError(f"{name} is empty. It needs one column an item and one row a person.")
    n_rows = len(vectors[0].value)
    check_size(name, n_rows)

    def column(i: int, top: int | None) -> Column:
        node = vectors[i]
        if node.info.type.name == "VEC" or attribute(node, "dim")[1:] not in ([], [1]):
            raise InputError(
                f"{name}, column {quote(names[i])} holds lists or a matrix. Give each cell one "
                "answer, or leave the column out."
            )
        cells = _cells(convert(node)[:top], lambda which: attribute(node, which))
        labels = {}
        if (codes := _pairs(node.attributes).get("labels")) is not None:
            texts = (clean(spell(text)) for text in attribute(codes, "names"))
            labels = dict(zip((key(spell(x)) for x in convert(codes)), texts, strict=False))
        labels = {code: text for code, text in labels.items() if code and text}
        return replace(to_column(names[i], cells, numbered(name, len(cells))), labels=labels)

    def load(positions: Sequence[int], top: int | None) -> list[Column]:
        return [column(i, top) for i in positions]

    described = zip(names, (attribute(node, "label") for node in vectors), strict=True)
    labels = {n: text for n, label in described if label and (text := clean(spell(label[0])))}
    return Table(name, names, n_rows, load, labels=labels, notes=notes)


def _cells(values: np.ndarray, attribute: Callable[[str], list]) -> Any:
    """A vector as R shows it, given its class."""
    kinds = attribute("class")
    if "factor" in kinds:
        levels = [spell(level) for level in attribute("levels")]  # NA, as a level, is empty
        return pd.Categorical.from_codes(np.ma.filled(values, 0) - 1, levels, "ordered" in kinds)
    if "integer64" in kinds:  # whole numbers in a double's bits
        values = np.ma.masked_equal(values.astype(np.float64).view(np.int64), -(2**63))
    if np.ma.isMaskedArray(values):
        values = np.where(np.ma.getmaskarray(values), np.array(None), np.ma.getdata(values))
    cells = pd.Series(values)
    if "Date" in kinds or "POSIXct" in kinds:
        return pd.to_datetime(cells.astype(float), unit="D" if "Date" in kinds else "s")
    declared = cells.isin(attribute("na_values"))  # SPSS's missing values, as haven keeps them
    if bounds := attribute("na_range"):
        declared |= cells.astype(float).between(*bounds)
    return cells.mask(declared) if declared.any() else cells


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


def _pairs(node: Node) -> dict[str, Node]:
    """A pairlist by its tags: an object's attributes, or a workspace's objects."""
    by_tag = {}
    while node is not None and node.info.type.name == "LIST":
        tag, (value, node) = _target(node.tag), node.value
        by_tag[spell(tag.value.value)] = _target(value)
    return by_tag


def _target(node: Node) -> Node:
    """R writes an object once, and refers to it thereafter."""
    return node.referenced_object or node


@contextmanager
def _refusing_damage(name: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of suffixes and classes, which are handled here
            yield
    except MemoryError:
        raise
    except Exception as error:  # the parser reports damage through many kinds of exception
        raise InputError(
            f"{name} cannot be read as an R file ({error}). Copy it again, or save the data "
            "frame alone, with saveRDS or write.csv."
        ) from error
