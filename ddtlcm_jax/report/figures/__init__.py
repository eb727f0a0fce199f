"""The figures of a fit. Each kind lays a result out on a sheet."""

import inspect
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from ...analysis import ancestors
from ...draws.result import Result
from ...errors import InputError
from .. import presentation, study
from ..sheet import Sheet, notice
from . import chains, checks, effects, intervals, patterns, profiles, selection, tree

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

KINDS: dict[str, Callable[..., Sheet]] = {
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
    "loadings": effects.loadings,
}


def of_report(result: Result, studies: Sequence[pd.DataFrame]) -> dict[str, Sheet]:
    """The figures that a fit and its study's tables call for, by a name that suits a file."""
    kinds = ["profiles", "variances", "checks", "trace", "rank"]
    kinds += ["patterns", "items", "tree"] * (result.n_classes > 1)
    kinds += ["ancestors", "branches"] * ancestors.exist(result)
    kinds += ["selection"] * (result.selection is not None)
    kinds += ["loadings"] * (result.draws.slope is not None)
    sheets = {kind: KINDS[kind](result) for kind in kinds}
    for name, table in zip(study.names(result, studies), studies, strict=True):
        sheets[name.lower().replace(" ", "-")] = KINDS[study.show(result, table)[1]](result, table)
    return sheets


def draw(
    result: Result,
    kind: str = "profiles",
    caption: bool = True,
    ax: "Axes | None" = None,
    **options: Any,
) -> "Figure":
    """Draw one of `KINDS` in matplotlib. The options are the keyword arguments of its function."""
    from ..plotting import to_figure

    if not isinstance(kind, str) or kind not in KINDS:
        raise InputError(f"There is no figure of kind {kind!r}. Choose from {', '.join(KINDS)}.")
    known = [*list(inspect.signature(KINDS[kind]).parameters)[1:], "caption", "ax"]
    for option in options:
        if option not in known:
            raise InputError(
                f"The {kind} figure has no option {option!r}. Its options are: {', '.join(known)}."
            )
    failure = "" if kind in ("trace", "rank") else presentation.failure(result)  # those show where
    sheet = notice(failure) if failure else KINDS[kind](result, **options)
    return to_figure(sheet, caption, ax)
