"""The sampler's output, as NumPy arrays."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..models.parameters import Parameters, unflatten


@dataclass(frozen=True, eq=False, kw_only=True)
class Draws(Parameters):
    """S draws of each of C chains: every array is (C, S, ...)."""

    z: np.ndarray | None  # (C, S, n) int8: classes of up to 2,000 people; None once relabelled
    stats: dict[str, np.ndarray]  # each (C, S): lp, loglik, and the acceptance rates accept_*

    def pool(self, chains: Sequence[int]) -> "Draws":
        """Some chains, end to end as one: arrays are (1, C·S, ...)."""
        some = self if len(chains) == len(self.pi) else self.map(lambda x: x[list(chains)])
        return some.map(lambda x: x.reshape(1, x.shape[0] * x.shape[1], *x.shape[2:]))

    def map(self, change: Callable[[np.ndarray], np.ndarray]) -> "Draws":
        """Apply one function to every array, to select or reshape chains and draws."""
        return Draws(
            **unflatten({name: change(x) for name, x in self.flat().items()}),
            z=None if self.z is None else change(self.z),
            stats={name: change(values) for name, values in self.stats.items()},
        )
