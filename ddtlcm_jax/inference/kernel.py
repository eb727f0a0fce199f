"""One sweep of the sampler, as a BlackJAX algorithm. Written for one chain; vmap it for more."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import jax
from jax import Array

from .blocks.classes import update_classes
from .blocks.conjugate import update_conjugate
from .blocks.membership import update_membership_and_classes
from .blocks.paper import update_profiles_paper
from .blocks.profiles import update_profiles
from .blocks.rescale import slide, stretch
from .blocks.spreads import respread, update_loading_prior, update_spreads
from .blocks.tree_moves import swap_leaves, update_tree, update_tree_from_prior
from .blocks.twins import update_twins_and_classes
from .blocks.weighted import update_weighted
from .starts import init
from .state import Block, State, Stats, Target, log_prior

if TYPE_CHECKING:
    from blackjax.base import SamplingAlgorithm


class Info(NamedTuple):
    """What a sweep reports."""

    log_density: Array  # () the joint density of the new state, with Z summed out
    stats: Stats  # `loglik`, and each block's acceptance rate as `accept_*`


Kernel: TypeAlias = Callable[[Array, State, Target], tuple[State, Info]]


def default_blocks(target: Target) -> dict[str, Block]:
    """The blocks of one sweep, in order. Z comes last, so that `loglik` is the new state's."""
    blocks: dict[str, Block] = {}
    method, fast = target.method, target.method.sampler == "fast"

    if method.weighted:
        blocks["profiles"] = update_weighted
    else:
        blocks["profiles"] = update_profiles if fast else update_profiles_paper
    if method.n_classes > 1 and method.tree == "learned":
        blocks["tree"] = update_tree if fast else update_tree_from_prior
        if fast:
            blocks |= {"slide": slide, "stretch": stretch}
    if method.n_classes > 2 and method.tree == "fixed":
        blocks["swap"] = swap_leaves
    blocks["conjugate"] = update_conjugate
    if target.scaled:
        blocks["spreads"] = update_spreads
        if method.n_classes > 1 and len(target.items.free) > 1:
            blocks["respread"] = respread
    if target.items.loads is not None:
        blocks["loading_prior"] = update_loading_prior
    if target.covariates is not None:  # under weights, the effects have moved with the profiles
        return blocks | {
            "classes": update_classes if method.weighted else update_membership_and_classes
        }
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
    blocks: Mapping[str, Block] | None = None, *, fuse: Callable[[Block], Block] | None = None
) -> Kernel:
    """Make the function for one sweep. It is what `fit` runs.

    Parameters
    ----------
    blocks
        Replace default blocks by name. Those with new names run before "classes".
    fuse
        Wraps the blocks before "classes", taken as one, so that a back end can compile them apart.

    Returns
    -------
    `kernel(rng_key, state, target)`, which gives the next `State` and an `Info`.
    """

    def kernel(rng_key: Array, state: State, target: Target) -> tuple[State, Info]:
        sweep = default_blocks(target) | dict(blocks or {})
        last = sweep.pop("classes")
        rest: Block = partial(run_blocks, blocks=sweep)
        for_rest, for_last = jax.random.split(rng_key)
        state, stats = (fuse(rest) if fuse else rest)(for_rest, state, target)
        state, more = last(for_last, state, target)
        stats = stats | more
        return state, Info(stats["loglik"] + log_prior(state, target), stats)

    return kernel


def as_top_level_api(
    target: Target, blocks: Mapping[str, Block] | None = None
) -> "SamplingAlgorithm":
    """The sampler for one posterior.

    Parameters
    ----------
    target
        From `posterior`.
    blocks
        As for `build_kernel`.

    Returns
    -------
    BlackJAX's pair of `init(position, rng_key)` and `step(rng_key, state)`.

    Examples
    --------
    >>> target = ddt.inference.posterior([[0], [1]], ddt.models.item_layout([2]), n_classes=2)
    >>> ddt.inference.ddt_gibbs(target)._fields
    ('init', 'step')
    """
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
