"""The sampler's output, as NumPy arrays."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..trees.tree import Tree


@dataclass(frozen=True, eq=False)
class Draws:
    """S draws of each of C chains, for K classes, D categories and G variances."""

    theta: np.ndarray  # (C, S, K, D) float32, categories as in `Responses`
    pi: np.ndarray  # (C, S, K) float32
    sigma2: np.ndarray  # (C, S, G) float32; G = 1 if the variance is shared
    c: np.ndarray | None  # (C, S) float32; None if the classes are independent
    tree: Tree | None  # fields (C, S, K − 1); None if the classes are independent
    z: np.ndarray | None  # (C, S, n) int8: classes of up to 2,000 people; None once relabelled
    stats: dict[str, np.ndarray]  # each (C, S): lp, loglik, and the acceptance rates accept_*

    def map(self, change: Callable[[np.ndarray], np.ndarray]) -> "Draws":
        """Apply one function to every array, to select or reshape chains and draws."""
        return Draws(
            theta=change(self.theta),
            pi=change(self.pi),
            sigma2=change(self.sigma2),
            c=None if self.c is None else change(self.c),
            tree=None if self.tree is None else Tree(*map(change, self.tree)),
            z=None if self.z is None else change(self.z),
            stats={name: change(values) for name, values in self.stats.items()},
        )
