"""The figures of a fit. Each kind lays a result out on a sheet."""

import inspect
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from ...draws.result import Result
from ...errors import InputError
from .. import presentation
from ..sheet import Sheet, notice
from . import chains, checks, effects, intervals, profiles, selection, tree

if TYPE_CHECKING:
    from matplotlib.figure import Figure

KINDS: dict[str, Callable[..., Sheet]] = {
    "profiles": profiles.bars,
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


def draw(result: Result, kind: str = "profiles", caption: bool = True, **options: Any) -> "Figure":
    """Draw one of `KINDS` in matplotlib. The options are the keyword arguments of its function."""
    from ..plotting import to_figure

    if not isinstance(kind, str) or kind not in KINDS:
        raise InputError(f"There is no figure of kind {kind!r}. Choose from {', '.join(KINDS)}.")
    known = [*list(inspect.signature(KINDS[kind]).parameters)[1:], "caption"]
    for option in options:
        if option not in known:
            raise InputError(
                f"The {kind} figure has no option {option!r}. Its options are: {', '.join(known)}."
            )
    failure = "" if kind in ("trace", "rank") else presentation.failure(result)  # those show where
    sheet = notice(failure) if failure else KINDS[kind](result, **options)
    if caption and sheet.caption:
        sheet.footnote(sheet.caption)
    return to_figure(sheet)
