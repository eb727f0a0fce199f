"""The report, one HTML file that needs no network; and a Fit as a notebook shows it."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from ..analysis import criteria, membership, separation
from ..data.summary import headline
from ..draws.result import Result
from ..readers.wording import plural
from . import design, methods, page_tables, presentation, study, terminal, verdict
from .figures import KINDS, profiles
from .page_tables import Cell
from .svg import Drawing, to_drawing


def render(result: Result, tables: Sequence[pd.DataFrame] = ()) -> str:
    """The whole report, with any tables from `describe`, `membership_effects` and `outcome`."""
    if failure := presentation.failure(result):
        return f'<!DOCTYPE html><meta charset="utf-8"><title>Failed fit</title><p>{failure}</p>'
    found, loo = verdict.findings(result), criteria.loo(result)
    chosen, several = result.selection is not None, result.n_classes > 1
    kinds = ["variances", "checks", "trace", "rank"]
    kinds += ["items", "tree"] * several + ["selection"] * chosen
    kinds += ["loadings"] * (result.draws.slope is not None)
    own = [membership.effects(result)] if several and result.draws.effects is not None else []
    return _fill(
        "report.html",
        result,
        findings=found,
        steps=verdict.next_steps(result, found),
        figures={kind: to_drawing(KINDS[kind](result)) for kind in kinds},
        tables={
            "items": page_tables.items(result),
            "cuts": page_tables.cuts(result),
            "habits": page_tables.habits(result),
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
        studies=[_study(result, table) for table in (*own, *tables)],
        beyond_trait=terminal.beyond_trait(result),
        advice=terminal.advice(result),
        entropy=separation.relative_entropy(result),
        loo=loo,
        choice=methods.choice(result),
        settings=methods.settings(result),
        methods=methods.paragraph(result),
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
        selection=None if result.selection is None else page_tables.selection(result.selection),
    )


def _study(result: Result, table: pd.DataFrame) -> tuple[study.Shown, page_tables.Table, Drawing]:
    shown, kind = study.show(result, table)
    rows = [[Cell(name), *(Cell(*cell) for cell in cells)] for name, cells in shown.rows]
    return shown, page_tables.Table(shown.header, rows), to_drawing(KINDS[kind](result, table))


def _fill(template: str, result: Result, **content: Any) -> str:
    page = _templates().get_template(template)
    text = page.render(
        result=result,
        title=f"Latent class analysis with {plural(result.n_classes, 'class', 'classes')}",
        headline=headline(result.data),
        classes=page_tables.classes(result),
        bands=_bands(result),
        design=" ".join(design.sentences(result)),
        **content,
    )
    return text.encode(errors="replace").decode()  # a file's name may not be valid Unicode


def _bands(result: Result) -> list[Drawing]:
    """The main figure, with each band of items apart so that a page can break between them."""
    shown = presentation.columns(result.data)
    named = len(shown) <= profiles.MAX_NAMED
    return [to_drawing(profiles.bar_bands(result, [band], named)) for band in profiles.bands(shown)]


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
    return environment
