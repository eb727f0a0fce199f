"""The one pipeline from an input to Responses, for a fit's own data and for new rows alike.

    reshape(guide)       the input, as a table in which every item names a column
    guide.plan(shaped)   what each column is for, and what is already decided
    code_items(plan)     every row's answers, in levels
    respond(coded)       the selected people, with their design and covariates

No step asks where its plan came from. Each follows what the plan has decided, and infers the rest.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..readers.cells import key
from ..readers.table import Column
from ..survey.cuts import Cut
from ..survey.people import People
from ..survey.recipe import Recipe
from ..survey.responses import Responses
from ..survey.terms import Terms
from ..wording import option, plural, quoted
from .arguments import Assigned, parse_assigned
from .columns import TRUTH, Item
from .items.amounts import Amounts, assign_rules, check_divisors, find_divisors, holds_numbers
from .items.answers import Answers, stack
from .items.checkboxes import Boxes
from .items.codebook import Codebook, Definition, follow_codebook
from .items.levels import check_top, choose_baselines, find_levels, share_levels
from .plans.plan import Guide, Plan, Shaped
from .shapes.foods import add_up
from .shapes.long_files import check_within, widen
from .shapes.recalls import Recalls, gather
from .shapes.totals import Known, read_without_totals
from .shapes.wide_files import columns_of, is_wide, n_occasions, with_items
from .signs.amounts import food_notes
from .signs.checkboxes import undeclared_box_notes, unseen_box_notes
from .signs.codes import mistyped_code_notes
from .signs.levels import item_notes
from .signs.lost_answers import lost_answer_notes
from .signs.ordering import is_alphabetical, order_notes
from .signs.rows import check_edges, check_header, counts_as_weights_notes, silent_row_notes
from .signs.variables import variable_code_notes
from .variables.design import read_row_weights, read_sample
from .variables.fitted_terms import FittedTerms
from .variables.terms import read_terms, standardised

# By judgement: the top of a large input is examined first, so that a wrong column fails at once.
_LARGE = 10_000  # rows
_TOP = 500


@dataclass(frozen=True)
class Coded:
    """The whole input's answers. Levels are the same whoever is selected, so that parts compare."""

    plan: Plan
    recalls: Recalls
    items: list[Item]  # (J,)
    codebook: Codebook
    recipe: Recipe  # whole, but for the terms
    left_out: tuple[str, ...]
    notes: list[str]


def reshape(guide: Guide) -> Shaped:
    opened = guide.open()
    long_form = guide.long_form(opened)
    food_form = guide.food_form(opened, long_form)
    summed = add_up(opened, food_form) if food_form else None
    if summed:
        table = summed.table
    elif long_form:
        table = widen(opened, long_form)
    else:
        table = opened
    if long_form:
        check_within(long_form, opened, table)
    boxes = guide.boxes(table)
    table = boxes.spread(table)
    wide_items = guide.wide_items(table)
    table = with_items(table, wide_items)
    return Shaped(table, opened, long_form, boxes, wide_items, summed)


def code_items(plan: Plan) -> Coded:
    columns, total_notes = _load(plan)
    answers, row_notes = _gather(plan, columns)
    cuts, amounts, amount_notes = _cut_amounts(plan, answers)
    items, level_notes = _put_in_levels(plan, answers, amounts)
    sign_notes = _signs_in_cells(plan, answers, items) if plan.for_fitting else []
    items, codebook = _settle_codebook(plan, items, cuts)
    return Coded(
        plan=plan,
        recalls=answers.recalls,
        items=items,
        codebook=codebook,
        recipe=_complete_recipe(plan, answers, codebook),
        left_out=_left_out(plan, columns),
        notes=plan.notes + total_notes + sign_notes + row_notes + amount_notes + level_notes,
    )


def respond(coded: Coded) -> Responses:
    plan, recalls, recipe = coded.plan, coded.recalls, coded.recipe
    people, design, sample_notes = read_sample(recipe.roles, recalls)
    codes, later = stack(coded.items, recalls)
    sign_notes = _signs_in_selection(coded, codes) if plan.for_fitting else silent_row_notes(codes)
    covariates = _read_covariates(plan, recalls, people)

    layout, definitions = plan.layout, coded.codebook.values()
    labels = {**plan.table.labels, **layout.labels}
    return Responses(
        codes=codes,
        later=later,
        items=layout.items,
        labels=tuple(labels.get(item, item) for item in layout.items),
        levels=tuple(definition.levels for definition in definitions),
        baseline=tuple(definition.baseline for definition in definitions),
        cut=tuple(recipe.cuts),
        groups=layout.groups,
        membership=layout.membership,
        people=replace(people, covariates=covariates.matrix),
        design=design,
        terms=covariates.standardised,
        source=plan.table.file,
        left_out=coded.left_out,
        notes=(*coded.notes, *sample_notes, *sign_notes, *covariates.notes),
        recipe=replace(recipe, terms=covariates.terms),
    )


