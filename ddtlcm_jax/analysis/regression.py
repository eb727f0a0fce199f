"""What the regressions after a fit share: their rows, Newton's method, and their intervals."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..data import Regression
from ..draws.result import Result
from ..errors import InputError
from .correction import Correction

INTERCEPT = "(Intercept)"
_STEPS = 100


class Rows(NamedTuple):
    """N rows. Those that a regression leaves out have no mass, and zeros for their values."""

    correction: Correction
    used: np.ndarray  # (N,) bool
    mass: np.ndarray  # (N,)
    x: np.ndarray  # (N, P) standardised
    centre: np.ndarray  # (P,)
    scale: np.ndarray  # (P,)

    @classmethod
    def of(cls, result: Result, given: Regression) -> "Rows":
        used = ~np.isnan(given.x).any(axis=1) & (given.data.people.mass > 0)
        used &= True if given.y is None else ~np.isnan(given.y)
        mass, x = given.data.people.mass * used, np.where(used[:, None], given.x, 0)
        centre = mass @ x / mass.sum()
        scale = np.sqrt(mass @ (x - centre) ** 2 / mass.sum())
        correction = Correction(result, given.data)
        if (lost := ~correction.separable | (mass @ correction.weights < 1e-4)).any():
            raise InputError(
                f"Class {result.class_names[lost.argmax()]} has nobody among these rows, or cannot "
                "be told from another class. Select more people, or fit fewer classes."
            )
        return cls(correction, used, mass, used[:, None] * (x - centre) / scale, centre, scale)

    @property
    def freedom(self) -> int:
        return self.correction.degrees_of_freedom(self.used)

    def covariance(self, influences: np.ndarray, n_parameters: int) -> np.ndarray:
        """(M, M) of estimates on which the people have these influences (N, K, M)."""
        sampling, of_fit = self.correction.covariance(influences * self.used[:, None, None])
        data = self.correction.data
        n = data.people.count @ self.used
        return sampling * (1 if data.design else n / max(n - n_parameters, 1)) + of_fit

    def intervals(self, estimates: np.ndarray, covariance: np.ndarray) -> dict[str, np.ndarray]:
        """Student's."""
        from scipy.special import stdtrit

        sd = np.sqrt(np.diag(covariance).clip(0))
        reach = stdtrit(self.freedom, 0.975) * sd
        return {"mean": estimates, "sd": sd, "lower": estimates - reach, "upper": estimates + reach}


def maximise(
    objective: Callable[[np.ndarray], tuple[float, np.ndarray, np.ndarray]], start: np.ndarray
) -> tuple[np.ndarray, np.ndarray] | None:
    """The peak and the inverse curvature there, given value, gradient and curvature; or None."""
    at, (value, gradient, curvature) = start, objective(start)
    for _ in range(_STEPS):
        if np.linalg.eigvalsh(curvature)[0] <= 1e-10 * np.trace(curvature):
            return None
        step = np.linalg.solve(curvature, gradient)
        if np.abs(step).max() < 1e-9 * (1 + np.abs(at).max()):
            return at, np.linalg.inv(curvature)
        while not (found := objective(at + step))[0] >= value - 1e-12 * abs(value):
            step /= 2
        at, (value, gradient, curvature) = at + step, found
    return None
