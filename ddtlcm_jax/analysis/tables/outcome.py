"""The table of `outcome`: each class's risk, mean or survival, and the contrasts between them."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from ...errors import InputError
from ...wording import plural
from . import estimators, styles
from .families import FAMILIES, UNKNOWN, Words
from .labels import CLASS, INTERCEPT, TRAIT, titles_by_name, variables_in
from .table import (
    ESTIMATE,
    NOT_A_TABLE,
    Comparison,
    JointTest,
    Row,
    Scale,
    TraitEffect,
    as_text,
    by_class,
    exponentiated,
)

MOST_TIMES = 3  # at which the table gives survival; the frame and the figure have the whole curves


class Outcome(Comparison):
    kind = "Outcome"
    key = "kind"
    figure = "effects"

    # What the frame holds

    def part(self, kind: str) -> pd.DataFrame:
        """The frame's rows of "mean", "survival", "difference", "ratio" or "coefficient"."""
        return self.frame[self.frame["kind"] == kind]

    @property
    def family(self) -> str:
        """Empty if the frame has lost its `attrs`, and its columns do not tell."""
        if not self.part("survival").empty:
            return "survival"
        return "categorical" if "level" in self.frame else self.frame.attrs.get("family", "")

    @property
    def words(self) -> Words:
        return FAMILIES.get(self.family, UNKNOWN)

    @property
    def means(self) -> pd.DataFrame:
        return self.part("survival" if self.family == "survival" else "mean")

    @property
    def outcome(self) -> str:
        return str(self.means["term"].iloc[0])

    @property
    def contrast(self) -> str:
        """The part to show where there is room for only one."""
        has_ratios = self.family != "continuous" and len(self.part("ratio")) > 0
        return "ratio" if has_ratios else "difference"

    @cached_property
    def references(self) -> list[str]:
        """The reference class's name, and then those of any further pairwise contrasts."""
        return list(self.references_in(self.part(self.contrast)).unique())

    @property
    def confounders(self) -> str:
        terms = self.part("coefficient")["term"]
        return variables_in(terms[~terms.isin([CLASS, TRAIT])])

    @property
    def has_subgroups(self) -> bool:
        return "across" in self.frame

    @property
    def time(self) -> str:
        """What the time of a survival curve is called."""
        return self.frame.attrs.get("time") or "time"

    def name_of(self, kind: str) -> str:
        """What a "difference" or a "ratio" is called."""
        return self.words.effect if self.family == "survival" else f"{self.words.mean} {kind}"

    def subgroup_title(self, level: str) -> str:
        name = self.frame.attrs.get("across")
        return f"{name} = {level}" if name and level else level

    def check(self) -> None:
        if "term" not in self.frame or (self.family == "survival" and "time" not in self.frame):
            raise InputError(NOT_A_TABLE)
        # Without its coefficients, the table would be said to be unadjusted.
        terms = self.part("coefficient")["term"]
        if self.family != "survival":
            has_coefficients = (terms == INTERCEPT).any()
        elif self.has_subgroups:  # which are always among the confounders
            has_coefficients = bool(self.confounders)
        else:
            has_coefficients = len(terms) >= self.result.n_classes - 1
        if self.means.empty or not has_coefficients:
            raise InputError(
                "This outcome's table lacks some rows. Give it whole, as outcome returns it."
            )
        super().check()

    # In words

    @property
    def title(self) -> str:
        return f"{self.outcome} by class{self.sample.after(', in')} (95% intervals)"

    @property
    def note(self) -> str:
        sentences = [self._on_the_model(), self._on_adjustment()]
        if self.frame.attrs.get("entry"):
            sentences.append("Survival is counted from the earliest entry.")
        if len(self.references) == 1:
            contrasts = "Hazard ratios" if self.family == "survival" else "Differences and ratios"
            reference = titles_by_name(self.result)[self.references[0]]
            sentences.append(f"{contrasts} are against {reference}.")
        elif self.references:
            sentences.append("The p-values are not corrected for the number of contrasts.")
        if self.references and self.trait_effects:
            sentences.append("Classes are compared at equal values of the trait.")
        return " ".join(filter(None, sentences))

    def _on_the_model(self) -> str:
        if not self.family:
            return ""
        n_events = self.frame.attrs.get("events")
        events = "" if n_events is None else f" with {plural(n_events, 'event')}"
        return f"A {self.words.outcome}{events}, by {self.words.model}{self._timing()}."

    def _timing(self) -> str:
        time, entry = self.frame.attrs.get("time"), self.frame.attrs.get("entry")
        if not time:
            return ""
        delayed = f"; delayed entry at {entry}" if entry else ""
        return f" (time: {time}{delayed})"

    def _on_adjustment(self) -> str:
        if not self.confounders:
            return "Not adjusted for confounders." if self.trait_effects else "Not adjusted."
        whom = "all the people of its subgroup" if self.has_subgroups else "the whole sample"
        if self.family == "survival":
            return f"Adjusted for {self.confounders}. Survival is standardised to {whom}."
        return f"Adjusted for {self.confounders}, by standardising every class to {whom}."

    @property
    def tests(self) -> dict[str, JointTest]:
        anywhere = " in any subgroup" if self.has_subgroups else ""
        tests = {
            f"that the classes differ{anywhere}": self.frame.attrs.get("test"),
            f"of interaction with {self._interaction()}": self.frame.attrs.get("interaction"),
        }
        return {subject: test for subject, test in tests.items() if test and test["df1"]}

    def _interaction(self) -> str:
        """Its test is of the coefficients, so it may disagree with a look at the risk ratios."""
        variable = self.frame.attrs.get("across", "the subgroups")
        return f"{variable}, on the scale of {self.words.effect.lower()}s"

    @property
    def methods(self) -> list[str]:
        done = "compared between classes" if self.result.n_classes > 1 else "modelled"
        if not self.confounders:
            adjusted = "without confounders"
        elif self.family == "survival":
            adjusted = f"adjusted for {self.confounders}, over which survival was standardised"
        else:
            adjusted = f"and standardised over {self.confounders}"
        sentence = (
            f"The {self.words.outcome} {self.outcome} was {done} by {self.words.model}"
            f"{self._timing()}, {adjusted}"
        )
        if len(self.references) > 1:
            sentence += "; every two classes were compared, with no correction for multiplicity"
        elif self.references:
            sentence += f"; the reference was {titles_by_name(self.result)[self.references[0]]}"
        sentences = [f"{sentence}."]
        if self.trait_effects:
            equal = ", so classes were compared at equal values of it" if self.references else ""
            sentences.append(f"The trait was a term of the regression{equal}.")
        if self.has_subgroups:
            variable = self.frame.attrs.get("across", "a further variable")
            sentences.append(
                f"Effects on {self.outcome} were estimated within each level of {variable}, in one "
                "model whose confounders had the same coefficients in all."
            )
        return sentences + [
            f"An adjusted Wald F statistic gave the test {subject}."
            for subject, test in self.tests.items()
            if math.isfinite(test["p_value"])
        ]

    @property
    def estimator(self) -> list[str]:
        if "reference" not in self.frame:
            return [estimators.OF_CLASS_WEIGHTS]
        return estimators.of_outcome(self.result, self.family)

    # In numbers

    @cached_property
    def rows(self) -> list[Row]:
        if self.family == "survival":
            hazards = self._contrasts(self.part("ratio"), self.name_of("ratio"), Scale.RATIO)
            return [*hazards, *self._survival()]
        rows = []
        for level in as_text(self.means, "level").unique():
            of_level = self.frame[as_text(self.frame, "level") == level]
            section = f"{self.outcome} = {level}" if level else ""
            rows += [replace(row, section=section) for row in self._of_level(of_level, section)]
        return rows

    def _of_level(self, frame: pd.DataFrame, category: str) -> Iterator[Row]:
        """The rows of one `category` of the outcome; or of the outcome, if that is empty."""
        word, kinds = self.words.mean, frame["kind"]
        style_of = styles.of_risks if self.words.is_risk else styles.of_means
        means, differences = frame[kinds == "mean"], frame[kinds == "difference"]
        panel = f"{word} of {category or self.outcome}"
        for subgroup, part in self._by_subgroup(means):
            yield Row(word, by_class(part), Scale.NUMBER, style_of(means), panel, subgroup=subgroup)

        for kind, scale in ("difference", Scale.DIFFERENCE), ("ratio", Scale.RATIO):
            style = style_of(differences) if kind == "difference" else ""
            for row in self._contrasts(frame[kinds == kind], self.name_of(kind), scale, style):
                panel = f"{category}: {row.panel}" if category else row.panel
                yield replace(row, panel=panel if kind == self.contrast else "")

        if self.has_subgroups and self.family == "binary":  # the interaction is tested on these
            odds_ratios = exponentiated(frame[frame["term"] == CLASS])
            for row in self._contrasts(odds_ratios, self.words.effect, Scale.RATIO):
                yield replace(row, panel="")

    def _contrasts(
        self, contrasts: pd.DataFrame, name: str, scale: Scale, style: str = ""
    ) -> Iterator[Row]:
        """A row for each class that they are against, and each subgroup. By default, as ratios."""
        style, titles = style or styles.of_ratios(contrasts), titles_by_name(self.result)
        for against, of_reference in contrasts.groupby(self.references_in(contrasts), sort=False):
            panel = f"{name} against {titles[against]}"
            label = panel if len(self.references) > 1 else name
            for subgroup, part in self._by_subgroup(of_reference):
                yield Row(label, by_class(part), scale, style, panel, against, subgroup=subgroup)

    def _survival(self) -> Iterator[Row]:
        curves = self.means
        times = _round_times(np.unique(curves["time"]))
        style = styles.of_risks(curves[curves["time"].isin(times)])
        for time in times:
            label = f"Survival at {self.time} = {time:,.12g}"
            for subgroup, part in self._by_subgroup(curves[curves["time"] == time]):
                yield Row(label, by_class(part), Scale.NUMBER, style, "", subgroup=subgroup)

    @property
    def curves(self) -> dict[str, dict[str, pd.DataFrame]]:
        """By subgroup and class, the `ESTIMATE` of survival, indexed by time; if there is any."""
        return {
            subgroup: {
                name: curve.set_index("time")[ESTIMATE].sort_index()
                for name, curve in part.groupby(as_text(part, "class"), sort=False)
            }
            for subgroup, part in self._by_subgroup(self.part("survival"))
        }

    @cached_property
    def trait_effects(self) -> list[TraitEffect]:
        """One for each subgroup, and each category of the outcome but the first."""
        words, slopes = self.words, self.frame[self.frame["term"] == TRAIT]
        if words.is_logarithmic:
            slopes = exponentiated(slopes)
            scale, style = Scale.RATIO, styles.of_ratios(slopes)
        else:
            scale, style = Scale.DIFFERENCE, styles.of_means(slopes)

        effects, first_level = [], as_text(self.means, "level").iloc[0]
        for level, of_level in slopes.groupby(as_text(slopes, "level"), sort=False):
            subject, label = self.outcome, f"{words.effect} for one SD of the trait"
            if level:
                subject += f" = {level} against {first_level}"
                label = f"{subject}: {label}"
            for subgroup, part in self._by_subgroup(of_level):
                estimates = by_class(part).rename({"": TRAIT})
                row = Row(label, estimates, scale, style, label, subgroup=subgroup)
                effects.append(TraitEffect(words.of_trait.format(subject), row))
        return effects

    def _by_subgroup(self, part: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
        """Each subgroup's title and rows. Without subgroups there is one, with no title."""
        for level, rows in part.groupby(as_text(part, "across"), sort=False):
            yield self.subgroup_title(level), rows

    @property
    def sheet(self) -> pd.DataFrame:
        """With each coefficient that is a logarithm as a ratio too."""
        if not self.words.is_logarithmic:
            return self.frame
        slopes = self.frame[
            (self.frame["kind"] == "coefficient") & (self.frame["term"] != INTERCEPT)
        ]
        prefix = self.words.effect.lower().replace(" ", "_") + "_"
        return self.frame.join(exponentiated(slopes)[ESTIMATE].add_prefix(prefix))


def _round_times(times: np.ndarray) -> np.ndarray:
    """The last few of the rising `times` (T,) that are multiples of the roundest step with two."""
    if len(times) <= MOST_TIMES:
        return times
    power = 10.0 ** math.floor(math.log10(np.abs(times).max()))
    for step in np.outer(power / 10.0 ** np.arange(6), [5, 2, 1]).ravel():
        in_steps = times / step
        multiples = times[np.isclose(in_steps, in_steps.round(), rtol=0) & (times != 0)]
        if len(multiples) >= 2:
            return multiples[-MOST_TIMES:]
    return times[-MOST_TIMES:]
