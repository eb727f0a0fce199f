"""Several answers in one cell: what stands between them."""

import re
from collections import Counter

from ..readers.cells import clean, is_empty, key
from ..readers.table import Column

# The surest first. A choice may itself hold a comma, and then a space follows it.
_SEPARATORS = (";", "|", "\n", ",", ", ", "/", " ")
_SELDOM_IN_WORDS = _SEPARATORS[:3]
_HALVES = re.compile(r"[0-9]+(,(0|25|5|75)0*)?")  # 1,5 is more likely a number than two choices


def parts(text: str, separator: str) -> list[str]:
    """A cell's answers. A separator in brackets, as in "Nuts (plain, salted)", is part of one."""
    tight = "(?! )" if separator == "," else ""
    pieces = re.split(rf"{re.escape(separator)}{tight}(?![^()]*\))", text)
    return [piece for piece in map(clean, pieces) if piece]


def find_separator(column: Column, asked: bool = False) -> str | None:
    """The one that shows the cells to be combinations of fewer answers.

    If the user has `asked` for a split, then failing that it is the first that occurs.
    """
    texts = [v for v, n in zip(column.values, column.counts, strict=True) if n and not is_empty(v)]
    present = [s for s in _SEPARATORS if any(s in text and parts(text, s)[1:] for text in texts)]
    if not present or (not asked and all(_HALVES.fullmatch(clean(text)) for text in texts)):
        return None
    for separator in present:
        cells = {frozenset(map(key, parts(text, separator))) for text in texts}
        uses = Counter(answer for cell in cells for answer in cell)
        answers = {answer for answer, n in uses.items() if n > 1}  # not what one person wrote in
        combinations = [cell for cell in cells if cell and cell <= answers]
        alone = sum(len(cell) == 1 for cell in combinations)
        # "Agree" and "Strongly agree" share a word too, so a weak separator needs more evidence.
        fewest = 0 if separator in _SELDOM_IN_WORDS else 3 if separator == " " else 2
        many = len(combinations) > 3 * len(answers) and len(set(map(len, combinations))) > 2
        if len(combinations) > len(answers) and (alone >= fewest or many):
            return separator
    return next((s for s in present if s not in "/ "), None) if asked else None
