"""Who is in which class: a multinomial logit, from the fit's own covariates or after the fit."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..data import Regression
from ..draws.result import Result, cached
from ..errors import InputError
from ..models.constants import EFFECT_SD
from ..models.likelihood import log_membership
from ..survey.people import People
from ..survey.responses import Responses
from ..wording import option
from .correction import Correction
from .intervals import IDENTITY, LOGIT, summarise
from .regression import INTERCEPT, Rows, maximise


@cached
def effects(result: Result) -> pd.DataFrame:
    """Log-odds of each class against the first, for a unit of each of the fit's covariates."""
    check_covariates(result)
    names, centre, scale = zip(*result.data.terms, strict=True)
    draws = result.pooled
    standard = np.dstack([np.log(draws.pi_at_centre[0]), draws.effects[0, ..., : len(names)]])
    own_units = (standard[:, 1:] - standard[:, :1]) @ _to_own_units(centre, scale)
    if result.n_classes == 1:
        return _table(result, names, dict.fromkeys(("mean", "sd", "lower", "upper"), np.empty(0)))
    return _table(result, names, summarise(result, own_units, IDENTITY))


def shares_at(result: Result, shown: dict[str, list[str]], x: np.ndarray) -> pd.DataFrame:
    """Each class's share among people with each row of covariates (N, P)."""
    draws, k = result.pooled, result.n_classes
    chosen = replace(result.data, people=People(np.arange(len(x)), covariates=x))
    standard = chosen.standardised().T[: draws.effects.shape[-1]]
    shares = np.exp(log_membership(np.log(draws.pi_at_centre[0]), draws.effects[0], standard))
    figures = {"class": result.class_labels * len(x), **summarise(result, shares.mT, LOGIT)}
    values = pd.DataFrame({name: np.repeat(own, k) for name, own in shown.items()})
    return pd.concat([values, pd.DataFrame(figures)], axis=1)


def effects_after(result: Result, given: Regression) -> pd.DataFrame:
    """The table of `effects` for other covariates, with the classes left as they are.

    It maximises Σ h log P(class | x) under the same weak prior, which keeps a level finite that
    holds nobody of some class.
    """
    rows, k = Rows.of(result, given), result.n_classes
    if k == 1:
        raise InputError("A fit of one class has no membership to explain. Fit two or more.")
    x, h = np.column_stack([rows.used, rows.x]), rows.correction.weights
    mass = rows.mass / given.data.people.kish  # as the fit scales them, against the prior
    # Against class 1, a prior that treats the classes alike ties the effects together.
    prior = np.kron(np.eye(k - 1) - 1 / k, np.diag([0] + [EFFECT_SD**-2] * len(given.names)))

    def log_shares(at: np.ndarray) -> np.ndarray:
        logits = np.column_stack([np.zeros(len(x)), x @ at.reshape(k - 1, -1).T])
        return logits - np.logaddexp.reduce(logits, axis=1, keepdims=True)

    def by_term(values: np.ndarray) -> np.ndarray:
        """(N, ..., K) as (N, ..., parameters): for each class but the first, times each term."""
        terms = np.expand_dims(x, tuple(range(1, values.ndim)))
        return (values[..., 1:, None] * terms).reshape(*values.shape[:-1], -1)

    def objective(at: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        logs = log_shares(at)
        spread = by_term(np.exp(logs))
        own = (
            (spread.T * mass)
            @ np.tile(x, k - 1)
            * np.kron(np.eye(k - 1), np.ones((x.shape[1],) * 2))
        )
        return (
            mass @ (h * logs).sum(axis=1) - at @ prior @ at / 2,
            mass @ by_term(h - np.exp(logs)) - prior @ at,
            own - (spread.T * mass) @ spread + prior,
        )

    if (peak := maximise(objective, np.zeros(len(prior)))) is None:
        raise InputError("The regression has no finite solution. Use fewer terms or fewer classes.")
    at, inverse = peak
    units = np.kron(np.eye(k - 1), _to_own_units(rows.centre, rows.scale))
    scores = by_term(np.eye(k) - np.exp(log_shares(at))[:, None]) / given.data.people.kish
    covariance = rows.covariance(scores @ inverse @ units, len(at))
    covariance += units.T @ inverse @ prior @ inverse @ units  # what the prior decides
    return _table(result, given.names, rows.intervals(at @ units, covariance))


def class_weights(result: Result, data: Responses) -> pd.DataFrame:
    """A row for each person in each class, for a model of the user's own."""
    people, k = data.people, result.n_classes
    h = Correction(result, data).weights
    table = {
        "id": people.ids.repeat(k),
        "class": result.class_labels * data.n_people,
        "class_weight": h.ravel(),
        "weight": (h * people.mass[:, None]).ravel(),
        "stratum": 1 if people.stratum is None else people.stratum.repeat(k) + 1,
        "cluster": 1 + (np.arange(len(h)) if people.cluster is None else people.cluster).repeat(k),
    }
    for r, factor in enumerate(() if people.replicates is None else people.replicates.T):
        table[f"replicate_{r + 1}"] = table["weight"] * factor.repeat(k)
    return pd.DataFrame(table)


def check_covariates(result: Result) -> None:
    if result.draws.effects is None:
        raise InputError(
            f"This fit has no covariates. Fit with {option('covariates')}; or regress after the "
            "fit, with membership_effects(rows, covariates) or 'ddtlcm membership'."
        )


def _to_own_units(centre: Any, scale: Any) -> np.ndarray:
    """(P + 1, P + 1) what takes an intercept and standardised slopes to the covariates' units."""
    matrix = np.diag(np.append(1, np.reciprocal(scale)))
    matrix[1:, 0] = -np.divide(centre, scale)
    return matrix


def _table(result: Result, names: tuple[str, ...], figures: dict[str, np.ndarray]) -> pd.DataFrame:
    pairs = [(label, term) for label in result.class_labels[1:] for term in (INTERCEPT, *names)]
    return pd.DataFrame(pairs, columns=["class", "term"]).assign(**figures)
