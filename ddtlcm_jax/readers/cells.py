"""What the text of one cell means: when two cells are the same, empty, or a number."""

import datetime
import math
import re
import unicodedata
from functools import lru_cache
from typing import Any

import numpy as np

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)(e[+-]?[0-9]{1,2})?")
# 1,234 is left as text, because the comma may mark thousands.
_DECIMAL_COMMA = re.compile(r"[+-]?([0-9]+,([0-9]{1,2}|[0-9]{4,})|0,[0-9]{3}|[0-9],000)")
_EMPTY = re.compile(r"|na|n/a|#n/a|<na>|nan|null|#null!|\.[a-z_]?")


def spell(value: Any) -> str:
    """A typed value as text. Whole numbers lose the ".0" that a float column gave them."""
    if isinstance(value, str):
        return str(value)
    if value is None:
        return ""
    if isinstance(value, float | np.floating):
        size = abs(float(value))
        if math.isnan(size):
            return ""
        if 0 < size < 1e-70:  # pandas.read_sas returns 0 as 5.4e-79
            return "0"
        return str(int(value)) if size.is_integer() and size < 1e18 else str(value)
    if isinstance(value, bytes):
        try:
            return value.decode()
        except UnicodeDecodeError:
            return value.decode("latin-1")
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    return str(value)


def clean(text: str) -> str:
    """Text without stray spaces and invisible marks."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE))
    return " ".join(text.split())


def fold(text: str) -> str:
    """Text as names are compared: without regard to case, width or the kind of apostrophe."""
    text = clean(text).casefold()
    if not text.isascii():
        text = re.sub("[\uff01-\uff5e]", lambda wide: chr(ord(wide[0]) - 0xFEE0), text)
        text = text.replace("’", "'").replace("−", "-")
    return text


@lru_cache(maxsize=4096)
def key(text: str) -> str:
    """What cells share if they hold the same value: "1", "01", "1.0" and "1,0" all give "1"."""
    text = fold(text)
    digits = text.replace(",", ".") if _DECIMAL_COMMA.fullmatch(text) else text
    if len(digits) > 40 or not _NUMBER.fullmatch(digits):
        return text
    whole, _, fraction = digits.partition(".")
    if "e" not in digits and whole.strip("+-") and not fraction.strip("0"):
        return str(int(whole))  # exact, where a float would merge long codes
    return spell(float(f"{float(digits):.12g}"))


def number(text: str) -> float | None:
    digits = key(text)
    return float(digits) if _NUMBER.fullmatch(digits) else None


def is_empty(text: str) -> bool:
    """Whether a cell is missing with no code declared. "None" is not: it is an answer."""
    return _EMPTY.fullmatch(fold(text)) is not None


def ascending(text: str) -> tuple:
    """A sort key: numbers by value, then text, with "2 a day" before "10 a day"."""
    if (value := number(text)) is not None:
        return (0, value)
    parts = re.split(r"([0-9]{1,18})", key(text))
    return (1, [int(part) if i % 2 else part for i, part in enumerate(parts)], key(text))
