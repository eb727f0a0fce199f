"""Reading a data set: the steps from a file or frame to Responses, in order."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..errors import InputError, warn
from ..options import ROLES, Groups, Reading, Source, Values
from ..readers.cells import clean, key, spell
from ..readers.limits import check_size
from ..readers.sources import open_table
from ..readers.table import Column, Table
from ..readers.wording import option, plural, quote, quoted
from . import misreadings
from .arguments import as_list, check_codes, parse_assigned, split_names, where_names
from .checkboxes import Boxes, box_notes, empty_row_notes
from .groups import GroupsTable, Layout, lay_out, load_groups, mentioned
from .levels import (
    Item,
    as_categories,
    check_top,
    choose_baselines,
    code_item,
    share_levels,
    stack_codes,
)
from .long_format import find_long, suggesting_long, widen
from .lost_answers import lost_answer_notes
from .ordering import is_alphabetical, order_notes
from .people import read_people
from .recipe import Recipe
from .responses import Responses
from .roles import Roles, find_role, select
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
    levels: Values | None = None,
    baseline: Values | None = None,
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
        `label`; a mapping either way round; or one group for each item.
    items
        The columns that are items. With neither this nor `groups`, they are all but those named by
        `id`, `weights` and `where`. For a file with no header, the names of all its columns.
    id
        The column that identifies people. Otherwise they are numbered from 1.
    missing
        Codes that mean no answer: a list for all items, or a mapping by item.
    where
        The rows to keep, as a mapping from a column to one value or several. Levels are those of
        the whole input, so that fits to its parts can be compared.
    weights
        The column of survey weights, which are scaled to mean 1.
    levels
        The levels in order: a list for all items, or a mapping by item.
    baseline
        The level that log-odds are taken against, for all items or as a mapping by item. Otherwise
        it is the last.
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
    warn(data.notes)
    return data


def read_subgroups(source: Source, by: str, options: Reading) -> dict[str, Responses | InputError]:
    """Split the selected rows by a column.

    All subgroups have the same items and levels. People with no value in `by` form the
    subgroup "(missing)". A subgroup that cannot be fitted gets the reason in place of its data.
    """
    with suggesting_long(source, options):
        survey = _read(source, options, by)
    name = survey.table.find(by, option("by"))
    column = survey.columns[name].take(survey.rows)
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
    warn(notes)

    found: dict[str, Responses | InputError] = {}
    for position, label in [*enumerate(names), (-1, _NO_SUBGROUP)]:
        rows = survey.rows[subgroup == position]
        if not len(rows):
            continue
        where = {**survey.recipe.where, name: [label if position >= 0 else "NA"]}
        part = replace(survey, rows=rows, recipe=replace(survey.recipe, where=where))
        try:
            found[label] = part.responses()
        except InputError as error:
            found[label] = error
    return found


@dataclass(frozen=True)
class _Survey:
    """The whole input, coded; `rows` says which people are wanted."""

    table: Table
    columns: dict[str, Column]
    layout: Layout
    items: list[Item]
    baseline: tuple[int, ...]
    recipe: Recipe
    rows: np.ndarray  # (N,)
    notes: list[str]

    def responses(self) -> Responses:
        table, layout, recipe, rows = self.table, self.layout, self.recipe, self.rows
        people, notes = read_people(Roles(recipe.roles, {}).of(self.columns), rows)
        counts = [item.counts_in(rows) for item in self.items]
        if not any(len(count) > 1 and count.any() for count in counts):
            raise InputError(
                f"{table.name}: in the {plural(len(rows), 'row')} read, no item has answers and "
                "two or more levels, so there is nothing to fit. Check the items, the missing "
                "codes and the rows selected. If blanks mean no, give --checkboxes all "
                "(checkboxes= in Python)."
            )
        codes = stack_codes(self.items, rows)
        notes += misreadings.item_notes(self.items, counts) + misreadings.people_notes(codes)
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
            source=table.file,
            left_out=tuple(name for name in table.columns if name and name not in self.columns),
            notes=(*self.notes, *notes),
            reading=recipe.to_json(),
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
    names = [name for name in split_names(items) if isinstance(name, str)]
    table = open_table(source, expected, options.sheet, options.encoding, columns=names)
    header = list(table.columns) if table.headless else []
    table, items = _name_array(table, items), None if table.headless else items
    long = find_long(options.long, table)
    table = widen(table, long, options.id, [*where_names(options.where), *filter(None, [by])])
    boxes = Boxes.from_split(options.split, table, options.missing)
    table = boxes.spread(table)
    notes = [*table.notes, *(groups.notes if isinstance(groups, GroupsTable) else ())]

    roles = Roles.find(options, table)
    others = [*roles.columns, *filter(None, [find_role(by, table, "by")])]
    layout = boxes.expand(lay_out(table, groups, items, reserved=others))
    notes += misreadings.twin_notes("The groups", layout.groups)
    if long or boxes.split:  # then the items' names were typed in cells
        notes += misreadings.twin_notes("The items", layout.items)
    for flag, name in roles.named.items():
        if name in layout.items:
            raise InputError(
                f"{table.name}: the column {quote(name)} is both an item and {option(flag)}. "
                "Remove it from the items."
            )
    check_size(table.name, table.n_rows, len(layout.items))
    codes = parse_assigned(options.missing, table, "missing")
    listed = _listed_levels(options.levels, table, layout)

    if table.n_rows > 20 * _TOP:
        for column in table.read(layout.items, _TOP).values():
            if not boxes.parent(column.name):
                check_top(column)
    others += boxes.split
    columns, totals = read_without_totals(table, layout.items, others, roles.named.get("id"))
    answers = {name: columns[name] for name in layout.items}
    boxes = boxes.with_marks(options.checkboxes, table, answers, codes)
    coded = [
        code_item(*boxes.read(n, columns[n], codes), None if n in boxes.marks else listed.get(n))
        for n in layout.items
    ]
    if table.found_header and groups is None and items is None:
        misreadings.check_header(coded)
    misreadings.check_edges(coded)
    notes += totals + box_notes(coded) + empty_row_notes(boxes, answers) + order_notes(coded)
    notes += lost_answer_notes([i for i in coded if i.column.name not in boxes.marks], codes)
    coded = share_levels(coded)
    notes += check_codes(codes, answers, table)
    rows, row_notes = select(columns, roles)

    chosen = set(layout.items)
    recipe = Recipe(
        roles=roles.named,
        where=roles.where,
        missing=codes.general,
        missing_by_column=codes.by_column,
        stored={i.column.name: list(i.keys) for i in coded if i.keys != tuple(map(key, i.levels))},
        n_rows=len(coded[0].column.index),
        in_column_order=layout.items == tuple(name for name in table.columns if name in chosen),
        columns=header,
        subheadings=list(table.subheadings),
        long=long,
        checkboxes=boxes.marks,
        split=boxes.split,
        alphabetical=[item.column.name for item in coded if is_alphabetical(item)],
    )
    baselines = choose_baselines(coded, parse_assigned(options.baseline, table, "baseline"))
    return _Survey(table, columns, layout, coded, baselines, recipe, rows, notes + row_notes)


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
