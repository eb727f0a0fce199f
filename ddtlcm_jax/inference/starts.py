"""A chain's first state."""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from ..errors import InputError
from .blocks.classes import allocate, update_classes
from .state import State, Target, blank

PARAMETERS = [name for name in State._fields if name not in ("counts", "sizes")]


def init(position: Mapping[str, Any] | None, target: Target, rng_key: Array) -> State:
    """A state from any of `State`'s parameters, by name; the others get neutral values.

    Without `z`, people are put in classes by `eta` if it is given, and otherwise at random.
    A fixed tree is the `tree` given here.
    """
    given, method = dict(position or {}), target.method
    if unknown := sorted(given.keys() - PARAMETERS):
        raise InputError(f"The position has {unknown}. Give any of {', '.join(PARAMETERS)}.")
    if method.tree == "fixed" and "tree" not in given:
        raise InputError('With tree="fixed", give the tree in the position: {"tree": tree}.')

    z = jax.random.randint(rng_key, target.weights.shape, 0, method.n_classes, jnp.int32)
    state = blank(target)
    given = {name: _like(name, getattr(state, name), value) for name, value in given.items()}
    state = from_allocation(state, given.get("z", z), target)._replace(**given)
    state = state._replace(eta=state.eta * target.items.free)
    if method.tree == "learned":  # a chain could never leave a tree that the prior excludes
        depth = jnp.clip(state.tree.depth, 1e-6, method.priors.max_depth - 1e-3)
        state = state._replace(tree=state.tree._replace(depth=depth))
    if "eta" in given and "z" not in given:
        state = allocate(state, update_classes(rng_key, state, target, afresh=True)[0].z, target)
    return state


def _like(name: str, field: Any, value: Any) -> Any:
    def cast(old: Array, new: Any) -> Array:
        new = jnp.asarray(new, old.dtype)
        if new.shape != old.shape:
            raise InputError(f"The position's {name} has shape {new.shape}. Give {old.shape}.")
        return new

    return jax.tree.map(cast, field, value)


def from_allocation(state: State, z: Array, target: Target) -> State:
    """Set z, and set η and π to the smoothed proportions in its classes."""
    state = allocate(state, z, target)
    pooled = jnp.sum(state.counts, axis=0) + 0.5
    log_counts = jnp.log(state.counts + 2 * pooled / jnp.sum(pooled, axis=0))
    return state._replace(
        eta=target.items.free * (log_counts[:, :-1] - log_counts[:, -1:]),
        log_pi=jax.nn.log_softmax(jnp.log(state.sizes + 1)),
    )
