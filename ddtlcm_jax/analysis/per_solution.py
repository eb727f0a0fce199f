"""A cache for what is slow to compute, and depends only on one solution's draws and the data."""

from collections.abc import Callable
from functools import wraps
from typing import TypeVar
from weakref import WeakKeyDictionary

from ..draws.draws import Draws
from ..draws.result import Result
from ..survey.responses import Responses

T = TypeVar("T")


def per_solution(compute: Callable[[Result], T]) -> Callable[[Result], T]:
    """Compute once for each solution of a fit, and keep the value for as long as the draws.

    Naming the classes or choosing a solution makes a new Result, for which `cached` would start
    again. So the value must not hold the classes' names, nor the Result itself.
    """
    by_draws: WeakKeyDictionary[Draws, dict[tuple[Responses, int], T]] = WeakKeyDictionary()

    @wraps(compute)
    def lookup(result: Result) -> T:
        values = by_draws.setdefault(result.draws, {})
        key = result.data, result.described
        if key not in values:
            values[key] = compute(result)
        return values[key]

    return lookup
