"""Everything that a fit knows, in one value."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, wraps
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from ..models.parameters import Parameters
from ..survey.responses import Responses
from .draws import Draws

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Result:
    data: Responses
    # Every draw, relabelled. The first solution's classes are ordered by decreasing prevalence, and
    # those of the others are matched to them.
    draws: Draws
    run: dict[str, Any]  # JSON: settings, priors, seed, versions, command, sweeps and seconds
    diagnostics: dict[str, Any]  # JSON: the content of diagnostics.json
    class_names: tuple[str, ...]  # (K,) "1", "2", … until the user names them
    selection: pd.DataFrame | None = None  # the table of selection.csv, if K was chosen
    chosen: int | None = None  # the solution that the user asked for, if any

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
    def described(self) -> int:
        """The solution that the tables describe, from 1: the heaviest, unless another is chosen."""
        return self.chosen or 1

    @cached_property
    def pooled(self) -> Draws:
        """That solution's draws, end to end as one chain: arrays are (1, S, ...)."""
        return self.draws.where(self.draws.stats["solution"] == self.described)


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
