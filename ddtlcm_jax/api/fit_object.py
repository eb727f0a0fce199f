"""The Fit: a thin face over analysis/ and report/."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, Never, TypeAlias, Unpack

import pandas as pd

from ..analysis import class_weights, criteria, estimates, membership, prediction, separation, trait
from ..analysis.checks.items import item_checks
from ..analysis.checks.pairs import pair_checks
from ..data import covariates_at, read_like
from ..draws import arviz_groups, storage
from ..draws.assemble import choose_solution
from ..draws.naming import name_classes
from ..draws.result import Result
from ..draws.summary_tree import summary_tree
from ..errors import DesignWarning, InputError, RivalsWarning, warn
from ..options import (
    Comparing,
    DescribeKeywords,
    MembershipKeywords,
    NewRowKeywords,
    OutcomeKeywords,
    PathLike,
    Rows,
    Source,
    spelt_out,
)
from ..report import bundle
from ..report.text import terminal
from ..survey.responses import Responses
from ..trees.newick import to_dendropy
from . import comparisons
from .cautions import warn_if_unconverged, warn_of_doubts, warn_of_rivals
from .idata import to_idata

if TYPE_CHECKING:
    import dendropy
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Kind: TypeAlias = Literal[
    "profiles", "patterns", "ancestors", "branches", "heatmap", "items", "variances", "tree",
    "selection", "trace", "rank", "checks", "covariates", "effects", "loadings",
]  # fmt: skip
_RIVALS = (
    "idata holds the draws of {} rival solutions, so ArviZ's summaries would blend them. The "
    "tables describe those for which idata.sample_stats['solution'] is {}."
)


class Fit:
    """A fitted model, as `fit`, `select_classes` and `load` return it.

    Classes are numbered from 1 by decreasing prevalence, and intervals are central 95% intervals.
    Where the data allow rival solutions, the tables describe the heaviest; see `solution`.

    A table of estimates has the columns `mean`, `sd`, `lower` and `upper`. With weights or a
    design, the last three are design-based. `print(fit)` gives the summary that the command prints.
    """

    def __init__(self, result: Result) -> None:
        self._result = result

    @property
    def data(self) -> Responses:
        """The responses, as they were read."""
        return self._result.data

    @property
    def converged(self) -> bool:
        """Whether the chains agree: within the solution described, and on each solution's share."""
        return bool(self._result.diagnostics.converged)

    @property
    def diagnostics(self) -> dict[str, Any]:
        """The evidence for `converged`, and any rival solutions, as in diagnostics.json."""
        return self._result.diagnostics_json()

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
        """Every draw, relabelled, as an InferenceData or, under ArviZ 1, a DataTree.

        `sample_stats["solution"]` gives each draw's solution, from 1.
        """
        n_solutions = self._result.draws.stats["solution"].max()
        if n_solutions > 1:
            warn(_RIVALS.format(n_solutions, self._result.described), RivalsWarning)
        if arviz_groups.needs_caution(self._result):
            warn(arviz_groups.CAUTION, DesignWarning)
        return to_idata(self._result)

    def solution(self, n: int) -> "Fit":
        """The same fit, with the tables and figures of another solution.

        Its classes are numbered to match the first solution's, and not by prevalence. One that is
        not the same in both loses any name that it had.

        Parameters
        ----------
        n
            From 1, the heaviest, to the number in `diagnostics["modes"]`.

        Examples
        --------
        >>> fit.solution(1).prevalence().equals(fit.prevalence())
        True
        """
        chosen = choose_solution(self._result, n)
        warn_if_unconverged(chosen)
        return Fit(chosen)

    def profiles(self) -> pd.DataFrame:
        """P(level | class): estimates by `class`, `item`, `group` and `level`.

        They are those of one recall, with any trait averaged out.
        """
        return estimates.profiles(self._result)

    def prevalence(self, at: Source | None = None) -> pd.DataFrame:
        """Estimates of each class's share of the population.

        Parameters
        ----------
        at
            For a fit with covariates: their values by column, such as `{"age": [30, 60]}`. The
            shares are then those among people with each row of values.
        """
        if at is None:
            return estimates.prevalence(self._result)
        membership.check_covariates(self._result)
        return membership.shares_at(self._result, *covariates_at(at, self.data))

    def loadings(self) -> pd.DataFrame:
        """With a trait: how far a standard deviation of it raises each item's log-odds.

        The log-odds are of each level against the one before, within a class.
        """
        return trait.loadings(self._result)

    def habits(self) -> pd.DataFrame:
        """With recalls: each item's chance that a second recall merely repeats the first."""
        return trait.habits(self._result)

    def variances(self) -> pd.DataFrame:
        """Estimates of σ² by `group`: how far its items' log-odds drift along the tree."""
        return estimates.variances(self._result)

    def memberships(self) -> pd.DataFrame:
        """Each fitted person's `id`, most probable `class`, and `prob_1` to `prob_K`.

        A trait adds `trait` and `trait_sd`. A person with no answers has an empty `class`.
        """
        return prediction.memberships(self._result)

    @spelt_out
    def predict(
        self,
        rows: Responses | Source,
        *,
        weights: str | None = None,
        **options: Unpack[NewRowKeywords],
    ) -> pd.DataFrame:
        """Classify new people.

        Parameters
        ----------
        rows
            A file, frame or array with the fitted items.
        weights
            The column of survey weights, as for `read_responses`.
        **options
            As for `read_responses`. The fit's id column and missing codes carry over.

        Returns
        -------
        A table like that of `memberships`.

        Examples
        --------
        >>> list(fit.predict("diet.csv", where={"site": "b"}))
        ['id', 'class', 'prob_1', 'prob_2', 'prob_3']
        """
        data = read_like(rows, self.data, Rows.among({**options, "weights": weights}))
        return prediction.memberships(self._result, data)

    @spelt_out
    def score(
        self,
        rows: Responses | Source,
        **options: Unpack[NewRowKeywords],
    ) -> pd.DataFrame:
        """How well the fit predicts new people.

        Parameters
        ----------
        rows
            A file, frame or array with the fitted items.
        **options
            As for `predict`.

        Returns
        -------
        Each `id`, and the `log_density` of their answers under the posterior predictive. That
        averages over any rival solutions, unless this fit came from `solution`.

        Examples
        --------
        >>> bool(fit.score("diet.csv")["log_density"].mean() > 12 * np.log(0.5))
        True
        """
        data = read_like(rows, self.data, Rows.among(options))
        return prediction.log_densities(self._result, data)

    @spelt_out
    def describe(
        self,
        rows: Source,
        by: str | Sequence[str],
        **options: Unpack[DescribeKeywords],
    ) -> pd.DataFrame:
        """Compare the classes on other variables, corrected for errors of classification.

        Parameters
        ----------
        rows
            A file or frame that holds those variables, and the fitted items or the id.
        by
            Their columns. "I(COL)" takes one as a number, and "C(COL)" as categories.
        **options
            As for `read_responses`. By default the rows are read as the fit's own were, and have
            the fit's weights and design unless you name others.

        Returns
        -------
        Each class's mean, or its share at each level, with a standard error and a 95% interval.

        Examples
        --------
        >>> fit.describe("diet.csv", by="age")["mean"].round(-1).tolist()[::2]
        [40.0, 50.0]
        """
        return comparisons.describe(self._result, rows, *_grouped(options), by).frame

    @spelt_out
    def membership_effects(
        self,
        rows: Source | None = None,
        covariates: str | None = None,
        **options: Unpack[MembershipKeywords],
    ) -> pd.DataFrame:
        """Who is in which class: by the fit's own covariates, or by others after the fit.

        Parameters
        ----------
        rows, covariates
            A file or frame as `describe` takes it, and a formula such as "age + C(sex)". The
            classes stay as they are.
        **options
            As for `describe`.

        Returns
        -------
        The log-odds of each class against the `reference`, for a unit of each term, with a
        `p_value`. The exponentials of `mean`, `lower` and `upper` are odds ratios.

        Examples
        --------
        >>> fit.membership_effects("diet.csv", "age")["term"].tolist()[:2]
        ['(Intercept)', 'age']
        """
        if rows is not None:
            return comparisons.membership(self._result, rows, *_grouped(options), covariates).frame
        _check_nothing_to_read(covariates, options)
        table = comparisons.membership_as_fitted(self._result, Comparing.among(options))
        warn_of_rivals(self._result)
        return table.frame

    @spelt_out
    def outcome(
        self,
        rows: Source,
        outcome: str,
        adjust: str | None = None,
        **options: Unpack[OutcomeKeywords],
    ) -> pd.DataFrame:
        """Compare the classes on an outcome, adjusted for confounders. The classes do not move.

        Parameters
        ----------
        rows
            A file or frame as `describe` takes it.
        outcome
            A binary, categorical, count or continuous column; or "COL=VALUE", for that value
            against the rest. With `time`, it is the event.
        adjust
            A formula of confounders, such as "ns(age, 3) + C(sex)".
        **options
            As for `describe`.

        Returns
        -------
        By `kind`: each class's standardised `mean` or risk, the `difference` and `ratio` of those
        against the `reference`, and each `coefficient`. With `time`, the ratios are of hazards.
        Its `attrs` have the `family`, the joint `test` that the classes differ, any test of
        `interaction`, and the comparison under each of the `rivals`.

        Examples
        --------
        >>> fit.outcome("diet.csv", "age", adjust="C(site)").attrs["test"]["p_value"] < 0.001
        True
        """
        return comparisons.outcome(self._result, rows, *_grouped(options), outcome, adjust).frame

    def class_weights(self) -> pd.DataFrame:
        """Weights that correct a model of your own for errors of classification.

        Returns
        -------
        A row for each fitted person in each class: `id`, `class`, `class_weight`, `weight` (that
        times the survey weight), `stratum`, `cluster` and any `replicate_*`. Some weights are
        negative, and must be kept.
        """
        return class_weights.class_weights(self._result)

    def entropy(self) -> float:
        """Relative entropy: 1 if everyone's class is certain, 0 if nothing is known of it."""
        return separation.relative_entropy(self._result)

    def classification_table(self, given: Literal["assigned", "true"] = "assigned") -> pd.DataFrame:
        """How often the most probable class is the true one. Rows sum to 1.

        Parameters
        ----------
        given
            "assigned" for P(true class | assigned class), or "true" for the reverse.
        """
        return separation.classification_table(self._result, given)

    def differences(self, margin: float = 0.0) -> pd.DataFrame:
        """How each pair of classes differs in the probability of each level.

        Parameters
        ----------
        margin
            The least difference that matters. The column `probability` is the posterior
            probability of a larger one, in the likelier direction.
        """
        return separation.differences(self._result, margin)

    def check_items(self) -> pd.DataFrame:
        """A posterior predictive check of each level's share of the answers."""
        return item_checks(self._result)

    def check_pairs(self) -> pd.DataFrame:
        """A posterior predictive check of each pair of items, the most dependent pair first.

        `discrepancy` is about 1 for items that are independent within classes, and `p_value` is
        the share of replicated data sets with one as large.
        """
        return pair_checks(self._result)

    def criteria(self) -> dict[str, float]:
        """LPPD, AIC, BIC, adjusted BIC, DIC, WAIC and PSIS-LOO, with their standard errors."""
        return criteria.criteria(self._result)

    def name_classes(self, names: Iterable[str] | Mapping[int | str, str]) -> "Fit":
        """A copy whose classes have names, in every table and figure.

        Parameters
        ----------
        names
            A list, from the largest class down; or a mapping, such as `{1: "Prudent"}`.
        """
        return Fit(name_classes(self._result, names))

    def plot(
        self,
        kind: Kind = "profiles",
        *,
        items: Sequence[str] | None = None,
        level: str | None = None,
        n: int | None = None,
        quantities: Sequence[str] | None = None,
        table: pd.DataFrame | None = None,
        caption: bool = True,
        ax: "Axes | None" = None,
        **unknown: Never,
    ) -> "Figure":
        """Draw a figure; by default, the tree beside the classes' profiles.

        Parameters
        ----------
        kind
            Which figure. An option that it does not take is refused.
        items
            For "profiles", "patterns", "ancestors", "branches" and "heatmap": those to draw.
        level
            For "profiles" and "heatmap": the level to draw of two-level items.
        n
            For "items": how many of the most separating; by default 12.
        quantities
            For "trace" and "rank": names such as "loglik" and "pi[1]".
        table
            For "covariates": from `describe`. For "effects": `outcome` or `membership_effects`.
        caption
            Whether to write how to read the figure under it.
        ax
            Matplotlib axes to draw on, with no caption. Any further panels share their room.

        Returns
        -------
        The figure of `ax`; or else a new one, which pyplot does not manage. Its `axes[0]` is the
        main panel.

        Examples
        --------
        >>> fit.plot("items", n=6).savefig("items.png")
        """
        from ..report.figures import draw

        given = {"items": items, "level": level, "n": n, "quantities": quantities, "table": table}
        options = {name: value for name, value in given.items() if value is not None}
        return draw(self._result, kind, caption, ax, **options, **unknown)

    def report(
        self,
        path: PathLike,
        overwrite: bool = False,
        *,
        tables: Iterable[pd.DataFrame] = (),
        workbook: PathLike | None = None,
        figures: PathLike | None = None,
    ) -> None:
        """Write the report: one HTML file that needs no network.

        Parameters
        ----------
        path, overwrite
            The file, and whether it, the workbook and the figures may replace earlier ones.
        tables
            Any from `describe`, `membership_effects` and `outcome`, to show too.
        workbook
            An .xlsx file for the report's tables.
        figures
            A folder for its figures, as PDF and SVG.

        Examples
        --------
        >>> ages = fit.describe("diet.csv", "age")
        >>> fit.report("study.html", tables=[ages], workbook="study.xlsx")
        """
        given = [tables] if isinstance(tables, pd.DataFrame) else tables
        bundle.write(lambda: (self._result, given), path, workbook, figures, overwrite)

    def save(self, path: PathLike, overwrite: bool = False) -> None:
        """Write the whole fit as netCDF, for `load` and for ArviZ. It holds people's answers.

        Parameters
        ----------
        path, overwrite
            The file, and whether it may replace an earlier one.
        """
        storage.save(self._result, path, overwrite)

    def __repr__(self) -> str:
        return terminal.text(self._result)

    def _repr_html_(self) -> str:
        from ..report.page.html import fragment

        return fragment(self._result)

    def __reduce__(self) -> tuple[type["Fit"], tuple[Result]]:
        return Fit, (replace(self._result),)  # no cached values: lazy arrays cannot be copied


def load(path: PathLike) -> Fit:
    """Open a saved fit. Warns if it had not converged, or has rival solutions.

    Parameters
    ----------
    path
        A file from `Fit.save`, or the folder that `ddtlcm fit` wrote.

    Returns
    -------
    The whole fit, as it was saved.

    Examples
    --------
    >>> fit.save("diet.nc")
    >>> ddt.load("diet.nc").prevalence().equals(fit.prevalence())
    True
    """
    result = storage.load(path)
    warn_of_doubts(result)
    return Fit(result)


def _grouped(options: Mapping[str, object]) -> tuple[Rows, Comparing]:
    return Rows.among(options), Comparing.among(options)


def _check_nothing_to_read(covariates: str | None, options: MembershipKeywords) -> None:
    """Without rows, the effects are those of the fit itself, and nothing is read."""
    if covariates is not None:
        raise InputError("A formula needs rows too: the file or frame that holds its columns.")
    for name, value in options.items():
        if value is not None and name not in ("reference", "pairwise"):
            raise InputError(
                f"{name} says how to read rows, and none are given. Give rows and a formula, or "
                f"leave out {name} for the effects of the fit's own covariates."
            )
