"""A long file, with a row for each person and item, that was read as if it were wide;
and a file of foods whose recalls were not told apart.
"""

import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...options import Reading, Source
from ...readers.cells import is_empty, key, number
from ...readers.sources import open_table
from ...readers.table import Table
from ...wording import option, typed
from ..columns import value_numbers
from ..shapes.ids import id_numbers, in_order_of_appearance

_ITEM_NAME = re.compile(r"item|question|variable|food|^name$|^key$")
_ANSWER_NAME = re.compile(r"resp|answer|value|score")
_DAY_NAME = re.compile(r"(\w+[_ .]?)?(day|date|recall|visit|wave|occasion)([_ .]?(no|num\w*))?")
_MOST_COLUMNS = 30
_ROWS_EXAMINED = 200_000


@contextmanager
def suggesting_long(source: Source, options: Reading) -> Iterator[None]:
    """A long file fails in many ways when it is read as wide. Add the fix to any of them."""
    try:
        yield
    except InputError as error:
        guess = None
        is_pipe = isinstance(source, str | Path) and not Path(source).expanduser().is_file()
        if options.long is None and not is_pipe:  # a pipe cannot be opened twice
            with suppress(InputError, ValueError):
                guess = _guess(open_table(source, (), options.sheet, options.encoding), options.id)
        if guess is None:
            raise
        id, item, answer = guess
        raise InputError(
            f"{error} But this looks like a long file, with a row for each person and item. If so, "
            f"give {typed('id', [id])} {typed('long', [f'{item},{answer}'])} (id= and long= "
            "in Python)."
        ) from None


def merged_day_notes(table: Table, id: object, selecting: Collection[str]) -> list[str]:
    """For foods that were summed by person: a column that seems to tell their recalls apart."""
    names = [n for n in table.columns if _DAY_NAME.fullmatch(key(n)) and n not in selecting]
    if not names:
        return []
    ids = table.find(id, option("id"))
    columns = table.read([ids, *names])
    for name in names:
        filled = ~columns[name].blank_rows()
        person, day = id_numbers(columns[ids])[filled], value_numbers(columns[name])[filled]
        _, days = in_order_of_appearance(person, day)
        if len(days) > len(np.unique(person)):
            return [
                f"{columns[name].place()} varies within people, and all of a person's foods are "
                f"summed as one recall. To keep them apart, give {typed('occasion', [name])} "
                "(occasion= in Python)."
            ]
    return []


def _guess(table: Table, given_id: object) -> tuple[str, str, str] | None:
    """The columns of ids, items and answers, if the table has the shape of a long file."""
    names = [name for name in table.columns if name and name not in table.aside]
    if not 3 <= len(names) <= _MOST_COLUMNS:
        return None
    columns = table.read(names, _ROWS_EXAMINED)
    id = (isinstance(given_id, str) and table.get(given_id)) or names[0]
    if id not in columns:
        columns |= table.read([id], _ROWS_EXAMINED)
    person = id_numbers(columns[id]).astype(np.int64)
    n_rows, n_people = len(person), len(np.unique(person))
    if n_people > 0.7 * n_rows:
        return None

    # How many different pairs of a person and a value each column makes.
    n_pairs = {
        name: len(np.unique(person * (n_rows + 1) + value_numbers(columns[name]))) for name in names
    }
    varying = [name for name in names if n_pairs[name] > n_people]  # within a person

    def names_items(name: str) -> bool:
        values = columns[name].values
        tells_rows_apart = n_pairs[name] == n_rows and len(values) <= n_rows / 2
        is_text = all(number(value) is None or is_empty(value) for value in values)
        by_its_place = len(varying) == 2 and (is_text or len(names) == 3)
        return tells_rows_apart and (bool(_ITEM_NAME.search(key(name))) or by_its_place)

    item = next(filter(names_items, varying), None)
    answers = [name for name in reversed(varying) if name != item]
    if item is None or not answers:
        return None
    return id, item, max(answers, key=lambda name: bool(_ANSWER_NAME.search(key(name))))
