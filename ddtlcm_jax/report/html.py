"""The report, one HTML file that needs no network; and a Fit as a notebook shows it."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from ..analysis import ancestors, criteria, separation
from ..data.summary import headline
from ..draws.result import Result
from ..readers.wording import plural
from . import design, methods, page_tables, presentation, study, terminal, trust, verdict
from .figures import KINDS, of_report
from .sheet import Sheet
from .svg import to_drawing


def render(result: Result, tables: Sequence[pd.DataFrame] = ()) -> str:
    """The whole report, with any tables from `describe`, `membership_effects` and `outcome`."""
    if failure := presentation.failure(result):
        return f'<!DOCTYPE html><meta charset="utf-8"><title>Failed fit</title><p>{failure}</p>'
    found, loo = verdict.findings(result), criteria.loo(result)
    studies = study.with_own(result, tables)
    sheets = of_report(result, studies)
    drawn = list(sheets.values())[len(sheets) - len(studies) :]
    return _fill(
        "report.html",
        result,
        findings=found,
        steps=verdict.next_steps(result, found),
        figures=sheets,
        tables={
            "items": page_tables.items(result),
            "cuts": page_tables.cuts(result),
            "habits": page_tables.habits(result),
            "branches": page_tables.branches(result) if ancestors.exist(result) else None,
            "profiles": page_tables.profiles(result),
            "selection": None
            if result.selection is None
            else page_tables.selection(result.selection),
            "classification": page_tables.classification(result),
            "modes": page_tables.modes(result),
            "mixing": page_tables.mixing(result),
            "slowest": page_tables.slowest(result),
            "acceptance": page_tables.acceptance(result),
            "pareto": page_tables.pareto(loo),
        },
        studies=[
            (*page_tables.of_study(result, table), sheet)
            for table, sheet in zip(studies, drawn, strict=True)
        ],
        beyond_trait=terminal.beyond_trait(result),
        advice=trust.advice(result) if result.split else trust.rivals(result),
        entropy=separation.relative_entropy(result),
        loo=loo,
        choice=methods.choice(result),
        settings=methods.settings(result),
        methods=methods.paragraph(result, studies),
        citation=methods.CITATION,
    )


def fragment(result: Result) -> str:
    """The first look at a fit. It has no script, and leaves out the checks that take seconds."""
    if failure := presentation.failure(result):
        return f"<p>{failure}</p>"
    return _fill(
        "fragment.html",
        result,
        findings=verdict.findings(result, checked=False),
        profiles=KINDS["profiles"](result),
        selection=None if result.selection is None else page_tables.selection(result.selection),
    )


def _fill(template: str, result: Result, **content: Any) -> str:
    page = _templates().get_template(template)
    text = page.render(
        result=result,
        title=f"Latent class analysis with {plural(result.n_classes, 'class', 'classes')}",
        headline=headline(result.data),
        classes=page_tables.classes(result),
        design=" ".join(design.sentences(result)),
        **content,
    )
    return text.encode(errors="replace").decode()  # a file's name may not be valid Unicode


def _bands(sheet: Sheet) -> list[Sheet]:
    """Each band of items as a figure of its own, so that a page can break between them."""
    side_by_side = sheet.main[0] > 0  # the tree is over the items, and not beside them
    if side_by_side:
        grids = [[[panel] for panel in column] for column in zip(*sheet.rows, strict=True)]
    else:
        grids = [[row] for row in sheet.rows]
    return [replace(sheet, rows=grid) for grid in grids]


@cache
def _templates() -> Environment:
    environment = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["number"] = presentation.number
    environment.filters |= {"drawing": to_drawing, "bands": _bands}
    return environment
