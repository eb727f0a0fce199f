"""The report's tables as one Excel workbook, unrounded. None has a row for a person."""

import io
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from ..analysis import ancestors, estimates, patterns, separation
from ..analysis.checks import misfit
from ..analysis.tables import catalogue
from ..analysis.tables.parameters import Classes, Variances
from ..analysis.tables.table import Comparison, Table
from ..draws.convergence import diagnostics_table
from ..draws.result import Result
from ..survey.scales import cut_points
from .text import comparisons, design, labels, methods, selection, trust
from .text import patterns as words

_GAPS = "in standard deviations of the item"
_NARROWEST, _WIDEST = 11, 100  # a column, in characters; by judgement


class _Sheet(NamedTuple):
    name: str
    about: str
    frame: pd.DataFrame

    @classmethod
    def of(cls, table: Table) -> "_Sheet":
        return cls(table.kind, f"{table.title}.", table.sheet)


def write(result: Result, given: Sequence[Comparison], path: Path) -> None:
    """The first sheet says what the others hold."""
    tables = catalogue.comparisons(result, given)
    sheets = [*_of_choices(result), *_of_estimates(result)]
    for name, table in tables.items():
        sheets.append(_Sheet(name, f"{table.title}. {comparisons.note(table)}", table.sheet))
    sheets += _of_checks(result)

    about = [
        ("Data", result.data.headline),
        ("Warning", trust.caveat(result)),
        ("Design", " ".join(design.sentences(result))),
        ("Columns", "mean is the estimate, sd its standard error, lower to upper a 95% interval."),
        *((sheet.name, sheet.about) for sheet in sheets),
        *((f"Warning on {name}", x) for name, table in tables.items() for x in table.cautions),
        ("Methods", methods.paragraph(result, tables.values())),
    ]
    about = [(subject, notes) for subject, notes in about if notes]
    _save([_Sheet("About", "", pd.DataFrame(about, columns=["Subject", "Notes"])), *sheets], path)


def _save(sheets: Sequence[_Sheet], path: Path) -> None:
    """If the disk fills, nothing is left open, to fail again when it is collected."""
    book, content = Workbook(write_only=True), io.BytesIO()
    try:
        for sheet in sheets:
            _add(book, sheet.name, sheet.frame)
            book.worksheets[-1].close()
    except OSError:  # openpyxl writes each sheet to a temporary file of its own
        with suppress(Exception):
            book.worksheets[-1].close()
        raise
    book.save(content)
    path.write_bytes(content.getbuffer())


def _of_choices(result: Result) -> Iterator[_Sheet]:
    if cuts := cut_points(result.data):
        about = "The amounts in each level. An item's first level holds 0 too."
        frame = pd.DataFrame(cuts, columns=["item", "level", "above", "up_to"])
        yield _Sheet("Cut points", about, frame)
    if result.selection is not None:
        yield _Sheet("Choice of K", selection.methods(result), result.selection)


def _of_estimates(result: Result) -> Iterator[_Sheet]:
    classes = _Sheet.of(Classes.of(result))
    if result.n_classes == 1:
        yield classes
    else:
        yield classes._replace(frame=classes.frame.assign(pattern=words.of_classes(result)))
        about = f"Each class minus the population, {_GAPS}."
        yield _Sheet("Patterns", about, patterns.class_table(result))
    about = "The probability of each level in each class."
    yield _Sheet("Profiles", about, estimates.profiles(result))
    if ancestors.exist(result):
        yield _Sheet("Nodes", "The same, at the tree's inner nodes.", ancestors.profiles(result))
        about = f"The change along each branch of the tree, {_GAPS}."
        yield _Sheet("Branches", about, patterns.branch_table(result))
    yield _Sheet.of(Variances.of(result))
    yield from map(_Sheet.of, catalogue.extension_tables(result))


def _of_checks(result: Result) -> Iterator[_Sheet]:
    if result.n_classes > 1:
        about = "Of those assigned to a class (rows), the share in each."
        yield _Sheet("Classification", about, separation.classification_table(result).reset_index())
    about = "Each level's observed share, and what the model predicts."
    yield _Sheet("Item checks", about, misfit.of_items(result).table)
    about = "How related each two items remain within classes."
    yield _Sheet("Pair checks", about, misfit.of_pairs(result).table)
    about = "R-hat and effective sample sizes, within the solution described."
    yield _Sheet("Diagnostics", about, diagnostics_table(result))


def _add(book: Workbook, name: str, table: pd.DataFrame) -> None:
    sheet = book.create_sheet(name)
    sheet.freeze_panes = "A2"
    for i, (heading, column) in enumerate(table.items(), 1):
        longest = max(len(x) for x in (str(heading), *column) if isinstance(x, str))
        width = min(max(longest + 2, _NARROWEST), _WIDEST)
        sheet.column_dimensions[get_column_letter(i)].width = width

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
