"""The states of C chains, held between chunks as NumPy arrays with a first axis for the chain."""

from collections.abc import Sequence
from typing import TypeVar

import jax
import numpy as np

from ..inference.state import State, blank
from ..inference.target import Target

Arrays = TypeVar("Arrays")  # a state, a trace, or any other nest of arrays


def stack(singles: Sequence[Arrays]) -> Arrays:
    """C nests of arrays (...) as one of arrays (C, ...)."""
    return jax.tree.map(lambda *arrays: np.stack(arrays), *singles)


def take(stacked: Arrays, chain: int | np.ndarray) -> Arrays:
    """One chain's arrays (...) from (C, ...), or those of several."""
    return jax.tree.map(lambda array: array[chain], stacked)


def where(chosen: np.ndarray, if_chosen: Arrays, otherwise: Arrays) -> Arrays:
    """Each chain's arrays from the one or the other, by `chosen` (C,)."""

    def choose(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        other_axes = tuple(range(1, first.ndim))
        return np.where(np.expand_dims(chosen, other_axes), first, second)

    return jax.tree.map(choose, if_chosen, otherwise)


def zeros(target: Target, n_chains: int) -> State:
    """States of the right shapes, for the kernel to fill in."""
    shapes = jax.eval_shape(blank, target)
    return jax.tree.map(lambda one: np.zeros((n_chains, *one.shape), one.dtype), shapes)


def with_values(states: State, **values: object) -> State:
    """Replace some fields. A value without the chains' axis is given to all alike."""

    def like(old: np.ndarray, new: np.ndarray) -> np.ndarray:
        return np.broadcast_to(new, old.shape).astype(old.dtype)

    old_values = {name: getattr(states, name) for name in values}
    return states._replace(**jax.tree.map(like, old_values, values))


def draw_categories(probabilities: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """(N,) a draw from each row of `probabilities` (N, M), by inverting its distribution."""
    uniform = rng.random((len(probabilities), 1))
    cumulative = probabilities.cumsum(axis=1)[:, :-1]
    return np.sum(cumulative < uniform, axis=1)
