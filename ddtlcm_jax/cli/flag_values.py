"""The values that flags take, read from their text."""

import csv
import math
import re
from argparse import ArgumentTypeError
from collections.abc import Callable
from dataclasses import asdict

from ..options import Priors

PRIORS = asdict(Priors())


def whole(least: int) -> Callable[[str], int]:
    def read(text: str) -> int:
        if not re.fullmatch(r"\s*\d{1,19}\s*", text) or int(text) < least:
            raise ArgumentTypeError(f"{text!r} is not a whole number of {least} or more")
        return int(text)

    return read


def one_count(text: str) -> int:
    if re.fullmatch(r"\d+([-,]\d+)+", text):
        raise ArgumentTypeError(f"give one number here; to compare {text}, use 'ddtlcm select'")
    return whole(1)(text)


def candidates(text: str) -> list[int]:
    """Ranges and single numbers: 3-5,8 is 3, 4, 5 and 8."""
    chosen: set[int] = set()
    for part in text.split(","):
        ends = re.fullmatch(r"\s*(\d{1,4})\s*(?:[-–]\s*(\d{1,4})\s*)?", part)
        first, last = (int(ends[1]), int(ends[2] or ends[1])) if ends else (0, 0)
        if not 1 <= first <= last:
            raise ArgumentTypeError(
                f"{text!r} is not a rising range such as 3-8, or a list such as 2,4,6, from 1 up"
            )
        chosen.update(range(first, last + 1))
    return sorted(chosen)


def number(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise ArgumentTypeError(f"{text!r} is not a number")
    return value


def numbers(text: str) -> list[float]:
    return [number(part) for part in text.split(",")]


def counts(text: str) -> list[int]:
    return [whole(1)(part) for part in text.split(",")]


def prior(text: str) -> tuple[str, float]:
    name, equals, value = text.partition("=")
    name = name.strip().replace("-", "_")
    if not equals or name not in PRIORS:
        raise ArgumentTypeError(f"{text!r} is not NAME=VALUE with one of {', '.join(PRIORS)}")
    return name, number(value)


def names(text: str) -> list[str]:
    """As a row of CSV, so that a name in double quotes may hold a comma."""
    if text.splitlines() != [text]:
        raise ArgumentTypeError(f"{text!r} is not one line of names with commas between them")
    listed = [name.strip() for name in next(csv.reader([text], skipinitialspace=True))]
    if not all(listed) or len(set(listed)) < len(listed):
        raise ArgumentTypeError(f"{text!r} has an empty or repeated name")
    return listed


def levels(text: str) -> tuple[str | None, list[str]]:
    """A,B,C for every item, or ITEM=A,B,C for one. A level such as <=2 names no item."""
    if match := re.fullmatch(r'"((?:[^"]|"")+)"=(.*)', text):  # a name with a comma or a sign in it
        return match[1].replace('""', '"'), names(match[2])
    if match := re.fullmatch(r'([^"=,]*[^"=,<>!])=(.*)', text):
        return match[1], names(match[2])
    return None, names(text)


def path(text: str) -> str:
    if not text.strip():  # often an unset shell variable, which must not mean "this folder"
        raise ArgumentTypeError("the path is empty")
    return text
