"""Everything that a fit knows, in one value."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, wraps
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from ..data.responses import Responses
from ..models.parameters import Parameters
from .draws import Draws

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Result:
    data: Responses
    draws: Draws  # every chain; relabelled, and ordered by decreasing prevalence
    chains: tuple[int, ...]  # the chains that summaries use: all, unless they disagree
    run: dict[str, Any]  # JSON: settings, priors, seed, versions, command, sweeps and seconds
    diagnostics: dict[str, Any]  # JSON: the content of diagnostics.json
    class_names: tuple[str, ...]  # (K,) "1", "2", … until the user names them
    selection: pd.DataFrame | None = None  # the table of selection.csv, if K was chosen

    @property
    def n_classes(self) -> int:
        return self.draws.pi.shape[-1]

    @property
    def class_labels(self) -> list[int] | list[str]:
        """(K,) what a table's `class` column holds: the numbers 1 to K, or the user's names."""
        numbers = list(range(1, self.n_classes + 1))
        return numbers if self.class_names == tuple(map(str, numbers)) else list(self.class_names)

    @property
    def variance_names(self) -> tuple[str, ...]:
        """(G,) what each variance belongs to."""
        return ("all",) if self.run["variance"] == "shared" else self.data.groups

    @property
    def split(self) -> bool:
        """Whether the chains ended in different solutions, so that only some are summarised."""
        return len(self.chains) < len(self.draws.pi)

    @cached_property
    def pooled(self) -> Draws:
        """The summarised chains, end to end as one chain: arrays are (1, C·S, ...)."""
        return self.draws.pool(self.chains)


def spaced(result: Result, at_most: float) -> slice | np.ndarray:
    """The places in `result.pooled` of at most so many draws, evenly spaced over the chains."""
    n = result.pooled.pi.shape[1]
    return slice(None) if n <= at_most else np.arange(int(at_most)) * n // int(at_most)


def spaced_draws(result: Result, at_most: float = np.inf) -> Parameters:
    """Those draws, along one axis."""
    return result.pooled.at((0, spaced(result, at_most)))


def cached(compute: Callable[[Result], T]) -> Callable[[Result], T]:
    """Compute once for each result. Tables are handed out as copies, which callers may edit."""
    values: WeakKeyDictionary[Result, Any] = WeakKeyDictionary()

    @wraps(compute)
    def lookup(result: Result) -> T:
        if result not in values:
            values[result] = compute(result)
        value = values[result]
        return value.copy() if isinstance(value, pd.DataFrame) else value

    return lookup
