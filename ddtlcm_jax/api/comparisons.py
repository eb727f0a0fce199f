"""Compare a fit's classes on other columns: from rows to a table.

The methods of `Fit`, the commands of these names, and the command's report all come through here.
"""

from collections.abc import Sequence

from ..analysis.describe import characteristics
from ..analysis.membership import regress_membership
from ..analysis.rivals import outcome_with_rivals
from ..analysis.tables.table import Comparison
from ..data import read_covariates, read_regression
from ..draws.result import Result
from ..options import Rows, Source
from ..report.text import rivals
from .cautions import warn_of_rivals


def describe(result: Result, source: Source, rows: Rows, by: str | Sequence[str]) -> Comparison:
    data, columns = read_covariates(source, result.data, by, rows)
    return _with_warning(characteristics(result, data, [columns]))


def membership(result: Result, source: Source, rows: Rows, covariates: str | None) -> Comparison:
    regression = read_regression(source, result.data, covariates, None, rows)
    return _with_warning(regress_membership(result, [regression]))


def outcome(
    result: Result, source: Source, rows: Rows, name: str, adjust: str | None
) -> Comparison:
    regression = read_regression(source, result.data, adjust, name, rows)
    return _with_warning(outcome_with_rivals(result, [regression], name))


def _with_warning(table: Comparison) -> Comparison:
    """Of any rival solutions, and what the table would be under them if that was worked out."""
    warn_of_rivals(table.result, rivals.of_table(table))
    return table
