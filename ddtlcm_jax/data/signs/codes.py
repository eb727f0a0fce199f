"""Codes for no answer: those that seem to be undeclared, and those that seem to be mistyped."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from ...errors import InputError
from ...readers.cells import ascending, is_non_answer, key, number
from ...readers.table import Column, Table
from ...wording import listing, option, plural, quote, suggest, typed
from ..arguments import Assigned
from ..columns import Item
from .ordering import implied_order, is_scale_word, is_sorted

USUAL_CODE = re.compile(r"[6-9]|9+[5-9]|5{2,}|6{2,}|7{2,}|8{2,}")
_OPEN_ENDED = re.compile(r"[<>≤≥]=? ?[0-9]+|[0-9]+ ?(\+|or more|or less|or fewer)")
_MOST_HIGH_CODES = 5  # as 95 to 99 are
_RARE = 0.05  # of an item's answers
_FEWEST_COUNTED = 20  # answers, by judgement: the counts of fewer have no shape
_LONGEST_SCALE = 15  # levels, by judgement


def is_usual_code(x: float) -> bool:
    return bool(USUAL_CODE.fullmatch(f"{x:.15g}"))


def outlying(values: list[float], measured: bool = False) -> list[float]:
    """The ends of an ascending list that stand apart from the run of ordinary answers.

    A measure, such as age, has gaps and long tails of its own, so it needs stronger signs.
    """
    return _negative_codes(values, measured) + _high_codes([x for x in values if x >= 0], measured)


def _negative_codes(values: list[float], measured: bool) -> list[float]:
    """A few whole negative numbers, below answers that are not."""
    negative = [x for x in values if x < 0]
    rest = values[len(negative) :]
    if not rest or len(negative) > (5 if measured else 9) or any(x % 1 for x in negative):
        return []
    # A scale may be symmetric about 0; but -2 and -1 beside 1 and 2, with no 0, are usual codes.
    symmetric = -values[0] == values[-1] and (measured or _is_mirrored(negative, rest))
    two_and_two = not measured and rest[0] != 0 and len(values) == 4
    return [] if symmetric and not two_and_two else negative


def _is_mirrored(negative: list[float], rest: list[float]) -> bool:
    """Whether both sides of 0 take the same even steps, as a scale does."""
    positive = [x for x in rest if x > 0]
    steps = np.diff(positive)
    is_even = bool((steps == steps[:1]).all() and (steps >= min(positive, default=0)).all())
    return is_even and positive == [-x for x in reversed(negative)]


def _high_codes(values: list[float], measured: bool) -> list[float]:
    """The last few numbers, if they follow a gap and are usual codes, or follow a vast gap."""
    for i in range(max(len(values) - _MOST_HIGH_CODES, 1), len(values)):
        answers, top = values[:i], values[i:]
        gap = top[0] - answers[-1]
        if top[0] == 6 and gap == 2 and top[-1] < 8:  # more often a scale whose 5 nobody chose
            continue
        widest_step = np.diff(answers).max() if i > 1 else 1
        stands_apart = gap > (3 if measured else 1) * widest_step or (top == [8, 9] and gap > 2)
        if stands_apart and all(map(is_usual_code, top)):
            return top
        span = answers[-1] - answers[0]
        if not measured and i > 1 and gap > 5 * max(span, 1):
            return top
    return []


def suspect_levels(item: Item) -> list[int]:
    """The levels that look like codes for no answer, or like slips of the hand."""
    names = [key(level) for level in item.levels]
    suspects = set()
    if "+" not in names:  # or else "-" is its opposite
        suspects = {level for level, name in enumerate(names) if is_non_answer(name)}
    if not item.listed:
        numbers = {level: x for level, k in enumerate(item.keys) if (x := number(k)) is not None}
        suspects |= _off_the_scale(item, numbers) | _words_among_numbers(item, numbers)
        suspects |= _trailing_labels(item, suspects) | _off_a_familiar_scale(item)
    counts = item.counts
    return [level for level in sorted(suspects) if counts[level]]


def _off_the_scale(item: Item, numbers: Mapping[int, float]) -> set[int]:
    # A code that has a label is part of the scale, even if nobody chose it.
    labelled = {x for code in item.column.labels if (x := number(code)) is not None}
    scale = sorted({*numbers.values(), *labelled})
    odd = [-1.0] if scale == [-1, 0, 1] and -1 not in labelled else outlying(scale)
    if not (odd or labelled) and _negatives_fall_away(item, numbers):
        odd = [x for x in scale if x < 0]
    return {level for level, x in numbers.items() if x in odd}


def _negatives_fall_away(item: Item, numbers: Mapping[int, float]) -> bool:
    """A scale's counts taper toward its end. Those of codes are all low, and about alike."""
    counts = item.counts
    rising = sorted(numbers, key=numbers.__getitem__)
    negative = counts[[level for level in rising if numbers[level] < 0]]
    rest = counts[[level for level in rising if numbers[level] >= 0]]
    if len(negative) < 2 or not len(rest) or negative.sum() < _FEWEST_COUNTED:
        return False
    return bool(negative.max() < rest.min() / 2 and negative[0] > negative[-1] / 2)


