"""Compare the classes on variables that played no part in the fit, such as age or sex.

With survey weights w and the class weights h of `correction`, class k's mean of x is

    Σ_i a_ik x_i,  where  a_ik = w_i h_ik / Σ_i w_i h_ik,

over the people who have a value. A share is the mean of a level's indicator.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ..draws.result import Result
from ..errors import ModelWarning, warn
from ..survey.responses import Responses
from ..survey.variance import Z
from .correction import NOBODY, Correction
from .intervals import TAILS, Summary
from .separation import FEW_PEOPLE
from .tables.characteristics import Characteristics
from .tables.table import Sample

_ONE_PERSON = 0.1  # with no more degrees of freedom than this, no spread is seen; by judgement
_TINY = 1e-300  # keeps 0/0 away; float64 can hold it


def characteristics(result: Result, data: Responses, columns: pd.DataFrame) -> Characteristics:
    """Each class's mean of a numeric column, or its share at each level of any other column.

    `columns` goes with `data` row for row. `sd` is the standard error of `mean`, and `lower` and
    `upper` bound a 95% interval. `n` is the expected number of the class's members who have a
    value; people with none are left out for that variable only.
    """
    correction = Correction(result, data)
    parts = [_of_variable(correction, name, column) for name, column in columns.items()]
    return Characteristics(result, pd.concat(parts, ignore_index=True), Sample.of(data))


@dataclass(frozen=True, eq=False)
class _ClassMeans:
    """How to average one variable in each class, over those of the N people who have it."""

    correction: Correction
    present: np.ndarray  # (N,) bool

    @cached_property
    def sizes(self) -> np.ndarray:
        """(K,) Σ_i w_i h_ik; NaN for a class that has nobody, or cannot be told from another."""
        correction = self.correction
        sizes = (correction.data.people.row_weight * self.present) @ correction.class_weights
        return np.where(correction.separable & (sizes > NOBODY), sizes, np.nan)

    @cached_property
    def leverage(self) -> np.ndarray:
        """(N, K) a: what one person's value counts for in each class's mean."""
        weight = self.correction.data.people.weight * self.present
        return self.correction.class_weights * weight[:, None] / self.sizes

    @cached_property
    def members(self) -> np.ndarray:
        """(N, K) each row's expected people in each class.

        Their probabilities take the fit's shares as the prior. Here that is changed, by Bayes'
        rule, to the mix of classes among these people.
        """
        fitted_shares = self.correction.result.pooled.pi[0].mean(axis=0)
        odds = self.correction.probabilities * np.nan_to_num(self.sizes) / fitted_shares + _TINY
        people = self.correction.data.people.count * self.present
        return odds * (people / odds.sum(axis=1))[:, None]

    @property
    def effective_sizes(self) -> np.ndarray:
        """(K,) 1 / Σ a²: the size of a sample of known members that would be as precise."""
        return 1 / self._total(self.leverage**2)

    @property
    def degrees_of_freedom(self) -> np.ndarray:
        """(K,) (Σ a²)² / Σ a⁴ − 1, after Satterthwaite (1946): n − 1, if membership is certain."""
        squares = self.leverage**2
        return self._total(squares) ** 2 / self._total(squares**2) - 1

    @property
    def design_degrees_of_freedom(self) -> int:
        return self.correction.degrees_of_freedom(self.present)

    def estimate(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The class means of x (N,) and their variances, both (K,)."""
        x = np.where(self.present, x, 0)
        mean = self._total(self.leverage * x[:, None])
        residuals = np.nan_to_num(self.present[:, None] * (x[:, None] - mean) / self.sizes)
        influences = residuals[:, :, None] * np.eye(len(mean))  # only on their own class's mean
        covariance = self.correction.covariance(influences)
        of_sampling = np.diag(covariance.of_sampling).clip(0)
        if self.correction.data.design is None:  # a design brings its own n / (n − 1)
            of_sampling = of_sampling * (1 + 1 / self.degrees_of_freedom.clip(_ONE_PERSON))
        return mean, of_sampling + np.diag(covariance.of_fit).clip(0)

    def _total(self, values: np.ndarray) -> np.ndarray:
        """(K,) the sum over people of values (N, K)."""
        return self.correction.data.people.count @ values


