"""From a formula and its columns to a matrix of covariates, with no column for the intercept."""

import math
from collections.abc import Iterator, Mapping
from itertools import combinations, product

import numpy as np

from ..errors import InputError
from ..readers.cells import key
from ..readers.table import Column, Table
from ..survey.terms import Coding, Terms
from ..wording import listing, option, plural, quote, quoted
from .arguments import Assigned
from .formula import FUNCTIONS, MAX_TERMS, Factor, Formula, distinct
from .variables import Variable, own_codes, read_measure, read_variable

_COLLINEAR = 1e-7  # of a term's length that the others leave unexplained, as in R's lm


def find_formula(formula: Formula, table: Table) -> Formula:
    """The formula, with its columns spelled as the table spells them."""
    found = {name: table.find(name, option(formula.flag)) for name in formula.columns}
    terms = [tuple(f._replace(column=found[f.column]) for f in term) for term in formula.terms]
    return formula._replace(terms=tuple(distinct(terms)))


def read_terms(
    formula: Formula, columns: Mapping[str, Column], codes: Assigned, used: np.ndarray
) -> tuple[Terms, np.ndarray, list[str]]:
    """The terms, their matrix (N, P), and notes.

    The levels are those of the complete rows among (N,) `used`, on which each term must vary
    apart from the others.
    """
    factors = formula.factors
    variables = [
        read_variable(
            columns[f.column], own_codes(codes, f.column), codes.keys(f.column), f.function == "C"
        )
        for f in factors
    ]
    values = np.column_stack(
        [_values(f, v, codes) for f, v in zip(factors, variables, strict=True)]
    )
    complete = used & ~np.isnan(values).any(axis=1)
    if not complete.any():
        worst = variables[np.isnan(values[used]).sum(axis=0).argmax()].column
        raise InputError(
            f"{worst.place()} is empty most often, and nobody has every column of "
            f"{option(formula.flag)}. Leave it out of the formula."
        )
    codings = []
    for f, (factor, variable) in enumerate(zip(factors, variables, strict=True)):
        if _is_category(factor, variable):
            seen = np.unique(values[complete, f])
            codings.append(_coding(factor, variable, seen.astype(int), formula.flag))
            values[:, f] = np.where(
                np.isin(values[:, f], seen), seen.searchsorted(values[:, f]), np.nan
            )
        else:
            codings.append(Coding(factor))
    terms = Terms(formula.text, tuple(codings), _expand(formula, codings))
    x = terms.matrix(values)
    _check_rank(x[complete], terms.names, formula.flag)
    return terms, x, list(dict.fromkeys(note for v in variables for note in v.notes))


def standardised(
    terms: Terms, x: np.ndarray, mass: np.ndarray
) -> tuple[tuple[str, float, float], ...]:
    """(P,) each term's name, with its weighted mean and sd over the complete rows."""
    complete = ~np.isnan(x[:, 0])
    centre = np.average(x[complete], 0, mass[complete])
    scale = np.sqrt(np.average((x[complete] - centre) ** 2, 0, mass[complete]))
    return tuple(zip(terms.names, centre.tolist(), scale.tolist(), strict=True))


def lacking_notes(x: np.ndarray, count: np.ndarray, fate: str) -> list[str]:
    """How many people lack a covariate, and what becomes of them."""
    if not (lacking := int(count[np.isnan(x[:, 0])].sum())):
        return []
    return [f"A covariate is missing for {plural(lacking, 'person', 'people')}. {fate}"]


def transform(factor: Factor, column: Column, codes: Assigned) -> np.ndarray:
    """(N,) the numbers of a factor that is no category."""
    numbers = read_measure(column, own_codes(codes, column.name))
    with np.errstate(all="ignore"):
        values = FUNCTIONS.get(factor.function, np.positive)(numbers) ** factor.power
    if (undefined := ~np.isfinite(values) & ~np.isnan(numbers)).any():
        row = int(undefined.argmax())
        raise InputError(
            f"{column.place(row)}: {factor.name} is undefined for {quote(column.cell(row))}. "
            f"Use another function (log1p allows 0), or declare the value with {option('missing')}."
        )
    return values


