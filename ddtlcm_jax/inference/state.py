"""What a chain carries, and what it is aiming at."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal, NamedTuple, TypeAlias, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from ..errors import InputError, check_choice
from ..models import constants, densities
from ..models.items import Items, check_covariates, check_people
from ..models.likelihood import layers, log_membership, trait_nodes
from ..models.parameters import BY_CLASS, Parameters
from ..options import Divergence, Model, Priors
from ..trees import prior
from ..trees.contrasts import Contrasts, contrasts, scatter
from ..trees.edits import comb
from ..trees.tree import Tree
from .answers import Answers, lay_out

T = TypeVar("T")
DOUBTFUL_AXES = 4  # in diets, one to five directions lose over 85% of their information


class State(NamedTuple):
    """One chain. No density is cached, so a block may change any parameter."""

    eta: Array  # (K, L, J) log-odds, or with scales contrasts; 0 where `Items.free` is false
    log_pi: Array  # (K,)
    sigma2: Array  # (G,)
    c: Array  # ()
    tree: Tree
    z: Array  # (N,) int32
    # These two are kept in step with z, except under survey weights (see `weighted`).
    counts: Array  # (K, L + 1, J): answers in each cell; (K, Q, R, L + 1, J) if Q R > 1
    sizes: Array  # (K,) people in each class
    # The rest are None in a model that lacks them.
    degree_sd: Any = None  # (L + 1,)
    root_sd: Any = None  # (L + 1,)
    loading: Any = None  # (M, J); 0 where `Items.loaded` is false
    loading_prior: Any = None  # (2,) the loadings' common size, and their spread about it
    node: Any = None  # (N,) int32: which of the trait's Q values each person has
    habit: Any = None  # (J,)
    effects: Any = None  # (K, P), summing to 0 over the classes; π is then that at x = 0
    doubt: Any = None  # (4, values) under weights: the gradients that doubt about Z weakens most


_BY_CLASS = ("eta", "log_pi", "counts", "sizes", *BY_CLASS)  # fields whose first axis is the class
# Any other field is kept, under its own name.
_WORKING = ("eta", "log_pi", "z", "counts", "sizes", "loading", "node", "doubt")


@dataclass(frozen=True, kw_only=True)
class Method(Model):
    """The model and its sampler. The priors are data; all else shapes the compiled program."""

    sampler: str = "fast"
    blocks: tuple[tuple[str, "Block"], ...] = ()  # a user's own, for `build_kernel`
    weighted: bool = False  # some weight is neither 0 nor 1
    expected: bool = False  # count each person by their chances, which only approximates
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

    answers: Answers  # of N people, one-hot over the R layers of (L + 1) J cells
    weights: Array  # (N,) float32; 0 for padding and for people held out
    items: Items
    method: Method
    asked: Any = None  # (R, J) with recalls: the weight of those who gave more than r answers
    covariates: Any = None  # (P, N) float32
    sweep: Any = None  # () the number of the sweep, where a run counts them
    fuse: Callable | None = field(default=None, metadata={"static": True})  # a back end's

    def small(self, function: Callable[..., T]) -> Callable[..., T]:
        """Mark a function that has no matrix product, sort or scatter: it may be compiled whole."""
        return function if self.fuse is None else self.fuse(function)

    @property
    def n_recalls(self) -> int:
        return 1 if self.asked is None else self.asked.shape[-2]

    @property
    def n_nodes(self) -> int:
        return 1 if self.items.loads is None else len(trait_nodes(self.items.level.shape[-1])[0])

    @property
    def scaled(self) -> bool:
        return self.items.basis is not None

    @property
    def counts_shape(self) -> tuple[int, ...]:
        states = (self.n_nodes, self.n_recalls) if self.n_nodes * self.n_recalls > 1 else ()
        return self.method.n_classes, *states, *self.items.level.shape

    @property
    def shape(self) -> tuple[int, int]:
        """People and cells."""
        return len(self.weights), self.n_recalls * self.items.level.size


def posterior(
    y: ArrayLike,
    items: Items,
    n_classes: int,
    weights: ArrayLike | None = None,
    *,
    covariates: ArrayLike | None = None,
    priors: Priors | None = None,
    divergence: Divergence = "linear",
    sampler: Literal["fast", "paper"] = "fast",
    tree: Literal["learned", "fixed", "independent"] = "learned",
) -> Target:
    """The posterior that `ddt_gibbs` samples.

    Parameters
    ----------
    y
        (N, J) levels from 0, with −1 for an empty cell; or (N, R, J), from R recalls.
    items
        From `models.item_layout`.
    n_classes, priors, divergence, sampler
        As for `fit`.
    weights
        (N,) the power of each person's likelihood. They are used as given, not rescaled.
    covariates
        (N, P) what membership depends on, standardised.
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
    return make_target(y, items, weights, Method.among(locals()), covariates)


