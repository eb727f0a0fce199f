"""Forest plots: an outcome by class, the odds of membership, and a trait's loadings."""

import numpy as np
import pandas as pd

from ...analysis import membership, trait
from ...analysis.regression import INTERCEPT
from ...draws.result import Result
from ...errors import InputError
from .. import presentation, study
from ..colours import BLUE, hue
from ..sheet import Axis, Panel, Sheet, key, notice, span
from ..short_labels import short_labels
from ..study import ESTIMATE
from .intervals import points

ROW, WIDTH = 0.21, 3.2  # inches
_TICKS = ([1, 1.5, 2, 3, 5, 7], [1, 2, 5], [1])  # in each power of ten, ever sparser


def effects(result: Result, table: pd.DataFrame | None = None) -> Sheet:
    """`table` is from `outcome` or `membership_effects`; by default, the fit's own covariates."""
    table = membership.effects(result) if table is None else table
    kind, panels = study.kind_of(result, table), []
    if kind == "variable":
        raise InputError('A table from describe is drawn by fit.plot("covariates", table=...).')
    titles = dict(zip(result.class_names, presentation.class_titles(result), strict=True))
    first, shown = presentation.class_titles(result)[0], study.show(result, table)[0]
    table = table.assign(name=study.classes(table).map(titles))
    if kind == "kind":
        word = "Risk" if table.attrs.get("family") == "binary" else "Mean"
        means = table[table["kind"] == "mean"]
        panels.append(_forest(f"{word} of {means['term'].iloc[0]}", means))
        relative = table.attrs.get("family") != "continuous" and (table["kind"] == "ratio").any()
        if len(gaps := table[table["kind"] == ("ratio" if relative else "difference")]):
            title = f"{word} {'ratio' if relative else 'difference'} against {first}"
            panels.append(_forest(title, gaps, null=int(relative)))
    else:
        ratios = table[table["term"] != INTERCEPT].copy()
        ratios[ESTIMATE] = np.exp(ratios[ESTIMATE])
        for term, rows in ratios.groupby("term", sort=False):
            panels.append(_forest(f"{term}: odds ratio against {first}", rows, null=1))
    if not panels:
        return notice("The table has no estimate to compare the classes on.")
    caption = f"Lines are 95% intervals. {shown.note} {presentation.caveat(result)}"
    return Sheet([[panel] for panel in panels], caption)


def loadings(result: Result) -> Sheet:
    """The items, from the one that the trait raises most."""
    data = result.data
    table = trait.loadings(result).assign(
        name=short_labels(data), group=data.membership.argmax(axis=1)
    )
    table = table[data.n_levels > 1].sort_values("mean", ascending=False)
    if table.empty:
        return notice("No item has two levels, so none loads on the trait.")
    caption = (
        "How much a standard deviation of the trait raises the log-odds of each level against the "
        f"one before, within a class. Lines are 95% intervals. {presentation.caveat(result)}"
    )
    groups = key((hue(g), x) for g, x in enumerate(data.groups)) if len(data.groups) > 1 else []
    return Sheet([[_forest("Loading on the trait", table, null=0, row=0.16)]], caption, groups)


def _forest(title: str, table: pd.DataFrame, null: int | None = None, row: float = ROW) -> Panel:
    """With a dashed line at the `null`. A null of 1 is that of a ratio, which has a log axis."""
    values = table[ESTIMATE].to_numpy(float)
    x = _log_axis(values) if null == 1 else Axis(span(values, [] if null is None else [null]))
    colours = [hue(g) for g in table["group"]] if "group" in table else BLUE
    panel = points(title, table["name"].tolist(), values.clip(*x.limits), x, colours, WIDTH, row)
    panel.tips.clear()  # the figures are written beside each row
    if null is not None:
        panel.segments(null, null, *panel.y.limits, width=0.6, dashed=True)
    digits = 3 if (values[:, 2] - values[:, 1] < 0.1).any() else 2
    for i, own in enumerate(values):
        mean, lower, upper = (presentation.number(x, digits) for x in own)
        panel.write(x.limits[1], i, f"{mean} ({lower} to {upper})", shift=(7, 0))
    return panel


def _log_axis(ratios: np.ndarray) -> Axis:
    low, high = np.exp(span(0, np.log(ratios.clip(1e-4, 1e4))))
    if high < 3 * low:  # nearly linear, so round numbers do
        return Axis((low, high), log=True)
    choices = (np.outer(10.0 ** np.arange(-4, 5), own).ravel() for own in _TICKS)
    inside = [x[(low <= x) & (x <= high)].tolist() for x in choices]
    ticks = next((x for x in inside if len(x) <= 7), inside[-1][::2])
    return Axis((low, high), ticks=ticks, log=True)
