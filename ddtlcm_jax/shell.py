"""Commands as the user's shell reads them, so that what we print can be pasted."""

import re
import shlex
import sys
from collections.abc import Iterable

# What both cmd.exe and PowerShell take as it stands. PowerShell makes a list of a,b.
_PLAIN_ON_WINDOWS = re.compile(r"[\w+=:./\\-]+")


def is_windows() -> bool:
    return sys.platform == "win32"


def word(text: str) -> str:
    """One argument, quoted if it needs to be."""
    if not is_windows():
        return shlex.quote(text)
    if _PLAIN_ON_WINDOWS.fullmatch(text):
        return text
    # cmd.exe knows only double quotes. Within them a quote is doubled, as are the backslashes
    # that come just before one.
    escaped = re.sub(r'(\\+)(?="|\Z)', r"\1\1", text).replace('"', '""')
    return f'"{escaped}"'


def command(words: Iterable[str]) -> str:
    return " ".join(map(word, words))


def can_be_broken(line: str) -> bool:
    """Whether a backslash at any space continues the command. Windows's shells share no mark."""
    return not is_windows() and "'" not in line
