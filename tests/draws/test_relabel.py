from dataclasses import dataclass, replace
from itertools import permutations

import numpy as np
import pytest
from synthetic import is_valid, synthetic_data, synthetic_draws

from ddtlcm_jax.draws.draws import Draws
from ddtlcm_jax.draws.relabel import match, orient, relabel
from ddtlcm_jax.models.declarations import CLASS, OTHER_CLASS, declare
from ddtlcm_jax.trees.tree import Tree, covariance


def switched(draws, seed=0):
    """The same draws, each under a labelling of its own; shares no code with `relabel`."""
    rng, k = np.random.default_rng(seed), draws.pi.shape[-1]
    new = draws.map(np.copy)
    for at in np.ndindex(draws.pi.shape[:2]):
        label = rng.permutation(k)  # of each old class
        new.theta[at][label], new.pi[at][label] = draws.theta[at], draws.pi[at]
        new.z[at] = label[draws.z[at]]
        for side, old in zip(new.tree[:2], draws.tree[:2], strict=True):
            side[at] = [sum(1 << label[i] for i in range(k) if clade >> i & 1) for clade in old[at]]
    return new


@pytest.mark.parametrize("k", [1, 2, 5, 20])
def test_switching_is_undone_in_profiles_prevalences_and_tree(k):
    data, truth = synthetic_data(40 * k, (2, 3) * 30, k)
    draws = synthetic_draws(data, truth, 3, 30)
    order = np.argsort(-draws.pi.mean(axis=(0, 1)))
    found = relabel(switched(draws))
    np.testing.assert_array_equal(found.theta, draws.theta[:, :, order])
    np.testing.assert_array_equal(found.pi, draws.pi[..., order])
    expected = covariance(draws.tree)[..., order, :][..., order]
    np.testing.assert_array_equal(covariance(found.tree), expected)
    assert is_valid(found.tree).all()
    assert relabel(found) is found


def test_classes_of_equal_size_are_kept_apart_where_sorting_would_mix_them():
    data, truth = synthetic_data(200, (2,) * 40, 2)
    rows = np.r_[tuple(np.flatnonzero(truth.classes == k)[:50] for k in (0, 1))]
    draws = switched(synthetic_draws(data.take(rows), truth._replace(classes=truth.classes[rows])))
    by_size = np.take_along_axis(draws.theta, np.argsort(-draws.pi)[..., None], axis=2)
    assert relabel(draws).theta.std(axis=(0, 1)).max() < 0.08
    assert by_size.std(axis=(0, 1)).max() > 0.3


def test_weak_and_empty_classes_do_not_depend_on_the_raw_labels():
    data, truth = synthetic_data(12, (2,) * 6, 5, separation=0.5)
    draws = synthetic_draws(data, truth, 2, 100)
    one, other = (relabel(switched(draws, seed)).pi for seed in (1, 2))
    np.testing.assert_array_equal(one, other)


def test_each_draw_gets_the_best_of_all_permutations():
    rng = np.random.default_rng(0)
    z, pivot = rng.integers(4, size=(300, 25), dtype=np.int8), rng.integers(4, size=25)
    order = match(z, rng.dirichlet(np.ones(4), 300), pivot)
    best = np.max([(z == np.array(p)[pivot]).sum(axis=1) for p in permutations(range(4))], axis=0)
    np.testing.assert_array_equal((z == order[:, pivot]).sum(axis=1), best)
    assert (np.sort(order) == np.arange(4)).all()


def test_a_hundred_thousand_draws():
    data, truth = synthetic_data(100, (2,) * 20, 4, separation=3)
    few = switched(synthetic_draws(data, truth, 4, 50))
    found = relabel(few.map(lambda x: np.concatenate([x] * 500, axis=1)))
    np.testing.assert_array_equal(found.pi, np.tile(relabel(few).pi, (1, 500, 1)))


def test_independent_classes_have_no_tree_to_permute():
    draws = switched(synthetic_draws(*synthetic_data(), 2, 20))
    found = relabel(replace(draws, tree=None, c=None))
    assert found.tree is None
    assert isinstance(relabel(draws).tree, Tree)
    np.testing.assert_array_equal(found.theta, relabel(draws).theta)


@dataclass(frozen=True, eq=False, kw_only=True)
class WithTransitions(Draws):
    """Parameters that run over the classes twice, and not only on their first axis."""

    transition: np.ndarray = declare("Transitions", CLASS, OTHER_CLASS)
    by_wave: np.ndarray = declare("Transitions by wave", "wave", CLASS, "term", OTHER_CLASS)


def with_transitions(draws):
    """Each is a function of the draw's π, so it switches labels as π does."""
    pi = draws.pi
    transition = pi[..., :, None] + 10 * pi[..., None, :]
    by_wave = transition[:, :, None, :, None, :] * np.arange(1, 7).reshape(2, 1, 3, 1)
    return WithTransitions(**vars(draws), transition=transition, by_wave=by_wave)


def test_every_axis_of_classes_is_permuted():
    draws = switched(synthetic_draws(*synthetic_data(120, (2, 3) * 10, 3), 2, 20))
    before, expected = with_transitions(draws), with_transitions(relabel(draws))
    after = relabel(before)
    np.testing.assert_array_equal(after.transition, expected.transition)
    np.testing.assert_array_equal(after.by_wave, expected.by_wave)
    assert not np.array_equal(before.transition, expected.transition)


def test_a_trait_is_given_the_sign_that_raises_later_levels():
    rng, n_levels = np.random.default_rng(0), np.array([2, 3])
    draws = synthetic_draws(*synthetic_data(30, (2, 3), 2), 2, 20)
    upward = np.array([-1, 1, -1, 0, 1]) + rng.normal(0, 0.1, (2, 20, 5))
    either_sign = upward * rng.choice([-1, 1], (2, 20, 1))
    np.testing.assert_array_equal(orient(replace(draws, slope=either_sign), n_levels).slope, upward)
