"""Hamiltonian Monte Carlo on some fields of the state (Neal 2011).

Let M be the mass matrix, and B any matrix with B Bᵀ = M⁻¹. Momenta r are kept in units in which
they are standard normal. For a log density f, a leapfrog step of size ε is then

    r += (ε/2) Bᵀ ∇f(x),        x += ε B r,        r += (ε/2) Bᵀ ∇f(x),

and the end of a path is accepted with the chance min(1, exp(Δf − Δ|r|²/2)). The steps are
reversible and keep volume whatever stands in for ∇f. So the gradient only steers, and may be rough.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
from jax import Array

from ...models.parameters import SAMPLED
from ..metropolis import choose
from ..state import State
from ..variates import normal, uniforms

Fields: TypeAlias = dict[str, Array]  # an array for each of some fields of `State`, by name


class Metric(NamedTuple):
    """The mass matrix of one field, as two linear maps."""

    velocity: Callable[[Array], Array]  # B, from momenta to a change in the field
    force: Callable[[Array], Array]  # Bᵀ, from a gradient to a change in momenta


Metrics: TypeAlias = Mapping[str, Metric]  # of the fields that move together


class Path(NamedTuple):
    """How far a path has come."""

    position: Fields
    momenta: Fields
    # What the gradient's function gave beside it, at the start and here.
    first_extra: Array | None
    last_extra: Array | None


def position_of(state: State, metrics: Metrics) -> Fields:
    return {name: getattr(state, name) for name in metrics}


def at_position(state: State, position: Fields) -> State:
    """The state that a position stands for.

    A path may leave a parameter's support, and is folded back: a habit is reflected, say.
    """
    folded = {name: SAMPLED[name].support.fold(value) for name, value in position.items()}
    return state._replace(**folded)


def forces(metrics: Metrics, gradient: Fields) -> Fields:
    return {name: metric.force(gradient[name]) for name, metric in metrics.items()}


def velocities(metrics: Metrics, momenta: Fields) -> Fields:
    return {name: metric.velocity(momenta[name]) for name, metric in metrics.items()}


def draw_momenta(
    key: Array, state: State, metrics: Metrics, *shapes: tuple[int, ...]
) -> tuple[Fields, list[Array]]:
    """New momenta; and, from the same call to the generator, uniform numbers of these shapes."""
    like = [jax.eval_shape(metrics[name].force, getattr(state, name)) for name in metrics]
    numbers = uniforms(key, *(momenta.shape for momenta in like), *shapes)
    momenta = {name: normal(numbers[place]) for place, name in enumerate(metrics)}
    return momenta, numbers[len(metrics) :]


def log_momentum_terms(momenta: Fields) -> list[Array]:
    """The terms of −|r|²/2."""
    return [-(momenta[name] ** 2) / 2 for name in sorted(momenta)]


def jittered(step: float | Array, uniform: Array, power: int) -> Array:
    """A step size of at most `step`, and the nearer to it the greater the `power`.

    The odd small step frees a chain from a place that its metric suits badly.
    """
    return step * (1 - uniform**power)


def leapfrog(
    gradient_at: Callable[[Fields], tuple[Fields, Array | None]],
    metrics: Metrics,
    position: Fields,
    momenta: Fields,
    step: Array,
    n_steps: int | Array,
    extra_like: Array | None = None,
    widen: Callable[[Fields], Fields] = dict,
) -> Path:
    """Follow a path to its end. `step` is (), or (J,) if each item has a path of its own.

    `gradient_at` gives the gradient of the log density, and an array like `extra_like` or None.
    `widen` is a symmetric linear map W of the momenta, which puts B W in place of B.
    """

    # The half steps of the momenta are joined, but for the first and the last. Those two are inside
    # the loop as well, so that the gradient is compiled once.
    def advance(i: Array, path: Path) -> Path:
        is_first, is_last = i == 0, i == n_steps
        gradient, extra = gradient_at(path.position)

        momentum_step = jnp.where(is_first | is_last, step / 2, step)
        momenta = _plus(path.momenta, momentum_step, widen(forces(metrics, gradient)))
        position_step = jnp.where(is_last, 0, step)
        position = _plus(path.position, position_step, velocities(metrics, widen(momenta)))
        return Path(position, momenta, choose(is_first, extra, path.first_extra), extra)

    start = Path(position, momenta, extra_like, extra_like)
    return jax.lax.fori_loop(0, n_steps + 1, advance, start)


def _plus(fields: Fields, step: Array, direction: Fields) -> Fields:
    return {name: value + step * direction[name] for name, value in fields.items()}
