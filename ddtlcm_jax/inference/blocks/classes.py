"""The block "classes": each person's class Z, with their value of any trait."""

import jax
import jax.numpy as jnp
from jax import Array

from ..counts import indicators, latent_states, with_counts, with_latent_states
from ..density import Classified, loglik_terms, map_classified
from ..state import State, Stats
from ..target import Target
from ..variates import uniforms

UNROLL = 8  # arcs that are passed in one loop over the people, by judgement


def update_classes(
    key: Array, state: State, target: Target, afresh: Array | bool = False
) -> tuple[State, Stats]:
    """`move_classes`, which reports the log-likelihood with Z summed out."""
    state, terms = move_classes(key, state, target, afresh)
    return state, {"loglik": jnp.sum(terms)}


def move_classes(
    key: Array, state: State, target: Target, afresh: Array | bool
) -> tuple[State, Array]:
    """Move every Zᵢ so as to keep its conditional, and give the log-likelihood's terms too.

        P(Zᵢ = k | yᵢ, η, π) ∝ πₖ ∏ⱼ θ_k,j,yᵢⱼ,        as in the paper.

    Lay those probabilities as arcs round a circle of length 1. A uniform point on the circle lies
    in a class with that chance, which is the paper's Gibbs draw. Ours is antithetic: it takes a
    uniform point in the arc of the present class, and goes to the opposite point. If Zᵢ had its
    conditional, both points are uniform on the circle. So the move keeps the conditional, leaves
    the class as often as that allows, and frees Z and η from each other sooner.

    After a move with Z summed out, the present Z no longer has its conditional. Then it must be
    drawn `afresh`, by Gibbs.
    """
    method = target.method
    by_gibbs = afresh | (method.weighted or method.sampler == "paper")

    def move(people: Classified, present: Array, uniform: Array) -> tuple[Array | None, ...]:
        opposite = _opposite_point(people.probabilities, present, uniform)
        latent = _arc_of(jnp.where(by_gibbs, uniform, opposite), people.probabilities)
        return latent, people.loglik, people.probabilities if method.expected else None

    (uniform,) = uniforms(key, state.z.shape)
    present = latent_states(state, target)
    latent, loglik, probabilities = map_classified(move, state, target, present, uniform)
    assert latent is not None and loglik is not None

    state = with_latent_states(state, latent, target)
    if probabilities is not None:
        state = with_counts(state, probabilities, target)
    elif not method.weighted:
        state = with_counts(state, indicators(latent, target), target)
    return state, loglik_terms(loglik, state, target)


def _opposite_point(arcs: Array, present: Array, uniform: Array) -> Array:
    """(N,) half a circle on from a uniform point in each `present` (N,) of the arcs (K Q, N)."""
    labels = jnp.arange(len(arcs))[:, None]
    share_passed = jnp.where(labels == present, uniform, labels < present)
    point = jnp.sum(arcs * share_passed, axis=0)
    return jnp.where(point < 0.5, point + 0.5, point - 0.5)


def _arc_of(point: Array, arcs: Array) -> Array:
    """(N,) in which of the arcs (K Q, N), laid end to end, each point (N,) lies."""

    def pass_arc(carry: tuple[Array, Array], arc: Array) -> tuple[tuple[Array, Array], None]:
        remaining, n_passed = carry
        return (remaining - arc, n_passed + (arc < remaining)), None

    start = point, jnp.zeros(point.shape, jnp.int32)
    (_, n_passed), _ = jax.lax.scan(pass_arc, start, arcs[:-1], unroll=UNROLL)
    return n_passed
