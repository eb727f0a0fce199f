"""The kernel as a BlackJAX user drives it, and in the corners of float32."""

from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from blackjax.util import run_inference_algorithm
from models.generative import sigma
from synthetic import is_valid

import ddtlcm_jax as ddt
from ddtlcm_jax.inference import Info, State, ddt_gibbs, posterior
from ddtlcm_jax.inference.state import blank
from ddtlcm_jax.models import item_layout
from ddtlcm_jax.trees.edits import comb

K, J = 8, 20
TIGHT = ddt.Priors(min_gap=1e-6, c_rate=30.0)


@cache
def long_trace():
    """Eight classes for people who are all alike, under a prior that lets the leaves fuse."""
    y = np.random.default_rng(0).random((100, J)) < np.linspace(0.05, 0.95, J)
    sampler = ddt_gibbs(posterior(y.astype(int), item_layout([2] * J), K, priors=TIGHT))
    start = {"tree": comb(K, jnp.linspace(13.0, 0.5, K - 1))}
    return run_inference_algorithm(jax.random.key(0), sampler, 6000, initial_position=start)


def test_blackjax_drives_the_kernel():
    last, (states, infos) = long_trace()
    assert isinstance(last, State) and isinstance(infos, Info)
    assert states.eta.shape == (6000, K, 1, J) and infos.log_density.shape == (6000,)
    # The last level is the baseline, so η is the log-odds of a 0.
    shares = jnp.sum(jnp.exp(states.log_pi)[..., None] * jax.nn.sigmoid(-states.eta[:, :, 0]), 1)
    np.testing.assert_allclose(shares[1000:].mean(axis=0), np.linspace(0.05, 0.95, J), atol=0.15)


def test_every_tree_of_a_long_trace_is_valid():
    trees = long_trace()[1][0].tree
    assert is_valid(trees, TIGHT.max_depth).all()
    assert len(np.unique(np.sort(trees.left | trees.right), axis=0)) > 300


def test_float32_copes_with_a_nearly_singular_tree():
    states, infos = long_trace()[1]
    assert {x.dtype.name for x in jax.tree.leaves((states, infos))} == {"float32", "int32"}
    assert all(np.isfinite(x).all() for x in jax.tree.leaves((states, infos)))
    cov = sigma(states.tree)
    singular = np.linalg.cond(cov) > 1e6
    assert singular.sum() > 300
    assert infos.stats["accept_profiles"][singular].mean() > 0.5

    # σ² is drawn given η and the tree, so in float64 this ratio is Gamma(2 + KJ/2, 1) exactly.
    eta = np.float64(states.eta[:, :, 0])
    squares = np.sum(eta * np.linalg.solve(cov, eta), axis=(1, 2))
    gamma = ((2 + squares / 2) / states.sigma2[:, 0])[singular]
    shape = 2 + K * J / 2
    assert abs(gamma.mean() - shape) < 4.5 * np.sqrt(shape / len(gamma))


def small(k=3, groups=(0, 0, 1), **options):
    y = np.random.default_rng(0).integers(-1, 2, (9, 3))
    return posterior(y, item_layout([2, 3, 2], groups), k, **options)


@pytest.mark.quick
def test_a_swapped_block_is_used_and_a_new_one_is_added():
    def hold_profiles(key, state, target):
        return state, {"held": jnp.float32(1)}

    def fix_variances(key, state, target):
        return state._replace(sigma2=jnp.full(2, 7.0)), {}

    blocks = {"profiles": hold_profiles, "mine": fix_variances}
    target = small(tree="independent")
    start = jax.jit(ddt_gibbs.init)(None, target, jax.random.key(0))
    state, info = jax.jit(ddt_gibbs.build_kernel(blocks))(jax.random.key(1), start, target)
    assert "held" in info.stats and "accept_profiles" not in info.stats
    assert state.sigma2.tolist() == [7, 7]
    assert not np.array_equal(state.log_pi, start.log_pi)


@pytest.mark.parametrize("x64", [False, True])
@pytest.mark.parametrize(
    ("k", "options"),
    [
        (1, {}),
        (2, {"sampler": "paper"}),
        (30, {"weights": np.linspace(0, 2, 9), "groups": np.tri(3, 2, dtype=bool)}),
    ],
)
def test_a_sweep_returns_the_state_that_it_takes(k, options, x64):
    """Or `scan` refuses it. NumPyro's users often switch on float64."""
    with jax.enable_x64(x64):
        sampler, key = ddt_gibbs(small(k, **options)), jax.random.key(0)
        start = jax.eval_shape(sampler.init, None, key)
        end = jax.eval_shape(sampler.step, key, start)[0]
    for a, b in zip(jax.tree.leaves(start), jax.tree.leaves(end), strict=True):
        assert (a.shape, a.dtype) == (b.shape, b.dtype)


@pytest.mark.parametrize("n_recalls", [1, 2])
def test_the_kernel_runs_under_strict_promotion(n_recalls):
    rng, key = np.random.default_rng(0), jax.random.key(0)
    y, x = rng.integers(3, size=(9, n_recalls, 2)), rng.normal(size=(9, 1))
    items = item_layout([3, 3], scale="ordinal", trait=True)
    with jax.numpy_rank_promotion("raise"), jax.numpy_dtype_promotion("strict"):
        target = posterior(y, items, 2, rng.random(9), covariates=x)
        sampler = ddt_gibbs(target)
        start = jax.eval_shape(sampler.init, None, key)
        assert start == jax.eval_shape(blank, target)
        assert start == jax.eval_shape(sampler.step, key, start)[0]
