"""One sweep of the sampler, as a BlackJAX algorithm. Written for one chain; vmap it for more."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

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
from .blocks.weighted import learn_doubt, update_weighted
from .starts import init
from .state import Block, State, Stats, Target, log_prior
from .variates import fork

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

    if method.expected:
        blocks["doubt"] = learn_doubt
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


def _run_block(
    block: Block, place: int, key: Array, state: State, target: Target
) -> tuple[State, Stats]:
    return block(fork(key, place), state, target)


def _is_small(block: Block, target: Target) -> bool:
    """Whether it is known to read the counts at most, and no person's answers."""
    if block in (update_profiles, stretch, respread):
        return not target.method.weighted
    trees = update_tree, update_tree_from_prior, slide, swap_leaves
    return block in (*trees, update_conjugate, update_spreads, update_loading_prior)


def build_kernel(blocks: Mapping[str, Block] | None = None) -> Kernel:
    """Make the function for one sweep. It is what `fit` runs.

    Parameters
    ----------
    blocks
        Replace default blocks by name. Those with new names run before "classes".

    Returns
    -------
    `kernel(rng_key, state, target)`, which gives the next `State` and an `Info`.
    """

    def kernel(rng_key: Array, state: State, target: Target) -> tuple[State, Info]:
        sweep = default_blocks(target) | dict(blocks or {})
        sweep["classes"] = sweep.pop("classes")
        stats: Stats = {}
        for place, block in enumerate(sweep.values()):
            run = partial(_run_block, block, place)
            small = _is_small(block, target)
            state, reported = (target.small(run) if small else run)(rng_key, state, target)
            stats |= reported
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
