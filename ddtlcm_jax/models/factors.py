"""The model's own factors, dressed as NumPyro distributions. The densities are the kernel's."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array
from numpyro.distributions import Distribution, Gamma, constraints

from ..options import Divergence, Priors
from ..trees.contrasts import Contrasts, scatter
from .densities import log_leaves, product
from .distributions import for_each_key
from .generate import draw_tree
from .items import Items
from .likelihood import classify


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
            return draw_tree(key, self.n_leaves, priors, self.divergence, priors.max_depth)[0]

        return for_each_key(draw, key, sample_shape)


class Leaves(Distribution):
    """Log-odds (K, n): independent Brownian motions down one tree, with `variances` (n,)."""

    support = constraints.real_matrix
    pytree_data_fields = ("basis", "variances")

    def __init__(self, basis: Contrasts, variances: Array) -> None:
        self.basis, self.variances = basis, variances
        super().__init__(event_shape=(len(basis.colour), len(variances)))

    def sample(self, key: Array, sample_shape: tuple[int, ...] = ()) -> Array:
        white = jax.random.normal(key, self.shape(sample_shape))
        return product(self.basis.colour, white) * jnp.sqrt(self.variances)

    def log_prob(self, value: Array) -> Array:
        n_rows, log_variances = jnp.size(self.variances), jnp.sum(jnp.log(self.variances))

        @partial(jnp.vectorize, signature="(k,n)->()")
        def density(scaled: Array) -> Array:
            return log_leaves(self.basis, scatter(scaled), jnp.asarray(n_rows), log_variances)

        return density(value * jax.lax.rsqrt(self.variances))


class Answers(Distribution):
    """One person's levels (J,), with the class summed out. An empty cell, −1, adds nothing."""

    support = constraints.independent(constraints.integer_greater_than(-1), 1)
    pytree_data_fields = ("log_probs", "log_pi", "items")

    def __init__(self, log_probs: Array, log_pi: Array, items: Items) -> None:
        self.log_probs, self.log_pi, self.items = log_probs, log_pi, items
        super().__init__(event_shape=log_probs.shape[-1:])

    def sample(self, key: Array, sample_shape: tuple[int, ...] = ()) -> Array:
        for_z, for_y = jax.random.split(key)
        level = jnp.asarray(self.items.level)
        z = jax.random.categorical(for_z, self.log_pi, shape=sample_shape)
        logits = jnp.where(level >= 0, self.log_probs, -jnp.inf)[z]
        return level[jax.random.categorical(for_y, logits, axis=-2), jnp.arange(level.shape[1])]

    def log_prob(self, value: Array) -> Array:
        answers = self.items.one_hot(jnp.asarray(value)).reshape(-1, self.items.level.size)
        by_cell = answers.T.astype(self.log_probs.dtype)
        log_answers = product(self.log_probs.reshape(len(self.log_pi), -1), by_cell)
        return classify(log_answers, self.log_pi)[1].reshape(jnp.shape(value)[:-1])
