"""Which encoding a text file is in."""

import codecs
import io
import re
from collections.abc import Callable, Collection
from itertools import pairwise
from typing import IO

from ..errors import InputError
from ..wording import option, quote
from .limits import MAX_LINE

Opener = Callable[[], IO[bytes]]

_SAMPLE_LINES, _SAMPLE_BYTES = 2000, 500_000  # a guess rests on no more
_MARKS = (  # UTF-32 first, since its little-endian mark begins with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_WESTERN = ("cp1252", "mac_roman", "cp850", "cp1250")  # the first wins a tie
_OTHERS = ("cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "gb18030", "cp949", "cp950")
# What a wrong code page makes: half-width kana, Hangul among Han, a run of accented letters.
_GARBLED = re.compile("[\uff61-\uff9f]|[가-힣].?[一-鿿]|[一-鿿].?[가-힣]|[À-ž]{3}")
_USUAL_SIGNS = set("’‘“”–—°µ€£½¼¾²³±×·\xa0")


def check_name(encoding: str) -> None:
    try:
        "a".encode(encoding)
    except (LookupError, TypeError, ValueError):
        raise InputError(
            f"{option('encoding')} is {encoding!r}, which is not a known encoding. "
            "Usual ones are utf-8, cp1252, cp1250, cp1251, shift_jis and gbk."
        ) from None


def marked(head: bytes) -> str | None:
    """The encoding that a file's first bytes prove, if any."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8 and min(even, odd) < max(even, odd) / 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def guess(opener: Opener, name: str, expected: Collection[str]) -> tuple[str, str]:
    """The likeliest code page of a file that is not UTF-8, and a note that it is a guess."""
    lines = _lines_beyond_ascii(opener)
    invalid = [n for n, line in lines.items() if _decode(line, "utf-8") is None]
    if len(invalid) <= len(lines) / 2:
        where = f", line {invalid[0]}" if invalid else ""
        raise InputError(
            f"{name}{where}: the file mixes UTF-8 with another encoding. Retype the accented "
            "letters that show wrongly, and save it as UTF-8."
        )
    sample = b"".join(lines.values())
    encoding = _spelling(sample, expected) or _western(sample) or _other(sample)
    if encoding is None:
        raise undecodable(opener, name, "utf-8")
    words = sample.decode(encoding, "replace").translate(dict.fromkeys(b",;\t|", " ")).split(" ")
    example = next((word.strip() for word in words if not word.isascii()), "")
    return encoding, (
        f"{name} is not UTF-8, and was read as {encoding}. If {quote(example)} is spelled "
        f"wrongly, give the encoding with {option('encoding')}."
    )


def undecodable(opener: Opener, name: str, encoding: str) -> InputError:
    with io.TextIOWrapper(opener(), encoding, errors="replace") as text:
        line = 1
        while block := text.read(MAX_LINE):
            sound, unsound, _ = block.partition("\ufffd")
            line += sound.count("\n")
            if unsound:
                break
    return InputError(
        f"{name}, line {line} is not {encoding.removesuffix('-sig')} text. Save the file as "
        f"UTF-8, or give its encoding with {option('encoding')}."
    )


def _lines_beyond_ascii(opener: Opener) -> dict[int, bytes]:
    """The first such lines, by their numbers."""
    lines, n_bytes = {}, 0
    with io.TextIOWrapper(opener(), "latin-1") as text:
        for number, line in enumerate(text, 1):
            if not line.isascii():
                lines[number] = line.encode("latin-1")
                n_bytes += len(line)
            if len(lines) == _SAMPLE_LINES or n_bytes > _SAMPLE_BYTES:
                break
    return lines


def _decode(data: bytes, encoding: str) -> str | None:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        return None


def _spelling(sample: bytes, expected: Collection[str]) -> str | None:
    """The code page in which the most expected names appear, if any does."""
    names = {name for name in expected if not name.isascii()}

    def hits(encoding: str) -> int:
        text = _decode(sample, encoding) or ""
        return sum(name in text for name in names)

    best = max((*_WESTERN, *_OTHERS), key=hits)
    return best if hits(best) else None


def _western(sample: bytes) -> str | None:
    """A Latin code page. Statistical detectors often miss these in a table of short words."""
    high = sum(byte > 127 for byte in sample)
    beside_high = sum(a > 127 and b > 127 for a, b in pairwise(sample))
    if beside_high > 0.3 * high:  # whole words beyond ASCII: another script
        return None

    def plausible(encoding: str) -> int:
        text = " " + (_decode(sample, encoding) or "") + " "
        return sum(
            (char.islower() and char not in "ƒªºÿ")
            or (char.isupper() and not before.islower())
            or (char in _USUAL_SIGNS and (char == "’" or not (before + after).isalpha()))
            for before, char, after in zip(text, text[1:], text[2:], strict=False)
            if not char.isascii()
        )

    best = max(_WESTERN, key=plausible)
    return best if _decode(sample, best) else None


def _other(sample: bytes) -> str | None:
    from charset_normalizer import from_bytes

    # Each cell once: the detector is made for prose, and repeats count against the right answer.
    cells = dict.fromkeys(cell for cell in re.split(rb"[,;\t\n]", sample) if not cell.isascii())
    matches = from_bytes(b" ".join(cells), cp_isolation=["cp1252", "cp1250", *_OTHERS])
    best = min(matches, key=lambda match: bool(_GARBLED.search(str(match))), default=None)
    return best.encoding if best else None
