"""What a fit's classes are compared on: columns to describe, and the rows of a regression.

Imputed copies are coded together, one under another, and are parted only at the end. So all have
the same family, levels, terms and knots.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..errors import DataWarning, InputError, warn
from ..options import Comparing, Rows, Source
from ..readers.cells import spell
from ..readers.sources import open_table
from ..readers.table import Table
from ..survey.regression import Factor, Regression
from ..survey.responses import Responses
from ..survey.terms import Terms
from ..wording import option, plural, quote, quoted
from .arguments import Assigned, split_names
from .beside import Beside, Input
from .variables.across import subgroups_of
from .variables.fitted_terms import categories_in, follow_terms
from .variables.follow_up import read_follow_up
from .variables.formula import Formula, parse_formula
from .variables.outcomes import Outcome, Values, column_of, find_outcome, read_outcome
from .variables.roles import find_role
from .variables.single import find_variable, find_variables, read_single
from .variables.terms import find_formula, read_terms

if TYPE_CHECKING:
    import pandas as pd

_PLAIN = Comparing()


def read_covariates(
    source: Source | Responses,
    fitted: Responses,
    by: str | Sequence[str],
    options: Rows,
    imputation: str | None = None,
) -> tuple[Responses, list["pd.DataFrame"]]:
    """People's answers; and row for row each copy's variables `by`, as floats or as categories."""
    import pandas as pd

    opened = Input(source, fitted, options, [spell(name) for name in split_names(by)], imputation)
    factors = find_variables(by, opened.table, "by")
    data, columns, notes, n_copies = opened.read([x for f in factors.values() for x in f.columns])

    frame = {}
    for name, factor in factors.items():
        variable, doubts = read_single(factor, columns, opened.missing, fitted.items)
        if (item := variable.categories) is None:
            frame[name] = variable.numbers
        else:
            categories = pd.Categorical.from_codes(item.codes, list(item.levels))
            frame[name] = categories.remove_unused_categories()
        if pd.isna(frame[name]).all():
            raise InputError(f"{variable.column.place()} is empty in every row. Leave it out.")
        notes += doubts
    warn(dict.fromkeys(notes), DataWarning)

    whole = pd.DataFrame(frame)
    rows_by_copy = np.arange(len(whole)).reshape(n_copies, -1)
    return data, [whole.iloc[rows].reset_index(drop=True) for rows in rows_by_copy]


def read_regression(
    source: Source | Responses,
    fitted: Responses,
    formula: str | None,
    outcome: str | None,
    options: Rows,
    comparing: Comparing = _PLAIN,
) -> list[Regression]:
    """For each copy: people's answers, a formula's terms, and any outcome, as COL or COL=VALUE."""
    parsed = parse_formula(formula, "covariates" if outcome is None else "adjust")
    if outcome is None and not parsed.terms:
        raise InputError(f"{option(parsed.flag)} names no column. Give a formula, as 'age + sex'.")
    _check_survival_options(comparing)

    expected = [*parsed.columns, str(outcome).partition("=")[0]]
    opened = Input(source, fitted, options, expected, comparing.imputation)
    model = _Model(parsed, outcome, comparing, opened.table)
    beside = opened.read(model.columns)
    whole = _Reading(beside, opened.missing).regression(model)
    warn(whole.notes, DataWarning)

    rows_by_copy = np.arange(len(whole.x)).reshape(beside.n_copies, -1)
    return [_copy(whole, rows) for rows in rows_by_copy]


def covariates_at(source: Source, fitted: Responses) -> tuple[dict[str, list[str]], np.ndarray]:
    """Chosen values of a fit's covariates, by column as text; and their terms (N, P)."""
    terms = fitted.recipe.terms
    table = open_table(source, terms.columns)
    spelling = {name: table.find(name, "The fit") for name in terms.columns}
    loaded = table.read(spelling.values())
    columns = {name: loaded[spelling[name]] for name in terms.columns}
    x = follow_terms(terms, columns, Assigned())
    if np.isnan(x).any():
        raise InputError(f"at has an empty value. Give a value of each of {quoted(terms.columns)}.")
    shown = {
        name: [column.shown(column.values[v]) for v in column.index]
        for name, column in columns.items()
    }
    return shown, x


def _check_survival_options(comparing: Comparing) -> None:
    if comparing.entry is not None and comparing.time is None:
        raise InputError(f"{option('entry')} goes with {option('time')}. Give both, or neither.")
    if comparing.time is not None and comparing.family is not None:
        raise InputError(
            f"{option('time')} asks for Cox's model, which has no {option('family')}. Leave out "
            "one of them."
        )


class _Model:
    """The parts of a regression, with their columns as the table spells them."""

    def __init__(
        self, formula: Formula, outcome: str | None, comparing: Comparing, table: Table
    ) -> None:
        self.formula = find_formula(formula, table)
        self.outcome = None if outcome is None else find_outcome(outcome, table)
        self.family = comparing.family
        self.time = find_role(comparing.time, table, "time")
        self.entry = find_role(comparing.entry, table, "entry")
        self.across = None
        if comparing.across is not None:
            self.across = find_variable(comparing.across, table, "across")

        predictors = dict.fromkeys(self.formula.columns, formula.flag)
        if self.across:
            predictors |= dict.fromkeys(self.across.columns, "across")
        if self.entry:  # age at entry may well be a confounder too
            predictors[self.entry] = "entry"
        if self.time in predictors:
            raise _in_two_roles(self.time, "the time", predictors[self.time])
        if self.time:
            predictors[self.time] = "time"
        of_outcome = self.outcome.columns if self.outcome else []
        if shared := [name for name in of_outcome if name in predictors]:
            is_a_change = len(of_outcome) > len(shared)  # which may be adjusted for its baseline
            if not is_a_change:
                raise _in_two_roles(shared[0], "the outcome", predictors[shared[0]])
        self.columns = [*predictors, *of_outcome]


