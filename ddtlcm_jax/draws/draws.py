"""The sampler's output, as NumPy arrays."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..models.parameters import Parameters, unflatten


@dataclass(frozen=True, eq=False, kw_only=True)
class Draws(Parameters):
    """S draws of each of C chains: every array is (C, S, ...)."""

    z: np.ndarray | None  # (C, S, n) int8: classes of up to 2,000 people; None once relabelled
    # Each (C, S): lp, loglik, the acceptance rates accept_*; in a result, the `solution` too.
    stats: dict[str, np.ndarray]

    def where(self, chosen: np.ndarray) -> "Draws":
        """The S′ draws that `chosen` (C, S) marks, chain after chain: arrays are (1, S′, ...)."""
        if chosen.all():  # a view, as the draws may fill most of memory
            return self.map(lambda x: x.reshape(1, chosen.size, *x.shape[2:]))
        return self.map(lambda x: x[chosen][None])

    def cut(self, n_chains: int) -> "Draws":
        """One chain (1, S, ...) as so many of equal length, at most S, less any remainder."""
        n_chains = min(n_chains, self.pi.shape[1])
        length = self.pi.shape[1] // n_chains
        return self.map(lambda x: x[0, : n_chains * length].reshape(n_chains, length, *x.shape[2:]))

    def map(self, change: Callable[[np.ndarray], np.ndarray]) -> "Draws":
        """Apply one function to every array, to select or reshape chains and draws."""
        return Draws(
            **unflatten({name: change(x) for name, x in self.flat().items()}),
            z=None if self.z is None else change(self.z),
            stats={name: change(values) for name, values in self.stats.items()},
        )
