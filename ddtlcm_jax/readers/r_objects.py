"""R's serialisation, versions 2 and 3, as a tree of plain values. Nothing in it is run.

The format is described in the manual R Internals, under "Serialization Formats". No object states
its size in bytes, so to reach a data frame we must walk through all that is saved before it: a
model's formulas, functions, byte code and environments. Of those we keep nothing.
"""

import codecs
import io
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, Literal

import numpy as np

from .cells import spell
from .limits import MAX_ROWS, check_size

_NA_INTEGER = -(2**31)
_MAX_CALLS = 100_000  # by judgement: each level of an object takes up to 4 nested calls
# The bits of an object's first integer, above its type.
_HAS_ATTRIBUTES, _HAS_TAG, _IS_LATIN1, _IS_UTF8 = 1 << 9, 1 << 10, 1 << 14, 1 << 15


class Type(IntEnum):
    """R's own numbers. Those from 238 occur only in files."""

    SYMBOL = 1
    PAIRLIST = 2
    FUNCTION = 3
    ENVIRONMENT = 4
    PROMISE = 5
    CALL = 6
    SPECIAL = 7
    BUILTIN = 8
    STRING = 9
    LOGICAL = 10
    INTEGER = 13
    DOUBLE = 14
    COMPLEX = 15
    CHARACTER = 16
    DOTS = 17
    LIST = 19
    EXPRESSION = 20
    BYTE_CODE = 21
    POINTER = 22
    WEAK_REFERENCE = 23
    RAW = 24
    S4 = 25
    COMPACT = 238  # "ALTREP", such as 1:n
    PAIRLIST_WITH_ATTRIBUTES = 239
    CALL_WITH_ATTRIBUTES = 240
    BASE_ENVIRONMENT = 241
    EMPTY_ENVIRONMENT = 242
    CODE_REFERENCE = 243
    CODE_DEFINITION = 244
    PERSISTENT = 247
    PACKAGE = 248
    NAMESPACE = 249
    BASE_NAMESPACE = 250
    MISSING_ARGUMENT = 251
    UNBOUND = 252
    GLOBAL_ENVIRONMENT = 253
    NULL = 254
    REFERENCE = 255


_PAIRS = {Type.PAIRLIST, Type.FUNCTION, Type.PROMISE, Type.CALL, Type.DOTS}
_NAMED_ENVIRONMENTS = {Type.PERSISTENT, Type.PACKAGE, Type.NAMESPACE}
_WITHOUT_CONTENT = {
    *(Type.NULL, Type.UNBOUND, Type.MISSING_ARGUMENT, Type.S4, Type.BASE_NAMESPACE),
    *(Type.BASE_ENVIRONMENT, Type.EMPTY_ENVIRONMENT, Type.GLOBAL_ENVIRONMENT),
}
_CODE_WITH_ATTRIBUTES = {Type.PAIRLIST_WITH_ATTRIBUTES, Type.CALL_WITH_ATTRIBUTES}
_CODE = {Type.PAIRLIST, Type.CALL, Type.CODE_DEFINITION, Type.CODE_REFERENCE}
_CODE |= _CODE_WITH_ATTRIBUTES


@dataclass
class RObject:
    """An object of R's. Its `value` is one of these:

    - a vector's: an array (n,), in which NA is NaN, masked, or for text None. 1:n is a range,
      and a range stands in for text that is too long to be a column;
    - a list's: its objects. A pairlist's: pairs of a name and an object;
    - a symbol's: its name;
    - anything else's: None.
    """

    type: Type
    value: Any = None
    attributes: dict[str, "RObject"] = field(default_factory=dict)

    def attribute(self, name: str) -> list:
        """The values of an attribute that is a vector; none if it is absent."""
        vector = self.attributes[name].value if name in self.attributes else None
        return list(vector) if isinstance(vector, np.ndarray | range) else []


def unserialize(content: bytes, name: str, encoding: str | None) -> dict[str, RObject]:
    """A workspace's objects by their names; or the one of an .rds file, under ""."""
    file = io.BytesIO(content)
    is_workspace = content.startswith(b"RD")
    if is_workspace:
        file.readline()
    form = file.readline(3).strip()
    if form not in (b"X", b"B", b"A"):
        raise ValueError("it does not begin as R's files do")
    stream = _Text(file) if form == b"A" else _Binary(file, "big" if form == b"X" else "little")
    version, _written_by, _readable_by = (stream.integer() for _ in range(3))
    if version not in (2, 3):
        raise ValueError(f"its format has the unknown version {version}")
    native = stream.string(stream.integer()).decode() if version == 3 else "utf-8"
    with _deep_recursion():
        whole = _Reader(stream, name, encoding or native, is_workspace).object()
    return dict(whole.value or ()) if is_workspace else {"": whole}


