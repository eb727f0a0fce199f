"""Figures of points with 95% intervals: separating items, variances, and covariates."""

from collections.abc import Sequence
from numbers import Integral
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ...analysis.estimates import profile_estimates
from ...analysis.levels import common_level, shown_levels
from ...analysis.separation import separating_categories
from ...analysis.tables.catalogue import as_table, kind_of
from ...analysis.tables.labels import class_titles
from ...analysis.tables.parameters import Variances
from ...analysis.tables.table import ESTIMATE, Comparison, Scale
from ...draws.result import Result
from ...errors import InputError
from ..text import labels, numbers, patterns, trust
from .panels import (
    Drawn,
    Key,
    Tips,
    key_height,
    key_of_groups,
    name_rows,
    notice,
    room,
    small_multiples,
)
from .style import BLUE, hue

ROW = 0.17  # inches
ACROSS = 4  # panels in a row


class Panel(NamedTuple):
    title: str
    estimates: np.ndarray  # (K, 3) each class's mean and interval
    colour: str
    share: bool = True  # so that the axis runs from 0 to 1
    style: str = ",.2f"  # of its numbers


def items(result: Result, ax: Axes, n: int = 12) -> Drawn:
    """The n items that most separate the classes, each at the level that differs most."""
    if not isinstance(n, Integral) or n < 1:
        raise InputError(f"n is {n!r}. It is how many items to draw: give a whole number from 1.")
    data, categories = result.data, separating_categories(result, int(n))
    if not categories:
        return notice(ax, "There are no differences between classes to show.")
    by_item = {shown.item: shown for shown in shown_levels(data)}
    ranked = [by_item[data.category_item[category]] for category in categories]
    level, short_labels = common_level(ranked), labels.short_labels(data)
    theta = np.stack(profile_estimates(result), axis=-1)  # (K, D, 3)
    panels = []
    for shown, category in zip(ranked, categories, strict=True):
        title = short_labels[shown.item] if level else patterns.answer(result, category)
        panels.append(Panel(title, theta[:, category], hue(shown.group)))
    key = key_of_groups(data, sorted({shown.group for shown in ranked}))
    label = f"Probability of “{labels.shorten(level, 10)}”" if level else "Probability"
    caption = (
        "The items on which the classes differ most, in order"
        f"{'' if level else ', each at the level that differs most'}. "
        f"Points are posterior means, and lines 95% intervals. {trust.caveat(result)}"
    )
    return Drawn(*_by_class(result, ax, panels, label, key), caption)


def variances(result: Result, ax: Axes) -> Drawn:
    """Each group's diffusion variance."""
    estimates = Variances.of(result).frame[ESTIMATE].to_numpy()
    shared = result.run.model.variance == "shared"
    names = ["All items"] if shared else result.variance_names
    points(ax, names, estimates, [hue(g) for g in range(len(names))])
    ax.set(xlim=(0, None), xlabel="Variance σ² of the log-odds")
    _tips(ax, "", names, estimates)
    meaning = (
        "The larger it is, the further the items' log-odds lie from zero, and from class to class."
    )
    if result.run.scales:
        meaning = "The larger it is beside the others, the more the classes differ on those items."
    caption = (
        f"{'The shared variance' if shared else 'The variance of each group'}, with a 95% "
        f"interval. {meaning} {trust.caveat(result)}"
    )
    return Drawn(4.3 + room(map(labels.shorten, names)), 1.4 * ROW * len(names) + 0.6, caption)


def covariates(result: Result, ax: Axes, table: pd.DataFrame | Comparison | None = None) -> Drawn:
    """The classes compared on other variables. `table` is what `describe` returns."""
    kind = kind_of(table)
    if kind is None or kind.figure != "covariates":
        raise InputError(
            "The covariates figure draws the table that describe returns. Call it as "
            'fit.plot("covariates", table=fit.describe(rows, by=["age", "sex"])).'
        )
    table, panels = as_table(result, table), []
    for row in table.rows:
        is_share = row.scale is Scale.SHARE
        colour = hue(2) if is_share else BLUE
        panels.append(Panel(row.panel, table.in_classes(row), colour, is_share, row.style))
    caption = (
        "Each class's mean, or its share at a level, with a 95% interval. Both allow for the "
        f"uncertainty of who is in which class. {trust.caveat(result)}"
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
    classes, height = class_titles(result), ROW * result.n_classes
    axes, columns, rows = small_multiples(ax, len(panels), ACROSS, key, height)
    for i, (part, panel) in enumerate(zip(axes, panels, strict=True)):
        points(part, classes, panel.estimates, [panel.colour], named=i % ACROSS == 0)
        is_lowest = i + ACROSS >= len(panels)
        part.set(title=labels.wrap(panel.title, 26), xlabel=label if is_lowest else "")
        if panel.share:
            part.set_xticks([0, 0.5, 1], ["0", "0.5", "1"])
            part.set_xlim(0, 1)
        else:
            part.locator_params(axis="x", nbins=3)
        _tips(part, panel.title, classes, panel.estimates, panel.style)
    width = 2 * columns + room(map(labels.shorten, classes)) + 0.1
    return width, (height + 0.7) * rows + key_height(key) + 0.2


def _tips(
    ax: Axes, title: str, names: Sequence[str], estimates: np.ndarray, style: str = ",.2f"
) -> None:
    tips = Tips(ax)
    for row, (name, (mean, lower, upper)) in enumerate(zip(names, estimates.tolist(), strict=True)):
        words = numbers.interval(mean, lower, upper, style)
        tips.add(*ax.get_xlim(), row - 0.5, row + 0.5, title, name, words)
