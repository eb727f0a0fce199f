"""Everything that a fit knows, in one value."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, wraps
from typing import TypeVar, cast
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from ..models.parameters import Parameters
from ..survey.responses import Responses
from .diagnostics import Diagnostics
from .draws import Draws
from .legacy import Legacy
from .record import Json, Record

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Result:
    """A finished fit. Every table, figure and file is computed from this alone."""

    data: Responses
    # (C, S, ...) every draw, relabelled. The first solution's classes are ordered by decreasing
    # prevalence, and those of the others are matched to them.
    draws: Draws
    run: Record
    diagnostics: Diagnostics
    class_names: tuple[str, ...]  # (K,) "1", "2", … until the user names them
    selection: pd.DataFrame | None = None  # the table of selection.csv, if K was chosen
    chosen: int | None = None  # the solution that the user asked for, if any
    legacy: Legacy | None = None  # only a fit of version 0.1 has this

    @property
    def n_chains(self) -> int:
        return self.draws.pi.shape[0]

    @property
    def n_draws(self) -> int:
        """Of each chain, in all solutions together."""
        return self.draws.pi.shape[1]

    @property
    def n_classes(self) -> int:
        return self.draws.pi.shape[2]

    @property
    def class_labels(self) -> list[int] | list[str]:
        """(K,) what a table's `class` column holds: the numbers 1 to K, or the user's names."""
        if self.class_names == class_numbers(self.n_classes):
            return list(range(1, self.n_classes + 1))
        return list(self.class_names)

    @property
    def variance_names(self) -> tuple[str, ...]:
        """(G,) what each variance belongs to."""
        return ("all",) if self.run.model.variance == "shared" else self.data.groups

    @property
    def described(self) -> int:
        """The solution that the tables describe, from 1: the heaviest, unless another is chosen."""
        return self.chosen or 1

    @cached_property
    def pooled(self) -> Draws:
        """That solution's draws, end to end as one chain: arrays are (1, S′, ...)."""
        return self.draws.where(self.draws.stats["solution"] == self.described)

    def run_json(self) -> Json:
        """The record, as fit.nc holds it."""
        if self.legacy:
            return self.legacy.stored_run | self.run.to_json()
        return self.run.to_json()

    def diagnostics_json(self) -> Json:
        """A new dictionary, as `fit.diagnostics`, diagnostics.json and fit.nc hold it."""
        if self.legacy:
            return self.legacy.diagnostics_json(self.diagnostics)
        return self.diagnostics.to_json(self.run, self.n_chains, self.n_draws, self.described)


def class_numbers(n_classes: int) -> tuple[str, ...]:
    """The names that classes have until the user gives others."""
    return tuple(str(number) for number in range(1, n_classes + 1))


def spaced(result: Result, at_most: float) -> slice | np.ndarray:
    """The places in `result.pooled` of at most so many draws, evenly spaced over the chains."""
    n_draws = result.pooled.pi.shape[1]
    if n_draws <= at_most:
        return slice(None)  # which makes no copy
    return evenly_spaced(n_draws, int(at_most))


def spaced_draws(result: Result, at_most: float = np.inf) -> Parameters:
    """Those draws, along one axis."""
    return result.pooled.at((0, spaced(result, at_most)))


def evenly_spaced(n: int, at_most: int) -> np.ndarray:
    """At most so many of the places 0 to n − 1, in order."""
    size = min(n, at_most)
    return np.arange(size) * n // size


def cached(compute: Callable[[Result], T]) -> Callable[[Result], T]:
    """Compute once for each result. Tables are handed out as copies, which callers may edit."""
    values: WeakKeyDictionary[Result, T] = WeakKeyDictionary()

    @wraps(compute)
    def lookup(result: Result) -> T:
        if result not in values:
            values[result] = compute(result)
        value = values[result]
        return cast(T, value.copy()) if isinstance(value, pd.DataFrame) else value

    return lookup
