"""The distributions that priors are stated in.

Each gives its log density for the kernel, and its site for the NumPyro model. The kernel holds
arrays whole, with padding, where a site holds only the values that exist. NumPyro is imported only
when a site is made, so that a fit need not wait for it.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln
from jax.scipy.stats import gamma, norm

from ..options import Divergence, Priors
from ..trees import prior as tree_prior
from ..trees.contrasts import Contrasts, log_leaves, scatter
from ..trees.edits import from_covariance
from ..trees.tree import Tree


class DivergenceRate(NamedTuple):
    """c ~ Gamma(shape, rate), restricted jointly with the tree to `priors.min_gap`."""

    n_leaves: int
    priors: Priors
    divergence: Divergence

    def log_density(self, c: Array) -> Array:
        return gamma.logpdf(c, self.priors.c_shape, scale=1 / self.priors.c_rate)

    def site(self, name: str) -> Array:
        from .factors import RestrictedGamma

        return _sample(name, RestrictedGamma(*self))


class DiffusionTree(NamedTuple):
    """The Dirichlet diffusion tree. Its density is of the times, and its site is Σ."""

    n_leaves: int
    c: Array  # ()
    priors: Priors
    divergence: Divergence

    def log_density(self, tree: Tree) -> Array:
        of_depths = tree_prior.log_density(tree, self.c, self.divergence)
        return of_depths + tree_prior.log_jacobian(tree)

    def site(self, name: str) -> Tree:
        from .distributions import DirichletDiffusionTree

        trees = DirichletDiffusionTree(
            self.n_leaves, self.c, divergence=self.divergence, min_gap=self.priors.min_gap
        )
        return from_covariance(_sample(f"{name}_cov", trees))


class Leaves(NamedTuple):
    """η (K, L, J): for each log-odds that exists, a Brownian motion down the tree.

    The K values of one log-odds are Normal(0, variance × Σ). Given `root_sd`, the motion makes only
    their differences, and their mean is Normal(0, root_sd²).
    """

    basis: Contrasts  # of the tree
    variances: Array  # (J,) or (L, J)
    free: Array  # (L, J) bool: the log-odds that exist
    root_sd: Array | None = None  # (L, J)

    @property
    def rooted(self) -> bool:
        """Whether the tree also decides the classes' mean."""
        return self.root_sd is None

    @property
    def diffusing(self) -> Contrasts:
        """The contrasts that the motion decides."""
        return self.basis if self.rooted else self.basis.rootless

    def log_density(self, eta: Array) -> Array:
        """(L, J)."""
        basis = self.diffusing
        n_contrasts = len(eta) if self.rooted else len(eta) - 1
        white = jnp.sum(basis.whiten[:, :, None, None] * eta, axis=1)
        log_det = basis.log_det + n_contrasts * jnp.log(2 * math.pi * self.variances)
        terms = -(jnp.sum(white**2, axis=0) / self.variances + log_det) / 2
        if self.root_sd is not None:
            terms += norm.logpdf(eta.mean(axis=0), 0, self.root_sd)
        return self.free * terms

    def scatter(self, eta: Array) -> Array:
        """(K, K) all that a tree sees of η, in units of each log-odds' standard deviation."""
        standardised = eta * jax.lax.rsqrt(self.variances)
        return scatter(standardised.reshape(len(eta), -1))

    def given_tree(self, eta: Array) -> Callable[[Contrasts], Array]:
        """The density of η, less its root's, under any tree. A call costs nothing in J."""
        distances = self.scatter(eta)
        n_rows = jnp.sum(self.free)
        log_variances = jnp.sum(self.free * jnp.log(self.variances))
        return lambda basis: log_leaves(basis, distances, n_rows, log_variances, self.rooted)

    def site(self, name: str) -> Array:
        from .factors import BrownianLeaves

        row, item = np.nonzero(self.free)
        variances = jnp.broadcast_to(self.variances, self.free.shape)[row, item]
        root_sd = None if self.root_sd is None else self.root_sd[row, item]
        eta = _sample(name, BrownianLeaves(self.basis, variances, root_sd))
        return jnp.zeros((len(eta), *self.free.shape)).at[:, row, item].set(eta)


class InverseGamma(NamedTuple):
    """`size` independent variances."""

    shape: float
    scale: float
    size: int = 1

    def log_density(self, variances: Array) -> Array:
        constant = self.shape * jnp.log(self.scale) - gammaln(self.shape)
        return constant - (self.shape + 1) * jnp.log(variances) - self.scale / variances

    def site(self, name: str) -> Array:
        from numpyro import distributions

        return _sample(name, distributions.InverseGamma(self.shape, self.scale), self.size)


