"""The DDT-LCM's joint density, as a NumPyro model."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from numpyro import distributions, handlers

from ..errors import InputError, check_choice, whole_number
from ..options import DIVERGENCES, MAX_CLASSES, Divergence, Priors
from ..trees.contrasts import contrasts
from ..trees.edits import from_covariance
from ..trees.tree import AnyArray
from . import constants, densities
from .densities import item_variances, of_degree
from .distributions import DirichletDiffusionTree, is_tree_covariance
from .factors import Answers, Leaves, RestrictedGamma
from .items import Items, check_people
from .likelihood import log_membership, log_states, trait_nodes


def ddt_lcm(
    y: AnyArray | None,
    items: Items,
    n_classes: int,
    weights: AnyArray | None = None,
    *,
    n_people: int | None = None,
    n_recalls: int = 1,
    covariates: AnyArray | None = None,
    tree: str | AnyArray = "learned",
    priors: Priors | None = None,
    divergence: Divergence = "linear",
) -> None:
    """The DDT-LCM of Li, Stephenson and Wu, with each person's class summed out.

    Its sites are `c` and `tree_cov` (K, K), if the tree is learned; `sigma2` (G,); `pi` (K,);
    `eta` (K, number of log-odds), which is the kernel's `state.eta[:, items.free]`; the
    deterministic `theta` (K, categories); and `y` (N, J). Scales add `root_sd` and `degree_sd`; a
    trait `loading_size`, `loading_spread` and `loading`; recalls `habit`; and covariates `effects`
    (P, K), beside which `pi` is the prevalence at x = 0.

    Parameters
    ----------
    y
        (N, J) levels from 0, with −1 for an empty cell. With R recalls, (N, R, J). To draw
        them, give None, `n_people` and any `n_recalls`.
    items
        From `item_layout`, which also sets the groups, the baselines, the scales and the trait.
    covariates
        (N, P) what membership depends on, standardised.
    weights
        (N,) the power of each person's likelihood. They are used as given, not rescaled.
    tree
        "learned", "independent", or the Σ (K, K) of a fixed tree.
    n_classes, priors, divergence
        As for `fit`.

    Examples
    --------
    >>> from numpyro import handlers
    >>> model = handlers.seed(ddt.models.ddt_lcm, rng_seed=0)
    >>> items = ddt.models.item_layout([2, 3])
    >>> list(handlers.trace(model).get_trace(np.array([[0, 2]]), items, 2, tree="independent"))
    ['sigma2', 'pi', 'eta', 'theta', 'people', 'y']
    """
    k = whole_number("n_classes", n_classes, 1, MAX_CLASSES)
    priors = Priors() if priors is None else priors
    check_choice("divergence", divergence, DIVERGENCES)
    n_people = _count_people(y, items, weights, n_people)

    if isinstance(tree, str) and tree == "learned":
        c: Any = numpyro.sample("c", RestrictedGamma(k, priors, divergence))
        ddt = DirichletDiffusionTree(k, c, divergence=divergence, min_gap=priors.min_gap)
        tree = numpyro.sample("tree_cov", ddt)
    basis = contrasts(from_covariance(_check_tree(tree, k)))

    variance = distributions.InverseGamma(priors.sigma2_shape, priors.sigma2_scale)
    sigma2: Any = numpyro.sample("sigma2", variance.expand([len(items.groups)]).to_event(1))
    pi: Any = numpyro.sample("pi", distributions.Dirichlet(jnp.full(k, priors.pi_concentration)))

    row, item = np.nonzero(items.free)
    variances, root_sd = item_variances(sigma2, items)[item], None
    if items.basis is not None:
        used, own = densities.used_degrees(items)
        root_sd = of_degree(_spreads("root_sd", used, constants.ROOT_SCALE), items)[row, item]
        degree_sd = _spreads("degree_sd", own, constants.DEGREE_SCALE)
        variances *= of_degree(degree_sd, items)[row, item] ** 2
    free: Any = numpyro.sample("eta", Leaves(basis, variances, root_sd))
    eta = jnp.zeros((k, *items.free.shape)).at[:, row, item].set(free)
    loading = None if items.loads is None else _loadings(items)
    numpyro.deterministic("theta", items.by_category(densities.mean_theta(eta, loading, items)))

    habit: Any = None
    recalls = (n_recalls,) * (n_recalls > 1) if y is None else np.shape(y)[1:-1]
    if recalls:
        uniform = distributions.Uniform(0, constants.MAX_HABIT)
        habit = numpyro.sample("habit", uniform.expand(eta.shape[-1:]).to_event(1))
    log_pi = jnp.log(pi)[:, None]
    if covariates is not None:
        x = jnp.asarray(covariates, float).T
        alike = distributions.ZeroSumNormal(constants.EFFECT_SD, (k,)).expand([len(x)]).to_event(1)
        effects: Any = numpyro.sample("effects", alike) if k > 1 else jnp.zeros((len(x), 1))
        log_pi = log_membership(jnp.log(pi), effects.T, x)
    shares = np.ones(1) if loading is None else trait_nodes(eta.shape[-1])[1]
    log_theta = densities.log_state_theta(eta, loading, items).reshape(-1, *items.level.shape)
    answers = Answers(log_theta, log_states(log_pi, shares), items, habit, max(recalls, default=1))

    # NumPyro refuses a scale of 0, so those people are masked instead.
    power = jnp.ones(n_people) if weights is None else jnp.asarray(weights, float)
    with (
        numpyro.plate("people", n_people),
        handlers.mask(mask=power > 0),
        handlers.scale(scale=jnp.where(power > 0, power, 1.0)),
    ):
        numpyro.sample("y", answers, obs=y)


def _sd(scale: float) -> distributions.Distribution:
    """Of a standard deviation whose square is InvGamma(1, scale)."""
    root = distributions.transforms.PowerTransform(0.5)
    return distributions.TransformedDistribution(distributions.InverseGamma(1.0, scale), root)


def _spreads(name: str, used: AnyArray, scale: float) -> jax.Array:
    """(L + 1,) a spread for each degree that is used, and 1 for the rest."""
    (places,), spreads = np.nonzero(used), jnp.ones(len(used))
    if not len(places):
        return spreads
    return spreads.at[places].set(
        numpyro.sample(name, _sd(scale).expand([len(places)]).to_event(1))
    )


def _loadings(items: Items) -> jax.Array:
    """(M, J) about a common size, of either sign. A nominal item's point any way."""
    size: Any = numpyro.sample("loading_size", distributions.HalfNormal(constants.LOADING_SIZE))
    spread: Any = numpyro.sample("loading_spread", _sd(constants.LOADING_SCALE))
    row, item = np.nonzero(items.loaded)
    nominal = (items.loaded.sum(axis=0) > 1)[item, None]
    sides = distributions.Normal(
        jnp.where(nominal, 0, size * jnp.array([-1, 1])),
        jnp.where(nominal, jnp.hypot(size, spread), spread),
    )
    either = distributions.MixtureSameFamily(distributions.Categorical(jnp.full(2, 0.5)), sides)
    return (
        jnp.zeros(items.loaded.shape)
        .at[row, item]
        .set(numpyro.sample("loading", either.to_event(1)))
    )


