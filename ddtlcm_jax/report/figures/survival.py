"""Adjusted survival curves, one for each class."""

import pandas as pd
from matplotlib.axes import Axes

from ...analysis.tables.outcome import Outcome
from ..text import labels
from .panels import as_percent, split
from .style import hue

WIDTH, HEIGHT = 3.6, 2.1  # inches, of one subgroup's axes


def draw(table: Outcome, ax: Axes) -> None:
    """A panel for each subgroup, one under another and all on the same scales."""
    by_subgroup = table.curves
    panels = split(ax, [1], [HEIGHT] * len(by_subgroup))
    word = "Adjusted survival" if table.confounders else "Survival"
    for panel, (subgroup, curves) in zip(panels, by_subgroup.items(), strict=True):
        if panel is not ax:
            panel.sharex(ax)
            panel.sharey(ax)
        for name, curve in curves.items():
            _curve(panel, curve, hue(table.result.class_names.index(name)))
        title = f"{word}: {subgroup}" if subgroup else word
        panel.set(title=labels.wrap(title, 48), xlabel=labels.shorten(table.time))
        panel.set_ylabel(labels.shorten(f"Without {table.outcome}", 30))
    bottom, top = ax.get_ylim()
    ax.set_ylim(max(bottom, 0), min(top, 1))
    ax.yaxis.set_major_formatter(as_percent)


def _curve(ax: Axes, curve: pd.DataFrame, colour: str) -> None:
    """Survival is known at round times, not at each event, so lines join them and not steps."""
    times = curve.index.to_numpy(float)
    mean, lower, upper = curve.to_numpy(float).T
    if len(times) == 1:
        ax.vlines(times, lower, upper, colour, alpha=0.4)
        ax.plot(times, mean, "o", color=colour)
        return
    ax.fill_between(times, lower, upper, color=colour, alpha=0.13, linewidth=0)
    ax.plot(times, mean, color=colour, linewidth=1.4)
    ax.margins(x=0)
