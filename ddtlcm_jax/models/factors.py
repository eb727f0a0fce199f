"""The model's own factors, dressed as NumPyro distributions. The densities are the kernel's."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.stats import norm
from numpyro.distributions import Distribution, Gamma, constraints

from ..options import Divergence, Priors
from ..trees.contrasts import Contrasts, scatter
from .densities import log_leaves, log_urn_totals, product
from .distributions import for_each_key
from .generate import draw_tree
from .items import Items
from .likelihood import classify, layers, log_urn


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
        return eta - eta.mean(axis=-2, keepdims=True) + white[..., -1:, :] * self.root_sd

    def log_prob(self, value: Array) -> Array:
        n_rows, log_variances = jnp.size(self.variances), jnp.sum(jnp.log(self.variances))
        rooted = self.root_sd is None

        @partial(jnp.vectorize, signature="(k,n)->()")
        def density(eta: Array) -> Array:
            distances = scatter(eta * jax.lax.rsqrt(self.variances))
            found = log_leaves(self.basis, distances, jnp.asarray(n_rows), log_variances, rooted)
            if self.root_sd is None:
                return found
            return found + norm.logpdf(eta.mean(axis=0), 0, self.root_sd).sum()

        return density(value)


class Answers(Distribution):
    """One person's levels (J,), or (R, J) with a `habit`, with their class and trait summed out.

    An empty cell, −1, adds nothing. `log_theta` is (K Q, L + 1, J), by state, and `log_prior` is
    (K Q, N), or (K Q, 1) if everyone shares it.
    """

    pytree_data_fields = ("log_theta", "log_prior", "items", "habit")
    pytree_aux_fields = ("n_recalls",)

    def __init__(
        self, log_theta: Array, log_prior: Array, items: Items, habit: Array | None, n_recalls: int
    ) -> None:
        self.log_theta, self.log_prior, self.items = log_theta, log_prior, items
        self.habit, self.n_recalls = habit, n_recalls
        people = log_prior.shape[1:] if log_prior.shape[1] > 1 else ()
        super().__init__(people, (n_recalls,) * (habit is not None) + log_theta.shape[-1:])

    @property
    def support(self) -> constraints.Constraint:  # type: ignore[override]
        return constraints.independent(constraints.integer_greater_than(-1), len(self.event_shape))

    def sample(self, key: Array, sample_shape: tuple[int, ...] = ()) -> Array:
        for_z, *keys = jax.random.split(key, 1 + self.n_recalls)
        level, shape = jnp.asarray(self.items.level), (*sample_shape, *self.batch_shape)
        z = jax.random.categorical(
            for_z, self.log_prior.T.reshape(*self.batch_shape, -1), shape=shape
        )
        log_theta, seen, answers = self.log_theta[z], jnp.zeros(()), []
        for own in keys:
            urn = log_theta if self.habit is None else log_urn(jnp.exp(log_theta), self.habit, seen)
            cell = jax.random.categorical(own, jnp.where(level >= 0, urn, -jnp.inf), axis=-2)
            seen += jax.nn.one_hot(cell, len(level), axis=-2)
            answers.append(level[cell, jnp.arange(level.shape[1])])
        return jnp.stack(answers, axis=-2).reshape(*shape, *self.event_shape)

    def log_prob(self, value: Array) -> Array:
        shape = jnp.broadcast_shapes(jnp.shape(value)[: -len(self.event_shape)], self.batch_shape)
        y = jnp.broadcast_to(value, shape + self.event_shape)
        y = y.reshape(-1, self.n_recalls, y.shape[-1])
        cells, totals = self.log_theta, jnp.zeros(())
        if self.habit is not None:
            seen = jnp.arange(self.n_recalls)[:, None, None]
            cells = log_urn(jnp.exp(cells)[:, None], self.habit, seen)
            totals = jnp.sum(layers(y >= 0) * log_urn_totals(self.habit, self.n_recalls), (1, 2))
        answers = layers(self.items.one_hot(y)).reshape(len(y), -1).T.astype(cells.dtype)
        log_answers = product(cells.reshape(len(cells), -1), answers)
        log_prior = jnp.tile(
            self.log_prior, len(y) // self.log_prior.shape[1] if self.batch_shape else 1
        )
        return (classify(log_answers, log_prior)[1] - totals).reshape(shape)
