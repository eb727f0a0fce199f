"""The report's tables as one Excel workbook, unrounded. None has a row for a person."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from ..analysis import ancestors, separation, tables, trait
from ..data import cut_points
from ..draws.convergence import diagnostics_table
from ..draws.result import Result
from ..survey.summary import headline
from . import misfit, patterns
from .text import design, labels, methods, presentation, study

_GAPS = "in standard deviations of the item"


def write(result: Result, studies: Sequence[pd.DataFrame], path: Path) -> None:
    """The first sheet says what the others hold."""
    sheets = list(_sheets(result, studies))
    about = [
        ("Data", headline(result.data)),
        ("Warning", presentation.caveat(result)),
        ("Design", " ".join(design.sentences(result))),
        ("Columns", "mean is the estimate, sd its standard error, lower to upper a 95% interval."),
        *((name, text) for name, text, _ in sheets),
        ("Methods", methods.paragraph(result, studies)),
    ]
    book = Workbook(write_only=True)
    _add(book, "About", pd.DataFrame([x for x in about if x[1]], columns=["Subject", "Notes"]))
    for name, _, table in sheets:
        _add(book, name, table)
    book.save(path)


def _sheets(
    result: Result, studies: Sequence[pd.DataFrame]
) -> Iterator[tuple[str, str, pd.DataFrame]]:
    draws, k = result.draws, result.n_classes
    if cuts := cut_points(result.data):
        frame = pd.DataFrame(cuts, columns=["item", "level", "above", "up_to"])
        yield "Cut points", "The amounts in each level. An item's first level holds 0 too.", frame
    if result.selection is not None:
        yield "Choice of K", methods.choice(result), result.selection
    classes = tables.prevalence(result).assign(assigned=tables.assigned_sizes(result))
    if k > 1:
        gaps = patterns.of_classes(result)
        classes["pattern"] = [patterns.in_words(result, gaps, i) for i in range(k)]
    yield "Classes", "Each class's share of the population, and the people assigned.", classes
    if k > 1:
        frame = patterns.table(result, gaps, {"class": result.class_labels})
        yield "Patterns", f"Each class minus the population, {_GAPS}.", frame
    yield "Profiles", "The probability of each level in each class.", tables.profiles(result)
    if ancestors.exist(result):
        titles, parents = patterns.titles(result), patterns.parents(result)
        yield "Nodes", "The same, at the tree's inner nodes.", ancestors.profiles(result)
        ends = {"from": [titles[i] for i in parents], "to": titles}
        frame = patterns.table(result, patterns.of_tree(result)[1], ends)
        frame = frame[
            np.repeat(np.not_equal(parents, range(len(parents))), len(frame) // len(parents))
        ]
        yield "Branches", f"The change along each branch of the tree, {_GAPS}.", frame
    yield "Variances", "The variance of each group's log-odds.", tables.variances(result)
    if draws.slope is not None:
        yield (
            "Loadings",
            "Log-odds of the next level up, for one SD of the trait.",
            trait.loadings(result),
        )
    if draws.habit is not None:
        yield "Habits", "The chance that a second recall repeats the first.", trait.habits(result)
    for name, table in zip(study.names(result, studies), studies, strict=True):
        shown = study.show(result, table)[0]
        if study.kind_of(result, table) == "term":
            table = table.assign(**{f"odds_ratio_{x}": np.exp(table[x]) for x in study.ESTIMATE})
        yield name, f"{shown.title}. {shown.note}", table
    if k > 1:
        frame = separation.classification_table(result).reset_index()
        yield "Classification", "Of those assigned to a class (rows), the share in each.", frame
    levels, pairs = misfit.checks(result)
    yield "Item checks", "Each level's observed share, and what the model predicts.", levels
    yield "Pair checks", "How related each two items remain within classes.", pairs
    yield (
        "Diagnostics",
        "R-hat and effective sample sizes, within the solution described.",
        diagnostics_table(result),
    )


def _add(book: Workbook, name: str, table: pd.DataFrame) -> None:
    sheet = book.create_sheet(name)
    sheet.freeze_panes = "A2"
    for i, (heading, column) in enumerate(table.items(), 1):
        longest = max(len(x) for x in (str(heading), *column) if isinstance(x, str))
        sheet.column_dimensions[get_column_letter(i)].width = min(max(longest + 2, 11), 100)

    def cell(value: Any, bold: bool = False) -> Any:
        if not isinstance(value, str):
            return None if pd.isna(value) or np.isinf(value) else value
        text = WriteOnlyCell(sheet, labels.printable(value))
        text.data_type = "s"  # else "=1+1" would be a formula, and "#N/A" an error
        if bold:
            text.font = Font(bold=True)
        return text

    sheet.append([cell(str(heading), bold=True) for heading in table.columns])
    for row in table.astype(object).itertuples(index=False):
        sheet.append(list(map(cell, row)))
