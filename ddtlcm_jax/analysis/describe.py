"""Compare the classes on variables that played no part in the fit, such as age or sex."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..draws.result import Result
from ..errors import warn
from ..survey.responses import Responses
from ..survey.variance import Z
from .correction import Correction


class _Averages(NamedTuple):
    """Each class's average of one variable, over those of the N people who have it."""

    correction: Correction
    present: np.ndarray  # (N,) bool
    sizes: np.ndarray  # (K,) the weight of each class among them; NaN if there is none

    @property
    def influence(self) -> np.ndarray:
        """(N, K) what one person's value counts for in each class's mean."""
        weight = self.correction.data.people.weight * self.present
        return self.correction.weights * weight[:, None] / self.sizes

    @property
    def members(self) -> np.ndarray:
        """(N, K) each row's expected people in each class, under these people's mix of classes."""
        people, chances = self.correction.data.people, self.correction.probabilities
        shares = self.correction.result.pooled.pi[0].mean(axis=0)
        chances = chances * np.nan_to_num(self.sizes) / shares + 1e-300
        return chances * (people.count * self.present / chances.sum(axis=1))[:, None]

    def total(self, values: np.ndarray) -> np.ndarray:
        return self.correction.data.people.count @ values

    def freedom(self) -> np.ndarray:
        """(K,) Satterthwaite's degrees of freedom: n − 1, where membership is certain."""
        squares = self.influence**2
        return self.total(squares) ** 2 / self.total(squares**2) - 1

    def estimate(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The class means of x (N,) and their variances, both (K,)."""
        x = np.where(self.present, x, 0)
        mean = self.total(self.influence * x[:, None])
        errors = np.nan_to_num(self.present[:, None] * (x[:, None] - mean) / self.sizes)
        parts = self.correction.covariance(errors[:, :, None] * np.eye(len(mean)))
        sampling, of_fit = (np.diag(part).clip(0) for part in parts)
        if self.correction.data.design is None:  # a design brings its own n/(n − 1)
            sampling = sampling * (1 + 1 / self.freedom().clip(0.1))
        return mean, sampling + of_fit


def describe(result: Result, data: Responses, columns: pd.DataFrame) -> pd.DataFrame:
    """Each class's mean of a numeric column, or its share at each level of any other column.

    `columns` goes with `data` row for row. `sd` is the standard error of `mean`, and `lower` and
    `upper` bound a 95% interval. `n` is the expected number of the class's members who have a
    value; people with none are left out for that variable only.
    """
    correction, tables = Correction(result, data), []
    for name, column in columns.items():
        present = column.notna().to_numpy()
        sizes = (data.people.mass * present) @ correction.weights
        known = correction.separable & (sizes > 1e-4)
        averages = _Averages(correction, present, np.where(known, sizes, np.nan))
        levels, figures = (_means if _is_numeric(column) else _shares)(averages, column)
        _warn_if_thin(name, averages, result.class_names)
        tables.append(
            pd.DataFrame(
                {
                    "variable": name,
                    "level": [level for level in levels for _ in known],
                    "class": result.class_labels * len(levels),
                    **{key: np.where(known, x, np.nan).ravel() for key, x in figures.items()},
                    "n": np.tile(averages.members.sum(axis=0), len(levels)),
                }
            )
        )
    return pd.concat(tables, ignore_index=True)


def _means(fit: _Averages, column: pd.Series) -> tuple[list[str], dict[str, np.ndarray]]:
    """Student's intervals."""
    from scipy.special import stdtrit

    mean, variance = fit.estimate(column.to_numpy(float, na_value=np.nan))
    freedom = np.minimum(fit.freedom(), fit.correction.degrees_of_freedom(fit.present))
    sd = np.where(freedom > 0.1, np.sqrt(variance), np.nan)  # one person shows no spread
    reach = stdtrit(freedom.clip(1), 0.975) * sd
    return [""], {"mean": mean, "sd": sd, "lower": mean - reach, "upper": mean + reach}


def _shares(fit: _Averages, column: pd.Series) -> tuple[list[str], dict[str, np.ndarray]]:
    """Score intervals, which are Wilson's if membership is certain; figures are (levels, K)."""
    from scipy.special import stdtrit

    values = pd.Categorical(column)
    levels = [str(level) for level in values.categories]
    raw, variance = np.stack([fit.estimate(values.codes == i) for i in range(len(levels))], axis=1)
    # The correction can overshoot below 0.
    share = np.nan_to_num(raw).clip(0)
    share /= np.maximum(share.sum(axis=0), 1e-300)

    # Were a class's share larger by δ, its variance would be variance + slope δ − curve δ². The
    # interval holds each δ that lies within t of those standard errors.
    chances = fit.members / np.maximum(fit.correction.data.people.count, 1)[:, None]
    terms = np.nan_to_num(fit.influence) ** 2 * fit.members
    slope = terms.sum(axis=0) - 2 * share @ (chances.T @ terms)
    curve = (terms * chances).sum(axis=0)
    designed = fit.correction.data.design is not None
    t = stdtrit(fit.correction.degrees_of_freedom(fit.present), 0.975) if designed else Z
    scale = t**-2 + curve
    centre = share + slope / (2 * scale)
    reach = np.sqrt(slope**2 + 4 * scale * variance) / (2 * scale)
    lower, upper = (centre - reach).clip(0, share), (centre + reach).clip(share, 1)
    return levels, {"mean": share, "sd": np.sqrt(variance), "lower": lower, "upper": upper}


def _warn_if_thin(name: object, fit: _Averages, names: tuple[str, ...]) -> None:
    # 1 / Σ influence² is the size of a sample of known members that would be as precise.
    thin = ~(fit.total(fit.influence**2) <= 1 / 5)
    if thin.any():
        which = ", ".join(names[k] for k in np.flatnonzero(thin))
        few = "too few members have a value, or the class is too like another"
        warn([f"The figures for {name!r} in class {which} rest on under 5 people: {few}."])


def _is_numeric(column: pd.Series) -> bool:
    return pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_bool_dtype(column)
