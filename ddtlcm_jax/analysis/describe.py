"""Compare the classes on variables that played no part in the fit, such as age or sex.

`regressions` has the method, and `regressions.class_means` the two estimators. Which of them a
variable gets depends on whether it is made from the items:

    made from       people are classified by                        estimator
    none            their answers                                   `Calibrated`
    a few items     their answers and the variable itself           `Averaged`
    many items      their answers, which all but decide the variable  `Averaged`
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..draws.result import Result
from ..errors import InputError, ModelWarning, warn
from ..survey.responses import Responses
from ..survey.variance import Z
from ..wording import quote
from .intervals import TAILS, Summary
from .regressions.answers_used import on_mild_dependence, on_weak_classes
from .regressions.class_means import Averaged, Calibrated
from .regressions.evidence import Evidence
from .regressions.item_dependence import Dependence, dependences
from .regressions.membership_model import MembershipModel
from .regressions.pooling import Estimates, Pooled
from .regressions.sample import Sample
from .regressions.variances import Errors, errors_of
from .separation import FEW_PEOPLE
from .tables import table
from .tables.characteristics import Characteristics

_ONE_PERSON = 0.1  # with no more degrees of freedom than this, no spread is seen; by judgement
_TINY = 1e-300  # keeps 0/0 away; float64 can hold it


class _Variable(NamedTuple):
    name: object
    levels: list[str]  # (C,) of a category; a number has one, which is empty
    copies: list[np.ndarray]  # each (N, C): the number, or an indicator of each level; NaN if none

    @property
    def is_number(self) -> bool:
        return self.levels == [""]


class _Fitted(NamedTuple):
    """One copy of one variable."""

    membership: MembershipModel
    estimator: Calibrated | Averaged

    @property
    def squared_leverage(self) -> np.ndarray:
        """(N, K) a², where a is what one person's value counts for in each class's mean."""
        return (self.estimator.leverage * self.membership.sample.person_weights[:, None]) ** 2

    @property
    def effective_sizes(self) -> np.ndarray:
        """(K,) 1 / Σ a²: the size of a sample of known members that would be as precise."""
        return 1 / np.maximum(self._total(self.squared_leverage), _TINY)

    @property
    def degrees_of_freedom(self) -> np.ndarray:
        """(K,) (Σ a²)² / Σ a⁴ − 1, after Satterthwaite (1946): n − 1, if membership is certain."""
        squares = self.squared_leverage
        return self._total(squares) ** 2 / np.maximum(self._total(squares**2), _TINY) - 1

    def estimates(self, errors: Errors) -> Estimates:
        """(C K,) the means. Only their variances are filled in."""
        sample = self.membership.sample
        of_sampling = np.diag(sample.covariance(errors.influences, 0)).clip(0)
        if sample.data.design is None:  # a design brings its own n / (n − 1)
            bessel = 1 + 1 / self.degrees_of_freedom.clip(_ONE_PERSON)
            of_sampling = of_sampling * np.tile(bessel, len(self.estimator.means))
        variances = of_sampling + np.diag(errors.further)
        return Estimates(self.estimator.means.ravel(), np.diag(variances))

    def _total(self, values: np.ndarray) -> np.ndarray:
        return self.membership.sample.data.people.count @ values


def characteristics(
    result: Result, data: Responses, copies: Sequence[pd.DataFrame]
) -> Characteristics:
    """Each class's mean of a numeric column, or its share at each level of any other column.

    There is one copy of the columns, or several imputed ones. Each goes with `data` row for row.
    `sd` is the standard error of `mean`, and `lower` and `upper` bound a 95% interval. `n` is the
    expected number of the class's members who have a value. People with none are left out for that
    variable only, and people who gave no answer for all.
    """
    evidence = Evidence(result, data)
    variables = [_variable(name, [copy[name] for copy in copies]) for name in copies[0]]

    for variable in variables:
        _check_present(evidence, variable)

    # Variables that take the same answers share one pass over the fit's draws.
    by_items: dict[tuple[int, ...], list[tuple[_Variable, Dependence]]] = defaultdict(list)
    notes = on_weak_classes(evidence, Sample(data, evidence.informs_on))
    for variable in variables:
        dependence = _dependence(evidence, variable)
        by_items[dependence.items].append((variable, dependence))
        notes += on_mild_dependence(str(variable.name), dependence)
        if dependence.on_many:
            notes.append(
                f"The answers tell much of {quote(str(variable.name))} that the classes do not, as "
                "they would of a total or a score of the items. So people count by their "
                "probabilities of each class, which may understate the differences."
            )
    warn(notes, ModelWarning)

    parts = {}
    for items, group in by_items.items():
        used = Evidence(result, data, without=items) if items else evidence
        fits = [
            [_fit(used, evidence, x, dependence) for x in variable.copies]
            for variable, dependence in group
        ]
        errors = iter(errors_of(used, [fit for of_variable in fits for fit in of_variable]))
        for (variable, _), of_variable in zip(group, fits, strict=True):
            estimates = [fit.estimates(next(errors)) for fit in of_variable]
            parts[variable.name] = _frame(result, variable, of_variable[0], estimates)

    frame = pd.concat([parts[variable.name] for variable in variables], ignore_index=True)
    n_people = Sample(data, evidence.informs_on).n_people
    imputations = len(copies) if len(copies) > 1 else 0
    frame.attrs = {"people": n_people, "imputations": imputations, "notes": notes}
    return Characteristics(result, frame, table.Sample.of(data, n_people))


def _variable(name: object, copies: list[pd.Series]) -> _Variable:
    first = copies[0]
    if pd.api.types.is_numeric_dtype(first) and not pd.api.types.is_bool_dtype(first):
        return _Variable(name, [""], [x.to_numpy(float, na_value=np.nan)[:, None] for x in copies])
    values = pd.Categorical(pd.concat(copies))
    codes = values.codes[:, None]
    indicators = np.where(codes < 0, np.nan, codes == np.arange(len(values.categories)))
    return _Variable(name, list(map(str, values.categories)), np.split(indicators, len(copies)))


def _sample(evidence: Evidence, x: np.ndarray) -> Sample:
    return Sample(evidence.answers, ~np.isnan(x).any(axis=1) & evidence.informs_on)


def _check_present(evidence: Evidence, variable: _Variable) -> None:
    if not all(_sample(evidence, x).n_people for x in variable.copies):
        where = " in some imputed copy" if len(variable.copies) > 1 else ""
        raise InputError(
            f"{quote(str(variable.name))} has no value{where} for anyone with an answer to the "
            "fit's items and a weight above 0. Leave it out."
        )


def _dependence(evidence: Evidence, variable: _Variable) -> Dependence:
    """What any of the variable's columns is made from."""
    x = variable.copies[0]
    of_columns = dependences(evidence, _sample(evidence, x), x)
    if any(dependence.on_many for dependence in of_columns):
        return Dependence(on_many=True)
    items = {item for dependence in of_columns for item in dependence.items}
    return Dependence(tuple(sorted(items)), rest=max(x.rest for x in of_columns))


