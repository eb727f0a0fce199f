"""Fonts that can show a user's text, and how much room the text takes."""

import unicodedata
from functools import cache, lru_cache

from matplotlib import font_manager
from matplotlib.font_manager import FontProperties

# These two share their metrics, so an SVG laid out with either reads well with the other.
PREFERRED = ("Arial", "Liberation Sans")
BUNDLED = "DejaVu Sans"
BOLD = 1.12  # how much wider bold text is, at most


def printable(text: str) -> str:
    """One line of text. Control characters have no glyph, and are not allowed in SVG."""
    if text.isprintable():
        return text
    return "".join(" " if unicodedata.category(c) in ("Cc", "Cs") else c for c in text)


def families(text: str = "") -> list[str]:
    """The usual font, followed by installed fonts for the characters that it lacks."""
    return list(dict.fromkeys([_usual(), *(_glyph(c)[0] for c in text if c != "\n")]))


@lru_cache(maxsize=5000)
def width(text: str, size: float, bold: bool = False) -> float:
    """The length in inches of a line set at `size` points. Far quicker than laying it out."""
    return sum(_glyph(c)[1] for c in printable(text)) * size / 72 * (BOLD if bold else 1)


def shorten(text: str, size: float, room: float) -> str:
    """Cut the middle out of a line that is too long: names tend to differ at their ends."""
    text = printable(text)
    keep, short = min(len(text), 400), text
    while width(short, size) > room and keep > 2:
        keep -= 1 + keep // 50
        short = text[: keep - keep // 3] + "…" + text[len(text) - keep // 3 :]
    return short


def wrap(text: str, size: float, room: float, max_lines: int = 99) -> list[str]:
    """Break text into lines of at most `room` inches, between words where it can."""
    lines: list[str] = []
    rest = printable(text)
    while width(rest, size) > room and len(lines) < max_lines - 1:
        end, used = 0, 0.0
        while end < len(rest) and (used := used + width(rest[end], size)) <= room:
            end += 1
        space = rest.rfind(" ", 1, end + 1)
        end = space if space > 0 else max(end, 1)
        lines.append(rest[:end])
        rest = rest[end:].lstrip(" ")
    return [*lines, shorten(rest, size, room)]


def title(text: str, room: float) -> str:
    """Up to two lines over a panel that is `room` inches wide."""
    return "\n".join(wrap(text, 8.5, room + 0.1, 2))


@cache
def _usual() -> str:
    return next((name for name in PREFERRED if name in _installed()), BUNDLED)


@cache
def _installed() -> list[str]:
    """Families with an upright, regular face; those without serifs first."""
    names = {
        font.name
        for font in font_manager.fontManager.ttflist
        if font.style == "normal" and font.weight in (400, "normal", "regular")
        # These map every character, to a placeholder.
        if "lastresort" not in font.name.replace(" ", "").lower()
    }
    return sorted(names, key=lambda name: ("Sans" not in name, "Mono" in name, name))


@cache
def _characters(family: str) -> frozenset[int]:
    try:
        path = font_manager.findfont(FontProperties(family=[family]))
        return frozenset(font_manager.get_font(path).get_charmap())
    except (OSError, RuntimeError):  # a font that FreeType cannot open
        return frozenset()


@lru_cache(maxsize=20_000)
def _glyph(character: str) -> tuple[str, float]:
    """The first family that has a character, and the character's width in ems."""
    for family in (_usual(), BUNDLED, *_installed()):
        if ord(character) in _characters(family):
            font = font_manager.get_font(font_manager.findfont(FontProperties(family=[family])))
            try:
                font.set_size(100, 72)
                return family, font.load_char(ord(character)).linearHoriAdvance / 65536 / 100
            except RuntimeError:  # a bitmap font, such as one of coloured emoji
                continue
    return _usual(), 1.2
