"""The report's tables, as plain text for the templates to escape. None has a row for a person."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...analysis import ancestors, separation, tables, trait
from ...analysis.criteria import Loo
from ...draws.convergence import diagnostics_table
from ...draws.result import Result
from ...models.parameters import TITLES
from .. import patterns
from ..text import presentation, rivals, study
from ..text.presentation import number, percent

N_WORST = 20
MOVES = {
    "profiles": "Profiles",
    "tree": "Moving a branch of the tree",
    "slide": "Divergence times with the variances",
    "stretch": "Divergence times with the profiles",
    "twins": "Moving a near-duplicate class",
    "respread": "Spreads with the profiles",
    "membership": "Effects on membership",
    "swap": "Swapping classes on the tree",
}


class Cell(NamedTuple):
    text: str
    note: str = ""  # in small type, under the text
    value: float | None = None  # to sort by, in place of the text
    shade: float = 0  # from 0 to 1
    poor: bool = False


class Table(NamedTuple):
    header: list[str]
    rows: list[list[Cell]]
    words: Sequence[int] = (0,)  # the columns that hold words, and are set to the left
    marked: int | None = None  # a row to highlight
    groups: list[list[int]] | None = None  # of each row, for filtering


def items(result: Result) -> Table:
    """What was read for each item: its levels with their unweighted counts, and its empty cells."""
    data, people, rows = result.data, result.data.people.count, []
    for j, levels in enumerate(data.levels):
        missing, *counts = map(int, np.bincount(data.codes[:, j] + 1, people, len(levels) + 1))
        answers = " · ".join(f"{level}\xa0({n:,})" for level, n in zip(levels, counts, strict=True))
        share = missing / people.sum()
        empty = Cell(f"{missing:,} ({percent(share)})" if missing else "0", "", missing, share)
        rows.append([*_item(result, j), Cell(answers or "No answers"), empty])
    header = [*_item_header(result), "Levels (people)"]
    return Table([*header, "Missing cells"], rows, range(len(header)))


def cuts(result: Result) -> Table:
    data = result.data
    rows = [
        [_item(result, j)[0], Cell(" · ".join(data.levels[j]))]
        for j, item in enumerate(data.items)
        if item in data.cut
    ]
    return Table(["Item", "Amounts in each level"], rows, (0, 1))


def habits(result: Result) -> Table:
    found = [] if result.draws.habit is None else trait.habits(result).itertuples()
    rows = [[Cell(x.item), Cell(f"{x.mean:.2f}", f"{x.lower:.2f}–{x.upper:.2f}")] for x in found]
    return Table(["Item", "Habit"], rows)


def classes(result: Result) -> Table:
    sizes, shares = tables.assigned_sizes(result), tables.prevalence(result)
    rows = [
        [
            Cell(title),
            Cell(f"{share.mean:.1%}", f"{share.lower:.1%} to {share.upper:.1%}"),
            Cell(f"{size:,}"),
        ]
        for title, share, size in zip(
            presentation.class_titles(result), shares.itertuples(), sizes, strict=True
        )
    ]
    header = ["Class", "Prevalence", "People assigned"]
    if result.n_classes == 1:
        return Table(header, rows)
    for k, row in enumerate(rows):
        row.append(Cell(patterns.in_words(result, patterns.of_classes(result), k)))
    return Table([*header, "Against the population"], rows, (0, 3))


def nodes(result: Result) -> Table:
    """Each inner node of the tree, from the earliest: its classes, and its pattern in words."""
    titles, gaps, k = patterns.titles(result), patterns.of_tree(result)[0], result.n_classes
    rows = [
        [
            Cell(name),
            Cell(", ".join(titles[i] for i in range(k) if clade >> i & 1)),
            Cell(patterns.in_words(result, gaps, point)),
        ]
        for point, (clade, name) in enumerate(ancestors.nodes(result).items(), k)
    ]
    return Table(["Node", "Classes under it", "Against the population"], rows, (0, 1, 2))


def branches(result: Result) -> Table:
    """From the top of the tree down, each branch and what changes along it."""
    titles, parents = patterns.titles(result), patterns.parents(result)
    changes, rows = patterns.of_tree(result)[1], []
    for point in sorted(range(len(titles)), key=parents.__getitem__):
        if parents[point] != point:
            ends = Cell(titles[parents[point]]), Cell(titles[point])
            rows.append([*ends, Cell(patterns.in_words(result, changes, point))])
    return Table(["From", "To", "What changes"], rows, (0, 1, 2))


def of_study(result: Result, table: pd.DataFrame) -> tuple[study.Shown, Table]:
    shown = study.show(result, table)[0]
    rows = [[Cell(name), *(Cell(*cell) for cell in cells)] for name, cells in shown.rows]
    titles = presentation.class_titles(result)[result.n_classes + 1 - len(shown.header) :]
    return shown, Table(["", *titles], rows)


def profiles(result: Result) -> Table:
    """A row for each level that the main figure draws, and a column for each class."""
    return _probabilities(result, presentation.estimates(result), presentation.class_titles(result))


def node_profiles(result: Result) -> Table:
    table, names = ancestors.profiles(result), list(ancestors.nodes(result).values())
    estimates = (table[x].to_numpy().reshape(len(names), -1) for x in study.ESTIMATE)
    return _probabilities(result, presentation.Estimates(*estimates), names)._replace(groups=None)


def _probabilities(result: Result, estimates: presentation.Estimates, titles: list[str]) -> Table:
    mean, lower, upper = (x.T.tolist() for x in estimates)
    rows, groups, several = [], [], len(titles) > 1
    for column in presentation.columns(result.data):
        for d, level in sorted(zip(column.categories, column.levels, strict=True)):
            cells = [
                Cell(f"{m:.2f}", f"{low:.2f}–{high:.2f}", round(m, 4), m)
                for m, low, high in zip(mean[d], lower[d], upper[d], strict=True)
            ]
            spread = max(mean[d]) - min(mean[d])
            cells += [Cell(f"{spread:.2f}", value=round(spread, 4))] * several
            rows.append([*_item(result, column.item), Cell(level), *cells])
            groups.append(np.flatnonzero(result.data.membership[column.item]).tolist())
    words = [*_item_header(result), "Level"]
    return Table([*words, *titles, *["Range"] * several], rows, range(len(words)), groups=groups)


def selection(candidates: pd.DataFrame) -> Table:
    variance = "Variance, model" if {"scale", "trait"} & set(candidates) else "Variance"
    deviances = {"waic2": "WAIC2", "aic": "AIC", "bic": "BIC", "abic": "Adjusted BIC"}
    shown = [name for name in deviances if name in candidates]  # older files have no BIC
    rows = [
        [
            Cell(f"{row.classes}{' (chosen)' if row.chosen else ''}"),
            Cell(("Shared" if row.variance == "shared" else "By group") + others),
            Cell(number(row.cv, 1)),
            Cell(f"{number(row.cv_diff, 1)} ({number(row.cv_diff_se, 1)})"),
            *(Cell(number(getattr(row, name), 1)) for name in ("loo", *shown)),
            Cell(number(row.entropy)),
            Cell(percent(row.smallest_class)),
            Cell("Yes") if row.converged else Cell("No", poor=True),
            Cell("Yes") if row.identifiable else Cell("Not assured", poor=True),
        ]
        for row, others in zip(
            candidates.itertuples(), presentation.variants(candidates), strict=True
        )
    ]
    header = ["Classes", variance, "Held-out log-likelihood", "Gap to the best (SE)", "LOO"]
    header += [deviances[name] for name in shown]
    header += ["Entropy", "Smallest class", "Converged", "Identifiable"]
    return Table(header, rows, (0, 1), int(candidates["chosen"].to_numpy().argmax()))


def classification(result: Result) -> Table:
    titles, table = presentation.class_titles(result), separation.classification_table(result)
    rows = [
        [Cell(title), *(Cell(number(p), shade=np.nan_to_num(p)) for p in row)]
        for title, row in zip(titles, table.to_numpy(), strict=True)
    ]
    return Table(["Assigned class (rows), true class (columns)", *titles], rows)


def mixing(result: Result) -> Table:
    """The worst figures of each parameter."""
    rows = [
        [
            Cell(f"{TITLES[name]} ({name})"),
            Cell(f"{len(part):,}"),
            *_mixing(result, part["r_hat"].max(), part["ess_bulk"].min(), part["ess_tail"].min()),
            Cell(number(part["mcse_mean"].max(), 4)),
        ]
        for name, part in diagnostics_table(result).groupby("parameter", sort=False)
    ]
    worst = ["Largest R-hat", "Least bulk ESS", "Least tail ESS", "Largest MCSE"]
    return Table(["Parameter", "Quantities", *worst], rows)


def slowest(result: Result) -> Table:
    """The quantities with the largest R-hats and the least effective sample sizes."""
    table = diagnostics_table(result)
    places = [(-table["r_hat"]).rank(), table["ess_bulk"].rank(), table["ess_tail"].rank()]
    worst = table.iloc[np.argsort(np.min(places, axis=0))[:N_WORST]]
    rows = [
        [
            Cell(row.quantity),
            *(Cell(number(x, 3)) for x in (row.mean, row.sd)),
            *_mixing(result, row.r_hat, row.ess_bulk, row.ess_tail),
            Cell(number(row.mcse_mean, 4)),
        ]
        for row in worst.sort_values("r_hat", ascending=False).itertuples()
    ]
    return Table(["Quantity", "Mean", "SD", "R-hat", "Bulk ESS", "Tail ESS", "MCSE"], rows)


def modes(result: Result) -> Table:
    rows = [
        [
            Cell(f"{i + 1}{' (shown in this report)' if mode['summarised'] else ''}"),
            Cell(rivals.share(mode)),
            Cell(", ".join(map(str, _chains_in(mode))) or "–"),
            Cell(number(mode["loglik"], 1)),
            Cell(number(mode["loglik_gap"], 1) if i else "–"),
            Cell(number(mode["largest_difference"]) if i else "–"),
            Cell(", ".join(map(percent, mode["prevalence"]))),
        ]
        for i, mode in enumerate(result.diagnostics["modes"])
    ]
    header = ["Solution", "Share of the posterior", "Chains that reached it", "Mean log-likelihood"]
    header += ["Below the first", "Largest difference in a probability", "Prevalences"]
    return Table(header, rows, (0, 1, 2), result.described - 1)


def _chains_in(mode: dict[str, Any]) -> list[int]:
    if "share_by_chain" not in mode:  # a fit of version 0.1
        return mode["chains"]
    return np.flatnonzero(mode["share_by_chain"]).tolist()


def pareto(loo: Loo) -> Table:
    """How many people's Pareto k falls in each range."""
    k = loo.pareto_k[~np.isnan(loo.pareto_k)]
    counts = np.bincount(np.searchsorted([0.7, 1], k), minlength=3).tolist()
    names = ["Up to 0.7 (reliable)", "0.7 to 1 (unreliable)", "Over 1 (very unreliable)"]
    rows = [
        [Cell(name), Cell(f"{n:,}", poor=bool(i and n)), Cell(percent(n / len(k)))]
        for i, (name, n) in enumerate(zip(names, counts, strict=True))
        if len(k)
    ]
    return Table(["Pareto k", "People", "Share"], rows)


def acceptance(result: Result) -> Table:
    rates = result.diagnostics["acceptance"]
    rows = [
        [Cell(MOVES.get(name, name)), Cell(percent(rate))]
        for name, rate in rates.items()
        if rate is not None
    ]
    return Table(["Move", "Accepted"], rows)


def _item_header(result: Result) -> list[str]:
    return ["Item", "Group"] if len(result.data.groups) > 1 else ["Item"]


def _item(result: Result, j: int) -> list[Cell]:
    name, label = result.data.items[j], result.data.labels[j]
    cells = [Cell(label, "" if name == label else name), Cell(tables.group_names(result.data, j))]
    return cells[: len(_item_header(result))]


def _mixing(result: Result, rhat: float, bulk: float, tail: float) -> list[Cell]:
    limits = result.diagnostics["thresholds"]
    sizes = [Cell(number(np.floor(n), 0), poor=n < limits["ess"]) for n in (bulk, tail)]
    return [Cell(presentation.rhat(rhat), poor=rhat > limits["rhat"]), *sizes]
