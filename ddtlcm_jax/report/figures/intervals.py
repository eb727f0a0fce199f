"""Figures of points with 95% intervals: separating items, variances, and covariates."""

from collections.abc import Sequence
from numbers import Integral
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...analysis import tables
from ...analysis.separation import separating_items
from ...draws.result import Result
from ...errors import InputError
from .. import fonts, presentation
from ..colours import BLUE, WASH, hue
from ..marks import Limits, Panel
from ..sheet import SIZE, Sheet, notice, span

ROW = 0.17  # inches
ACROSS = 4  # panels in a row
ESTIMATE = ["mean", "lower", "upper"]


class Comparison(NamedTuple):
    """One quantity, in every class."""

    title: str
    estimates: np.ndarray  # (K, 3) mean, lower, upper
    limits: Limits
    colour: str


def items(result: Result, n: int = 12) -> Sheet:
    """The n items that most separate the classes, each at the level that differs most."""
    if not isinstance(n, Integral) or n < 1:
        raise InputError(f"n is {n!r}. It is how many items to draw: give a whole number from 1.")
    data, estimates = result.data, np.stack(presentation.estimates(result), axis=-1)
    columns = {data.items[column.item]: column for column in presentation.columns(data)}
    ranked = [columns[name] for name in separating_items(result).query("separation > 0")["item"]]
    if not ranked:
        return notice("There are no differences between classes to show.")
    comparisons, level = [], presentation.common_level(ranked[:n])
    for column in ranked[:n]:
        i = np.ptp(estimates[:, column.categories, 0], axis=0).argmax()
        title = column.short if level else f"{column.short} = {column.levels[i]}"
        values = estimates[:, column.categories[i]]
        comparisons.append(Comparison(title, values, (0, 1), hue(column.group)))
    axis = f"Probability of “{fonts.shorten(level, SIZE, 1)}”" if level else "Probability"
    sheet = _by_class(presentation.class_titles(result), comparisons, axis)
    used = sorted({column.group for column in ranked[:n]})
    if len(data.groups) > 1:
        entries = [(hue(g), data.groups[g]) for g in used]
        sheet.key(0, sheet.bottom + 0.17, entries, max(sheet.right, 4))
    sheet.caption = (
        "The items on which the classes differ most, in order"
        f"{'' if level else ', each at the level that differs most'}. "
        f"Points are posterior means, and lines 95% intervals. {presentation.caveat(result)}"
    )
    return sheet


def variances(result: Result) -> Sheet:
    """Each group's diffusion variance."""
    estimates, sheet = tables.variances(result)[ESTIMATE].to_numpy(), Sheet()
    shared = result.run["variance"] == "shared"
    names = ["All items"] if shared else result.variance_names
    limits = (0, span(0, estimates)[1])
    panel = sheet.panel(0, 0, 4, len(names) * 1.4 * ROW, limits, (len(names) - 0.5, -0.5))
    _rows(panel, "Variance", names, estimates, [hue(g) for g in range(len(names))])
    _row_names(sheet, panel, names)
    sheet.x_axis(panel, "Variance σ² of the log-odds")
    meaning = (
        "The larger it is, the further the items' log-odds lie from zero, and from class to class."
    )
    if result.run.get("scales"):
        meaning = "The larger it is beside the others, the more the classes differ on those items."
    sheet.caption = (
        f"{'The shared variance' if shared else 'The variance of each group'}, with a 95% "
        f"interval. {meaning} {presentation.caveat(result)}"
    )
    return sheet


def covariates(result: Result, table: pd.DataFrame | None = None) -> Sheet:
    """The classes compared on other variables. `table` is what `describe` returns."""
    needed = {"variable", "level", "class", *ESTIMATE}
    if not isinstance(table, pd.DataFrame) or table.empty or not needed <= set(table.columns):
        raise InputError(
            "The covariates figure draws the table that describe returns. Call it as "
            'fit.plot("covariates", table=fit.describe(rows, by=["age", "sex"])).'
        )
    comparisons, names = [], list(result.class_names)
    levels = table["level"].astype(object).fillna("")  # empty levels come back from a file as NaN
    for (variable, level), rows in table.groupby([table["variable"], levels], sort=False):
        classes = rows["class"].astype(str)
        if classes.duplicated().any() or not classes.isin(names).all():
            raise InputError(
                f"The table's classes for {variable!r} are {', '.join(classes)}, but this fit's "
                f"are {', '.join(names)}. Make the table with this fit's describe."
            )
        values = rows.set_index(classes)[ESTIMATE].reindex(names).to_numpy(float)
        if level == "":
            comparisons.append(Comparison(f"{variable} (mean)", values, span(values), BLUE))
        else:
            comparisons.append(Comparison(f"{variable} = {level} (share)", values, (0, 1), hue(2)))
    sheet = _by_class(presentation.class_titles(result), comparisons, "")
    sheet.caption = (
        "Each class's mean, or its share at a level, with a 95% interval. Both allow for the "
        f"uncertainty of who is in which class. {presentation.caveat(result)}"
    )
    return sheet


def _by_class(classes: list[str], comparisons: list[Comparison], axis: str) -> Sheet:
    """Small panels, one a comparison, with a row for each class."""
    sheet, k, width = Sheet(), len(classes), 1.75
    for start in range(0, len(comparisons), ACROSS):
        y = sheet.bottom + 0.46
        for i, (title, estimates, limits, colour) in enumerate(comparisons[start : start + ACROSS]):
            panel = sheet.panel(i * (width + 0.3), y, width, k * ROW, limits, (k - 0.5, -0.5))
            _rows(panel, title, classes, estimates, [colour] * k)
            sheet.title(panel, title)
            sheet.x_axis(panel, axis if start + i + ACROSS >= len(comparisons) else "")
            if i == 0:
                _row_names(sheet, panel, classes)
    return sheet


def _rows(
    panel: Panel, title: str, names: Sequence[str], estimates: np.ndarray, colours: list[str]
) -> None:
    stripes = np.arange(0, len(names), 2)
    panel.boxes(*panel.x_limits, stripes - 0.5, stripes + 0.5, WASH)
    for row, (mean, lower, upper) in enumerate(estimates):
        panel.segments(lower, upper, row, row, colours[row], 1.4)
        panel.dots(mean, row, colours[row])
        text = presentation.interval(mean, lower, upper)
        panel.tip(*panel.x_limits, row - 0.5, row + 0.5, title, names[row], text)


def _row_names(sheet: Sheet, panel: Panel, names: Sequence[str]) -> None:
    for name, y in zip(names, panel.down(range(len(names))), strict=True):
        sheet.write(panel.x - 0.08, y, fonts.shorten(name, SIZE, 2.2), align="right")