def _fit(used: Evidence, whole: Evidence, x: np.ndarray, dependence: Dependence) -> _Fitted:
    """`used` is the `whole` evidence without the items that the variable x (N, C) is made from.

    Those items come back as covariates of membership, beside the variable and its rank. So their
    joint bearing on the class is learned from the other items, and nothing is counted twice.
    """
    from scipy.stats import rankdata

    sample = _sample(whole, x)
    x = sample.filled(x)
    answers = whole.answers
    covariates = [np.sum(answers.recalls >= 0, axis=(1, 2))[:, None]]
    if dependence.items:
        of_items = np.isin(answers.category_item, dependence.items)
        indicators = answers.indicators(answers.recalls)[:, :, of_items]
        covariates += [indicators.reshape(len(x), -1), x, rankdata(x, axis=0)]
    standardised = sample.standardise(np.hstack(covariates)).values

    membership = MembershipModel(used, sample, standardised[:, standardised.any(axis=0)])
    estimator = Averaged if dependence else Calibrated
    return _Fitted(membership, estimator(membership, x))


def _frame(
    result: Result, variable: _Variable, fit: _Fitted, estimates: list[Estimates]
) -> pd.DataFrame:
    """A row for each level and class."""
    pooled = Pooled(estimates, fit.membership.sample.degrees_of_freedom)
    if variable.is_number:
        summary = _means(fit, pooled, variable.copies[0][fit.membership.sample.used])
    else:
        summary = _shares(fit, pooled, n_copies=len(estimates))
    known = fit.estimator.known
    if fit.membership.sample.is_one_cluster:
        nothing = np.full_like(summary.mean, np.nan)
        summary = Summary(summary.mean, nothing, nothing, nothing)
        name = quote(str(variable.name))
        warn(f"All who have {name} are in one cluster, so it has no intervals.", ModelWarning)

    is_thin = ~known | (fit.effective_sizes < FEW_PEOPLE)
    if is_thin.any():
        classes = ", ".join(np.compress(is_thin, result.class_names))
        warn(
            f"The figures for {quote(str(variable.name))} in class {classes} rest on under "
            f"{FEW_PEOPLE} people: too few members have a value, or the class is too like another.",
            ModelWarning,
        )
    return pd.DataFrame(
        {
            "variable": variable.name,
            "level": [level for level in variable.levels for _ in result.class_labels],
            "class": result.class_labels * len(variable.levels),
            **{key: np.where(known, x, np.nan).ravel() for key, x in summary.columns().items()},
            "n": np.tile(fit.membership.class_sizes, len(variable.levels)),
        }
    )


