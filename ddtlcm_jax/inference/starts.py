"""A chain's first state."""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from ..errors import InputError
from .blocks.classes import allocate, update_classes
from .state import State, Target, blank


def init(position: Mapping[str, Any] | None, target: Target, rng_key: Array) -> State:
    """A state from any of `State`'s parameters, by name; the others get neutral values.

    Without `z`, people are put in classes by `eta` if it is given, and otherwise at random.
    A fixed tree is the `tree` given here.
    """
    given, method = dict(position or {}), target.method
    state = blank(target)
    known = [
        n
        for n, x in state._asdict().items()
        if x is not None and n not in ("counts", "sizes", "doubt")
    ]
    if unknown := sorted(given.keys() - known):
        raise InputError(f"The position has {unknown}. Give any of {', '.join(known)}.")
    if method.tree == "fixed" and "tree" not in given:
        raise InputError('With tree="fixed", give the tree in the position: {"tree": tree}.')

    z = jax.random.randint(rng_key, target.weights.shape, 0, method.n_classes, jnp.int32)
    given = {name: _like(name, getattr(state, name), value) for name, value in given.items()}
    state = from_allocation(state._replace(**given), given.get("z", z), target)._replace(**given)
    state = state._replace(eta=state.eta * target.items.free)
    if method.tree == "learned":  # a chain could never leave a tree that the prior excludes
        depth = jnp.clip(state.tree.depth, 1e-6, method.priors.max_depth - 1e-3)
        state = state._replace(tree=state.tree._replace(depth=depth))
    if "eta" in given and "z" not in given:
        state = update_classes(rng_key, state, target, afresh=True)[0]
        state = allocate(state, state.z, target)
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
    counts = jnp.sum(state.counts.reshape(len(state.eta), -1, *target.items.level.shape), axis=1)
    pooled = jnp.sum(counts, axis=0) + 0.5
    return state._replace(
        eta=target.items.coordinates(jnp.log(counts + 2 * pooled / jnp.sum(pooled, axis=0))),
        log_pi=jax.nn.log_softmax(jnp.log(state.sizes + 1)),
    )
