"""New people's answers, coded with the items and levels of a fit."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import DataWarning, InputError, warn
from ..options import Rows
from ..readers.cells import is_empty, key, number
from ..readers.limits import check_size
from ..readers.sources import open_table
from ..readers.table import Column, Table
from ..survey.recipe import Recipe, Roles
from ..survey.responses import Responses
from ..wording import listing, option, plural, quote, quoted, suggest
from .amounts import Amounts, holds_numbers, per_like
from .arguments import Assigned, parse_assigned, where_names
from .checkboxes import Boxes
from .cuts import check_same_cuts
from .design import read_sample
from .levels import TRUTH, Item
from .long_format import widen
from .misreadings import people_notes
from .recalls import Answers, columns_of, gather, sources_like, with_items
from .roles import find_roles
from .terms import Terms, lacking_notes, transform
from .totals import read_without_totals
from .variables import own_codes


def read_like(source: Any, fitted: Responses, options: Rows) -> Responses:
    """Read new rows as `fitted` was read.

    Columns are found by name. The fit's missing codes apply, with any given here, and so do its
    id and occasion columns if they are there. Its `where` and `weights` do not: every row is kept.
    """
    table = open_like(source, fitted, [], options)
    named = fitted.recipe.roles.named
    roles = find_roles(options, table, {role: named.get(role, "") for role in ("id", "occasion")})
    data, _ = code_like(source, table, fitted, roles, missing_like(options.missing, fitted, table))
    if isinstance(source, Responses) and options.id is None:
        data = replace(data, people=replace(data.people, ids=source.ids[data.ids.astype(int) - 1]))
    warn(data.notes, DataWarning)
    return data


def open_like(source: Any, fitted: Responses, others: Sequence[str], options: Rows) -> Table:
    """Open the input. An array's columns take the items' names if that is beyond doubt."""
    if isinstance(source, Responses):
        from ..readers.frames import from_codes  # only frames wait for pandas

        check_same_cuts(source, fitted)
        names = [name for own in _recall_names(source).values() for name in own]
        levels = [own for own in source.levels for _ in range(source.recalls.shape[1])]
        codes = source.recalls.transpose(0, 2, 1).reshape(source.n_people, len(names))
        return from_codes(source.source or "the data", names, codes, levels)
    recipe = fitted.recipe
    table = open_table(
        source,
        [*fitted.items, *others, *recipe.long, *recipe.split, *columns_of(recipe.recalls)],
        options.sheet,
        options.encoding,
        columns=recipe.columns,
        subheadings=recipe.subheadings,
    )
    if not table.positional:
        table = _reshape(table, fitted, recipe, options)
        return with_items(table, sources_like(table, recipe.recalls)[0])
    if recipe.in_column_order and len(table.columns) == len(fitted.items):
        return table.renamed(fitted.items)
    if all(map(table.get, fitted.items)):
        return table
    raise InputError(
        f"The array's {plural(len(table.columns), 'column')} cannot be matched to the fit's "
        f"{plural(len(fitted.items), 'item')} by position. Pass a data frame with the columns "
        f"{quoted(fitted.items)}."
    )


def _recall_names(data: Responses) -> dict[str, list[str]]:
    """Responses that are passed as rows become a wide table with these columns."""
    later = range(2, 2 if data.later is None else 2 + data.later.shape[1])
    return {item: [item, *(f"{item}, recall {r}" for r in later)] for item in data.items}


def _reshape(table: Table, fitted: Responses, recipe: Recipe, options: Rows) -> Table:
    """Widen and split the input as the fit's own was, if it has the columns for that."""
    boxes = Boxes(recipe.checkboxes, recipe.split)
    long = [name for name in map(table.get, recipe.long) if name]
    if len(long) == 2:
        id = options.id or table.get(recipe.roles.named.get("id", ""))
        asked = dict.fromkeys(boxes.parent(item) or item for item in fitted.items)
        items = [name for name in asked if not table.get(name)]
        occasion = getattr(options, "occasion", None) or recipe.roles.named.get("occasion", "")
        table = widen(
            table, long, id, [*recipe.roles.where, *where_names(options.where), occasion], items
        )
    return boxes.within(table).spread(table)


