"""What a chain carries, and what it is aiming at."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields, replace
from typing import Any, Literal, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from ..errors import InputError, check_choice
from ..models import densities
from ..models.items import Items, check_people
from ..models.parameters import BY_CLASS, Parameters
from ..options import Divergence, Model, Priors
from ..trees import prior
from ..trees.contrasts import Contrasts, contrasts, scatter
from ..trees.edits import comb
from ..trees.tree import Tree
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


_BY_CLASS = ("eta", "log_pi", "counts", "sizes", *BY_CLASS)  # fields whose first axis is the class
_WORKING = ("eta", "log_pi", "z", "counts", "sizes")  # any other field is kept, under its own name


@dataclass(frozen=True, kw_only=True)
class Method(Model):
    """The model and its sampler. The priors are data; all else shapes the compiled program."""

    sampler: str = "fast"
    blocks: tuple[tuple[str, "Block"], ...] = ()  # a user's own, for `build_kernel`
    weighted: bool = False  # some weight is neither 0 nor 1
    overlapping: bool = False  # some item is in several groups


def _unchecked_priors(names: tuple[str, ...], values: Iterable[Any]) -> Priors:
    priors = object.__new__(Priors)  # JAX fills it with tracers and shapes, which no check takes
    vars(priors).update(zip(names, values, strict=True))
    return priors


jax.tree_util.register_pytree_node(
    Priors, lambda priors: (vars(priors).values(), tuple(vars(priors))), _unchecked_priors
)
jax.tree_util.register_dataclass(
    Method, ["priors"], [f.name for f in fields(Method) if f.name != "priors"]
)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Target:
    """The posterior to sample."""

    answers: Answers  # of N people, one-hot over the (L + 1) J cells
    weights: Array  # (N,) float32; 0 for padding and for people held out
    items: Items
    method: Method

    @property
    def shape(self) -> tuple[int, int]:
        """People and cells."""
        return len(self.weights), self.items.level.size


def posterior(
    y: ArrayLike,
    items: Items,
    n_classes: int,
    weights: ArrayLike | None = None,
    *,
    priors: Priors | None = None,
    divergence: Divergence = "linear",
    sampler: Literal["fast", "paper"] = "fast",
    tree: Literal["learned", "fixed", "independent"] = "learned",
) -> Target:
    """The posterior that `ddt_gibbs` samples.

    Parameters
    ----------
    y
        (N, J) levels from 0, with −1 for an empty cell.
    items
        From `models.item_layout`.
    n_classes, priors, divergence, sampler
        As for `fit`.
    weights
        (N,) the power of each person's likelihood. They are used as given, not rescaled.
    tree
        A fixed tree is the one in the chain's first position.

    Returns
    -------
    The target that the kernel and every block take: a pytree of the data and the priors.

    Examples
    --------
    >>> items = ddt.models.item_layout([2, 3])
    >>> ddt.inference.posterior([[0, 2], [1, -1]], items, n_classes=2).shape
    (2, 6)
    """
    return make_target(y, items, weights, Method.among(locals()))


def make_target(y: ArrayLike, items: Items, weights: ArrayLike | None, method: Method) -> Target:
    codes = np.asarray(y)
    powers = np.ones(len(codes), np.float32) if weights is None else np.asarray(weights, np.float32)
    check_people(items, len(codes), codes, powers)
    check_choice("sampler", method.sampler, ("fast", "paper"))
    weighted, overlapping = not np.isin(powers, (0, 1)).all(), items.groups.sum(axis=0).max() > 1
    if weighted and method.sampler == "paper":
        raise InputError("The paper's sampler takes no survey weights. Use the fast sampler.")
    answers = lay_out(np.asarray(items.one_hot(codes)), weighted)
    method = replace(method, weighted=weighted, overlapping=bool(overlapping))
    return Target(answers, jax.device_put(powers), jax.device_put(items), method)


def blank(target: Target) -> State:
    """A state with a neutral tree, σ² and c, and placeholders for the rest."""
    k, items = target.method.n_classes, target.items
    # Early divergences do not fuse classes before they have formed. All at 0 make Σ the identity.
    depths = (0.0, 0.0) if target.method.tree == "independent" else (0.5, 0.3)
    return State(
        eta=jnp.zeros((k, *items.free.shape), jnp.float32),
        log_pi=jnp.zeros(k, jnp.float32),
        sigma2=jnp.ones(len(items.groups), jnp.float32),
        c=jnp.ones((), jnp.float32),
        tree=comb(k, jnp.linspace(*depths, k - 1, dtype=jnp.float32)),
        z=jnp.zeros(target.weights.shape, jnp.int32),
        counts=jnp.zeros((k, *items.level.shape), jnp.float32),
        sizes=jnp.zeros(k, jnp.float32),
    )


def parameters(state: State, items: Items) -> Parameters:
    """What is kept of a state, with θ by cell. A field that `Parameters` lacks is a TypeError."""
    kept = {name: x for name, x in state._asdict().items() if name not in _WORKING}
    theta = jnp.exp(densities.log_theta(state.eta, items))
    return Parameters(theta=theta, pi=jnp.exp(state.log_pi), **kept)


def reorder_classes(state: State, order: Array) -> State:
    """Make old class `order[k]` class k. The tree stays, so classes trade leaves."""
    moved = {n: x[order] for n, x in state._asdict().items() if n in _BY_CLASS and x is not None}
    # Not argsort: a fused function can hold no sort or scatter.
    renamed = jnp.argmax(order[:, None] == jnp.arange(len(order)), axis=0).astype(state.z.dtype)
    return state._replace(z=renamed[state.z], **moved)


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
