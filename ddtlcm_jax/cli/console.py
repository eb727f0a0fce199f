"""What the command says: results on standard output, and all else on standard error."""

import errno
import io
import os
import re
import shutil
import sys
import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from typing import Any, TextIO

from ..errors import ConvergenceWarning, FitWarning, RivalsWarning
from ..wording import WIDTH, fitted

# The library words each option for both kinds of user.
_FOR_PYTHON = re.compile(
    r" \(\w+=[\w=, ]* in Python\)|\w+=\w* in Python, | on the command line(?=\))"
)


def say(text: str) -> None:
    _write(sys.stdout, fitted(plain(text)))


def note(text: str) -> None:
    with _above_progress_bar():
        _write(sys.stderr, fitted(plain(text)))


def warn(text: str) -> None:
    note(_wrapped(f"Warning: {plain(text)}"))


def error(text: str) -> None:
    note(_wrapped(f"Error: {plain(text)}"))


def plain(text: str) -> str:
    return _FOR_PYTHON.sub("", text)


@contextmanager
def attached() -> Iterator[None]:
    """Show the package's warnings as sentences, each once, and let no name fail to print."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    shown: set[str] = set()
    show_others = warnings.showwarning

    def show(message: Any, category: type[Warning], *place: Any) -> None:
        if not issubclass(category, FitWarning):
            show_others(message, category, *place)
        elif str(message) not in shown:
            shown.add(str(message))
            warn(str(message))

    with warnings.catch_warnings():
        warnings.simplefilter("always", FitWarning)
        # The commands say these themselves, last: see `outputs.warn_of_doubts`.
        warnings.simplefilter("ignore", ConvergenceWarning)
        warnings.simplefilter("ignore", RivalsWarning)
        warnings.showwarning = show  # type: ignore[assignment]
        yield


@contextmanager
def warnings_last() -> Iterator[list[warnings.WarningMessage]]:
    """Show the block's warnings after what it prints."""
    caught: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            yield caught
    finally:
        for warning in caught:
            warnings.showwarning(
                warning.message, warning.category, warning.filename, warning.lineno
            )


def _above_progress_bar() -> AbstractContextManager[None]:
    if "tqdm" in sys.modules and sys.stderr.isatty():
        return sys.modules["tqdm"].tqdm.external_write_mode(sys.stderr)
    return nullcontext()


def _wrapped(text: str) -> str:
    narrow = shutil.get_terminal_size().columns if sys.stderr.isatty() else WIDTH
    return fitted(text, min(narrow, WIDTH))


def _write(stream: TextIO, text: str) -> None:
    try:
        print(text, file=stream, flush=True)
    except OSError as failure:
        # Or else what is left in its buffer would fail again, at exit.
        with suppress(OSError), open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
        # `ddtlcm fit | head` must not lose the fit. Windows reports a closed pipe as EINVAL.
        if not isinstance(failure, BrokenPipeError) and failure.errno != errno.EINVAL:
            raise
