"""Two of the model's priors that NumPyro lacks, as its distributions."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.stats import norm
from numpyro.distributions import Distribution, Gamma, constraints

from ..options import Divergence, Priors
from ..trees.contrasts import Contrasts, log_leaves, scatter
from ..trees.prior import draw_tree
from ..trees.tree import product
from .distributions import for_each_key


class RestrictedGamma(Gamma):
    """c, in a joint prior of c and the tree that is restricted to `priors.min_gap`.

    The restriction thins out small c, so draws reject c and a tree together. The density stays
    the Gamma's: the chance that a tree fits would cancel against the tree's own normaliser.
    """

    pytree_aux_fields = ("n_leaves", "priors", "divergence")

    def __init__(self, n_leaves: int, priors: Priors, divergence: Divergence) -> None:
        self.n_leaves, self.priors, self.divergence = n_leaves, priors, divergence
        super().__init__(priors.c_shape, priors.c_rate)

    def sample(self, key: Array, sample_shape: tuple[int, ...] = ()) -> Array:
        def draw(key: Array) -> Array:
            priors = self.priors
            c, _ = draw_tree(key, self.n_leaves, priors, self.divergence, priors.max_depth)
            return c

        return for_each_key(draw, key, sample_shape)


class BrownianLeaves(Distribution):
    """η (K, n): independent Brownian motions down one tree, with `variances` (n,).

    Given `root_sd` (n,), the motions make only the classes' differences, and their mean is normal.
    """

    support = constraints.real_matrix
    pytree_data_fields = ("basis", "variances", "root_sd")

    def __init__(self, basis: Contrasts, variances: Array, root_sd: Array | None = None) -> None:
        self.basis, self.variances, self.root_sd = basis, variances, root_sd
        super().__init__(event_shape=(len(basis.colour), len(variances)))

    def sample(self, key: Array, sample_shape: tuple[int, ...] = ()) -> Array:
        white = jax.random.normal(key, self.shape(sample_shape))
        eta = product(self.basis.colour, white) * jnp.sqrt(self.variances)
        if self.root_sd is None:
            return eta
        # The last contrast moves all the leaves alike, so it is free to make the root.
        root = white[..., -1:, :] * self.root_sd
        return eta - eta.mean(axis=-2, keepdims=True) + root

    def log_prob(self, value: Array) -> Array:
        n_rows = jnp.asarray(jnp.size(self.variances))
        log_variances = jnp.sum(jnp.log(self.variances))
        rooted = self.root_sd is None

        @partial(jnp.vectorize, signature="(k,n)->()")
        def density(eta: Array) -> Array:
            distances = scatter(eta * jax.lax.rsqrt(self.variances))
            of_motions = log_leaves(self.basis, distances, n_rows, log_variances, rooted)
            if self.root_sd is None:
                return of_motions
            return of_motions + norm.logpdf(eta.mean(axis=0), 0, self.root_sd).sum()

        return density(value)