def _is_category(factor: Factor, variable: Variable) -> bool:
    return factor.function == "C" or (not factor.function and variable.is_category)


def _values(factor: Factor, variable: Variable, codes: Assigned) -> np.ndarray:
    if variable.categories is None or not _is_category(factor, variable):
        return transform(factor, variable.column, codes)
    levels = variable.categories.recode[variable.column.index]
    return np.where(levels < 0, np.nan, levels.astype(float))


def _coding(factor: Factor, variable: Variable, seen: np.ndarray, flag: str) -> Coding:
    item, place = variable.categories, variable.column.place()
    assert item is not None
    levels, keys = (tuple(each[level] for level in seen) for each in (item.levels, item.keys))
    if len(levels) < 2:
        raise InputError(
            f"{place} is constant: it is {quote(levels[0])} in all the rows used. Leave it out of "
            f"{option(flag)}."
        )
    if factor.reference is None:
        return Coding(factor, levels, keys)
    known = {k: level for each in (map(key, levels), keys) for level, k in enumerate(each)}
    if key(factor.reference) not in known:
        raise InputError(
            f"{place}: the reference level in {option(flag)} is {quote(factor.reference)}, but "
            f"the rows used have {quoted(levels, 12)}. Give one of those."
        )
    return Coding(factor, levels, keys, known[key(factor.reference)])


def _expand(formula: Formula, codings: list[Coding]) -> tuple:
    """Each term's columns. A category loses its reference level where earlier terms span it."""
    position = {coding.factor: f for f, coding in enumerate(codings)}
    spanned: set[frozenset[int]] = {frozenset()}  # the intercept
    products: list[tuple] = []

    def levels(f: int, whole: bool) -> list[int | None]:
        every = range(len(codings[f].levels))
        return [at for at in every if whole or at != codings[f].reference] or [None]

    for term in formula.terms:
        own = [position[factor] for factor in term]
        categories = [f for f in own if codings[f].levels]
        # Every category has two levels or more, which bounds the work of finding the pieces.
        _check_size(2 ** len(categories) - 1, formula.flag)
        for piece in _pieces(own, categories, spanned):
            choices = [[(f, at) for at in levels(f, piece[f])] for f in own if f in piece]
            _check_size(len(products) + math.prod(map(len, choices)), formula.flag)
            products += [pairs[::-1] for pairs in product(*choices[::-1])]  # in R's order
    return tuple(products)


def _pieces(
    term: list[int], categories: list[int], spanned: set[frozenset[int]]
) -> Iterator[dict[int, bool]]:
    """What a term adds to `spanned`, as products: by factor, whether it keeps all its levels.

    This is patsy's rule. `age:sex` is a slope for each sex, and after `age` a difference of slopes.
    """
    numbers = [f for f in term if f not in categories]
    subsets = (c for size in range(len(categories) + 1) for c in combinations(categories, size))
    fresh = [s for some in subsets if (s := frozenset((*numbers, *some))) not in spanned]
    spanned.update(fresh)
    pieces = [dict.fromkeys(subset, False) for subset in fresh]
    while pieces:
        short = pieces.pop(0)
        wider = (p for p in pieces if len(p) == len(short) + 1 and short.items() <= p.items())
        if (long := next(wider, None)) is None:
            yield short
        else:
            long.update(dict.fromkeys(long.keys() - short.keys(), True))


def _check_size(n_terms: int, flag: str) -> None:
    if n_terms > MAX_TERMS:
        raise InputError(
            f"{option(flag)} makes over {MAX_TERMS} terms. Merge levels, or drop interactions."
        )


def _check_rank(x: np.ndarray, names: tuple[str, ...], flag: str) -> None:
    """Refuse the first term that the intercept and the terms before it determine."""
    rows = f"the {plural(len(x), 'row')} used"
    if (constant := np.ptp(x, axis=0) <= 1e-12 * np.abs(x).max(axis=0)).any():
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
        involved = np.flatnonzero(np.abs(np.linalg.solve(r[:p, :p], r[:p, p])) > 1e-6)
        raise InputError(
            f"{option(flag)}: the term {quote(names[p])} is collinear with "
            f"{listing(quote(names[q]) for q in involved)} in {rows}, so their effects cannot be "
            "told apart. Leave one out."
        )
