"""The weighted posterior of the profiles and π with Z summed out, as HMC needs it.

By Fisher's identity, its gradient is the mean over Z of the gradient given Z. That one is linear
in the counts, so the blocks that condition on Z supply it, at the counts that are expected.
"""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array

from ..counts import with_counts
from ..hmc.dynamics import Fields, Metrics
from ..hmc.metrics import membership_metrics, profile_metrics
from ..state import State
from ..target import Target
from .membership import gradient_given_classes
from .profiles import gradient_given_counts


def joint_metrics(state: State, target: Target) -> Metrics:
    """Of all the fields that move together. Their order decides which random numbers each gets."""
    of_profiles = dict(sorted(profile_metrics(state, target).items()))
    return of_profiles | membership_metrics(state, target)


def expected_gradient(state: State, target: Target) -> Callable[[Fields, Array], Fields]:
    """A function of a position, and of the probabilities (K Q, N) of people's latent states."""
    gradient_of_profiles = gradient_given_counts(state, target)

    def gradient(position: Fields, probabilities: Array) -> Fields:
        profiles = {name: position[name] for name in target.names("profiles")}
        counts = with_counts(state, probabilities, target).counts

        membership = {name: position[name] for name in target.names("membership")}
        by_node = probabilities.reshape(target.method.n_classes, target.n_nodes, -1)
        by_class = jnp.sum(by_node, axis=1)
        return {
            **gradient_of_profiles(profiles, counts),
            **gradient_given_classes(membership, by_class, state, target),
        }

    return gradient
