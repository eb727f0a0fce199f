"""Classes against the population, in figures and words; and the profiles at the tree's nodes."""

from dataclasses import replace

import numpy as np
import pytest
from matplotlib.text import Annotation
from report_cases import case, corners, main_axes, names, small, with_data, with_run

from ddtlcm_jax import InputError
from ddtlcm_jax.analysis import ancestors, patterns
from ddtlcm_jax.report.page import grids
from ddtlcm_jax.report.text import terminal
from ddtlcm_jax.report.text.patterns import in_words
from ddtlcm_jax.trees.tree import Tree

pytestmark = pytest.mark.filterwarnings("error")

# Classes 1 and 2 part at time 0.7, and class 3 parts from them at 0.2.
TREE = Tree(np.int32([3, 1]), np.int32([4, 2]), -np.log([0.8, 0.3]))


def with_draws(result, **fields):
    return replace(result, draws=replace(result.draws, **fields))


def with_theta(theta, n_levels, draws=60, noise=0.002, **data):
    """Equal classes with these profiles (K, D) on `TREE`, and a variance of 0.25."""
    result, rng = small(20, n_levels, len(theta), draws=2), np.random.default_rng(0)
    result = replace(result, draws=result.draws.map(lambda x: x[:, :1].repeat(draws, axis=1)))
    theta = np.exp(np.log(theta) + rng.normal(0, noise, result.draws.theta.shape))
    starts = np.cumsum(n_levels) - n_levels
    theta /= np.add.reduceat(theta, starts, axis=-1).repeat(n_levels, axis=-1)
    pi, sigma2 = np.full_like(result.draws.pi, 1 / theta.shape[2]), 0 * result.draws.sigma2 + 0.25
    result = with_draws(result, theta=theta.astype(np.float32), pi=pi, sigma2=sigma2)
    if theta.shape[2] == 3:
        result = with_draws(result, tree=Tree(*(np.tile(x, (2, draws, 1)) for x in TREE)))
    return with_data(result, **data)


def words(result, k=0):
    return in_words(result, patterns.of_classes(result), k)


def test_a_gap_is_in_standard_deviations_of_the_population():
    result = with_theta([[0.1, 0.9, 0.1, 0.2, 0.7], [0.7, 0.3, 0.5, 0.4, 0.1]], (2, 3))
    # The population has 60% on the first item, and 30%, 30% and 40% on the second.
    expected = np.array([0.3 / np.sqrt(0.24), (1.6 - 1.1) / np.sqrt(1.9 - 1.1**2)])
    np.testing.assert_allclose(patterns.of_classes(result).mean, [expected, -expected], atol=2e-3)
    assert grids.classes(result).rows[1][3].text == "less item1, less item2"
    assert "Class 1: more item1, more item2" in terminal.text(result)


@pytest.mark.parametrize(
    ("levels", "scale", "said"),
    [
        (("no", "yes"), None, "more milk"),
        (("yes", "no"), None, "less milk"),
        (("1", "2"), None, "milk more often “2”"),  # 2 may well mean no
        (("1", "2", "3"), None, "more milk"),
        (("3", "2", "1"), None, "milk nearer “1”"),
        (("daily", "weekly", "never"), "ordinal", "milk nearer “never”"),
        (("1", "2", "3"), "nominal", "milk more often “3”"),
    ],
)
def test_more_is_said_only_where_the_levels_mean_it(levels, scale, said):
    theta = {2: [[0.1, 0.9], [0.7, 0.3]], 3: [[0.1, 0.1, 0.8], [0.5, 0.4, 0.1]]}[len(levels)]
    result = with_theta(theta, (len(levels),), levels=(levels,), labels=("milk",))
    assert words(with_run(result, scales=scale and (scale,))) == said


@pytest.mark.parametrize(
    ("levels", "scale", "said"),
    [
        (("1", "2", "3"), "ordinal", "milk: highest level (3)"),
        (("1", "2", "3"), "nominal", "milk = 3"),
        (("none", ">0 to 1", ">1"), "ordinal", "milk >1"),
    ],
)
def test_a_separating_answer_is_named_so_that_it_can_be_read(levels, scale, said):
    theta = [[0.1, 0.1, 0.8], [0.5, 0.4, 0.1]]
    result = with_theta(theta, (3,), levels=(levels,), labels=("milk",))
    assert f"\n{said} " in terminal.text(with_run(result, scales=(scale,)))


def test_an_uncertain_gap_is_muted_and_not_claimed():
    sure, unsure = (with_theta([[0.3, 0.7], [0.5, 0.5]], (2,), noise=x) for x in (0.01, 0.6))
    assert words(sure) == "more item1"
    assert words(unsure) == "no clear difference (perhaps more item1)"
    full, muted = (main_axes(result, "patterns") for result in (sure, unsure))
    assert names(full.texts) == ["+0.20", "−0.20"] and names(muted.texts) == []
    wide, narrow = (np.ptp(corners(ax.collections[0])[0, :, 0]) for ax in (full, muted))
    assert narrow < wide / 2


def test_the_gaps_intervals_follow_the_design():
    survey = case("survey")
    designed, simple = (patterns.of_classes(x) for x in (survey, with_data(survey, design=None)))
    assert np.median((designed.upper - designed.lower) / (simple.upper - simple.lower)) > 1.5


