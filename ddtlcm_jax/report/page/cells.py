"""A table as the page lays it out: plain text, for the templates to escape."""

from collections.abc import Sequence
from typing import NamedTuple


class Cell(NamedTuple):
    text: str
    note: str = ""  # in small type, under the text
    value: float | None = None  # to sort by, in place of the text
    shade: float = 0  # from 0 to 1
    poor: bool = False


class Grid(NamedTuple):
    header: list[str]
    rows: list[list[Cell]]
    words: Sequence[int] = (0,)  # the columns that hold words, and are set to the left
    headings: Sequence[int] = ()  # the rows that head those after them
    marked: int | None = None  # a row to highlight
    groups: list[list[int]] | None = None  # of each row, for filtering