def make_target(
    y: ArrayLike,
    items: Items,
    weights: ArrayLike | None,
    method: Method,
    covariates: ArrayLike | None = None,
) -> Target:
    codes = np.asarray(y)
    powers = np.ones(len(codes), np.float32) if weights is None else np.asarray(weights, np.float32)
    check_people(items, len(codes), codes, powers)
    check_choice("sampler", method.sampler, ("fast", "paper"))
    weighted, overlapping = not np.isin(powers, (0, 1)).all(), items.groups.sum(axis=0).max() > 1
    if weighted and method.sampler == "paper":
        raise InputError("The paper's sampler takes no survey weights. Use the fast sampler.")
    extended = (items.basis, items.loads, covariates, None if codes.ndim == 2 else codes)
    if method.sampler == "paper" and any(part is not None for part in extended):
        raise InputError("The paper's sampler fits the paper's model alone. Use the fast sampler.")
    one_hot, asked = np.asarray(items.one_hot(codes)), None
    if codes.ndim == 3:
        one_hot = layers(one_hot).reshape(len(codes), -1)
        asked = np.einsum("n,nrj->rj", powers, layers(codes >= 0))
    x = None if covariates is None else check_covariates(covariates, len(codes)).T
    # The items hold the scales and the trait, so these need not tell programs apart.
    method = replace(
        method, weighted=weighted, overlapping=bool(overlapping), scale=None, trait=False
    )
    powers, items, asked, x = jax.device_put((powers, items, asked, x))
    return Target(lay_out(one_hot, weighted), powers, items, method, asked, x)