@contextmanager
def _deep_recursion() -> Iterator[None]:
    """A formula nests a level for each term. Since Python 3.11, such calls use no C stack."""
    usual = sys.getrecursionlimit()
    sys.setrecursionlimit(max(usual, _MAX_CALLS))
    try:
        yield
    finally:
        sys.setrecursionlimit(usual)


@dataclass(frozen=True)
class _Binary:
    """R's usual form is big-endian. With `xdr = FALSE` it is the machine's own."""

    file: io.BytesIO
    order: Literal["big", "little"]

    def string(self, n_bytes: int) -> bytes:
        content = self.file.read(n_bytes)
        if len(content) != n_bytes:
            raise ValueError("it is cut short")
        return content

    def integer(self) -> int:
        return int.from_bytes(self.string(4), self.order, signed=True)

    def numbers(self, n: int, dtype: type) -> np.ndarray:
        stored = np.dtype(dtype).newbyteorder(self.order)
        return np.frombuffer(self.string(n * stored.itemsize), stored).astype(dtype)


@dataclass(frozen=True)
class _Text:
    """The form of `ascii = TRUE`, with a value on each line."""

    file: io.BytesIO

    def string(self, n_bytes: int) -> bytes:
        escaped = self._line().replace(rb"\?", b"?")  # as in C
        return codecs.decode(escaped, "unicode_escape").encode("latin-1")

    def integer(self) -> int:
        line = self._line()
        return _NA_INTEGER if line == b"NA" else int(line)

    def numbers(self, n: int, dtype: type) -> np.ndarray:
        readers: dict[type, Callable[[], float]] = {
            np.int32: self.integer,
            np.float64: self._double,
            np.uint8: lambda: int(self._line(), 16),
        }
        return np.array([readers[dtype]() for _ in range(n)], dtype)

    def _double(self) -> float:
        text = self._line().decode()
        if text == "NA":
            return np.nan
        return float.fromhex(text) if "x" in text else float(text)

    def _line(self) -> bytes:
        if not (line := self.file.readline()):
            raise ValueError("it is cut short")
        return line.strip()


