"""Signs that the data do not mean what was read: stray rows, undeclared codes, idle items."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from ..errors import InputError
from ..readers.cells import fold, is_non_answer, key, number
from ..wording import listing, option, plural, quote, quoted, typed
from .levels import Item

USUAL_CODE = re.compile(r"[6-9]|9+[5-9]|5{2,}|6{2,}|7{2,}|8{2,}")
# Accents, marks around a text, and joiners between letters; not the signs in "<1" or "1-2".
_TRIMMINGS = re.compile(r"""[\u0300-\u036f'"]|[.,;:!*]+$|^\*+|(?<=[a-z])[ _./-]+(?=[a-z])""")
_OPEN_ENDED = re.compile(r"[<>≤≥]=? ?[0-9]+|[0-9]+ ?(\+|or more|or less|or fewer)")
_MANY_LEVELS = 12


def check_header(items: Sequence[Item]) -> None:
    """Refuse a file whose first person was taken for the header."""
    names = [key(item.column.name) for item in items]
    counting = [[str(start + j) for j in range(len(names))] for start in (0, 1)]
    # A checkbox may hold its own name, but then it holds nothing else.
    own = zip(names, items, strict=True)
    recurring = sum(name in item.keys and len(item.keys) > 1 for name, item in own)
    if recurring > len(items) / 2 and names not in counting:
        raise InputError(
            f"{items[0].column.places.source}: the first row "
            f"({quoted([item.column.name for item in items], 4)}) looks like answers. Add a "
            f"header row, or name every column in order with {option('items')}. If this is the "
            "header, give its names there."
        )


def check_edges(items: Sequence[Item]) -> None:
    """Refuse a second header, a row of totals or a footnote, which would pass for a person."""
    places = items[0].column.places
    n_rows = len(places.numbers)
    if n_rows < 5:
        return
    few = [  # the items in which an answer of one's own is a surprise
        item
        for item in items
        if not item.declared and min(5 * len(item.levels), 8 * (item.counts == 1).sum()) <= n_rows
    ]
    for row in (0, 1, n_rows - 2, n_rows - 1):
        given = {
            j: level
            for j, item in enumerate(few)
            if (level := item.recode[item.column.index[row]]) >= 0
        }
        own = {j: few[j].levels[level] for j, level in given.items() if few[j].counts[level] == 1}
        shown = list(own.values())
        # One person may give the same rare code throughout; these rows vary from cell to cell.
        if len(own) > 0.6 * len(items) and len(set(shown)) >= 3:
            kind = "a second header or a row of totals"
        elif list(own) == list(given) == [0] and len(few) > 2 and _is_prose(few[0], given[0]):
            kind = "a note"
        else:
            continue
        raise InputError(
            f"{places.source}, {places.of(row)} ({quoted(shown, 3)}) is unlike every other row, "
            f"and looks like {kind}. Delete it."
        )


def _is_prose(item: Item, level: int) -> bool:
    lengths = [len(text) for text in item.levels]
    return lengths.pop(level) > 2 * max(lengths, default=0) + 5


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
    """`counts` are each item's, by level, among the people selected."""
    suspects: dict[str, list[str]] = {}
    cells: Counter = Counter()
    unused, constant, empty, many, merged, twins = [], [], [], [], [], []
    doubtful = [suspect_levels(item) for item in items]
    for item, count, own in zip(items, counts, doubtful, strict=True):
        name = item.column.name
        for level in own:
            suspects.setdefault(item.levels[level], []).append(name)
            cells[item.levels[level]] += item.counts[level]
        if not count.any():
            empty.append(name)
        elif len(item.levels) == 1:
            constant.append(name)
        elif (absent := np.flatnonzero((count == 0) & (item.counts > 0))).size:
            unused.append(f"{name} ({listing(item.levels[level] for level in absent)})")
        if len(item.levels) > _MANY_LEVELS and not item.declared:
            many.append(f"{name} ({len(item.levels)})")
        kept = {key(item.column.values[v]) for v in np.flatnonzero(item.recode >= 0)}
        if not item.declared and len(kept) > len(item.levels):
            merged.append(name)
        twins += twin_notes(f"{item.column.place()}: the levels", item.levels)

    notes = twins[:5]
    if suspects:
        found = (
            f"{quote(level)} in {listing(names, 4)} ({plural(cells[level], 'cell')})"
            for level, names in suspects.items()
        )
        notes.append(
            f"These values look like missing codes or slips, but are read as levels: "
            f"{listing(found, 6, '; ')}. If they are not answers, declare them: "
            f"{_missing_flags(items, doubtful)} (missing= in Python)."
        )
    for names, text in (
        (many, "Items with many levels, each treated as an unordered category: {}."),
        (merged, "In {}, the answers 1, true and yes are one level, and so are 0, false and no."),
        (constant, "Everyone gives the same answer to {}; such an item informs nothing."),
        (empty, "Nobody answers {}; such an item informs nothing."),
        (unused, "Levels that occur only in rows not selected are kept, with no answers: {}."),
    ):
        if names:
            notes.append(text.format(listing(names)))
    return notes


def suspect_levels(item: Item) -> list[int]:
    """The levels that look like codes for no answer, or like slips of the hand."""
    names, counts = [key(level) for level in item.levels], item.counts
    suspect = {i for i, name in enumerate(names) if is_non_answer(name)}
    if "+" in names:  # then "-" is its opposite
        suspect.clear()
    numbers = {i: x for i, k in enumerate(item.keys) if (x := number(k)) is not None}
    if not item.listed:
        # A code that has a label is part of the scale, even if nobody chose it.
        labelled = {x for code in item.column.labels if (x := number(code)) is not None}
        scale = sorted({*numbers.values(), *labelled})
        odd = [-1.0] if scale == [-1, 0, 1] and -1 not in labelled else outlying(scale)
        suspect.update(i for i, x in numbers.items() if x in odd)
    if len(numbers) >= 2 and not item.listed:  # letters, or a rare word, among numbers
        for i in (i for i, name in enumerate(names) if i not in numbers and name != "none"):
            rare = not item.declared and counts[i] <= max(0.05 * counts.sum(), 1)
            if (rare and not _OPEN_ENDED.fullmatch(names[i])) or (
                names[i].isalpha() and len(names[i]) <= 3
            ):
                suspect.add(i)
    return [i for i in sorted(suspect) if counts[i]]


def _missing_flags(items: Sequence[Item], suspects: Sequence[list[int]]) -> str:
    """What declares the suspects missing, and spares the same code where it is an answer."""
    pairs = list(zip(items, suspects, strict=True))
    answers = {k for item, own in pairs for i, k in enumerate(item.keys) if i not in own}
    codes = []
    for item, own in pairs:
        for i in own:
            code = item.levels[i] if number(item.keys[i]) is None else item.keys[i]
            codes.append(f"{item.column.name}={code}" if item.keys[i] in answers else code)
    return typed("missing", dict.fromkeys(codes))


def outlying(values: list[float], measured: bool = False) -> list[float]:
    """The ends of an ascending list that stand apart from the run of ordinary answers.

    A measure, such as age, has gaps and long tails of its own, so it needs stronger signs.
    """
    run = [x for x in values if x >= 0]
    low = values[: len(values) - len(run)]
    # A scale may be symmetric about 0; but -2 and -1 beside 1 and 2, with no 0, are usual codes.
    bipolar = run and -values[0] == run[-1] and (measured or run[0] == 0 or len(values) != 4)
    if not run or bipolar or len(low) > (5 if measured else 9) or any(x % 1 for x in low):
        low = []
    for i in range(max(len(run) - 5, 1), len(run)):
        gap, span = run[i] - run[i - 1], run[i - 1] - run[0]
        usual = all(USUAL_CODE.fullmatch(f"{x:.15g}") for x in run[i:])
        step = np.diff(run[:i]).max() if i > 1 else 1
        if run[i] == 6 and gap == 2 and run[-1] < 8:  # more often a scale whose 5 nobody chose
            continue
        if usual and (gap > (3 if measured else 1) * step or (run[i:] == [8, 9] and gap > 2)):
            return low + run[i:]
        if not measured and i > 1 and gap > 5 * max(span, 1):
            return low + run[i:]
    return low


def people_notes(codes: np.ndarray) -> list[str]:
    silent = int((codes.max(axis=1) < 0).sum())
    if not silent:
        return []
    return [
        f"No item is answered in {plural(silent, 'row')}. Such rows stay in the results, with "
        "the prevalences as their probabilities and no class. Delete any that are not people."
    ]
