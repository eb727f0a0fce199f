"""The criteria against the number of classes."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ...draws.result import Result
from ...errors import InputError
from ..text import numbers
from ..text.selection import variants
from .panels import Drawn, Tips, in_rows, key_height, small_multiples
from .style import AMBER, hue, ink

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


def criteria(result: Result, ax: Axes) -> Drawn:
    """A panel for each criterion, with the chosen number of classes marked."""
    if result.selection is None:
        raise InputError(
            "This fit's number of classes was given, not chosen, so it has no criteria to draw. "
            "Use select_classes (ddtlcm select) to compare several."
        )
    model = result.selection["variance"].map(VARIANCES) + variants(result.selection)
    table = result.selection.assign(model=model).sort_values("classes", kind="stable")
    models = list(dict.fromkeys(table["model"]))
    shown = [x for x in CRITERIA if x in table and (x == "entropy" or table[x].notna().any())]
    entries = [(hue(m), f"{name} (dashed)" if m else name) for m, name in enumerate(models)]
    key = in_rows(entries, 2) if len(models) > 1 else []

    axes, columns, rows = small_multiples(ax, len(shown), 3, key)
    for i, (panel, criterion) in enumerate(zip(axes, shown, strict=True)):
        _criterion(panel, table, criterion, models, chosen=result.n_classes)
        if i + columns >= len(shown):  # the lowest of its column
            panel.set_xlabel("Classes")
    caption = (
        "The shaded number of classes was chosen. In the first panel the level line is the best "
        "score, and bars are one standard error of the difference from it."
    )
    if not table["converged"].all():
        caption += " Hollow points are fits that did not converge."
    if table["aic"].isna().any():
        caption += " AIC and BIC are left out where the likelihood's maximum is not known."
    return Drawn(2.8 * columns, 1.9 * rows + key_height(key) + 0.2, caption)


def _criterion(ax: Axes, table: pd.DataFrame, name: str, models: list[str], chosen: int) -> None:
    """A line for each model, a little apart from the others."""
    ax.axvspan(chosen - 0.35, chosen + 0.35, color=AMBER, alpha=0.2, lw=0)
    if name == "cv":
        ax.axhline(table["cv"].max(), color=ink(), linestyle="dashed", linewidth=0.5)
    for m, model in enumerate(models):
        shift = 0.16 * (m - (len(models) - 1) / 2)
        _series(ax, table[table["model"] == model], name, m, shift)
    counts = sorted(set(table["classes"]))
    ax.set_title("\n".join(CRITERIA[name]))
    ax.set(xticks=counts[:: len(counts) // 12 + 1], xlim=(counts[0] - 0.5, counts[-1] + 0.5))
    ax.locator_params(axis="y", nbins=4)


def _series(ax: Axes, rows: pd.DataFrame, name: str, index: int, shift: float) -> None:
    counts, y, error = rows[["classes", name, "cv_diff_se"]].to_numpy(float).T
    x, colour = counts + shift, hue(index)
    ax.errorbar(x, y, error if name == "cv" else None, fmt="o--" if index else "o-", color=colour)
    failed = ~rows["converged"].to_numpy(bool)
    ax.plot(x[failed], y[failed], "o", color=colour, markerfacecolor=ax.get_facecolor(), zorder=3)
    tips, reach = Tips(ax), 0.08 * np.ptp(ax.get_ylim())
    for k, at, value in zip(rows["classes"], x, y, strict=True):
        if np.isfinite(value):
            lines = CRITERIA[name][0], f"K = {k}: {numbers.number(value)}"
            tips.add(at - 0.2, at + 0.2, value - reach, value + reach, *lines)