class Spread(NamedTuple):
    """Standard deviations whose squares are InvGamma(1, scale).

    Such a square is seldom under a fifth of the scale, and often far over it. If `used` (n,) is
    given there are n of them, and those that it does not mark are fixed at 1.
    """

    scale: float
    used: Array | None = None

    def log_density(self, sd: Array) -> Array:
        terms = InverseGamma(1.0, self.scale).log_density(sd**2) + jnp.log(2 * sd)
        return terms if self.used is None else self.used * terms

    def site(self, name: str) -> Array:
        from numpyro import distributions

        square = distributions.InverseGamma(1.0, self.scale)
        root = distributions.transforms.PowerTransform(0.5)
        spread = distributions.TransformedDistribution(square, root)
        if self.used is None:
            return _sample(name, spread)
        (places,) = np.nonzero(self.used)
        spreads = jnp.ones(len(self.used))
        if not len(places):
            return spreads
        return spreads.at[places].set(_sample(name, spread, len(places)))


class HalfNormal(NamedTuple):
    """One positive number."""

    sd: float

    def log_density(self, value: Array) -> Array:
        return math.log(2) + norm.logpdf(value, 0, self.sd)

    def site(self, name: str) -> Array:
        from numpyro import distributions

        return _sample(name, distributions.HalfNormal(self.sd))


class Stacked(NamedTuple):
    """A vector of independent numbers, each with a site and a prior of its own."""

    sites: dict[str, HalfNormal | Spread]

    def log_density(self, values: Array) -> Array:
        priors = self.sites.values()
        return jnp.stack([prior.log_density(values[i]) for i, prior in enumerate(priors)])

    def site(self, name: str) -> Array:
        return jnp.stack([prior.site(site) for site, prior in self.sites.items()])


class Uniform(NamedTuple):
    """`size` independent numbers from 0 to `high`."""

    high: float
    size: int

    def log_density(self, values: Array) -> Array:
        return jnp.full_like(values, -math.log(self.high))

    def site(self, name: str) -> Array:
        from numpyro import distributions

        return _sample(name, distributions.Uniform(0, self.high), self.size)


class LogDirichlet(NamedTuple):
    """log π (K,), where π is symmetric Dirichlet. The density and the site are those of π."""

    concentration: float
    n_classes: int

    def log_density(self, log_pi: Array) -> Array:
        alpha, k = self
        return gammaln(k * alpha) - k * gammaln(alpha) + (alpha - 1) * jnp.sum(log_pi)

    def site(self, name: str) -> Array:
        from numpyro import distributions

        shares = distributions.Dirichlet(jnp.full(self.n_classes, self.concentration))
        return jnp.log(_sample(name.removeprefix("log_"), shares))


class ZeroSumNormal(NamedTuple):
    """Normal values (K, P), restricted to sum to 0 over the classes. The site is (P, K)."""

    sd: float
    n_classes: int
    n_terms: int

    def log_density(self, values: Array) -> Array:
        n_free = (self.n_classes - 1) * self.n_terms
        return -(n_free * math.log(2 * math.pi * self.sd**2) + jnp.sum(values**2) / self.sd**2) / 2

    def site(self, name: str) -> Array:
        from numpyro import distributions

        if self.n_classes == 1:
            return jnp.zeros((1, self.n_terms))
        of_term = distributions.ZeroSumNormal(self.sd, (self.n_classes,))
        return _sample(name, of_term, self.n_terms).T


class EitherSign(NamedTuple):
    """Values (M, J), which are 0 unless they are `used`.

    An item's only value is Normal(±size, spread²), with either sign alike. If it has several, they
    are Normal(0, size² + spread²): they have the same mean square, and may point any way.
    """

    size: Array  # ()
    spread: Array  # ()
    used: Array  # (M, J) bool

    def log_density(self, values: Array) -> Array:
        """(M, J)."""
        positive = norm.logpdf(values, self.size, self.spread)
        negative = norm.logpdf(values, -self.size, self.spread)
        either_sign = jnp.logaddexp(positive, negative) - math.log(2)
        any_way = norm.logpdf(values, 0, jnp.hypot(self.size, self.spread))
        return self.used * jnp.where(self.used.sum(axis=0) > 1, any_way, either_sign)

    def site(self, name: str) -> Array:
        from numpyro import distributions

        row, item = np.nonzero(self.used)
        any_way = (self.used.sum(axis=0) > 1)[item, None]
        sides = distributions.Normal(
            jnp.where(any_way, 0, self.size * jnp.array([-1, 1])),
            jnp.where(any_way, jnp.hypot(self.size, self.spread), self.spread),
        )
        either = distributions.MixtureSameFamily(distributions.Categorical(jnp.full(2, 0.5)), sides)
        return jnp.zeros(self.used.shape).at[row, item].set(_sample(name, either.to_event(1)))


def _sample(name: str, distribution: Any, size: int | None = None) -> Array:
    """A NumPyro site: one draw from a NumPyro distribution, or a vector of `size` draws."""
    import numpyro

    if size is not None:
        distribution = distribution.expand([size]).to_event(1)
    return jnp.asarray(numpyro.sample(name, distribution))
