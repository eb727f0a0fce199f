"""The counts of answers in each latent state. Given Z, they are all that the blocks need."""

import jax.numpy as jnp
from jax import Array

from .state import State
from .target import Target


def latent_states(state: State, target: Target) -> Array:
    """(N,) each person's, from 0 to K Q − 1."""
    if state.node is None:
        return state.z
    return state.z * target.n_nodes + state.node


def with_latent_states(state: State, latent: Array, target: Target) -> State:
    """The inverse of `latent_states`. It leaves the counts as they were."""
    if state.node is None:
        return state._replace(z=latent)
    return state._replace(z=latent // target.n_nodes, node=latent % target.n_nodes)


def recounted(state: State, target: Target) -> State:
    """The state with the counts and sizes that go with its classes."""
    return with_counts(state, indicators(latent_states(state, target), target), target)


def indicators(latent: Array, target: Target) -> Array:
    """(K Q, N) bool: who is in each latent state."""
    return latent == jnp.arange(target.method.n_classes * target.n_nodes)[:, None]


def with_counts(state: State, probabilities: Array, target: Target) -> State:
    """The state with the counts and sizes that are expected under these probabilities (K Q, N)."""
    weighted = probabilities * target.weights
    counts = target.answers.sum_people(weighted).reshape(target.counts_shape)
    sizes = jnp.sum(weighted.reshape(target.method.n_classes, -1), axis=1)
    return state._replace(counts=counts, sizes=sizes)


def by_layer(counts: Array, target: Target) -> Array:
    """`State.counts` as (K, Q, R, L + 1, J), in any model."""
    return counts.reshape(len(counts), target.n_nodes, target.n_layers, *target.items.level.shape)
