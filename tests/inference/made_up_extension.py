"""A script: declare an extension of which the kernel knows nothing, and sample with it.

It must be a process of its own, since `State` takes its fields when it is first imported.

    offset_j ~ Normal(0, offset_sd²) is added to the logit of item j's first level,
    offset_sd ~ HalfNormal(1).
"""

from typing import NamedTuple

import jax
import numpy as np
from jax.scipy.stats import norm
from scipy import special, stats

from ddtlcm_jax import Priors
from ddtlcm_jax.models import item_layout, parameters
from ddtlcm_jax.models.declarations import Extension, Parameter
from ddtlcm_jax.models.priors import HalfNormal
from ddtlcm_jax.models.supports import Positive, Real

N, SUCCESSES = 12, np.array([11, 6, 2])


class Normal(NamedTuple):
    sd: float

    def log_density(self, values):
        return norm.logpdf(values, 0, self.sd)


class Offsets(Extension):
    parameters = (
        Parameter("offset", lambda given: np.zeros(given.items.n_items), Real(), "profiles"),
        Parameter("offset_sd", lambda given: np.ones(()), Positive(), "prior"),
    )

    def applies(self, given):
        return True

    def priors(self, earlier, values, given):
        yield from earlier
        yield "offset_sd", HalfNormal(1.0)
        yield "offset", Normal(values["offset_sd"])

    def shift_logits(self, recorded, given):
        return np.float32([[1], [0]]) * recorded["offset"]


def exact_means():
    """Of the offsets and their sd where η is 0, by quadrature."""
    sd, z = np.linspace(0.005, 6, 600)[:, None, None], np.linspace(-7, 7, 701)[:, None]
    joint = stats.norm.pdf(z) * stats.binom.pmf(SUCCESSES, N, special.expit(sd * z))
    by_item = joint.sum(axis=1)
    of_sd = stats.norm.pdf(sd.ravel()) * by_item.prod(axis=1)
    given_sd = np.column_stack([(joint * sd * z).sum(axis=1) / by_item, sd.ravel()])
    return np.average(given_sd, axis=0, weights=of_sd)


def sampled_means():
    """The same (chains, 4), under a prior that holds η at nearly 0."""
    from ddtlcm_jax.inference import ddt_gibbs, posterior

    y = np.int32(np.arange(N)[:, None] >= SUCCESSES)
    priors = Priors(sigma2_shape=100, sigma2_scale=1e-3)
    sampler = ddt_gibbs(posterior(y, item_layout([2] * 3), 1, priors=priors))

    def sweep(state, key):
        state, _ = sampler.step(key, state)
        return state, jax.numpy.append(state.offset, state.offset_sd)

    def chain(key):
        _, draws = jax.lax.scan(sweep, sampler.init(None, key), jax.random.split(key, 2000))
        return draws[100:].mean(axis=0)

    return np.asarray(jax.jit(jax.vmap(chain))(jax.random.split(jax.random.key(0), 100)))


if __name__ == "__main__":
    parameters.EXTENSIONS += (Offsets(),)
    parameters.SAMPLED.update({parameter.name: parameter for parameter in Offsets.parameters})
    means = sampled_means()
    errors = stats.sem(means)
    assert errors.max() < 0.01, errors
    np.testing.assert_array_less(abs(means.mean(axis=0) - exact_means()), 4.5 * errors)
