from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from synthetic import synthetic_data, synthetic_draws, synthetic_result, with_people

from ddtlcm_jax.analysis.checks import pairs as pairs_module
from ddtlcm_jax.analysis.checks.items import item_checks
from ddtlcm_jax.analysis.checks.pairs import pair_checks
from ddtlcm_jax.errors import FitWarning

BINARY, MIXED = (2,) * 40, (2, 4, 3, 4, 1, 0) + (2, 3, 5) * 10


def fitted(data, truth):
    shell = synthetic_result(5, (2,), len(truth.pi), draws=1)
    return replace(shell, data=data, draws=synthetic_draws(data, truth, draws=75))


def copy_answers(data, source, target, share):
    rows = np.random.default_rng(1).random(data.n_people) < share
    data.codes[rows, target] = data.codes[rows, source]


@pytest.mark.parametrize("levels", [BINARY, MIXED])
@pytest.mark.parametrize("weighted", [False, True])
def test_pair_checks_are_calibrated(levels, weighted):
    data, truth = synthetic_data(600, levels, 3, separation=0.8, missing=0.2, weighted=weighted)
    table = pair_checks(fitted(data, truth))
    assert 0.025 < (table.p_value < 0.05).mean() < 0.075
    assert table.p_value.mean() == pytest.approx(0.5, abs=0.04)
    assert table.discrepancy.mean() == pytest.approx(1, abs=0.2)


def test_pair_checks_are_calibrated_where_classes_are_in_doubt():
    """Comparing draw by draw would put 2% below 0.05 here."""
    cohorts = [synthetic_data(400, (2,) * 16, 3, separation=0.7, seed=seed) for seed in range(25)]
    p_values = np.concatenate([pair_checks(fitted(*cohort)).p_value for cohort in cohorts])
    assert 0.04 < (p_values < 0.05).mean() < 0.06


def test_too_few_classes_show_as_dependence():
    data, truth = synthetic_data(600, BINARY, 3, separation=0.8)
    one = truth._replace(pi=np.ones(1), classes=0 * truth.classes)
    assert (pair_checks(fitted(data, one)).p_value < 0.05).mean() > 0.3


@pytest.mark.parametrize("levels", [BINARY, MIXED])
def test_a_planted_pair_comes_first(levels):
    data, truth = synthetic_data(600, levels, 3, separation=0.8, missing=0.2)
    copy_answers(data, 1, 3, 0.35)
    first = pair_checks(fitted(data, truth)).iloc[0]
    assert (first.item_a, first.item_b) == ("item2", "item4")
    assert first.p_value < 0.01


def test_weights_decide_whose_dependence_counts():
    data, truth = synthetic_data(1000, (2,) * 15, 2, separation=0.8)
    data.codes[:400, 3] = data.codes[:400, 1]
    weights = np.where(np.arange(1000) < 400, 0.01, 1.66)
    plain, weighted = (
        pair_checks(fitted(x, truth)).set_index(["item_a", "item_b"]).loc["item2", "item4"]
        for x in (data, with_people(data, weights=weights))
    )
    assert plain.p_value < 0.01 < weighted.p_value


def test_questions_that_one_class_skips_are_no_misfit():
    data, truth = synthetic_data(1500, (2,) * 30, 3)
    data.codes[truth.classes == 0, :10] = -1
    result = fitted(data, truth)
    items = item_checks(result)
    assert items.p_value.min() > 0.2
    assert (pair_checks(result).p_value < 0.05).mean() < 0.075
    # The population's shares, which ignore who was asked, are far from those observed.
    assert np.abs(truth.pi @ truth.theta - items.observed).max() > 0.1


@pytest.mark.parametrize("weighted", [False, True])
def test_item_intervals_equal_those_of_simulated_answers(weighted):
    result = synthetic_result(300, (2, 3), 1, missing=0.3, weighted=weighted, draws=100)
    given = result.data.codes[:, 1] >= 0
    weights = result.data.weights[given] if weighted else np.ones(given.sum())
    theta = np.tile(result.pooled.theta[0, :, 0, 3], 20)
    answers = np.random.default_rng(0).random((len(theta), given.sum())) < theta[:, None]
    shares = answers @ weights / weights.sum()
    row = item_checks(result).iloc[3]
    assert row.observed == pytest.approx(np.average(result.data.codes[given, 1] == 1, 0, weights))
    expected = [shares.mean(), *np.quantile(shares, [0.025, 0.975])]
    np.testing.assert_allclose(
        [row.expected, row.lower, row.upper], expected, atol=0.4 * shares.std()
    )


def test_item_checks_find_an_item_that_the_draws_do_not_fit():
    result = synthetic_result(500, (2,) * 30, 2, separation=0.8, draws=100)
    result.data.codes[:300, 4] = result.data.codes[:, 4].mean() < 0.5
    table = item_checks(result)
    assert set(table.item[table.p_value < 0.05]) == {"item5"}


def test_large_data_are_cut_down_openly_and_keep_the_planted_pair(monkeypatch):
    monkeypatch.setattr(pairs_module, "MAX_LEVELS", 20)
    monkeypatch.setattr(pairs_module, "MAX_CELLS", 10_000)
    data, truth = synthetic_data(900, (2, 3) * 150, 2, separation=0.5, weighted=True)
    copy_answers(data, 101, 251, 0.5)
    with pytest.warns(FitWarning, match=r"500 of the 900 people and the \d+ of 300 items"):
        table = pair_checks(fitted(data, truth))
    assert table.iloc[0, :2].tolist() == ["item102", "item252"]
    assert "500 of the 900" in table.attrs["note"]


def test_awkward_items_and_people():
    data, truth = synthetic_data(80, (2, 1, 0, 3, 2, 2), 2, n_unanswered=4)
    data.codes[:, 5] = data.codes[:40, 0] = data.codes[40:, 3] = -1
    result = fitted(data, truth)
    pairs, items = pair_checks(result), item_checks(result).set_index("item")
    assert set(zip(pairs.item_a, pairs.item_b, strict=True)) == {
        ("item1", "item5"),
        ("item4", "item5"),
    }
    assert items.loc["item2"].tolist() == ["0", 1, 1, 1, 1, 1]
    assert items.loc["item6"].iloc[:, 1:].isna().all(axis=None)
    assert items.drop("item6").notna().all(axis=None)
    pd.testing.assert_frame_equal(pairs, pair_checks(result))
    pd.testing.assert_frame_equal(items, item_checks(result).set_index("item"))


def test_one_item_has_no_pairs():
    assert pair_checks(synthetic_result(20, (3, 1), 1, draws=1)).shape == (0, 4)
