"""A missing code given for all items, which in some item is a real answer."""

from collections.abc import Sequence

from ..readers.cells import is_non_answer, key, number
from ..wording import listing, plural, quote, typed
from .arguments import Assigned
from .levels import Item
from .misreadings import USUAL_CODE, outlying


def lost_answer_notes(items: Sequence[Item], missing: Assigned) -> list[str]:
    codes = {key(code): x for code in missing.general if (x := number(code)) is not None}
    scales = {item.column.name: _scale(item) for item in items} if codes else {}
    notes = []
    for code, value in sorted(codes.items(), key=lambda pair: pair[1]):
        counts = {
            i.column.name: int(i.column.counts[i.column.matches([code])].sum()) for i in items
        }
        holders = [item for item in items if counts[item.column.name]]
        apart = any(value > max(scales[item.column.name], default=value) + 1 for item in holders)
        lost = []
        for item in holders:
            name, scale = item.column.name, scales[item.column.name]
            own = {key(code) for code in missing.by_column.get(name, ())}
            if not scale or item.listed or code in own or is_non_answer(item.column.shown(code)):
                continue
            # Next to a scale is also where a code for no answer is put, but few people give it.
            common = USUAL_CODE.fullmatch(code) and 2 * counts[name] >= item.counts.mean()
            continues = value - 1 in scale and (apart or common)
            if continues or min(scale) < value < max(scale) or (value == 0 and scale == [1]):
                lost.append(name)
                scale.append(value)  # so that the next code may continue it
        if lost:
            rest = [f"{i.column.name}={code}" for i in holders if i.column.name not in lost]
            fix = f"give {typed('missing', rest)} in its place" if rest else "do not declare it"
            notes.append(
                f"The missing code {quote(code)} continues the scale of {listing(lost)}, where it "
                f"erases {plural(sum(map(counts.__getitem__, lost)), 'answer')}. If these are "
                f"real, {fix}. If not, declare it for such an item too, as "
                f"{typed('missing', [f'{lost[0]}={code}'])}."
            )
    return notes


def _scale(item: Item) -> list[float]:
    """The numbers that are an item's ordinary answers."""
    numbers = sorted(x for k in item.keys if (x := number(k)) is not None)
    codes = [x for x in outlying(numbers) if x < 0 or USUAL_CODE.fullmatch(f"{x:.15g}")]
    return [x for x in numbers if x not in codes]
