"""Which columns are the replicate weights.

They are a numbered *series*, such as rep1 to rep80. A pattern may catch other columns too, or only
part of the series.
"""

import re
from collections import Counter
from collections.abc import Collection

from ... import shell
from ...errors import InputError
from ...readers.cells import fold, spell
from ...readers.table import Table
from ...wording import listing, option, plural, quoted
from ..arguments import find_matching, split_names

_DIGITS = re.compile(r"[0-9]{1,9}")


def find_replicates(
    patterns: object, table: Table, taken: Collection[str]
) -> tuple[list[str], list[str]]:
    """The columns, and notes. A pattern may match the full weight too, which is passed over."""
    matched: list[str] = []
    strays: list[str] = []
    for pattern in map(spell, split_names(patterns)):
        names = [n for n in find_matching(pattern, table, "replicate_weights") if n not in taken]
        series = _main_series(names)
        matched += series
        strays += [name for name in names if name not in series]
    columns = list(dict.fromkeys(matched))
    if len(columns) < 2:
        raise InputError(
            f"{option('replicate_weights')} gives {plural(len(columns), 'column')} of "
            f"{table.name}. Give a pattern for them all, in quotes: {shell.word('rep*')}."
        )

    doubts = _series_doubts(columns, [n for n in table.columns if n not in taken])
    if strays := [name for name in strays if name not in columns]:
        doubts.append(
            f"matches {quoted(strays)} too, outside the series {columns[0]} to {columns[-1]}. Only "
            f"that series of {len(columns)} is used. To use another column, name it in full."
        )
    return columns, [f"{table.name}: {option('replicate_weights')} {doubt}" for doubt in doubts]


def _series(name: str) -> str:
    """What the names of one series share."""
    return _DIGITS.sub("0", fold(name))


def _main_series(names: list[str]) -> list[str]:
    """The series that holds most of the names; or if none does, all of them."""
    for series, size in Counter(map(_series, names)).most_common(1):
        if size > len(names) / 2:
            return [name for name in names if _series(name) == series]
    return names


def _series_doubts(columns: list[str], available: list[str]) -> list[str]:
    """Each is the end of a sentence on the option."""
    sizes = Counter(map(_series, columns))
    firsts = {_series(name): name for name in reversed(columns) if sizes[_series(name)] > 1}
    if len(firsts) > 1:
        return [
            f"takes in several series ({quoted(sorted(firsts.values()))}, ...). If they replicate "
            "different weights, narrow it to one."
        ]
    if len(sizes) > 1:
        return []

    numbers = [[int(digits) for digits in _DIGITS.findall(name)] for name in columns]
    varying = [set(place) for place in zip(*numbers, strict=True) if len(set(place)) > 1]
    if len(varying) != 1:  # numbered by stratum and cluster, perhaps
        return []
    if len(numbers[0]) == 1:  # or else wt1_1 and wt2_1 may be of different series
        unused = [name for name in available if _series(name) in sizes and name not in columns]
        if unused := [name for name in unused if any(map(int, _DIGITS.findall(name)))]:
            return [f"leaves out {quoted(unused, 4)}. If those are replicates too, widen it."]
    (held,) = varying
    first = 1 if min(held) <= len(held) else min(held)  # a series may also start at 101
    if max(held) - first < 2 * len(held) and (gaps := set(range(first, max(held))) - held):
        return [
            f"finds no replicate numbered {listing(map(str, sorted(gaps)), 4)}. If any is missing "
            "from the file, standard errors will be wrong."
        ]
    return []
