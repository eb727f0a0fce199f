"""Who is in which class: a multinomial logit, from the fit's own covariates or after the fit.

    log P(class k | x) / P(the reference class | x) = β_k0 + β_k · x

The terms x are standardised for the fitting. The tables give β in the terms' own units.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..draws.result import Result
from ..errors import InputError, ModelWarning, warn
from ..models.covariates import log_membership
from ..survey.design import degrees_of_freedom
from ..survey.people import People
from ..survey.regression import Regression
from ..wording import option
from .influence import is_design_based
from .intervals import IDENTITY, LOGIT, TINY, Summary, summarise
from .regressions.answers_used import evidence_for, on_uneven_copies
from .regressions.contrasts import class_pairs
from .regressions.membership_model import NOBODY, MembershipModel
from .regressions.outcome_model import is_complete
from .regressions.pooling import Estimates, Pooled
from .regressions.sample import Sample, Standardised
from .regressions.variances import Errors, errors_of
from .tables import table
from .tables.labels import INTERCEPT
from .tables.membership import Membership


def check_covariates(result: Result) -> None:
    if result.draws.effects is None:
        raise InputError(
            f"This fit has no covariates. Fit with {option('covariates')}; or regress after the "
            "fit, with membership_effects(rows, covariates) or 'ddtlcm membership'."
        )


def effects(result: Result, reference: int = 0, pairwise: bool = False) -> pd.DataFrame:
    """β for the fit's own covariates, from its draws. Its p-values take them to be normal."""
    from scipy.special import ndtr, stdtr

    check_covariates(result)
    names, centre, scale = zip(*result.data.terms, strict=True)
    pairs = class_pairs(result.n_classes, reference, pairwise)
    if not pairs:
        return _frame(result, pairs, names, Summary(*np.empty((4, 0))), np.empty(0))
    intercepts = np.log(result.pooled.pi_at_centre[0])  # (S, K)
    slopes = result.pooled.effects[0, ..., : len(names)]  # (S, K, P)
    coefficients = np.dstack([intercepts, slopes])
    first, second = np.transpose(pairs)
    in_units = (coefficients[:, first] - coefficients[:, second]) @ _to_units(centre, scale)

    summary = summarise(result, in_units, IDENTITY)
    distance = -np.abs(summary.mean) / np.maximum(summary.sd, TINY)
    if is_design_based(result):
        p_values = 2 * stdtr(degrees_of_freedom(result.data.people), distance)
    else:
        p_values = 2 * ndtr(distance)
    return _frame(result, pairs, names, summary, p_values)


def fitted_membership(result: Result, reference: int = 0, pairwise: bool = False) -> Membership:
    """The table of `effects`."""
    frame = effects(result, reference, pairwise)
    return Membership(result, frame, table.Sample.of(result.data), after_fit=False)


def shares_at(result: Result, shown: dict[str, list[str]], x: np.ndarray) -> pd.DataFrame:
    """Each class's share among people with each row of covariates x (n, P).

    `shown` has the n values of each column, as the table is to show them.
    """
    draws = result.pooled
    at_x = replace(result.data, people=People(np.arange(len(x)), covariates=x))
    standardised = at_x.standardised().T[: draws.effects.shape[-1]]
    log_shares = log_membership(np.log(draws.pi_at_centre[0]), draws.effects[0], standardised)
    shares = summarise(result, np.exp(log_shares).mT, LOGIT)
    values = {name: np.repeat(column, result.n_classes) for name, column in shown.items()}
    estimates = {"class": result.class_labels * len(x), **shares.columns()}
    return pd.concat([pd.DataFrame(values), pd.DataFrame(estimates)], axis=1)