def _trailing_labels(item: Item, suspects: set[int]) -> set[int]:
    """A codebook lists the answers, and then the rest. So rare labels after a non-answer are none.

    That one may be declared missing already, so the order is the column's, not the item's.
    """
    column = item.column
    if column.declared:
        order = [key(value) for value in column.values if value]
    else:
        order = sorted(column.labels, key=ascending)
    labels = [column.shown(code) for code in order]
    first = next((place for place, label in enumerate(labels) if is_non_answer(label)), 0)
    if first < 2 or is_sorted(labels):
        return set()
    level_of = {code: level for level, code in enumerate(item.keys)}
    before = [level_of[code] for code in order[:first] if code in level_of]
    after = {level_of[code] for code in order[first:] if code in level_of} - suspects
    # "Don't know" may also be the middle of a scale, which then goes on as far again.
    return _if_rare(item, after) if len(after) < len(before) else set()


def _off_a_familiar_scale(item: Item) -> set[int]:
    """A rare word at either end of levels that are otherwise those of one familiar scale."""
    answers = [level for level, name in enumerate(item.levels) if not is_non_answer(name)]
    names = [item.levels[level] for level in answers]
    if len(names) > _LONGEST_SCALE or not (item.declared or item.column.labels):
        return set()
    strangers = [level for level in answers if not is_scale_word(item.levels[level])]
    scale = [level for level in answers if level not in strangers]
    if not strangers or len(strangers) >= len(scale):
        return set()
    are_at_ends = all(not scale[0] < level < scale[-1] for level in strangers)
    if not (are_at_ends and implied_order([item.levels[level] for level in scale])):
        return set()
    return _if_rare(item, set(strangers))


def _if_rare(item: Item, levels: set[int]) -> set[int]:
    """These levels, if each holds few of the answers."""
    counts = item.counts
    return levels if all(counts[level] <= 2 * _RARE * counts.sum() for level in levels) else set()


def _words_among_numbers(item: Item, numbers: Mapping[int, float]) -> set[int]:
    """A few letters, or a rare word."""
    if len(numbers) < 2:
        return set()
    counts = item.counts
    suspects = set()
    for level, name in enumerate(map(key, item.levels)):
        if level in numbers or name == "none":
            continue
        is_rare = not item.declared and counts[level] <= max(_RARE * counts.sum(), 1)
        is_letters = name.isalpha() and len(name) <= 3
        if is_letters or (is_rare and not _OPEN_ENDED.fullmatch(name)):
            suspects.add(level)
    return suspects


def undeclared_code_notes(items: Sequence[Item]) -> list[str]:
    suspects = [suspect_levels(item) for item in items]
    holders: dict[str, list[str]] = {}
    n_cells: Counter[str] = Counter()
    for item, levels in zip(items, suspects, strict=True):
        for level in levels:
            holders.setdefault(item.levels[level], []).append(item.name)
            n_cells[item.levels[level]] += item.counts[level]
    if not holders:
        return []
    cases = (
        f"{quote(value)} in {listing(names, 4)} ({plural(n_cells[value], 'cell')})"
        for value, names in holders.items()
    )
    return [
        f"These values look like missing codes or slips, but are read as levels: "
        f"{listing(cases, 6, '; ')}. If they are not answers, declare them: "
        f"{_missing_flags(items, suspects)} (missing= in Python)."
    ]


def _missing_flags(items: Sequence[Item], suspects: Sequence[list[int]]) -> str:
    """What declares the suspects missing, and spares the same code where it is an answer."""
    answers = {
        stored
        for item, levels in zip(items, suspects, strict=True)
        for level, stored in enumerate(item.keys)
        if level not in levels
    }
    codes = []
    for item, levels in zip(items, suspects, strict=True):
        for level in levels:
            stored = item.keys[level]
            code = item.levels[level] if number(stored) is None else stored
            codes.append(f"{item.name}={code}" if stored in answers else code)
    return typed("missing", dict.fromkeys(codes))


def mistyped_code_notes(missing: Assigned, items: Mapping[str, Column], table: Table) -> list[str]:
    """Missing codes that no item holds. A plain number may be absent by chance."""
    declared = [(code, list(items.values())) for code in missing.general]
    for name, codes in missing.by_column.items():
        if name in items:
            declared += [(code, [items[name]]) for code in codes]
    notes = []
    for code, columns in declared:
        if not code or _is_whole(key(code)):
            continue
        if any(column.matches([key(code)]).any() for column in columns):
            continue
        problem = f"{option('missing')} gives {quote(code)}, which no item of {table.name} holds"
        if "=" in code:
            name = code.partition("=")[0]
            hint = suggest(name, items, "items")
            raise InputError(f"{problem}, and there is no column {quote(name)}. {hint}")
        if "," in code or all(map(_is_whole, code.split())):
            raise InputError(f"{problem}. Give codes one at a time: --missing 7 --missing 9.")
        notes.append(f"{problem}. Check its spelling.")
    return notes


def _is_whole(text: str) -> bool:
    return text.lstrip("-").isdigit()
