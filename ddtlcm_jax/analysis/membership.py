"""Who is in which class: a multinomial logit, from the fit's own covariates or after the fit.

    log P(class k | x) / P(class 1 | x) = β_k0 + β_k · x

The terms x are standardised for the fitting. The tables give β in the terms' own units.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..draws.result import Result, cached
from ..errors import InputError
from ..models.covariates import EFFECT_SD, log_membership
from ..survey.people import People
from ..survey.regression import Regression
from ..wording import option
from .intervals import IDENTITY, LOGIT, Summary, summarise
from .regression import Cases, Quadratic, maximise
from .tables.labels import INTERCEPT
from .tables.membership import Membership
from .tables.table import Sample


def check_covariates(result: Result) -> None:
    if result.draws.effects is None:
        raise InputError(
            f"This fit has no covariates. Fit with {option('covariates')}; or regress after the "
            "fit, with membership_effects(rows, covariates) or 'ddtlcm membership'."
        )


@cached
def effects(result: Result) -> pd.DataFrame:
    """β for the fit's own covariates, from its draws."""
    check_covariates(result)
    names, centre, scale = zip(*result.data.terms, strict=True)
    if result.n_classes == 1:
        return _frame(result, names, Summary(*np.empty((4, 0))))
    intercepts = np.log(result.pooled.pi_at_centre[0])  # (S, K)
    slopes = result.pooled.effects[0, ..., : len(names)]  # (S, K, P)
    coefficients = np.dstack([intercepts, slopes])
    against_first = coefficients[:, 1:] - coefficients[:, :1]
    in_units = against_first @ _to_units(centre, scale)
    return _frame(result, names, summarise(result, in_units, IDENTITY))


def fitted_membership(result: Result) -> Membership:
    """The table of `effects`."""
    return Membership(result, effects(result), Sample.of(result.data), after_fit=False)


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


def regress_membership(result: Result, given: Regression) -> Membership:
    """β for other covariates, with the classes left as they are (Vermunt 2010).

    With survey weights w and the class weights h of `correction`, it maximises

        Σ_i w_i Σ_k h_ik log P(class k | x_i) − βᵀ Λ β / 2.

    Λ is the precision of the fit's own weak prior, which keeps finite a level that holds nobody of
    some class. With A the information, the covariance is the sandwich, plus A⁻¹ Λ A⁻¹ for what the
    prior decides.
    """
    cases, n_classes = Cases.of(result, given), result.n_classes
    if n_classes == 1:
        raise InputError("A fit of one class has no membership to explain. Fit two or more.")
    x = np.column_stack([cases.used, cases.x])  # (N, 1 + P)
    kish = given.data.people.kish  # the fit scales the weights by this, against the prior
    precision = _prior_precision(n_classes, len(given.names))

    h = cases.correction.class_weights
    objective = partial(_log_posterior, x=x, h=h, weight=cases.weight / kish, precision=precision)
    peak = maximise(objective, np.zeros(len(precision)))
    if peak is None:
        raise InputError("The regression has no finite solution. Use fewer terms or fewer classes.")
    beta, inverse = peak

    to_units = np.kron(np.eye(n_classes - 1), _to_units(cases.centre, cases.scale))
    residuals = np.eye(n_classes) - np.exp(_log_shares(beta, x))[:, None]  # were they in each class
    scores = _times_terms(residuals, x[:, None]) / kish  # (N, K, M)
    covariance = cases.covariance(scores @ inverse @ to_units, len(beta))
    covariance += to_units.T @ inverse @ precision @ inverse @ to_units
    frame = _frame(result, given.names, cases.intervals(beta @ to_units, covariance))
    return Membership(result, frame, Sample.of(given.data, cases.n_people))


def _prior_precision(n_classes: int, n_terms: int) -> np.ndarray:
    """(M, M) Λ, for the M = (K − 1)(1 + P) coefficients, class by class. Intercepts have no prior.

    A term's K effects are independent normals. Their differences from the first have the covariance
    sd² (I + 11ᵀ), whose inverse is (I − 11ᵀ/K) / sd².
    """
    between_classes = np.eye(n_classes - 1) - 1 / n_classes
    return np.kron(between_classes, np.diag([0] + [EFFECT_SD**-2] * n_terms))


def _log_posterior(
    beta: np.ndarray, x: np.ndarray, h: np.ndarray, weight: np.ndarray, precision: np.ndarray
) -> Quadratic:
    """At β (M,), for terms x (N, 1 + P), class weights h (N, K) and survey weights (N,).

    With shares s, the score for class k is Σ w (h_k − s_k) x, and the information between classes
    k and l is Σ w (s_k δ_kl − s_k s_l) x xᵀ.
    """
    n_others, n_terms = h.shape[1] - 1, x.shape[1]
    log_shares = _log_shares(beta, x)
    shares = np.exp(log_shares)
    share_terms = _times_terms(shares, x)  # (N, M) s_k x
    weighted = share_terms.T * weight
    same_class = np.kron(np.eye(n_others), np.ones((n_terms, n_terms)))
    information = weighted @ np.tile(x, n_others) * same_class - weighted @ share_terms
    return Quadratic(
        value=weight @ (h * log_shares).sum(axis=1) - beta @ precision @ beta / 2,
        gradient=weight @ _times_terms(h - shares, x) - precision @ beta,
        information=information + precision,
    )


def _log_shares(beta: np.ndarray, x: np.ndarray) -> np.ndarray:
    """(N, K) log P(class | x)."""
    logits = np.column_stack([np.zeros(len(x)), x @ beta.reshape(-1, x.shape[1]).T])
    return logits - np.logaddexp.reduce(logits, axis=1, keepdims=True)


def _times_terms(by_class: np.ndarray, x: np.ndarray) -> np.ndarray:
    """(..., M) each value (..., K) but the first class's, times each term (..., 1 + P)."""
    products = by_class[..., 1:, None] * x[..., None, :]
    return products.reshape(*by_class.shape[:-1], -1)


def _to_units(centre: ArrayLike, scale: ArrayLike) -> np.ndarray:
    """(1 + P, 1 + P) what takes a row of an intercept and standardised slopes to the terms' units.

    For a + b (x − centre) / scale = (a − b centre / scale) + (b / scale) x.
    """
    matrix = np.diag(np.append(1, np.reciprocal(scale)))
    matrix[1:, 0] = -np.divide(centre, scale)
    return matrix


def _frame(result: Result, terms: Sequence[str], beta: Summary) -> pd.DataFrame:
    rows = [(label, term) for label in result.class_labels[1:] for term in (INTERCEPT, *terms)]
    return pd.DataFrame(rows, columns=["class", "term"]).assign(**beta.columns())
