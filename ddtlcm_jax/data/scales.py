"""Which items are ordinal, and which nominal."""

from collections.abc import Sequence

from ..errors import InputError
from ..readers.cells import fold
from ..survey.responses import Responses
from ..survey.scales import alphabetical
from ..wording import option, quote, quoted, suggest


def item_scales(data: Responses, given: Sequence[str] | None) -> tuple[str, ...] | None:
    """(J,) from the entries of `scale`; None for the paper's prior.

    Once any item has a scale, the rest are nominal, which assumes nothing of their order.
    """
    entries = [entry.rpartition("=") for entry in given or ()]
    general = next((scale for item, _, scale in entries if not item), None)
    if general == "paper" or not (entries or data.cut):
        return None
    scales = {
        item: general or ("ordinal" if item in data.cut else "nominal") for item in data.items
    }
    names, told = {fold(item): item for item in data.items}, set()
    for name, _, scale in (entry for entry in entries if entry[0]):
        item = name if name in scales else names.get(fold(name))
        if item is None:
            raise InputError(
                f"{option('scale')} names {quote(name)}, which is not an item. "
                + suggest(name, data.items, "items")
            )
        if item in told:
            raise InputError(f"{option('scale')} gives {quote(item)} two scales. Give one.")
        scales[item] = scale
        told.add(item)
    if unordered := [item for item in alphabetical(data) if scales[item] == "ordinal"]:
        raise _no_order(data, unordered, "An ordinal scale")
    return tuple(scales.values())


def check_trait(data: Responses, scales: Sequence[str] | None) -> None:
    """Under the paper's prior, a trait moves each item along its levels."""
    if scales is None and (unordered := alphabetical(data)):
        raise _no_order(data, unordered, "A trait")


def _no_order(data: Responses, items: list[str], what: str) -> InputError:
    levels = data.levels[data.items.index(items[0])]
    return InputError(
        f"{what} needs levels in their true order, but those of {quoted(items, 4)} are only in "
        f"alphabetical order ({quoted(levels)}). List them in order with {option('levels')}, or "
        f"make such items nominal with {option('scale')}."
    )
