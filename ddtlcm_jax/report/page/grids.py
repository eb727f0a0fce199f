"""The page's tables of the data and the estimates. None has a row for a person."""

import numpy as np
import pandas as pd

from ...analysis import ancestors, estimates, patterns, separation
from ...analysis.counts import count_answers, share_missing
from ...analysis.intervals import Estimates
from ...analysis.levels import shown_levels
from ...analysis.tables.labels import class_titles
from ...analysis.tables.parameters import Classes
from ...analysis.tables.table import Comparison, Listing
from ...draws.result import Result
from ..text import comparisons
from ..text import patterns as words
from ..text.numbers import number, percent
from ..text.selection import variants
from .cells import Cell, Grid

_DEVIANCES = {"waic2": "WAIC2", "aic": "AIC", "bic": "BIC", "abic": "Adjusted BIC"}
_SORTED_TO = 4  # decimals of a value to sort by; more would only lengthen the page


def of_comparison(table: Comparison) -> Grid:
    titles, lines = class_titles(table.result), comparisons.lines(table)
    columns = comparisons.subgroups(table) or [titles[k] for k in table.classes]
    rows = []
    for label, entries in lines:
        cells = [Cell(x.estimate, f"{x.interval}\n{x.p_value}".strip()) for x in entries]
        rows.append([Cell(label), *(cells or [Cell("")] * len(columns))])
    headings = [place for place, line in enumerate(lines) if not line.entries]
    return Grid(["", *columns], rows, headings=headings)


def of_listing(table: Listing) -> Grid:
    rows = [
        [Cell(label), Cell(f"{row.mean:.2f}", f"{row.lower:.2f}–{row.upper:.2f}")]
        for label, row in zip(table.labels, table.frame.itertuples(), strict=True)
    ]
    return Grid([table.key.capitalize(), table.quantity], rows)


def items(result: Result) -> Grid:
    """What was read for each item: its levels with their unweighted counts, and its empty cells."""
    data, rows = result.data, []
    for item, levels in enumerate(data.levels):
        counts, n_missing = count_answers(data, item)
        share = share_missing(data, item)
        answers = " · ".join(f"{level}\xa0({n:,})" for level, n in zip(levels, counts, strict=True))
        missing = f"{n_missing:,} ({percent(share)})" if n_missing else "0"
        cells = [Cell(answers or "No answers"), Cell(missing, value=n_missing, shade=share)]
        rows.append([*_item(result, item), *cells])
    header = [*_item_header(result), "Levels (people)"]
    return Grid([*header, "Missing cells"], rows, words=range(len(header)))


def cuts(result: Result) -> Grid:
    data = result.data
    rows = [
        [_item(result, item)[0], Cell(" · ".join(data.levels[item]))]
        for item, name in enumerate(data.items)
        if name in data.cut
    ]
    return Grid(["Item", "Amounts in each level"], rows, words=(0, 1))


def classes(result: Result) -> Grid:
    table = Classes.of(result)
    header = ["Class", table.quantity, "People assigned"]
    rows = [
        [
            Cell(title),
            Cell(f"{row.mean:.1%}", f"{row.lower:.1%} to {row.upper:.1%}"),
            Cell(f"{row.assigned:,}"),
        ]
        for title, row in zip(class_titles(result), table.frame.itertuples(), strict=True)
    ]
    if result.n_classes == 1:
        return Grid(header, rows)
    for row, pattern in zip(rows, words.of_classes(result), strict=True):
        row.append(Cell(pattern))
    return Grid([*header, "Against the population"], rows, words=(0, 3))


def nodes(result: Result) -> Grid:
    """Each inner node of the tree, from the earliest: its classes, and its pattern in words."""
    titles, gaps = class_titles(result), patterns.of_tree(result).from_population
    rows = [
        [
            Cell(name),
            Cell(", ".join(title for k, title in enumerate(titles) if clade >> k & 1)),
            Cell(words.in_words(result, gaps, point)),
        ]
        for point, (clade, name) in enumerate(ancestors.nodes(result).items(), result.n_classes)
    ]
    return Grid(["Node", "Classes under it", "Against the population"], rows, words=(0, 1, 2))


