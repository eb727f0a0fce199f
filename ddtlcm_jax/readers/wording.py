"""Small pieces of messages."""

import difflib
import shlex
from collections.abc import Iterable, Mapping, Sequence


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


def aligned(header: Sequence[str], rows: Iterable[Sequence[str]], left: int = 1) -> str:
    """A table as text: the first `left` columns are set to the left, and the rest to the right."""
    cells = [[listing([cell]) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join(
        "  ".join(
            cell.ljust(widths[i]) if i < left else cell.rjust(widths[i])
            for i, cell in enumerate(row)
        ).rstrip()
        for row in cells
    )