def _of_variable(correction: Correction, name: object, column: pd.Series) -> pd.DataFrame:
    """A row for each level and class. A number has one level, which is empty."""
    result = correction.result
    means = _ClassMeans(correction, column.notna().to_numpy())
    if pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_bool_dtype(column):
        levels = [""]
        summary = _means(means, column.to_numpy(float, na_value=np.nan))
    else:
        values = pd.Categorical(column)
        levels = [str(level) for level in values.categories]
        summary = _shares(means, values.codes, len(levels))
    _warn_if_thin(name, means)
    is_empty = np.isnan(means.sizes)
    return pd.DataFrame(
        {
            "variable": name,
            "level": [level for level in levels for _ in result.class_labels],
            "class": result.class_labels * len(levels),
            **{key: np.where(is_empty, np.nan, x).ravel() for key, x in summary.columns().items()},
            "n": np.tile(means.members.sum(axis=0), len(levels)),
        }
    )


def _means(means: _ClassMeans, x: np.ndarray) -> Summary:
    """(K,) Student's intervals, on the class's degrees of freedom or the design's, if fewer."""
    from scipy.special import stdtrit

    mean, variance = means.estimate(x)
    freedom = np.minimum(means.degrees_of_freedom, means.design_degrees_of_freedom)
    sd = np.where(freedom > _ONE_PERSON, np.sqrt(variance), np.nan)
    half_width = stdtrit(freedom.clip(1), TAILS[1]) * sd
    return Summary(mean, sd, mean - half_width, mean + half_width)


def _shares(means: _ClassMeans, codes: np.ndarray, n_levels: int) -> Summary:
    """(levels, K) score intervals, which are Wilson's (1927) if membership is certain.

    Were class k's share larger by δ, person i's chance π_i of the level would be larger by δ q_ik,
    where q is their class probability. The variance Σ a² π (1 − π) would then be

        variance + slope δ − curve δ²,  with slope = Σ a² q (1 − 2π) and curve = Σ a² q².

    The interval holds each δ whose square is at most t² times that.
    """
    from scipy.special import stdtrit

    data = means.correction.data
    by_level = [means.estimate(codes == level) for level in range(n_levels)]
    share, variance = np.stack(by_level, axis=1)
    share = np.nan_to_num(share).clip(0)  # the correction can overshoot below 0
    share /= np.maximum(share.sum(axis=0), _TINY)

    membership = means.members / np.maximum(data.people.count, 1)[:, None]  # (N, K) q
    terms = np.nan_to_num(means.leverage) ** 2 * means.members  # (N, K) a² q, for a row's people
    slope = terms.sum(axis=0) - 2 * share @ (membership.T @ terms)
    curve = (terms * membership).sum(axis=0)

    # The roots of (1/t² + curve) δ² − slope δ − variance.
    t = Z if data.design is None else stdtrit(means.design_degrees_of_freedom, TAILS[1])
    leading = t**-2 + curve
    centre = share + slope / (2 * leading)
    half_width = np.sqrt(slope**2 + 4 * leading * variance) / (2 * leading)
    lower = (centre - half_width).clip(0, share)
    upper = (centre + half_width).clip(share, 1)
    return Summary(share, np.sqrt(variance), lower, upper)


def _warn_if_thin(name: object, means: _ClassMeans) -> None:
    is_thin = ~(means.effective_sizes >= FEW_PEOPLE)  # which takes in the NaN of an empty class
    if is_thin.any():
        classes = ", ".join(np.compress(is_thin, means.correction.result.class_names))
        warn(
            f"The figures for {name!r} in class {classes} rest on under {FEW_PEOPLE} people: "
            "too few members have a value, or the class is too like another.",
            ModelWarning,
        )
