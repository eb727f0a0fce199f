"""The sets that parameters lie in.

Each support has a map to the real numbers, on which bridge sampling fits its normal proposal. Those
maps take NumPy arrays with a first axis (S,) for the draws. `fold` is for Hamiltonian dynamics,
whose paths leave the support: it takes one value, of NumPy or JAX.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..trees.tree import AnyArray

_EDGE = 1e-7  # about a step of float32: a value at the end of its interval keeps a finite logit


class Real:
    """Any real numbers. The other supports override these methods."""

    def to_real(self, values: np.ndarray) -> np.ndarray:
        """(S, ...) float64."""
        return np.asarray(values, float)

    def from_real(self, reals: np.ndarray) -> np.ndarray:
        """The inverse of `to_real`."""
        return reals

    def log_jacobian(self, values: np.ndarray) -> np.ndarray:
        """(S, ...) terms whose sum is the log Jacobian of `from_real`, where it gives `values`."""
        return np.zeros((len(values), 0))

    def fold(self, value: AnyArray) -> AnyArray:
        """The point of the support that the end of a Hamiltonian path stands for."""
        return value


class Positive(Real):
    """Numbers above 0, by their logarithms."""

    def to_real(self, values: np.ndarray) -> np.ndarray:
        return np.log(values, dtype=float)

    def from_real(self, reals: np.ndarray) -> np.ndarray:
        return np.exp(reals)

    def log_jacobian(self, values: np.ndarray) -> np.ndarray:
        return np.log(values)

    def fold(self, value: AnyArray) -> AnyArray:
        """Reflect it at 0."""
        return abs(value)


@dataclass(frozen=True)
class Interval(Real):
    """Numbers from 0 to `high`, by the logit of their share of it."""

    high: float

    def to_real(self, values: np.ndarray) -> np.ndarray:
        share = np.clip(values / self.high, _EDGE, 1 - _EDGE, dtype=float)
        return np.log(share / (1 - share))

    def from_real(self, reals: np.ndarray) -> np.ndarray:
        return self.high / (1 + np.exp(-reals))

    def log_jacobian(self, values: np.ndarray) -> np.ndarray:
        logits = self.to_real(values)
        return math.log(self.high) - np.logaddexp(0, logits) - np.logaddexp(0, -logits)

    def fold(self, value: AnyArray) -> AnyArray:
        """Reflect it at both ends, as often as it takes."""
        xp = value.__array_namespace__()
        period = 2 * self.high
        return xp.abs(value - period * xp.round(value / period))


class ZeroSum(Real):
    """Values (K, ...) that sum to 0 over the classes, by their differences from the first class."""

    def to_real(self, values: np.ndarray) -> np.ndarray:
        return np.subtract(values, values[:, :1], dtype=float)

    def from_real(self, reals: np.ndarray) -> np.ndarray:
        return reals - reals.mean(axis=1, keepdims=True)

    def log_jacobian(self, values: np.ndarray) -> np.ndarray:
        """Their density is on the plane, where a unit cube of differences has the volume 1/√K."""
        n_classes = values.shape[1]
        return np.full_like(values[:, 0], -math.log(n_classes) / 2)

    def fold(self, value: AnyArray) -> AnyArray:
        return value - value.mean(axis=0)


class LogSimplex(Real):
    """The logarithms of K shares that sum to 1, by their differences from the first."""

    def to_real(self, values: np.ndarray) -> np.ndarray:
        return np.subtract(values, values[:, :1], dtype=float)

    def from_real(self, reals: np.ndarray) -> np.ndarray:
        return reals - np.logaddexp.reduce(reals, axis=1, keepdims=True)

    def log_jacobian(self, values: np.ndarray) -> np.ndarray:
        """Their density is of the shares, and the softmax has the Jacobian ∏ πₖ."""
        return values

    def fold(self, value: AnyArray) -> AnyArray:
        xp = value.__array_namespace__()
        shifted = value - xp.max(value)
        return shifted - xp.log(xp.sum(xp.exp(shifted)))
