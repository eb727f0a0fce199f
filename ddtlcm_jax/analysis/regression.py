"""What the regressions after a fit share: their people, Newton's method, intervals and tests."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..draws.result import Result
from ..errors import InputError
from ..survey.regression import Regression
from .correction import NOBODY, Correction
from .intervals import TAILS, Summary
from .tables.table import JointTest

# Of Newton's method; all by judgement.
_MOST_STEPS = 100
_FLAT = 1e-10  # a least eigenvalue under this share of the trace: the peak is at infinity
_STILL = 1e-9  # a relative step this small ends the climb
_ROUNDING = 1e-12  # a relative fall this small is no fall


class Cases(NamedTuple):
    """N rows. Those that a regression leaves out stay for the design, with zeros throughout."""

    correction: Correction
    used: np.ndarray  # (N,) bool
    weight: np.ndarray  # (N,) the survey weight of all of a row's people
    x: np.ndarray  # (N, P) the terms, standardised
    centre: np.ndarray  # (P,) their weighted means
    scale: np.ndarray  # (P,) and standard deviations

    @classmethod
    def of(cls, result: Result, given: Regression) -> "Cases":
        """The complete cases: those with every term, the outcome, and a weight above 0."""
        people = given.data.people
        used = ~np.isnan(given.x).any(axis=1) & (people.row_weight > 0)
        if given.y is not None:
            used &= ~np.isnan(given.y)
        weight = people.row_weight * used
        x = np.where(used[:, None], given.x, 0)
        centre = weight @ x / weight.sum()
        scale = np.sqrt(weight @ (x - centre) ** 2 / weight.sum())

        correction = Correction(result, given.data)
        lost = ~correction.separable | (weight @ correction.class_weights < NOBODY)
        if lost.any():
            raise InputError(
                f"Class {result.class_names[lost.argmax()]} has nobody among these rows, or cannot "
                "be told from another class. Select more people, or fit fewer classes."
            )
        return cls(correction, used, weight, used[:, None] * (x - centre) / scale, centre, scale)

    @property
    def n_people(self) -> int:
        return int(self.correction.data.people.count @ self.used)

    @property
    def degrees_of_freedom(self) -> int:
        return self.correction.degrees_of_freedom(self.used)

    def covariance(self, influences: np.ndarray, n_coefficients: int) -> np.ndarray:
        """(M, M) the sandwich covariance of estimates with these influences (N, K, M).

        A simple sample gets the factor n / (n − p), as in HC1 (MacKinnon and White 1985). A design
        brings its own.
        """
        of_sampling, of_fit = self.correction.covariance(influences * self.used[:, None, None])
        if self.correction.data.design is None:
            of_sampling = of_sampling * (self.n_people / max(self.n_people - n_coefficients, 1))
        return of_sampling + of_fit

    def intervals(self, estimates: np.ndarray, covariance: np.ndarray) -> Summary:
        """Student's, for estimates (M,) with this covariance (M, M)."""
        from scipy.special import stdtrit

        sd = np.sqrt(np.diag(covariance).clip(0))
        half_width = stdtrit(self.degrees_of_freedom, TAILS[1]) * sd
        return Summary(estimates, sd, estimates - half_width, estimates + half_width)

    def wald_test(self, contrasts: np.ndarray, covariance: np.ndarray) -> JointTest:
        """That q contrasts b (q,), with the covariance V (q, q), are all 0.

        V has only the design's d degrees of freedom, so F = bᵀV⁻¹b (d − q + 1) / (d q) is referred
        to F(q, d − q + 1). This is the adjusted Wald test (Korn and Graubard 1990).
        """
        from scipy.special import fdtrc

        q, d = len(contrasts), self.degrees_of_freedom
        df2 = d - q + 1
        if q == 0 or df2 < 1:
            return JointTest(F=np.nan, df1=q, df2=max(df2, 0), p_value=np.nan)
        wald = contrasts @ np.linalg.pinv(covariance) @ contrasts
        f = wald * df2 / (d * q)
        return JointTest(F=float(f), df1=q, df2=df2, p_value=float(fdtrc(q, df2, f)))


class Quadratic(NamedTuple):
    """An objective near one value of its M coefficients."""

    value: float
    gradient: np.ndarray  # (M,)
    information: np.ndarray  # (M, M) minus the Hessian


class Peak(NamedTuple):
    coefficients: np.ndarray  # (M,)
    inverse_information: np.ndarray  # (M, M)


def maximise(objective: Callable[[np.ndarray], Quadratic], start: np.ndarray) -> Peak | None:
    """Newton's method, halving any step that would descend. None if there is no finite peak."""
    coefficients, here = start, objective(start)
    for _ in range(_MOST_STEPS):
        if np.linalg.eigvalsh(here.information)[0] <= _FLAT * np.trace(here.information):
            return None
        step = np.linalg.solve(here.information, here.gradient)
        if np.abs(step).max() < _STILL * (1 + np.abs(coefficients).max()):
            return Peak(coefficients, np.linalg.inv(here.information))
        floor = here.value - _ROUNDING * abs(here.value)
        there = objective(coefficients + step)
        while not there.value >= floor:  # which refuses NaN too
            step /= 2
            there = objective(coefficients + step)
        coefficients, here = coefficients + step, there
    return None
