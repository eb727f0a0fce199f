"""The options by which a user chooses what a figure draws."""

from collections.abc import Iterable

from ...errors import InputError
from ...survey.responses import Responses
from ...wording import suggest


def as_names(given: object) -> list[str]:
    """An option that is one name, or several."""
    if isinstance(given, str) or not isinstance(given, Iterable):
        return [str(given)]
    return [str(name) for name in given]


def chosen_items(data: Responses, items: object) -> set[int]:
    """The items that a figure's `items` option names; by default, all."""
    names = data.items if items is None else as_names(items)
    if not names:
        raise InputError("items is empty. Name at least one item, or leave it out to draw all.")
    places = {name: j for j, name in enumerate(data.items)}
    for name in names:
        if name not in places:
            raise InputError(f"The fit has no item {name!r}. {suggest(name, data.items, 'items')}")
    return {places[name] for name in names}
