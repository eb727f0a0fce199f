"""Figures of points with 95% intervals: separating items, variances, and covariates."""

from collections.abc import Sequence
from numbers import Integral

import numpy as np
import pandas as pd

from ...analysis import tables
from ...analysis.separation import separating_items
from ...draws.result import Result
from ...errors import InputError
from .. import fonts, presentation
from ..colours import BLUE, hue
from ..sheet import SIZE, Axis, Panel, Sheet, bare, in_rows, key, named, notice, span
from ..study import ESTIMATE

ROW = 0.17  # inches
ACROSS = 4  # panels in a row


def items(result: Result, n: int = 12) -> Sheet:
    """The n items that most separate the classes, each at the level that differs most."""
    if not isinstance(n, Integral) or n < 1:
        raise InputError(f"n is {n!r}. It is how many items to draw: give a whole number from 1.")
    data, estimates = result.data, np.stack(presentation.estimates(result), axis=-1)
    columns = {data.items[column.item]: column for column in presentation.columns(data)}
    ranked = [columns[name] for name in separating_items(result).query("separation > 0")["item"]]
    if not ranked:
        return notice("There are no differences between classes to show.")
    panels, level, classes = (
        [],
        presentation.common_level(ranked[:n]),
        presentation.class_titles(result),
    )
    label = f"Probability of “{fonts.shorten(level, SIZE, 0.8)}”" if level else "Probability"
    for column in ranked[:n]:
        i = np.ptp(estimates[:, column.categories, 0], axis=0).argmax()
        title = column.short if level else f"{column.short} = {column.levels[i]}"
        values = estimates[:, column.categories[i]]
        panels.append(points(title, classes, values, Axis((0, 1), label), hue(column.group)))
    sheet = _side_by_side(panels)
    if len(data.groups) > 1:
        sheet.key = key((hue(g), data.groups[g]) for g in sorted({c.group for c in ranked[:n]}))
    sheet.caption = (
        "The items on which the classes differ most, in order"
        f"{'' if level else ', each at the level that differs most'}. "
        f"Points are posterior means, and lines 95% intervals. {presentation.caveat(result)}"
    )
    return sheet


def variances(result: Result) -> Sheet:
    """Each group's diffusion variance."""
    estimates, shared = (
        tables.variances(result)[ESTIMATE].to_numpy(),
        result.run["variance"] == "shared",
    )
    names = ["All items"] if shared else result.variance_names
    x = Axis((0, span(0, estimates)[1]), "Variance σ² of the log-odds")
    panel = points("", names, estimates, x, [hue(g) for g in range(len(names))], 4, 1.4 * ROW)
    meaning = (
        "The larger it is, the further the items' log-odds lie from zero, and from class to class."
    )
    if result.run.get("scales"):
        meaning = "The larger it is beside the others, the more the classes differ on those items."
    caption = (
        f"{'The shared variance' if shared else 'The variance of each group'}, with a 95% "
        f"interval. {meaning} {presentation.caveat(result)}"
    )
    return Sheet([[panel]], caption)


def covariates(result: Result, table: pd.DataFrame | None = None) -> Sheet:
    """The classes compared on other variables. `table` is what `describe` returns."""
    needed = {"variable", "level", "class", *ESTIMATE}
    if not isinstance(table, pd.DataFrame) or table.empty or not needed <= set(table.columns):
        raise InputError(
            "The covariates figure draws the table that describe returns. Call it as "
            'fit.plot("covariates", table=fit.describe(rows, by=["age", "sex"])).'
        )
    panels, names, titles = [], list(result.class_names), presentation.class_titles(result)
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
            panels.append(points(f"{variable} (mean)", titles, values, Axis(span(values))))
        else:
            panels.append(
                points(f"{variable} = {level} (share)", titles, values, Axis((0, 1)), hue(2))
            )
    sheet = _side_by_side(panels)
    sheet.caption = (
        "Each class's mean, or its share at a level, with a 95% interval. Both allow for the "
        f"uncertainty of who is in which class. {presentation.caveat(result)}"
    )
    return sheet


def points(
    title: str,
    names: Sequence[str],
    estimates: np.ndarray,
    x: Axis,
    colours: str | list[str] = BLUE,
    width: float = 1.75,
    row: float = ROW,
) -> Panel:
    """A row for each name, with its mean and interval from `estimates` (rows, 3)."""
    y = named([fonts.shorten(name, SIZE, 2.2) for name in names])
    panel = Panel(width, len(names) * row, x, y, fonts.title(title, width))
    panel.stripes(len(names))
    colour_of = np.broadcast_to(colours, len(names))
    for colour in dict.fromkeys(colour_of.tolist()):
        rows = np.flatnonzero(colour_of == colour)
        mean, lower, upper = estimates[rows].T
        panel.segments(lower, upper, rows, rows, colour, 1.4)
        panel.dots(mean, rows, colour)
    for i, (name, own) in enumerate(zip(names, estimates.tolist(), strict=True)):
        lines = filter(None, [title, name, presentation.interval(*own)])
        panel.tip(*x.limits, i - 0.5, i + 0.5, *lines)
    return panel


def _side_by_side(panels: list[Panel]) -> Sheet:
    """Only the first of a row names the classes, and only the last of a column its axis."""
    for i, panel in enumerate(panels):
        if i % ACROSS:
            panel.y = bare(panel.y.limits)
        if i + ACROSS < len(panels):
            panel.x = panel.x._replace(label="")
    return Sheet(in_rows(panels, ACROSS))
