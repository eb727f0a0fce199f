"""The criteria against the number of classes."""

import numpy as np
import pandas as pd

from ...draws.result import Result
from ...errors import InputError
from .. import presentation
from ..colours import hue
from ..sheet import Axis, Panel, Sheet, in_rows, span

CRITERIA = {
    "cv": ("Cross-validated log-likelihood", "higher is better; this one decides"),
    "loo": ("PSIS-LOO", "higher is better"),
    "lppd": ("LPPD", "higher is better; no penalty"),
    "aic": ("AIC", "lower is better"),
    "bic": ("BIC", "lower is better"),
    "abic": ("Adjusted BIC", "lower is better"),
    "dic1": ("DIC1", "lower is better"),
    "dic2": ("DIC2", "lower is better"),
    "waic1": ("WAIC1", "lower is better"),
    "waic2": ("WAIC2", "lower is better"),
    "entropy": ("Relative entropy", "higher is more distinct"),
}
VARIANCES = {"group": "A variance for each group", "shared": "One shared variance"}
HIGHLIGHT = "#e69f0030"


def criteria(result: Result) -> Sheet:
    """A panel for each criterion, with the chosen number of classes marked."""
    if result.selection is None:
        raise InputError(
            "This fit's number of classes was given, not chosen, so it has no criteria to draw. "
            "Use select_classes (ddtlcm select) to compare several."
        )
    models = result.selection["variance"].map(VARIANCES) + presentation.variants(result.selection)
    table, panels = (
        result.selection.assign(variance=models).sort_values("classes", kind="stable"),
        [],
    )
    counts, variances = sorted(set(table["classes"])), list(dict.fromkeys(table["variance"]))
    x_limits = (counts[0] - 0.5, counts[-1] + 0.5)
    shown = [
        name
        for name in CRITERIA
        if name in table and (name == "entropy" or table[name].notna().any())
    ]
    for i, name in enumerate(shown):
        values = table[name].to_numpy(float)
        error = table["cv_diff_se"].to_numpy(float) * (name == "cv")
        y_limits = span(values, values - error, values + error)
        x = Axis(x_limits, "Classes" * (i + 3 >= len(shown)), counts[:: len(counts) // 12 + 1])
        panels.append(panel := Panel(2.15, 1.2, x, Axis(y_limits), "\n".join(CRITERIA[name])))
        panel.boxes(result.n_classes - 0.35, result.n_classes + 0.35, *y_limits, HIGHLIGHT)
        if name == "cv":
            best = table["cv"].max()
            panel.segments(*x_limits, best, best, width=0.5, dashed=True)
        for v, variance in enumerate(variances):
            rows = table.assign(error=error)[table["variance"] == variance]
            _series(panel, rows, name, v, 0.16 * (v - (len(variances) - 1) / 2))
    sheet = Sheet(in_rows(panels, 3))
    if len(variances) > 1:
        names = [x + (" (dashed)" if v else "") for v, x in enumerate(variances)]
        sheet.key = in_rows(((hue(v), x) for v, x in enumerate(names)), 2)
    sheet.caption = (
        "The shaded number of classes was chosen. In the first panel the level line is the best "
        "score, and bars are one standard error of the difference from it."
    )
    if not table["converged"].all():
        sheet.caption += " Hollow points are fits that did not converge."
    if table["aic"].isna().any():
        sheet.caption += " AIC and BIC are left out where the likelihood's maximum is not known."
    return sheet


def _series(panel: Panel, rows: pd.DataFrame, name: str, index: int, shift: float) -> None:
    x, y, error = rows[["classes", name, "error"]].to_numpy(float).T
    x, colour, converged = x + shift, hue(index), rows["converged"].to_numpy(bool)
    panel.curve(x, y, colour, 1.1, dashed=index > 0)
    panel.segments(x, x, y - error, y + error, colour, 1.1)
    panel.dots(x[converged], y[converged], colour)
    panel.dots(x[~converged], y[~converged], colour, hollow=True)
    reach = 0.08 * np.ptp(panel.y.limits)
    for k, at, value in zip(rows["classes"], x, y, strict=True):
        if np.isfinite(value):
            lines = CRITERIA[name][0], f"K = {k}: {presentation.number(value)}"
            panel.tip(at - 0.2, at + 0.2, value - reach, value + reach, *lines)