def _means(fit: _Fitted, pooled: Pooled, values: np.ndarray) -> Summary:
    """(K,) Student's intervals, on the class's degrees of freedom or the design's, if fewer.

    The correction can overshoot. If no value is negative, then no mean or bound is.
    """
    from scipy.special import stdtrit

    freedom = np.minimum(fit.degrees_of_freedom, pooled.degrees_of_freedom)
    sd = np.where(freedom > _ONE_PERSON, pooled.sd, np.nan)
    half_width = stdtrit(freedom.clip(1), TAILS[1]) * sd

    least = 0 if np.all(values >= 0) else -np.inf
    mean = np.maximum(pooled.values, least)
    return Summary(mean, sd, np.maximum(pooled.values - half_width, least), mean + half_width)


def _shares(fit: _Fitted, pooled: Pooled, n_copies: int) -> Summary:
    """(levels, K) score intervals, which are Wilson's (1927) if membership is certain.

    Were class k's share larger by δ, person i's chance π_i of the level would be larger by δ q_ik,
    where q is their class probability. The variance Σ a² π (1 − π) would then be

        variance + slope δ − curve δ²,  with slope = Σ a² q (1 − 2π) and curve = Σ a² q².

    The interval holds each δ whose square is at most t² times that.
    """
    from scipy.special import stdtrit

    data = fit.membership.sample.data
    shape = fit.estimator.means.shape
    share = pooled.values.reshape(shape).clip(0)  # the correction can overshoot below 0
    share /= np.maximum(share.sum(axis=0), _TINY)
    sd = pooled.sd.reshape(shape)

    membership = fit.membership.probabilities @ fit.membership.evidence.states.in_class  # q
    terms = fit.squared_leverage * membership * data.people.count[:, None]  # (N, K) a² q
    slope = terms.sum(axis=0) - 2 * share @ (membership.T @ terms)
    curve = (terms * membership).sum(axis=0)

    # The roots of (1/t² + curve) δ² − slope δ − variance.
    t = stdtrit(pooled.degrees_of_freedom.reshape(shape), TAILS[1])
    if data.design is None and n_copies == 1:
        t = np.full(shape, Z)
    leading = t**-2 + curve
    centre = share + slope / (2 * leading)
    half_width = np.sqrt(slope**2 + 4 * leading * sd**2) / (2 * leading)
    lower = (centre - half_width).clip(0, share)
    upper = (centre + half_width).clip(share, 1)
    return Summary(share, sd, lower, upper)
