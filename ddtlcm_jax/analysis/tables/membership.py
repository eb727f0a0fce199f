"""The table of `membership_effects`. Its frame holds log-odds, and it shows odds ratios."""

import math
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from . import estimators, styles
from .labels import (
    INTERCEPT,
    is_category,
    is_of_spline,
    term_in_words,
    titles_by_name,
    variables_in,
)
from .table import ESTIMATE, Comparison, Row, Scale, by_class, exponentiated

# A log-odds ratio outside these sizes would be printed as 1.00, or as 1e+09. Both by judgement.
_LEGIBLE = 0.01, 20


@dataclass(frozen=True, eq=False)
class Membership(Comparison):
    kind = "Membership"
    key = "term"
    figure = "effects"

    after_fit: bool = True  # false for the covariates that the model itself has

    @cached_property
    def references(self) -> list[str]:
        """The reference class's name, and then those of any further pairwise contrasts."""
        return list(self.references_in(self.frame).unique()) or [self.result.class_names[0]]

    @property
    def title(self) -> str:
        reference = titles_by_name(self.result)[self.references[0]]
        against = f"against {reference}" if len(self.references) == 1 else "for each two classes"
        whom = self.sample.after(", in") if self.after_fit else ""
        return f"Odds ratios of membership {against}{whom} (95% intervals)"

    @property
    def note(self) -> str:
        when = "fitted after the classes" if self.after_fit else "fitted with the classes"
        note = (
            f"The model is a multinomial logit, {when}. A ratio is for one unit more of a number, "
            "unless its row names another step, or for a category against its reference."
        )
        if any(map(is_of_spline, self.frame["term"])):
            note += " The parts of a spline make one curve, and have no meaning one by one."
        return note

    @property
    def classes(self) -> list[int]:
        return [k for k, name in enumerate(self.result.class_names) if name != self.references[0]]

    @property
    def methods(self) -> list[str]:
        if not self.after_fit:
            return []
        variables = variables_in(self.frame["term"])
        reference = titles_by_name(self.result)[self.references[0]]
        return [
            f"Membership was regressed on {variables} by a multinomial logit, with {reference} as "
            "the reference."
        ]

    @property
    def estimator(self) -> list[str]:
        if not self.after_fit:
            return []
        if "reference" not in self.frame:
            return [estimators.OF_CLASS_WEIGHTS]
        return estimators.of_membership(self.result)

    @cached_property
    def rows(self) -> list[Row]:
        slopes = self.frame.assign(reference=self.references_in(self.frame))
        slopes = slopes[slopes["term"] != INTERCEPT]
        steps = {term: _step(str(term), part) for term, part in slopes.groupby("term")}
        titles, rows = titles_by_name(self.result), []
        for (against, term), part in slopes.groupby(["reference", "term"], sort=False):
            label = term_in_words(str(term))
            if steps[term] != 1:
                label += f", per {steps[term]:,g}"
            ratios = exponentiated(by_class(part), steps[term])
            panel = f"{label}: odds ratio against {titles[against]}"
            section = f"Against {titles[against]}" if len(self.references) > 1 else ""
            style = styles.of_ratios(ratios)
            rows.append(Row(label, ratios, Scale.RATIO, style, panel, against, section))
        return rows

    @property
    def sheet(self) -> pd.DataFrame:
        return self.frame.join(exponentiated(self.frame)[ESTIMATE].add_prefix("odds_ratio_"))


def _step(term: str, part: pd.DataFrame) -> float:
    """1; or for a number in very small or large units, a power of ten that has a legible ratio."""
    size = part[ESTIMATE].abs().max(axis=None)
    if is_category(term) or not 0 < size < math.inf or _LEGIBLE[0] <= size <= _LEGIBLE[1]:
        return 1
    return 10.0 ** -math.ceil(math.log10(size))
