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
from .densities import item_variances, log_theta
from .distributions import DirichletDiffusionTree, is_tree_covariance
from .factors import Answers, Leaves, RestrictedGamma
from .items import Items, check_people


def ddt_lcm(
    y: AnyArray | None,
    items: Items,
    n_classes: int,
    weights: AnyArray | None = None,
    *,
    n_people: int | None = None,
    tree: str | AnyArray = "learned",
    priors: Priors | None = None,
    divergence: Divergence = "linear",
) -> None:
    """The DDT-LCM of Li, Stephenson and Wu, with each person's class summed out.

    Its sites are `c` and `tree_cov` (K, K), if the tree is learned; `sigma2` (G,); `pi` (K,);
    `eta` (K, number of log-odds), which is the kernel's `state.eta[:, items.free]`; the
    deterministic `theta` (K, categories); and `y` (N, J).

    Parameters
    ----------
    y
        (N, J) levels from 0, with −1 for an empty cell. To draw them, give None and `n_people`.
    items
        From `item_layout`, which also sets the groups and the baselines.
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
    eta: Any = numpyro.sample("eta", Leaves(basis, item_variances(sigma2, items)[item]))
    log_probs = log_theta(jnp.zeros((k, *items.free.shape)).at[:, row, item].set(eta), items)
    numpyro.deterministic("theta", items.by_category(jnp.exp(log_probs)))

    # NumPyro refuses a scale of 0, so those people are masked instead.
    power = jnp.ones(n_people) if weights is None else jnp.asarray(weights, float)
    with (
        numpyro.plate("people", n_people),
        handlers.mask(mask=power > 0),
        handlers.scale(scale=jnp.where(power > 0, power, 1.0)),
    ):
        numpyro.sample("y", Answers(log_probs, jnp.log(pi), items), obs=y)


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
