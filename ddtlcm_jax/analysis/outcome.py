"""What belonging to a class does to an outcome, adjusted for confounders.

The model is a generalised linear one, with a canonical link g and an intercept for each class:

    g(μ_ik) = α_k + γ · x_i

It is fitted with each person in every class, at their survey weight w times the class weight h of
`correction`. So the coefficients solve Σ_i w_i Σ_k h_ik (y_i − μ_ik) z_ik = 0, where z_ik is the
row of the design matrix. Class k's mean is then standardised to all these people, as
Σ_i w_i μ_ik / Σ_i w_i: a predictive margin (Graubard and Korn 1999).

The outcome never enters the classes. Nor is membership modelled on the confounders: the class
weights hold in every subgroup, so they hold at every value of a confounder.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..draws.result import Result
from ..errors import InputError
from ..survey.regression import Regression
from .intervals import IDENTITY, LOG, LOGIT, Link, Summary
from .regression import Cases, Peak, Quadratic, maximise
from .tables.labels import INTERCEPT
from .tables.outcome import Outcome
from .tables.table import Sample

CLASS = "(class)"  # the term of a class's own coefficient


class _Family(NamedTuple):
    link: Link
    variance: Callable[[np.ndarray], np.ndarray]  # of the outcome, by its mean; also ∂μ/∂g(μ)
    cumulant: Callable[[np.ndarray], np.ndarray]  # the log-likelihood is y η − cumulant(η)


_BINARY = _Family(LOGIT, lambda mean: mean * (1 - mean), lambda eta: np.logaddexp(0, eta))
_COUNT = _Family(LOG, lambda mean: mean, np.exp)
_CONTINUOUS = _Family(IDENTITY, np.ones_like, lambda eta: eta**2 / 2)
_FAMILIES = {"binary": _BINARY, "count": _COUNT, "continuous": _CONTINUOUS}


class _Estimate(NamedTuple):
    value: np.ndarray  # (M,)
    covariance: np.ndarray  # (M, M)

    def transformed(self, matrix: np.ndarray) -> "_Estimate":
        return _Estimate(matrix @ self.value, matrix @ self.covariance @ matrix.T)


def regress_outcome(result: Result, given: Regression, name: str) -> Outcome:
    """Standardised means, their differences and ratios against class 1, and the coefficients."""
    assert given.y is not None and given.family is not None
    cases, family, n_classes = Cases.of(result, given), _FAMILIES[given.family], result.n_classes
    y = np.where(cases.used, given.y, 0)[:, None]
    z = _design_matrix(cases.x, n_classes)

    peak = _solve(cases, y, z, family)
    if peak is None:
        raise InputError(
            f"The regression of {name!r} has no finite solution: a class, or a level of a "
            "confounder, has too few people with each outcome. Merge rare levels, adjust for fewer "
            "terms, or fit fewer classes."
        )
    coefficients, means = _standardise(cases, y, z, family, peak)
    coefficients = coefficients.transformed(_to_units(cases, n_classes))

    labels = list(result.class_labels)
    parts = [
        _rows(result, kind, labels if kind == "mean" else labels[1:], name, summary)
        for kind, summary in _compare_means(cases, means, family).items()
    ]
    classes = [None, *labels[1:], *[None] * len(given.names)]
    terms = [INTERCEPT, *[CLASS] * (n_classes - 1), *given.names]
    parts.append(_rows(result, "coefficient", classes, terms, cases.intervals(*coefficients)))

    class_effects = coefficients.transformed(np.eye(len(terms))[1:n_classes])
    frame = pd.concat([part for part in parts if len(part)], ignore_index=True)
    frame.attrs = {
        "outcome": name,
        "family": given.family,
        "people": cases.n_people,
        "test": cases.wald_test(*class_effects),
    }
    return Outcome(result, frame, Sample.of(given.data, cases.n_people))


def _design_matrix(x: np.ndarray, n_classes: int) -> np.ndarray:
    """(N, K, K + P) z: each person's row, were they in each class."""
    indicators = np.tile(np.eye(n_classes), (len(x), 1, 1))
    return np.concatenate([indicators, x[:, None].repeat(n_classes, axis=1)], axis=2)


