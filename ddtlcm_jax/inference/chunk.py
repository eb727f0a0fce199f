"""A chunk of sweeps of one chain: the one program that starts, warm-up and sampling all run."""

from dataclasses import replace
from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
from jax import Array

from ..errors import InputError
from ..models.parameters import FLAT
from ..trees.tree import AnyArray
from .kernel import Kernel
from .starts import from_allocation
from .state import State, Stats, Target, blank, log_prior, parameters

MAX_WATCHED = 2000  # people whose classes are recorded, for relabelling

Trace: TypeAlias = dict[str, AnyArray]  # what `record` gives, with leading axes for the draws


class Chain(NamedTuple):
    state: State
    key: AnyArray  # (2,) uint32: never changes, as each sweep's key is folded from its number
    sweep: AnyArray  # () int32: the number of the next sweep
    fresh: AnyArray  # () bool: begin again from `state.z` alone, and any trait


def capacity(target: Target) -> int:
    """The most draws that one chunk holds."""
    return min(max(2**20 // (target.method.n_classes * target.items.level.size), 10), 250)


def watch_every(n_people: int) -> int:
    return -(-n_people // MAX_WATCHED)


def record(state: State, stats: Stats, target: Target) -> Trace:
    for name, value in stats.items():
        if name in (*FLAT, "z", "lp", "solution") or jnp.ndim(value):
            raise InputError(
                f"A block reports {name!r}, of shape {jnp.shape(value)}. Report single numbers, "
                f"under names other than {', '.join(FLAT)}, z, lp and solution."
            )
    z = state.z[:: watch_every(len(state.z))].astype(jnp.int8)
    lp = stats["loglik"] + log_prior(state, target)
    return parameters(state, target).flat() | stats | {"z": z, "lp": lp}


def advance(
    chain: Chain, target: Target, n_draws: Array, thin: Array, generator: str, kernel: Kernel
) -> tuple[Chain, Trace]:
    """Make `n_draws` × `thin` sweeps. The first `n_draws` rows of the trace are filled."""

    @jax.jit  # traced once, though it is both inspected and run
    def sweep(number: Array, state: State) -> tuple[State, Stats]:
        state, info = kernel(jax.random.fold_in(key, number), state, replace(target, sweep=number))
        return state, info.stats  # the log density is left to `record`, which runs less often

    key = jax.random.wrap_key_data(chain.key, impl=generator)

    anew = blank(target)._replace(node=chain.state.node, loading=chain.state.loading)
    if target.method.tree == "fixed":
        anew = anew._replace(tree=chain.state.tree)
    anew = from_allocation(anew, chain.state.z, target)
    state = jax.tree.map(lambda new, old: jnp.where(chain.fresh, new, old), anew, chain.state)

    stats = jax.tree.map(jnp.zeros_like, sweep.eval_shape(chain.sweep, state)[1])
    row = jax.eval_shape(record, state, stats, target)
    trace = jax.tree.map(lambda x: jnp.zeros((capacity(target), *x.shape), x.dtype), row)

    def draw(i: Array, carry: tuple[State, Trace]) -> tuple[State, Trace]:
        def step(j: Array, last: tuple[State, Stats]) -> tuple[State, Stats]:
            return sweep(chain.sweep + i * thin + j, last[0])

        state, latest = jax.lax.fori_loop(jnp.int32(0), thin, step, (carry[0], stats))
        row = target.small(record)(state, latest, target)
        put = jax.lax.dynamic_update_index_in_dim
        return state, {name: put(rows, row[name], i, 0) for name, rows in carry[1].items()}

    state, trace = jax.lax.fori_loop(jnp.int32(0), n_draws, draw, (state, trace))
    return Chain(state, chain.key, chain.sweep + n_draws * thin, jnp.array(False)), trace
