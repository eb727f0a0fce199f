from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from synthetic import synthetic_data, synthetic_draws, synthetic_result, with_people

from ddtlcm_jax.analysis.describe import characteristics
from ddtlcm_jax.analysis.prediction import membership_probabilities
from ddtlcm_jax.analysis.regressions.evidence import Evidence
from ddtlcm_jax.errors import FitWarning

AGE, FEMALE = np.array([40.0, 55.0]), np.array([0.25, 0.75])


def describe(result, data, columns):
    return characteristics(result, data, [columns]).frame


def cohort(seed, n_people, n_items, age_sd=10.0):
    """Two weak classes that differ in age and sex."""
    rng = np.random.default_rng(seed)
    data, truth = synthetic_data(n_people, (2,) * n_items, 2, separation=0, seed=seed)
    theta = 0.5 + np.outer([-0.13, 0.13], rng.choice([-1, 1], n_items))
    data.codes[:] = rng.random(data.codes.shape) < theta[truth.classes]
    columns = pd.DataFrame(
        {
            "age": rng.normal(AGE[truth.classes], age_sd),
            "female": rng.random(n_people) < FEMALE[truth.classes],
        }
    )
    return data, truth, columns


def fitted(data, truth, draws=100):
    shell = synthetic_result(5, (2,), len(truth.pi), chains=1, draws=1)
    return replace(shell, data=data, draws=synthetic_draws(data, truth, 1, draws))


def covers(table, truth):
    return (table.lower <= truth) & (truth <= table.upper)


def test_true_differences_come_back_where_modal_classes_lose_them():
    gaps, naive, covered = [], [], []
    for seed in range(100):
        data, truth, columns = cohort(seed, 800, 16)
        result = fitted(data, truth)
        table = describe(result, data, columns).query("level != 'False'")
        gaps.append(np.diff(table["mean"])[::2])
        covered.append(covers(table, np.r_[AGE, FEMALE]))
        modal = membership_probabilities(result).argmax(axis=1)
        naive.append(columns.groupby(modal).mean().diff().iloc[1])
    np.testing.assert_allclose(np.mean(gaps, axis=0), [15, 0.5], rtol=0.06)
    assert (np.mean(naive, axis=0) < 0.8 * np.array([15, 0.5])).all()
    assert 0.92 < np.mean(covered) < 0.985


def test_intervals_need_the_uncertainty_of_the_parameters(monkeypatch):
    cohorts = [cohort(seed, 400, 16, age_sd=1.0) for seed in range(60)]
    fits = [(fitted(data, truth, 200), data, columns[["age"]]) for data, truth, columns in cohorts]
    assert np.mean([covers(describe(*fit), AGE) for fit in fits]) > 0.89
    monkeypatch.setattr(Evidence, "design_effect", 0)
    assert np.mean([covers(describe(*fit), AGE) for fit in fits]) < 0.85


def test_intervals_hold_where_the_mix_of_classes_is_not_the_fits():
    """Among women; with ages missing mostly in one class; and in a cohort of mostly one class."""
    covered, rebuilt, found = [], [], []
    for seed in range(100):
        data, truth, columns = cohort(seed, 3000, 16)
        rng, old, new = np.random.default_rng([seed, 1]), np.arange(1000), np.arange(1000, 3000)
        result = fitted(data.take(old), truth._replace(classes=truth.classes[old]))
        lucky = rng.random(3000) < np.where(truth.classes, 0.2, 0.8)
        women, age = old[columns.female[old]], columns[["age"]]
        tables = [
            describe(result, data.take(women), age.iloc[women]),
            describe(result, result.data, age.where(lucky[:, None]).iloc[old]),
            describe(result, data.take(new[lucky[new]]), age.iloc[new[lucky[new]]]),
        ]
        covered.append([covers(table, AGE).mean() for table in tables])
        found.append(tables[0]["mean"][0])
        chances = membership_probabilities(result)[women]
        rebuilt.append(np.linalg.lstsq(chances, age.iloc[women])[0][0, 0])
    assert (np.abs(np.mean(covered, axis=0) - 0.95) < 0.04).all(), np.mean(covered, axis=0)
    # A correction that is rebuilt from the subset is biased.
    assert abs(np.mean(found) - AGE[0]) < 0.4 < 1.2 < np.mean(rebuilt) - AGE[0]


def test_weights_undo_sampling_that_depends_on_the_variable():
    data, truth, columns = cohort(0, 20_000, 24)
    chance = np.where(columns.female, 1.0, 0.3)
    kept = np.random.default_rng(1).random(len(chance)) < chance
    sample = with_people(data, weights=1 / chance).take(np.flatnonzero(kept))
    result = fitted(sample, truth._replace(classes=truth.classes[kept]), 40)
    weighted, plain = (
        describe(result, x, columns[kept]).query("level == 'True'")["mean"]
        for x in (sample, with_people(sample, weights=None))
    )
    np.testing.assert_allclose(weighted, FEMALE, atol=0.025)
    assert (plain > FEMALE + 0.05).all()


@pytest.mark.quick
def test_one_class_gives_students_interval_and_a_wilson_interval():
    result = synthetic_result(50, (2, 3), 1, draws=5, n_unanswered=2)
    age = np.random.default_rng(0).normal(1970, 10, 50)
    site = pd.Categorical(["b"] * 10 + ["a"] * 35 + [None] * 5, categories=["b", "a", "never"])
    columns = pd.DataFrame({"born": np.r_[age[:30], [np.nan] * 20], "site": site})
    table = describe(result, result.data, columns)
    assert list(table) == ["variable", "level", "class", "mean", "sd", "lower", "upper", "n"]
    assert table.level.tolist() == ["", "b", "a", "never"]
    assert table.n.tolist() == pytest.approx([30, 45, 45, 45])
    bounds = table[["lower", "upper"]].to_numpy()
    np.testing.assert_allclose(bounds[0], stats.ttest_1samp(age[:30], 0).confidence_interval())
    for found, count in zip(bounds[1:], (10, 35, 0), strict=True):
        wilson = stats.binomtest(count, 45).proportion_ci(method="wilson")
        np.testing.assert_allclose(found, wilson, atol=0.002)


def test_shares_are_probabilities_and_shifts_only_shift():
    data, truth, columns = cohort(0, 300, 16)
    rng = np.random.default_rng(0)
    columns["site"] = np.where(truth.classes, rng.choice(list("abc"), 300), "d")
    columns["shifted"] = columns.age + 1e6
    table = describe(fitted(data, truth), data, columns).set_index("variable")
    site = table.loc["site"]
    assert site["mean"].min() == 0
    np.testing.assert_allclose(site.groupby("class")["mean"].sum(), 1)
    assert (covers(site, site["mean"]) & (site.lower >= 0) & (site.upper <= 1)).all()
    assert (site.upper - site.lower > 0.02).all()
    figures = ["mean", "lower", "upper"]
    np.testing.assert_allclose(table.loc["shifted", figures] - 1e6, table.loc["age", figures])


def test_a_class_in_which_nobody_has_a_value_is_empty_with_a_warning():
    size = (100, (2,) * 200, 2)
    result, classes = synthetic_result(*size, draws=10), synthetic_data(*size)[1].classes
    age = pd.array(np.arange(100), "Int64")
    age[classes == 1] = pd.NA
    with pytest.warns(FitWarning, match="'age' in class 2 "):
        table = describe(result, result.data, pd.DataFrame({"age": age}))
    assert table["mean"][0] == pytest.approx(age.mean())
    assert table.loc[1, ["mean", "sd", "lower", "upper"]].isna().all()
