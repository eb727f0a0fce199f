"""Which items are ordinal, and which nominal."""

from collections.abc import Sequence

from ...errors import InputError
from ...readers.cells import fold
from ...survey.responses import Responses
from ...survey.scales import alphabetical
from ...wording import option, quote, quoted, suggest


def item_scales(data: Responses, given: Sequence[str] | None) -> tuple[str, ...] | None:
    """(J,) from the entries of `scale`; None for the paper's prior.

    Once any item has a scale, the rest are nominal, which assumes nothing of their order.
    """
    entries = [entry.rpartition("=") for entry in given or ()]
    for_all = next((scale for name, _, scale in entries if not name), None)
    if for_all == "paper" or not (entries or data.cut):
        return None
    scales = {item: for_all or _usual_scale(item, data) for item in data.items}
    by_folded_name = {fold(item): item for item in data.items}
    named = set()
    for name, _, scale in entries:
        if not name:
            continue
        item = name if name in scales else by_folded_name.get(fold(name))
        if item is None:
            raise InputError(
                f"{option('scale')} names {quote(name)}, which is not an item. "
                + suggest(name, data.items, "items")
            )
        if item in named:
            raise InputError(f"{option('scale')} gives {quote(item)} two scales. Give one.")
        scales[item] = scale
        named.add(item)
    if unordered := [item for item in alphabetical(data) if scales[item] == "ordinal"]:
        raise _no_order(data, unordered, "An ordinal scale")
    return tuple(scales.values())


def _usual_scale(item: str, data: Responses) -> str:
    return "ordinal" if item in data.cut else "nominal"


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
