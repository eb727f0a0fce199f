"""Users' names, made short enough for a figure."""

import re
import textwrap
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Sequence

from ...survey.responses import Responses

ROOM = 40  # characters that every figure has room for; by looking at them
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
_WORD = re.compile(r"[\W_]*[^\W_]{1,15}[\W_]*|[\W_]+")


def printable(text: str) -> str:
    """One line of text. Control characters have no glyph, and are not allowed in XML."""
    return _UNPRINTABLE.sub(" ", text)


def length(text: str) -> int:
    """Of the longest line, in letters. Chinese ones and their like count twice."""
    lines = text.split("\n")
    return max(sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in x) for x in lines)


def shorten(text: str, room: int = ROOM) -> str:
    """Cut the middle out of a line that is too long: names tend to differ at their ends."""
    text = printable(text)
    if length(text) <= room:
        return text
    keep = (room - 1) * len(text) // length(text)
    return text[: keep - keep // 3] + "…" + text[len(text) - keep // 3 :]


def wrap(text: str, room: int, most: int = 2) -> str:
    """In `most` lines or fewer, of which the last is shortened."""
    text = printable(text)
    lines = textwrap.wrap(text, max(1, room * len(text) // max(length(text), 1)))
    return "\n".join([*lines[: most - 1], shorten(" ".join(lines[most - 1 :]), room)]).strip("\n")


def short_labels(data: Responses) -> list[str]:
    """(J,) the items' labels. Long ones that begin alike keep the words that tell them apart."""
    uses = Counter(data.labels)
    labels = [
        f"{item}: {label}" if uses[label] > 1 else label
        for item, label in zip(data.items, data.labels, strict=True)
    ]
    split_labels = [tuple(_WORD.findall(label)) for label in labels]
    next_words = defaultdict(set)  # after each way of beginning
    for words in split_labels:
        for i, word in enumerate(words):
            next_words[words[:i]].add(word)

    short = []
    for label, words in zip(labels, split_labels, strict=True):
        # Any two labels first differ at a word that both keep.
        forks = [i for i in range(len(words)) if len(next_words[words[:i]]) > 1]
        shares_start = forks and len("".join(words[: forks[-1]])) > ROOM / 4
        short.append(_around(words, forks) if len(label) > ROOM and shares_start else label)
    uses = Counter(short)
    return [
        brief if uses[brief] == 1 else whole for brief, whole in zip(short, labels, strict=True)
    ]


def _around(words: Sequence[str], forks: list[int]) -> str:
    """The words at the forks, and as many as fit around the last; those after it come first."""
    kept, last = set(forks), forks[-1]
    before = range(last - 1, -1, -1)
    for side in before[:1], range(last + 1, len(words)), before:
        for i in side:
            if len(_joined(words, kept | {i})) > ROOM:
                break
            kept.add(i)
    return _joined(words, kept)


def _joined(words: Sequence[str], kept: set[int]) -> str:
    """With one ellipsis for each run of words that is left out."""
    text = ""
    for i, word in enumerate(words):
        if i in kept:
            text += word
        elif i == 0 or i - 1 in kept:
            text += "… "
    return text.strip()
