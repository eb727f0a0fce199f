"""One sweep of the sampler, as a BlackJAX algorithm. Written for one chain; vmap it for more.

A sweep is Metropolis-within-Gibbs, like the paper's Algorithm 1. It runs some blocks in turn, each
of which leaves the posterior invariant. In the paper's model, with a learned tree, they are:

    profiles     η | Z, tree, σ²             Hamiltonian Monte Carlo, item by item
    tree         tree | η, σ², c             pruning and grafting
    slide        all times, with σ²          a random walk
    stretch      one clade's times, with η   a random walk
    conjugate    σ², c, π | η, tree, Z       Gibbs
    classes      Z | η, π                    a merge with a split; then an antithetic draw
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from jax import Array

from .blocks.classes import update_classes
from .blocks.conjugate import update_conjugate
from .blocks.membership import update_membership_and_classes
from .blocks.missing_information import learn_missing_information
from .blocks.paper import update_profiles_paper
from .blocks.profiles import update_profiles
from .blocks.rescale import slide, stretch
from .blocks.spreads import respread, update_spreads
from .blocks.swaps import swap_leaves
from .blocks.tree_moves import update_tree, update_tree_paper
from .blocks.twins import update_twins_and_classes
from .blocks.walks import random_walk
from .blocks.weighted import update_weighted
from .density import log_prior
from .promotion import standard_promotion
from .starts import init
from .state import Block, State, Stats
from .target import Target
from .variates import fork

if TYPE_CHECKING:
    from blackjax.base import SamplingAlgorithm

DRAWN_BY_GIBBS = ("sigma2", "c", "degree_sd", "root_sd")  # by "conjugate" and "spreads"


class Info(NamedTuple):
    """What a sweep reports."""

    log_density: Array  # () the joint density of the new state, with Z summed out
    stats: Stats  # `loglik`, and each block's acceptance rate as `accept_*`


Kernel: TypeAlias = Callable[[Array, State, Target], tuple[State, Info]]


def default_blocks(target: Target) -> dict[str, Block]:
    """The blocks of one sweep, in order. Z comes last, so that `loglik` is the new state's."""
    return {
        **_blocks_for_profiles(target),
        **_blocks_for_tree(target),
        **_blocks_for_hyperparameters(target),
        "classes": _block_for_classes(target),
    }


def _blocks_for_profiles(target: Target) -> dict[str, Block]:
    method = target.method
    if method.sampler == "paper":
        return {"profiles": update_profiles_paper}
    if method.weighted:
        return {"profiles": update_weighted}
    if method.expected:
        return {"doubt": learn_missing_information, "profiles": update_profiles}
    return {"profiles": update_profiles}


def _blocks_for_tree(target: Target) -> dict[str, Block]:
    method = target.method
    if method.tree == "learned" and method.n_classes > 1:
        if method.sampler == "paper":
            return {"tree": update_tree_paper}
        return {"tree": update_tree, "slide": slide, "stretch": stretch}
    if method.tree == "fixed" and method.n_classes > 2:
        return {"swap": swap_leaves}
    return {}


def _blocks_for_hyperparameters(target: Target) -> dict[str, Block]:
    names = target.names("prior")
    blocks: dict[str, Block] = {"conjugate": update_conjugate}
    if "degree_sd" in names:
        blocks["spreads"] = update_spreads
        has_higher_degrees = len(target.items.free) > 1
        if has_higher_degrees and target.method.n_classes > 1:
            blocks["respread"] = respread
    for name in names:
        if name not in DRAWN_BY_GIBBS:
            blocks[name] = partial(random_walk, name)
    return blocks


def _block_for_classes(target: Target) -> Block:
    method = target.method
    if target.shares_vary:
        # Under weights, π and the effects have moved with the profiles.
        return update_classes if method.weighted else update_membership_and_classes
    if method.sampler == "fast" and method.tree == "learned" and method.n_classes > 2:
        return update_twins_and_classes
    return update_classes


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

    @standard_promotion()
    def kernel(rng_key: Array, state: State, target: Target) -> tuple[State, Info]:
        sweep = default_blocks(target) | dict(blocks or {})
        sweep["classes"] = sweep.pop("classes")  # it stays last
        stats: Stats = {}
        for place, block in enumerate(sweep.values()):
            state, reported = block(fork(rng_key, place), state, target)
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
