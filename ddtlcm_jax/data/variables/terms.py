"""From a formula and its columns to a matrix of covariates, with no column for the intercept."""

import math
from collections.abc import Iterator, Mapping
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...readers.cells import key
from ...readers.table import Column, Table
from ...survey.arithmetic import evaluate
from ...survey.splines import choose_knots
from ...survey.terms import Coding, Factor, Product, Terms
from ...wording import listing, option, plural, quote, quoted
from ..arguments import Assigned
from ..columns import Item, read_measure
from ..items.levels import levels_by_key
from .formula import MAX_TERMS, Formula, distinct
from .variable import Variable, read_number, read_variable

_COLLINEAR = 1e-7  # of a term's length that the others leave unexplained, as in R's lm
# By judgement, what is only rounding: in a term's range over its size, and in a coefficient.
_CONSTANT = 1e-12
_UNINVOLVED = 1e-6


def find_formula(formula: Formula, table: Table) -> Formula:
    """The formula, with its columns spelled as the table spells them."""
    for name in formula.columns:
        _check_not_stata(name, table, formula.flag)
    spelling = {name: table.find(name, option(formula.flag)) for name in formula.columns}
    terms = [tuple(factor.respelled(spelling) for factor in term) for term in formula.terms]
    return formula._replace(terms=tuple(distinct(terms)))


def _check_not_stata(name: str, table: Table, flag: str) -> None:
    """Stata's i.race and c.age parse as the names of columns."""
    prefix, _, column = name.partition(".")
    if prefix in ("i", "c") and not table.get(name) and table.get(column):
        ours = f"C({column})" if prefix == "i" else column
        raise InputError(f"{option(flag)} has {quote(name)}, as in Stata. Write {ours} here.")


def read_terms(
    formula: Formula,
    columns: Mapping[str, Column],
    missing: Assigned,
    used: np.ndarray,
    counts: np.ndarray,
) -> tuple[Terms, np.ndarray, list[str]]:
    """The terms, their matrix (M N, P), and notes; for M copies of N rows, one under another.

    Each of the N stands for `counts` (N,) people. The levels are those of the complete rows among
    (M N,) `used`, and in every copy each term must vary on those apart from the others.
    """
    read = [_read_factor(factor, columns, missing) for factor in formula.factors]
    values = np.column_stack([factor.values for factor in read])  # (M N, F)
    complete = used & ~np.isnan(values).any(axis=1)
    rows_by_copy = np.arange(len(values)).reshape(-1, len(counts))
    if not complete[rows_by_copy].any(axis=1).all():
        emptiest = formula.factors[np.isnan(values[used]).sum(axis=0).argmax()]
        raise InputError(
            f"{columns[emptiest.column].place()} is empty most often, and nobody has every column "
            f"of {option(formula.flag)}. Leave it out of the formula."
        )

    codings = []
    for f, factor in enumerate(formula.factors):
        if (item := read[f].categories) is not None:
            level = values[:, f]
            seen = np.unique(level[complete])
            codings.append(_of_category(factor, item, seen.astype(int), formula.flag))
            values[:, f] = np.where(np.isin(level, seen), seen.searchsorted(level), np.nan)
        elif factor.df:
            codings.append(_of_spline(factor, values[rows_by_copy, f], counts, formula.flag))
        else:
            codings.append(Coding(factor))

    terms = Terms(formula.text, tuple(codings), _expand(formula, codings))
    x = terms.matrix(values)
    in_copy = " in one of the imputed copies" if len(rows_by_copy) > 1 else ""
    for rows in rows_by_copy:
        _check_rank(x[rows][complete[rows]], terms.names, formula.flag, in_copy)
    return terms, x, list(dict.fromkeys(note for factor in read for note in factor.notes))