def regress_membership(
    result: Result, copies: Sequence[Regression], reference: int = 0, pairwise: bool = False
) -> Membership:
    """β for other covariates, with the classes left as they are. `regressions` has the method.

    There is one copy of the data, or several imputed ones.
    """
    if result.n_classes == 1:
        raise InputError("A fit of one class has no membership to explain. Fit two or more.")
    first = copies[0]
    variables = dict(zip(first.names, first.x.T, strict=True))
    evidence, notes = evidence_for(result, first.data, is_complete(first), variables)
    samples = [Sample(x.data, is_complete(x) & evidence.informs_on) for x in copies]
    notes += on_uneven_copies(samples)
    warn(notes, ModelWarning)

    covariates = [sample.standardise(x.x) for sample, x in zip(samples, copies, strict=True)]
    models = [
        MembershipModel(evidence, sample, x.values)
        for sample, x in zip(samples, covariates, strict=True)
    ]
    sizes = models[0].class_sizes
    if sizes.min() < NOBODY:
        raise InputError(
            f"Class {result.class_names[sizes.argmin()]} has nobody among these rows. Select more "
            "people, or fit fewer classes."
        )

    pairs = class_pairs(result.n_classes, reference, pairwise)
    errors = errors_of(evidence, [(model, model) for model in models])
    estimates = list(map(partial(_in_pairs, pairs), models, covariates, errors))
    pooled = Pooled(estimates, samples[0].degrees_of_freedom)
    summary = Summary(pooled.values, pooled.sd, *pooled.bounds())

    frame = _frame(result, pairs, first.names, summary, pooled.p_values())
    n_people = samples[0].n_people
    imputations = len(copies) if len(copies) > 1 else 0
    frame.attrs = {"people": n_people, "imputations": imputations, "notes": [*first.notes, *notes]}
    return Membership(result, frame, table.Sample.of(first.data, n_people))


def _in_pairs(
    pairs: list[tuple[int, int]], model: MembershipModel, x: Standardised, errors: Errors
) -> Estimates:
    """For each pair of classes, the intercept and slopes of the one against the other."""
    pi = model.evidence.pi
    contrasts = _contrasts(len(pi), pairs)  # (pairs, K)
    jacobian = np.kron(contrasts[:, 1:], x.to_own_units())
    jacobian = np.pad(jacobian, ((0, 0), (0, len(model.coefficients) - jacobian.shape[1])))

    values = (jacobian @ model.coefficients).reshape(len(pairs), -1)
    values[:, 0] += contrasts @ np.log(pi)  # the model's intercepts are changes from the fit's
    errors = errors.of_functions(jacobian)
    covariance = model.sample.covariance(errors.influences, len(model.coefficients))

    # A level that holds nobody of some class has no residuals, so the sandwich would take its
    # coefficient as certain. No variance is therefore less than the posterior's.
    of_posterior = np.sum(jacobian @ model.inverse * jacobian, axis=1)
    covariance += np.diag(np.maximum(of_posterior - np.diag(covariance), 0))
    return Estimates(values.ravel(), covariance + errors.further)


def _contrasts(n_classes: int, pairs: list[tuple[int, int]]) -> np.ndarray:
    """(pairs, K) the first class of each pair, less the second."""
    identity = np.eye(n_classes)
    return np.reshape([identity[k] - identity[against] for k, against in pairs], (-1, n_classes))


def _to_units(centre: ArrayLike, scale: ArrayLike) -> np.ndarray:
    """(1 + P, 1 + P) what takes a row of an intercept and standardised slopes to the terms' units.

    For a + b (x − centre) / scale = (a − b centre / scale) + (b / scale) x.
    """
    matrix = np.diag(np.append(1, np.reciprocal(scale)))
    matrix[1:, 0] = -np.divide(centre, scale)
    return matrix


def _frame(
    result: Result,
    pairs: list[tuple[int, int]],
    terms: Sequence[str],
    beta: Summary,
    p_values: np.ndarray,
) -> pd.DataFrame:
    labels, terms = result.class_labels, [INTERCEPT, *terms]
    columns = {
        "class": [labels[k] for k, _ in pairs for _ in terms],
        "term": terms * len(pairs),
        **beta.columns(),
        "p_value": p_values,
        "reference": [labels[against] for _, against in pairs for _ in terms],
    }
    return pd.DataFrame(columns)
