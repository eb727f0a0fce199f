"""Give the classes names of the user's choosing."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from ..errors import InputError
from ..wording import plural, quote
from .quantities import quantity_names
from .result import Result


def name_classes(result: Result, names: Iterable[str] | Mapping[Any, str]) -> Result:
    """`names` has a name for each class in order, or maps some classes to their new names."""
    named = replace(result, class_names=_checked(_listed(result.class_names, names)))
    renamed = dict(zip(quantity_names(result), quantity_names(named), strict=True))
    worst = {key: renamed.get(name, name) for key, name in result.diagnostics["worst"].items()}
    return replace(named, diagnostics=result.diagnostics | {"worst": worst})


def _listed(old: tuple[str, ...], names: Any) -> list[Any]:
    if isinstance(names, Mapping):
        numbers, new = [str(k + 1) for k in range(len(old))], list(old)
        for key, name in names.items():
            known = old if isinstance(key, str) and key in old else numbers
            if str(key) not in known:
                raise InputError(
                    f"There is no class {key!r}. Give a number from 1 to {len(old)}, "
                    "or a class's present name."
                )
            new[known.index(str(key))] = name
        return new
    if isinstance(names, str | bytes | set | frozenset) or not isinstance(names, Iterable):
        raise InputError(
            f"The class names are {names!r}. Give a list with one name for each class, in order, "
            "or a mapping such as {1: 'Prudent'}."
        )
    names = list(names)
    if len(names) != len(old):
        raise InputError(
            f"The fit has {plural(len(old), 'class', 'classes')}, but "
            f"{plural(len(names), 'name')} came. Give one name for each class, in order."
        )
    return names


def _checked(names: list[Any]) -> tuple[str, ...]:
    for k, name in enumerate(names):
        if not isinstance(name, str) or not name.strip() or name.splitlines() != [name]:
            raise InputError(f"The name for class {k + 1} is {name!r}. Give one line of text.")
        if name in names[:k]:
            raise InputError(f"Two classes are named {quote(name)}. Give each its own name.")
    return tuple(map(str, names))
