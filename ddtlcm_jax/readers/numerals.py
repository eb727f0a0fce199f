"""Columns of measured numbers, written with a decimal point or a decimal comma."""

import re

import numpy as np

from ..errors import InputError
from ..wording import quote
from .cells import fold, is_empty
from .table import Column


def _convention(decimal: str, thousands: str) -> re.Pattern:
    grouped = rf"[1-9][0-9]{{0,2}}([{thousands} '][0-9]{{3}})+"
    mantissa = rf"({grouped}|[0-9]+)([{decimal}][0-9]*)?|[{decimal}][0-9]+"
    return re.compile(rf"[+-]?({mantissa})(e[+-]?[0-9]+)?")


_POINT = (_convention(".", ","), str.maketrans("", "", ", '"))
_COMMA = (_convention(",", "."), str.maketrans(",", ".", ". '"))


def read_numbers(column: Column) -> tuple[np.ndarray, np.ndarray]:
    """(V,) each value as a float, NaN if it is none; and (V,) whether it is text instead.

    One convention holds for the whole column: the one under which more values are numbers.
    """
    texts = [fold(value) for value in column.values]
    used = column.counts > 0
    numbers = _parse(texts, *_POINT)
    if any("," in text for text in texts):
        with_comma = _parse(texts, *_COMMA)
        n_gained = np.isnan(numbers).sum() - np.isnan(with_comma).sum()
        differ = used & (np.abs(numbers - with_comma) > 0)
        if n_gained == 0 and (row := column.first(differ)) is not None:
            raise _ambiguous(column, row, "comma")
        numbers = with_comma if n_gained > 0 else numbers
    else:
        _check_points(column, texts, numbers)
    is_text = np.zeros(len(texts), bool)
    for v in np.flatnonzero(np.isnan(numbers) & used):
        is_text[v] = not is_empty(texts[v])
    return numbers, is_text


def _check_points(column: Column, texts: list[str], numbers: np.ndarray) -> None:
    """Refuse 1.200 beside 850, where the point more likely marks thousands."""
    known = ~np.isnan(numbers) & (column.counts > 0)
    pointed = known & ["." in text for text in texts]
    plain = known & ~pointed
    if (
        plain.any()
        and (row := column.first(pointed)) is not None
        and all(_COMMA[0].fullmatch(texts[v]) for v in np.flatnonzero(pointed))
        and np.median(numbers[plain]) >= 100 > np.median(numbers[pointed])
    ):
        raise _ambiguous(column, row, "point")


def _ambiguous(column: Column, row: int, mark: str) -> InputError:
    return InputError(
        f"{column.place(row)}: the {mark} in {quote(column.cell(row))} may mark decimals "
        "or thousands. Save the column with a decimal point and no thousands separator."
    )


def _parse(texts: list[str], pattern: re.Pattern, plain: dict) -> np.ndarray:
    return np.array([float(t.translate(plain)) if pattern.fullmatch(t) else np.nan for t in texts])
