"""The table of `membership_effects`. Its frame holds log-odds, and it shows odds ratios."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from .labels import INTERCEPT, class_titles, term_in_words, variables_in
from .table import ESTIMATE, Comparison, Row, Scale, by_class, style_of_ratios


@dataclass(frozen=True, eq=False)
class Membership(Comparison):
    kind = "Membership"
    key = "term"
    figure = "effects"

    after_fit: bool = True  # false for the covariates that the model itself has

    @property
    def title(self) -> str:
        return f"Odds ratios of membership against {class_titles(self.result)[0]} (95% intervals)"

    @property
    def note(self) -> str:
        return "A ratio is for one unit more of a number, or for a category against its reference."

    @property
    def classes(self) -> range:
        return range(1, self.result.n_classes)

    @property
    def methods(self) -> list[str]:
        if not self.after_fit:
            return []
        variables = variables_in(self.frame["term"])
        return [f"Membership was regressed on {variables} by a multinomial logit."]

    @cached_property
    def rows(self) -> list[Row]:
        reference = class_titles(self.result)[0]
        rows = []
        for term, part in self.frame[self.frame["term"] != INTERCEPT].groupby("term", sort=False):
            label, ratios = term_in_words(str(term)), np.exp(by_class(part))
            panel = f"{label}: odds ratio against {reference}"
            rows.append(Row(label, ratios, Scale.RATIO, style_of_ratios(ratios), panel))
        return rows

    @property
    def sheet(self) -> pd.DataFrame:
        ratios = {f"odds_ratio_{name}": np.exp(self.frame[name]) for name in ESTIMATE}
        return self.frame.assign(**ratios)
