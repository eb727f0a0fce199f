"""A missing code given for all items, which in some item is a real answer."""

from collections.abc import Sequence

from ...readers.cells import is_non_answer, key, number
from ...wording import listing, plural, quote, typed
from ..arguments import Assigned
from ..columns import Item
from .codes import USUAL_CODE, is_usual_code, outlying


def lost_answer_notes(items: Sequence[Item], missing: Assigned) -> list[str]:
    values = {key(code): x for code in missing.general if (x := number(code)) is not None}
    if not values:
        return []
    scales = {item.name: _scale(item) for item in items}
    notes = []
    for code in sorted(values, key=values.__getitem__):
        value = values[code]
        n_cells = {item.name: _count(item, code) for item in items}
        holders = [item for item in items if n_cells[item.name]]
        apart_elsewhere = any(value > max(scales[item.name], default=value) + 1 for item in holders)

        losers = []
        for item in holders:
            scale = scales[item.name]
            vouched_for = item.listed or code in missing.only_for(item.name)
            if not scale or vouched_for or is_non_answer(item.column.shown(code)):
                continue
            # Next to a scale is also where a code for no answer is put, but few people give it.
            common = USUAL_CODE.fullmatch(code) and n_cells[item.name] >= item.counts.mean() / 2
            continues = value - 1 in scale and (apart_elsewhere or common)
            inside = min(scale) < value < max(scale)
            is_the_no = value == 0 and scale == [1]
            if continues or inside or is_the_no:
                losers.append(item.name)
                scale.append(value)  # so that the next code may continue it
        if losers:
            others = [item.name for item in holders if item.name not in losers]
            notes.append(_note(code, losers, others, sum(n_cells[name] for name in losers)))
    return notes


def _scale(item: Item) -> list[float]:
    """The numbers that are an item's ordinary answers."""
    numbers = sorted(x for stored in item.keys if (x := number(stored)) is not None)
    codes = [x for x in outlying(numbers) if x < 0 or is_usual_code(x)]
    return [x for x in numbers if x not in codes]


def _count(item: Item, code: str) -> int:
    return int(item.column.counts[item.column.matches([code])].sum())


def _note(code: str, losers: list[str], others: list[str], n_lost: int) -> str:
    fix = "do not declare it"
    if others:
        fix = f"give {typed('missing', [f'{name}={code}' for name in others])} in its place"
    return (
        f"The missing code {quote(code)} continues the scale of {listing(losers)}, where it "
        f"erases {plural(n_lost, 'answer')}. If these are real, {fix}. If not, declare it for such "
        f"an item too, as {typed('missing', [f'{losers[0]}={code}'])}."
    )