def _load(plan: Plan) -> tuple[dict[str, Column], list[str]]:
    """The columns that have a use, without any rows of totals; and notes."""
    table, roles, boxes = plan.table, plan.recipe.roles, plan.shaped.boxes
    of_items = columns_of(plan.sources)
    if table.n_rows > _LARGE and not (plan.asked.cuts or plan.codebook):
        for column in table.read(of_items, _TOP).values():
            if not boxes.parent(column.name):
                check_top(column)

    if_present = filter(None, map(table.get, [*plan.recipe.per, *boxes.split]))
    others = [*roles.columns, *plan.personal, *if_present]
    return read_without_totals(table, of_items, others, roles.named.get("id"), _known_answers(plan))


def _known_answers(plan: Plan) -> Known | None:
    """By column, what a codebook takes for an answer, or for no answer."""
    if not plan.codebook:
        return None
    return {
        name: {*definition.keys, *map(key, definition.levels), *TRUTH, *plan.missing.for_item(name)}
        for item, definition in plan.codebook.items()
        for name in filter(None, plan.sources[item])
    }


def _gather(plan: Plan, columns: Mapping[str, Column]) -> tuple[Answers, list[str]]:
    """Find the checkboxes, select the rows, and find whose each recall is; and notes."""
    asked_once = _asked_once(plan, columns)
    boxes = plan.shaped.boxes.with_marks(
        plan.asked.checkboxes, plan.table, asked_once, plan.missing
    )
    of_foods = plan.shaped.summed.foods if plan.shaped.summed else {}
    recalls, notes = gather(
        columns, plan.recipe.roles, plan.personal, plan.missing, n_occasions(plan.sources), of_foods
    )
    # The codes were taken out before any summing, and a total that equals one is still a total.
    missing = Assigned() if plan.shaped.summed else plan.missing
    return Answers(columns, plan.sources, missing, boxes, recalls), notes


def _asked_once(plan: Plan, columns: Mapping[str, Column]) -> dict[str, Column]:
    """By item that is one column of the input, that column."""
    return {
        item: columns[names[0]]
        for item, names in plan.sources.items()
        if names[0] and not is_wide(item, names)
    }


def _cut_amounts(plan: Plan, answers: Answers) -> tuple[dict[str, Cut], dict[str, Item], list[str]]:
    """The cut points of the items that are amounts, those items in levels, and notes.

    New cut points come from all the selected people, before any are split into subgroups.
    """
    rules = assign_rules(
        plan.asked.cuts, answers, spared=[*plan.asked.levels, *answers.boxes.marks]
    )
    cuts = {
        item: definition.cut
        for item, definition in plan.codebook.items()
        if definition.cut and holds_numbers(item, answers)  # or else it holds its levels' names
    }
    sources = {item: plan.sources[item] for item in (*cuts, *rules)}
    if not sources:
        return {}, {}, []

    per = plan.recipe.per
    check_divisors(per, {item: sources[item] for item in rules})
    amounts = Amounts(answers, sources.keys(), find_divisors(plan.table, per, sources))
    if rules:
        cuts |= amounts.choose_cuts(rules, read_row_weights(plan.recipe.roles, answers.recalls))
    items = {item: amounts.code(item, cut) for item, cut in cuts.items()}
    notes = amounts.notes() + amounts.idle_notes({item: items[item] for item in rules})
    if plan.shaped.long_form and not plan.shaped.summed:
        notes += amounts.absent_row_notes(rules)
    return cuts, items, notes


def _put_in_levels(
    plan: Plan, answers: Answers, amounts: Mapping[str, Item]
) -> tuple[list[Item], list[str]]:
    """(J,) every item, in the codebook's levels, or else in those that it holds; and notes."""
    known = {item: plan.codebook[item] for item in plan.codebook if item not in amounts}
    items, notes = follow_codebook(answers, known, plan.table.name)
    items |= amounts
    for item in plan.layout.items:
        if item not in items:
            column, missing = answers.cells(item)
            listed = None if item in answers.boxes.marks else plan.asked.levels.get(item)
            items[item] = find_levels(column, missing, listed)
    return [items[item] for item in plan.layout.items], notes


def _signs_in_cells(plan: Plan, answers: Answers, items: list[Item]) -> list[str]:
    """Notes on the whole input."""
    if plan.header_in_doubt:
        check_header(items)
    check_edges(items)
    boxes = answers.boxes.marks
    of_items = {name: answers.columns[name] for name in columns_of(plan.sources)}
    summed, per = plan.shaped.summed, plan.recipe.per
    as_written = summed.amounts if summed else of_items | {n: answers.columns[n] for n in per}
    return [
        *undeclared_box_notes(items),
        *unseen_box_notes(_asked_once(plan, answers.columns).values(), len(boxes)),
        *order_notes(items),
        *lost_answer_notes([item for item in items if item.name not in boxes], answers.missing),
        *mistyped_code_notes(plan.missing, as_written, plan.table),
        *(food_notes(summed.amounts, plan.missing) if summed else ()),
        *variable_code_notes(plan.recipe.roles, answers.recalls, plan.missing),
        *_idle_option_notes(plan, answers.boxes),
    ]


