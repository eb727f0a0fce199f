"""Whether an item's levels are in an order that means something, and what order words imply."""

import csv
import io
import re
from collections.abc import Callable, Sequence

from ...readers.cells import ascending, is_non_answer, key, number
from ...wording import listing, typed
from ..columns import Item

# Each runs from least to most, and | joins words of one rank.
_SCALES = [
    "never|none of the time, almost never|hardly ever|very rarely, rarely|seldom|a little of the "
    "time, occasionally, sometimes|some of the time, about half the time|fairly often, often|"
    "frequently|regularly, very often|very frequently, usually|mostly|most of the time, almost "
    "always|nearly always, always|all of the time|all the time",
    "not at all|never, several days|some days, more than half the days|most days, nearly every "
    "day, every day",
    "none|not at all|no|never, very low|very little, low|a little|little|slightly|mild|small|light|"
    "few, some|somewhat, medium|mid|middle|moderate|moderately, quite a bit|quite a lot, high|"
    "a lot|much|many|very|large|heavy|severe, very high|very much|extremely|a great deal",
    "very poor|very bad, poor|bad, fair|average, good, very good, excellent",
    "much less, less, the same|same|about the same, more, much more",
]
_RANKS = [
    {word: rank for rank, words in enumerate(scale.split(", ")) for word in words.split("|")}
    for scale in _SCALES
]
_STRENGTH = {"slightly": 1, "somewhat": 2, "tend to": 2, "fairly": 2, "moderately": 2, "": 3}
_STRENGTH |= {"very": 4, "strongly": 4, "extremely": 5, "completely": 5, "totally": 5}
_OPINION = re.compile(
    rf"({'|'.join(_STRENGTH)}) ?(dis|un|not )?(agree|satisfied|likely|important|like)( \w+ly)?"
)
_DAYS = {"day": 1, "daily": 1, "week": 7, "wk": 7, "month": 30, "year": 365}
_TIMES = {"once": 1, "one": 1, "twice": 2, "two": 2, "three": 3, "few": 2.5, "several": 3}
_TIMES |= {"four": 4, "five": 5, "six": 6, "most": 5}
_CODE = re.compile(r"[(\[]?([0-9]+|[a-z](?=[.)]))[\s.):=\]-]+[^\W\d].*")  # "2 Quite well"


def is_alphabetical(item: Item) -> bool:
    """Whether three or more levels are words, in an order that nothing but the alphabet gave."""
    if len(item.levels) < 3 or item.listed or item.column.ordered:
        return False
    words = [k for k in item.keys if number(k) is None]
    # Only the last of 0, 1, 2 and "3 or more" is text.
    open_ended = len(words) == 1 and words[0] == item.keys[-1] and re.match(r"[>≥]|\d", words[0])
    return bool(words) and not (open_ended or _are_numbered(item.keys)) and is_sorted(item.levels)


def is_sorted(texts: Sequence[str]) -> bool:
    """As here, or as R and pandas sort a factor's levels."""
    orders = sorted(texts, key=ascending), sorted(texts), sorted(texts, key=key)
    return list(texts) in orders


def _are_numbered(keys: Sequence[str]) -> bool:
    """Whether each begins with a code of its own, and not with a count such as "2 a week"."""
    codes = [match[1] for k in keys if (match := _CODE.fullmatch(k))]
    rates = [rate for k in keys if (rate := _rate(k))]
    return len(set(codes)) == len(keys) and (len(rates) < len(keys) or rates == sorted(rates))


def _opinion(words: str) -> float | None:
    """How strongly words such as "somewhat disagree" are for, or if negative, against."""
    if re.fullmatch(r"neutral|undecided|neither.*", words):
        return 0
    if not (match := _OPINION.fullmatch(words)):
        return None
    adverb_before, negation, _, adverb_after = match.groups("")
    strength = _STRENGTH.get(adverb_before or adverb_after.strip(), _STRENGTH[""])
    return -strength if negation else strength


def _rate(words: str) -> float | None:
    """Times a day, from a food frequency questionnaire's words."""
    if re.match(r"never|none|rarely|seldom", words):
        return 0 if words.startswith("n") else 1e-6
    period = next((days for unit, days in reversed(_DAYS.items()) if unit in words), None)
    if period is None:
        return None
    count = re.search(rf"[0-9]+(\.[0-9]+)?|\b({'|'.join(_TIMES)})\b", words)
    times = 1.0 if count is None else _TIMES.get(count[0]) or float(count[0])
    rate = times / period
    # Only the order matters, so these need only fall on the right side of the plain rate.
    if re.search("less|fewer|under|<|almost|nearly", words):
        return 0.9 * rate
    if re.search("more|over|>", words):
        return 1.1 * rate
    return rate


_FAMILIAR: list[Callable[[str], float | None]] = [*(r.get for r in _RANKS), _opinion, _rate]


def is_scale_word(level: str) -> bool:
    """Whether a level holds a number, or any word of any familiar scale."""
    phrases = [key(level), *key(level).split()]
    has_word = any(scale(phrase) is not None for scale in _FAMILIAR for phrase in phrases)
    return has_word or any(char.isdigit() for char in level)


def _answers(levels: Sequence[str]) -> list[str]:
    return [level for level in levels if not is_non_answer(level)]


def implied_order(levels: Sequence[str]) -> list[str] | None:
    """The levels from least to most, if they are all words of one familiar scale."""
    answers = _answers(levels)
    for scale in _FAMILIAR:
        ranked = {rank: a for a in answers if (rank := scale(key(a))) is not None}
        if len(ranked) == len(answers) > 2:
            return [ranked[r] for r in sorted(ranked)] + [x for x in levels if x not in answers]
    return None


def order_notes(items: Sequence[Item]) -> list[str]:
    """Point out scales that the alphabet has shuffled, even if a program then numbered them."""
    orders = {}
    for item in items:
        if item.listed or item.column.ordered or not is_sorted(item.levels):
            continue
        if _are_numbered([key(level) for level in item.levels]):
            continue
        if order := implied_order(item.levels):
            implied = _answers(order)
            if _answers(item.levels) not in (implied, implied[::-1]):
                orders[item.name] = order
    if not orders:
        return []
    fullest = max(orders.values(), key=len)
    if all({*map(key, item.levels)} <= {*map(key, fullest)} for item in items):
        flags = typed("levels", [_as_row(fullest)])
    else:
        flags = typed("levels", (f"{_as_name(n)}={_as_row(order)}" for n, order in orders.items()))
    return [
        f"The levels of {listing(orders)} are in alphabetical order, but read like a scale. To "
        f"put them in its order, give {flags} (levels= in Python)."
    ]


def _as_name(item: str) -> str:
    return '"' + item.replace('"', '""') + '"' if re.search('[",=]|[<>!]$', item) else item


def _as_row(levels: list[str]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="").writerow(levels)
    return text.getvalue()
