"""Other columns, read beside the people's answers to a fit's items.

An input with the items is read as the fit's own data were: with its `where`, design and missing
codes. One without them is joined to the fitted people by id. Each copy of imputed data is read as
an input of its own, and must then agree with the first.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..options import Rows, Source
from ..readers.table import Column, Table
from ..survey.identifiers import match_ids
from ..survey.recipe import Roles
from ..survey.responses import Responses
from ..wording import describe_where, option, plural, quote, quoted, typed
from .columns import numbers_of
from .pipeline import Coded, code_items, reshape, respond
from .plans.from_recipe import FromRecipe
from .plans.plan import Shaped
from .shapes.copies import guess_copies, split_copies, stacked
from .shapes.ids import read_ids
from .variables.joined_design import join_with_design
from .variables.roles import as_fitted, find_role, find_roles


class Beside(NamedTuple):
    """N people, and M copies of their other columns. Unless those were imputed, M is 1."""

    data: Responses
    columns: dict[str, Column]  # (M N rows) the first copy's people, then the second's, ...
    notes: list[str]
    n_copies: int = 1


class Input:
    """An input that is opened first, so that columns can be found in its `table`, and then read.

    `expected` are names that help to find the header.
    """

    def __init__(
        self,
        source: Source | Responses,
        fitted: Responses,
        options: Rows,
        expected: Sequence[str],
        imputation: str | None = None,
    ) -> None:
        self._source = source
        self._fitted = fitted
        self._options = options
        expected = [*expected, *fitted.recipe.roles.named.values(), *filter(None, [imputation])]
        self._guide = FromRecipe(source, fitted, options, expected)
        self._whole = self._guide.open()
        self._imputation = find_role(imputation, self._whole, "imputation")

        tables = {"": self._whole}
        self._notes: list[str] = []
        if self._imputation:
            codes = self._guide.missing(self._whole)
            tables, self._notes = split_copies(self._whole, self._imputation, codes)
        try:
            self._copies = {number: self._reshape(table) for number, table in tables.items()}
        except InputError as error:
            raise self._with_hint(error) from None
        self.table = next(iter(self._copies.values())).table
        self.missing = self._guide.missing(self.table)

    def read(self, names: Sequence[str]) -> Beside:
        """The people, and row for row the columns `names`."""
        names = list(dict.fromkeys(names))
        if self._imputation in names:
            raise InputError(
                f"{quote(self._imputation)} numbers the copies, as {option('imputation')} says, so "
                "it is no variable. Leave it out of the analysis."
            )
        try:
            copies = {number: self._read(shaped, names) for number, shaped in self._copies.items()}
        except InputError as error:
            raise self._with_hint(error) from None

        beside = _pooled(copies, self.table.name)
        if self._repeats_would_pass(beside.data.recipe.roles) and (hint := self._stacking_hint()):
            raise InputError(f"{self.table.name} would count each person several times. {hint}")
        return beside._replace(notes=list(dict.fromkeys([*self._notes, *beside.notes])))

    def _reshape(self, table: Table) -> Shaped:
        return reshape(_Opened(self._source, self._fitted, self._options, table))

    def _read(self, shaped: Shaped, names: list[str]) -> Beside:
        table, fitted, options = shaped.table, self._fitted, self._options
        roles = find_roles(options, table, inherited=fitted.recipe.roles.named)
        has_items = any(table.get(item) not in (None, *names) for item in fitted.items)
        if not has_items:
            data, recalls = join_with_design(table, fitted, roles, names, self.missing, options)
            return Beside(data, {name: recalls.column(name) for name in names}, list(data.notes))

        roles, where_notes = as_fitted(roles, fitted.recipe.roles, table, options)
        coded = code_items(self._guide.plan(shaped, roles, names))
        if where_notes and (narrowed := _among_the_fitted(coded, fitted)):
            coded, where_notes = narrowed
        data = respond(coded)
        _check_no_counts_are_dropped(data, fitted, table)
        columns = {name: coded.recalls.column(name) for name in names}
        return Beside(data, columns, [*data.notes, *where_notes])

    def _with_hint(self, error: InputError) -> InputError:
        """Stacked copies fail in several ways when they are read as one sample."""
        hint = self._stacking_hint()
        return InputError(f"{error} {hint}") if hint else error

    def _repeats_would_pass(self, roles: Roles) -> bool:
        """With no id, or with rows that are summed, nothing else refuses a person's second row."""
        return "id" not in roles.named or self._fitted.recipe.summed

    def _stacking_hint(self) -> str:
        if self._imputation:
            return ""
        table, recipe = self._whole, self._fitted.recipe
        name = None
        with suppress(InputError):
            roles = find_roles(self._options, table, inherited=recipe.roles.named)
            in_items = self._fitted.items if self._repeats_would_pass(roles) else ()
            names = [*roles.columns, *recipe.long, *recipe.foods, *in_items]
            identifying = filter(None, map(table.get, names))
            name = guess_copies(table, list(identifying))
        if name is None:
            return ""
        return (
            f"The same people recur for each value of {quote(name)}. If those are imputed copies, "
            f"give {typed('imputation', [name])} (imputation= in Python)."
        )