def _idle_option_notes(plan: Plan, boxes: Boxes) -> list[str]:
    """Options that turned out to have nothing to act on."""
    asked, notes = plan.asked, []
    if asked.checkboxes and not boxes.marks:
        notes.append(
            f"{option('checkboxes')} changes nothing, as no item holds just one mark or nothing."
        )
    parents = set(map(boxes.parent, plan.layout.items))
    if unused := [name for name in boxes.split if name not in parents]:
        notes.append(
            f"{option('split')} changes nothing in {quoted(unused)}, which is not among the items."
        )
    listed_boxes = [
        item for item in boxes.marks if asked.levels.get(item, ["0", "1"]) != ["0", "1"]
    ]
    for_all = len(asked.levels) == len(plan.layout.items) > len(listed_boxes)
    if listed_boxes and not for_all:
        notes.append(
            f"{option('levels')} changes nothing in {quoted(listed_boxes)}: a checkbox has the "
            "levels 0 and 1."
        )
    return notes


def _settle_codebook(
    plan: Plan, items: list[Item], cuts: Mapping[str, Cut]
) -> tuple[list[Item], Codebook]:
    """The items in their final levels, and the plan's codebook or else a new one."""
    if plan.codebook:
        return items, plan.codebook
    items = share_levels(items)
    baselines = choose_baselines(items, parse_assigned(plan.asked.baseline, plan.table, "baseline"))
    return items, {
        name: Definition(item.levels, item.keys, baseline, cuts.get(name), is_alphabetical(item))
        for name, item, baseline in zip(plan.layout.items, items, baselines, strict=True)
    }


def _complete_recipe(plan: Plan, answers: Answers, codebook: Codebook) -> Recipe:
    return replace(
        plan.recipe,
        n_rows=len(answers.recalls.cells),
        checkboxes=plan.recipe.checkboxes | answers.boxes.marks,
        stored={item: list(entry.keys) for item, entry in codebook.items() if entry.has_labels},
        cuts={item: entry.cut for item, entry in codebook.items() if entry.cut},
        alphabetical=[item for item, entry in codebook.items() if entry.is_alphabetical],
    )


def _left_out(plan: Plan, columns: Mapping[str, Column]) -> tuple[str, ...]:
    table = plan.table
    used = {"", *columns, *plan.shaped.wide_items, *map(table.get, plan.layout.items)}
    return tuple(name for name in table.columns if name not in used)


def _signs_in_selection(coded: Coded, codes: np.ndarray) -> list[str]:
    """Notes on the people who are to be fitted, whose first answers are the (N, J) `codes`."""
    recalls = coded.recalls
    cells = recalls.selected_cells
    counts = [item.counts_in(cells) for item in coded.items]
    if not any(len(count) > 1 and count.any() for count in counts):
        raise InputError(
            f"{coded.plan.table.name}: in the {plural(len(codes), 'row')} read, no item has "
            "answers and two or more levels, so there is nothing to fit. Check the items, the "
            "missing codes and the rows selected. If blanks mean no, give --checkboxes all "
            "(checkboxes= in Python)."
        )
    return [
        *item_notes(coded.items, counts),
        *silent_row_notes(codes),
        *counts_as_weights_notes(coded.recipe.roles, recalls.columns, recalls.selected, codes),
    ]


class _Covariates(NamedTuple):
    terms: Terms
    matrix: np.ndarray | None  # (N, P)
    standardised: tuple[tuple[str, float, float], ...]  # (P,) as in `Responses.terms`
    notes: list[str]


def _read_covariates(plan: Plan, recalls: Recalls, people: People) -> _Covariates:
    """By a fit's terms, or else by those that the formula makes of the selected people."""
    given = plan.covariates
    if given is None:
        return _Covariates(Terms(), None, (), [])
    notes: list[str] = []
    if isinstance(given, FittedTerms):
        terms, scaled = given.terms, given.standardised
        x = given.matrix(recalls, plan.missing)
        fate = "They get the shares of such people in the fit, if any, or else everyone's."
    else:
        columns = {name: recalls.column(name) for name in given.columns}
        terms, x, notes = read_terms(
            given, columns, plan.missing, people.row_weight > 0, people.count
        )
        scaled = standardised(terms, x, people.row_weight)
        fate = "They stay in the fit, with class shares of their own."
    if n_lacking := int(people.count[np.isnan(x[:, 0])].sum()):
        notes.append(f"A covariate is missing for {plural(n_lacking, 'person', 'people')}. {fate}")
    return _Covariates(terms, x, scaled, notes)
