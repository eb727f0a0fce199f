"""What a fit decided of each item, and other columns put into those levels."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...readers.cells import key, number
from ...readers.table import Column
from ...survey.cuts import Cut
from ...survey.responses import Responses
from ...wording import listing, option, quote
from ..columns import TRUTH, Item
from .answers import Answers


class Definition(NamedTuple):
    """All that was decided of one item."""

    levels: tuple[str, ...]  # (L,) as shown
    keys: tuple[str, ...]  # (L,) of the values as stored
    baseline: int
    cut: Cut | None  # if it is an amount
    is_alphabetical: bool  # whether the levels' order is only the alphabet's

    @property
    def has_labels(self) -> bool:
        return self.keys != tuple(map(key, self.levels))


Codebook = Mapping[str, Definition]  # by item, in the items' order


def codebook_of(data: Responses) -> Codebook:
    recipe, alphabetical = data.recipe, set(data.recipe.alphabetical)
    return {
        item: Definition(
            levels=levels,
            keys=tuple(map(key, recipe.stored.get(item) or levels)),
            baseline=baseline,
            cut=recipe.cuts.get(item),
            is_alphabetical=item in alphabetical,
        )
        for item, levels, baseline in zip(data.items, data.levels, data.baseline, strict=True)
    }


def follow_codebook(
    answers: Answers, codebook: Codebook, source: str
) -> tuple[dict[str, Item], list[str]]:
    """Each of the codebook's items in its levels, and notes. `source` names the input."""
    cells = answers.recalls.selected_cells
    items, doubtful, translated, ignored = {}, [], [], []
    for name, definition in codebook.items():
        column, missing = answers.cells(name)
        match = match_levels(column, definition.levels, definition.keys, missing)
        items[name] = match.item
        if match.by_truth:
            translated.append(column.name)
        if not (column.labels or column.declared) and _labels_mimic_codes(definition):
            doubtful.append(column.name)

        if not match.unseen.any() or (at := column.take(cells).first(match.unseen)) is None:
            continue
        if parent := answers.boxes.parent(name):
            choices = list(answers.boxes.choices(parent).values())
            raise never_seen(replace(column, name=parent), cells[at], choices, choices)
        if len(definition.levels) > 1:
            raise never_seen(column, cells[at], definition.levels, definition.keys)
        ignored.append(column.name)

    notes = []
    if doubtful:
        notes.append(
            f"{source}: the numbers in {listing(doubtful)} are read as the fit's codes, though "
            "its value labels are numbers too. If they are the labels, recode them."
        )
    if translated:
        notes.append(
            f"{source}: the answers to {listing(translated)} are spelled otherwise than in "
            "the fit. 1, true and yes are read as the same, and so are 0, false and no."
        )
    if ignored:
        notes.append(
            f"{source}: values that the fit never saw are read as missing in "
            f"{listing(ignored)}. Such an item had one level or none, and says nothing of class."
        )
    return items, notes


def _labels_mimic_codes(definition: Definition) -> bool:
    """Whether one level's label is another level's code."""
    pairs = zip(map(key, definition.levels), definition.keys, strict=True)
    return any(label != code and label in definition.keys for label, code in pairs)


class Match(NamedTuple):
    """A column in a fit's levels."""

    item: Item
    unseen: np.ndarray  # (V,) which values are neither a level nor missing
    by_truth: bool  # whether it took reading yes as 1, or the like


def match_levels(
    column: Column, levels: tuple[str, ...], keys: tuple[str, ...], missing: set[str]
) -> Match:
    """What a value means follows from the fit and from what the column declares.

    It never follows from the other rows, so a person is coded alike in any company.
    """
    lookups = _Lookups(column, levels, keys)
    chosen = [lookups.choose(value) for value in column.values]
    matched = [lookup(value) for lookup, value in zip(chosen, column.values, strict=True)]
    recode = np.where(column.matches(missing), -1, matched).astype(np.int16)
    answers = np.flatnonzero((column.counts > 0) & (recode >= 0))
    return Match(
        item=Item(column, levels, keys, recode, declared=True),
        unseen=(recode < 0) & ~column.is_missing(missing),
        by_truth=any(chosen[v] == lookups.as_truth for v in answers),
    )


_Lookup = Callable[[str], int]  # from a cell's value to a level, or −1


class _Lookups:
    """The ways in which a value may stand for a level, and which of them to trust."""

    def __init__(self, column: Column, levels: Sequence[str], keys: Sequence[str]) -> None:
        self._column = column
        self._by_code = _first_places(keys)
        self._by_name = _first_places([key(name) for name in levels])
        self._by_truth = {TRUTH[k]: level for k, level in self._by_name.items() if k in TRUTH}
        self._fit_has_labels = self._by_code != self._by_name

        lookups: list[_Lookup] = [self.as_code, self.as_name]
        if column.declared:  # a category is a name
            lookups.reverse()
        if len(self._by_truth) == len(levels):
            lookups.append(self.as_truth)
        if column.labels:  # they show which one way holds
            lookups = [max(lookups, key=self._n_labels_matched)]
        self._for_words = lookups

        # Bare numbers may follow two codings, as 1 does in 1 = No, 2 = Yes and in 0 = No, 1 = Yes.
        # The earlier holds, and the numbers of one that contradicts it are refused.
        self._for_numbers: list[_Lookup] = []
        for lookup in lookups:
            if not any(self._contradict(lookup, earlier) for earlier in self._for_numbers):
                self._for_numbers.append(lookup)

    def choose(self, value: str) -> _Lookup:
        """The first way that is trusted for such a value, and gives it a level; or any."""
        trusted = self._for_words if number(value) is None else self._for_numbers
        return next((lookup for lookup in trusted if lookup(value) >= 0), trusted[0])

    def as_code(self, value: str) -> int:
        # Where both files have labels, a code under another label is another answer.
        if self._fit_has_labels and key(value) in self._column.labels:
            return -1
        return self._by_code.get(key(value), -1)

    def as_name(self, value: str) -> int:
        shown = self._column.shown(value)
        with_code = f"{shown} ({key(value)})"  # as codes that share a label are named
        return self._by_name.get(key(shown), self._by_name.get(key(with_code), -1))

    def as_truth(self, value: str) -> int:
        truth = TRUTH.get(key(self._column.shown(value)), -1)
        return self._by_truth.get(truth, -1)

    def _n_labels_matched(self, lookup: _Lookup) -> int:
        return sum(lookup(code) >= 0 for code in self._column.labels)

    def _contradict(self, first: _Lookup, second: _Lookup) -> bool:
        pairs = ((first(value), second(value)) for value in (*self._by_code, *self._by_name))
        return any(a != b and a >= 0 and b >= 0 for a, b in pairs)


def _first_places(keys: Sequence[str]) -> dict[str, int]:
    return {stored: level for level, stored in reversed(list(enumerate(keys)))}


def never_seen(column: Column, row: int, levels: Sequence[str], keys: Sequence[str]) -> InputError:
    known = (
        quote(name) if key(name) == key(code) else f"{quote(name)} (code {code})"
        for name, code in zip(levels, keys, strict=True)
    )
    value = column.shown(column.cell(row))
    fix = f"Recode it as one of those, or declare it with {option('missing')}."
    if key(value) in TRUTH and all(key(level) in TRUTH for level in levels):
        fix = "The whole column seems to be coded otherwise: write it in those words or codes."
    return InputError(
        f"{column.place(row)}: the level {quote(value)} was never seen in the fit, whose levels "
        f"are {listing(known, 12)}. {fix}"
    )
