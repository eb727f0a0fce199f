"""The error and the warnings that the package addresses to its users."""

import sys
import warnings
from collections.abc import Iterable
from importlib import import_module
from numbers import Integral
from traceback import walk_stack
from types import ModuleType


class InputError(ValueError):
    """Bad input. The message names the place, the value and the fix."""


class UnknownOptionError(InputError, TypeError):
    """A keyword that a function does not take. Python's own error for that is a TypeError."""


class WriteError(InputError):
    """A file could not be written. Its cause is the system's own error."""


class FitWarning(UserWarning):
    """Something that the user should know before trusting a result. Every warning is one."""


class DataWarning(FitWarning):
    """The data may not have been read as they were meant, or some rows were left out."""


class ConvergenceWarning(FitWarning):
    """The fit has not converged. If it has rival solutions too, this one warning says both."""


class RivalsWarning(FitWarning):
    """The data allow several solutions, and the tables describe one of them."""


class DesignWarning(FitWarning):
    """Errors or intervals may not do justice to the survey's weights and design."""


class ModelWarning(FitWarning):
    """The model may ask more than the data can tell, as with too many classes or too few people."""


def warn(
    messages: str | Iterable[str], category: type[FitWarning] = FitWarning, name: str | None = None
) -> None:
    """Give a warning for each message, at the user's line. `name` says which data set is meant."""
    stacklevel = _frames_to_user()
    for message in [messages] if isinstance(messages, str) else messages:
        warnings.warn(message if name is None else f"{name}: {message}", category, stacklevel)


def _frames_to_user() -> int:
    """The `stacklevel`, for the function that calls this, of the first line outside the package."""
    for level, (frame, _) in enumerate(walk_stack(sys._getframe(1)), start=1):
        package = frame.f_globals.get("__name__", "").partition(".")[0]
        if package not in (__package__, "functools"):  # which calls a cached property
            return level
    return 1


def whole_number(name: str, value: object, least: int, most: int) -> int:
    if isinstance(value, Integral) and not isinstance(value, bool) and least <= int(value) <= most:
        return int(value)
    raise InputError(f"{name} is {value!r}. Give a whole number from {least} to {most:,}.")


def check_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} is {value!r}. Give {' or '.join(map(repr, choices))}.")


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional library, or say which extra installs it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs {module}, which is not installed. Install the '{extra}' extra: "
            f'in the ddtlcm-jax folder, run pip install ".[{extra}]"'
        ) from error
