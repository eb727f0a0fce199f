"""The Fit: a thin face over results/ and report/."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from .data.responses import Responses
from .errors import FitWarning
from .results import checks, covariates, criteria, separation, storage, summary, tables
from .results.files import PathLike, atomic_path
from .results.idata import to_idata
from .results.naming import name_classes
from .results.result import Result
from .results.trees import summary_tree
from .trees.newick import to_dendropy

if TYPE_CHECKING:
    import dendropy
    from matplotlib.figure import Figure


class Fit:
    """A fitted model, as `fit`, `select_classes` and `load` return it.

    Classes are numbered from 1 by decreasing prevalence, and intervals are central 95% intervals.
    Where chains disagree, all but `idata` and the diagnostics describe the best-fitting mode alone.
    """

    def __init__(self, result: Result) -> None:
        self._result = result

    @property
    def data(self) -> Responses:
        """The responses, as they were read."""
        return self._result.data

    @property
    def converged(self) -> bool:
        """Whether the chains agree, and every R-hat and effective sample size is good."""
        return bool(self._result.diagnostics["converged"])

    @property
    def diagnostics(self) -> dict[str, Any]:
        """The content of diagnostics.json."""
        return deepcopy(self._result.diagnostics)

    @property
    def selection(self) -> pd.DataFrame | None:
        """The candidates that `select_classes` compared; None for any other fit."""
        return None if self._result.selection is None else self._result.selection.copy()

    @property
    def tree(self) -> "dendropy.Tree":
        """The maximum clade credibility tree; else the fixed tree, or the clustered profiles."""
        tree, support = summary_tree(self._result)
        return to_dendropy(tree, self._result.class_names, support)

    @cached_property
    def idata(self) -> Any:
        """Every chain's relabelled draws, in the form that the installed ArviZ takes."""
        if self._result.diagnostics["modes"]:
            warnings.warn(
                "The chains settled on different solutions, and idata holds them all, so ArviZ's "
                "summaries would average them. For the best-fitting solution alone, use "
                f"idata.sel(chain={list(self._result.chains)}).",
                FitWarning,
                stacklevel=3,
            )
        return to_idata(self._result)

    def profiles(self) -> pd.DataFrame:
        """P(level | class): one row for each class, item and level."""
        return tables.profiles(self._result)

    def prevalence(self) -> pd.DataFrame:
        """Each class's share of the population."""
        return tables.prevalence(self._result)

    def variances(self) -> pd.DataFrame:
        """The diffusion variance σ² of each group of items."""
        return tables.variances(self._result)

    def memberships(self) -> pd.DataFrame:
        """Each fitted person's most probable class, and their probability of each class."""
        return tables.memberships(self._result)

    def predict(self, rows: Any, **options: Any) -> pd.DataFrame:
        """As `memberships`, for new people: a file, frame or array with the fitted items."""
        from .data import read_like

        return tables.memberships(self._result, read_like(rows, self.data, **options))

    def describe(self, rows: Any, by: str | Sequence[str], **options: Any) -> pd.DataFrame:
        """Compare the classes on the columns `by`, corrected for errors of classification.

        `rows` is a file or frame that holds those columns, and the fitted items or the id. The
        options are those of `read_responses`: id, missing, where, weights, sheet and encoding.
        """
        from .data import read_covariates

        return covariates.describe(self._result, *read_covariates(rows, self.data, by, **options))

    def entropy(self) -> float:
        """Relative entropy: 1 if everyone's class is certain, 0 if nothing is known of it."""
        return separation.relative_entropy(self._result)

    def classification_table(self, given: str = "assigned") -> pd.DataFrame:
        """P(true class | assigned class), or with `given="true"` the reverse. Rows sum to 1."""
        return separation.classification_table(self._result, given)

    def differences(self, margin: float = 0.0) -> pd.DataFrame:
        """How each pair of classes differs on each level, and how surely by more than `margin`."""
        return separation.differences(self._result, margin)

    def check_items(self) -> pd.DataFrame:
        """A posterior predictive check of each level's share of the answers."""
        return checks.item_checks(self._result)

    def check_pairs(self) -> pd.DataFrame:
        """A posterior predictive check of each pair of items, the most dependent pair first."""
        return checks.pair_checks(self._result)

    def criteria(self) -> dict[str, float]:
        """LPPD, AIC, DIC, WAIC and PSIS-LOO, with their standard errors."""
        return criteria.criteria(self._result)

    def name_classes(self, names: Iterable[str] | Mapping[Any, str]) -> "Fit":
        """A copy with named classes. Give a list in class order, or a mapping: `{1: "Prudent"}`."""
        return Fit(name_classes(self._result, names))

    def plot(self, kind: str = "profiles", **options: Any) -> "Figure":
        """Draw a figure; by default, the tree beside the classes' profiles."""
        from .report.figures import draw

        return draw(self._result, kind, **options)

    def report(self, path: PathLike, overwrite: bool = False) -> None:
        """Write the report: one HTML file that needs no network."""
        with atomic_path(path, overwrite) as temporary:  # a bad path is refused before any drawing
            from .report.html import render

            temporary.write_text(render(self._result), encoding="utf-8", newline="")

    def save(self, path: PathLike, overwrite: bool = False) -> None:
        """Write the whole fit, with each person's answers, as netCDF for `load` and for ArviZ."""
        storage.save(self._result, path, overwrite)

    def __repr__(self) -> str:
        return summary.text(self._result)

    def _repr_html_(self) -> str:
        from .report.html import fragment

        return fragment(self._result)

    def __reduce__(self) -> tuple[type["Fit"], tuple[Result]]:
        return Fit, (replace(self._result),)  # no cached values: lazy arrays cannot be copied


def load(path: PathLike) -> Fit:
    """Open a saved fit, or the folder that `ddtlcm fit` wrote. Warns if it had not converged."""
    result = storage.load(path)
    if sentences := summary.advice(result):
        warnings.warn(" ".join(sentences), FitWarning, stacklevel=2)
    return Fit(result)