@dataclass
class _Reader:
    stream: _Binary | _Text
    name: str  # the file's
    encoding: str  # of strings that state none
    is_workspace: bool  # if so, a long vector may be no part of the table
    # R writes a symbol or an environment once, and thereafter its place in this list.
    shared: list[RObject] = field(default_factory=list)

    def object(self, flags: int | None = None) -> RObject:
        """The next object. `flags` is its first integer, if that has been read."""
        if flags is None:
            flags = self.stream.integer()
        kind = Type(flags & 0xFF)
        if kind == Type.REFERENCE:
            place = flags >> 8 or self.stream.integer()
            return self.shared[place - 1]
        if kind in _PAIRS:
            return RObject(kind, self._pairs(flags))
        if kind == Type.COMPACT:
            return self._compact()

        read = RObject(kind)
        if kind in (Type.SYMBOL, Type.ENVIRONMENT, Type.POINTER, Type.WEAK_REFERENCE):
            self.shared.append(read)
        read.value = self._value(kind, flags)
        if kind in _NAMED_ENVIRONMENTS:
            self.shared.append(read)
        if flags & _HAS_ATTRIBUTES:
            read.attributes = self._attributes()
        return read

    def _value(self, kind: Type, flags: int) -> Any:
        match kind:
            case Type.SYMBOL:
                return self._string(self.stream.integer())
            case Type.STRING:
                return self._string(flags)
            case Type.CHARACTER:
                length = self._n_objects()
                if length > MAX_ROWS:
                    self._skip_strings(length)
                    return range(length)
                strings = [self._string(self.stream.integer()) for _ in range(length)]
                return np.array(strings, dtype=object)
            case Type.LIST | Type.EXPRESSION:
                length = self._n_objects()
                if length > MAX_ROWS:
                    self._skip(length)
                    return []
                return [self.object() for _ in range(length)]
            case Type.LOGICAL | Type.INTEGER:
                numbers = self.stream.numbers(self._length(), np.int32)
                values = numbers != 0 if kind == Type.LOGICAL else numbers
                is_na = numbers == _NA_INTEGER
                return np.ma.array(values, mask=is_na) if is_na.any() else values
            case Type.DOUBLE:
                return self.stream.numbers(self._length(), np.float64)
            case Type.COMPLEX:
                return self.stream.numbers(2 * self._length(), np.float64).view(np.complex128)
            case Type.RAW:
                return self.stream.numbers(self._length(), np.uint8)
        self._pass_over(kind)
        return None

    def _pass_over(self, kind: Type) -> None:
        """What no table is made of."""
        if kind == Type.ENVIRONMENT:
            self.stream.integer()  # whether it is locked
            self._skip(4)  # its parent, frame, hash table and attributes
        elif kind in _NAMED_ENVIRONMENTS:
            self.stream.integer()  # always 0
            self._skip(self._n_objects())
        elif kind == Type.POINTER:
            self._skip(2)  # what it protects, and its tag
        elif kind in (Type.SPECIAL, Type.BUILTIN):
            self.stream.string(self.stream.integer())  # its name
        elif kind == Type.BYTE_CODE:
            self.stream.integer()  # how many of its calls are shared
            self._skip_byte_code()
        elif kind != Type.WEAK_REFERENCE and kind not in _WITHOUT_CONTENT:
            raise ValueError(f"an object of type {kind} is out of place")

    def _length(self) -> int:
        length = self.stream.integer()
        if length == -1:  # a long vector: the upper and lower halves follow
            length = (self.stream.integer() << 32) + self.stream.integer() % 2**32
        return length

    def _n_objects(self) -> int:
        """The length of a vector that is read one element at a time, which is slow."""
        length = self._length()
        if not self.is_workspace:
            check_size(self.name, length)
        return length

    def _string(self, flags: int) -> str | None:
        n_bytes = self.stream.integer()
        if n_bytes == -1:
            return None
        content = self.stream.string(n_bytes)
        stated = "utf-8" if flags & _IS_UTF8 else "latin-1" if flags & _IS_LATIN1 else None
        try:
            return content.decode(stated or self.encoding)
        except (UnicodeError, LookupError):
            return spell(content)

    def _pairs(self, flags: int) -> list[tuple[str, RObject]]:
        """A linked list. What ends it is kept too, unless that is NULL."""
        pairs = []
        while flags & 0xFF in _PAIRS:
            if flags & _HAS_ATTRIBUTES:
                self._skip(1)
            tag = self.object().value if flags & _HAS_TAG else ""
            pairs.append((tag, self.object()))
            flags = self.stream.integer()
        end = self.object(flags)
        return pairs if end.type == Type.NULL else [*pairs, ("", end)]

    def _attributes(self) -> dict[str, RObject]:
        return dict(self.object().value or ())

    def _compact(self) -> RObject:
        """A vector that is stored as the means to make it. One of a package's has no value here."""
        about, state, attributes = self.object(), self.object(), self._attributes()
        form, _package, kind = (part.value for _, part in about.value)
        values: np.ndarray | range | None = None
        if form in ("compact_intseq", "compact_realseq"):
            length, first, step = map(int, state.value)
            values = range(first, first + length * step, step)
        elif form == "deferred_string":
            numbers = _first(state).value
            values = range(len(numbers)) if len(numbers) > MAX_ROWS else _as_character(numbers)
        elif form.startswith("wrap_"):
            values = _first(state).value
        return RObject(Type(kind[0]), values, attributes)

    def _skip(self, n_objects: int) -> None:
        for _ in range(n_objects):
            self.object()

    def _skip_strings(self, n_strings: int) -> None:
        for _ in range(n_strings):
            _flags, n_bytes = self.stream.integer(), self.stream.integer()
            if n_bytes != -1:
                self.stream.string(n_bytes)

    def _skip_byte_code(self) -> None:
        self._skip(1)  # the instructions; then come the constants
        for _ in range(self._n_objects()):
            kind = self.stream.integer()
            if kind == Type.BYTE_CODE:
                self._skip_byte_code()
            else:
                self._skip_constant(kind)

    def _skip_constant(self, kind: int) -> None:
        """Within byte code, calls are linked lists in a layout of their own."""
        while kind in _CODE:
            if kind == Type.CODE_REFERENCE:
                self.stream.integer()
                return
            if kind == Type.CODE_DEFINITION:
                _place, kind = self.stream.integer(), self.stream.integer()
            self._skip(2 if kind in _CODE_WITH_ATTRIBUTES else 1)  # any attributes, and the tag
            self._skip_constant(self.stream.integer())
            kind = self.stream.integer()
        self._skip(1)


def _first(sequence: RObject) -> RObject:
    return sequence.value[0] if sequence.type == Type.LIST else sequence.value[0][1]


def _as_character(numbers: np.ndarray | range) -> np.ndarray:
    """(n,) to R's 15 significant digits."""
    doubles = np.ma.filled(np.ma.asarray(numbers).astype(float), np.nan)
    return np.array([None if np.isnan(x) else f"{x:.15g}" for x in doubles], dtype=object)
