"""A fit in plain words: what was found, whether to trust it, and what to try if not."""

import textwrap

import numpy as np

from ...analysis import membership, separation, tables, trait
from ...data import look_ordered
from ...draws.result import Result
from ...draws.summary_tree import summary_tree
from ...survey.summary import headline
from ...wording import aligned, fitted, listing, plural
from .. import patterns
from . import design, presentation, rivals, study
from .presentation import class_titles, failure, variants
from .trust import advice, figures

_WIDTH = 100
_ITEMS = 8  # shown


def text(result: Result) -> str:
    """The summary that a terminal shows."""
    data = result.data
    source = f" from {listing([data.source])}" if data.source else ""
    classes = plural(result.n_classes, "class", "classes")
    converged = "Converged, but with rivals" if rivals.exist(result) else "Converged"
    verdict = advice(result) or [f"{converged}: {figures(result.diagnostics)}."]
    of_design = design.sentences(result) + design.cautions(result)
    sections = [
        [f"DDT-LCM with {classes}: {headline(data)}{source}", _sampling(result)],
        _wrap(verdict + rivals.in_full(result) + cautions(result) + of_design),
        _selection(result),
        _classes(result),
        _patterns(result),
        _tree(result),
        _items(result),
        _variances(result),
        _trait(result),
        _membership(result),
        _wrap(suggestions(result)),
    ]
    return fitted("\n\n".join("\n".join(lines) for lines in sections if lines))


def cautions(result: Result) -> list[str]:
    """What is doubtful about the classes, converged or not."""
    thin = np.array(result.class_names)[separation.thin_classes(result)].tolist()
    if result.n_classes == 1 or not thin:
        return []
    subject = f"Class {thin[0]} holds" if len(thin) == 1 else f"Classes {listing(thin)} each hold"
    fix = "Try fewer with --classes."
    if result.data.weights is not None:
        fix = (
            "One large weight can make a class of its own: trim the weights, compare with an "
            "unweighted fit, or try fewer with --classes."
        )
    few = f"fewer than {separation.FEW_PEOPLE} people"
    few += ", once unequal weights are allowed for" * (result.data.weights is not None)
    return [f"{subject} {few}. That is too few to describe a pattern. {fix}"]


def suggestions(result: Result) -> list[str]:
    """Options that these data seem to call for."""
    if result.run.get("scales") or result.run.get("scale") or not look_ordered(result.data):
        return []
    return [
        "If the levels are in order, as they seem to be, --scale ordinal (scale= in Python) uses "
        "that, and usually predicts better."
    ]


def beyond_trait(result: Result) -> str:
    """Whether the classes are still needed beside a trait."""
    if result.draws.slope is None or result.n_classes == 1:
        return ""
    items = trait.items_beyond_trait(result)
    if items.all():
        return (
            "The classes are needed beside the trait: every two differ clearly on at least "
            f"{plural(items.min(), 'item')}, in ways that the trait cannot explain."
        )
    names = listing(np.array(result.class_names)[items == 0].tolist())
    return (
        f"Not every class may be needed beside the trait: classes {names} each differ from another "
        "only as the trait would make them. Compare fewer with 'ddtlcm select --trait'."
    )


def _trait(result: Result) -> list[str]:
    if result.draws.slope is None:
        return []
    table = trait.loadings(result)
    table = table.loc[table["mean"].abs().nlargest(_ITEMS).index]
    rows = [
        [x.item, f"{x.mean:.2f}", f"{x.lower:.2f} to {x.upper:.2f}"] for x in table.itertuples()
    ]
    header = ["Strongest on the trait", "Loading", "95% interval"]
    return [aligned(header, rows), *_wrap([beyond_trait(result)])]


def _membership(result: Result) -> list[str]:
    if result.draws.effects is None or result.n_classes == 1:
        return []
    shown = study.odds_ratios(result, membership.effects(result))
    return [shown.title, shown.text()]


def _sampling(result: Result) -> str:
    d = result.diagnostics
    thinned = f", one every {d['thin']:,} sweeps" if d["thin"] > 1 else ""
    nested = "" if d["max_nested_rhat"] is None else f"; nested R-hat {d['max_nested_rhat']:.3f}"
    return (
        f"{plural(d['chains'], 'chain')} of {plural(d['draws'], 'draw')}{thinned}; "
        f"seed {result.run['seed']}{nested}"
    )


