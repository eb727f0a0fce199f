"""Which items are ordinal, and which nominal."""

from collections.abc import Sequence

from ..errors import InputError
from ..readers.cells import fold
from ..readers.wording import option, quote, suggest
from .responses import Responses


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
    return tuple(scales.values())
