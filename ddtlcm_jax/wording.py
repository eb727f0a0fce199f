"""Small pieces of messages."""

import difflib
import textwrap
from collections.abc import Iterable, Mapping, Sequence

from . import shell

WIDTH = 100  # of a terminal, by judgement
_LONGEST_QUOTE = 60  # by judgement
_GAP = "  "  # between a table's columns


def plural(n: int, noun: str, nouns: str = "") -> str:
    return f"{n:,} {noun if n == 1 else nouns or noun + 's'}"


def quote(text: str) -> str:
    """A user's text, cut short and with control characters made visible."""
    return repr(text if len(text) <= _LONGEST_QUOTE else text[: _LONGEST_QUOTE - 3] + "...")


def listing(parts: Iterable[str], most: int = 8, separator: str = ", ") -> str:
    """Such as "a, b and 3 more"."""
    shown = list(map(_printable, parts))
    rest = f" and {len(shown) - most:,} more" if len(shown) > most else ""
    return separator.join(shown[:most]) + rest


def _printable(text: str) -> str:
    return text if text.isprintable() else repr(text)


def quoted(texts: Iterable[str], most: int = 8) -> str:
    return listing(map(quote, texts), most)


def option(name: str) -> str:
    """An option as both kinds of user know it."""
    return f"--{name.replace('_', '-')} ({name}= in Python)"


def typed(name: str, values: Iterable[str]) -> str:
    """A flag once for each value, as it is typed in a shell."""
    flags = []
    for value in values:
        joiner = "=" if value.startswith("-") else " "  # or else it would pass for a flag
        flags.append(f"--{name}{joiner}{shell.word(value)}")
    return listing(flags, 100, " ")


def describe_where(where: Mapping[str, Sequence[str | tuple[str, str]]]) -> str:
    """By column: values, of which one must be held, and comparisons, as an operator and a value."""
    parts = []
    for name, conditions in where.items():
        if values := [value for value in conditions if isinstance(value, str)]:
            parts.append(f"{name} = {' or '.join(values)}")
        parts += [" ".join([name, *pair]) for pair in conditions if not isinstance(pair, str)]
    return " and ".join(parts)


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
    columns = [list(map(_printable, column)) for column in zip(header, *rows, strict=True)]
    if width and _table_width(columns) > width:
        most = width // 2 - 1  # so that any column fits beside the first
        columns = [[_abridged(cell, most) for cell in column] for column in columns]

    parts: list[list[list[str]]] = [[]]  # each a list of columns
    for i, column in enumerate(columns):
        if width and _table_width([*parts[-1], column]) > width:
            parts.append(parts[0][:1])
        size = max(map(len, column))
        parts[-1].append([cell.ljust(size) if i < left else cell.rjust(size) for cell in column])
    return "\n\n".join(map(_side_by_side, parts))


def _table_width(columns: list[list[str]]) -> int:
    return len(_GAP.join(max(column, key=len) for column in columns))


def _side_by_side(columns: list[list[str]]) -> str:
    return "\n".join(_GAP.join(row).rstrip() for row in zip(*columns, strict=True))


def fitted(text: str, width: int = WIDTH) -> str:
    """With long lines broken between words. A path stays whole, so that it can be copied."""
    lines = []
    for line in text.split("\n"):
        is_command = line.lstrip().startswith("ddtlcm ")  # which must still run when it is pasted
        if len(line) <= width or (is_command and not shell.can_be_broken(line)):
            lines.append(line)
        elif is_command:
            lines.append(" \\\n".join(_wrapped(line, width - 2)))
        else:
            lines += _wrapped(line, width)
    return "\n".join(lines)


def _wrapped(line: str, width: int) -> list[str]:
    indent = " " * (len(line) - len(line.lstrip(" ")) + 2)
    return textwrap.wrap(
        line, width, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )


def _abridged(text: str, most: int) -> str:
    """Without its middle: names tend to differ at their ends."""
    if len(text) <= most:
        return text
    n_last = most // 3
    return f"{text[: most - 3 - n_last]}...{text[-n_last:]}"
