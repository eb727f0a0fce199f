"""A chunk of sweeps of one chain: the one program that starts, warm-up and sampling all run."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
from jax import Array

from ..models.densities import log_theta
from ..trees.tree import AnyArray
from .kernel import default_blocks, run_blocks
from .starts import blank, from_allocation
from .state import State, Stats, Target, log_prior

MAX_WATCHED = 2000  # people whose classes are recorded, for relabelling

Trace: TypeAlias = dict[str, AnyArray]  # what `record` gives, with leading axes for the draws


class Chain(NamedTuple):
    state: State
    key: AnyArray  # (2,) uint32: never changes, as each sweep's key is folded from its number
    sweep: AnyArray  # () int32: the number of the next sweep
    fresh: AnyArray  # () bool: begin again from `state.z` alone


def capacity(target: Target) -> int:
    """The most draws that one chunk holds."""
    return min(max(2**20 // (target.method.n_classes * target.items.level.size), 10), 250)


def watch_every(n_people: int) -> int:
    return -(-n_people // MAX_WATCHED)


def record(state: State, stats: Stats, target: Target) -> Trace:
    return {
        "theta": jnp.exp(log_theta(state.eta, target.items)),
        "pi": jnp.exp(state.log_pi),
        "sigma2": state.sigma2,
        "c": state.c,
        **state.tree._asdict(),
        "z": state.z[:: watch_every(len(state.z))].astype(jnp.int8),
        "lp": stats["loglik"] + log_prior(state, target),
        **stats,
    }


def advance(
    chain: Chain, target: Target, n_draws: Array, thin: Array, generator: str, fuse: bool
) -> tuple[Chain, Trace]:
    """Make `n_draws` × `thin` sweeps. The first `n_draws` rows of the trace are filled."""
    # Traced once, though it is both inspected and run.
    sweep = jax.jit(lambda key, state: _sweep(key, state, target, fuse))
    key = jax.random.wrap_key_data(chain.key, impl=generator)

    anew = blank(target)
    if target.method.tree == "fixed":
        anew = anew._replace(tree=chain.state.tree)
    anew = from_allocation(anew, chain.state.z, target)
    state = jax.tree.map(lambda new, old: jnp.where(chain.fresh, new, old), anew, chain.state)

    stats = jax.tree.map(jnp.zeros_like, sweep.eval_shape(key, state)[1])
    row = jax.eval_shape(record, state, stats, target)
    trace = jax.tree.map(lambda x: jnp.zeros((capacity(target), *x.shape), x.dtype), row)

    def draw(i: Array, carry: tuple[State, Trace]) -> tuple[State, Trace]:
        def step(j: Array, last: tuple[State, Stats]) -> tuple[State, Stats]:
            return sweep(jax.random.fold_in(key, chain.sweep + i * thin + j), last[0])

        state, latest = jax.lax.fori_loop(jnp.int32(0), thin, step, (carry[0], stats))
        row = record(state, latest, target)
        put = jax.lax.dynamic_update_index_in_dim
        return state, {name: put(rows, row[name], i, 0) for name, rows in carry[1].items()}

    state, trace = jax.lax.fori_loop(jnp.int32(0), n_draws, draw, (state, trace))
    return Chain(state, chain.key, chain.sweep + n_draws * thin, jnp.array(False)), trace


def _sweep(key: Array, state: State, target: Target, fuse: bool) -> tuple[State, Stats]:
    blocks = default_blocks(target.method)
    update_classes = blocks.pop("classes")
    first, second = jax.random.split(key)
    generator = jax.random.key_impl(key)

    def parameters(key_data: Array, state: State, target: Target) -> tuple[State, Stats]:
        key = jax.random.wrap_key_data(key_data, impl=generator)
        return run_blocks(key, state, target, blocks)

    update = _as_one_kernel(parameters) if fuse else parameters
    state, stats = update(jax.random.key_data(first), state, target)
    state, more = update_classes(second, state, target)
    return state, stats | more


def _as_one_kernel(update: Callable) -> Callable:
    """Have XLA's CPU back end emit blocks that see only the counts as one function.

    They are hundreds of tiny operations, which otherwise take longer to dispatch than to do.
    """
    from jax.experimental.xla_metadata import set_xla_metadata

    def fused(key_data: Array, state: State, target: Target) -> tuple[State, Stats]:
        no_people = replace(target, answers=None, weights=None)  # type: ignore[arg-type]
        result = jax.jit(update)(key_data, state, no_people)
        return set_xla_metadata(result, xla_cpu_small_call="true", inlineable="false")

    return fused