def standardised(
    terms: Terms, x: np.ndarray, weights: np.ndarray
) -> tuple[tuple[str, float, float], ...]:
    """(P,) each term's name, mean and sd over the complete rows of (N, P), by (N,) weights."""
    complete = ~np.isnan(x[:, 0])
    x, weights = x[complete], weights[complete]
    centre = np.average(x, axis=0, weights=weights)
    scale = np.sqrt(np.average((x - centre) ** 2, axis=0, weights=weights))
    return tuple(zip(terms.names, centre.tolist(), scale.tolist(), strict=True))


def transform(factor: Factor, variables: Mapping[str, Variable]) -> np.ndarray:
    """(N,) the numbers of a factor that is no category, from those of its columns."""
    numbers = {name: np.asarray(variables[name].numbers) for name in factor.columns}
    values = evaluate(factor.number, numbers)
    has_all = ~np.isnan(list(numbers.values())).any(axis=0)
    if (undefined := np.isnan(values) & has_all).any():
        row = int(undefined.argmax())
        cells = quoted(variables[name].column.cell(row) for name in factor.columns)
        place = variables[factor.column].column.place(row)
        raise InputError(
            f"{place}: {factor.name} is undefined for {cells}. "
            f"Use another function (log1p allows 0), or declare the value with {option('missing')}."
        )
    return values


class _Read(NamedTuple):
    """A factor in N rows."""

    values: np.ndarray  # (N,) its number or its level, with NaN for none
    categories: Item | None  # None for a number
    notes: list[str]


def _read_factor(factor: Factor, columns: Mapping[str, Column], missing: Assigned) -> _Read:
    if factor.function not in ("", "C"):
        inputs = {x: read_number(columns[x], missing.for_variable(x)) for x in factor.columns}
        notes = [note for variable in inputs.values() for note in variable.notes]
        return _Read(transform(factor, inputs), None, notes)

    name, is_asked = factor.column, factor.function == "C"
    codes, item_codes = missing.for_variable(name), missing.for_item(name)
    variable = read_variable(columns[name], codes, item_codes, category=is_asked)
    if variable.categories is None or not (is_asked or variable.is_category):
        return _Read(read_measure(columns[name], codes), None, variable.notes)
    levels = variable.categories.codes
    notes = variable.notes + ([] if is_asked else variable.measure_notes)
    return _Read(np.where(levels < 0, np.nan, levels.astype(float)), variable.categories, notes)


def _of_spline(factor: Factor, copies: np.ndarray, counts: np.ndarray, flag: str) -> Coding:
    """The knots of (M, N) numbers are the means of each copy's, so that all copies share them."""
    knots = np.mean([choose_knots(x, counts, factor.df) for x in copies], axis=0)
    if (is_tied := np.diff(knots) <= 0).any():
        raise InputError(
            f"{option(flag)}: so many people have the value {knots[is_tied.argmax()]:g} that two "
            f"knots of {factor.name} coincide. Give it fewer degrees of freedom, or use "
            f"{factor.column} as a number or as categories."
        )
    return Coding(factor, knots=tuple(knots.tolist()))


def _of_category(factor: Factor, item: Item, seen: np.ndarray, flag: str) -> Coding:
    place = item.column.place()
    levels = tuple(item.levels[level] for level in seen)
    keys = tuple(item.keys[level] for level in seen)
    if len(levels) < 2:
        raise InputError(
            f"{place} is constant: it is {quote(levels[0])} in all the rows used. Leave it out of "
            f"{option(flag)}."
        )
    if factor.reference is None:
        return Coding(factor, levels, keys)
    known = levels_by_key(levels, keys)
    if key(factor.reference) not in known:
        raise InputError(
            f"{place}: the reference level in {option(flag)} is {quote(factor.reference)}, but "
            f"the rows used have {quoted(levels, 12)}. Give one of those."
        )
    return Coding(factor, levels, keys, known[key(factor.reference)])


