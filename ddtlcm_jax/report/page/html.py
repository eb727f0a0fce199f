"""The report, one HTML file that needs no network; and a Fit as a notebook shows it."""

from collections.abc import Sequence
from functools import cache, partial
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from ...analysis import ancestors, criteria, separation
from ...draws.result import Result
from ...survey.summary import headline
from ...wording import plural
from ..figures import of_report
from ..text import design, methods, presentation, rivals, study, terminal, verdict
from . import inline
from . import tables as page_tables


def render(result: Result, tables: Sequence[pd.DataFrame] = ()) -> str:
    """The whole report, with any tables from `describe`, `membership_effects` and `outcome`."""
    if failure := presentation.failure(result):
        return f'<!DOCTYPE html><meta charset="utf-8"><title>Failed fit</title><p>{failure}</p>'
    found, loo = verdict.findings(result), criteria.loo(result)
    studies = study.with_own(result, tables)
    figures, nodes = of_report(result, studies), ancestors.exist(result)
    of_studies = [options for options in figures.values() if "table" in options]
    return _fill(
        "report.html",
        result,
        findings=found,
        steps=verdict.next_steps(result, found, compared=bool(tables)),
        figures=figures,
        tables={
            "items": page_tables.items(result),
            "cuts": page_tables.cuts(result),
            "habits": page_tables.habits(result),
            "nodes": nodes and page_tables.nodes(result),
            "node profiles": nodes and page_tables.node_profiles(result),
            "branches": nodes and page_tables.branches(result),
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
            (*page_tables.of_study(result, table), options)
            for table, options in zip(studies, of_studies, strict=True)
        ],
        on_the_tree=inline.ON_THE_TREE,
        beyond_trait=terminal.beyond_trait(result),
        rivals=rivals.in_full(result),
        entropy=separation.relative_entropy(result),
        loo=loo,
        choice=methods.choice(result),
        settings=methods.settings(result),
        methods=methods.paragraphs(result, studies),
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
        profiles={"kind": "profiles"},
        selection=None if result.selection is None else page_tables.selection(result.selection),
    )


def _fill(template: str, result: Result, **content: Any) -> str:
    page = _templates().get_template(template)
    text = page.render(
        result=result,
        pictures=partial(inline.pictures, result),
        title=f"Latent class analysis with {plural(result.n_classes, 'class', 'classes')}",
        headline=headline(result.data),
        classes=page_tables.classes(result),
        design=" ".join(design.sentences(result)),
        **content,
    )
    return text.encode(errors="replace").decode()  # a file's name may not be valid Unicode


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
