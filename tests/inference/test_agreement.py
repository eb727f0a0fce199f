"""The kernel against NumPyro, and the two samplers against each other."""

from functools import cache, partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from harness import CASES, LOPSIDED, PEOPLE, PRIORS, Faults, log_cells, of_parameters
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


def by_importance(case, states, powers):
    """Posterior means from draws of the prior, weighed by a likelihood that is written here.

    Each of 50 rows is the estimate plus one batch's share of its error.
    """
    answers = case.items.one_hot(case.y).reshape(PEOPLE, *case.items.level.shape)

    def weigh(state):
        by_class = jnp.where(answers[:, None], log_cells(state.eta, case.items), 0).sum(axis=(2, 3))
        loglik = powers @ jax.nn.logsumexp(by_class + state.log_pi, axis=1)
        return loglik, case.summaries(state, answers)

    loglik, found = jax.jit(jax.vmap(weigh))(states)
    weight = np.float64(jax.nn.softmax(loglik))[:, None]
    assert 1 / np.sum(weight**2) > 1000
    means = {}
    for name in found.keys() - {"fit of y", "fit of z", "z shared"}:  # z is the prior's
        x = np.reshape(found[name], (len(weight), -1))
        mean = np.sum(weight * x, axis=0)
        means[name] = mean + 50 * (weight * (x - mean)).reshape(50, -1, x.shape[1]).sum(axis=1)
    return means


def test_with_weights_and_a_learned_tree_the_posterior_is_that_of_importance_sampling():
    case = CASES["weighted, learned"]
    states = case.from_prior(2, 300_000)
    exact = by_importance(case, states, case.weights)
    assert_agree(by_kernel("weighted, learned"), exact)
    assert_differ(by_kernel("weighted, learned"), by_importance(case, states, case.weights > 0))
    assert_differ(case.run(5, False, 60, 80, Faults(log_det_power=0.8))[2], exact)


def test_the_papers_sampler_agrees_with_the_default():
    paper = by_kernel("paper", warmup=100, sweeps=40)
    assert_agree(paper, by_kernel("default"))
    assert_differ(paper, CASES["default"].prior)
