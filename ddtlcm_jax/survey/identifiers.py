"""The one rule by which ids, strata and clusters are the same or different.

They are names, so they are compared as text: 007 is not 7, and 1.10 is not 1.1. Only what a
floating-point column does to a whole number is undone: 83732.0 and 8.3732e+04 are 83732. Ids keep
the user's spelling in every result, so compare them through this module, never with ==.
"""

import re
from collections.abc import Callable, Iterable
from decimal import Decimal

import numpy as np

from ..readers.cells import key, number

_ZERO_FRACTION = re.compile(r"(-?[0-9]+)(\.0*|,0{1,2})")  # 1,000 may be a thousand
_SCIENTIFIC = re.compile(r"-?[0-9](\.[0-9]+)?[eE]\+[0-9]{1,2}")  # 1E5, with no sign, is a name
_ABRIDGED = re.compile(r"-?[0-9](?:[.,](?P<decimals>[0-9]+))?(?P<e>[eE])\+(?P<power>[0-9]{1,2})")
_EXCEL_POWER = 11  # from 10¹¹, Excel's General format shows six digits at most


def identifier(text: str) -> str:
    """What two cells share if they name the same person, stratum or cluster."""
    text = text.strip()
    if whole := _ZERO_FRACTION.fullmatch(text):
        return whole[1]
    if _SCIENTIFIC.fullmatch(text) and (value := Decimal(text)) == int(value):
        return str(int(value))
    return text


def is_rounded(text: str) -> bool:
    """Whether a name has lost digits, as 1.23456E+11 has. R's 1e+05 is exact."""
    if not (parts := _ABRIDGED.fullmatch(text.strip())):
        return False
    power = int(parts["power"])
    return len(parts["decimals"] or "") < power and (parts["e"] == "E" or power >= _EXCEL_POWER)


def match_ids(ids: Iterable[str], among: Iterable[str]) -> np.ndarray:
    """The place of each of `ids` in `among`, which is from another table; −1 if it is not there."""
    sought, known = comparable(list(ids), list(among))
    place_of = {id: place for place, id in enumerate(known)}
    return np.array([place_of.get(id, -1) for id in sought], int)


def comparable(*lists: list[str]) -> tuple[list[str], ...]:
    """The ids of several tables, spelt so that the same person's are equal.

    One table may have been through a program that took its ids for numbers, and made 7 of 007. So
    ids are compared as numbers, unless that would merge two people of any one table.
    """
    rules: tuple[Callable[[str], str], ...] = _as_number, identifier
    for rule in rules:
        respelt = tuple([rule(id) for id in ids] for ids in lists)
        if all(len(set(new)) == len(set(old)) for new, old in zip(respelt, lists, strict=True)):
            return respelt
    return lists  # a stored fit may hold both 7 and 7.0


def _as_number(text: str) -> str:
    name = identifier(text)
    if name.isascii() and name.isdigit():
        return name.lstrip("0") or "0"
    return name if number(name) is None else key(name)
