"""Reading data to fit, whole or in subgroups, and new rows for a fit to classify."""

from dataclasses import replace
from typing import Unpack

import numpy as np

from ..errors import DataWarning, InputError, warn
from ..options import Groups, Reading, ReadingKeywords, Rows, Source, spelt_out
from ..readers.table import Column
from ..survey.responses import Responses
from ..wording import option, plural, quote
from .columns import as_categories
from .pipeline import Coded, code_items, reshape, respond
from .plans.from_options import FromOptions
from .plans.from_recipe import FromRecipe
from .signs.levels import item_notes
from .signs.long_files import suggesting_long
from .variables.roles import find_roles

MAX_SUBGROUPS = 10_000  # by judgement: a column with more values is an id or a measure
_NO_SUBGROUP = "(missing)"


@spelt_out
def read_responses(
    source: Source, groups: Groups | None = None, **options: Unpack[ReadingKeywords]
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
    **options
        How to read them.

    Returns
    -------
    The coded answers, as `fit` takes them. Check their `summary()` against your codebook.

    Raises
    ------
    InputError
        If the data cannot be read without guessing. Doubts are DataWarnings.

    Examples
    --------
    >>> ddt.read_responses("diet.csv", "groups.csv", id="id", missing=[7, 9], where={"site": "a"})
    <Responses: 100 people, 12 items in 3 groups>
    """
    reading = Reading.among({**options, "groups": groups})
    with suggesting_long(source, reading):
        guide = FromOptions(source, reading)
        data = respond(code_items(guide.plan(reshape(guide))))
    warn(data.notes, DataWarning)
    return data


def read_like(source: Source | Responses, fitted: Responses, options: Rows) -> Responses:
    """Read new rows as `fitted` was read.

    Columns are found by name. The fit's missing codes apply, with any given here, and so do its
    id, occasion and frequency columns if they are there. Its `where` and `weights` do not: every
    row is kept.
    """
    guide = FromRecipe(source, fitted, options)
    shaped = reshape(guide)
    named = fitted.recipe.roles.named
    inherited = {role: named.get(role, "") for role in ("id", "occasion", "frequency")}
    roles = find_roles(options, shaped.table, inherited)
    data = respond(code_items(guide.plan(shaped, roles)))
    if isinstance(source, Responses) and options.id is None:  # its ids were not in the table
        rows = data.ids.astype(int) - 1
        data = replace(data, people=replace(data.people, ids=source.ids[rows]))
    warn(data.notes, DataWarning)
    return data


def read_subgroups(source: Source, by: str, options: Reading) -> dict[str, Responses | InputError]:
    """Split the selected rows by a column.

    All subgroups have the same items and levels. People with no value in `by` form the
    subgroup "(missing)". A subgroup that cannot be fitted gets the reason in place of its data.
    """
    with suggesting_long(source, options):
        guide = FromOptions(source, options, by)
        coded = code_items(guide.plan(reshape(guide)))
    name = coded.plan.table.find(by, option("by"))
    column = coded.recalls.column(name)
    _check_few_values(column)
    categories = as_categories(column, {*coded.plan.missing.only_for(name), _NO_SUBGROUP})
    subgroup = categories.codes

    notes = coded.notes + item_notes(coded.items, [item.counts for item in coded.items])
    if n_unplaced := int((subgroup < 0).sum()):
        notes.append(
            f"{column.place()} is missing for {plural(n_unplaced, 'person', 'people')}, who form "
            f"the subgroup {quote(_NO_SUBGROUP)}."
        )
    warn(notes, DataWarning)

    subgroups: dict[str, Responses | InputError] = {}
    for level, label in [*enumerate(categories.levels), (-1, _NO_SUBGROUP)]:
        members = subgroup == level
        if not members.any():
            continue
        try:
            subgroups[label] = respond(
                _narrowed(coded, members, name, label if level >= 0 else "NA")
            )
        except InputError as error:
            subgroups[label] = error
    return subgroups


def _check_few_values(column: Column) -> None:
    n_values, n_rows = int(np.count_nonzero(column.counts)), len(column.index)
    if n_values > min(MAX_SUBGROUPS, n_rows - 1):
        raise InputError(
            f"{column.place()} has {plural(n_values, 'value')} in "
            f"{plural(n_rows, 'row')}. {option('by')} needs a column of categories, "
            f"with at most {MAX_SUBGROUPS:,}."
        )


def _narrowed(coded: Coded, members: np.ndarray, column: str, value: str) -> Coded:
    """To the (N,) `members`, as if `where` had also asked for this value of this column."""
    recalls = replace(coded.recalls, selected=coded.recalls.selected[members])
    recipe = coded.recipe.selecting({**coded.recipe.roles.where, column: [value]})
    return replace(coded, recalls=recalls, recipe=recipe)