def _known(value: AnyArray) -> bool:
    """Whether there are values to check: under `jit` there are only shapes."""
    return value is not None and not isinstance(value, jax.core.Tracer)


def _count_people(y: AnyArray, items: Items, weights: AnyArray, n_people: int | None) -> int:
    n = len(y) if n_people is None and y is not None else n_people
    if not isinstance(n, int | np.integer) or n < 1:
        raise InputError(f"The number of people is {n!r}. Give y, or n_people to draw y.")
    check_people(items, int(n), *(x if _known(x) else None for x in (y, weights)))
    return int(n)


def _check_tree(tree: str | AnyArray, k: int) -> jax.Array:
    if isinstance(tree, str) and tree == "independent":
        return jnp.eye(k)
    if isinstance(tree, str) or np.shape(tree) != (k, k):
        found = f"is {tree!r}" if isinstance(tree, str) else f"has shape {np.shape(tree)}"
        raise InputError(f"tree {found}. Give 'learned', 'independent' or a Σ of shape {(k, k)}.")
    if _known(tree) and not is_tree_covariance(np.asarray(tree)):
        raise InputError(
            f"{np.asarray(tree).tolist()} is not the Σ of a tree. Give the time at which each "
            "two classes part, from 0 to under 1, with 1 on the diagonal."
        )
    return jnp.asarray(tree if isinstance(tree, jax.Array) else np.asarray(tree), float)
