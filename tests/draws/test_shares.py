"""Intervals for shares, on processes whose shares are known."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats
from synthetic import random_trees

from ddtlcm_jax.draws.bridge import LogMass, bridge
from ddtlcm_jax.draws.shares import shares, without_rare_crossings
from ddtlcm_jax.draws.solutions import Solutions
from ddtlcm_jax.trees.shapes import Shapes, latest_first
from ddtlcm_jax.trees.tree import Tree


def labelled(label):
    label = np.asarray(label)
    return Solutions(
        None, [], label, [SimpleNamespace(stats={"loglik": np.zeros(1)})] * (label.max() + 1)
    )


def two_states(rng, share, mean_stay, flicker, shape=(4, 2000)):
    """Chains that begin outside a solution, and flicker for a while after each crossing."""
    means = [mean_stay * (1 - share) / share, mean_stay]
    label = np.empty(shape, int)
    for chain in label:
        ends = np.cumsum(rng.exponential(np.tile(means, 200)))
        time = np.arange(shape[1]) + flicker * rng.normal(size=shape[1])
        chain[:] = np.searchsorted(ends, time) % 2
    return label


@pytest.mark.parametrize(("share", "flicker"), [(0.4, 0), (0.4, 10), (0.1, 0), (0.1, 10)])
def test_intervals_for_shares_of_time_cover(share, flicker):
    rng, covered, if_independent = np.random.default_rng(0), [], []
    for _ in range(150):
        solutions = labelled(two_states(rng, share, 150, flicker))
        if len(solutions) == 2 and len(solutions.groups) == 1:
            mean, lower, upper = (x[1] for x in shares(solutions, []))
            assert mean == pytest.approx(solutions.label.mean())
            covered.append(lower <= share <= upper)
            if_independent.append(abs(mean - share) < 2 * np.sqrt(mean * (1 - mean) / 8000))
    assert len(covered) > 140 and np.mean(covered) > 0.92
    assert np.mean(if_independent) < 0.4


def test_many_chains_do_not_make_their_start_look_certain():
    rng, covered = np.random.default_rng(0), []
    for _ in range(60):
        solutions = labelled(two_states(rng, 0.5, 1000, 3, shape=(64, 400)))
        if len(solutions.groups) == 1:
            mean, lower, upper = (x[1] for x in shares(solutions, []))
            assert mean < 0.35  # they all began outside, and most are still there
            covered.append(lower <= 0.5 <= upper)
    assert len(covered) > 50 and np.mean(covered) > 0.9


def test_only_solutions_that_chains_return_from_are_linked():
    label = [[0, 1, 0, 0, 0], [2, 2, 0, 0, 0], [3, 4, 4, 3, 4]]
    assert sorted(labelled(label).groups) == [[0, 1], [2], [4, 3]]


def test_one_return_is_too_little_to_go_by():
    once = labelled([[0] * 300 + [1] * 300 + [0] * 400, [1] * 1000, [0] * 1000])
    often = labelled([([0] * 30 + [1] * 20) * 20] * 3)
    assert once.groups == often.groups == without_rare_crossings(often).groups == [[0, 1]]
    assert sorted(without_rare_crossings(once).groups) == [[0], [1]]


def test_a_weighed_solution_brings_those_linked_to_it():
    solutions = labelled([[0, 0, 0, 1] * 500, [2] * 2000])
    of_first = {0: LogMass(np.log(3.0), 0.0), 2: LogMass(np.log(4.0), 0.1)}
    mean, lower, upper = shares(solutions, [of_first[group[0]] for group in solutions.groups])
    np.testing.assert_allclose(mean, [3 / 8, 1 / 8, 4 / 8])
    np.testing.assert_allclose([lower[2], upper[2]], [0.451, 0.549], atol=0.003)  # logit ± 0.196


@pytest.mark.parametrize("spread", [1.0, 3.0, 8.0])
def test_the_bridges_error_is_its_error(spread):
    """Normal log weights obey Crooks's relation if their means are log Z ∓ half their variance."""
    rng, n = np.random.default_rng(0), 60
    forward = rng.normal(5 - spread**2 / 2, spread, (300, n))
    backward = rng.normal(5 + spread**2 / 2, spread, (300, n))
    value, error = np.array(list(map(bridge, forward, backward))).T
    assert np.mean(np.abs(value - 5) < 1.96 * error) > 0.92
    assert np.mean(np.abs(forward.mean(axis=1) - 5) < 1.96 * error) < 0.5
    if spread < 8:  # with no overlap, the error is only a bound
        assert np.mean(error) == pytest.approx(value.std(), rel=0.2)


def test_paths_that_all_fail_give_no_confidence():
    assert bridge(np.full(8, np.nan), np.zeros(8)).error == np.inf


def test_shapes_are_drawn_with_their_stated_probabilities():
    rng = np.random.default_rng(0)
    shapes = Shapes(latest_first(random_trees(rng, 4, (6,))))
    drawn = shapes.sample(rng, np.tile([3.0, 2.0, 1.0], (20_000, 1)))
    _, first, counts = np.unique(
        np.hstack(drawn[:2]), axis=0, return_index=True, return_counts=True
    )
    chances = np.exp(shapes.log_probability(Tree(*(x[first] for x in drawn))))
    assert len(counts) == 18  # K! (K − 1)! / 2^(K − 1)
    assert chances.sum() == pytest.approx(1)
    assert stats.chisquare(counts, 20_000 * chances).pvalue > 0.001
    assert stats.chisquare(counts).pvalue < 1e-6


def sorted_as(label, logliks):
    """Solutions of which only the labels (C, S) and the mean log-likelihoods are known."""
    parts = [SimpleNamespace(stats={"loglik": np.array([loglik])}) for loglik in logliks]
    return Solutions(None, [], np.array(label), parts)


def test_one_failed_bridge_leaves_the_others_their_order():
    solutions = sorted_as([[0] * 9, [1] * 9, [2] * 9], [-100.0, -104.0, -125.0])
    by_solution = [LogMass(0, 0.2), LogMass(3, 0.2), LogMass(0, np.inf)]
    found = shares(solutions, [by_solution[group[0]] for group in solutions.groups])
    np.testing.assert_allclose(found.mean, [0.047, 0.953, 0], atol=0.002)
    assert found.upper[2] > 0.99 and found.lower.max() < 0.01


def test_many_stuck_chains_with_a_few_strays_say_nothing_of_the_shares():
    label = np.repeat(np.arange(16)[:, None] % 2, 400, axis=1)
    label[:5, 200] ^= 1
    assert not without_rare_crossings(sorted_as(label, [0.0, 0.0])).crossings_count


def test_rare_crossings_in_a_group_that_was_left_do_not_unlink_the_rest():
    label = np.random.default_rng(0).integers(2, size=(4, 400))
    label[0, :90] = np.repeat([2, 3, 2], 30)
    assert without_rare_crossings(sorted_as(label, [0.0] * 4)).crossings_count
