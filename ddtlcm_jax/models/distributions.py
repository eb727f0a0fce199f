"""The paper's two distributions, for use in any NumPyro model."""

import math
from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike
from numpyro.distributions import Distribution, MatrixNormal, constraints
from numpyro.distributions.util import validate_sample

from ..errors import InputError, check_choice, whole_number
from ..options import DIVERGENCES, MAX_CLASSES, Priors
from ..trees import prior
from ..trees.edits import from_covariance
from ..trees.tree import AnyArray, covariance

_ROUNDING = 1e-6  # a few float32 steps near 1


def is_tree_covariance(cov: AnyArray) -> AnyArray:
    """Whether each (..., K, K) is the Σ of a tree: of any three leaves, two part first together."""
    xp = np if isinstance(cov, np.ndarray) else jnp
    on_diagonal = xp.eye(cov.shape[-1], dtype=bool)
    in_range = (cov >= 0) & xp.where(on_diagonal, abs(cov - 1) <= _ROUNDING, cov < 1)
    symmetric = abs(cov - cov.mT) <= _ROUNDING
    # Two leaves are together for at least as long as both are with any third.
    both_with_third = xp.max(xp.minimum(cov[..., :, :, None], cov[..., None, :, :]), axis=-2)
    nested = both_with_third <= cov + _ROUNDING
    return xp.all(in_range & symmetric & nested, axis=(-2, -1))


def for_each_key(draw: Callable[..., Array], key: Array, shape: tuple, *params: Array) -> Array:
    """Fill `shape` with draws, in turn: side by side, all would wait for the longest rejection."""
    keys = jax.random.split(key, math.prod(shape))
    flat = [jnp.broadcast_to(param, shape).ravel() for param in params]
    draws = jax.lax.map(lambda arguments: draw(*arguments), (keys, *flat))
    return draws.reshape(*shape, *draws.shape[1:])


class DirichletDiffusionTree(Distribution):
    """Neal's (2003) distribution over rooted binary trees with K leaves at time 1.

    A tree is given as the paper's Σ (K, K): the time at which each two leaves part, and 1 on the
    diagonal. The density is of the topology and the K − 1 divergence times. It is not a density
    on matrices, so NUTS cannot move a tree: condition on one, or use `inference.ddt_gibbs`.

    Parameters
    ----------
    n_leaves
        K.
    c
        The divergence parameter. A larger c parts the leaves earlier.
    divergence
        "linear" for c/(1 − t), or "quadratic" for c/(1 − t)².
    min_gap
        Only trees with every 1 − t ≥ `min_gap` are drawn; a draw is NaN if c is so small that
        100,000 tries give none. `log_prob` is −∞ for the others, and is not renormalised.
    """

    arg_constraints = {"c": constraints.positive}  # noqa: RUF012
    support = constraints.dependent(is_discrete=False, event_dim=2)
    pytree_aux_fields = ("n_leaves", "divergence", "max_depth")

    def __init__(
        self,
        n_leaves: int,
        c: ArrayLike = 1.0,
        *,
        divergence: prior.Divergence = "linear",
        min_gap: float = Priors.min_gap,
        validate_args: bool | None = None,
    ) -> None:
        check_choice("divergence", divergence, DIVERGENCES)
        self.n_leaves = whole_number("n_leaves", n_leaves, 1, MAX_CLASSES)
        self.c, self.divergence = c, divergence
        self.max_depth = Priors(min_gap=min_gap).max_depth
        super().__init__(jnp.shape(c), (self.n_leaves,) * 2, validate_args=validate_args)

    def sample(self, key: Array, sample_shape: tuple[int, ...] = ()) -> Array:
        def draw(key: Array, c: Array) -> Array:
            _, tree = prior.draw_tree(key, self.n_leaves, c, self.divergence, self.max_depth)
            return covariance(tree)

        return for_each_key(draw, key, (*sample_shape, *self.batch_shape), jnp.asarray(self.c))

    def log_prob(self, value: ArrayLike) -> Array:
        if jnp.shape(value)[-2:] != self.event_shape:
            raise InputError(f"The tree's Σ has shape {jnp.shape(value)}. Give {self.event_shape}.")

        @partial(jnp.vectorize, signature="(k,k),()->()")
        def density(cov: Array, c: Array) -> Array:
            tree = from_covariance(cov)
            # Rounding Σ must not push a tree at the limit out of the support.
            latest = -math.expm1(-self.max_depth) + float(jnp.finfo(cov.dtype).eps)
            allowed = is_tree_covariance(cov) & jnp.all(cov - jnp.eye(len(cov)) <= latest)
            of_times = prior.log_density(tree, c, self.divergence) + prior.log_jacobian(tree)
            return jnp.where(allowed, of_times, -jnp.inf)

        return density(jnp.asarray(value, float), jnp.asarray(self.c, float))


class MatrixLogisticNormal(Distribution):
    """One item's probabilities (K, d), whose log-odds against the last level are matrix normal.

    This is the paper's MLN(M, U, W) transposed, so that each class is a row, as it is in θ.

    Parameters
    ----------
    loc
        (K, d − 1) the mean log-odds.
    class_covariance
        (K, K) the paper's W, which is Σ in the DDT-LCM.
    level_covariance
        (d − 1, d − 1) the paper's U, which is σ² I in the DDT-LCM.
    """

    arg_constraints = {  # noqa: RUF012
        "loc": constraints.real_matrix,
        "class_covariance": constraints.positive_definite,
        "level_covariance": constraints.positive_definite,
    }
    support = constraints.independent(constraints.simplex, 1)
    reparametrized_params = ["loc", "class_covariance", "level_covariance"]  # noqa: RUF012

    def __init__(
        self,
        loc: ArrayLike,
        class_covariance: ArrayLike,
        level_covariance: ArrayLike,
        *,
        validate_args: bool | None = None,
    ) -> None:
        params = [jnp.asarray(x, float) for x in (loc, class_covariance, level_covariance)]
        self.loc, self.class_covariance, self.level_covariance = params
        k, width = (0, 0, *self.loc.shape)[-2:]
        if [x.shape[-2:] for x in params] != [(k, width), (k, k), (width, width)]:
            raise InputError(
                f"loc, class_covariance and level_covariance have shapes "
                f"{[x.shape for x in params]}. Give (K, d − 1), (K, K) and (d − 1, d − 1)."
            )
        batch_shape = jnp.broadcast_shapes(*(x.shape[:-2] for x in params))
        super().__init__(batch_shape, (k, width + 1), validate_args=validate_args)

    def _log_odds(self) -> MatrixNormal:
        roots = map(jnp.linalg.cholesky, (self.class_covariance, self.level_covariance))
        return MatrixNormal(self.loc, *roots, validate_args=False)

    def sample(self, key: Array, sample_shape: tuple[int, ...] = ()) -> Array:
        eta = jnp.asarray(self._log_odds().sample(key, sample_shape))
        theta = jax.nn.softmax(jnp.concatenate([eta, jnp.zeros_like(eta[..., :1])], axis=-1))
        return jnp.maximum(theta, jnp.finfo(theta.dtype).tiny)

    @validate_sample
    def log_prob(self, value: ArrayLike) -> Array:
        log_theta = jnp.log(value)
        eta = log_theta[..., :-1] - log_theta[..., -1:]
        return self._log_odds().log_prob(eta) - jnp.sum(log_theta, axis=(-2, -1))
