import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy.signal import lfilter
from scipy.stats import norm, rankdata

from ddtlcm_jax.draws import mixing


def series(n_chains, n_draws):
    """(Q, C, S) draws that are slow, antithetic, shifted, spread out, heavy-tailed and tied."""
    rng = np.random.default_rng([n_chains, n_draws])
    noise = rng.normal(size=(8, n_chains, n_draws))
    chain = np.arange(n_chains)[:, None]
    x = [
        noise[0],
        lfilter([1], [1, -0.95], noise[1]),
        lfilter([1], [1, 0.7], noise[2]),
        noise[3] + chain,
        noise[4] * (1 + 2 * chain),
        np.exp(3 * noise[5]),
        np.round(3 * noise[6]),
        noise[7].cumsum(axis=1).repeat(3, axis=1)[:, :n_draws],  # as rejected proposals leave
    ]
    return np.array(x, np.float32)


@pytest.mark.quick
@pytest.mark.parametrize("shape", [(4, 500), (4, 251), (2, 21), (3, 8), (16, 30)])
def test_rhat_and_ess_equal_arviz(shape):
    x = series(*shape)
    expected = [
        array_stats.rhat(x),
        array_stats.ess(x, method="bulk"),
        array_stats.ess(x, method="tail", prob=(0.05, 0.95)),
    ]
    np.testing.assert_allclose(mixing.rhat_and_ess(x), expected, rtol=1e-4)
    np.testing.assert_allclose(mixing.ess(mixing.split(x)), array_stats.ess(x, method="mean"), 1e-4)


def test_one_chain_is_compared_with_itself():
    x = series(1, 400)
    rhat, bulk, _ = mixing.rhat_and_ess(x)
    np.testing.assert_allclose(bulk, array_stats.ess(x, method="bulk"), rtol=1e-4)
    halves = norm.ppf((rankdata(x[7, 0]) - 3 / 8) / 400.25).reshape(2, 200)
    assert rhat[7] >= array_stats.rhat(halves, method="identity") - 1e-5 > 1.05
    assert rhat[0] < 1.01


@pytest.mark.quick
@pytest.mark.parametrize("shape", [(16, 40), (64, 9)])
def test_nested_rhat_equals_arviz(shape):
    x, superchains = series(*shape), np.arange(shape[0]) // 4
    expected = [array_stats.rhat_nested(values, superchains, method="rank") for values in x]
    np.testing.assert_allclose(mixing.nested_rhat(x), expected, rtol=1e-4)


def test_nested_rhat_passes_short_stationary_chains_that_plain_rhat_fails():
    noise = np.random.default_rng(0).normal(size=(1, 256, 120))
    x = lfilter([1], [1, -0.5], noise)[..., 100:].astype(np.float32)
    assert mixing.nested_rhat(x) < 1.05 < mixing.rhat_and_ess(x)[0]
    x[:, :64] += 3
    assert mixing.nested_rhat(x) > 1.2
