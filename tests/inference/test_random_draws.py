"""The two hand-written samplers, against closed forms and other libraries."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from polyagamma import random_polyagamma
from scipy import special, stats

from ddtlcm_jax.inference import variates
from ddtlcm_jax.inference.blocks.polya_gamma import polya_gamma

N = 100_000
LEVEL = 1e-5
draw = jax.jit(polya_gamma, static_argnums=1)

# The envelope changes at |z| = 3.11.
TILTS = [0.0, 0.5, -2.0, 3.0, 3.2, 8.0, -60.0]


def moments(b, z):
    if z == 0:
        return b / 4, b / 24
    return b * np.tanh(z / 2) / (2 * z), b * (np.sinh(z) - z) / (4 * z**3 * np.cosh(z / 2) ** 2)


def z_score(values, mean):
    return abs(values.mean() - mean) / stats.sem(values)


@pytest.mark.parametrize("b", [1, 2])
@pytest.mark.parametrize("z", TILTS)
def test_polya_gamma_has_the_right_moments_and_distribution(b, z):
    x = np.float64(draw(jax.random.key(TILTS.index(z)), b, jnp.full(N, z)))
    mean, variance = moments(b, z)
    assert z_score(x, mean) < 4.5 and z_score((x - mean) ** 2, variance) < 4.5
    other = random_polyagamma(b, z, size=N, method="devroye", random_state=1)
    assert stats.ks_2samp(x, other).pvalue > LEVEL


def test_a_gamma_with_the_same_moments_is_rejected():
    mean, variance = moments(2, 0.5)
    wrong = np.random.default_rng(0).gamma(mean**2 / variance, variance / mean, N)
    x = draw(jax.random.key(0), 2, jnp.full(N, 0.5))
    assert stats.ks_2samp(x, wrong).pvalue < LEVEL


def test_polya_gamma_ends_on_extreme_input():
    z = jnp.resize(jnp.array([1e-30, 1e4, -1e8, jnp.inf, jnp.nan]), N)
    x = np.reshape(draw(jax.random.key(0), 2, z), (-1, 5))
    np.testing.assert_allclose(x[:, :3].mean(axis=0), [0.5, 1e-4, 1e-8], rtol=0.02)


@pytest.mark.quick
@pytest.mark.parametrize("shape", [0.001, 0.3, 1.0, 2.5, 80.0, 5e3, 1e6])
def test_log_gammas(shape):
    x = np.float64(jax.jit(variates.log_gammas)(jax.random.key(0), jnp.full(N, shape)))
    mean, variance = special.digamma(shape), special.polygamma(1, shape)
    assert z_score(x, mean) < 4.5 and z_score((x - mean) ** 2, variance) < 4.5
    assert stats.kstest(x, stats.loggamma(shape).cdf).pvalue > LEVEL
    assert stats.kstest(x, stats.loggamma(shape + 0.05 * min(shape, shape**0.5)).cdf).pvalue < LEVEL


def test_the_extreme_uniforms_give_finite_normals_and_indices_in_range():
    ends = jnp.array([2.0**-24, 1 - 2.0**-24])
    assert np.isfinite(variates.normal(ends)).all()
    assert variates.index(ends, 29).tolist() == [0, 28]
