"""The figures of a fit. Each kind draws on matplotlib's axes; pyplot is never imported.

Sizes are in inches unless they say otherwise. They, and the limits on what is drawn, were set by
looking at the figures.
"""

import inspect
import io
import textwrap
from collections.abc import Callable, Sequence
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.text import Text

from ...analysis import ancestors
from ...analysis.tables import catalogue
from ...analysis.tables.table import Comparison
from ...draws.result import Result
from ...errors import InputError
from ..text import labels, trust
from . import chains, checks, effects, intervals, patterns, profiles, selection, style, tree
from .panels import LETTER, LINE, Drawn, notice

KINDS: dict[str, Callable[..., Drawn]] = {
    "profiles": profiles.bars,
    "patterns": patterns.classes,
    "ancestors": patterns.ancestors,
    "branches": patterns.branches,
    "heatmap": profiles.heatmap,
    "items": intervals.items,
    "variances": intervals.variances,
    "tree": tree.uncertainty,
    "selection": selection.criteria,
    "trace": chains.trace,
    "rank": chains.rank,
    "checks": checks.predictive,
    "covariates": intervals.covariates,
    "effects": effects.effects,
    **{kind.figure: effects.of_extension(kind) for kind in catalogue.EXTENSIONS if kind.figure},
}


class CaptionedFigure(Figure):
    """A figure that knows how it is to be read, and that a notebook shows without pyplot."""

    caption = ""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=110)
        return buffer.getvalue()


def of_report(result: Result, given: Sequence[Comparison]) -> dict[str, dict[str, Any]]:
    """The arguments of `draw` for each figure of a report, by a name that suits a file."""
    kinds = ["profiles", "variances", "checks", "trace", "rank"]
    if result.n_classes > 1:
        kinds += ["patterns", "items", "tree"]
    if ancestors.exist(result):
        kinds += ["ancestors", "branches"]
    if result.selection is not None:
        kinds.append("selection")
    kinds += [table.figure for table in catalogue.extension_tables(result) if table.figure]

    figures: dict[str, dict[str, Any]] = {kind: {"kind": kind} for kind in kinds}
    for name, table in catalogue.comparisons(result, given).items():
        figures[name.lower().replace(" ", "-")] = {"kind": table.figure, "table": table}
    return figures


def draw(
    result: Result,
    kind: str = "profiles",
    caption: bool = True,
    ax: Axes | None = None,
    **options: Any,
) -> Any:
    """The figure of one of `KINDS`. The options are the keyword arguments of its function."""
    _check(kind, ax, options)
    with mpl.rc_context(style.settings()):
        main = ax or CaptionedFigure(layout="constrained").add_subplot()
        figure: Any = main.figure.figure  # the whole, if `ax` is in a subfigure
        others = set(figure.axes) - {main}
        if ax is not None:  # it was made under other settings
            ax.tick_params(labelsize=_tick_size())
            ax.spines[["top", "right"]].set_visible(mpl.rcParams["axes.spines.top"])
            for label in ax.xaxis.label, ax.yaxis.label:
                label.set_fontsize(mpl.rcParams["axes.labelsize"])
        failure = "" if kind in ("trace", "rank") else trust.failure(result)  # they show it
        drawn = notice(main, failure) if failure else KINDS[kind](result, main, **options)
        if ax is None:
            _stand_alone(figure, drawn, caption)
        for panel in set(figure.axes) - others:
            style.as_typed(panel.findobj(Text))
    return figure


def _check(kind: str, ax: Axes | None, options: dict[str, Any]) -> None:
    if not isinstance(kind, str) or kind not in KINDS:
        raise InputError(f"There is no figure of kind {kind!r}. Choose from {', '.join(KINDS)}.")
    known = [*list(inspect.signature(KINDS[kind]).parameters)[2:], "caption", "ax"]
    for option in options:
        if option not in known:
            raise InputError(
                f"The {kind} figure has no option {option!r}. Its options are: {', '.join(known)}."
            )
    if not isinstance(ax, Axes | None):
        raise InputError(
            f"ax is of type {type(ax).__name__}. Give one matplotlib Axes: a figure of several "
            "panels divides its room."
        )


def _stand_alone(figure: CaptionedFigure, drawn: Drawn, caption: bool) -> None:
    """Size the figure to its content, and write the caption under it."""
    figure.caption = " ".join(labels.printable(drawn.caption).split())
    width, size = max(drawn.width, 4.5), _tick_size()
    lines = textwrap.wrap(figure.caption, int(width / LETTER) - 2) if caption else []
    if lines:
        text = figure.supxlabel("\n".join(lines), x=0.01, ha="left", size=size, alpha=0.7)
        style.as_typed([text])
    zoom = size / style.FONT_SIZE
    figure.set_size_inches(zoom * width, zoom * (drawn.height + LINE * len(lines)))


def _tick_size() -> float:
    return FontProperties(size=mpl.rcParams["xtick.labelsize"]).get_size_in_points()
