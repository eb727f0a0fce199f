"""The one form that every file and frame takes before it is interpreted."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..errors import InputError
from ..wording import option, quote, suggest
from .cells import clean, fold, is_empty, key, number, spell


@dataclass(frozen=True)
class Places:
    """Where the rows are in the input, for messages."""

    source: str
    unit: str  # "line" or "row"
    numbers: np.ndarray  # (N,) counted from 1

    def of(self, row: int) -> str:
        return f"{self.unit} {self.numbers[row]}"

    def repeated(self, times: int) -> "Places":
        """For several columns of the input, end to end."""
        return replace(self, numbers=np.tile(self.numbers, times))


@dataclass(frozen=True)
class Column:
    """A column as its distinct values and an index, so that text is examined once a value."""

    name: str
    values: list[str]  # (V,) "" is an empty cell
    index: np.ndarray  # (N,) into values
    places: Places
    declared: bool = False  # whether values are categories, in order, used or not
    ordered: bool = False  # whether that order is stated to be a scale's
    labels: Mapping[str, str] = field(default_factory=dict)  # value labels, by the value's key

    @cached_property
    def counts(self) -> np.ndarray:
        """(V,) how many rows hold each value."""
        return np.bincount(self.index, minlength=len(self.values))

    def shown(self, value: str) -> str:
        """A value as the user knows it: by its label if it has one."""
        return self.labels.get(key(value)) or clean(value)

    def matches(self, keys: Iterable[str]) -> np.ndarray:
        """(V,) which values are among `keys`. A key that is no code may be a value label."""
        held = [key(value) for value in self.values]
        wanted = set(keys)
        as_label = wanted.difference(held, self.labels)
        wanted.update(code for code, label in self.labels.items() if key(label) in as_label)
        return np.array([k in wanted for k in held], dtype=bool)

    def is_missing(self, codes: Collection[str] = ()) -> np.ndarray:
        """(V,) which values are empty, as "" and "NA" are, or among the keys `codes`."""
        empty = np.array([is_empty(value) for value in self.values], dtype=bool)
        return empty | self.matches(codes) if codes else empty

    def blank_rows(self) -> np.ndarray:
        """(N,) which rows hold nothing at all, not even "NA"."""
        return np.array([not clean(value) for value in self.values], dtype=bool)[self.index]

    def used_values(self) -> list[str]:
        """The values that some row holds."""
        return [value for value, count in zip(self.values, self.counts, strict=True) if count]

    def take(self, rows: np.ndarray) -> "Column":
        places = replace(self.places, numbers=self.places.numbers[rows])
        return replace(self, index=self.index[rows], places=places)

    def first(self, flagged: np.ndarray) -> int | None:
        """The first row that holds one of the values flagged in (V,)."""
        hits = flagged[self.index]
        return int(hits.argmax()) if hits.any() else None

    def cell(self, row: int) -> str:
        return self.values[self.index[row]]

    def place(self, row: int | None = None) -> str:
        line = "" if row is None else f", {self.places.of(row)}"
        return f"{self.places.source}{line}, column {quote(self.name)}"


@dataclass(frozen=True)
class Table:
    """An input whose header has been read, and whose cells are loaded on request."""

    name: str  # for messages
    columns: tuple[str, ...]  # may repeat; "" is a column with neither a name nor values
    n_rows: int  # no fewer than there are
    # The columns at these positions: their first so many rows, or with None all of them.
    load: Callable[[Sequence[int], int | None], list[Column]]
    file: str = ""  # the file's name, without its folder
    aside: frozenset[str] = frozenset()  # items only if asked for: an index, or a nameless column
    labels: Mapping[str, str] = field(default_factory=dict)  # longer names of columns
    notes: tuple[str, ...] = ()
    positional: bool = False  # an array: its columns may be given by number, from 0
    found_header: bool = False  # whether a row of cells was taken to be the header
    headless: bool = False  # whether a file has no header, and took the names that were given
    subheadings: tuple[str, ...] = ()  # the texts of further header rows
    coded: bool = False  # whether the cells are levels that were read before
    guessed: str = ""  # the encoding, if nothing in the file proves it

    @cached_property
    def _positions(self) -> dict[str, list[int]]:
        positions = defaultdict(list)
        for position, name in enumerate(self.columns):
            if name:
                positions[fold(name)].append(position)
        return dict(positions)

    def get(self, name: object) -> str | None:
        """The column that a user means by `name`. Case matters only between two columns."""
        if self.positional and isinstance(name, int | np.integer):
            position = int(name)
            return self.columns[position] if 0 <= position < len(self.columns) else None
        text = clean(spell(name))
        alike = {self.columns[i] for i in self._positions.get(fold(text), ())}
        if text in alike:
            return text
        return alike.pop() if len(alike) == 1 else None

    def find(self, name: object, asker: str) -> str:
        """As `get`, refusing a name that is not there. `asker` says where the name came from."""
        if (column := self.get(name)) is None:
            raise InputError(
                f"{asker} names {quote(spell(name))}, but {self.name} has no such column. "
                + suggest(spell(name), self.columns, "columns")
                + self._encoding_hint(spell(name))
                + self._header_hint()
            )
        return column

    def _encoding_hint(self, name: str) -> str:
        if name.isascii():
            return ""
        guess = f" (this one was read as {self.guessed})" if self.guessed else ""
        return (
            f" If letters show wrongly, save the files as UTF-8{guess}, or give "
            f"{option('encoding')}."
        )

    def _header_hint(self) -> str:
        if not self.found_header or all(number(name) is None for name in self.columns):
            return ""
        return (
            f" If the file has no header, name all {len(self.columns)} columns in order with "
            f"{option('items')}."
        )

    def renamed(self, names: Sequence[str]) -> "Table":
        def load(positions: Sequence[int], top: int | None) -> list[Column]:
            columns = zip(positions, self.load(positions, top), strict=True)
            return [replace(column, name=names[i]) for i, column in columns]

        return replace(self, columns=tuple(names), load=load)

    def read(self, names: Iterable[str], top: int | None = None) -> dict[str, Column]:
        """Load these columns, and no others."""
        wanted = {}
        for name in names:
            first, *others = (i for i in self._positions[fold(name)] if self.columns[i] == name)
            if others:
                raise InputError(
                    f"{self.name}: the column name {quote(name)} is repeated (columns {first + 1} "
                    f"and {others[0] + 1}). Rename or remove one of them; if the header row is "
                    f"missing, add one, or name every column in order with {option('items')}."
                )
            wanted[name] = first
        columns = self.load(list(wanted.values()), top)
        if not len(columns[0].index):
            raise InputError(f"{self.name} has a header but no rows. It needs one row a person.")
        return dict(zip(wanted, columns, strict=True))


def compact(index: np.ndarray, n_values: int) -> np.ndarray:
    """An index in the smallest type that holds it: usually one byte a cell."""
    return index.astype(np.min_scalar_type(n_values), copy=False)