def branches(result: Result) -> Grid:
    """From the top of the tree down, each branch and what changes along it."""
    titles, changes = patterns.titles(result), patterns.of_tree(result).from_parent
    ends = sorted((parent, point) for point, parent in enumerate(patterns.parents(result)))
    rows = [
        [Cell(titles[parent]), Cell(titles[point]), Cell(words.in_words(result, changes, point))]
        for parent, point in ends
        if parent != point
    ]
    return Grid(["From", "To", "What changes"], rows, words=(0, 1, 2))


def profiles(result: Result) -> Grid:
    """A row for each level that the main figure draws, and a column for each class."""
    return _probabilities(result, estimates.profile_estimates(result), class_titles(result))


def node_profiles(result: Result) -> Grid:
    names = list(ancestors.nodes(result).values())
    theta = Estimates.of_table(ancestors.profiles(result), len(names))
    return _probabilities(result, theta, names)._replace(groups=None)


def selection(candidates: pd.DataFrame) -> Grid:
    deviances = [name for name in _DEVIANCES if name in candidates]  # older files have no BIC
    header = [
        "Classes",
        "Variance, model" if {"scale", "trait"} & set(candidates) else "Variance",
        "Held-out log-likelihood",
        "Gap to the best (SE)",
        "LOO",
        *(_DEVIANCES[name] for name in deviances),
        "Entropy",
        "Smallest class",
        "Converged",
        "Identifiable",
    ]
    rows = [
        [
            Cell(f"{row.classes}{' (chosen)' if row.chosen else ''}"),
            Cell(("Shared" if row.variance == "shared" else "By group") + variant),
            Cell(number(row.cv, 1)),
            Cell(f"{number(row.cv_diff, 1)} ({number(row.cv_diff_se, 1)})"),
            Cell(number(row.loo, 1)),
            *(Cell(number(getattr(row, name), 1)) for name in deviances),
            Cell(number(row.entropy)),
            Cell(percent(row.smallest_class)),
            Cell("Yes") if row.converged else Cell("No", poor=True),
            Cell("Yes") if row.identifiable else Cell("Not assured", poor=True),
        ]
        for row, variant in zip(candidates.itertuples(), variants(candidates), strict=True)
    ]
    return Grid(header, rows, words=(0, 1), marked=int(candidates["chosen"].to_numpy().argmax()))


def classification(result: Result) -> Grid:
    titles, table = class_titles(result), separation.classification_table(result)
    rows = [
        [Cell(title), *(Cell(number(p), shade=np.nan_to_num(p)) for p in row)]
        for title, row in zip(titles, table.to_numpy(), strict=True)
    ]
    return Grid(["Assigned class (rows), true class (columns)", *titles], rows)


def _probabilities(result: Result, theta: Estimates, titles: list[str]) -> Grid:
    """`theta` is (columns, D). With several columns, their range follows."""
    by_category, spread = np.stack(theta).T.tolist(), theta.spread.tolist()
    has_range = len(titles) > 1
    rows, groups = [], []
    for shown in shown_levels(result.data):
        for category, level in sorted(zip(shown.categories, shown.levels, strict=True)):
            cells = [
                Cell(f"{mean:.2f}", f"{lower:.2f}–{upper:.2f}", round(mean, _SORTED_TO), shade=mean)
                for mean, lower, upper in by_category[category]
            ]
            if has_range:
                size = spread[category]
                cells.append(Cell(f"{size:.2f}", value=round(size, _SORTED_TO)))
            rows.append([*_item(result, shown.item), Cell(level), *cells])
            groups.append(np.flatnonzero(result.data.membership[shown.item]).tolist())
    names = [*_item_header(result), "Level"]
    header = [*names, *titles, "Range"] if has_range else [*names, *titles]
    return Grid(header, rows, words=range(len(names)), groups=groups)


def _item_header(result: Result) -> list[str]:
    return ["Item", "Group"] if len(result.data.groups) > 1 else ["Item"]


def _item(result: Result, item: int) -> list[Cell]:
    """The cells under `_item_header`."""
    data = result.data
    name, label = data.items[item], data.labels[item]
    cells = [Cell(label, note="" if name == label else name)]
    if len(data.groups) > 1:
        cells.append(Cell(estimates.group_names(data, item)))
    return cells
