"""Levels that may be one, and items that will inform nothing."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

import numpy as np

from ...readers.cells import fold, key
from ...wording import listing, quoted
from ..columns import Item
from .codes import undeclared_code_notes

# Accents, marks around a text, and joiners between letters; not the signs in "<1" or "1-2".
_TRIMMINGS = re.compile(r"""[\u0300-\u036f'"]|[.,;:!*]+$|^\*+|(?<=[a-z])[ _./-]+(?=[a-z])""")
_MANY_LEVELS = 12
_MOST_TWIN_NOTES = 5


def twin_notes(what: str, names: Iterable[str]) -> list[str]:
    """Names that differ only in accents or punctuation are kept apart, but may be one."""
    alike: dict[str, list[str]] = {}
    for name in names:
        letters = unicodedata.normalize("NFKD", fold(name))
        alike.setdefault(_TRIMMINGS.sub("", letters) or name, []).append(name)
    return [
        f"{what} {quoted(twins)} are read as different. If they are the same, spell them alike."
        for twins in alike.values()
        if len(twins) > 1
    ]


def item_notes(items: Sequence[Item], counts: Sequence[np.ndarray]) -> list[str]:
    """`counts` has for each item (L,) how many of the people selected gave each level."""
    twins, many, merged, constant, unanswered, unused = [], [], [], [], [], []
    for item, count in zip(items, counts, strict=True):
        twins += twin_notes(f"{item.column.place()}: the levels", item.levels)
        if not item.declared and len(item.levels) > _MANY_LEVELS:
            many.append(f"{item.name} ({len(item.levels)})")
        if not item.declared and _n_keys(item) > len(item.levels):
            merged.append(item.name)
        if not count.any():
            unanswered.append(item.name)
        elif len(item.levels) == 1:
            constant.append(item.name)
        elif (absent := np.flatnonzero((count == 0) & (item.counts > 0))).size:
            unused.append(f"{item.name} ({listing(item.levels[level] for level in absent)})")

    findings = {
        "Items with many levels, each treated as an unordered category: {}.": many,
        "In {}, the answers 1, true and yes are one level, and so are 0, false and no.": merged,
        "Everyone gives the same answer to {}; such an item informs nothing.": constant,
        "Nobody answers {}; such an item informs nothing.": unanswered,
        "Levels that occur only in rows not selected are kept, with no answers: {}.": unused,
    }
    return [
        *twins[:_MOST_TWIN_NOTES],
        *undeclared_code_notes(items),
        *(text.format(listing(names)) for text, names in findings.items() if names),
    ]


def _n_keys(item: Item) -> int:
    """How many different values were read as answers."""
    return len({key(item.column.values[v]) for v in np.flatnonzero(item.recode >= 0)})
