"""`simulate`, what it writes, how it scores, and the demo's cohort."""

from dataclasses import replace

import jax
import numpy as np
import pandas as pd
import pytest
from models.generative import assert_agree, assert_differ, draw_prior
from scipy import stats
from synthetic import Truth, synthetic_draws, synthetic_result

import ddtlcm_jax as ddt
from ddtlcm_jax.models import item_layout
from ddtlcm_jax.simulation.cohort import paper_cohort

TREE = "((1:0.5,2:0.5):0.25,3:0.75):0.25;"
SIGMA = np.array([[1, 0.5, 0.25], [0.5, 1, 0.25], [0.25, 0.25, 1]])


def test_what_is_not_given_comes_from_the_prior():
    priors = ddt.Priors(sigma2_shape=3, sigma2_scale=5, c_rate=2, pi_concentration=2, min_gap=0.05)
    draws = [ddt.simulate(1, groups=1, priors=priors, seed=seed) for seed in range(1500)]

    def summaries(c, tree_cov, sigma2, pi, eta):
        return {"c": np.log(c), "Σ": tree_cov, "σ²": np.log(sigma2), "π": pi**2, "η": abs(eta)}

    def truth(priors):
        p = draw_prior(0, 10_000, 3, item_layout([2]), priors)
        return summaries(p.c, p.tree_cov, p.sigma2, p.pi, p.eta)

    names = ("c", "tree_cov", "sigma2", "pi", "theta")
    *parts, theta = (np.array([getattr(draw, name) for draw in draws]) for name in names)
    found = summaries(*parts, np.log(theta[..., 0] / theta[..., 1]))
    assert_agree(found, truth(priors))
    assert_differ(found, truth(replace(priors, min_gap=1e-4)))


@pytest.mark.parametrize(("tree", "cov"), [(TREE, SIGMA), ("independent", np.eye(3))])
def test_log_odds_have_the_trees_covariance_times_their_groups_variance(tree, cov):
    made = ddt.simulate(1, 3, groups=[5000, 5000], levels=3, tree=tree, variances=[0.5, 4])
    theta = made.theta.reshape(3, 2, 5000, 3)
    eta = np.log(theta[..., :-1] / theta[..., -1:]).reshape(3, 2, -1)
    np.testing.assert_allclose(made.tree_cov, cov)
    for group, variance in enumerate([0.5, 4]):
        np.testing.assert_allclose(np.cov(eta[:, group]) / variance, cov, atol=0.06)


@pytest.mark.quick
def test_answers_follow_the_profiles_with_any_levels_and_empty_cells():
    prevalence = np.array([0.5, 0.3, 0.2])
    made = ddt.simulate(
        60_000, levels=[2, 5, 3], tree=TREE, variances=1, prevalence=prevalence, missing=0.2
    )
    codes = made.data.codes
    assert stats.chisquare(np.bincount(made.classes)[1:], 60_000 * prevalence).pvalue > 1e-4
    for k in range(3):
        # The joint table of all three items, with an empty cell as one more level.
        a, b, c = (np.append(0.2, 0.8 * p) for p in np.split(made.theta[k], [2, 7]))
        table = np.zeros((3, 6, 4))
        np.add.at(table, tuple(codes[made.classes == k + 1].T + 1), 1)
        expected = table.sum() * np.einsum("a,b,c->abc", a, b, c)
        assert stats.chisquare(table, expected, axis=None).pvalue > 1e-4


def test_given_profiles_and_classes_are_used():
    made = ddt.simulate(profiles=[[0, 1], [1, 1]], classes=[2, 1, 2])
    assert made.data.codes.tolist() == [[1, 1], [0, 1], [1, 1]]
    assert made.tree is made.sigma2 is made.c is None


def test_a_seed_gives_one_result_and_the_sample_size_leaves_the_profiles_alone():
    a, b = (ddt.simulate(50, tree=TREE, seed=3) for _ in range(2))
    assert np.array_equal(a.data.codes, b.data.codes)
    assert np.array_equal(a.theta, ddt.simulate(70, tree=TREE, missing=0.1, seed=3).theta)
    assert not np.array_equal(a.theta, ddt.simulate(50, tree=TREE, seed=4).theta)


