"""Figures of points with 95% intervals: separating items, variances, and covariates."""

from collections.abc import Sequence
from numbers import Integral
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ...analysis import tables
from ...analysis.separation import separating_items
from ...draws.result import Result
from ...errors import InputError
from .. import patterns
from ..text import labels, presentation
from ..text.study import ESTIMATE
from .panels import Drawn, Key, Tips, key_height, key_of, name_rows, notice, room, small_multiples
from .style import BLUE, hue

ROW = 0.17  # inches
ACROSS = 4  # panels in a row


class Panel(NamedTuple):
    title: str
    estimates: np.ndarray  # (K, 3) each class's mean and interval
    colour: str
    share: bool = True  # so that the axis runs from 0 to 1


def items(result: Result, ax: Axes, n: int = 12) -> Drawn:
    """The n items that most separate the classes, each at the level that differs most."""
    if not isinstance(n, Integral) or n < 1:
        raise InputError(f"n is {n!r}. It is how many items to draw: give a whole number from 1.")
    data, estimates = result.data, np.stack(presentation.estimates(result), axis=-1)
    columns = {data.items[column.item]: column for column in presentation.columns(data)}
    ranked = [columns[x] for x in separating_items(result).query("separation > 0")["item"]][:n]
    if not ranked:
        return notice(ax, "There are no differences between classes to show.")
    panels, level = [], presentation.common_level(ranked)
    for column in ranked:
        i = np.ptp(estimates[:, column.categories, 0], axis=0).argmax()
        title = column.short if level else patterns.answer(result, column, column.levels[i])
        panels.append(Panel(title, estimates[:, column.categories[i]], hue(column.group)))
    groups = sorted({column.group for column in ranked})
    key = key_of((hue(g), data.groups[g]) for g in groups) if len(data.groups) > 1 else []
    label = f"Probability of “{labels.shorten(level, 10)}”" if level else "Probability"
    caption = (
        "The items on which the classes differ most, in order"
        f"{'' if level else ', each at the level that differs most'}. "
        f"Points are posterior means, and lines 95% intervals. {presentation.caveat(result)}"
    )
    return Drawn(*_by_class(result, ax, panels, label, key), caption)


def variances(result: Result, ax: Axes) -> Drawn:
    """Each group's diffusion variance."""
    estimates = tables.variances(result)[ESTIMATE].to_numpy()
    shared = result.run["variance"] == "shared"
    names = ["All items"] if shared else result.variance_names
    points(ax, names, estimates, [hue(g) for g in range(len(names))])
    ax.set(xlim=(0, None), xlabel="Variance σ² of the log-odds")
    _tips(ax, "", names, estimates)
    meaning = (
        "The larger it is, the further the items' log-odds lie from zero, and from class to class."
    )
    if result.run.get("scales"):
        meaning = "The larger it is beside the others, the more the classes differ on those items."
    caption = (
        f"{'The shared variance' if shared else 'The variance of each group'}, with a 95% "
        f"interval. {meaning} {presentation.caveat(result)}"
    )
    return Drawn(4.3 + room(map(labels.shorten, names)), 1.4 * ROW * len(names) + 0.6, caption)


def covariates(result: Result, ax: Axes, table: pd.DataFrame | None = None) -> Drawn:
    """The classes compared on other variables. `table` is what `describe` returns."""
    needed = {"variable", "level", "class", *ESTIMATE}
    if not isinstance(table, pd.DataFrame) or table.empty or not needed <= set(table.columns):
        raise InputError(
            "The covariates figure draws the table that describe returns. Call it as "
            'fit.plot("covariates", table=fit.describe(rows, by=["age", "sex"])).'
        )
    panels, names = [], list(result.class_names)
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
            panels.append(Panel(f"{variable} (mean)", values, BLUE, share=False))
        else:
            panels.append(Panel(f"{variable} = {level} (share)", values, hue(2)))
    caption = (
        "Each class's mean, or its share at a level, with a 95% interval. Both allow for the "
        f"uncertainty of who is in which class. {presentation.caveat(result)}"
    )
    return Drawn(*_by_class(result, ax, panels), caption)


def points(
    ax: Axes, names: Sequence[str], estimates: np.ndarray, colours: list[str], named: bool = True
) -> None:
    """A row for each name, with its mean and interval from `estimates` (rows, 3)."""
    rows, (mean, lower, upper) = np.arange(len(names)), estimates.T
    ax.hlines(rows, lower, upper, colours, linewidth=1.4)
    ax.scatter(mean, rows, color=colours, linewidths=0.5, clip_on=False, zorder=3)
    name_rows(ax, [labels.shorten(name) for name in names], named)


def _by_class(
    result: Result, ax: Axes, panels: list[Panel], label: str = "", key: Key | None = None
) -> tuple[float, float]:
    """Only the first of a row names the classes. Returns the width and height of the whole."""
    classes, height = presentation.class_titles(result), ROW * result.n_classes
    axes, columns, rows = small_multiples(ax, len(panels), ACROSS, key, height)
    for i, (own, panel) in enumerate(zip(axes, panels, strict=True)):
        points(own, classes, panel.estimates, [panel.colour], named=i % ACROSS == 0)
        own.set(title=labels.wrap(panel.title, 26), xlabel=label * (i + ACROSS >= len(panels)))
        if panel.share:
            own.set_xticks([0, 0.5, 1], ["0", "0.5", "1"])
            own.set_xlim(0, 1)
        else:
            own.locator_params(axis="x", nbins=3)
        _tips(own, panel.title, classes, panel.estimates)
    width = 2 * columns + room(map(labels.shorten, classes)) + 0.1
    return width, (height + 0.7) * rows + key_height(key) + 0.2


def _tips(ax: Axes, title: str, names: Sequence[str], estimates: np.ndarray) -> None:
    tips = Tips(ax)
    for row, (name, own) in enumerate(zip(names, estimates.tolist(), strict=True)):
        tips.add(*ax.get_xlim(), row - 0.5, row + 0.5, title, name, presentation.interval(*own))