def missing_like(given: Any, fitted: Responses, table: Table) -> Assigned:
    recipe = fitted.recipe
    by_column = {table.get(name) or name: own for name, own in recipe.missing_by_column.items()}
    return Assigned(recipe.missing, by_column) | parse_assigned(given, table, "missing")


def code_like(
    source: Any,
    table: Table,
    fitted: Responses,
    roles: Roles,
    missing: Assigned,
    others: Sequence[str] = (),
) -> tuple[Responses, dict[str, Column]]:
    """The selected rows as Responses, and the same rows of the columns named in `others`."""
    names = _find_items(table, fitted)
    check_size(table.name, table.n_rows, len(names))
    recipe = fitted.recipe
    boxes = Boxes(recipe.checkboxes, recipe.split).within(table)
    wide, notes = sources_like(table, _recall_names(source) if table.coded else recipe.recalls)
    spelled = dict(zip(fitted.items, names, strict=True))
    sources = {item: wide.get(item, [name]) for item, name in spelled.items()}
    known = {
        name: {*codes, *map(key, levels), *TRUTH, *missing.keys(name)}
        for own, codes, levels in zip(sources.values(), _stored(fitted), fitted.levels, strict=True)
        for name in filter(None, own)
    }
    terms = recipe.terms
    covariates = {} if table.coded else _find_covariates(table, terms)
    personal = [*others, *covariates.values()]
    rest = [*roles.columns, *personal, *filter(None, map(table.get, [*boxes.split, *recipe.per]))]
    columns, totals = read_without_totals(table, list(known), rest, roles.named.get("id"), known)
    recalls, selection_notes = gather(columns, roles, personal, missing, sources)
    rows = recalls.rows

    # Codes are kept under the input's spelling of an item, and looked up under the fit's.
    by_item = {item: missing.by_column.get(name, []) for item, name in spelled.items()}
    answers = Answers(
        columns, sources, Assigned(missing.general, missing.by_column | by_item), recalls
    )
    items, item_notes = _code_items(table, fitted, answers, boxes)
    notes += totals + selection_notes + item_notes
    codes, later = recalls.stack(items, rows)
    people, design, row_notes = read_sample(roles, recalls.columns, rows)
    if fitted.terms:
        found = {name: recalls.columns[own].take(rows) for name, own in covariates.items()}
        x = (
            _same_covariates(source, fitted)[rows]
            if table.coded
            else _code_covariates(terms, found, missing)
        )
        people, fate = (
            replace(people, covariates=x),
            "They get the shares of such people in the fit, if any, or else everyone's.",
        )
        row_notes += lacking_notes(x, people.count, fate)
    recipe = replace(
        recipe,
        roles=roles,
        missing=missing.general,
        missing_by_column=missing.by_column,
        n_rows=len(recalls.cells),
    )
    used = {"", *columns, *names}
    data = replace(
        fitted,
        codes=codes,
        later=later,
        people=people,
        design=design,
        source=table.file,
        left_out=tuple(name for name in table.columns if name not in used),
        notes=(*table.notes, *notes, *row_notes, *people_notes(codes)),
        recipe=recipe,
    )
    return data, {name: recalls.columns[name].take(rows) for name in others}


def _stored(fitted: Responses) -> list[list[str]]:
    """(J,) the keys of the values behind each item's levels."""
    stored = fitted.recipe.stored
    return [
        [key(code) for code in stored.get(item) or levels]
        for item, levels in zip(fitted.items, fitted.levels, strict=True)
    ]


