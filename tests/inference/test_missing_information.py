"""Under weights, warm-up learns the directions in which not knowing Z widens the posterior."""

from dataclasses import replace

import jax
import numpy as np
import pytest
from jax.flatten_util import ravel_pytree

from ddtlcm_jax.inference import ddt_gibbs, posterior
from ddtlcm_jax.inference.blocks.marginal import joint_metrics
from ddtlcm_jax.inference.blocks.missing_information import eigenpairs, learn_missing_information
from ddtlcm_jax.inference.counts import with_counts
from ddtlcm_jax.inference.density import classify_people
from ddtlcm_jax.inference.hmc.dynamics import forces, position_of, velocities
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
        chances = classify_people(state, target).probabilities

        def step(sweep, state):
            return learn_missing_information(None, state, replace(target, sweep=sweep))[0]

        state = jax.lax.fori_loop(0, 1600, step, with_counts(state, chances, target))
        metrics = joint_metrics(state, target)
        _, as_momenta = ravel_pytree(forces(metrics, position_of(state, metrics)))
        whiten = jax.vmap(lambda axis: ravel_pytree(velocities(metrics, as_momenta(axis)))[0])
        return chances, whiten(np.eye(2 * j + 2, dtype=np.float32)), *eigenpairs(state, metrics)

    chances, whiten, axes, lost = map(np.asarray, learn(target))
    residuals = (y == 0)[:, None] - theta
    gaps = np.column_stack([residuals[:, 0], -residuals[:, 1], np.ones(n), -np.ones(n)])
    missing = gaps.T * (weights * np.prod(chances, axis=0)) @ gaps
    values, vectors = np.linalg.eigh(whiten @ missing @ whiten.T)
    assert values[-1] > 0.8 > 0.6 > values[-3]
    assert lost[:2] == pytest.approx(values[::-1][:2], abs=0.02)
    assert abs(axes[0] @ vectors[:, -1]) > 0.99
