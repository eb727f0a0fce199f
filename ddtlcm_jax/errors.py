"""The one error and the one warning that the package addresses to its users."""

import sys
import warnings
from collections.abc import Iterable
from importlib import import_module
from numbers import Integral
from traceback import walk_stack
from types import ModuleType


class InputError(ValueError):
    """Bad input. The message names the place, the value and the fix."""


class FitWarning(UserWarning):
    """Something about the data or the fit that the user should know before trusting it."""


def warn(messages: Iterable[str], name: str | None = None) -> None:
    """Warn at the user's own line, outside this package. `name` says which data set is meant."""
    modules = (frame.f_globals.get("__name__", "") for frame, _ in walk_stack(sys._getframe()))
    depth = next((i for i, m in enumerate(modules, 1) if not m.startswith(__package__ or "")), 1)
    for message in messages:
        warnings.warn(message if name is None else f"{name}: {message}", FitWarning, depth)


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
