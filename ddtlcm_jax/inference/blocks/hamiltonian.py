"""Hamiltonian Monte Carlo on some fields of the state, each part with a mass of its own."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, TypeAlias, TypeVar

import jax
import jax.numpy as jnp
from jax import Array

from ..state import State

Fields: TypeAlias = dict[str, Any]  # some of `State`'s, by name
T = TypeVar("T")


class Metric(NamedTuple):
    """A linear map B with BBᵀ the inverse curvature, and its transpose."""

    velocity: Callable[[Array], Array]  # momenta to a change in the parameter
    force: Callable[[Array], Array]  # a gradient to a change in momenta
    shape: tuple[int, ...]  # of the momenta


def diagonal(curvature: Array) -> Metric:
    scale = jax.lax.rsqrt(curvature)
    return Metric(lambda m: scale * m, lambda g: scale * g, curvature.shape)


def leapfrog(
    evaluate: Callable[[Fields], tuple[Fields, T]],
    mass: dict[str, Metric],
    position: Fields,
    momenta: Fields,
    step: Array,
    n_steps: int | Array,
) -> tuple[Fields, Fields, T, T]:
    """The position and momenta at the end of a path, and what `evaluate` found at both ends.

    `evaluate` gives the gradient of the log density, and anything else that the caller needs.
    """

    def push(position: Fields) -> tuple[Fields, T]:
        gradient, found = evaluate(position)
        return {name: own.force(gradient[name]) for name, own in mass.items()}, found

    def kick(momenta: Fields, force: Fields) -> Fields:
        return {name: momenta[name] + step / 2 * force[name] for name in mass}

    def one(_: Array, carry: tuple[Any, ...]) -> tuple[Any, ...]:
        position, momenta, force, _ = carry
        momenta = kick(momenta, force)
        position = {n: position[n] + step * own.velocity(momenta[n]) for n, own in mass.items()}
        force, found = push(position)
        return position, kick(momenta, force), force, found

    force, here = push(position)
    position, momenta, _, there = jax.lax.fori_loop(
        0, n_steps, one, (position, momenta, force, here)
    )
    return position, momenta, here, there


def keep(accept: Array, new: State, old: State, names: Iterable[str]) -> State:
    """The old state, with the new one's values of these fields where they are accepted."""
    kept: Fields = {
        name: jnp.where(accept, getattr(new, name), getattr(old, name)) for name in names
    }
    return old._replace(**kept)
