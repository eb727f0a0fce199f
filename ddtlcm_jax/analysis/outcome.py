"""What belonging to a class does to an outcome, adjusted for confounders.

A generalised linear model with an intercept for each class is fitted with the corrected weights of
`correction`. The outcome never enters the classes. Nor is membership modelled on the confounders:
those weights hold in every subgroup, so they hold at every value of a confounder.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..data import Regression
from ..draws.result import Result
from ..errors import InputError
from .intervals import IDENTITY, LOG, LOGIT, Link
from .regression import INTERCEPT, Rows, maximise


class _Family(NamedTuple):
    link: Link
    variance: Callable[[np.ndarray], np.ndarray]  # of the outcome, by its mean; also ∂mean/∂link
    cumulant: Callable[[np.ndarray], np.ndarray]  # the log-likelihood is y η − cumulant(η)


_FAMILIES = {
    "binary": _Family(LOGIT, lambda m: m * (1 - m), lambda eta: np.logaddexp(0, eta)),
    "count": _Family(LOG, lambda m: m, np.exp),
    "continuous": _Family(IDENTITY, np.ones_like, lambda eta: eta**2 / 2),
}
CLASS = "(class)"  # the term of a class's own coefficient


def outcome(result: Result, given: Regression, name: str) -> pd.DataFrame:
    """Standardised means, their differences and ratios against class 1, and the coefficients.

    The table's `attrs["test"]` holds the joint test that the classes differ.
    """
    assert given.y is not None and given.family is not None
    rows, family, k = Rows.of(result, given), _FAMILIES[given.family], result.n_classes
    y = np.where(rows.used, given.y, 0)[:, None]
    at, inverse = _fit(rows, y, family, name)

    # What each person, in each class, adds to the errors of the coefficients and the means.
    terms = _terms(rows.x, k)
    fitted, share = family.link.back(terms @ at), rows.mass / rows.mass.sum()
    means = share @ fitted
    on_coefficients = (y - fitted)[:, :, None] * terms @ inverse
    slopes = np.einsum("n,nk,nkp->pk", share, family.variance(fitted), terms)
    on_means = on_coefficients @ slopes + ((fitted - means) / rows.mass.sum())[:, None]
    covariance = rows.covariance(np.concatenate([on_coefficients, on_means], axis=2), len(at))
    of_coefficients, of_means = covariance[:-k, :-k], covariance[-k:, -k:]

    def linked(estimates: np.ndarray, gradient: np.ndarray, link: Link) -> dict[str, np.ndarray]:
        """Intervals made on the link's scale, on which this is the gradient in the means."""
        found = rows.intervals(link.to(estimates), gradient @ of_means @ gradient.T)
        slope = {LOGIT: estimates * (1 - estimates), LOG: estimates}.get(link, 1)
        bounds = {side: link.back(found[side]) for side in ("lower", "upper")}
        return {"mean": estimates, "sd": found["sd"] * slope, **bounds}

    labels, against = list(result.class_labels), np.eye(k)[1:] - np.eye(k)[:1]
    parts: list[tuple[str, list, Any, dict]] = [
        ("mean", labels, name, linked(means, np.diag(1 / family.variance(means)), family.link)),
        ("difference", labels[1:], name, linked(against @ means, against, IDENTITY)),
    ]
    if (means > 0).all():  # a measure that can be negative has no ratio
        parts.append(
            ("ratio", labels[1:], name, linked(means[1:] / means[0], against / means, LOG))
        )
    units = np.diag(np.append(np.ones(k), 1 / rows.scale))
    units[1:k, 0], units[0, k:] = -1, -rows.centre / rows.scale
    classes = [None, *labels[1:], *[None] * len(given.names)]
    names = [INTERCEPT, *[CLASS] * (k - 1), *given.names]
    of_coefficients = units @ of_coefficients @ units.T
    parts.append(("coefficient", classes, names, rows.intervals(units @ at, of_coefficients)))

    dtype = pd.array(labels).dtype
    table = pd.concat(
        pd.DataFrame({"kind": kind, "class": pd.array(own, dtype), "term": term, **figures})
        for kind, own, term, figures in parts
        if own
    ).reset_index(drop=True)
    table.attrs = {
        "outcome": name,
        "family": given.family,
        "people": int(given.data.people.count @ rows.used),
    }
    table.attrs["test"] = _wald((units @ at)[1:k], of_coefficients[1:k, 1:k], rows.freedom)
    return table


def _terms(x: np.ndarray, k: int) -> np.ndarray:
    """(N, K, K + P) each person's row of the design matrix, were they in each class."""
    return np.concatenate([np.tile(np.eye(k), (len(x), 1, 1)), x[:, None].repeat(k, 1)], axis=2)


def _fit(rows: Rows, y: np.ndarray, family: _Family, name: str) -> tuple[np.ndarray, np.ndarray]:
    """The coefficients, and their inverse curvature."""
    weights = rows.correction.weights * rows.mass[:, None]
    terms = _terms(rows.x, weights.shape[1])
    flat = terms.reshape(-1, terms.shape[2])

    def objective(at: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        with np.errstate(over="ignore", invalid="ignore"):
            eta = terms @ at
            fitted = family.link.back(eta)
            return (
                (weights * (y * eta - family.cumulant(eta))).sum(),
                (weights * (y - fitted)).ravel() @ flat,
                (flat.T * (weights * family.variance(fitted)).ravel()) @ flat,
            )

    overall = family.link.to(rows.mass @ y / rows.mass.sum())
    start = np.append(overall.repeat(weights.shape[1]), np.zeros(rows.x.shape[1]))
    if (peak := maximise(objective, start)) is None:
        raise InputError(
            f"The regression of {name!r} has no finite solution: a class, or a level of a "
            "confounder, has too few people with each outcome. Merge rare levels, adjust for fewer "
            "terms, or fit fewer classes."
        )
    return peak


def _wald(contrasts: np.ndarray, covariance: np.ndarray, freedom: int) -> dict[str, float]:
    """An F test that allows for the covariance's degrees of freedom (Korn and Graubard 1990)."""
    from scipy.special import fdtrc

    q, left = len(contrasts), freedom - len(contrasts) + 1
    if not q or left < 1:
        return {"F": np.nan, "df1": q, "df2": max(left, 0), "p_value": np.nan}
    f = contrasts @ np.linalg.pinv(covariance) @ contrasts * left / (freedom * q)
    return {"F": float(f), "df1": q, "df2": left, "p_value": float(fdtrc(q, left, f))}
