from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import entropy
from synthetic import synthetic_data, synthetic_result, with_people

from ddtlcm_jax.analysis import separation
from ddtlcm_jax.analysis.prediction import membership_probabilities
from ddtlcm_jax.errors import InputError
from ddtlcm_jax.report.text import advice, terminal

LEVELS = (2, 3, 1, 0, 2, 5, 2, 2)


@pytest.fixture(scope="module")
def result():
    return synthetic_result(300, LEVELS, 3, weighted=True, missing=0.1, n_unanswered=20)


def test_entropy_is_weighted_and_leaves_out_people_with_no_answers(result):
    each = entropy(membership_probabilities(result)[:-20], base=3, axis=1)
    expected = 1 - np.average(each, weights=result.data.weights[:-20])
    assert separation.relative_entropy(result) == pytest.approx(expected)
    assert expected != pytest.approx(1 - each.mean())


def test_classification_tables_predict_the_true_errors():
    size = (20_000, (2,) * 10, 3)
    result = synthetic_result(*size, separation=1.2, chains=1, draws=1)
    truth = synthetic_data(*size, separation=1.2)[1]
    result.draws.theta[:], result.draws.pi[:] = truth.theta, truth.pi
    joint = np.zeros((3, 3))
    np.add.at(joint, (membership_probabilities(result).argmax(axis=1), truth.classes), 1)
    forward = separation.classification_table(result)
    backward = separation.classification_table(result, given="true")
    np.testing.assert_allclose(forward, joint / joint.sum(axis=1)[:, None], atol=0.025)
    np.testing.assert_allclose(backward, joint.T / joint.sum(axis=0)[:, None], atol=0.025)
    assert np.abs(forward.to_numpy() - backward.to_numpy()).max() > 0.025
    assert forward.columns.name == "P(true class | assigned class)"
    assert backward.columns.name == "P(assigned class | true class)"


def test_classification_table_is_weighted(result):
    probabilities, weights = membership_probabilities(result)[:-20], result.data.weights[:-20]
    second = probabilities.argmax(axis=1) == 1
    expected = np.average(probabilities[second], axis=0, weights=weights[second])
    np.testing.assert_allclose(separation.classification_table(result).loc[2], expected)


def test_differences_summarise_the_draws(result):
    named = replace(result, class_names=("a", "b", "c"))
    table = separation.differences(named, 0.1).set_index(["class_a", "class_b", "item", "level"])
    assert len(table) == 3 * sum(LEVELS)
    for level in range(5):
        gap = result.draws.theta[:, :, 0, 8 + level] - result.draws.theta[:, :, 2, 8 + level]
        beyond = max(np.mean(gap > 0.1), np.mean(gap < -0.1))
        expected = [gap.mean(), *np.quantile(gap, [0.025, 0.975]), beyond]
        np.testing.assert_allclose(table.loc["a", "c", "item6", str(level)], expected, atol=1e-6)
    assert separation.differences(result).query("item == 'item3'").probability.eq(0).all()


def test_separation_of_a_binary_item_is_its_range(result):
    table = separation.separating_items(result)
    assert table.separation.is_monotonic_decreasing
    found = table.set_index("item").separation
    assert found["item1"] == pytest.approx(np.ptp(result.pooled.theta[0, :, :, 0].mean(0)), 1e-4)
    assert found["item3"] == found["item4"] == 0


def test_one_class():
    result = synthetic_result(40, LEVELS, 1, draws=10)
    assert np.isnan(separation.relative_entropy(result))
    assert separation.classification_table(result).to_numpy().tolist() == [[1.0]]
    assert separation.differences(result).shape == (0, 8)
    assert separation.separating_items(result).separation.eq(0).all()


def test_bad_options_are_refused(result):
    with pytest.raises(InputError, match="margin is 10"):
        separation.differences(result, 10)
    with pytest.raises(InputError, match="'assigned' or 'true'"):
        separation.classification_table(result, "modal")


def test_a_class_that_is_one_heavily_weighted_person_is_flagged(result):
    assert advice.on_thin_classes(result) == []
    weights = np.ones(300)
    weights[membership_probabilities(result)[:, 2].argmax()] = 150
    lopsided = replace(result, data=with_people(result.data, weights=weights / weights.mean()))
    assert separation.thin_classes(lopsided).tolist() == [False, False, True]
    assert "Class 3 holds fewer than 5 people" in terminal.text(lopsided)
