"""The report, one HTML file that needs no network; and a Fit as a notebook shows it."""

from collections.abc import Sequence
from functools import cache, partial

from jinja2 import Environment, PackageLoader, StrictUndefined

from ...analysis import ancestors, criteria, separation
from ...analysis.tables import catalogue
from ...analysis.tables.table import Comparison
from ...draws.result import Result
from ...wording import plural
from ..text import comparisons, design, methods, numbers, rivals, selection, trust, verdict
from . import diagnostics, grids, inline


def render(result: Result, given: Sequence[Comparison] = ()) -> str:
    """The whole report, with any tables from `describe`, `membership_effects` and `outcome`."""
    if failure := trust.failure(result):
        return f'<!DOCTYPE html><meta charset="utf-8"><title>Failed fit</title><p>{failure}</p>'
    findings = verdict.findings(result)
    tables = list(catalogue.comparisons(result, given).values())
    return _fill(
        "report.html",
        result,
        findings=findings,
        steps=verdict.next_steps(result, findings, compared=bool(given)),
        extensions=catalogue.extension_tables(result),
        comparisons=tables,
        note=comparisons.note,
        sampler=diagnostics,
        has_nodes=ancestors.exist(result),
        on_the_tree=inline.ON_THE_TREE,
        rivals=rivals.in_full(result),
        entropy=separation.relative_entropy(result),
        loo=criteria.loo(result),
        most_smoothed=criteria.MOST_SMOOTHED,
        choice=selection.methods(result),
        settings=methods.settings(result),
        methods=methods.paragraphs(result, tables),
        citation=methods.CITATION,
    )


def fragment(result: Result) -> str:
    """The first look at a fit. It has no script, and leaves out the checks that take seconds."""
    if failure := trust.failure(result):
        return f"<p>{failure}</p>"
    return _fill("fragment.html", result, findings=verdict.findings(result, checked=False))


def _fill(template: str, result: Result, **content: object) -> str:
    """A template asks `grids` for its tables, and `pictures` for its figures."""
    text = (
        _templates()
        .get_template(template)
        .render(
            result=result,
            grids=grids,
            pictures=partial(inline.pictures, result),
            title=f"Latent class analysis with {plural(result.n_classes, 'class', 'classes')}",
            design=" ".join(design.sentences(result)),
            **content,
        )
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
    environment.filters["number"] = numbers.number
    return environment