class _Opened(FromRecipe):
    """The guide to a table that is open already."""

    def __init__(
        self, source: Source | Responses, fitted: Responses, options: Rows, table: Table
    ) -> None:
        super().__init__(source, fitted, options)
        self._table = table

    def open(self) -> Table:
        return self._table


def _among_the_fitted(coded: Coded, fitted: Responses) -> tuple[Coded, list[str]] | None:
    """For an input that lacks a column of the fit's `where`: only the fitted people; and notes.

    None if it holds none of them, as a new cohort does.
    """
    recalls, roles = coded.recalls, coded.recipe.roles
    id = roles.named.get("id")
    if id and "id" in fitted.recipe.roles.named:
        ids = read_ids(recalls.columns[id], recalls.selected)
    elif "id" not in fitted.recipe.roles.named and len(recalls.cells) == fitted.recipe.n_rows:
        ids = read_ids(None, recalls.selected)  # the fit knows its people by their rows
    else:
        return None
    was_fitted = match_ids(ids.tolist(), fitted.ids.tolist()) >= 0
    if not was_fitted.any():
        return None

    where = fitted.recipe.roles.where
    notes = []
    if n_others := int((~was_fitted).sum()):
        notes.append(
            f"The fit was to rows with {describe_where(where)}, but {coded.plan.table.name} lacks "
            f"a column to select them by. So the fitted people are found by their "
            f"{'ids' if id else 'rows'}, and {plural(n_others, 'other')} are left out."
        )
    recalls = replace(recalls, selected=recalls.selected[was_fitted])
    recipe = coded.recipe.selecting(where | roles.where)
    return replace(coded, recalls=recalls, recipe=recipe), notes


def _check_no_counts_are_dropped(data: Responses, fitted: Responses, table: Table) -> None:
    """The fit's rows had counts, and these have none. Refuse them if a column may be the counts."""
    name = fitted.recipe.roles.named.get("frequency")
    if name is None or data.people.frequency is not None:
        return
    is_a_row_each = data.n_people == fitted.people.count.sum()
    unused = [column for column in data.left_out if table.columns.count(column) == 1]
    if is_a_row_each or not unused:
        return

    def may_count(column: Column) -> bool:
        numbers = numbers_of(column)
        return bool(np.all((numbers >= 0) & (numbers == np.rint(numbers))) and numbers.max() > 1)

    if candidates := [column.name for column in table.read(unused).values() if may_count(column)]:
        raise InputError(
            f"The fit took its counts of people from {quote(name)}, but {table.name} has no such "
            f"column. If its counts are in another ({quoted(candidates, 4)}), name that with "
            f"{option('frequency')}. If each row is one person, add {quote(name)} as a column "
            "of 1s."
        )


def _pooled(copies: dict[str, Beside], source: str) -> Beside:
    """The first copy's people, with every copy's columns in their order."""
    (first_number, first), *others = copies.items()
    parts = {name: [column] for name, column in first.columns.items()}
    covariates = first.data.people.covariates
    for number, copy in others:
        rows = match_ids(first.data.ids.tolist(), copy.data.ids.tolist())
        if differing := _difference(first.data, copy.data, rows):
            raise InputError(
                f"{source}: the copies {quote(first_number)} and {quote(number)} differ in "
                f"{differing}. All must have the same people, answers and design. So leave the "
                f"items as they were before imputation, and give {option('where')} no "
                "imputed column."
            )
        for name, column in copy.columns.items():
            parts[name].append(column.take(rows))
        if covariates is not None and (theirs := copy.data.people.covariates) is not None:
            # The fit's own covariates are unknown to it where they were imputed.
            agree = (covariates == theirs[rows]).all(axis=1, keepdims=True)
            covariates = np.where(agree, covariates, np.nan)

    data = replace(first.data, people=replace(first.data.people, covariates=covariates))
    columns = {name: stacked(of_copies) for name, of_copies in parts.items()}
    return Beside(data, columns, first.notes, len(copies))


def _difference(first: Responses, other: Responses, rows: np.ndarray) -> str:
    """What two copies differ in, if anything. `rows` (N,) has the first's people in the other."""
    if first.n_people != other.n_people or (rows < 0).any():
        return "who is in them"
    other = other.take(rows)
    if not np.array_equal(first.recalls, other.recalls):
        return "the answers to the fit's items"
    ours, theirs = first.people, other.people
    for name in "weights", "frequency", "stratum", "cluster", "replicates":
        values = getattr(ours, name)
        if values is not None and not np.allclose(values, getattr(theirs, name), atol=0):
            return "their weights or design"
    return ""
