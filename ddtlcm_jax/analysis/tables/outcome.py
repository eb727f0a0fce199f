"""The table of `outcome`: each class's mean or risk, and its contrasts with the first class."""

from functools import cached_property

import pandas as pd

from ...errors import InputError
from ...wording import plural
from .labels import class_titles, variables_in
from .table import (
    NOT_A_TABLE,
    Comparison,
    Row,
    Scale,
    by_class,
    class_names_in,
    style_of_means,
    style_of_ratios,
)

_MODELS = {"binary": "logistic", "count": "Poisson", "continuous": "linear"}


class Outcome(Comparison):
    kind = "Outcome"
    key = "kind"
    figure = "effects"
    note_is_printed = True

    def part(self, kind: str) -> pd.DataFrame:
        """The frame's rows of "mean", "difference", "ratio" or "coefficient"."""
        return self.frame[self.frame["kind"] == kind]

    @property
    def outcome(self) -> str:
        return self.part("mean")["term"].iloc[0]

    @property
    def family(self) -> str:
        """Empty if the frame has lost its `attrs`."""
        return self.frame.attrs.get("family", "")

    @property
    def confounders(self) -> str:
        coefficients = self.part("coefficient")
        return variables_in(coefficients.loc[class_names_in(coefficients) == "", "term"])

    @property
    def contrast(self) -> str:
        """The part to show where there is room for only one."""
        has_ratios = self.family != "continuous" and len(self.part("ratio")) > 0
        return "ratio" if has_ratios else "difference"

    @property
    def title(self) -> str:
        n_people = self.sample.n_people
        whom = "" if n_people is None else f", in {plural(n_people, 'person', 'people')}"
        return f"{self.outcome} by class{whom} (95% intervals)"

    @property
    def note(self) -> str:
        if self.confounders:
            note = (
                f"Adjusted for {self.confounders}, by standardising every class to the whole "
                "sample."
            )
        else:
            note = "Not adjusted."
        if self.result.n_classes > 1:
            note += f" Differences and ratios are against {class_titles(self.result)[0]}."
        return note

    @property
    def methods(self) -> list[str]:
        model = _MODELS.get(self.family, "generalised linear")
        if self.confounders:
            adjusted = f"and standardised over {self.confounders}"
        else:
            adjusted = "without adjustment"
        sentences = [
            f"The outcome {self.outcome} was compared between classes by {model} regression, "
            f"{adjusted}."
        ]
        if self.test is not None:
            sentences.append("The classes were compared jointly by an adjusted Wald F test.")
        return sentences

    @cached_property
    def rows(self) -> list[Row]:
        means, reference = self.part("mean"), class_titles(self.result)[0]
        if self.family == "binary":
            word, style = "Risk", ".1%"
        else:
            word, style = "Mean", style_of_means(means)
        rows = [Row(word, by_class(means), Scale.NUMBER, style, f"{word} of {self.outcome}")]
        for kind, scale in ("difference", Scale.DIFFERENCE), ("ratio", Scale.RATIO):
            part = self.part(kind)
            if part.empty:
                continue
            label = f"{word} {kind}"
            panel = f"{label} against {reference}" if kind == self.contrast else ""
            row_style = style_of_ratios(part) if scale is Scale.RATIO else style
            rows.append(Row(label, by_class(part), scale, row_style, panel))
        return rows

    def check(self) -> None:
        if "term" not in self.frame:
            raise InputError(NOT_A_TABLE)
        if self.part("mean").empty or self.part("coefficient").empty:
            raise InputError(
                "This outcome's table lacks some rows. Give it whole, as outcome returns it."
            )
        super().check()