def _code_items(
    table: Table, fitted: Responses, answers: Answers, boxes: Boxes
) -> tuple[list[Item], list[str]]:
    """Each item in the fit's levels, and notes."""
    recipe, cells = fitted.recipe, answers.recalls.cells_of(answers.recalls.rows)
    # An item that holds no number comes in the names of its levels.
    cuts = {item: cut for item, cut in recipe.cuts.items() if holds_numbers(item, answers)}
    per = per_like(table, recipe.per, {item: answers.sources[item] for item in cuts})
    amounts, notes = Amounts(answers, per).cut_like(cuts)

    items, ignored, translated, doubtful = [], [], [], []
    for item, levels, own in zip(fitted.items, fitted.levels, _stored(fitted), strict=True):
        if item in amounts:
            items.append(amounts[item])
            continue
        column, absent = answers.cells(item, boxes)
        coded, strangers, by_truth = _code(column, levels, own, absent)
        items.append(coded)
        if by_truth:
            translated.append(column.name)
        if not (column.labels or column.declared) and _labels_mimic_codes(levels, own):
            doubtful.append(column.name)
        if strangers.any() and (row := column.take(cells).first(strangers)) is not None:
            if parent := boxes.parent(item):
                choices = boxes.split[parent][1:]
                raise _never_seen(replace(column, name=parent), cells[row], choices, choices)
            if len(levels) > 1:
                raise _never_seen(column, cells[row], levels, own)
            ignored.append(column.name)
    if doubtful:
        notes.append(
            f"{table.name}: the numbers in {listing(doubtful)} are read as the fit's codes, though "
            "its value labels are numbers too. If they are the labels, recode them."
        )
    if translated:
        notes.append(
            f"{table.name}: the answers to {listing(translated)} are spelled otherwise than in "
            "the fit. 1, true and yes are read as the same, and so are 0, false and no."
        )
    if ignored:
        notes.append(
            f"{table.name}: values that the fit never saw are read as missing in "
            f"{listing(ignored)}. Such an item had one level or none, and says nothing of class."
        )
    return items, notes


def covariates_at(source: Any, fitted: Responses) -> tuple[dict[str, list[str]], np.ndarray]:
    """Chosen values of a fit's covariates, by column as text; and their terms (N, P)."""
    terms = fitted.recipe.terms
    table = open_table(source, terms.columns)
    found = {name: table.find(name, "The fit") for name in terms.columns}
    read = table.read(found.values())
    columns = {name: read[own] for name, own in found.items()}
    x = _code_covariates(terms, columns, Assigned())
    if np.isnan(x).any():
        raise InputError(f"at has an empty value. Give a value of each of {quoted(terms.columns)}.")
    shown = {name: [c.shown(c.values[v]) for v in c.index] for name, c in columns.items()}
    return shown, x


def _find_covariates(table: Table, terms: Terms) -> dict[str, str]:
    """The input's name for each of the fit's columns of covariates."""
    if absent := [name for name in terms.columns if not table.get(name)]:
        raise InputError(
            f"{table.name} has no column for the fit's covariate {quoted(absent)}. Add it; if it "
            "is not known, as an empty column, and people start from the population's class shares."
        )
    return {name: table.find(name, "The fit") for name in terms.columns}


def _code_covariates(terms: Terms, columns: Mapping[str, Column], missing: Assigned) -> np.ndarray:
    """(N, P), with the fit's levels and references."""
    values, unseen = [], []
    for factor, levels, keys, _ in terms.codings:
        column = columns[factor.column]
        if not levels:
            values.append(transform(factor, column, missing))
            continue
        coded, strangers, _ = _code(column, levels, keys, own_codes(missing, column.name))
        unseen.append((column, strangers[column.index], levels, keys))
        values.append(np.where((coded.recode < 0) & ~strangers, np.nan, coded.recode)[column.index])
    x = terms.matrix(np.column_stack(values))
    for column, strangers, levels, keys in unseen:
        if (stray := strangers & ~np.isnan(x[:, 0])).any():  # an incomplete row needs no level
            raise _never_seen(column, int(stray.argmax()), levels, keys)
    return x


def _same_covariates(data: Responses, fitted: Responses) -> np.ndarray:
    theirs, ours = ([name for name, *_ in each.terms] for each in (data, fitted))
    # The terms' names leave out the reference levels, which must agree too.
    bases = [each.recipe.terms.references for each in (data, fitted)]
    moved = any(bases[0].get(name, level) != level for name, level in bases[1].items())
    if data.people.covariates is None or sorted(theirs) != sorted(ours) or moved:
        raise InputError(
            f"These data were read with other covariates or levels "
            f"({listing(theirs) or 'none'}) than the fit's ({listing(ours)}). Pass their "
            "file or frame instead."
        )
    return data.people.covariates[:, list(map(theirs.index, ours))]