def test_the_users_settings_of_jax_do_not_change_a_seeds_tree():
    expected = ddt.simulate(5, groups=1).tree
    with (
        jax.enable_x64(True),
        jax.numpy_rank_promotion("raise"),
        jax.numpy_dtype_promotion("strict"),
        jax.default_prng_impl("rbg"),
    ):
        assert ddt.simulate(5, groups=1).tree == expected


@pytest.mark.filterwarnings("ignore:No item is answered")
def test_saved_files_read_back_as_they_were(tmp_path):
    groups = {"fruit, dried": 1, "=fat": 2}
    made = ddt.simulate(3000, groups=groups, levels=[2, 12, 3], tree=TREE, variances=1, missing=0.1)
    made.save(tmp_path)
    read = ddt.read_responses(tmp_path / "data.csv", groups=tmp_path / "groups.csv", id="id")
    for field in ("codes", "ids", "items", "membership"):
        np.testing.assert_array_equal(getattr(read, field), getattr(made.data, field))
    assert read.levels == made.data.levels
    profiles = pd.read_csv(tmp_path / "true_profiles.csv")
    np.testing.assert_allclose(profiles["probability"], made.theta.ravel())
    np.testing.assert_allclose(ddt.simulate(tree=tmp_path / "true_tree.nwk").tree_cov, SIGMA)


def test_saving_replaces_nothing_unless_asked_and_then_leaves_no_stale_truth(tmp_path):
    ddt.simulate(5, tree=TREE).save(tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    other = ddt.simulate(5, profiles=[[0.2], [0.7]])
    with pytest.raises(ddt.InputError, match="already exists"):
        other.save(tmp_path)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
    other.save(tmp_path, overwrite=True)
    gone = {path.name for path in before if not path.exists()}
    assert gone == {"true_tree.nwk", "true_variances.csv"}


def test_a_score_matches_classes_and_people_whatever_their_order():
    made = ddt.simulate(1500, groups=[20, 20], tree=TREE, variances=4)
    order, rows = np.array([2, 0, 1]), slice(None, None, -1)
    data = made.data.take(rows)
    start = Truth(made.theta[order], made.pi[order], np.argsort(order)[made.classes[rows] - 1])
    result = replace(synthetic_result(), data=data, draws=synthetic_draws(data, start, draws=20))
    score = made.score(ddt.Fit(result))
    assert score.rmse < 0.03 and score.ari > 0.95 and 0 < score.tree_frobenius < 2
    assert order[score.order].tolist() == [0, 1, 2]
    with pytest.raises(ddt.InputError, match="other items"):
        made.score(ddt.Fit(synthetic_result()))


def test_the_cohort_is_shaped_like_the_papers():
    cohort = paper_cohort()
    assert cohort.data.codes.shape == (496, 78) and len(set(cohort.data.items)) == 78
    assert cohort.data.membership.sum(axis=0).tolist() == [11, 7, 7, 16, 12, 15, 10]
    assert cohort.tree_cov[4, 5] == pytest.approx(1 - 0.12419)
    assert cohort.tree_cov.min() == pytest.approx(0.80793)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_people": 0}, "n_people is 0"),
        ({"n_people": 5_000_000, "groups": 10_000}, "past the limit"),
        ({"n_classes": 4, "tree": TREE}, "n_classes gives 4, tree gives 3"),
        ({"n_classes": 2, "classes": [1, 3]}, "classes holds 3"),
        ({"classes": [0, 1]}, "classes holds 0"),
        ({"levels": 1}, "levels holds 1"),
        ({"levels": [2, 3], "groups": [3]}, "levels has 2 numbers"),
        ({"variances": [1, 2]}, "each of the 3 groups"),
        ({"variances": "wide"}, "variances cannot be read"),
        ({"prevalence": [0.5, 0.4]}, "prevalence sums to 0.9"),
        ({"profiles": [[0.5, 1.2]]}, "profiles holds 1.2"),
        ({"profiles": [[0.5, 0.2, 0.2]], "levels": 3}, "class 1, item 1"),
        ({"missing": 1}, "missing is 1"),
        ({"c": 1, "tree": TREE}, "Leave it out"),
        ({"c": 1e-9}, "c is 1e-09, too small"),
        ({"divergence": "cubic"}, "divergence is 'cubic'"),
        ({"seed": -1}, "seed is -1"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(ddt.InputError, match=message):
        ddt.simulate(**options)
