"""The table of `describe`: each class's means and shares of other variables."""

from collections.abc import Iterator
from functools import cached_property

import pandas as pd

from ...errors import InputError
from . import estimators, styles
from .table import NOT_A_TABLE, Comparison, Row, Scale, as_text, by_class


class Characteristics(Comparison):
    kind = "Characteristics"
    key = "variable"
    figure = "covariates"
    note_is_printed = False  # the headline says as much

    note = "Means and shares with 95% intervals, corrected for errors of classification."

    @property
    def title(self) -> str:
        return f"Characteristics by class{self.sample.after(', in')}"

    @property
    def headline(self) -> str:
        whom = self.sample.after(" of")
        return (
            f"Means and shares by class (95% intervals){whom}, corrected for errors of "
            "classification"
        )

    @property
    def methods(self) -> list[str]:
        return ["Classes were compared on means and shares of other variables."]

    @property
    def estimator(self) -> list[str]:
        return estimators.of_characteristics(self.result)

    @cached_property
    def rows(self) -> list[Row]:
        rows = []
        for variable, level, part in self._parts():
            if level == "":
                label, style = str(variable), styles.of_means(part)
                rows.append(Row(label, by_class(part), Scale.NUMBER, style, f"{label} (mean)"))
            else:
                label = f"{variable} = {level}"
                rows.append(Row(label, by_class(part), Scale.SHARE, ".0%", f"{label} (share)"))
        return rows

    def check(self) -> None:
        if "level" not in self.frame:
            raise InputError(NOT_A_TABLE)
        names = self.result.class_names
        for variable, _, part in self._parts():
            classes = as_text(part, "class")
            if classes.duplicated().any() or not classes.isin(names).all():
                raise InputError(
                    f"The table's classes for {variable!r} are {', '.join(classes)}, but this "
                    f"fit's are {', '.join(names)}. Make the table with this fit's describe."
                )

    def _parts(self) -> Iterator[tuple[object, object, pd.DataFrame]]:
        """Each variable and level, with its part of the frame."""
        levels = self.frame["level"].astype(object).fillna("")  # a file gives "" back as NaN
        for (variable, level), part in self.frame.groupby(["variable", levels], sort=False):
            yield variable, level, part
