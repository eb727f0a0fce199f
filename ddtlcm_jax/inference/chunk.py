"""A chunk of sweeps of one chain: the one program that starts, warm-up and sampling all run."""

import math
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
from jax import Array

from ..errors import InputError
from ..models import joint
from ..models.parameters import FLAT
from ..trees.tree import AnyArray
from .density import log_prior
from .kernel import Kernel
from .metropolis import choose
from .starts import from_classes
from .state import State, Stats, blank, values_of
from .target import Target

# All by judgement.
MAX_WATCHED = 2000  # people whose classes are recorded, for relabelling
TRACE_FLOATS = 2**20  # of θ in one chunk's trace, within these limits on its draws:
FEWEST_DRAWS, MOST_DRAWS = 10, 250

Trace: TypeAlias = dict[str, AnyArray]  # what `record` gives, with leading axes for the draws


class Chain(NamedTuple):
    """All that decides a chain's future."""

    state: State
    key: AnyArray  # (2,) uint32: never changes, as each sweep's key is folded from its number
    sweep: AnyArray  # () int32: the number of the next sweep
    fresh: AnyArray  # () bool: begin again from `state.z` alone, and any trait


def capacity(target: Target) -> int:
    """The most draws that one chunk holds."""
    floats_a_draw = target.method.n_classes * target.items.level.size
    return min(max(TRACE_FLOATS // floats_a_draw, FEWEST_DRAWS), MOST_DRAWS)


def watch_every(n_people: int) -> int:
    """The class of one person in so many is recorded."""
    return math.ceil(n_people / MAX_WATCHED)


def advance(
    chain: Chain, target: Target, n_draws: Array, thin: Array, generator: str, kernel: Kernel
) -> tuple[Chain, Trace]:
    """Make `n_draws` × `thin` sweeps. The trace has `capacity` rows, of which `n_draws` are filled.

    Those two counts are arrays, so that one compiled program serves for any length of run.
    """
    key = jax.random.wrap_key_data(chain.key, impl=generator)

    @jax.jit  # traced once, though it is both inspected and run
    def sweep(number: Array, state: State) -> tuple[State, Stats]:
        state, info = kernel(jax.random.fold_in(key, number), state, replace(target, sweep=number))
        return state, info.stats  # the log density is left to `record`, which runs less often

    @jax.jit  # likewise
    def record_draw(state: State, stats: Stats) -> Trace:
        return record(state, stats, target)

    state = choose(chain.fresh, _begun_again(chain.state, target), chain.state)
    _, stats_shapes = sweep.eval_shape(chain.sweep, state)
    no_stats = jax.tree.map(jnp.zeros_like, stats_shapes)
    trace = {
        name: jnp.zeros((capacity(target), *row.shape), row.dtype)
        for name, row in record_draw.eval_shape(state, no_stats).items()
    }

    def draw(i: Array, carry: tuple[State, Trace]) -> tuple[State, Trace]:
        state, trace = carry

        def step(j: Array, last: tuple[State, Stats]) -> tuple[State, Stats]:
            state, _ = last
            return sweep(chain.sweep + i * thin + j, state)

        def put(rows: Array, row: Array) -> Array:
            return jax.lax.dynamic_update_index_in_dim(rows, row, i, axis=0)

        state, stats = jax.lax.fori_loop(jnp.int32(0), thin, step, (state, no_stats))
        return state, jax.tree.map(put, trace, record_draw(state, stats))

    state, trace = jax.lax.fori_loop(jnp.int32(0), n_draws, draw, (state, trace))
    return Chain(state, chain.key, chain.sweep + n_draws * thin, fresh=jnp.array(False)), trace


def record(state: State, stats: Stats, target: Target) -> Trace:
    """One draw: the parameters, the blocks' statistics, some people's classes and the density."""
    for name, value in stats.items():
        if name in (*FLAT, "z", "lp", "solution") or jnp.ndim(value):
            raise InputError(
                f"A block reports {name!r}, of shape {jnp.shape(value)}. Report single numbers, "
                f"under names other than {', '.join(FLAT)}, z, lp and solution."
            )
    parameters = joint.record(values_of(state), target.given).flat()
    watched_classes = state.z[:: watch_every(len(state.z))].astype(jnp.int8)
    log_density = stats["loglik"] + log_prior(state, target)
    return parameters | stats | {"z": watched_classes, "lp": log_density}


def _begun_again(state: State, target: Target) -> State:
    """A first state with the same classes, and the same trait or fixed tree if there is one."""
    first = blank(target)._replace(z=state.z, node=state.node, loading=state.loading)
    if target.method.tree == "fixed":
        first = first._replace(tree=state.tree)
    return from_classes(first, target)
