"""The block for the profiles and π under survey weights: HMC with Z summed out.

The pseudo-posterior raises each person's likelihood to the power of their weight. One Z counted
w times only approximates that, so this block does not condition on Z. Its mass comes from
`State.counts`, which under weights stay as `init` set them, so the move is reversible.
"""

import math

import jax.numpy as jnp
from jax import Array

from ..state import State, Stats, Target
from ..variates import index
from . import curvature, membership, profiles
from .classes import state_odds, tally
from .hamiltonian import Fields, keep, leapfrog, start_of_path

# The mass knows nothing of the doubt about Z, which leaves a few directions ten times as wide as it
# expects. A path moves along those in proportion to its length, so one in ten is long.
LEAPFROGS, MANY_LEAPFROGS, PERIOD = 5, 55, 10


def update_weighted(key: Array, state: State, target: Target) -> tuple[State, Stats]:
    of_items = target.small(curvature.masses)(state, target)
    of_classes = membership.masses(state, target)
    mass, (item_terms, item_gradient) = of_items | of_classes, profiles.conditional(state, target)

    def moved(position: Fields) -> State:
        return membership.moved(profiles.moved(state, position), position)

    def evaluate(position: Fields) -> tuple[Fields, Array]:
        """With Z summed out, the gradient is that at the expected counts."""
        at = target.small(moved)(position)
        probability, loglik = state_odds(at, target)
        counts, share = (
            tally(probability, target)[0],
            probability.reshape(len(at.eta), target.n_nodes, -1),
        )
        on_items = target.small(item_gradient)({n: position[n] for n in of_items}, counts)
        return on_items | membership.gradient(
            at, share.sum(axis=1), target
        ), target.weights * loglik

    start, momenta, (jitter, turn, test) = target.small(start_of_path)(key, state, mass, (), (), ())
    # The energy error grows with the dimension. Small steps are frequent enough to free a
    # chain that the mass suits badly.
    size = len(state.eta) * jnp.sum(target.items.free, dtype=jnp.float32)
    size += sum(math.prod(x.shape) for name, x in start.items() if name != "eta")
    step = 1.7 * size**-0.25 * (1 - jitter**3)
    # Chains that run side by side wait for the longest path, so they take their long ones together.
    long = (index(turn, PERIOD) if target.sweep is None else target.sweep % PERIOD) == 0
    n_steps = jnp.where(long, MANY_LEAPFROGS, LEAPFROGS)
    path = leapfrog(evaluate, mass, start, momenta, step, n_steps, target, state.z.shape)

    def terms(at: State, loglik: Array) -> list[Array]:
        return [loglik, *item_terms(at), *membership.prior_terms(at, target)]

    def judge(
        state: State, end: Fields, last: Fields, here: Array, there: Array
    ) -> tuple[State, Stats]:
        # Differences are taken term by term: totals over many people would round them away.
        new = moved(end)
        gain = sum(
            jnp.sum(a - b) for a, b in zip(terms(new, there), terms(state, here), strict=True)
        )
        kinetic = sum(jnp.sum(last[name] ** 2 - momenta[name] ** 2) for name in mass) / 2
        accept = jnp.log(test) < gain - kinetic
        return keep(accept, new, state, mass), {"accept_profiles": accept.astype(jnp.float32)}

    return target.small(judge)(state, *path)
