"""Several answers in one cell: what stands between them."""

import re
from collections import Counter

from ...readers.cells import clean, is_empty, key
from ...readers.table import Column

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
    texts = [value for value in column.used_values() if not is_empty(value)]
    present = [
        separator
        for separator in _SEPARATORS
        if any(separator in text and len(parts(text, separator)) > 1 for text in texts)
    ]
    if not present or (not asked and all(_HALVES.fullmatch(clean(text)) for text in texts)):
        return None
    for separator in present:
        if _makes_combinations(texts, separator):
            return separator
    if not asked:
        return None
    return next((separator for separator in present if separator not in ("/", " ")), None)


def _makes_combinations(texts: list[str], separator: str) -> bool:
    """Whether the cells outnumber the answers that they split into. The counts are by judgement."""
    cells = {frozenset(map(key, parts(text, separator))) for text in texts}
    uses = Counter(answer for cell in cells for answer in cell)
    answers = {answer for answer, n in uses.items() if n > 1}  # not what one person wrote in
    sizes = [len(cell) for cell in cells if cell and cell <= answers]
    if len(sizes) <= len(answers):
        return False
    if separator in _SELDOM_IN_WORDS:
        return True
    # "Agree" and "Strongly agree" share a word too, so a weak separator needs more evidence.
    some_stand_alone = sizes.count(1) >= (3 if separator == " " else 2)
    many_and_varied = len(sizes) > 3 * len(answers) and len(set(sizes)) > 2
    return some_stand_alone or many_and_varied
