"""Compare a fit's classes on other columns: from rows to a table.

The methods of `Fit`, the commands of these names, and the command's report all come through here.
"""

from collections.abc import Sequence

from ..analysis.describe import characteristics
from ..analysis.membership import fitted_membership, regress_membership
from ..analysis.rivals import outcome_with_rivals
from ..analysis.tables.table import Comparison
from ..data import read_covariates, read_regression
from ..draws.result import Result, class_numbers
from ..errors import InputError
from ..options import Comparing, Rows, Source
from ..readers.cells import fold, spell
from ..report.text import rivals
from ..wording import option, quote, quoted
from .cautions import warn_of_rivals


def describe(
    result: Result, source: Source, rows: Rows, comparing: Comparing, by: str | Sequence[str]
) -> Comparison:
    data, copies = read_covariates(source, result.data, by, rows, comparing.imputation)
    return _with_warning(characteristics(result, data, copies))


def membership(
    result: Result, source: Source, rows: Rows, comparing: Comparing, covariates: str | None
) -> Comparison:
    reference = _reference(result, comparing)
    only_copies = Comparing(imputation=comparing.imputation)  # a report has an outcome's too
    copies = read_regression(source, result.data, covariates, None, rows, only_copies)
    return _with_warning(regress_membership(result, copies, reference, comparing.pairwise))


def membership_as_fitted(result: Result, comparing: Comparing) -> Comparison:
    """The effects of the fit's own covariates."""
    return fitted_membership(result, _reference(result, comparing), comparing.pairwise)


def outcome(
    result: Result, source: Source, rows: Rows, comparing: Comparing, name: str, adjust: str | None
) -> Comparison:
    reference = _reference(result, comparing)
    copies = read_regression(source, result.data, adjust, name, rows, comparing)
    table = outcome_with_rivals(result, copies, name, reference, comparing.pairwise)
    for role, column in ("time", comparing.time), ("entry", comparing.entry):
        if column is not None:
            table.frame.attrs[role] = spell(column)
    return _with_warning(table)


def _reference(result: Result, comparing: Comparing) -> int:
    """The class that the others are compared with, from 0.

    A number is a class's number. Text is its name, in any case; or failing that, its number.
    """
    given, names = comparing.reference, result.class_names
    if given is None:
        return 0
    text, numbers = spell(given), class_numbers(result.n_classes)
    if isinstance(given, str):
        if given in names:
            return names.index(given)
        alike = [k for k, name in enumerate(names) if fold(name) == fold(given)]
        if len(alike) == 1:
            return alike[0]
    if text.strip() in numbers:
        return numbers.index(text.strip())

    by_name = "" if tuple(names) == tuple(numbers) else f", or one of {quoted(names, len(names))}"
    raise InputError(
        f"{option('reference')} is {quote(text)}, which is no class of this fit. Give a number "
        f"from 1 to {result.n_classes}{by_name}."
    )


def _with_warning(table: Comparison) -> Comparison:
    """Of any rival solutions, and what the table would be under them if that was worked out."""
    warn_of_rivals(table.result, rivals.of_table(table))
    return table
