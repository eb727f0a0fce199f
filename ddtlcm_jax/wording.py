"""Small pieces of messages."""

import difflib
import shlex
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

WIDTH = 100  # of a terminal


def plural(n: int, noun: str, nouns: str = "") -> str:
    return f"{n:,} {noun if n == 1 else nouns or noun + 's'}"


def quote(text: str) -> str:
    """A user's text, cut short and with control characters made visible."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listing(parts: Iterable[str], most: int = 8, separator: str = ", ") -> str:
    shown = [part if part.isprintable() else repr(part) for part in parts]
    rest = f" and {len(shown) - most:,} more" if len(shown) > most else ""
    return separator.join(shown[:most]) + rest


def quoted(texts: Iterable[str], most: int = 8) -> str:
    return listing(map(quote, texts), most)


def option(name: str) -> str:
    """An option as both kinds of user know it."""
    return f"--{name.replace('_', '-')} ({name}= in Python)"


def typed(name: str, values: Iterable[str]) -> str:
    """A flag once for each value, as it is typed in a shell."""
    flags = (f"--{name}{'=' if v.startswith('-') else ' '}{shlex.quote(v)}" for v in values)
    return listing(flags, 100, " ")


def describe_where(where: Mapping[str, list[str]]) -> str:
    return " and ".join(f"{name} = {' or '.join(values)}" for name, values in where.items())


def suggest(name: str, choices: Iterable[str], plural_noun: str) -> str:
    """The nearest of `choices`, or else a list of them."""
    folded = {choice.casefold(): choice for choice in choices if choice}
    near = difflib.get_close_matches(name.casefold(), folded, n=1)
    if near:
        return f"Did you mean {quote(folded[near[0]])}?"
    return f"The {plural_noun} are {quoted(folded.values(), 12)}."


def aligned(
    header: Sequence[str], rows: Iterable[Sequence[str]], left: int = 1, width: int | None = WIDTH
) -> str:
    """A table as text: the first `left` columns are set to the left, and the rest to the right.

    Columns that go past `width` continue underneath, beside the first again.
    """
    columns = [[listing([cell]) for cell in column] for column in zip(header, *rows, strict=True)]
    if width and sum(max(map(len, column)) + 2 for column in columns) - 2 > width:
        columns = [[_abridged(cell, width // 2 - 1) for cell in column] for column in columns]
    blocks: list[list[list[str]]] = [[]]
    for i, column in enumerate(columns):
        size = max(map(len, column))
        if width and sum(len(own[0]) + 2 for own in blocks[-1]) + size > width:
            blocks.append(blocks[0][:1])
        blocks[-1].append([cell.ljust(size) if i < left else cell.rjust(size) for cell in column])
    return "\n\n".join(
        "\n".join("  ".join(row).rstrip() for row in zip(*block, strict=True)) for block in blocks
    )


def fitted(text: str, width: int = WIDTH) -> str:
    """With long lines broken between words. A path stays whole, so that it can be copied."""
    lines = []
    for line in text.split("\n"):
        indent = " " * (len(line) - len(line.lstrip(" ")) + 2)
        how: dict[str, Any] = {"break_long_words": False, "break_on_hyphens": False}
        if len(line) <= width:
            lines.append(line)
        elif line.lstrip().startswith("ddtlcm "):  # a command must still run when it is pasted
            parts = textwrap.wrap(line, width - 2, subsequent_indent=indent, **how)
            lines.append(line if "'" in line else " \\\n".join(parts))
        else:
            lines += textwrap.wrap(line, width, subsequent_indent=indent, **how)
    return "\n".join(lines)


def _abridged(text: str, most: int) -> str:
    """Without its middle: names tend to differ at their ends."""
    return text if len(text) <= most else f"{text[: most - 3 - most // 3]}...{text[-(most // 3) :]}"
