"""Arithmetic on columns, such as weight / height**2. It is kept as data, and never as code."""

from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

import numpy as np

FUNCTIONS = {
    "log": np.log,
    "log2": np.log2,
    "log10": np.log10,
    "log1p": np.log1p,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "abs": np.abs,
}
COMPARISONS = {
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
}
NEGATIVE = "negative"
_OPERATORS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "**": np.power}
_OPERATIONS = {**FUNCTIONS, **COMPARISONS, **_OPERATORS, NEGATIVE: np.negative}

# How tightly each binds, as in R and Python.
_BINDING = dict.fromkeys(COMPARISONS, 0) | {"+": 1, "-": 1, "*": 2, "/": 2, NEGATIVE: 3, "**": 4}
_TIGHTEST = 5

Expression: TypeAlias = "str | float | Operation"  # text is the name of a column


class Operation(NamedTuple):
    operator: str
    operands: tuple[Expression, ...]  # one or two


def columns_in(expression: Expression) -> list[str]:
    if isinstance(expression, Operation):
        names = (name for operand in expression.operands for name in columns_in(operand))
        return list(dict.fromkeys(names))
    return [expression] if isinstance(expression, str) else []


def respelled(expression: Expression, spelling: Mapping[str, str]) -> Expression:
    """With other names for its columns."""
    if isinstance(expression, Operation):
        operands = tuple(respelled(operand, spelling) for operand in expression.operands)
        return Operation(expression.operator, operands)
    return spelling[expression] if isinstance(expression, str) else expression


def evaluate(expression: Expression, columns: Mapping[str, np.ndarray]) -> np.ndarray:
    """(N,) from columns (N,). It is NaN wherever any step has no finite value."""
    if not isinstance(expression, Operation):
        return columns[expression] if isinstance(expression, str) else np.asarray(expression)
    operands = np.broadcast_arrays(*(evaluate(x, columns) for x in expression.operands))
    with np.errstate(all="ignore"):
        values = _OPERATIONS[expression.operator](*operands)
    return np.where(np.isfinite([*operands, values]).all(axis=0), values, np.nan)


def written(expression: Expression) -> str:
    """As a formula would have it, with only the parentheses that are needed."""
    if not isinstance(expression, Operation):
        return expression if isinstance(expression, str) else f"{expression:.15g}"
    operator, operands = expression
    if operator in FUNCTIONS:
        return f"{operator}({written(operands[0])})"

    def inside(operand: Expression, least: int) -> str:
        return written(operand) if _binding(operand) >= least else f"({written(operand)})"

    binding = _BINDING[operator]
    if operator == NEGATIVE:
        return f"-{inside(operands[0], binding)}"
    groups_leftward = operator != "**" and operator not in COMPARISONS
    left = inside(operands[0], binding if groups_leftward else binding + 1)
    return f"{left}{operator}{inside(operands[1], binding + 1)}"


def _binding(expression: Expression) -> int:
    if isinstance(expression, Operation):
        return _BINDING.get(expression.operator, _TIGHTEST)
    return _TIGHTEST


def from_stored(stored: str | float | list) -> Expression:
    """From JSON, in which an operation is a list of its fields."""
    if isinstance(stored, list):
        operator, operands = stored
        return Operation(operator, tuple(map(from_stored, operands)))
    return stored
