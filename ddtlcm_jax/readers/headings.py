"""Headers of other than one row: a grid's two, rows of question text or units, and none."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import pairwise

from .cells import clean, is_empty, is_non_answer, key, number

Cells = list[str]  # one row's

MAX_SUBHEADINGS = 3
_IMPORT_ID = re.compile(r"""\{\s*["']ImportId["']""")  # Qualtrics's last header row
_RESPONSE = re.compile(r"(open-ended )?response")  # SurveyMonkey's, under a single question


@dataclass(frozen=True)
class Hints:
    """What is known of the header before the file is opened."""

    expected: Collection[str] = ()  # names that it probably has, which settle what is in doubt
    columns: Sequence[str] = ()  # every column's name, should there be no header
    # The texts that lay under a fit's header. New rows are judged by these, not by each other.
    subheadings: Collection[str] | None = None


def is_headless(rows: list[Cells], names: Sequence[str]) -> bool:
    """Whether `names` name every column, and the first row is a person like the rest."""
    first = [key(cell) for cell in rows[0]]
    if not names or len(first) < len(names) or not set(map(key, names)).isdisjoint(first):
        return False
    are_column_numbers = len(first) > 2 and first == [str(j + 1) for j in range(len(first))]
    has_more_columns = sum(any(row[len(names) :]) for row in rows) > len(rows) / 2
    is_title = not any(first[1:] or first)
    if are_column_numbers or has_more_columns or is_title:
        return False
    below = {key(cell) for row in rows[1:] for cell in row}
    is_answer = [
        cell in below or cell == "*" or is_empty(cell) or number(cell) is not None for cell in first
    ]
    return all(is_answer[1:]) and (is_answer[0] or len(first) > 2)  # the first may be an id


def grid_names(upper: Cells, lower: Cells) -> Cells | None:
    """The columns' names, if each question in `upper` spans the parts that `lower` names."""
    width = max(len(upper), len(lower))
    upper, lower = ([*map(clean, row), *[""] * (width - len(row))] for row in (upper, lower))
    starts = [j for j, cell in enumerate(upper) if cell]
    if len(starts) < 2 or any(number(cell) is not None for cell in lower):
        return None
    plain = [bool(_RESPONSE.fullmatch(key(cell))) for cell in lower]
    names = [top or low for top, low in zip(upper, lower, strict=True)]
    questions: dict[int, str] = {}
    for start, end in pairwise([*starts, width]):
        parts = [j for j in range(start, end) if lower[j] and not plain[j]]
        if parts == [start] or len({key(lower[j]) for j in parts}) < len(parts):
            return None  # a name under a title, or somebody's answers
        if parts and not lower[start]:
            return None
        questions |= dict.fromkeys(parts, upper[start])
    if not questions and not any(plain):
        return None
    names = [lower[j] if j in questions else name for j, name in enumerate(names)]
    uses = Counter(map(key, names))  # two grids may ask about the same foods
    return [
        f"{questions[j]}: {name}" if j in questions and uses[key(name)] > 1 else name
        for j, name in enumerate(names)
    ]


def count_subheadings(body: list[Cells], known: Collection[str] | None) -> tuple[int, bool]:
    """How many of the first rows describe the columns, and whether that is beyond doubt."""
    top = body[:MAX_SUBHEADINGS]
    for i, row in enumerate(top):
        if sum(bool(_IMPORT_ID.match(cell)) for cell in row) > len(row) / 2:
            return i + 1, True
    for i, row in enumerate(top):
        is_subheading = _is_unlike(row, body[i + 1 :]) if known is None else _is_known(row, known)
        if not is_subheading:
            return i, known is not None
    return len(top), known is not None


def _is_known(row: Cells, known: Collection[str]) -> bool:
    texts = [text for text in map(clean, row) if text]
    return sum(text in known for text in texts) > len(texts) / 2


def _is_unlike(row: Cells, people: list[Cells]) -> bool:
    """Whether a row has words of its own wherever people give numbers or a few set answers."""
    if len(people) < 3:
        return False
    words = []
    n_over_numbers = 0
    for j, cell in enumerate(map(key, row)):
        answers = Counter(key(cells[j]) for cells in people if cells[j:] and not is_empty(cells[j]))
        n_numbers = sum(n for answer, n in answers.items() if number(answer) is not None)
        are_numbers = n_numbers > answers.total() / 2
        are_few = 0 < len(answers) <= answers.total() / 4
        if is_empty(cell) or not (are_numbers or are_few):
            continue
        if cell in answers or number(cell) is not None:
            return False
        if len(cell) > 1 and not is_non_answer(cell):
            words.append(cell)
            if are_numbers:
                n_over_numbers += 1
    # One person may give the same rare answer throughout, or one that others give elsewhere.
    if n_over_numbers < 2 and len(set(words)) < 3:
        return False
    return {key(cell) for cells in people for cell in cells}.isdisjoint(words)


def labels_among(subheadings: list[Cells], names: Sequence[str]) -> dict[str, str]:
    """The first row that tells the columns apart, as question text does and units do not."""
    for row in subheadings:
        texts = {name: clean(cell) for name, cell in zip(names, row, strict=False) if clean(cell)}
        distinct = len(set(texts.values())) > 0.8 * len(names)
        if distinct and not any(map(_IMPORT_ID.match, row)):
            return texts
    return {}