@pytest.mark.parametrize("rooted", [True, False])
def test_nodes_given_leaves_are_those_of_simulated_diffusion(rooted):
    rng, n = np.random.default_rng(0), 200_000
    top = rng.normal(0, np.sqrt(0.2), n)
    low = top + rng.normal(0, np.sqrt(0.5), n)
    leaves = np.array([low, low, top]) + rng.normal(0, np.sqrt([[0.3], [0.3], [0.8]]), (3, n))
    nodes = np.array([top, low])
    if not rooted:  # the classes' mean is drawn apart from the tree
        shift = rng.normal(0, 2, n) - leaves.mean(axis=0)
        leaves, nodes = leaves + shift, nodes + shift
    slopes = np.linalg.lstsq(leaves.T, nodes.T)[0].T
    trees = Tree(*(x[None] for x in TREE))
    (weights,), (spread,) = ancestors.conditional(trees, [7, 3], rooted)
    np.testing.assert_allclose(weights, slopes, atol=0.005)
    np.testing.assert_allclose(spread @ spread.T, np.cov(nodes - slopes @ leaves), atol=0.003)
    assert np.abs(ancestors.conditional(trees, [7, 3], not rooted)[0] - slopes).max() > 0.1


def test_a_clade_that_a_draw_lacks_stands_for_its_last_common_ancestor():
    (weights,), (spread,) = ancestors.conditional(Tree(*(x[None] for x in TREE)), [7, 5], True)
    np.testing.assert_allclose(weights[0], weights[1])
    np.testing.assert_allclose(spread[0], spread[1], atol=1e-6)


@pytest.mark.parametrize("scale", [None, "nominal", "ordinal"])
def test_a_nodes_log_odds_spread_as_the_prior_says(scale):
    theta = np.array([[0.6, 0.3, 0.1], [0.5, 0.2, 0.3], [0.1, 0.2, 0.7]])
    result = with_theta(theta, (3,), draws=4000, noise=0)
    result = with_draws(result, degree_sd=np.tile(np.float32([1, 1, 0.1]), (2, 4000, 1)))
    result = with_run(result, scales=scale and (scale,))
    (weights,), (spread,) = ancestors.conditional(Tree(*(x[None] for x in TREE)), [7, 3], not scale)
    ((_, drawn),) = ancestors.draws_by_item(result)
    contrasts = np.array([[-1, 0, 1] / np.sqrt(2), [1, -2, 1] / np.sqrt(6)])
    if scale is None:
        contrasts = np.array([[1, 0, -1], [0, 1, -1]])  # against the baseline
    found = np.tensordot(contrasts, np.log(drawn), 1)
    np.testing.assert_allclose(
        found.mean(axis=2), contrasts @ np.log(theta).T @ weights.T, atol=0.01
    )
    sd = np.outer([0.5, 0.05 if scale == "ordinal" else 0.5], np.linalg.norm(spread, axis=1))
    np.testing.assert_allclose(found.std(axis=2), sd, rtol=0.04)


def test_a_trait_is_averaged_out_of_a_node_as_it_is_of_a_class():
    result = with_theta([[0.1, 0.9]] * 3, (2,), noise=0)
    slope = np.tile(np.float32([-1, 1]), (2, 60, 1))
    result = with_draws(
        result, centre=result.draws.theta, slope=slope, sigma2=0 * result.draws.sigma2
    )
    table = ancestors.profiles(with_run(result, scales=("nominal",)))
    trait = np.random.default_rng(0).normal(size=100_000)
    expected = np.mean(1 / (1 + np.exp(-np.log(9) - 2 * trait)))
    np.testing.assert_allclose(table.query("level == '1'")["mean"], [expected] * 2, atol=0.005)


def test_what_two_classes_share_changes_on_the_branch_above_them():
    result = with_theta([[0.1, 0.9, 0.1, 0.9], [0.1, 0.9, 0.9, 0.1], [0.9, 0.1, 0.5, 0.5]], (2, 2))
    rows = {(a.text, b.text): c.text for a, b, c in grids.branches(result).rows}
    assert {ends: said.split(",")[0] for ends, said in rows.items() if ends[1] != "Class 2"} == {
        ("Node A", "Class 3"): "less item1",
        ("Node A", "Node B"): "more item1",
        ("Node B", "Class 1"): "more item2",
    }
    assert "less item2" in rows["Node B", "Class 2"]
    ax = main_axes(result, "branches")
    assert names(ax.get_xticklabels()) == ["Class 1", "Node B", "Class 2", "Node A", "Class 3"]
    cells = {x.get_position(): x.get_text() for x in ax.texts if not isinstance(x, Annotation)}
    assert (cells[1, 0][0], cells[4, 0][0]) == ("+", "−")
    node, classes, said = (cell.text for cell in grids.nodes(result).rows[1])
    assert (node, classes) == ("Node B", "Class 1, Class 2") and "more item1" in said
    first = ancestors.profiles(result).query("item == 'item1' and level == '1'")["mean"]
    row = grids.node_profiles(result).rows[0]
    assert [cell.value for cell in row[-3:-1]] == pytest.approx(first.tolist(), abs=1e-4)


def test_a_tree_that_is_no_part_of_the_model_has_no_nodes():
    with pytest.raises(InputError, match="no inner nodes"):
        main_axes(case("independent"), "ancestors")