def blank(target: Target) -> State:
    """A state with a neutral tree, σ² and c, and placeholders for the rest."""
    k, items = target.method.n_classes, target.items
    # Early divergences do not fuse classes before they have formed. All at 0 make Σ the identity.
    depths = (0.0, 0.0) if target.method.tree == "independent" else (0.5, 0.3)
    more: dict[str, Array] = {}
    if target.scaled:
        more |= dict.fromkeys(("degree_sd", "root_sd"), jnp.ones(len(items.level), jnp.float32))
    if items.loads is not None:
        more["loading"] = jnp.zeros(items.loads.shape[1:], jnp.float32)
        more["loading_prior"] = jnp.array([0.5, 1.0], jnp.float32)
        more["node"] = jnp.full(target.weights.shape, target.n_nodes // 2, jnp.int32)
    if target.asked is not None:
        more["habit"] = jnp.full(items.level.shape[1], 0.2, jnp.float32)
    if target.covariates is not None:
        more["effects"] = jnp.zeros((k, len(target.covariates)), jnp.float32)
    if target.method.weighted or target.method.expected:
        n = k * (items.free.size + 1)  # η and π
        n += sum(more[name].size for name in ("loading", "habit", "effects") if name in more)
        more["doubt"] = jnp.zeros((DOUBTFUL_AXES, n), jnp.float32)
    return State(
        eta=jnp.zeros((k, *items.free.shape), jnp.float32),
        log_pi=jnp.zeros(k, jnp.float32),
        sigma2=jnp.ones(len(items.groups), jnp.float32),
        c=jnp.ones((), jnp.float32),
        tree=comb(k, jnp.linspace(*depths, k - 1, dtype=jnp.float32)),
        z=jnp.zeros(target.weights.shape, jnp.int32),
        counts=jnp.zeros(target.counts_shape, jnp.float32),
        sizes=jnp.zeros(k, jnp.float32),
        **more,
    )


def parameters(state: State, target: Target) -> Parameters:
    """What is kept of a state, with θ by cell. A field that `Parameters` lacks is a TypeError."""
    kept = {name: x for name, x in state._asdict().items() if name not in _WORKING}
    items, pi = target.items, jnp.exp(state.log_pi)
    if state.loading is not None:
        kept["centre"] = densities.mean_theta(state.eta, None, items)
        kept["slope"] = densities.slopes(state.loading, items)
    if state.effects is not None:
        shares = jnp.exp(log_membership(state.log_pi, state.effects, target.covariates))
        kept["pi_at_centre"], pi = pi, jnp.average(shares, axis=1, weights=target.weights)
    return Parameters(theta=densities.mean_theta(state.eta, state.loading, items), pi=pi, **kept)


def log_cells(state: State, target: Target) -> Array:
    """What each of `State.counts` adds to the log-likelihood."""
    parts = state.eta, state.loading, state.habit, target.items, target.n_recalls
    return target.small(densities.log_cells)(*parts).reshape(target.counts_shape)


def log_urn_totals(state: State, target: Target) -> Array:
    """(J,) what recalls take from the log-likelihood, whatever the answers."""
    if state.habit is None:
        return jnp.zeros(state.eta.shape[-1], jnp.float32)
    return jnp.sum(target.asked * densities.log_urn_totals(state.habit, target.n_recalls), axis=0)


def eta_variances(state: State, target: Target) -> Array:
    """The diffusion variance of η: (J,), or with scales (L, J)."""
    variances = densities.item_variances(state.sigma2, target.items)
    if target.scaled:
        return variances * densities.of_degree(state.degree_sd, target.items) ** 2
    return variances


def tree_basis(tree: Tree, target: Target) -> Contrasts:
    """With scales, the tree says only how the classes differ."""
    basis = target.small(contrasts)(tree)
    return basis.rootless if target.scaled else basis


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
    variances = eta_variances(state, target)
    return scatter((state.eta * jax.lax.rsqrt(variances)).reshape(len(state.eta), -1))


def leaf_density(state: State, target: Target) -> Callable[[Contrasts], Array]:
    """log p(η | tree, σ²) as a function of the tree, which then costs nothing in N or J."""
    variances, rooted = eta_variances(state, target), not target.scaled
    distances, free = leaf_scatter(state, target), target.items.free
    n_rows, log_variances = jnp.sum(free), jnp.sum(free * jnp.log(variances))
    return lambda basis: densities.log_leaves(basis, distances, n_rows, log_variances, rooted)


def log_prior(state: State, target: Target) -> Array:
    """The prior density of every parameter, the tree by its times, as the NumPyro model has it."""
    method, items = target.method, target.items
    total = (
        leaf_density(state, target)(contrasts(state.tree))
        + jnp.sum(densities.log_variance_prior(state.sigma2, method.priors))
        + densities.log_pi_prior(state.log_pi, method.priors)
    )
    if method.tree == "learned":
        total += densities.log_c_prior(state.c, method.priors)
        total += prior.log_density(state.tree, state.c, method.divergence)
        total += prior.log_jacobian(state.tree)
    if target.scaled:
        used, own = densities.used_degrees(items)
        total += jnp.sum(densities.log_roots(state.eta, state.root_sd, items))
        total += jnp.sum(used * densities.log_sd_prior(state.root_sd, constants.ROOT_SCALE))
        total += jnp.sum(own * densities.log_sd_prior(state.degree_sd, constants.DEGREE_SCALE))
    if state.loading is not None:
        total += jnp.sum(densities.log_loadings(state.loading, state.loading_prior, items))
        total += densities.log_loading_prior(state.loading_prior)
    if state.habit is not None:
        total -= len(state.habit) * np.log(constants.MAX_HABIT)
    if state.effects is not None:
        total += densities.log_effects_prior(state.effects)
    return total


def either(accept: Array, new: Tree, old: Tree) -> Tree:
    return Tree(*(jnp.where(accept, a, b) for a, b in zip(new, old, strict=True)))
