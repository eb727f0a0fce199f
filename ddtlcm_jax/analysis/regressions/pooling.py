"""Intervals and tests for estimates, which may be pooled over imputed copies of the data."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

UPPER_POINT = 0.975  # of a central 95% interval
LEAST_SHARE = 1e-12  # of a variance that lies between copies: less would only overflow


class Estimates(NamedTuple):
    """M estimates from one copy of the data, each on a scale on which it is near normal."""

    values: np.ndarray  # (M,)
    covariance: np.ndarray  # (M, M)


class Test(NamedTuple):
    """That several contrasts are all 0. The fields are named as the user sees them."""

    F: float
    df1: int
    df2: float
    p_value: float


class Pooled:
    """By Rubin's (1987) rules, for m copies: variance = within + (1 + 1/m) × between.

    `freedom` is the design's degrees of freedom, for all estimates or (M,) for each. One copy is
    simply that copy.
    """

    def __init__(self, copies: Sequence[Estimates], freedom: int | np.ndarray) -> None:
        self._n_copies = m = len(copies)
        values = np.array([copy.values for copy in copies])
        self.values = values.mean(axis=0)
        self._freedom = np.broadcast_to(freedom, self.values.shape)

        deviations = values - self.values
        self._within = np.mean([copy.covariance for copy in copies], axis=0)
        self._from_imputing = (1 + 1 / m) * deviations.T @ deviations / max(m - 1, 1)
        self.sd = np.sqrt(np.diag(self._within + self._from_imputing).clip(0))

    @property
    def degrees_of_freedom(self) -> np.ndarray:
        """(M,) by Barnard and Rubin (1999), so never more than the design's."""
        if self._n_copies == 1:
            return self._freedom
        share = _ratio(np.diag(self._from_imputing), self.sd**2).clip(LEAST_SHARE, 1 - LEAST_SHARE)
        return _combined((self._n_copies - 1) / share**2, self._freedom, share)

    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """(M,) and (M,) of Student's 95% intervals."""
        from scipy.special import stdtrit

        reach = stdtrit(self.degrees_of_freedom, UPPER_POINT) * self.sd
        return self.values - reach, self.values + reach

    def p_values(self) -> np.ndarray:
        """(M,) two-sided, that each is 0."""
        from scipy.special import stdtr

        return 2 * stdtr(self.degrees_of_freedom, -np.abs(_ratio(self.values, self.sd)))

    def test(self, contrasts: np.ndarray) -> Test:
        """Wald's test of q contrasts (q, M), as an F test.

        A design's covariance is itself estimated, on d degrees of freedom. So the statistic is
        scaled by (d − q + 1) / d, and that many are left (Korn and Graubard 1990). Over imputed
        copies, it is the D₁ of Li, Raghunathan and Rubin (1991).
        """
        from scipy.special import fdtrc

        q = len(contrasts)
        involved = contrasts.any(axis=0)  # other estimates may be NaN
        freedom = int(self._freedom[involved].min(initial=self._freedom.max()))
        left = freedom - q + 1
        block = np.ix_(involved, involved)
        contrasts = contrasts[:, involved]
        within = contrasts @ self._within[block] @ contrasts.T
        if q == 0 or left < 1 or not np.all(np.diag(within) > 0):
            return Test(np.nan, q, max(left, 0), np.nan)

        sd = np.sqrt(np.diag(within))
        precision = np.linalg.pinv(within / np.outer(sd, sd)) / np.outer(sd, sd)
        increase = np.trace(contrasts @ self._from_imputing[block] @ contrasts.T @ precision) / q
        values = contrasts @ self.values[involved]
        statistic = values @ precision @ values / (q * (1 + increase)) * left / freedom

        df2 = left if self._n_copies == 1 else self._freedom_of_test(q, increase, left)
        return Test(float(statistic), q, df2, float(fdtrc(q, df2, statistic)))

    def _freedom_of_test(self, q: int, increase: float, complete: int) -> float:
        """Li, Raghunathan and Rubin's, combined with the design's as for a single estimate."""
        increase = max(increase, LEAST_SHARE)
        t = q * (self._n_copies - 1)
        if t > 4:
            of_copies = 4 + (t - 4) * (1 + (1 - 2 / t) / increase) ** 2
        else:
            of_copies = t * (1 + 1 / q) * (1 + 1 / increase) ** 2 / 2
        return float(_combined(np.array(of_copies), complete, np.array(increase / (1 + increase))))


def _combined(
    of_copies: np.ndarray, complete: int | np.ndarray, missing_share: np.ndarray
) -> np.ndarray:
    """Barnard and Rubin's degrees of freedom, from those of the copies and of complete data."""
    observed = complete * (complete + 1) / (complete + 3) * (1 - missing_share)
    return 1 / (1 / of_copies + 1 / observed)


def _ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """NaN where the bottom is 0."""
    return top / np.where(bottom > 0, bottom, np.nan)