def _in_two_roles(column: str, role: str, flag: str) -> InputError:
    return InputError(f"{quote(column)} is both {role} and in {option(flag)}. Give it one role.")


class _Reading:
    """Reads each part in turn, on the M N rows of all copies, and keeps track of who lacks one."""

    def __init__(self, beside: Beside, missing: Assigned) -> None:
        self.data, self.columns, self.notes, self.n_copies = beside
        self.missing = missing
        self.counts = np.tile(self.data.people.count, self.n_copies)
        self.weights = np.tile(self.data.people.row_weight, self.n_copies)
        self.complete = np.ones(len(self.counts), bool)  # in the parts that have been read
        self.left_out: dict[str, int] = {}  # people of the first copy, by the reason

    @property
    def used(self) -> np.ndarray:
        return self.complete & (self.weights > 0)

    def regression(self, model: _Model) -> Regression:
        """Of all the copies, one under another."""
        values = self._outcome(model.outcome, model) if model.outcome else None
        time, entry = self._follow_up(model.time, model.entry) if model.time else (None, None)
        if values and time is not None and (np.isnan(values.y) & ~np.isnan(time)).any():
            self.notes.append(
                "Some people have a time but no outcome. If they were censored, as survivors with "
                "no cause of death are, fill in their outcome: leaving them out biases the hazards."
            )
        if model.across:
            variable, doubts = read_single(model.across, self.columns, self.missing)
            self.notes += doubts
            self._leave_out(variable.is_missing, f"without {quote(model.across.name)}")
        terms, x = self._terms(model.formula)

        factors = categories_in(terms, self.columns, self.missing)
        whole = Regression(
            self.data, terms.names, x, None, None, (), (), time, entry, None, factors
        )
        if model.across:
            weights = (self.weights * self.complete).reshape(self.n_copies, -1)
            whole = whole._replace(across=subgroups_of(model.across.name, variable, weights))
        if model.outcome and values:
            y, family, levels = self._settled(values, model)
            whole = whole._replace(y=y, family="survival" if model.time else family, levels=levels)
        return whole._replace(notes=tuple(dict.fromkeys(self.notes + self._left_out_notes())))

    def _outcome(self, outcome: Outcome, model: _Model) -> Values:
        family = "binary" if model.time else model.family
        column, input_doubts = column_of(outcome, self.columns, self.missing)
        values, doubts = read_outcome(outcome, column, self.missing, family, self.counts)
        self.notes += input_doubts + doubts
        self._leave_out(np.isnan(values.y), "without the outcome")
        return values

    def _follow_up(self, time: str, entry: str | None) -> tuple[np.ndarray, np.ndarray | None]:
        of_entry = None if entry is None else self.columns[entry]
        follow_up = read_follow_up(self.columns[time], of_entry, self.missing)
        self.notes += follow_up.notes
        self._leave_out(follow_up.never_at_risk, "whose time equals their entry")
        self._leave_out(np.isnan(follow_up.time), "without a time")
        return follow_up.time, follow_up.entry

    def _terms(self, formula: Formula) -> tuple[Terms, np.ndarray]:
        if not formula.terms:
            return Terms(), np.empty((len(self.counts), 0))
        terms, x, doubts = read_terms(
            formula, self.columns, self.missing, self.used, self.data.people.count
        )
        self.notes += doubts
        self._leave_out(np.isnan(x).any(axis=1), "without a covariate")
        return terms, x

    def _settled(self, values: Values, model: _Model) -> Values:
        """The outcome must vary among the people analysed, and has only the levels that they do."""
        assert model.outcome is not None
        held = np.unique(values.y[self.used])
        everyone_has_the_event = model.time is not None and held.tolist() == [1]
        if len(held) < 2 and not everyone_has_the_event:
            raise InputError(
                f"{self.columns[model.outcome.column].place()}: the outcome does not vary among "
                "the people who have it, every covariate and a weight above 0. Select more people, "
                "or name another."
            )
        if not values.levels:
            return values
        y = np.where(np.isin(values.y, held), held.searchsorted(values.y), np.nan)
        return Values(y, values.family, tuple(values.levels[int(level)] for level in held))

    def _leave_out(self, rows: np.ndarray, reason: str) -> None:
        """The rows flagged in (M N,). Each person is counted under their first reason."""
        newly = (rows & self.complete)[: self.data.n_people]
        if n_people := int(self.data.people.count @ newly):
            self.left_out[reason] = n_people
        self.complete &= ~rows

    def _left_out_notes(self) -> list[str]:
        if not self.left_out:
            return []
        everyone = plural(int(self.data.people.count.sum()), "person", "people")
        reasons = ", and ".join(f"{n:,} {reason}" for reason, n in self.left_out.items())
        return [
            f"{sum(self.left_out.values()):,} of {everyone} are left out of this regression, but "
            f"stay in the design: {reasons}."
        ]


def _copy(whole: Regression, rows: np.ndarray) -> Regression:
    """The copy that has these (N,) rows."""

    def of_rows(values: np.ndarray | None) -> np.ndarray | None:
        return None if values is None else values[rows]

    def of_factor(factor: Factor) -> Factor:
        return factor._replace(codes=factor.codes[rows])

    return whole._replace(
        x=whole.x[rows],
        y=of_rows(whole.y),
        time=of_rows(whole.time),
        entry=of_rows(whole.entry),
        across=None if whole.across is None else of_factor(whole.across),
        factors=tuple(map(of_factor, whole.factors)),
    )
