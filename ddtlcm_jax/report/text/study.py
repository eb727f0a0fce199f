"""A study's tables, for a terminal and the report alike: characteristics, effects, outcomes."""

import math
import re
import textwrap
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...analysis import membership
from ...analysis.regression import INTERCEPT
from ...draws.result import Result
from ...errors import InputError
from ...survey.responses import Responses
from ...survey.summary import design_units
from ...wording import WIDTH, aligned, plural
from . import rivals
from .presentation import class_titles, p_value

ESTIMATE = ["mean", "lower", "upper"]
_NAMES = {"variable": "Characteristics", "term": "Membership", "kind": "Outcome"}
_MODELS = {"binary": "logistic", "count": "Poisson", "continuous": "linear"}
_LEVEL = re.compile(r"\[(.*?)\](?=:|$)")  # of a category, in the name of a term
_MOST_ROWS = 40  # in a terminal


class Shown(NamedTuple):
    """A table in words. Each cell is an estimate, and its interval or nothing."""

    title: str
    header: list[str]
    rows: list[tuple[str, list[tuple[str, str]]]]
    note: str = ""

    def text(self) -> str:
        """With each interval under its estimate, if they are too wide side by side."""
        rows = self.rows[:_MOST_ROWS]
        lines = [[name, *(f"{x} ({y})" if y else x for x, y in cells)] for name, cells in rows]
        if len(aligned(self.header, lines, width=None).partition("\n")[0]) > WIDTH:
            lines = []
            for name, cells in rows:
                lines += [[name, *(x for x, _ in cells)], ["", *(y for _, y in cells)]]
        more = len(self.rows) - len(rows)
        return aligned(self.header, lines) + (f"\nand {more:,} more rows" if more else "")


def show(result: Result, table: pd.DataFrame) -> tuple[Shown, str]:
    """Any table of the three kinds, and the kind of figure that draws it."""
    kind = kind_of(result, table)
    make = {"variable": characteristics, "kind": outcome, "term": odds_ratios}[kind]
    return make(result, table), "covariates" if kind == "variable" else "effects"


def kind_of(result: Result, table: object) -> str:
    """The column by which the table is known."""
    if isinstance(table, pd.DataFrame) and {"class", *ESTIMATE} <= set(table.columns):
        kinds = [name for name in ("variable", "kind", "term") if name in table]
        if kinds and len(table) and set(classes(table)) <= {"", *result.class_names}:
            return kinds[0]
    raise InputError(
        "This is not a table from this fit's describe, membership_effects or outcome. Give one as "
        "they return it."
    )


def with_own(result: Result, tables: Sequence[pd.DataFrame]) -> list[pd.DataFrame]:
    """The user's tables, after that of the fit's own covariates if they leave it out."""
    if result.n_classes == 1 or result.draws.effects is None:
        return list(tables)
    own = membership.effects(result)
    return [own, *(table for table in tables if not own.equals(table))]


def names(result: Result, tables: Sequence[pd.DataFrame]) -> list[str]:
    """Such as "Outcome" and "Outcome 2". They name files and sheets, so hold no user's text."""
    kinds = [_NAMES[kind_of(result, table)] for table in tables]
    counts = (kinds[: i + 1].count(kind) for i, kind in enumerate(kinds))
    return [kind if n == 1 else f"{kind} {n}" for kind, n in zip(kinds, counts, strict=True)]


def methods(result: Result, tables: Sequence[pd.DataFrame]) -> str:
    """How those tables were made that did not come from the fit itself."""
    own, said = with_own(result, []), []
    for table in (x for x in tables if not any(x.equals(y) for y in own)):
        if (kind := kind_of(result, table)) == "variable":
            said.append("Classes were compared on means and shares of other variables.")
        elif kind == "term":
            terms = _variables(table["term"])
            said.append(f"Membership was regressed on {terms} by a multinomial logit.")
        else:
            model = _MODELS.get(table.attrs.get("family", ""), "generalised linear")
            terms = _confounders(table)
            adjusted = f", and standardised over {terms}" if terms else ", without adjustment"
            said.append(
                f"The outcome {table['term'].iloc[0]} was compared between classes by "
                f"{model} regression{adjusted}."
            )
            if np.isfinite(table.attrs.get("test", {}).get("p_value", np.nan)):
                said.append("The classes were compared jointly by an adjusted Wald F test.")
    after = (
        "These analyses came after the fit, left the classes unchanged, and weighted people to "
        "correct for errors of classification (Bolck, Croon and Hagenaars 2004)."
    )
    return " ".join([*dict.fromkeys(said), after]) if said else ""


