"""The DDT-LCM's joint density, as a NumPyro model."""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from numpyro import handlers

from ..errors import InputError, check_choice, whole_number
from ..options import DIVERGENCES, MAX_CLASSES, Divergence, Priors
from ..trees.edits import from_covariance
from ..trees.tree import AnyArray
from . import joint
from .answers import Answers
from .declarations import Given
from .distributions import is_tree_covariance
from .items import Items, check_people
from .likelihood import Likelihood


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
    n_classes = whole_number("n_classes", n_classes, 1, MAX_CLASSES)
    check_choice("divergence", divergence, DIVERGENCES)
    n_people = _count_people(y, items, weights, n_people)
    power = jnp.ones(n_people) if weights is None else jnp.asarray(weights, float)
    given = Given(
        items,
        n_classes,
        n_recalls=_count_recalls(y, n_recalls),
        columns={} if covariates is None else {"covariates": jnp.asarray(covariates, float).T},
        weights=power,
        priors=Priors() if priors is None else priors,
        divergence=divergence,
        learned_tree=isinstance(tree, str) and tree == "learned",
    )

    values: dict[str, AnyArray] = {}
    if not given.learned_tree:
        values["tree"] = from_covariance(_check_tree(tree, n_classes))
    for name, prior in joint.statements(values, given):
        values[name] = prior.site(name)
    numpyro.deterministic("theta", items.by_category(Likelihood.at(values, given).mean_theta))

    # NumPyro refuses a scale of 0, so those people are masked instead.
    with (
        numpyro.plate("people", n_people),
        handlers.mask(mask=power > 0),
        handlers.scale(scale=jnp.where(power > 0, power, 1.0)),
    ):
        numpyro.sample("y", Answers(values, given), obs=y)


def _checkable(value: AnyArray) -> AnyArray | None:
    """The value, or None if it cannot be checked: under `jit` there are only shapes."""
    return None if isinstance(value, jax.core.Tracer) else value


def _count_people(y: AnyArray, items: Items, weights: AnyArray, n_people: int | None) -> int:
    n = len(y) if n_people is None and y is not None else n_people
    if not isinstance(n, int | np.integer) or n < 1:
        raise InputError(f"The number of people is {n!r}. Give y, or n_people to draw y.")
    check_people(items, int(n), _checkable(y), _checkable(weights))
    return int(n)


def _count_recalls(y: AnyArray, n_recalls: int) -> int | None:
    """R, or None if the answers have no axis for recalls."""
    if y is None:
        return n_recalls if n_recalls > 1 else None
    return np.shape(y)[1] if np.ndim(y) == 3 else None


def _check_tree(tree: str | AnyArray, k: int) -> jax.Array:
    """Σ (K, K) of a tree that is not learned."""
    if isinstance(tree, str) and tree == "independent":
        return jnp.eye(k)
    if isinstance(tree, str) or np.shape(tree) != (k, k):
        fault = f"is {tree!r}" if isinstance(tree, str) else f"has shape {np.shape(tree)}"
        raise InputError(f"tree {fault}. Give 'learned', 'independent' or a Σ of shape {(k, k)}.")
    if _checkable(tree) is not None and not is_tree_covariance(np.asarray(tree)):
        raise InputError(
            f"{np.asarray(tree).tolist()} is not the Σ of a tree. Give the time at which each "
            "two classes part, from 0 to under 1, with 1 on the diagonal."
        )
    return jnp.asarray(tree if isinstance(tree, jax.Array) else np.asarray(tree), float)
