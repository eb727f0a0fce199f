"""Forest plots: an outcome by class, the odds of membership, and a trait's loadings."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

from ...analysis import membership, trait
from ...analysis.regression import INTERCEPT
from ...draws.result import Result
from ...errors import InputError
from ..text import labels, presentation, study
from ..text.study import ESTIMATE
from .intervals import points
from .panels import Drawn, key_height, key_of, notice, room, split, write
from .style import BLUE, hue, ink

ROW, WIDTH = 0.21, 4.9  # inches; the width takes in the figures beside each row


def effects(result: Result, ax: Axes, table: pd.DataFrame | None = None) -> Drawn:
    """`table` is from `outcome` or `membership_effects`; by default, the fit's own covariates."""
    table = membership.effects(result) if table is None else table
    kind, panels = study.kind_of(result, table), list[tuple[str, pd.DataFrame, int | None]]()
    if kind == "variable":
        raise InputError('A table from describe is drawn by fit.plot("covariates", table=...).')
    titles = dict(zip(result.class_names, presentation.class_titles(result), strict=True))
    first, shown = presentation.class_titles(result)[0], study.show(result, table)[0]
    table = table.assign(name=study.classes(table).map(titles))
    if kind == "kind":
        word = "Risk" if table.attrs.get("family") == "binary" else "Mean"
        means = table[table["kind"] == "mean"]
        panels.append((f"{word} of {means['term'].iloc[0]}", means, None))
        relative = table.attrs.get("family") != "continuous" and (table["kind"] == "ratio").any()
        if len(gaps := table[table["kind"] == ("ratio" if relative else "difference")]):
            title = f"{word} {'ratio' if relative else 'difference'} against {first}"
            panels.append((title, gaps, int(relative)))
    else:
        ratios = table[table["term"] != INTERCEPT].copy()
        ratios[ESTIMATE] = np.exp(ratios[ESTIMATE])
        for term, rows in ratios.groupby("term", sort=False):
            panels.append((f"{study.in_words(str(term))}: odds ratio against {first}", rows, 1))
    if not panels:
        return notice(ax, "The table has no estimate to compare the classes on.")
    heights = [ROW * len(rows) for _, rows, _ in panels]
    for own, panel in zip(split(ax, [1], heights), panels, strict=True):
        _forest(own, *panel)
    caption = f"Lines are 95% intervals. {shown.note} {presentation.caveat(result)}"
    width = WIDTH + room(map(labels.shorten, titles.values()))
    return Drawn(width, sum(heights) + 0.7 * len(heights), caption)


def loadings(result: Result, ax: Axes) -> Drawn:
    """The items, from the one that the trait raises most."""
    data = result.data
    table = trait.loadings(result).assign(
        name=labels.short_labels(data), colour=list(map(hue, data.membership.argmax(axis=1)))
    )
    table = table[data.n_levels > 1].sort_values("mean", ascending=False)
    if table.empty:
        return notice(ax, "No item has two levels, so none loads on the trait.")
    key = key_of((hue(g), x) for g, x in enumerate(data.groups)) if len(data.groups) > 1 else []
    split(ax, [1], [height := 0.17 * len(table)], key=key)
    _forest(ax, "Loading on the trait", table, null=0)
    caption = (
        "How much a standard deviation of the trait raises the log-odds of each level against the "
        f"one before, within a class. Lines are 95% intervals. {presentation.caveat(result)}"
    )
    width = WIDTH + room(map(labels.shorten, table["name"]))
    return Drawn(width, height + key_height(key) + 0.7, caption)


def _forest(ax: Axes, title: str, table: pd.DataFrame, null: int | None) -> None:
    """With a dashed line at the `null`. A null of 1 is that of a ratio, which has a log axis."""
    values = table[ESTIMATE].to_numpy(float)
    drawn = values.clip(1e-4, 1e4) if null == 1 else values
    if null == 1:
        ax.set_xscale("log")
    if null is not None:
        ax.axvline(null, color=ink(), linestyle="dashed", linewidth=0.6)
    points(ax, table["name"].tolist(), drawn, list(table.get("colour", [BLUE])))
    ax.set_title(labels.wrap(title, 48))
    low, high = ax.get_xlim()
    if null == 1:
        steps = LogLocator(subs=(1, 2, 5) if high < 200 * low else (1,), numticks=6)
        # Over a short range the axis is nearly linear, so round numbers do.
        even = MaxNLocator(6, steps=[1, 2, 5, 10])
        ax.xaxis.set_major_locator(even if high < 8 * low else steps)
        ax.xaxis.set_major_formatter("{x:g}")
        ax.xaxis.set_minor_locator(NullLocator())
    digits = 3 if (values[:, 2] - values[:, 1] < 0.1).any() else 2
    for row, own in enumerate(values):
        mean, lower, upper = (presentation.number(x, digits) for x in own)
        beside = ax.get_yaxis_transform()
        write(ax, f"{mean} ({lower} to {upper})", 1, row, (7, 0), xycoords=beside)
