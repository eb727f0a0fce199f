"""The block for the profiles and π under survey weights: HMC with Z summed out.

The pseudo-posterior raises each person's likelihood to the power of their weight. One Z counted
w times only approximates that, so this block does not condition on Z. Its mass comes from
`State.counts` and `State.doubt`, which stay as warm-up left them, so the move is reversible.
"""

import math
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array
from jax.flatten_util import ravel_pytree

from ..state import State, Stats, Target
from ..variates import index
from . import curvature, membership, profiles
from .classes import state_odds, tally
from .hamiltonian import Fields, keep, leapfrog, start_of_path

# Doubt about Z leaves a few directions up to ten times as wide as the counts suggest. Steps along
# them are widened, but only so far that a path stays stable if the chain turns away from them.
# A path covers the rest in proportion to its length, so some are long.
WIDEST = 4.0
LEAPFROGS, MANY_LEAPFROGS, PERIOD = 5, 15, 4


class Surface:
    """The weighted log density as a function of the fields that move together."""

    def __init__(self, state: State, target: Target) -> None:
        self.state, self.target = state, target
        self.of_items = target.small(curvature.masses)(state, target)
        self.mass = self.of_items | membership.masses(state, target)
        self.position = {name: getattr(state, name) for name in self.mass}
        self.item_terms, self.item_gradient = profiles.conditional(state, target)

    def moved(self, position: Fields) -> State:
        return membership.moved(profiles.moved(self.state, position), position)

    def evaluate(self, position: Fields, at: Fields | None = None) -> tuple[Fields, Array]:
        """The gradient, which is that at the expected counts; and the log-likelihood's terms.

        With `at`, only the counts are those of `position`.
        """
        target, small = self.target, self.target.small
        state = small(self.moved)(position)
        probability, loglik = state_odds(state, target)
        counts = tally(probability, target)[0]
        share = probability.reshape(len(state.eta), target.n_nodes, -1).sum(axis=1)
        gradient = small(self.item_gradient)(
            {n: (at or position)[n] for n in self.of_items}, counts
        )
        gradient |= membership.gradient(self.state if at else state, share, target)
        return gradient, target.weights * loglik

    def doubtful_axes(self) -> tuple[Array, Array]:
        """`State.doubt` as orthonormal momenta, a row each; and the share of information lost."""
        as_fields = ravel_pytree(self.position)[1]

        def add(axes: Array, r: Array) -> tuple[Array, Array]:
            axis = ravel_pytree(self._force(as_fields(self.state.doubt[r])))[0]
            axis -= _along(axes, 1.0, axis)
            lost = jnp.sqrt(jnp.sum(axis**2))
            return jnp.where(rows[:, None] == r, axis / (lost + 1e-6), axes), lost

        rows = jnp.arange(len(self.state.doubt))
        size = sum(x.size for x in jax.eval_shape(self._force, self.position).values())
        return jax.lax.scan(add, jnp.zeros((len(rows), size), jnp.float32), rows)

    def _force(self, gradient: Fields) -> Fields:
        return {name: own.force(gradient[name]) for name, own in self.mass.items()}

    def velocity(self, axis: Array) -> Fields:
        momenta = ravel_pytree(self._force(self.position))[1](axis)
        return {name: own.velocity(momenta[name]) for name, own in self.mass.items()}


def _along(axes: Array, factors: Array | float, vector: Array) -> Array:
    return jnp.sum(axes * (factors * jnp.sum(axes * vector, axis=1))[:, None], axis=0)


def _widen(axes: Array, factors: Array, momenta: Fields) -> Fields:
    flat, as_fields = ravel_pytree(momenta)
    return as_fields(flat + _along(axes, factors, flat))


def learn_doubt(key: Array, state: State, target: Target) -> tuple[State, Stats]:
    """For warm-up alone: a step of the power method on the information that Z's doubt takes away.

    That information times a direction is how the gradient changes through the counts (Louis 1982).
    """
    surface, row = Surface(state, target), target.sweep // 2 % len(state.doubt)

    def ends() -> Fields:
        axis = surface.doubtful_axes()[0][row]
        axis += 1e-3 * jnp.sin((row + 1.0) * jnp.arange(len(axis)))  # for a start
        step = surface.velocity(axis)
        return {n: jnp.stack([x + step[n], x - step[n]]) for n, x in surface.position.items()}

    def through_counts(end: Fields) -> Array:
        return ravel_pytree(surface.evaluate(end, surface.position)[0])[0]

    def learned() -> Array:
        ahead, behind = jax.lax.map(through_counts, target.small(ends)())
        return state.doubt.at[row].set((state.doubt[row] + (ahead - behind) / 2) / 2)

    doubt = jax.lax.cond(target.sweep % 2 == 0, learned, lambda: state.doubt)
    return state._replace(doubt=doubt), {}


def update_weighted(key: Array, state: State, target: Target) -> tuple[State, Stats]:
    surface = Surface(state, target)
    mass, (axes, lost) = surface.mass, target.small(surface.doubtful_axes)()
    widen = partial(_widen, axes, jax.lax.rsqrt(jnp.maximum(1 - lost, WIDEST**-2)) - 1)

    start, momenta, (jitter, turn, test) = target.small(start_of_path)(key, state, mass, (), (), ())
    # The energy error grows with the dimension. Small steps are frequent enough to free a
    # chain that the mass suits badly.
    size = len(state.eta) * jnp.sum(target.items.free, dtype=jnp.float32)
    size += sum(math.prod(x.shape) for name, x in start.items() if name != "eta")
    step = 1.7 * size**-0.25 * (1 - jitter**3)
    # Chains that run side by side wait for the longest path, so they take their long ones together.
    long = (index(turn, PERIOD) if target.sweep is None else target.sweep % PERIOD) == 0
    n_steps = jnp.where(long, MANY_LEAPFROGS, LEAPFROGS)
    path = leapfrog(
        surface.evaluate, mass, start, momenta, step, n_steps, target, state.z.shape, widen
    )

    def terms(at: State, loglik: Array) -> list[Array]:
        return [loglik, *surface.item_terms(at), *membership.prior_terms(at, target)]

    def judge(
        state: State, end: Fields, last: Fields, here: Array, there: Array
    ) -> tuple[State, Stats]:
        # Differences are taken term by term: totals over many people would round them away.
        new = surface.moved(end)
        gain = sum(
            jnp.sum(a - b) for a, b in zip(terms(new, there), terms(state, here), strict=True)
        )
        kinetic = sum(jnp.sum(last[name] ** 2 - momenta[name] ** 2) for name in mass) / 2
        accept = jnp.log(test) < gain - kinetic
        return keep(accept, new, state, mass), {"accept_profiles": accept.astype(jnp.float32)}

    return target.small(judge)(state, *path)