def _selection(result: Result) -> list[str]:
    if result.selection is None:
        return []
    rows = [
        [
            str(row["classes"]),
            row["variance"] + others,
            f"{row['cv']:,.1f}",
            f"{row['cv_diff']:,.1f} ({row['cv_diff_se']:,.1f})",
            "yes" if row["converged"] else "no",
            "chosen" if row["chosen"] else "",
        ]
        for row, others in zip(
            result.selection.to_dict("records"), variants(result.selection), strict=True
        )
    ]
    header = ["Classes", "Variance", "Held-out log-likelihood", "Gap to the best (SE)", "Converged"]
    return [aligned([*header, ""], rows)]


def _classes(result: Result) -> list[str]:
    sizes = tables.assigned_sizes(result)
    rows = [
        [name, f"{row.mean:.1%}", f"{row.lower:.1%} to {row.upper:.1%}", f"{size:,}"]
        for name, row, size in zip(
            result.class_names, tables.prevalence(result).itertuples(), sizes, strict=True
        )
    ]
    lines = [aligned(["Class", "Prevalence", "95% interval", "People assigned"], rows)]
    if result.n_classes > 1:
        entropy = separation.relative_entropy(result)
        lines.append(f"Relative entropy {entropy:.2f} (1 if everyone's class is certain)")
    return lines


def _patterns(result: Result) -> list[str]:
    if result.n_classes == 1 or failure(result):
        return []
    gaps, titles = patterns.of_classes(result), class_titles(result)
    said = [f"{x}: {patterns.in_words(result, gaps, k)}" for k, x in enumerate(titles)]
    return ["Against the population", *_wrap([listing([line]) for line in said])]


def _tree(result: Result) -> list[str]:
    if result.n_classes == 1:
        return []
    tree, support = summary_tree(result)
    node_of = {clade: node for node, clade in enumerate((tree.left | tree.right).tolist())}

    def draw(clade: int, branch: str, indent: str) -> list[str]:
        if clade not in node_of:
            return [f"{branch}class {listing([result.class_names[clade.bit_length() - 1]])}"]
        node = node_of[clade]
        share = f", support {support[node]:.2f}" if support is not None and node else ""
        return [
            f"{branch}split at time {abs(np.expm1(-tree.depth[node])):.2f}{share}",
            *draw(int(tree.left[node]), indent + "|-- ", indent + "|   "),
            *draw(int(tree.right[node]), indent + "`-- ", indent + "    "),
        ]

    origin = {
        "learned": "the best supported",
        "fixed": "as given",
        "independent": "from clustering the profiles after the fit",
    }[result.run["tree"]]
    title = f"Tree ({origin}); classes that split later are more alike"
    return [title, *draw(2**result.n_classes - 1, "  ", "  ")]


def _items(result: Result) -> list[str]:
    """The items that most separate the classes, each by the level that differs most."""
    if result.n_classes == 1:
        return []
    data, theta = result.data, result.pooled.theta[0].mean(axis=0, dtype=np.float64)
    ranked = separation.separating_items(result).head(_ITEMS)
    columns, rows = {column.item: column for column in presentation.columns(data)}, []
    for item in ranked.loc[ranked["separation"] > 0, "item"]:
        j = data.items.index(item)
        levels = theta[:, data.category_item == j]
        shown = [data.levels[j].index(level) for level in columns[j].levels]
        level = max(shown, key=np.ptp(levels, axis=0).__getitem__)
        name = patterns.answer(result, columns[j], data.levels[j][level])
        rows.append([name, *(f"{p:.2f}" for p in levels[:, level])])
    header = ["Most separating answers: chance in class", *result.class_names]
    return [aligned(header, rows)] if rows else []


def _variances(result: Result) -> list[str]:
    table = tables.variances(result)
    rows = [
        [row.group, f"{row.mean:.2f}", f"{row.lower:.2f} to {row.upper:.2f}"]
        for row in table.head(20).itertuples()
    ]
    more = [f"and {len(table) - len(rows):,} more groups"] if len(table) > len(rows) else []
    return [aligned(["Group", "Variance", "95% interval"], rows), *more]


def _wrap(sentences: list[str]) -> list[str]:
    return [
        line
        for sentence in sentences
        for line in textwrap.wrap(sentence, _WIDTH, subsequent_indent="  ", break_on_hyphens=False)
    ]
