"""A variable that stands alone, as in `by` and `across`: a column, or one factor of a formula."""

from collections.abc import Collection, Mapping

from ...errors import InputError
from ...readers.cells import spell
from ...readers.table import Column, Table
from ...survey.terms import Factor
from ...wording import option, quote
from ..arguments import Assigned, is_many, split_names
from .formula import parse_formula
from .terms import find_formula, transform
from .variable import Variable, read_number, read_variable


def find_variables(given: object, table: Table, flag: str) -> dict[str, Factor]:
    """By their names in a table. There are commas between them; a column's name may hold some."""
    is_one_column = isinstance(given, str) and table.get(given)
    texts = [given] if is_one_column else split_names(given)
    if not texts:
        raise InputError(f"{option(flag)} names no column. Name at least one.")

    factors = [find_variable(text, table, flag) for text in texts]
    names = [factor.name for factor in factors]
    variables: dict[str, Factor] = {}
    for name, factor in zip(names, factors, strict=True):
        if names.count(name) > 1 and factor.function in ("C", "I"):  # as age is beside I(age)
            name = f"{factor.function}({name})"
        if name in variables:
            raise InputError(f"{option(flag)} names {quote(name)} twice. Name each column once.")
        variables[name] = factor
    return variables


def find_variable(text: object, table: Table, flag: str) -> Factor:
    """From COL; or from I(COL), C(COL), I(age/10) and the like, if no column has that name."""
    if is_many(text):
        raise InputError(f"{option(flag)} takes one column here, not a {type(text).__name__}.")
    if table.get(text) or not spell(text).rstrip().endswith(")"):
        return Factor(table.find(text, option(flag)))

    formula = find_formula(parse_formula(text, flag), table)
    if len(formula.factors) != 1 or formula.factors[0].df or formula.factors[0].reference:
        raise InputError(
            f"{option(flag)} has {quote(formula.text)}, which is not one variable. Write COL, "
            "C(COL) for categories, I(COL) for a number, or arithmetic such as I(age/10)."
        )
    return formula.factors[0]


def read_single(
    factor: Factor, columns: Mapping[str, Column], missing: Assigned, items: Collection[str] = ()
) -> tuple[Variable, list[str]]:
    """The variable, and notes. A column that is one of the `items` has their missing codes."""

    def codes(name: str) -> set[str]:
        return missing.for_item(name) if name in items else missing.for_variable(name)

    if factor.function in ("", "C"):
        name = factor.column
        is_asked = factor.function == "C"
        variable = read_variable(columns[name], codes(name), missing.for_item(name), is_asked)
        return variable, variable.notes + ([] if is_asked else variable.measure_notes)

    inputs = {name: read_number(columns[name], codes(name)) for name in factor.columns}
    numbers = transform(factor, inputs)
    notes = [note for variable in inputs.values() for note in variable.notes]
    return Variable(columns[factor.column], numbers, None, []), notes
