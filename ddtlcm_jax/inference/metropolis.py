"""The step that ends every Metropolis-Hastings move: accept the proposal, or stay."""

from collections.abc import Sequence
from typing import TypeVar

import jax
import jax.numpy as jnp
from jax import Array

Arrays = TypeVar("Arrays")


def accepts(uniform: Array, log_ratio: Array) -> Array:
    """True with the chance min(1, ratio). A ratio that is NaN is rejected."""
    return jnp.log(uniform) < log_ratio


def choose(accepted: Array, proposed: Arrays, current: Arrays) -> Arrays:
    """One of two states, trees or the like. `accepted` is (), or (J,) to choose item by item."""

    def of_array(new: Array, old: Array) -> Array:
        return old if new is old else jnp.where(accepted, new, old)

    return jax.tree.map(of_array, proposed, current)


def change(new_terms: Sequence[Array], old_terms: Sequence[Array]) -> Array:
    """() the difference between two log densities, taken term by term."""
    pairs = zip(new_terms, old_terms, strict=True)
    return sum((jnp.sum(new - old) for new, old in pairs), jnp.float32(0))


def change_by_item(new_terms: Sequence[Array], old_terms: Sequence[Array]) -> Array:
    """(J,) likewise, for terms (..., J) that belong to one item each."""
    return jax.vmap(change, in_axes=-1)(new_terms, old_terms)


def acceptance_rate(accepted: Array) -> Array:
    """() from booleans of any shape."""
    return jnp.mean(accepted, dtype=jnp.float32)
