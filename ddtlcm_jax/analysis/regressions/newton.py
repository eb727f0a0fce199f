"""Newton's method, for objectives that may be flat or rise for ever in some direction."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

# All by judgement, for coefficients of standardised terms on a logarithmic scale.
MOST_STEPS = 200
LONGEST_STEP = 2.0
NO_GAIN = 1e-12  # log-likelihood units that a further step promises
ROUNDING = 1e-13  # of the objective, relative to its size
MOST_HALVINGS = 30
# Where a level has no events its coefficient runs off to infinity, and the curvature along it to
# 0. This floor leaves it a variance that is finite but unmistakable, and moves nothing else.
LEAST_CURVATURE = 1e-8


class Local(NamedTuple):
    """An objective near one point."""

    value: float
    gradient: np.ndarray  # (D,)
    curvature: np.ndarray  # (D, D) minus the Hessian, or its expectation

    def with_prior(self, at: np.ndarray, precision: np.ndarray) -> "Local":
        """Plus the log density of a normal about 0."""
        slope = precision @ at
        return Local(self.value - at @ slope / 2, self.gradient - slope, self.curvature + precision)


class Peak(NamedTuple):
    at: np.ndarray  # (D,)
    inverse: np.ndarray  # (D, D) of the curvature there


def maximise(objective: Callable[[np.ndarray], Local], start: np.ndarray) -> Peak:
    """Climb until nothing more is to be gained. A step that would descend is halved."""
    at, here = start, objective(start)
    for _ in range(MOST_STEPS):
        step = _inverse(here.curvature) @ here.gradient
        if step @ here.gradient < NO_GAIN:
            break
        step *= min(1, LONGEST_STEP / np.abs(step).max())

        floor = here.value - ROUNDING * abs(here.value)
        for _ in range(MOST_HALVINGS):
            with np.errstate(all="ignore"):  # an overflow gives NaN, which is no ascent
                there = objective(at + step)
            if there.value >= floor and np.isfinite(there.curvature).all():
                break
            step /= 2
        else:
            break
        at, here = at + step, there
    return Peak(at, _inverse(here.curvature))


def _inverse(curvature: np.ndarray) -> np.ndarray:
    """Away from its peak a mixture can curve upward. With that sign turned, steps still climb."""
    sizes, axes = np.linalg.eigh(curvature)
    return (axes / np.maximum(np.abs(sizes), LEAST_CURVATURE)) @ axes.T