def _find_items(table: Table, fitted: Responses) -> list[str]:
    found = [table.get(item) for item in fitted.items]
    if absent := [item for item, name in zip(fitted.items, found, strict=True) if name is None]:
        spare = [name for name in table.columns if name and name not in found]
        hint = f" {suggest(absent[0], spare, 'other columns')}" if spare else ""
        raise InputError(
            f"{table.name} has no column for {plural(len(absent), 'item')} of the fit: "
            f"{quoted(absent)}.{hint} If an item was not asked, add it as an empty column."
        )
    names = list(filter(None, found))
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise InputError(
            f"{table.name}: the column {quote(twice)} matches two items of the fit, whose names "
            "differ only in case. Give each its own column, spelled as in the fit."
        )
    return names


def _code(
    column: Column, levels: tuple[str, ...], stored: Sequence[str], missing: set[str]
) -> tuple[Item, np.ndarray, bool]:
    """The column in the fit's levels, and (V,) which values are neither levels nor missing.

    The flag says that it took reading yes as 1, or the like. What a value means follows from the
    fit and from what the column declares, and never from the other rows.
    """
    by_code = {code: level for level, code in reversed(list(enumerate(stored)))}
    by_name = {key(name): level for level, name in reversed(list(enumerate(levels)))}
    by_truth = {TRUTH[name]: level for name, level in by_name.items() if name in TRUTH}
    fit_has_labels = by_code != by_name

    def as_code(value: str) -> int:
        # Where both files have labels, a code under another label is another answer.
        relabelled = fit_has_labels and key(value) in column.labels
        return -1 if relabelled else by_code.get(key(value), -1)

    def as_name(value: str) -> int:
        shown = column.shown(value)
        return by_name.get(key(shown), by_name.get(key(f"{shown} ({key(value)})"), -1))

    def as_truth(value: str) -> int:
        return by_truth.get(TRUTH.get(key(column.shown(value)), -1), -1)

    readings: list[Callable[[str], int]] = [as_code, as_name]
    if len(by_truth) == len(levels):
        readings.append(as_truth)
    if column.declared:  # a category is a name
        readings[:2] = as_name, as_code
    if column.labels:  # they show which one reading holds
        readings = [max(readings, key=lambda read: sum(read(code) >= 0 for code in column.labels))]
    # Bare numbers may follow two codings, as 1 does in 1 = No, 2 = Yes and in 0 = No, 1 = Yes.
    # The earlier holds, and the numbers of one that contradicts it are refused.
    for_numbers: list[Callable[[str], int]] = []
    for read in readings:
        pairs = ((read(x), other(x)) for other in for_numbers for x in (*by_code, *by_name))
        if not any(a != b and min(a, b) >= 0 for a, b in pairs):
            for_numbers.append(read)

    def reading(value: str) -> Callable[[str], int]:
        usable = readings if number(value) is None else for_numbers
        return next((read for read in usable if read(value) >= 0), usable[0])

    chosen, coded_missing = list(map(reading, column.values)), column.matches(missing)
    recode = np.where(coded_missing, -1, [r(v) for r, v in zip(chosen, column.values, strict=True)])
    gone = coded_missing | [is_empty(value) for value in column.values]
    item = Item(column, levels, tuple(stored), recode.astype(np.int16), declared=True)
    translated = any(chosen[v] is as_truth for v in np.flatnonzero(column.counts * (recode >= 0)))
    return item, (recode < 0) & ~gone, translated


def _labels_mimic_codes(levels: Sequence[str], stored: Sequence[str]) -> bool:
    return any(key(a) != code and key(a) in stored for a, code in zip(levels, stored, strict=True))


def _never_seen(
    column: Column, row: int, levels: Sequence[str], codes: Sequence[str]
) -> InputError:
    pairs = zip(levels, codes, strict=True)
    known = (quote(a) if key(a) == key(code) else f"{quote(a)} (code {code})" for a, code in pairs)
    value = column.shown(column.cell(row))
    fix = f"Recode it as one of those, or declare it with {option('missing')}."
    if key(value) in TRUTH and all(key(level) in TRUTH for level in levels):
        fix = "The whole column seems to be coded otherwise: write it in those words or codes."
    return InputError(
        f"{column.place(row)}: the level {quote(value)} was never seen in the fit, whose levels "
        f"are {listing(known, 12)}. {fix}"
    )
