"""The plan for new rows, from a fit and its recipe.

New rows may come in the fit's shape or in a plainer one: already wide, already split, already cut.
So each step of the recipe is taken if the input has the columns for it.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace

from ...errors import InputError
from ...options import Rows, Source
from ...readers.limits import check_size
from ...readers.sources import open_table
from ...readers.table import Table
from ...survey.recipe import Roles
from ...survey.responses import Responses
from ...wording import plural, quote, quoted, suggest
from ..arguments import Assigned, parse_assigned
from ..items.checkboxes import Boxes
from ..items.codebook import codebook_of
from ..items.groups import Layout
from ..shapes.foods import FoodForm, check_id, has_several_foods
from ..shapes.long_files import LongForm
from ..shapes.selection import parse_where, where_names
from ..shapes.wide_files import columns_of, sources_in
from ..variables.fitted_terms import FittedTerms
from ..variables.roles import find_role, role_notes
from .plan import Plan, Shaped


class FromRecipe:
    """A `Guide`. `expected` are further names that help to find the header."""

    def __init__(
        self,
        source: Source | Responses,
        fitted: Responses,
        options: Rows,
        expected: Sequence[str] = (),
    ) -> None:
        self._source = source
        self._fitted = fitted
        self._recipe = fitted.recipe
        self._options = options
        self._expected = expected
        # By item, its column on each occasion, where the input may have such columns.
        self._recalls = (
            _recall_names(source) if isinstance(source, Responses) else self._recipe.recalls
        )

    def open(self) -> Table:
        if isinstance(self._source, Responses):
            _check_same_cuts(self._source, self._fitted)
            return _as_table(self._source)
        recipe, items = self._recipe, self._fitted.items
        table = open_table(
            self._source,
            [*items, *self._expected, *recipe.long, *recipe.split, *columns_of(recipe.recalls)],
            self._options.sheet,
            self._options.encoding,
            columns=recipe.columns,
            subheadings=recipe.subheadings,
        )
        return _named_as_items(table, self._fitted) if table.positional else table

    def long_form(self, table: Table) -> LongForm | None:
        recipe, options = self._recipe, self._options
        long = [name for name in map(table.get, recipe.long) if name]
        if len(long) != 2 or table.coded or table.positional:
            return None
        roles = recipe.roles
        occasion = options.occasion or roles.named.get("occasion", "")
        boxes = Boxes(split=recipe.split)
        questions = dict.fromkeys(boxes.parent(item) or item for item in self._fitted.items)
        return LongForm(
            item=long[0],
            answer=long[1],
            id=options.id or table.get(roles.named.get("id", "")),
            within=[*roles.where, *where_names(options.where), occasion],
            expected=[name for name in questions if not table.get(name)],
        )

    def food_form(self, table: Table, long_form: LongForm | None) -> FoodForm | None:
        """New rows are foods if they are long, or if any recall has several."""
        recipe, options = self._recipe, self._options
        if not recipe.summed or table.coded or table.positional:
            return None
        id, occasion = (
            find_role(getattr(options, role), table, role)
            or table.get(recipe.roles.named.get(role, ""))
            for role in ("id", "occasion")
        )
        if long_form:
            amounts = [long_form.answer]
        else:
            names = [*self._fitted.items, *columns_of(recipe.recalls)]
            amounts = list(dict.fromkeys(filter(None, map(table.get, names))))
            if not (id and amounts and has_several_foods(table, id, occasion)):
                return None
        foods = {
            column: asked for name, asked in recipe.foods.items() if (column := table.get(name))
        }
        return FoodForm(
            id=check_id(id),
            occasion=occasion,
            amounts=amounts,
            per=list(dict.fromkeys(filter(None, map(table.get, recipe.per)))),
            long=long_form,
            missing=self.missing,
            where=lambda named: foods | parse_where(options.where, named),
            known_foods=list(foods),
        )

    def boxes(self, table: Table) -> Boxes:
        if table.coded:
            return Boxes()
        split = {name: how for name, how in self._recipe.split.items() if table.get(name)}
        return Boxes(self._recipe.checkboxes, split)

    def wide_items(self, table: Table) -> Collection[str]:
        sources, _ = sources_in(table, self._recalls)
        return list(sources)

    def missing(self, table: Table) -> Assigned:
        """The fit's codes for no answer, and any that the user adds."""
        recipe = self._recipe
        by_column = {
            table.get(name) or name: codes for name, codes in recipe.missing_by_column.items()
        }
        added = parse_assigned(self._options.missing, table, "missing")
        return Assigned(recipe.missing, by_column) | added

    def plan(self, shaped: Shaped, roles: Roles, others: Sequence[str] = ()) -> Plan:
        """`others` are further columns to read, with one value a person."""
        fitted, table = self._fitted, shaped.table
        missing = self.missing(table)
        spelling = _find_items(table, fitted)
        check_size(table.name, table.n_rows, len(spelling))
        wide, notes = sources_in(table, self._recalls)
        notes += role_notes(self._options, roles, table) + self._summing_notes(shaped, roles)
        covariates = self._covariates(table)

        # Codes are kept under the input's spelling of an item, and looked up under the fit's too.
        by_item = {item: missing.by_column.get(name, []) for item, name in spelling.items()}
        labels = dict(zip(fitted.items, fitted.labels, strict=True))
        recipe = replace(
            self._recipe, roles=roles, missing=missing.general, missing_by_column=missing.by_column
        )
        return Plan(
            shaped=shaped,
            recipe=recipe,
            missing=Assigned(missing.general, missing.by_column | by_item),
            layout=Layout(fitted.items, fitted.groups, fitted.membership, labels),
            sources={item: wide.get(item, [name]) for item, name in spelling.items()},
            codebook=codebook_of(fitted),
            covariates=covariates,
            personal=[*others, *(covariates.columns.values() if covariates else ())],
            for_fitting=False,
            notes=[*table.notes, *notes],
        )

    def _summing_notes(self, shaped: Shaped, roles: Roles) -> list[str]:
        """Where foods cannot be summed as the fit's were."""
        recipe, table = self._recipe, shaped.table
        if not recipe.summed or table.coded or table.positional:
            return []
        fitted = recipe.roles.named
        if "id" not in roles.named:
            lacking, outcome = [fitted["id"]], "each row is taken for a whole recall"
        elif shaped.summed:
            lacking = [name for name in recipe.foods if not table.get(name)]
            if "occasion" in fitted and "occasion" not in roles.named:
                lacking.append(fitted["occasion"])
            outcome = "all of a person's foods are summed regardless"
        else:
            return []
        if not lacking:
            return []
        return [
            f"The fit summed foods by {quoted(lacking)}, which {table.name} lacks, so {outcome}."
        ]

    def _covariates(self, table: Table) -> FittedTerms | None:
        if not self._fitted.terms:
            return None
        if isinstance(self._source, Responses):
            return FittedTerms.in_responses(self._source, self._fitted)
        return FittedTerms.in_table(table, self._fitted)


