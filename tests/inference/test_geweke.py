"""Geweke's (2004) test: alternating a sweep with new answers must keep the prior."""

import numpy as np
import pytest
from harness import CASES, PRIORS
from models.generative import assert_agree, assert_differ
from synthetic import is_valid

from ddtlcm_jax.trees.tree import Tree

# The paper's sampler draws for every answer, so its sweeps cost more.
LENGTH = {
    "default": {"sweeps": 100, "batches": 3},
    "paper": {"sweeps": 40, "batches": 2},
    "binary, overlapping, quadratic": {"sweeps": 100, "batches": 2},
    "fixed tree": {"sweeps": 100, "batches": 2},
}


@pytest.mark.parametrize("name", LENGTH)
def test_the_kernel_keeps_the_joint_distribution(name):
    case = CASES[name]
    assert_agree(case.joint(**LENGTH[name]), case.prior)


@pytest.mark.parametrize(("name", "batches"), [("default", 3), ("paper", 1)])
def test_a_wrong_hastings_ratio_is_rejected(name, batches):
    case = CASES[name]
    assert_differ(case.joint(LENGTH[name]["sweeps"], batches, no_hastings=True), case.prior)


@pytest.mark.parametrize("name", ["default", "paper", "binary, overlapping, quadratic"])
def test_a_wrong_power_of_the_determinant_is_rejected(name):
    case = CASES[name]
    assert_differ(case.joint(**LENGTH[name], log_det_power=0.8), case.prior)


def test_a_split_and_merge_without_its_jacobian_is_rejected():
    case = CASES["default"]
    assert_differ(case.joint(100, no_twins_jacobian=True), case.prior)


def test_classes_kept_from_before_a_split_and_merge_are_rejected():
    case = CASES["default"]
    assert_differ(case.joint(100, 3, stale_classes=True), case.prior)


@pytest.mark.parametrize("name", ["default", "paper"])
def test_a_start_at_which_all_classes_part_at_once_stays_valid(name):
    left, right = np.array([[7, 3, 1], [8, 4, 2]], np.int32)
    end, log_density, _ = CASES[name].run(6, False, 0, 1, tree=Tree(left, right, np.ones(3)))
    assert is_valid(end.tree, PRIORS.max_depth).all() and np.isfinite(log_density).all()
    np.testing.assert_allclose(np.exp(end.log_pi).sum(axis=1), 1, rtol=1e-5)


@pytest.mark.parametrize("name", LENGTH)
def test_a_sweep_moves_every_parameter_and_keeps_the_state_whole(name):
    """A kernel that stood still would keep the prior too."""
    case = CASES[name]
    start, (end, _, _) = case.from_prior(3, 250), case.run(3, False, 0, 12)
    for field in ("eta", "log_pi", "sigma2"):
        assert np.mean(getattr(end, field)[:, 0] != getattr(start, field)[:, 0]) > 0.3, field
    assert np.mean(end.z != start.z) > 0.4
    if case.tree is None:
        clades = [np.sort(state.tree.left | state.tree.right) for state in (start, end)]
        assert np.any(clades[0] != clades[1], axis=1).mean() > 0.4
        assert np.all(end.c != start.c)
    else:
        assert all(map(np.array_equal, end.tree, start.tree))

    assert is_valid(end.tree, PRIORS.max_depth).all()
    assert not np.any(end.eta * ~case.items.free)
    member = np.eye(case.k)[end.z] * case.weights[:, None]
    counts = member.mT @ case.items.one_hot(case.y)
    np.testing.assert_array_equal(end.counts.reshape(counts.shape), counts)
    np.testing.assert_array_equal(end.sizes, member.sum(axis=1))
