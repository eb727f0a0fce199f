"""The kernel against NumPyro, and the two samplers against each other."""

from functools import cache, partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from harness import CASES, LOPSIDED, PRIORS, of_parameters
from models.generative import assert_agree, assert_differ, sigma
from numpyro.handlers import condition
from numpyro.infer import MCMC, NUTS
from numpyro.infer.util import log_density

from ddtlcm_jax.models import ddt_lcm
from ddtlcm_jax.trees.tree import covariance


@pytest.mark.parametrize("name", ["default", "binary, overlapping, quadratic", "weighted"])
def test_the_kernels_log_density_is_numpyros(name):
    case = CASES[name]
    states, found, _ = case.run(4, False, 0, 3)
    tree = "learned" if case.tree is None else sigma(case.tree)
    options = {"tree": tree, "priors": PRIORS, "divergence": case.divergence}

    def expected(state):
        sites = {
            "c": state.c,
            "tree_cov": covariance(state.tree),
            "sigma2": state.sigma2,
            "pi": jnp.exp(state.log_pi),
            "eta": state.eta[:, case.items.free],
        }
        return log_density(ddt_lcm, (case.y, case.items, case.k, case.weights), options, sites)[0]

    np.testing.assert_allclose(found, jax.jit(jax.vmap(expected))(states), atol=2e-3)


@jax.jit
def run_nuts(weights):
    case, cov = CASES["fixed tree"], sigma(LOPSIDED)
    model = partial(ddt_lcm, case.y, case.items, case.k, weights, priors=PRIORS)
    nuts = NUTS(condition(model, {"tree_cov": cov}))
    mcmc = MCMC(nuts, num_warmup=500, num_samples=10_000, progress_bar=False)
    mcmc.run(jax.random.key(0))

    def summarise(draw):
        eta = jnp.zeros((case.k, *case.items.free.shape)).at[:, case.items.free].set(draw["eta"])
        return of_parameters(eta, draw["pi"], draw["sigma2"], cov, case.items)

    return jax.vmap(summarise)(mcmc.get_samples())


@cache
def by_nuts(name):
    """Means of 50 batches of draws, each far longer than the chain's memory."""
    found = run_nuts(CASES[name].weights)
    return {key: np.reshape(x, (50, 200, -1)).mean(axis=1) for key, x in found.items()}


@cache
def by_kernel(name, warmup=60, sweeps=80):
    return CASES[name].run(5, False, warmup, sweeps)[2]


def test_with_the_tree_fixed_the_posterior_is_that_of_nuts():
    assert_agree(by_kernel("fixed tree"), by_nuts("fixed tree"))
    assert_differ(CASES["fixed tree"].prior, by_nuts("fixed tree"))


def test_with_survey_weights_too():
    assert_agree(by_kernel("weighted"), by_nuts("weighted"))
    assert_differ(by_kernel("fixed tree"), by_nuts("weighted"))


def test_the_papers_sampler_agrees_with_the_default():
    paper = by_kernel("paper", warmup=100, sweeps=40)
    assert_agree(paper, by_kernel("default"))
    assert_differ(paper, CASES["default"].prior)
