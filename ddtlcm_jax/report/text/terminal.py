"""A fit in plain words: what was found, whether to trust it, and what to try if not."""

import textwrap
from collections.abc import Iterable

import pandas as pd

from ...analysis import chains, estimates, separation
from ...analysis.clades import divergence_times
from ...analysis.tables import catalogue
from ...analysis.tables.labels import class_titles
from ...analysis.tables.parameters import Classes, Variances
from ...analysis.tables.table import Listing
from ...draws.result import Result
from ...draws.summary_tree import summary_tree
from ...wording import WIDTH, aligned, fitted, listing, plural
from . import advice, comparisons, design, patterns, rivals, selection, trust

# How many are shown; by judgement.
_ITEMS = 8
_GROUPS = 20
_ORIGINS = {
    "learned": "the best supported",
    "fixed": "as given",
    "independent": "from clustering the profiles after the fit",
}


def text(result: Result) -> str:
    """The summary that a terminal shows. Each section is a list of lines, and may be empty."""
    sections = [_heading(result), _verdict(result), _selection(result), _classes(result)]
    if result.n_classes > 1:
        sections += [_patterns(result), _tree(result), _items(result)]
    sections.append(_variances(result))
    for table in catalogue.extension_tables(result):
        if table.figure:
            strongest = _listed(table, f"Strongest on the {table.subject}", table.strongest(_ITEMS))
            sections.append([strongest, *_wrap([table.finding])])
    for comparison in catalogue.comparisons(result).values():
        sections.append([comparison.title, comparisons.text(comparison)])
    sections.append(_wrap(advice.on_options(result)))
    return fitted("\n\n".join("\n".join(lines) for lines in sections if lines))


def _heading(result: Result) -> list[str]:
    data, run, nested_rhat = result.data, result.run, result.diagnostics.max_nested_rhat
    source = f" from {listing([data.source])}" if data.source else ""
    thinned = f", one every {run.thin:,} sweeps" if run.thin > 1 else ""
    nested = "" if nested_rhat is None else f"; nested R-hat {nested_rhat:.3f}"
    return [
        f"DDT-LCM with {plural(result.n_classes, 'class', 'classes')}: {data.headline}{source}",
        f"{plural(result.n_chains, 'chain')} of {plural(result.n_draws, 'draw')}{thinned}; "
        f"seed {run.sampling.seed}{nested}",
    ]


def _verdict(result: Result) -> list[str]:
    converged = "Converged, but with rivals" if chains.has_rivals(result) else "Converged"
    sentences = trust.advice(result) or [f"{converged}: {trust.extremes(result)}."]
    sentences += rivals.in_full(result) + advice.on_thin_classes(result)
    sentences += design.sentences(result) + design.cautions(result)
    return _wrap(sentences)


def _selection(result: Result) -> list[str]:
    candidates = result.selection
    if candidates is None:
        return []
    rows = [
        [
            str(row.classes),
            row.variance + variant,
            f"{row.cv:,.1f}",
            f"{row.cv_diff:,.1f} ({row.cv_diff_se:,.1f})",
            "yes" if row.converged else "no",
            "chosen" if row.chosen else "",
        ]
        for row, variant in zip(
            candidates.itertuples(), selection.variants(candidates), strict=True
        )
    ]
    header = ["Classes", "Variance", "Held-out log-likelihood", "Gap to the best (SE)", "Converged"]
    return [aligned([*header, ""], rows)]


def _classes(result: Result) -> list[str]:
    table = Classes.of(result)
    rows = [
        [name, f"{row.mean:.1%}", f"{row.lower:.1%} to {row.upper:.1%}", f"{row.assigned:,}"]
        for name, row in zip(result.class_names, table.frame.itertuples(), strict=True)
    ]
    lines = [aligned(["Class", table.quantity, "95% interval", "People assigned"], rows)]
    if result.n_classes > 1:
        entropy = separation.relative_entropy(result)
        lines.append(f"Relative entropy {entropy:.2f} (1 if everyone's class is certain)")
    return lines


def _patterns(result: Result) -> list[str]:
    if trust.failure(result):
        return []
    described = zip(class_titles(result), patterns.of_classes(result), strict=True)
    lines = (listing([f"{title}: {words}"]) for title, words in described)
    return ["Against the population", *_wrap(lines)]


def _tree(result: Result) -> list[str]:
    tree, support = summary_tree(result)
    times = abs(divergence_times(tree))  # never −0
    node_of = {clade: node for node, clade in enumerate((tree.left | tree.right).tolist())}

    def draw(clade: int, branch: str, indent: str) -> list[str]:
        if clade not in node_of:
            return [f"{branch}class {listing([result.class_names[clade.bit_length() - 1]])}"]
        node = node_of[clade]
        line = f"{branch}split at time {times[node]:.2f}"
        if support is not None and node > 0:  # every tree has the root
            line += f", support {support[node]:.2f}"
        return [
            line,
            *draw(int(tree.left[node]), indent + "|-- ", indent + "|   "),
            *draw(int(tree.right[node]), indent + "`-- ", indent + "    "),
        ]

    title = f"Tree ({_ORIGINS[result.run.model.tree]}); classes that split later are more alike"
    return [title, *draw(2**result.n_classes - 1, "  ", "  ")]


def _items(result: Result) -> list[str]:
    """The items that most separate the classes, each by the level that differs most."""
    theta = estimates.mean_profiles(result)
    rows = [
        [patterns.answer(result, category), *(f"{p:.2f}" for p in theta[:, category])]
        for category in separation.separating_categories(result, _ITEMS)
    ]
    header = ["Most separating answers: chance in class", *result.class_names]
    return [aligned(header, rows)] if rows else []


def _variances(result: Result) -> list[str]:
    table = Variances.of(result)
    lines = [_listed(table, "Group", table.frame.head(_GROUPS))]
    if len(table.frame) > _GROUPS:
        lines.append(f"and {len(table.frame) - _GROUPS:,} more groups")
    return lines


def _listed(table: Listing, heading: str, part: pd.DataFrame) -> str:
    """Some of a table's rows, with a `heading` over their names."""
    rows = [
        [label, f"{row.mean:.2f}", f"{row.lower:.2f} to {row.upper:.2f}"]
        for label, row in zip(part[table.key], part.itertuples(), strict=True)
    ]
    return aligned([heading, table.quantity, "95% interval"], rows)


def _wrap(sentences: Iterable[str]) -> list[str]:
    return [
        line
        for sentence in sentences
        for line in textwrap.wrap(sentence, WIDTH, subsequent_indent="  ", break_on_hyphens=False)
    ]
