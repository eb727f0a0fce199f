"""What tables call the classes, and the terms of a formula."""

import re
from collections.abc import Iterable

from ...draws.result import Result

INTERCEPT = "(Intercept)"
CLASS = "(class)"  # the term of a class's own coefficient
TRAIT = "(trait)"
_LEVEL = re.compile(r"\[(.*?)\](?=:|$)")  # of a category, in the name of a term
_OF_SPLINE = re.compile(r"(\bns\([^\[]*\))\[(\d+)\]")  # its number is that of a column, not a level


def class_titles(result: Result) -> list[str]:
    """The user's name for each class, or "Class 2" for one that has only its number."""
    return [
        f"Class {name}" if name == str(number) else name
        for number, name in enumerate(result.class_names, 1)
    ]


def titles_by_name(result: Result) -> dict[str, str]:
    return dict(zip(result.class_names, class_titles(result), strict=True))


def is_category(term: str) -> bool:
    return bool(_LEVEL.search(term))


def is_of_spline(term: str) -> bool:
    return bool(_OF_SPLINE.search(term))


def term_in_words(term: str) -> str:
    """The term sex[f] as "sex = f", and ns(age, 3)[1] as "ns(age, 3) part 1"."""
    return _LEVEL.sub(r" = \1", _OF_SPLINE.sub(r"\1 part \2", term))


def variables_in(terms: Iterable[str]) -> str:
    """Such as "age, sex": each once, however many categories it has."""
    return ", ".join(dict.fromkeys(_LEVEL.sub("", term) for term in terms if term != INTERCEPT))