def _expand(formula: Formula, codings: list[Coding]) -> tuple[Product, ...]:
    """Each term's columns. A category loses its reference level where earlier terms span it."""
    position = {coding.factor: f for f, coding in enumerate(codings)}
    spanned: set[frozenset[int]] = {frozenset()}  # the intercept
    products: list[Product] = []
    for term in formula.terms:
        factors = [position[factor] for factor in term]
        categories = [f for f in factors if codings[f].levels]
        # Every category has two levels or more, which bounds the work of finding the pieces.
        _check_size(2 ** len(categories) - 1, formula.flag)
        for piece in _pieces(factors, categories, spanned):
            choices = [
                [(f, level) for level in _levels_taken(codings[f], all_levels=piece[f])]
                for f in factors
                if f in piece
            ]
            _check_size(len(products) + math.prod(map(len, choices)), formula.flag)
            # As in R, the first factor varies fastest.
            products += [parts[::-1] for parts in product(*reversed(choices))]
    return tuple(products)


def _levels_taken(coding: Coding, all_levels: bool) -> list[int | None]:
    if coding.knots:
        return list(range(coding.factor.df))
    if not coding.levels:
        return [None]
    return [level for level in range(len(coding.levels)) if all_levels or level != coding.reference]


def _pieces(
    term: list[int], categories: list[int], spanned: set[frozenset[int]]
) -> Iterator[dict[int, bool]]:
    """What a term adds to `spanned`, as products: by factor, whether it keeps all its levels.

    This is patsy's rule. `age:sex` is a slope for each sex, and after `age` a difference of slopes.
    A term spans one piece for each subset of its categories, in which each lacks its reference.
    Those that are new are kept. Then two that differ by one category merge, with all its levels.
    """
    numbers = [f for f in term if f not in categories]
    subsets = (
        frozenset((*numbers, *chosen))
        for size in range(len(categories) + 1)
        for chosen in combinations(categories, size)
    )
    new = [subset for subset in subsets if subset not in spanned]
    spanned.update(new)

    pieces = [dict.fromkeys(subset, False) for subset in new]
    while pieces:
        piece = pieces.pop(0)
        for wider in pieces:
            if len(wider) == len(piece) + 1 and piece.items() <= wider.items():
                (category,) = wider.keys() - piece.keys()
                wider[category] = True
                break
        else:
            yield piece


def _check_size(n_terms: int, flag: str) -> None:
    if n_terms > MAX_TERMS:
        raise InputError(
            f"{option(flag)} makes over {MAX_TERMS} terms. Merge levels, or drop interactions."
        )


def _check_rank(x: np.ndarray, names: tuple[str, ...], flag: str, in_copy: str) -> None:
    """Refuse the first term of (n, P) that the intercept and the terms before it determine.

    With the terms centred and of length 1, R's diagonal in x = QR is the length of each that the
    earlier ones leave unexplained.
    """
    rows = f"the {plural(len(x), 'row')} used{in_copy}"
    if (constant := np.ptp(x, axis=0) <= _CONSTANT * np.abs(x).max(axis=0)).any():
        p = constant.argmax()
        raise InputError(
            f"{option(flag)}: the term {quote(names[p])} is constant, at {x[0, p]:g}, in {rows}. "
            "Leave it out" + (", or merge rare levels." if "[" in names[p] else ".")
        )
    x = x - x.mean(axis=0)
    r = np.asarray(np.linalg.qr(x / np.linalg.norm(x, axis=0), mode="r"))
    # Centred rows are one short of full rank, so too few of them also show on the diagonal.
    if (dependent := np.abs(r.diagonal()) < _COLLINEAR).any():
        p = dependent.argmax()
        on_earlier_terms = np.linalg.solve(r[:p, :p], r[:p, p])
        involved = np.flatnonzero(np.abs(on_earlier_terms) > _UNINVOLVED)
        raise InputError(
            f"{option(flag)}: the term {quote(names[p])} is collinear with "
            f"{listing(quote(names[q]) for q in involved)} in {rows}, so their effects cannot be "
            "told apart. Leave one out."
        )
