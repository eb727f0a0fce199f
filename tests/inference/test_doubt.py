"""Under weights, warm-up learns the directions in which doubt about Z widens the posterior."""

from dataclasses import replace

import jax
import numpy as np
import pytest
from jax.flatten_util import ravel_pytree

from ddtlcm_jax.inference import ddt_gibbs, posterior
from ddtlcm_jax.inference.blocks.classes import state_odds, tally
from ddtlcm_jax.inference.blocks.weighted import Surface, learn_doubt
from ddtlcm_jax.models import item_layout


def test_the_axes_are_the_leading_eigenvectors_of_the_missing_information():
    """That is the weighted sum of each person's covariance, over Z, of their score (Louis 1982)."""
    rng, n, j = np.random.default_rng(0), 3000, 8
    theta, weights = np.array([[0.25] * j, [0.6] * j]), rng.uniform(0.5, 1.5, n)
    y = (rng.random((n, j)) > theta[rng.integers(2, size=n)]).astype(int)
    items = item_layout([2] * j, baseline=[1] * j)
    target = posterior(y, items, 2, weights)
    eta = np.log(theta / (1 - theta))[:, None]

    @jax.jit
    def learn(target):
        position = {"eta": eta, "log_pi": np.log([0.5, 0.5])}
        state = ddt_gibbs.init(position, target, jax.random.key(0))
        chances = state_odds(state, target)[0]
        counts, sizes = tally(chances, target)

        def step(sweep, state):
            return learn_doubt(None, state, replace(target, sweep=sweep))[0]

        state = jax.lax.fori_loop(0, 1600, step, state._replace(counts=counts, sizes=sizes))
        surface = Surface(state, target)
        whiten = jax.vmap(lambda axis: ravel_pytree(surface.velocity(axis))[0])
        return chances, whiten(np.eye(2 * j + 2, dtype=np.float32)), *surface.doubtful_axes()

    chances, whiten, axes, lost = map(np.asarray, learn(target))
    residuals = (y == 0)[:, None] - theta
    gaps = np.column_stack([residuals[:, 0], -residuals[:, 1], np.ones(n), -np.ones(n)])
    missing = gaps.T * (weights * np.prod(chances, axis=0)) @ gaps
    values, vectors = np.linalg.eigh(whiten @ missing @ whiten.T)
    assert values[-1] > 0.8 > 0.6 > values[-3]
    assert lost[:2] == pytest.approx(values[::-1][:2], abs=0.02)
    assert abs(axes[0] @ vectors[:, -1]) > 0.99
