"""One sweep of the sampler, as a BlackJAX algorithm. Written for one chain; vmap it for more."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
from jax import Array

from .classes import update_classes
from .conjugate import update_conjugate
from .paper import update_profiles_paper
from .profiles import update_profiles
from .rescale import slide, stretch
from .starts import init
from .state import Block, Method, State, Stats, Target, log_prior
from .tree_moves import swap_leaves, update_tree, update_tree_from_prior
from .twins import update_twins_and_classes
from .weighted import update_weighted

if TYPE_CHECKING:
    from blackjax.base import SamplingAlgorithm


class Info(NamedTuple):
    """What a sweep reports."""

    log_density: Array  # () the joint density of the new state, with Z summed out
    stats: Stats  # `loglik`, and each block's acceptance rate as `accept_*`


def default_blocks(method: Method) -> dict[str, Block]:
    """The blocks of one sweep, in order. Z comes last, so that `loglik` is the new state's."""
    blocks: dict[str, Block] = {}
    fast = method.sampler == "fast"

    if method.weighted:
        blocks["profiles"] = update_weighted
    else:
        blocks["profiles"] = update_profiles if fast else update_profiles_paper
    if method.n_classes > 1 and method.tree == "learned":
        blocks["tree"] = update_tree if fast else update_tree_from_prior
        if fast:
            blocks["slide"] = slide
        if fast and not method.weighted:  # it reads the counts
            blocks["stretch"] = stretch
    if method.n_classes > 2 and method.tree == "fixed":
        blocks["swap"] = swap_leaves
    blocks["conjugate"] = update_conjugate
    can_twin = fast and method.n_classes > 2 and method.tree == "learned"
    return blocks | {"classes": update_twins_and_classes if can_twin else update_classes}


def run_blocks(
    key: Array, state: State, target: Target, blocks: Mapping[str, Block]
) -> tuple[State, Stats]:
    stats: Stats = {}
    for block_key, block in zip(jax.random.split(key, len(blocks)), blocks.values(), strict=True):
        state, reported = block(block_key, state, target)
        stats |= reported
    return state, stats


def build_kernel(
    blocks: Mapping[str, Block] | None = None,
) -> Callable[[Array, State, Target], tuple[State, Info]]:
    """Make the function for one sweep.

    `blocks` replaces default blocks by name. Those with new names run before "classes".
    """

    def kernel(rng_key: Array, state: State, target: Target) -> tuple[State, Info]:
        sweep = default_blocks(target.method) | dict(blocks or {})
        sweep["classes"] = sweep.pop("classes")
        state, stats = run_blocks(rng_key, state, target, sweep)
        return state, Info(stats["loglik"] + log_prior(state, target), stats)

    return kernel


def as_top_level_api(
    target: Target, blocks: Mapping[str, Block] | None = None
) -> "SamplingAlgorithm":
    """The sampler for one `posterior`: `init(position, rng_key)` and `step(rng_key, state)`."""
    from blackjax.base import SamplingAlgorithm

    kernel = build_kernel(blocks)

    def init_fn(position: Mapping[str, Any] | None, rng_key: Array) -> State:
        return init(position, target, rng_key)

    def step_fn(rng_key: Array, state: State) -> tuple[State, Info]:
        return kernel(rng_key, state, target)

    return SamplingAlgorithm(init_fn, step_fn)  # type: ignore[arg-type]


class _DDTGibbs:
    """The DDT-LCM's sampler. Calling it is `as_top_level_api`, as with BlackJAX's own."""

    init = staticmethod(init)
    build_kernel = staticmethod(build_kernel)
    as_top_level_api = __call__ = staticmethod(as_top_level_api)


ddt_gibbs = _DDTGibbs()
