"""Hamiltonian Monte Carlo on some fields of the state, each part with a mass of its own."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.tree_util import Partial

from ..state import State, Target
from ..variates import normal, uniforms

Fields: TypeAlias = dict[str, Any]  # some of `State`'s, by name


class Metric(NamedTuple):
    """A linear map B with BBᵀ the inverse curvature, and its transpose. It is a pytree."""

    velocity: Partial  # momenta to a change in the parameter
    force: Partial  # a gradient to a change in momenta


def diagonal(curvature: Array) -> Metric:
    times = Partial(jnp.multiply, jax.lax.rsqrt(curvature))
    return Metric(times, times)


def start_of_path(
    key: Array, state: State, mass: dict[str, Metric], *shapes: tuple[int, ...]
) -> tuple[Fields, Fields, list[Array]]:
    """The position and new momenta, and uniform numbers of some further shapes."""
    position = {name: getattr(state, name) for name in mass}
    sizes = [jax.eval_shape(own.force, position[name]).shape for name, own in mass.items()]
    drawn = uniforms(key, *sizes, *shapes)
    return position, dict(zip(mass, map(normal, drawn), strict=False)), drawn[len(mass) :]


def leapfrog(
    evaluate: Callable[[Fields], tuple[Fields, Any]],
    mass: dict[str, Metric],
    position: Fields,
    momenta: Fields,
    step: Array,
    n_steps: int | Array,
    target: Target,
    shape: tuple[int, ...] | None = None,
    widen: Callable[[Fields], Fields] = dict,
) -> tuple[Fields, Fields, Any, Any]:
    """The position and momenta at the end of a path, and what `evaluate` found at both ends.

    `evaluate` gives the gradient of the log density, and an array of this `shape` or None.
    `widen` is a symmetric linear map of the momenta, for a mass that couples the fields.
    """

    def kick_and_drift(i: Array, position: Fields, momenta: Fields, gradient: Fields) -> tuple:
        kick, drift = step / jnp.where((i == 0) | (i == n_steps), 2, 1), step * (i < n_steps)
        forces = widen({n: own.force(gradient[n]) for n, own in mass.items()})
        momenta = {n: momenta[n] + kick * forces[n] for n in mass}
        velocities = {n: mass[n].velocity(x) for n, x in widen(momenta).items()}
        return {n: position[n] + drift * velocities[n] for n in mass}, momenta

    # Both ends are inside the loop, so that `evaluate` is compiled once.
    def one(i: Array, carry: tuple[Any, ...]) -> tuple[Any, ...]:
        position, momenta, first, _ = carry
        gradient, found = evaluate(position)
        first = jax.tree.map(partial(jnp.where, i == 0), found, first)
        return *target.small(kick_and_drift)(i, position, momenta, gradient), first, found

    nothing = None if shape is None else np.zeros(shape, np.float32)
    return jax.lax.fori_loop(0, n_steps + 1, one, (position, momenta, nothing, nothing))


def keep(accept: Array, new: State, old: State, names: Iterable[str]) -> State:
    """The old state, with the new one's values of these fields where they are accepted."""
    kept: Fields = {
        name: jnp.where(accept, getattr(new, name), getattr(old, name)) for name in names
    }
    return old._replace(**kept)