def _solve(cases: Cases, y: np.ndarray, z: np.ndarray, family: _Family) -> Peak | None:
    """α and γ, for the outcomes y (N, 1). The climb starts from the overall mean."""
    weights = cases.correction.class_weights * cases.weight[:, None]  # (N, K)
    flat_z = z.reshape(-1, z.shape[2])

    def log_likelihood(coefficients: np.ndarray) -> Quadratic:
        with np.errstate(over="ignore", invalid="ignore"):  # a step too far is halved
            eta = z @ coefficients
            mu = family.link.back(eta)
            return Quadratic(
                value=(weights * (y * eta - family.cumulant(eta))).sum(),
                gradient=(weights * (y - mu)).ravel() @ flat_z,
                information=(flat_z.T * (weights * family.variance(mu)).ravel()) @ flat_z,
            )

    overall = family.link.to(cases.weight @ y / cases.weight.sum())
    start = np.append(overall.repeat(z.shape[1]), np.zeros(cases.x.shape[1]))
    return maximise(log_likelihood, start)


def _standardise(
    cases: Cases, y: np.ndarray, z: np.ndarray, family: _Family, peak: Peak
) -> tuple[_Estimate, _Estimate]:
    """The K + P coefficients and the K standardised means.

    A person's influence on the coefficients is their score times the inverse information. They move
    the means through the coefficients, and also as one of the people that are averaged over.
    """
    n_coefficients = len(peak.coefficients)
    mu = family.link.back(z @ peak.coefficients)  # (N, K)
    total_weight = cases.weight.sum()
    share = cases.weight / total_weight
    means = share @ mu

    on_coefficients = (y - mu)[:, :, None] * z @ peak.inverse_information  # (N, K, K + P)
    slopes = np.einsum("n,nk,nkp->pk", share, family.variance(mu), z)  # ∂means/∂coefficients
    on_means = on_coefficients @ slopes + ((mu - means) / total_weight)[:, None]  # (N, K, K)

    influences = np.concatenate([on_coefficients, on_means], axis=2)
    covariance = cases.covariance(influences, n_coefficients)
    return (
        _Estimate(peak.coefficients, covariance[:n_coefficients, :n_coefficients]),
        _Estimate(means, covariance[n_coefficients:, n_coefficients:]),
    )


def _compare_means(cases: Cases, means: _Estimate, family: _Family) -> dict[str, Summary]:
    """The K means, and the K − 1 differences and ratios, with intervals by the delta method."""

    def on_scale(scale: _Family, estimates: np.ndarray, gradient: np.ndarray) -> Summary:
        """The interval is made on a link's scale, where the estimates have this `gradient`."""
        link = scale.link
        linked = cases.intervals(link.to(estimates), gradient @ means.covariance @ gradient.T)
        sd = linked.sd * scale.variance(estimates)
        return Summary(estimates, sd, link.back(linked.lower), link.back(linked.upper))

    mu = means.value
    identity = np.eye(len(mu))
    against_first = identity[1:] - identity[:1]
    summaries = {
        "mean": on_scale(family, mu, np.diag(1 / family.variance(mu))),
        "difference": on_scale(_CONTINUOUS, against_first @ mu, against_first),
    }
    if (mu > 0).all():  # a measure that can be negative has no ratio
        summaries["ratio"] = on_scale(_COUNT, mu[1:] / mu[0], against_first / mu)  # on a log scale
    return summaries


def _to_units(cases: Cases, n_classes: int) -> np.ndarray:
    """(K + P, K + P) from α and γ to an intercept, α_k − α_1, and slopes in the terms' units."""
    matrix = np.diag(np.append(np.ones(n_classes), 1 / cases.scale))
    matrix[1:n_classes, 0] = -1
    matrix[0, n_classes:] = -cases.centre / cases.scale
    return matrix


def _rows(
    result: Result, kind: str, classes: Sequence[object], terms: str | list[str], summary: Summary
) -> pd.DataFrame:
    nullable = pd.array(result.class_labels).dtype  # a confounder's row has no class
    keys = {"kind": kind, "class": pd.array(classes, nullable), "term": terms}
    return pd.DataFrame(keys | summary.columns())
