"""Give the classes names of the user's choosing."""

from collections.abc import Iterable, Mapping
from dataclasses import astuple, replace

from ..errors import InputError
from ..wording import plural, quote
from .diagnostics import Worst
from .quantities import quantity_names
from .result import Result, class_numbers


def name_classes(result: Result, names: Iterable[str] | Mapping[int | str, str]) -> Result:
    """`names` has a name for each class in order, or maps some classes to their new names."""
    if isinstance(names, Mapping):
        listed = _from_mapping(names, result.class_names)
    else:
        listed = _from_list(names, result.n_classes)
    named = replace(result, class_names=_checked(listed))
    if result.diagnostics.worst is None:
        return named

    # The diagnostics name quantities such as `pi[2]`, which is now `pi[Prudent]`.
    renamed = dict(zip(quantity_names(result), quantity_names(named), strict=True))
    worst = Worst(*(renamed.get(name, name) for name in astuple(result.diagnostics.worst)))
    return replace(named, diagnostics=replace(result.diagnostics, worst=worst))


def _from_mapping(new_names: Mapping[int | str, str], present: tuple[str, ...]) -> list[str]:
    """A key is a class's present name or, failing that, its number."""
    names, numbers = list(present), class_numbers(len(present))
    for key, name in new_names.items():
        if isinstance(key, str) and key in present:
            names[present.index(key)] = name
        elif str(key) in numbers:
            names[numbers.index(str(key))] = name
        else:
            raise InputError(
                f"There is no class {key!r}. Give a number from 1 to {len(present)}, "
                "or a class's present name."
            )
    return names


def _from_list(given: Iterable[str], n_classes: int) -> list[str]:
    # Text would be taken letter by letter, and a set has no order.
    if isinstance(given, str | bytes | set | frozenset) or not isinstance(given, Iterable):
        raise InputError(
            f"The class names are {given!r}. Give a list with one name for each class, in order, "
            "or a mapping such as {1: 'Prudent'}."
        )
    names = list(given)
    if len(names) != n_classes:
        raise InputError(
            f"The fit has {plural(n_classes, 'class', 'classes')}, but "
            f"{plural(len(names), 'name')} came. Give one name for each class, in order."
        )
    return names


def _checked(names: list[str]) -> tuple[str, ...]:
    for k, name in enumerate(names):
        is_one_line = isinstance(name, str) and name.splitlines() == [name]
        if not is_one_line or not name.strip():
            raise InputError(f"The name for class {k + 1} is {name!r}. Give one line of text.")
        if name in names[:k]:
            raise InputError(f"Two classes are named {quote(name)}. Give each its own name.")
    return tuple(map(str, names))  # NumPy's strings become Python's