def classes(table: pd.DataFrame) -> pd.Series:
    """Each row's class as text. A file gives numbers back as floats, if some are empty."""
    column = table["class"].convert_dtypes()
    return column.astype(str).where(column.notna(), "")


def characteristics(result: Result, table: pd.DataFrame) -> Shown:
    rows, levels = [], table["level"].astype(object).fillna("")
    for (variable, level), part in table.groupby([table["variable"], levels], sort=False):
        name = f"{variable} = {level}" if level != "" else str(variable)
        rows.append((name, _cells(result, part, ".0%" if level != "" else _style(part))))
    note = "Means and shares with 95% intervals, corrected for errors of classification."
    return Shown("Characteristics by class", ["Class", *result.class_names], rows, note)


def odds_ratios(result: Result, table: pd.DataFrame) -> Shown:
    table = table[table["term"] != INTERCEPT].copy()
    table[ESTIMATE] = np.exp(table[ESTIMATE])
    rows = [
        (in_words(str(term)), _cells(result, part, ratio_style(part))[1:])
        for term, part in table.groupby("term", sort=False)
    ]
    title = f"Odds ratios of membership against {class_titles(result)[0]} (95% intervals)"
    note = "A ratio is for one unit more of a number, or for a category against its reference."
    return Shown(title, ["Class", *result.class_names[1:]], rows, note)


def outcome(result: Result, table: pd.DataFrame) -> Shown:
    by_kind, about = dict(list(table.groupby("kind"))), table.attrs
    if not {"mean", "coefficient"} <= set(by_kind):
        raise InputError(
            "This outcome's table lacks some rows. Give it whole, as outcome returns it."
        )
    word = "Risk" if about.get("family") == "binary" else "Mean"
    style = ".1%" if word == "Risk" else _style(by_kind["mean"])
    names = {"mean": word, "difference": f"{word} difference", "ratio": f"{word} ratio"}
    rows = [
        (
            name,
            _cells(result, by_kind[kind], ratio_style(by_kind[kind]) if kind == "ratio" else style),
        )
        for kind, name in names.items()
        if kind in by_kind
    ]
    terms = _confounders(table)
    adjusted = (
        f"Adjusted for {terms}, by standardising every class to the whole sample."
        if terms
        else "Not adjusted."
    )
    notes = [adjusted]
    if result.n_classes > 1:
        notes.append(f"Differences and ratios are against {class_titles(result)[0]}.")
    if np.isfinite((test := about.get("test", {})).get("p_value", np.nan)):
        p = p_value(test["p_value"])
        f = f"F({test['df1']}, {test['df2']}) = {test['F']:.2f}"
        notes.append(f"Test that the classes differ: {f}, {p}.")
    notes += rivals.of_outcome(table)
    people = f", in {plural(about['people'], 'person', 'people')}" if "people" in about else ""
    title = f"{by_kind['mean']['term'].iloc[0]} by class{people} (95% intervals)"
    return Shown(title, ["Class", *result.class_names], rows, " ".join(notes))


def design_line(data: Responses) -> str:
    """Without degrees of freedom: each analysis has those of the people with its variables."""
    return f"\nIntervals are design-based: {design_units(data)}." if data.design else ""


def wrapped(text: str) -> str:
    return textwrap.fill(text, WIDTH)


def in_words(term: str) -> str:
    """The term sex[f] as "sex = f"."""
    return _LEVEL.sub(r" = \1", term)


def ratio_style(ratios: pd.DataFrame) -> str:
    """A year of age moves the odds by little, and needs a further digit."""
    return ".3f" if (ratios["upper"] - ratios["lower"]).min() < 0.1 else ".2f"


def _confounders(outcome: pd.DataFrame) -> str:
    shared = (outcome["kind"] == "coefficient") & (classes(outcome) == "")
    return _variables(outcome.loc[shared, "term"])


def _variables(terms: pd.Series) -> str:
    """Each once, however many categories it has."""
    return ", ".join(dict.fromkeys(_LEVEL.sub("", x) for x in terms if x != INTERCEPT))


def _style(part: pd.DataFrame) -> str:
    error = part["sd"].min()  # a mean is shown to two digits of its standard error
    return f",.{max(0, 1 - math.floor(math.log10(error))) if error > 1e-8 else 2}f"


def _cells(result: Result, part: pd.DataFrame, style: str) -> list[tuple[str, str]]:
    values = part.set_index(classes(part))[ESTIMATE].reindex(result.class_names).to_numpy(float)
    return [
        ("-", "") if np.isnan(m + low) else (f"{m:z{style}}", f"{low:z{style}} to {high:z{style}}")
        for m, low, high in values
    ]
