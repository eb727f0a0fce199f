"""Warm-up's ways out of local modes."""

import numpy as np
import pytest
from surveys_to_fit import survey

from ddtlcm_jax.analysis.scores import adjusted_rand_index
from ddtlcm_jax.draws.shares import Shares
from ddtlcm_jax.inference.search import split_and_merge
from ddtlcm_jax.runs.pilots import allocate, quotas


def trap():
    """A survey, and classes that halve its first class and fuse the other two."""
    profiles = np.array([[0.5] * 6 + [0.02] * 6, [0.02] * 6 + [0.98] * 6, [0.98] * 12])
    truth = survey(profiles=profiles)
    halves = truth.data.codes[:, 0]
    return truth, np.where(truth.classes == 1, halves, 2)


def test_one_merge_and_one_split_often_repair_a_bad_mode():
    truth, stuck = trap()
    answers, rng = truth.data.one_hot(), np.random.default_rng(0)
    proposals = [split_and_merge(rng, stuck, answers, np.ones(200), 3) for _ in range(40)]
    repaired = [adjusted_rand_index(z, truth.classes) > 0.95 for z in proposals]
    assert adjusted_rand_index(stuck, truth.classes) < 0.6
    assert np.mean(repaired) > 0.3


def test_identical_people_are_not_split():
    for seed in range(20):
        rng = np.random.default_rng(seed)
        z = split_and_merge(rng, np.zeros(5, int), np.ones((5, 2)), np.ones(5), 4)
        assert len(z) == 5 and len(set(z)) == 1 and 0 <= z[0] < 4


def test_a_fold_that_holds_out_everyone_who_counts_has_nothing_to_split():
    z, answers = np.arange(6, dtype=np.int32) % 3, np.eye(6, dtype=np.float32)
    moved = split_and_merge(np.random.default_rng(0), z, answers, np.zeros(6), 3)
    np.testing.assert_array_equal(moved, z)


@pytest.mark.parametrize(
    ("ended_in", "shares", "expected"),
    [
        ([0, 0, 0, 0, 1], {0: 1}, [0, 1, 2, 3]),  # the further pilot was of no account
        ([0, 0, 0, 0, 1], {0: 0.98, 1: 0.02}, [0, 1, 2, 4]),  # a rival is given a chain
        ([0, 0, 0, 0, 1], {1: 0.9, 0: 0.1}, [0, 4, 4, 4]),  # and keeps one, if it is the lighter
        ([0, 0, 0, 0, 1], {0: 0.55, 1: 0.45}, [0, 1, 4, 4]),  # even rivals share the chains
        ([0, 1, 1, 2], {1: 1}, [1, 1, 2, 2]),  # copies come from different chains
        ([0, 1, 2, 3, 4], dict.fromkeys([4, 3, 2, 1, 0], 0.2), [4, 1, 2, 3]),  # one goes without
    ],
)
def test_every_rival_of_any_account_is_given_a_chain(ended_in, shares, expected):
    assert allocate(ended_in, shares, 4) == expected


def test_weighing_that_says_nothing_does_not_herd_the_chains():
    # As with two recalls and a trait, whose log masses came with errors of 8 and 23.
    shares = Shares(np.array([0.003, 0.997]), lower=np.zeros(2), upper=np.ones(2))
    quota = quotas(shares, {0, 1})
    assert quota == {0: 0.5, 1: 0.5}
    assert allocate([0, 0, 0, 1], quota, 4) == [0, 1, 3, 3]


def test_a_lone_chain_goes_to_the_heaviest_and_not_to_the_worst_measured():
    upper = np.array([0.15, 0.85, 1, 0.002])
    quota = quotas(Shares(np.array([0.15, 0.85, 0, 0]), np.zeros(4), upper), {0, 1, 2, 3})
    assert list(quota) == [1, 0, 2]
    assert allocate([0, 1, 2, 3], quota, 1) == [1]
