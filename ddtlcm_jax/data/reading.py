"""Reading a data set: the steps from a file or frame to Responses, in order."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..errors import DataWarning, InputError, warn
from ..options import ROLES, Groups, Reading, Replication, Source, Values
from ..readers.cells import clean, key, spell
from ..readers.limits import check_size
from ..readers.sources import open_table
from ..readers.table import Table
from ..survey.recipe import Recipe, Roles
from ..survey.responses import Responses
from ..wording import option, plural, quote, quoted
from . import misreadings
from .amounts import Amounts, assign_rules, find_per
from .arguments import Assigned, as_list, check_codes, parse_assigned, split_names, where_names
from .checkboxes import Boxes, box_notes, empty_row_notes
from .cuts import Cut, Rule, parse_rules
from .design import counts_as_weights, read_sample
from .formula import Formula, parse_formula
from .groups import GroupsTable, Layout, lay_out, load_groups, mentioned
from .levels import (
    Item,
    as_categories,
    check_top,
    choose_baselines,
    code_item,
    share_levels,
)
from .long_format import find_long, suggesting_long, widen
from .lost_answers import lost_answer_notes
from .ordering import is_alphabetical, order_notes
from .people import read_people
from .recalls import (
    Answers,
    Recalls,
    columns_of,
    find_sources,
    gather,
    is_wide,
    listed_columns,
    with_items,
)
from .roles import find_role, find_roles
from .terms import find_formula, lacking_notes, read_terms, standardised
from .totals import read_without_totals

MAX_SUBGROUPS = 10_000
_NO_SUBGROUP = "(missing)"
_TOP = 500  # rows of a large input that are examined before the rest is loaded


def read_responses(
    source: Source,
    groups: Groups | None = None,
    *,
    items: str | Sequence[str | int] | None = None,
    id: str | None = None,
    missing: Values | None = None,
    where: Values | None = None,
    weights: str | None = None,
    strata: str | None = None,
    clusters: str | None = None,
    replicate_weights: str | Sequence[str] | None = None,
    replicate_method: Replication | None = None,
    fay: float | None = None,
    frequency: str | None = None,
    levels: Values | None = None,
    baseline: Values | None = None,
    cut: Values | None = None,
    per: str | Sequence[str] | None = None,
    occasion: str | None = None,
    covariates: str | None = None,
    checkboxes: str | Sequence[str] | None = None,
    split: Values | None = None,
    long: str | Sequence[str] | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
) -> Responses:
    """Read and code people's answers, one row a person.

    Parameters
    ----------
    source
        A CSV, TSV, Excel, Parquet, R, SAS, Stata or SPSS file; a pandas or polars frame; an array.
    groups
        The items and their groups: a file or frame with the columns `item`, `group` and optionally
        `label`; a mapping either way round; or one group for each item. For several recalls in a
        wide file, `columns` lists each item's columns, separated by spaces.
    items
        The columns that are items. With neither this nor `groups`, they are all but those named by
        other options. For a file with no header, the names of all its columns.
    id
        The column that identifies people. Otherwise they are numbered from 1.
    missing
        Codes that mean no answer: a list for all items, or a mapping by item.
    where
        The rows to keep, as a mapping from a column to one value or several. Levels are those of
        the whole input, so that fits to its parts can be compared.
    weights
        The column of survey weights. With these or any of the design below, intervals are
        design-based, and `where` selects a subpopulation of the whole design.
    strata, clusters
        The columns of the survey's strata and its primary sampling units. Clusters may be numbered
        within their stratum.
    replicate_weights, replicate_method, fay
        The design as replicate weights instead: their columns, as a pattern such as "rep*" or a
        list; how they were made ("sdr" is successive differences); and Fay's coefficient.
    frequency
        The column that says how many people each row stands for, as in a table of patterns.
    levels
        The levels in order: a list for all items, or a mapping by item.
    baseline
        The level that log-odds are taken against, for all items or as a mapping by item. Otherwise
        it is the last.
    cut
        How amounts become ordered levels: "any", "median", "tertiles", "quartiles", "quintiles" or
        cut points, for all items of numbers or as a mapping by item. Quantiles are weighted, and of
        those who had any.
    per
        The column that amounts are divided by first, such as energy; one for each occasion.
    occasion
        For a row for each recall: the column that numbers a person's recalls. It needs `id`.
    covariates
        What membership depends on, as a formula such as "age + C(sex, ref='M')".
    checkboxes
        The items in which a blank means no, or "all" for every item that holds one mark or nothing.
    split
        Columns with several answers in a cell, each of which becomes a yes/no item. A mapping
        gives each column's separator.
    long
        For a row for each person and item: the column that names the item, then the column that
        holds the answer. It needs `id`.
    sheet
        The name of a workbook's sheet, or its number from 1; or of a data frame in an .RData file.
    encoding
        The file's encoding, where it is not detected.

    Returns
    -------
    The coded answers, as `fit` takes them. Check their `summary()` against your codebook.

    Raises
    ------
    InputError
        If the data cannot be read without guessing. Doubts are FitWarnings.

    Examples
    --------
    >>> ddt.read_responses("diet.csv", "groups.csv", id="id", missing=[7, 9], where={"site": "a"})
    <Responses: 100 people, 12 items in 3 groups>
    """
    options = Reading.among(locals())
    with suggesting_long(source, options):
        data = _read(source, options).responses()
    warn(data.notes, DataWarning)
    return data


def read_subgroups(source: Source, by: str, options: Reading) -> dict[str, Responses | InputError]:
    """Split the selected rows by a column.

    All subgroups have the same items and levels. People with no value in `by` form the
    subgroup "(missing)". A subgroup that cannot be fitted gets the reason in place of its data.
    """
    with suggesting_long(source, options):
        survey = _read(source, options, by)
    name = survey.table.find(by, option("by"))
    column = survey.recalls.columns[name].take(survey.rows)
    if (n_values := np.count_nonzero(column.counts)) > min(MAX_SUBGROUPS, len(survey.rows) - 1):
        raise InputError(
            f"{column.place()} has {plural(int(n_values), 'value')} in "
            f"{plural(len(survey.rows), 'row')}. {option('by')} needs a column of categories, "
            f"with at most {MAX_SUBGROUPS:,}."
        )
    codes = {key(code) for code in survey.recipe.missing_by_column.get(name, ())}
    split = as_categories(column, {*codes, _NO_SUBGROUP})
    names, subgroup = split.levels, split.recode[column.index]
    notes = survey.notes + misreadings.item_notes(
        survey.items, [item.counts for item in survey.items]
    )
    if unplaced := int((subgroup < 0).sum()):
        notes.append(
            f"{column.place()} is missing for {plural(unplaced, 'person', 'people')}, who form "
            f"the subgroup {quote(_NO_SUBGROUP)}."
        )
    warn(notes, DataWarning)

    found: dict[str, Responses | InputError] = {}
    for position, label in [*enumerate(names), (-1, _NO_SUBGROUP)]:
        rows = survey.rows[subgroup == position]
        if not len(rows):
            continue
        where = {**survey.recipe.roles.where, name: [label if position >= 0 else "NA"]}
        part = replace(survey, rows=rows, recipe=survey.recipe.selecting(where))
        try:
            found[label] = part.responses()
        except InputError as error:
            found[label] = error
    return found


@dataclass(frozen=True)
class _Survey:
    """The whole input, coded; `rows` says which people are wanted."""

    table: Table
    recalls: Recalls
    left_out: tuple[str, ...]
    formula: Formula
    layout: Layout
    items: list[Item]
    baseline: tuple[int, ...]
    recipe: Recipe
    rows: np.ndarray  # (N,)
    notes: list[str]

    def responses(self) -> Responses:
        table, layout, recipe, rows = self.table, self.layout, self.recipe, self.rows
        columns, cells = self.recalls.columns, self.recalls.cells_of(rows)
        people, design, notes = read_sample(recipe.roles, columns, rows)
        counts = [item.counts_in(cells) for item in self.items]
        if not any(len(count) > 1 and count.any() for count in counts):
            raise InputError(
                f"{table.name}: in the {plural(len(rows), 'row')} read, no item has answers and "
                "two or more levels, so there is nothing to fit. Check the items, the missing "
                "codes and the rows selected. If blanks mean no, give --checkboxes all "
                "(checkboxes= in Python)."
            )
        codes, later = self.recalls.stack(self.items, rows)
        notes += misreadings.item_notes(self.items, counts) + misreadings.people_notes(codes)
        notes += counts_as_weights(recipe.roles, columns, rows, codes)
        scaled: tuple = ()
        if self.formula.terms:
            own = {name: columns[name].take(rows) for name in self.formula.columns}
            missing = Assigned(recipe.missing, recipe.missing_by_column)
            terms, x, doubts = read_terms(self.formula, own, missing, people.row_weight > 0)
            people, recipe = replace(people, covariates=x), replace(recipe, terms=terms)
            scaled = standardised(terms, x, people.row_weight)
            fate = "They stay in the fit, with class shares of their own."
            notes += doubts + lacking_notes(x, people.count, fate)
        labels = {**table.labels, **layout.labels}
        return Responses(
            codes=codes,
            items=layout.items,
            labels=tuple(labels.get(name, name) for name in layout.items),
            levels=tuple(item.levels for item in self.items),
            baseline=self.baseline,
            groups=layout.groups,
            membership=layout.membership,
            people=people,
            design=design,
            source=table.file,
            left_out=self.left_out,
            notes=(*self.notes, *notes),
            recipe=recipe,
            later=later,
            cut=tuple(recipe.cuts),
            terms=scaled,
        )


def _read(source: Source, options: Reading, by: str | None = None) -> _Survey:
    if isinstance(source, Responses):
        raise InputError(
            "These data have been read already. Pass them on as they are, or read their file or "
            "frame again with the new options."
        )
    groups, items = load_groups(options.groups, options.encoding), options.items
    expected = [*mentioned(groups), *map(spell, split_names(items))]
    named = [by, *(getattr(options, role) for role in ROLES)]
    expected += [name for name in named if isinstance(name, str)]
    expected += map(spell, split_names(options.long))
    formula, wide = parse_formula(options.covariates, "covariates"), listed_columns(groups)
    expected += [*formula.columns, *(name for text, _ in wide.values() for name in text.split())]
    names = [name for name in split_names(items) if isinstance(name, str)]
    table = open_table(source, expected, options.sheet, options.encoding, columns=names)
    header = list(table.columns) if table.headless else []
    table, items = _name_array(table, items), None if table.headless else items
    long = find_long(options.long, table)
    within = [*where_names(options.where), *filter(None, [by, options.occasion])]
    table = widen(table, long, options.id, within)
    boxes = Boxes.from_split(options.split, table, options.missing)
    if options.occasion and all(map(table.get, wide)):  # one groups file serves either shape
        wide = {}
    table = with_items(boxes.spread(table), wide)
    notes = [*table.notes, *(groups.notes if isinstance(groups, GroupsTable) else ())]

    roles = find_roles(options, table)
    formula, per = find_formula(formula, table), find_per(options.per, table)
    personal = [*formula.columns, *filter(None, [find_role(by, table, "by")])]
    others = [*roles.columns, *personal, *per]
    layout = boxes.expand(lay_out(table, groups, items, reserved=others))
    notes += misreadings.twin_notes("The groups", layout.groups)
    if long or boxes.split:  # then the items' names were typed in cells
        notes += misreadings.twin_notes("The items", layout.items)
    uses = [("covariates", name) for name in formula.columns] + [("per", name) for name in per]
    for flag, name in roles.by_role() + uses:
        if name in layout.items:
            raise InputError(
                f"{table.name}: the column {quote(name)} is both an item and {option(flag)}. "
                "Remove it from the items."
            )
    check_size(table.name, table.n_rows, len(layout.items))
    codes = parse_assigned(options.missing, table, "missing")
    listed = _listed_levels(options.levels, table, layout)
    sources = find_sources(table, layout.items, wide, [n for _, n in roles.by_role() + uses])
    recalled = {item: names for item, names in sources.items() if is_wide(item, names)}
    rules = parse_rules(options.cut, table, layout.items)
    _check_together(options, bool(recalled))

    if table.n_rows > 20 * _TOP and not rules:
        for column in table.read(columns_of(sources), _TOP).values():
            if not boxes.parent(column.name):
                check_top(column)
    others += boxes.split
    columns, totals = read_without_totals(table, columns_of(sources), others, roles.named.get("id"))
    single = {name: columns[name] for name in layout.items if name not in recalled}
    boxes = boxes.with_marks(options.checkboxes, table, single, codes)
    recalls, row_notes = gather(columns, roles, personal, codes, sources)
    answers = Answers(columns, sources, codes, recalls)
    cuts, amounts, doubts = _cut(
        assign_rules(rules, answers, [*listed, *boxes.marks]), answers, per, roles
    )
    coded = [
        amounts.get(n)
        or code_item(*answers.cells(n, boxes), None if n in boxes.marks else listed.get(n))
        for n in layout.items
    ]
    if table.found_header and groups is None and items is None:
        misreadings.check_header(coded)
    misreadings.check_edges(coded)
    notes += totals + box_notes(coded) + empty_row_notes(boxes, single) + order_notes(coded)
    notes += lost_answer_notes([i for i in coded if i.column.name not in boxes.marks], codes)
    coded = share_levels(coded)
    notes += check_codes(codes, {name: columns[name] for name in columns_of(sources)}, table)

    chosen = set(layout.items)
    recipe = Recipe(
        roles=roles,
        missing=codes.general,
        missing_by_column=codes.by_column,
        stored={i.column.name: list(i.keys) for i in coded if i.keys != tuple(map(key, i.levels))},
        n_rows=len(recalls.cells),
        in_column_order=layout.items == tuple(name for name in table.columns if name in chosen),
        columns=header,
        subheadings=list(table.subheadings),
        long=long,
        checkboxes=boxes.marks,
        split=boxes.split,
        alphabetical=[item.column.name for item in coded if is_alphabetical(item)],
        recalls=recalled,
        cuts=dict(cuts),
        per=per,
    )
    baselines = choose_baselines(coded, parse_assigned(options.baseline, table, "baseline"))
    used = {"", *columns, *wide, *chosen}
    left_out = tuple(name for name in table.columns if name not in used)
    notes += row_notes + doubts
    return _Survey(
        table, recalls, left_out, formula, layout, coded, baselines, recipe, recalls.rows, notes
    )


def _cut(
    rules: dict[str, Rule], answers: Answers, per: list[str], roles: Roles
) -> tuple[dict[str, Cut], dict[str, Item], list[str]]:
    """Cut points come from all the selected people, before any are split into subgroups."""
    if not rules:
        return {}, {}, []
    named = {role: answers.recalls.columns[name] for role, name in roles.named.items()}
    named.pop("id", None)  # which may recur in different subgroups
    people, _ = read_people(named, answers.recalls.rows)
    return Amounts(answers, per).cut(rules, people.row_weight)


def _check_together(options: Reading, wide: bool) -> None:
    if as_list(options.per) and not as_list(options.cut):
        raise InputError(
            f"{option('per')} divides amounts, which must then be cut. Give {option('cut')} too, "
            "as in --cut tertiles."
        )
    if wide and options.checkboxes:
        raise InputError(
            f"With {option('checkboxes')}, a wide file's blanks cannot be told from a recall that "
            f"was not given. Fill in the 0s, or give a row a recall with {option('occasion')}."
        )


def _name_array(table: Table, items: Any) -> Table:
    """An array has no names of its own, so `items` may supply them."""
    names = split_names(items)
    fresh = all(isinstance(name, str) and not table.get(name) for name in names)
    if table.positional and fresh and len(names) == len(table.columns):
        return table.renamed([clean(name) for name in names])
    return table


def _listed_levels(levels: Any, table: Table, layout: Layout) -> dict[str, list[str]]:
    if levels is None:
        return {}
    if not isinstance(levels, Mapping):
        levels = dict.fromkeys(layout.items, as_list(levels))
    listed = {
        table.find(name, "levels="): [clean(spell(level)) for level in as_list(own)]
        for name, own in levels.items()
    }
    if strangers := sorted(listed.keys() - layout.items):
        raise InputError(f"levels= names {quoted(strangers)}, which is not an item. Remove it.")
    return listed
