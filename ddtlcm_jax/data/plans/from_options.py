"""The plan for data that are to be fitted, from the user's options."""

from collections.abc import Collection
from functools import partial

from ...errors import InputError
from ...options import ROLES, Reading, Source
from ...readers.cells import clean, spell
from ...readers.limits import check_size
from ...readers.sources import open_table
from ...readers.table import Table
from ...survey.recipe import Recipe
from ...survey.responses import Responses
from ...wording import option, quote
from ..arguments import Assigned, as_list, find_names, parse_assigned, split_names
from ..items.checkboxes import Boxes, find_splits
from ..items.cuts import parse_rules
from ..items.groups import GroupsTable, Layout, lay_out, listed_columns, load_groups, mentioned
from ..items.levels import parse_levels
from ..shapes.foods import FoodForm, check_id
from ..shapes.long_files import LongForm, find_long
from ..shapes.selection import parse_where, where_names
from ..shapes.wide_files import columns_of, find_sources, is_wide, with_items
from ..signs.levels import twin_notes
from ..signs.long_files import merged_day_notes
from ..variables.formula import parse_formula
from ..variables.roles import find_role, find_roles, role_notes
from ..variables.terms import find_formula
from .plan import Asked, Plan, Shaped


class FromOptions:
    """A `Guide`. `by` is a column that the people will be split by."""

    def __init__(self, source: Source, options: Reading, by: str | None = None) -> None:
        if isinstance(source, Responses):
            raise InputError(
                "These data have been read already. Pass them on as they are, or read their file "
                "or frame again with the new options."
            )
        self._source = source
        self._options = options
        self._by = by
        self._groups = load_groups(options.groups, options.encoding)
        self._formula = parse_formula(options.covariates, "covariates")
        self._listed_columns = listed_columns(self._groups)

    def open(self) -> Table:
        options, items = self._options, split_names(self._options.items)
        names = [name for name in items if isinstance(name, str) and "*" not in name]
        table = open_table(
            self._source, self._expected(), options.sheet, options.encoding, columns=names
        )
        # An array has no names of its own, so `items` may supply them.
        all_new = names == items and not any(map(table.get, names))
        if table.positional and all_new and len(names) == len(table.columns):
            return table.renamed([clean(name) for name in names])
        return table

    def long_form(self, table: Table) -> LongForm | None:
        options = self._options
        if options.long is None:
            return None
        item, answer = find_long(options.long, table)
        within = [*where_names(options.where), *filter(None, [self._by, options.occasion])]
        return LongForm(item, answer, options.id, within)

    def food_form(self, table: Table, long_form: LongForm | None) -> FoodForm | None:
        options = self._options
        if not options.sum:
            return None
        for flag in "checkboxes", "split":
            if getattr(options, flag):
                raise InputError(
                    f"{option('sum')} adds up amounts, so it does not go with {option(flag)}."
                )
        return FoodForm(
            id=check_id(find_role(options.id, table, "id")),
            occasion=find_role(options.occasion, table, "occasion"),
            amounts=[long_form.answer] if long_form else self._item_columns(table),
            per=list(dict.fromkeys(find_names(options.per, table, "per"))),
            long=long_form,
            missing=partial(parse_assigned, options.missing, flag="missing"),
            where=partial(parse_where, options.where),
        )

    def _item_columns(self, opened: Table) -> list[str]:
        """Those that would be the items' if nothing were summed."""
        wide_items = self.wide_items(opened)
        plan = self.plan(Shaped(with_items(opened, wide_items), opened, None, Boxes(), wide_items))
        return columns_of(plan.sources)

    def boxes(self, table: Table) -> Boxes:
        return find_splits(self._options.split, table, self._options.missing)

    def wide_items(self, table: Table) -> Collection[str]:
        # One groups file serves a row for each recall too.
        a_recall_a_row = self._options.occasion and all(map(table.get, self._listed_columns))
        return () if a_recall_a_row else list(self._listed_columns)

    def plan(self, shaped: Shaped) -> Plan:
        options, table = self._options, shaped.table

        # The columns that are not items.
        roles = find_roles(options, table)
        formula = find_formula(self._formula, table)
        per = find_names(options.per, table, "per")  # one may recur, as body weight would
        by = find_role(self._by, table, "by")
        personal = [*formula.columns, by] if by else formula.columns
        uses = roles.by_role()
        uses += [("covariates", name) for name in formula.columns]
        uses += [("per", name) for name in per]

        # The items.
        layout = self._layout(shaped, reserved=[*roles.columns, *personal, *per])
        _check_not_items(uses, layout, table)
        check_size(table.name, table.n_rows, len(layout.items))
        missing = self._missing(shaped, layout)
        levels = parse_levels(options.levels, table, layout.items)
        listed = {item: self._listed_columns[item] for item in shaped.wide_items}
        sources = find_sources(table, layout.items, listed, taken=[name for _, name in uses])
        recalled = {item: names for item, names in sources.items() if is_wide(item, names)}
        cuts = parse_rules(options.cut, table, layout.items)
        _check_together(options, has_wide_items=bool(recalled))

        long, items = shaped.long_form, set(layout.items)
        recipe = Recipe(
            roles=roles,
            missing=missing.general,
            missing_by_column=missing.by_column,
            in_column_order=layout.items == tuple(filter(items.__contains__, table.columns)),
            columns=list(shaped.opened.columns) if table.headless else [],
            subheadings=list(table.subheadings),
            long=[long.item, long.answer] if long else [],
            summed=options.sum,
            foods=shaped.summed.foods if shaped.summed else {},
            split=shaped.boxes.split,
            recalls=recalled,
            per=per,
        )
        names_given = self._groups is not None or self._chosen_items(table) is not None
        return Plan(
            shaped=shaped,
            recipe=recipe,
            missing=missing,
            layout=layout,
            sources=sources,
            asked=Asked(levels, cuts, options.checkboxes, options.baseline),
            covariates=formula if formula.terms else None,
            personal=personal,
            for_fitting=True,
            header_in_doubt=table.found_header and not names_given,
            notes=self._notes(shaped, layout) + role_notes(options, roles, table),
        )

    def _expected(self) -> list[str]:
        """Every name in the options that may be a column's. They help to find the header."""
        options = self._options
        with_roles = [self._by, *(getattr(options, role) for role in ROLES)]
        return [
            *mentioned(self._groups),
            *map(spell, split_names(options.items)),
            *(name for name in with_roles if isinstance(name, str)),
            *map(spell, split_names(options.long)),
            *map(spell, split_names(options.strata)),
            *self._formula.columns,
            *(name for listed in self._listed_columns.values() for name in listed.text.split()),
        ]

    def _chosen_items(self, table: Table) -> object:
        """For a file with no header, `items` named all its columns instead."""
        return None if table.headless else self._options.items

    def _layout(self, shaped: Shaped, reserved: list[str]) -> Layout:
        layout = lay_out(shaped.table, self._groups, self._chosen_items(shaped.table), reserved)
        return shaped.boxes.expand(layout)

    def _missing(self, shaped: Shaped, layout: Layout) -> Assigned:
        """A code for a long file's column of answers is one for each of its items."""
        long = shaped.long_form
        table = with_items(shaped.table, [long.answer]) if long else shaped.table
        missing = parse_assigned(self._options.missing, table, "missing")
        if long and (codes := missing.by_column.get(long.answer)):
            missing |= Assigned(by_column=dict.fromkeys(layout.items, codes))
        return missing

    def _notes(self, shaped: Shaped, layout: Layout) -> list[str]:
        notes = list(shaped.table.notes)
        if isinstance(self._groups, GroupsTable):
            notes += self._groups.notes
        notes += twin_notes("The groups", layout.groups)
        if shaped.long_form or shaped.boxes.split:  # then the items' names were typed in cells
            notes += twin_notes("The items", layout.items)
        if shaped.summed and self._options.occasion is None:
            notes += merged_day_notes(shaped.opened, self._options.id, shaped.summed.foods)
        return notes


def _check_not_items(uses: list[tuple[str, str]], layout: Layout, table: Table) -> None:
    """`uses` has each option that names a column, and that column."""
    for flag, name in uses:
        if name in layout.items:
            raise InputError(
                f"{table.name}: the column {quote(name)} is both an item and {option(flag)}. "
                "Remove it from the items."
            )


def _check_together(options: Reading, has_wide_items: bool) -> None:
    if as_list(options.per) and not as_list(options.cut):
        raise InputError(
            f"{option('per')} divides amounts, which must then be cut. Give {option('cut')} too, "
            "as in --cut tertiles."
        )
    if has_wide_items and options.checkboxes:
        raise InputError(
            f"With {option('checkboxes')}, a wide file's blanks cannot be told from a recall that "
            f"was not given. Fill in the 0s, or give a row a recall with {option('occasion')}."
        )
