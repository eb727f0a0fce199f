"""Forest plots: an outcome by class, the odds of membership, and a trait's loadings."""

import numpy as np
import pandas as pd

from ...analysis import membership, trait
from ...analysis.regression import INTERCEPT
from ...draws.result import Result
from ...errors import InputError
from .. import fonts, presentation, study
from ..colours import BLUE, WASH, hue
from ..sheet import SIZE, Sheet, notice, span
from ..study import ESTIMATE

ROW, WIDTH = 0.21, 3.2  # inches
_TICKS = ([1, 1.2, 1.5, 2, 3, 5, 7], [1, 2, 5], [1])  # in each power of ten, ever sparser


def effects(result: Result, table: pd.DataFrame | None = None) -> Sheet:
    """`table` is from `outcome` or `membership_effects`; by default, the fit's own covariates."""
    table = membership.effects(result) if table is None else table
    kind, sheet = study.kind_of(result, table), Sheet()
    if kind == "variable":
        raise InputError('A table from describe is drawn by fit.plot("covariates", table=...).')
    titles = dict(zip(result.class_names, presentation.class_titles(result), strict=True))
    first, shown = presentation.class_titles(result)[0], study.show(result, table)[0]
    table = table.assign(name=study.classes(table).map(titles))
    if kind == "kind":
        word = "Risk" if table.attrs.get("family") == "binary" else "Mean"
        means = table[table["kind"] == "mean"]
        _forest(sheet, f"{word} of {means['term'].iloc[0]}", means)
        relative = table.attrs.get("family") != "continuous" and (table["kind"] == "ratio").any()
        if len(gaps := table[table["kind"] == ("ratio" if relative else "difference")]):
            title = f"{word} {'ratio' if relative else 'difference'} against {first}"
            _forest(sheet, title, gaps, null=int(relative), ratio=relative)
    else:
        ratios = table[table["term"] != INTERCEPT].copy()
        ratios[ESTIMATE] = np.exp(ratios[ESTIMATE])
        for term, rows in ratios.groupby("term", sort=False):
            _forest(sheet, f"{term}: odds ratio against {first}", rows, null=1, ratio=True)
    sheet.caption = f"Lines are 95% intervals. {shown.note} {presentation.caveat(result)}"
    return sheet


def loadings(result: Result) -> Sheet:
    """The items, from the one that the trait raises most."""
    data, sheet = result.data, Sheet()
    table = trait.loadings(result).assign(name=data.labels, group=data.membership.argmax(axis=1))
    table = table[data.n_levels > 1].sort_values("mean", ascending=False)
    if table.empty:
        return notice("No item has two levels, so none loads on the trait.")
    _forest(sheet, "Loading on the trait", table, null=0, row=0.16)
    if len(data.groups) > 1:
        sheet.key(0, sheet.bottom + 0.17, [(hue(g), x) for g, x in enumerate(data.groups)], 4.2)
    sheet.caption = (
        "How much a standard deviation of the trait raises the log-odds of each level against the "
        f"one before, within a class. Lines are 95% intervals. {presentation.caveat(result)}"
    )
    return sheet


def _forest(
    sheet: Sheet,
    title: str,
    table: pd.DataFrame,
    null: int | None = None,
    ratio: bool = False,
    row: float = ROW,
) -> None:
    """One panel under the last, with a dashed line at the `null`. A `ratio` has a log axis."""
    values, n = table[ESTIMATE].to_numpy(float), len(table)
    place = np.log if ratio else np.asarray
    limits = span(place(values), *([] if null is None else [place(float(null))]))
    panel = sheet.panel(0, sheet.bottom + 0.42, WIDTH, n * row, limits, (n - 0.5, -0.5))
    stripes = np.arange(0, n, 2)
    panel.boxes(*limits, stripes - 0.5, stripes + 0.5, WASH)
    if null is not None:
        panel.segments(place(null), place(null), -0.5, n - 0.5, width=0.6, dashed=True)
    digits = 3 if (values[:, 2] - values[:, 1]).min() < 0.1 else 2
    colours = [hue(g) for g in table["group"]] if "group" in table else [BLUE] * n
    for i, (name, own, y) in enumerate(
        zip(table["name"], values, panel.down(range(n)), strict=True)
    ):
        mean, lower, upper = (presentation.number(x, digits) for x in own)
        panel.segments(place(own[1]), place(own[2]), i, i, colours[i], 1.4)
        panel.dots(place(own[0]), i, colours[i])
        panel.tip(
            *limits, i - 0.5, i + 0.5, title, name, f"{mean} (95% interval {lower} to {upper})"
        )
        sheet.write(panel.x - 0.08, y, fonts.shorten(name, SIZE, 2.2), align="right")
        sheet.write(panel.x + WIDTH + 0.1, y, f"{mean} ({lower} to {upper})")
    sheet.title(panel, title)
    if not ratio:
        return sheet.x_axis(panel, "")
    powers = 10.0 ** np.arange(np.floor(limits[0] / np.log(10)), limits[1] / np.log(10))
    choices = [np.outer(powers, own).ravel() for own in _TICKS]
    choices = [np.round(np.exp(np.linspace(*limits, 5)[1:-1]), digits), *choices]
    inside = [x[(np.log(x) >= limits[0]) & (np.log(x) <= limits[1])] for x in choices]
    ticks = next((x for x in inside[1:] if 3 <= len(x) <= 6), None)
    ticks = inside[0] if ticks is None else ticks
    sheet.x_axis(panel, "", ticks, place)
