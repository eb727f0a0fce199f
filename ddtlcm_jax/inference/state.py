"""What a chain carries, and what it is aiming at."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from ..errors import InputError, check_choice, whole_number
from ..models import densities
from ..models.items import Items, check_people
from ..models.options import DIVERGENCES, Priors
from ..trees import prior
from ..trees.contrasts import Contrasts, contrasts, scatter
from ..trees.tree import MAX_LEAVES, Tree
from .answers import Answers, lay_out


class State(NamedTuple):
    """One chain. No density is cached, so a block may change any parameter."""

    eta: Array  # (K, L, J) log-odds; 0 where `Items.free` is false
    log_pi: Array  # (K,)
    sigma2: Array  # (G,)
    c: Array  # ()
    tree: Tree
    z: Array  # (N,) int32
    # These two are kept in step with z, except under survey weights (see `weighted`).
    counts: Array  # (K, L + 1, J): answers in each cell, by class
    sizes: Array  # (K,) people in each class


@dataclass(frozen=True)
class Method:
    """The choices that shape the compiled program."""

    n_classes: int
    priors: Priors = field(default_factory=Priors)
    divergence: prior.Divergence = "linear"
    sampler: Literal["fast", "paper"] = "fast"
    tree: Literal["learned", "fixed", "independent"] = "learned"
    weighted: bool = False  # some weight is neither 0 nor 1
    overlapping: bool = False  # some item is in several groups

    def __post_init__(self) -> None:
        check_choice("divergence", self.divergence, DIVERGENCES)
        check_choice("sampler", self.sampler, ("fast", "paper"))
        check_choice("tree", self.tree, ("learned", "fixed", "independent"))
        whole_number("n_classes", self.n_classes, 1, MAX_LEAVES)
        if self.weighted and self.sampler == "paper":
            raise InputError("The paper's sampler takes no survey weights. Use the fast sampler.")


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Target:
    """The posterior to sample."""

    answers: Answers  # of N people, one-hot over the (L + 1) J cells
    weights: Array  # (N,) float32; 0 for padding and for people held out
    items: Items
    method: Method = field(metadata={"static": True})

    @property
    def shape(self) -> tuple[int, int]:
        """People and cells."""
        return len(self.weights), self.items.level.size


def posterior(
    y: ArrayLike, items: Items, n_classes: int, weights: ArrayLike | None = None, **options: Any
) -> Target:
    """The posterior that `ddt_gibbs` samples.

    Parameters
    ----------
    y
        (N, J) levels from 0, with −1 for an empty cell.
    items
        From `models.item_layout`.
    weights
        (N,) the power of each person's likelihood. They are used as given, not rescaled.
    options
        `priors`, `divergence`, `sampler`, and `tree`: "learned", "fixed" or "independent".
    """
    codes = np.asarray(y)
    powers = np.ones(len(codes), np.float32) if weights is None else np.asarray(weights, np.float32)
    check_people(items, len(codes), codes, powers)
    method = Method(
        n_classes,
        weighted=not np.isin(powers, (0, 1)).all(),
        overlapping=bool(np.any(np.sum(items.groups, axis=0) > 1)),
        **options,
    )
    answers = lay_out(np.asarray(items.one_hot(codes)), method.weighted)
    return Target(answers, jax.device_put(powers), jax.device_put(items), method)


# A block leaves the posterior invariant, and reports its statistics by name.
Stats: TypeAlias = dict[str, Array]
Block: TypeAlias = Callable[[Array, State, Target], tuple[State, Stats]]


def leaf_scatter(state: State, target: Target) -> Array:
    """(K, K) the `scatter` of η, in units of each item's standard deviation."""
    variances = densities.item_variances(state.sigma2, target.items)
    return scatter((state.eta * jax.lax.rsqrt(variances)).reshape(len(state.eta), -1))


def leaf_density(state: State, target: Target) -> Callable[[Contrasts], Array]:
    """log p(η | tree, σ²) as a function of the tree, which then costs nothing in N or J."""
    variances = densities.item_variances(state.sigma2, target.items)
    distances, free = leaf_scatter(state, target), target.items.free
    n_rows, log_variances = jnp.sum(free), jnp.sum(free * jnp.log(variances))
    return lambda basis: densities.log_leaves(basis, distances, n_rows, log_variances)


def log_prior(state: State, target: Target) -> Array:
    """The prior density of (tree times, η, σ², c, π), as the NumPyro model has it."""
    method = target.method
    total = (
        leaf_density(state, target)(contrasts(state.tree))
        + jnp.sum(densities.log_variance_prior(state.sigma2, method.priors))
        + densities.log_pi_prior(state.log_pi, method.priors)
    )
    if method.tree == "learned":
        total += densities.log_c_prior(state.c, method.priors)
        total += prior.log_density(state.tree, state.c, method.divergence)
        total += prior.log_jacobian(state.tree)
    return total


def either(accept: Array, new: Tree, old: Tree) -> Tree:
    return Tree(*(jnp.where(accept, a, b) for a, b in zip(new, old, strict=True)))
