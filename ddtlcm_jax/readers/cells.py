"""What the text of one cell means: when two cells are the same, empty, or a number."""

import datetime
import math
import re
import unicodedata
from functools import lru_cache

import numpy as np

SAS_ZERO = 1e-70  # anything smaller is 0, which pandas.read_sas returns as 5.4e-79

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)(e[+-]?[0-9]{1,2})?")
# 1,234 is left as text, because the comma may mark thousands.
_DECIMAL_COMMA = re.compile(r"[+-]?([0-9]+,([0-9]{1,2}|[0-9]{4,})|0,[0-9]{3}|[0-9],000)")
_EMPTY = re.compile(r"|na|n/a|#n/a|<na>|nan|null|#null!|\.[a-z_]?")
_ESCAPED_BREAK = re.compile(r"_x000[9AD]_", re.IGNORECASE)  # Excel's, which outlive the workbook
_NON_ANSWER = re.compile(
    r"(i |i'd )?(refus(e|ed|al)|declined?|(do not|don'?t|did not|didn'?t|can'?t|cannot) "
    r"(know|remember|recall|say|answer|(want|wish) to)|(would )?(prefer|rather) not)\b.*"
    r"|(system |user )?missing( data| value)?|unknown|unsure|undetermined|dk|rf|dk\W?(na|rf?)|"
    r"no (answer|response|reply|data)|non-?response|(item |schedule )?not (asked|answered|"
    r"applicable|ascertained|available|collected|known|recorded|reported|stated|sure|in universe)|"
    r"inapplicable|does not apply|(legitimate |valid )?skip(ped)?|blank|n[./]?a\.?|"
    r"keine angabe|weiss nicht|ne sait pas|refus|no sabe|no contesta|não sabe|\?+|[-–—*_]+"
)
_CODE_AROUND = re.compile(r"^[(\[]?-?\d+\W+|\s*[(\[][^()]*[)\]]$|(?<=[a-z]{2})[.!]$")


def spell(value: object) -> str:
    """A typed value as text. Whole numbers lose the ".0" that a float column gave them."""
    if isinstance(value, str):
        return str(value)
    if value is None:
        return ""
    if isinstance(value, float | np.floating):
        size = abs(float(value))
        if math.isnan(size):
            return ""
        if 0 < size < SAS_ZERO:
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
    if "_x0" in text:
        text = _ESCAPED_BREAK.sub(" ", text)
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
    return spell(float(f"{_unwidened(digits):.12g}"))


def _unwidened(digits: str) -> float:
    """0.1 for 0.10000000149, which is how a number stored in four bytes prints in eight."""
    value, figures = float(digits), len(digits.partition("e")[0].replace(".", "").lstrip("+-0"))
    if figures < 9 or not 1e-30 < abs(value) < 1e7:
        return value
    single = float(np.float32(value))
    short = float(f"{single:.6g}")
    widened = math.isclose(single, value, rel_tol=10.0 ** (1 - min(figures, 15)))
    return short if widened and float(np.float32(short)) == single else value


def plain(text: str) -> str:
    """A number without what its storage added: 1 for 1.000, and 0 for SAS's 5.4e-79."""
    if (value := number(text)) is None or text.lstrip("+-").isdigit():
        return text
    return key(text) if value.is_integer() or len(text) > 9 else text


def number(text: str) -> float | None:
    digits = key(text)
    return float(digits) if _NUMBER.fullmatch(digits) else None


def is_empty(text: str) -> bool:
    """Whether a cell is missing with no code declared. "None" is not: it is an answer."""
    return _EMPTY.fullmatch(fold(text)) is not None


def is_non_answer(text: str) -> bool:
    """Whether words such as "9 Refused" or "Don't know/Not sure" say that there is no answer."""
    words = _CODE_AROUND.sub("", key(text))
    return any(_NON_ANSWER.fullmatch(part) for part in (words, *re.split(r" ?/ ?", words)))


def ascending(text: str) -> tuple:
    """A sort key: numbers by value, then text, with "2 a day" before "10 a day"."""
    if (value := number(text)) is not None:
        return (0, value)
    parts = re.split(r"([0-9]{1,18})", key(text))
    return (1, [int(part) if i % 2 else part for i, part in enumerate(parts)], key(text))
