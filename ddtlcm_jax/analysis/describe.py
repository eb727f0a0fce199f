"""Compare the classes on variables that played no part in the fit, such as age or sex.

Averaging within assigned classes mixes the true classes, and shrinks their differences. But if a
variable x tells nothing about the answers once the class is known, then

    E[x | answers] = Σₖ P(class k | answers) μₖ,

so least squares of x on the class probabilities estimates the class means μ. This is the method
of Bolck, Croon and Hagenaars (BCH) with proportional assignment. The probabilities are averaged
over the draws first: regressing on each draw's own would bring some of the shrinkage back.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..data.responses import Responses
from ..draws.classify import chunks, class_probabilities
from ..draws.result import Result, spaced_draws
from ..errors import warn

_Z = 1.959964  # the normal's 97.5% point


class _Regression(NamedTuple):
    """One variable's least squares on the class probabilities, over the n people who have it."""

    probabilities: np.ndarray  # (n, K)
    influence: np.ndarray  # (n, K) the class means are influenceᵀ x
    mixing: np.ndarray  # (S, K, K) under draw s, class means μ are expected to come out as this @ μ

    def estimate(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The class means of x (n,) and their variances, both (K,)."""
        mean = x @ self.influence
        # The residuals hold both the spread within classes and the doubt about who is in which.
        leverage = np.einsum("nk,nk->n", self.influence, self.probabilities)
        squares = (x - self.probabilities @ mean) ** 2 / np.maximum(1 - leverage, 1e-6)
        return mean, squares @ self.influence**2 + (self.mixing @ mean).var(axis=0)


def describe(result: Result, data: Responses, columns: pd.DataFrame) -> pd.DataFrame:
    """Each class's mean of a numeric column, or its share at each level of any other column.

    `columns` goes with `data` row for row. `sd` is the standard error of `mean`, and `lower` and
    `upper` bound a 95% interval. `n` is the expected number of the class's members who have a
    value; people with none are left out for that variable only.
    """
    work = data.n_people * result.n_classes * (data.n_levels.sum() + 100)  # of one draw
    theta, pi = spaced_draws(result, np.clip(1e11 / work, 200, 2000))
    probabilities = class_probabilities(theta, pi, data)
    present = columns.notna().to_numpy().T
    weights = data.people.mass
    influences = [_influence(probabilities, weights * rows) for rows in present]
    mixings = _mixing(result, data, influences)

    tables = []
    for v, (name, column) in enumerate(columns.items()):
        rows = present[v]
        fit = _Regression(probabilities[rows], influences[v][rows], mixings[v])
        summarise = _means if _is_numeric(column) else _shares
        levels, figures = summarise(fit, column[rows])
        known = _estimable(fit)
        _warn_if_thin(name, fit, known, result.class_names)
        tables.append(
            pd.DataFrame(
                {
                    "variable": name,
                    "level": [level for level in levels for _ in known],
                    "class": result.class_labels * len(levels),
                    **{key: np.where(known, x, np.nan).ravel() for key, x in figures.items()},
                    "n": np.tile(fit.probabilities.sum(axis=0), len(levels)),
                }
            )
        )
    return pd.concat(tables, ignore_index=True)


def _influence(probabilities: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(N, K) the BCH weights: each column sums to 1, and some entries are negative."""
    weighted = probabilities * weights[:, None]
    return weighted @ np.linalg.pinv(probabilities.T @ weighted, rtol=1e-10, hermitian=True)


def _mixing(result: Result, data: Responses, influences: list[np.ndarray]) -> np.ndarray:
    """(V, S, K, K) how far each variable's correction is off, if draw s is the truth."""
    theta, pi = spaced_draws(result, 200)
    mixing = np.zeros((len(influences), len(pi), result.n_classes, result.n_classes))
    for rows, _, probabilities in chunks(theta, pi, data):
        probabilities = probabilities.astype(float)
        # Sums of exactly 1 keep a large mean, such as a year of birth, from adding variance.
        probabilities /= probabilities.sum(axis=1, keepdims=True)
        for total, influence in zip(mixing, influences, strict=True):
            total += (probabilities @ influence[rows]).mT
    return mixing


def _means(fit: _Regression, column: pd.Series) -> tuple[list[str], dict[str, np.ndarray]]:
    """Student's intervals, with Satterthwaite's degrees of freedom."""
    from scipy.special import stdtrit

    mean, variance = fit.estimate(column.to_numpy(float))
    squares = fit.influence**2
    with np.errstate(invalid="ignore"):
        freedom = squares.sum(axis=0) ** 2 / (squares**2).sum(axis=0) - 1
    sd = np.where(freedom > 0.1, np.sqrt(variance), np.nan)  # one person shows no spread
    reach = stdtrit(freedom.clip(1), 0.975) * sd
    return [""], {"mean": mean, "sd": sd, "lower": mean - reach, "upper": mean + reach}


def _shares(fit: _Regression, column: pd.Series) -> tuple[list[str], dict[str, np.ndarray]]:
    """Score intervals, which are Wilson's if membership is certain; figures are (levels, K)."""
    values = pd.Categorical(column)
    levels = [str(level) for level in values.categories]
    raw, variance = np.stack([fit.estimate(values.codes == i) for i in range(len(levels))], axis=1)
    # The correction can overshoot below 0.
    share = raw.clip(0) / np.maximum(raw.clip(0).sum(axis=0), 1e-300)

    # Were a class's share larger by δ, its variance would be variance + slope δ − curve δ². The
    # interval holds each δ that lies within Z of those standard errors.
    terms = fit.influence**2 * fit.probabilities
    slope = terms.sum(axis=0) - 2 * share @ (fit.probabilities.T @ terms)
    curve = (terms * fit.probabilities).sum(axis=0)
    scale = _Z**-2 + curve
    centre = share + slope / (2 * scale)
    reach = np.sqrt(slope**2 + 4 * scale * variance) / (2 * scale)
    lower, upper = (centre - reach).clip(0, share), (centre + reach).clip(share, 1)
    return levels, {"mean": share, "sd": np.sqrt(variance), "lower": lower, "upper": upper}


def _estimable(fit: _Regression) -> np.ndarray:
    """(K,) false for a class that is empty, or that these people's answers cannot tell apart."""
    return np.abs(np.einsum("nk,nk->k", fit.influence, fit.probabilities) - 1) < 1e-4


def _warn_if_thin(
    name: object, fit: _Regression, known: np.ndarray, names: tuple[str, ...]
) -> None:
    # 1 / Σ influence² is the size of a sample of known members that would be as precise.
    thin = ~known | ((fit.influence**2).sum(axis=0) > 1 / 5)
    if thin.any():
        which = ", ".join(names[k] for k in np.flatnonzero(thin))
        few = "too few members have a value, or the class is too like another"
        warn([f"The figures for {name!r} in class {which} rest on under 5 people: {few}."])


def _is_numeric(column: pd.Series) -> bool:
    return pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_bool_dtype(column)
