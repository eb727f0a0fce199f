"""The correction suits whatever each person answered, a trait, and variables made from items."""

import numpy as np
import pandas as pd
import pytest
from cohorts import ITEMS, effect, fitted, judged, people, with_a_trait
from scipy.special import ndtr

import ddtlcm_jax as ddt

pytestmark = pytest.mark.filterwarnings("ignore::ddtlcm_jax.FitWarning")


def with_one_matrix(fit, rows):
    """The wrong variant: (n, 2) weights from the errors of all the fitted people together."""
    fitted_people, these = (x.filter(like="prob_") for x in (fit.memberships(), fit.predict(rows)))
    errors = (fitted_people.T @ fitted_people).div(fitted_people.sum(), axis=0)
    return these.to_numpy() @ np.linalg.inv(errors)


def gap(weights, values):
    return np.diff(values @ weights / weights.sum(axis=0))[0]


def test_empty_rows_change_nothing_and_are_counted():
    rng, frame = people(0)
    frame["bmi"] = 5 * frame["z"] + rng.normal(25, 3, len(frame))
    frame.loc[:399, ITEMS] = np.nan
    fit = fitted(frame)
    with pytest.warns(ddt.ModelWarning, match="400 people who gave no answer"):
        table = fit.outcome(frame, "bmi")
    without = fit.outcome(frame[400:], "bmi")
    np.testing.assert_allclose(table[["mean", "sd"]], without[["mean", "sd"]], rtol=1e-6)
    assert table.attrs["people"] == 800
    np.testing.assert_allclose(fit.describe(frame, "bmi")["mean"], table["mean"][:2], rtol=1e-6)
    assert gap(with_one_matrix(fit, frame)[400:], frame["bmi"][400:]) > 1.3 * table["mean"][2]


def test_a_short_form_and_a_long_one_give_the_same_skewed_effect():
    ours, exported, wrong = [], [], []
    for seed in range(40):
        rng, frame = people(seed, 2000)
        frame["crp"] = 5 * frame["z"] + 3 * rng.lognormal(0, 0.8, len(frame))
        frame.loc[1000:, ITEMS[5:]] = np.nan
        fit = fitted(frame, draws=60)
        weights = fit.class_weights()["class_weight"].to_numpy().reshape(-1, 2)
        forms = frame[:1000], frame[1000:]
        ours.append([effect(fit.outcome(rows, "crp")) for rows in forms])
        exported.append([gap(weights[rows.index], rows["crp"]) for rows in forms])
        wrong.append([gap(with_one_matrix(fit, rows), rows["crp"]) for rows in forms])
    for of_form in zip(*ours, strict=True):
        ratio, coverage = judged(of_form, 5)
        assert ratio == pytest.approx(1, abs=0.06) and coverage > 0.85
    np.testing.assert_allclose(np.mean(exported, axis=0), 5, rtol=0.06)
    assert (np.abs(np.mean(wrong, axis=0) - 5) > 1).all()


def test_an_outcome_of_the_trait_alone_is_laid_to_the_trait():
    p_values, slopes, gaps, wrong = [], [], [], []
    for seed in range(40):
        rng, frame, fit = with_a_trait(seed)
        frame["energy"] = 2000 + 400 * frame["t"] + rng.normal(0, 400, len(frame))
        table = fit.outcome(frame, "energy", "x")
        p_values.append(table.attrs["test"]["p_value"])
        slopes.append(table.query("term == '(trait)'").iloc[0])
        gaps.append(np.diff(fit.describe(frame, "energy")["mean"])[0])
        wrong.append(gap(with_one_matrix(fit, frame), frame["energy"]))
    assert np.mean(np.array(p_values) < 0.05) < 0.16 and np.mean(p_values) > 0.35
    ratio, coverage = judged(slopes, 400)
    assert ratio == pytest.approx(1, abs=0.03) and coverage > 0.85
    assert abs(np.mean(gaps)) < 15 < 40 < np.mean(wrong)


def nuts(seed):
    """The first item says whether any were eaten, which class 1 seldom does."""
    rng, frame = people(seed, 1500)
    liking = np.array([-1.5, 0.5])
    appetite = liking[frame["z"]] + rng.normal(size=len(frame))
    frame["q0"] = 1.0 * (appetite > 0)
    frame["grams"] = frame["q0"] * 20 * np.exp(appetite / 2)
    return frame, 20 * np.exp(liking / 2 + 1 / 8) * ndtr(liking + 1 / 2)


def test_a_variable_made_from_one_item_gets_its_true_means():
    tables, wrong = [], []
    for seed in range(40):
        frame, truth = nuts(seed)
        fit = fitted(frame, draws=60)
        tables.append(fit.describe(frame, "grams"))
        weights = with_one_matrix(fit, frame)
        wrong.append(frame["grams"] @ weights[:, 0] / weights[:, 0].sum())
    means = np.array([table["mean"] for table in tables])
    np.testing.assert_allclose(means.mean(axis=0), truth, atol=0.03 * np.ptp(truth))
    assert np.mean([(x["lower"] <= truth) & (truth <= x["upper"]) for x in tables]) > 0.87
    assert means.min() > 0 > np.mean(wrong)

    with pytest.warns(ddt.ModelWarning, match="'q0' tell much of 'grams'"):
        assert fit.outcome(frame, "grams")["mean"][1] == pytest.approx(truth[1], rel=0.2)


def test_a_score_of_all_the_items_gets_its_true_means_or_a_warning():
    _, frame = people(0, 4000)
    frame["score"] = frame[ITEMS].sum(axis=1) + 0.5
    fit = fitted(frame)
    truth = frame.groupby("z")["score"].mean()
    np.testing.assert_allclose(fit.describe(frame, "score")["mean"], truth, atol=0.15)
    assert gap(with_one_matrix(fit, frame), frame["score"]) > np.ptp(truth) + 0.8
    with pytest.warns(ddt.ModelWarning, match="tell much of 'score'"):
        fit.outcome(frame, "score")


def test_exported_weights_keep_every_cluster_and_give_nothing_to_the_silent():
    _, frame = people(0, 400)
    frame = frame.assign(stratum=frame["id"] % 4, psu=frame["id"] // 4 % 2)
    frame["site"] = np.where((frame["stratum"] == 1) & (frame["psu"] == 0), "b", "a")
    frame.loc[0, ITEMS] = np.nan
    fit = fitted(frame, strata="stratum", clusters="psu", where="site=a")
    with pytest.warns(ddt.ModelWarning, match="1 person cannot tell the classes apart"):
        weights = fit.class_weights()
    assert weights.groupby("stratum")["cluster"].nunique().tolist() == [2] * 4
    totals = weights.groupby("id")["class_weight"].sum()
    pd.testing.assert_index_equal(totals.index[totals < 0.5], pd.Index(["", "0"], name="id"))
    np.testing.assert_allclose(totals.drop(["", "0"]), 1)