def _recall_names(data: Responses) -> dict[str, list[str]]:
    """Responses that are passed as rows become a wide table with these columns."""
    n_later = 0 if data.later is None else data.later.shape[1]
    return {
        item: [item, *(f"{item}, recall {r + 2}" for r in range(n_later))] for item in data.items
    }


def _as_table(data: Responses) -> Table:
    from ...readers.frames import from_codes  # only frames wait for pandas

    answers = data.recalls  # (N, R, J)
    names = columns_of(_recall_names(data))
    levels = [of_item for of_item in data.levels for _ in range(answers.shape[1])]
    codes = answers.transpose(0, 2, 1).reshape(data.n_people, len(names))
    return from_codes(data.source or "the data", names, codes, levels)


def _check_same_cuts(data: Responses, fitted: Responses) -> None:
    """Levels that were cut elsewhere may bear the same names, which are rounded."""
    theirs, ours = data.recipe.cuts, fitted.recipe.cuts
    differing = [
        item for item in ours if item in theirs and theirs[item].points != ours[item].points
    ]
    if differing:
        raise InputError(
            f"These data were cut otherwise than the fit's, in {quoted(differing, 4)}. Pass their "
            "file or frame instead, and it is cut at the fit's points."
        )


def _named_as_items(array: Table, fitted: Responses) -> Table:
    """An array's columns take the items' names if that is beyond doubt."""
    if fitted.recipe.in_column_order and len(array.columns) == len(fitted.items):
        return array.renamed(fitted.items)
    if all(map(array.get, fitted.items)):
        return array
    raise InputError(
        f"The array's {plural(len(array.columns), 'column')} cannot be matched to the fit's "
        f"{plural(len(fitted.items), 'item')} by position. Pass a data frame with the columns "
        f"{quoted(fitted.items)}."
    )


def _find_items(table: Table, fitted: Responses) -> dict[str, str]:
    """The table's spelling of each of the fit's items."""
    spelling = {item: name for item in fitted.items if (name := table.get(item))}
    names = list(spelling.values())
    if absent := [item for item in fitted.items if item not in spelling]:
        spare = [name for name in table.columns if name and name not in names]
        hint = f" {suggest(absent[0], spare, 'other columns')}" if spare else ""
        raise InputError(
            f"{table.name} has no column for {plural(len(absent), 'item')} of the fit: "
            f"{quoted(absent)}.{hint} If an item was not asked, add it as an empty column."
        )
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise InputError(
            f"{table.name}: the column {quote(twice)} matches two items of the fit, whose names "
            "differ only in case. Give each its own column, spelled as in the fit."
        )
    return spelling
