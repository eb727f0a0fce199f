"""A chain's first state."""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from ..errors import InputError
from .blocks.classes import update_classes
from .counts import by_layer, recounted
from .promotion import standard_promotion
from .state import State, blank
from .target import Target

DERIVED = ("counts", "sizes", "doubt")  # the fields of `State` that a position cannot give
# All by judgement.
EARLIEST_DEPTH, DEPTH_MARGIN = 1e-6, 1e-3  # keep a given tree inside the prior's support
POOLED_COUNT = 0.5  # added to each level, so that none has a share of 0
PSEUDO_COUNT = 2  # answers added to each class, in everyone's proportions


@standard_promotion()
def init(position: Mapping[str, Any] | None, target: Target, rng_key: Array) -> State:
    """A state from any of `State`'s parameters, by name; the others get neutral values.

    Without `z`, people are put in classes by `eta` if it is given, and otherwise at random.
    A fixed tree is the `tree` given here.
    """
    method = target.method
    neutral = blank(target)
    given = _checked(position or {}, neutral, target)

    at_random = jax.random.randint(rng_key, target.weights.shape, 0, method.n_classes, jnp.int32)
    state = from_classes(neutral._replace(z=at_random)._replace(**given), target)
    state = state._replace(**given)
    state = state._replace(eta=state.eta * target.items.free)
    if method.tree == "learned":  # a chain could never leave a tree that the prior excludes
        depth = jnp.clip(state.tree.depth, EARLIEST_DEPTH, method.priors.max_depth - DEPTH_MARGIN)
        state = state._replace(tree=state.tree._replace(depth=depth))
    if "eta" in given and "z" not in given:
        state, _ = update_classes(rng_key, state, target, afresh=True)
        state = recounted(state, target)
    return state


def from_classes(state: State, target: Target) -> State:
    """The state with η and π set to the smoothed proportions in its classes."""
    state = recounted(state, target)
    counts = jnp.sum(by_layer(state.counts, target), axis=(1, 2))
    pooled = jnp.sum(counts, axis=0) + POOLED_COUNT
    smoothed = counts + PSEUDO_COUNT * pooled / jnp.sum(pooled, axis=0)
    return state._replace(
        eta=target.items.coordinates(jnp.log(smoothed)),
        log_pi=jax.nn.log_softmax(jnp.log(state.sizes + 1)),
    )


def _checked(position: Mapping[str, Any], neutral: State, target: Target) -> dict[str, Any]:
    """A user's position, with each value in the type of its field."""
    fields = {name: value for name, value in neutral._asdict().items() if value is not None}
    known = [name for name in fields if name not in DERIVED]
    if unknown := sorted(position.keys() - known):
        raise InputError(f"The position has {unknown}. Give any of {', '.join(known)}.")
    if target.method.tree == "fixed" and "tree" not in position:
        raise InputError('With tree="fixed", give the tree in the position: {"tree": tree}.')
    return {name: _like(fields[name], value, name) for name, value in position.items()}


def _like(field: Any, value: Any, name: str) -> Any:
    """`value` as an array like `field`, or as a tree of them."""

    def cast(model: Array, given: Any) -> Array:
        array = jnp.asarray(given, model.dtype)
        if array.shape != model.shape:
            raise InputError(f"The position's {name} has shape {array.shape}. Give {model.shape}.")
        return array

    return jax.tree.map(cast, field, value)
