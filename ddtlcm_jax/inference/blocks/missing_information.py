"""Under survey weights: the directions in which not knowing Z widens the posterior most.

The metric is the information that there would be if Z were known. With Z summed out, the *missing
information* J is lost from it: Σᵢ wᵢ times the covariance, over Zᵢ, of person i's score (Louis
1982). In the units of the momenta the curvature is then I − BᵀJB, so along an eigenvector of BᵀJB
with the eigenvalue λ, the posterior is 1/√(1 − λ) times as wide as the metric expects.

Warm-up finds the leading eigenvectors u by the power method. A row of `State.doubt` holds J B u,
which is a gradient, and so keeps its meaning when the metric changes.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.flatten_util import ravel_pytree

from ..density import classify_people
from ..hmc.dynamics import Fields, Metrics, at_position, forces, position_of, velocities
from ..state import State, Stats
from ..target import Target
from .marginal import expected_gradient, joint_metrics

# All by judgement.
# A few directions are up to ten times as wide as the metric expects. Steps along them are widened
# only so far that a path stays stable if the chain turns away from them.
WIDEST = 4.0
LEARN_EVERY = 2  # sweeps
NUDGE = 1e-3  # starts the power method from a row of zeros
LEAST_LENGTH = 1e-6  # so that such a row is not divided by 0


class Eigenpairs(NamedTuple):
    """The leading ones of BᵀJB, as far as they have been learned."""

    vectors: Array  # (rows of `State.doubt`, flattened momenta) orthonormal
    values: Array  # (rows,) the share of the information that is lost along each


def eigenpairs(state: State, metrics: Metrics) -> Eigenpairs:
    """From `State.doubt`: each row is made BᵀJB u, and then orthogonal to those before it."""
    position = position_of(state, metrics)
    _, as_gradient = ravel_pytree(position)
    rows = jnp.arange(len(state.doubt))

    def add_row(vectors: Array, row: Array) -> tuple[Array, Array]:
        vector, _ = ravel_pytree(forces(metrics, as_gradient(state.doubt[row])))
        vector -= _project(vector, vectors, factors=1.0)
        length = jnp.sqrt(jnp.sum(vector**2))
        return jnp.where(rows[:, None] == row, vector / (length + LEAST_LENGTH), vectors), length

    momenta, _ = ravel_pytree(forces(metrics, position))
    none_yet = jnp.zeros((len(rows), len(momenta)), jnp.float32)
    return Eigenpairs(*jax.lax.scan(add_row, none_yet, rows))


def widening(state: State, metrics: Metrics) -> Callable[[Fields], Fields]:
    """The symmetric map of the momenta that stretches each eigenvector by 1/√(1 − λ)."""
    vectors, values = eigenpairs(state, metrics)
    widths = jax.lax.rsqrt(jnp.maximum(1 - values, WIDEST**-2))

    def widen(momenta: Fields) -> Fields:
        flat, as_momenta = ravel_pytree(momenta)
        return as_momenta(flat + _project(flat, vectors, factors=widths - 1))

    return widen


def learn_missing_information(key: Array, state: State, target: Target) -> tuple[State, Stats]:
    """The block "doubt", for warm-up alone: a step of the power method, on each row in turn."""
    assert target.sweep is not None
    row = target.sweep // LEARN_EVERY % len(state.doubt)

    def learned() -> Array:
        # The mean of the old and the new smooths the noise that comes from the chain's own moves.
        mean = (state.doubt[row] + _next_row(row, state, target)) / 2
        return jnp.where(jnp.arange(len(state.doubt))[:, None] == row, mean, state.doubt)

    doubt = jax.lax.cond(target.sweep % LEARN_EVERY == 0, learned, lambda: state.doubt)
    return state._replace(doubt=doubt), {}


def _next_row(row: Array, state: State, target: Target) -> Array:
    """J B u, for this row's eigenvector u.

    J d is how the gradient changes through the expected counts alone, for a step d in the
    parameters. It is taken by a central difference.
    """
    metrics = joint_metrics(state, target)
    position = position_of(state, metrics)
    gradient = expected_gradient(state, target)

    vector = eigenpairs(state, metrics).vectors[row]
    vector += NUDGE * jnp.sin((row + 1.0) * jnp.arange(len(vector)))
    _, as_momenta = ravel_pytree(forces(metrics, position))
    step = velocities(metrics, as_momenta(vector))

    def with_counts_from(elsewhere: Fields) -> Array:
        people = classify_people(at_position(state, elsewhere), target)
        flat, _ = ravel_pytree(gradient(position, people.probabilities))
        return flat

    ends = {name: jnp.stack([x + step[name], x - step[name]]) for name, x in position.items()}
    ahead, behind = jax.lax.map(with_counts_from, ends)
    return (ahead - behind) / 2


def _project(vector: Array, onto: Array, factors: Array | float) -> Array:
    """Σ_r factors_r (u_r · vector) u_r, over the rows u of `onto`."""
    coefficients = factors * jnp.sum(onto * vector, axis=1)
    return jnp.sum(coefficients[:, None] * onto, axis=0)
