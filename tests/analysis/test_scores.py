import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score

from ddtlcm_jax.analysis.scores import adjusted_rand_index, match_classes, score
from ddtlcm_jax.errors import InputError

THETA = np.array([[0.1, 0.2], [0.5, 0.9], [0.8, 0.3]])
COV = np.array([[1, 0.6, 0.2], [0.6, 1, 0.2], [0.2, 0.2, 1]])
CLASSES = np.array([0, 0, 1, 1, 2, 2])


def test_one_matching_serves_profiles_and_tree():
    shuffle = np.array([1, 2, 0])  # not its own inverse
    cov = COV + 0.1 * (COV == 0.6)
    estimate = (THETA[shuffle] + 0.03, shuffle[CLASSES], cov[np.ix_(shuffle, shuffle)])
    found = score(*estimate, THETA, CLASSES, COV)
    assert found[:3] == pytest.approx((0.03, 1, 0.1 * np.sqrt(2)))
    assert shuffle[found.order].tolist() == [0, 1, 2]
    lower = score(*estimate, THETA, CLASSES, COV, lower_triangle=True)
    assert lower.tree_frobenius == pytest.approx(0.1)


def test_matching_is_the_best_and_not_the_greedy_one():
    assert match_classes(np.array([[0.45], [0.0]]), np.array([[0.4], [0.9]])).tolist() == [1, 0]


def test_ari_equals_scikit_learns():
    rng = np.random.default_rng(0)
    for n in [1, 2, 3, 5, 40, 200_000] * 8:
        a = rng.integers(rng.integers(1, 5), size=n)
        b = np.where(rng.random(n) < 0.5, a, rng.integers(rng.integers(1, 5), size=n))
        assert adjusted_rand_index(a, b) == pytest.approx(adjusted_rand_score(a, b))


def test_no_tree_has_no_distance():
    assert np.isnan(score(THETA, CLASSES, None, THETA, CLASSES, COV).tree_frobenius)


def test_another_number_of_classes_is_refused():
    with pytest.raises(InputError, match=r"\(2, 2\).*\(3, 2\)"):
        score(THETA[:2], CLASSES, None, THETA, CLASSES, None)
