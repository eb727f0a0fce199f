"""One simulated study with everything: a design, scales, a trait, recalls and covariates."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from surveys_to_fit import quietly

import ddtlcm_jax as ddt
from ddtlcm_jax.analysis.scores import match_classes
from ddtlcm_jax.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::ddtlcm_jax.FitWarning")

LOW, HIGH = [0.6, 0.3, 0.1], [0.1, 0.3, 0.6]
PROFILES = [(LOW + HIGH) * 4, (HIGH + LOW) * 4]
LOADINGS = [0.9, 0.9, 0.6, 0.6, 0.6, 0.6, -0.7, 0.4]
FIT = "fit data.csv --groups groups.csv --id id --classes 2 --weights weight --strata stratum "
FIT += "--clusters cluster --scale ordinal --trait --covariates age --chains 2 --warmup 300 "
FIT += "--draws 250 --out fit"
CSV_ROUNDING = 1e-9  # files hold ten digits


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    design = {"strata": 10, "clusters": 3, "icc": 0.01, "weight_ratio": 4, "groups": [4, 4]}
    answers = {"levels": 3, "loadings": LOADINGS, "recalls": 2, "habit": 0.3, "missing": 0.1}
    truth = ddt.simulate(760, profiles=PROFILES, prevalence=[0.65, 0.35], **design, **answers)
    truth.save(folder)
    rng, frame = np.random.default_rng(0), pd.read_csv(folder / "data.csv")
    frame["age"] = rng.normal(32 + 8 * truth.classes, 10).round(1)  # a logit of 0.08 a year
    frame["ill"] = (rng.random(760) < 0.25 * truth.classes).astype(int)
    frame.loc[:19, "age"] = np.nan
    frame.to_csv(folder / "data.csv", index=False)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        assert main(FIT.split()) == 0
    return truth, quietly(ddt.load, folder / "fit"), frame, folder


def near(table, truth):
    """At 1% over all rows. The design gives each standard error 20 degrees of freedom."""
    limit = stats.t.isf(0.005 / len(table), 20)
    return (np.abs(table["mean"] - truth) < limit * table["sd"]).all()


def test_the_truth_comes_back(study):
    truth, fit, _, _ = study
    profiles = fit.profiles()
    assert match_classes(profiles["mean"].to_numpy().reshape(2, -1), truth.theta).tolist() == [0, 1]
    assert near(profiles, truth.theta.ravel()) and near(fit.prevalence(), truth.pi)
    # Averaging over the trait moves the profiles from PROFILES, which are at a trait of 0. No one
    # profile moves by many standard errors, so take all together: 1 is the whole way, and 0 none.
    moved, expected = (
        profiles["mean"] - np.ravel(PROFILES),
        truth.theta.ravel() - np.ravel(PROFILES),
    )
    assert moved @ expected / (expected @ expected) == pytest.approx(1, abs=0.4)
    assert near(fit.loadings(), LOADINGS) and not near(fit.loadings(), 0)
    assert near(fit.habits(), 0.3) and not near(fit.habits(), 0)
    age = fit.membership_effects().query("term == 'age'")
    assert near(age, 0.08) and not near(age, 0)
    assert "The classes are needed beside the trait" in repr(fit)


def test_shares_at_chosen_values_follow_the_effects(study):
    _, fit, _, _ = study
    intercept, slope = fit.membership_effects()["mean"]
    found = fit.prevalence(at={"age": [30, 60]}).query("`class` == 2")
    expected = 1 / (1 + np.exp(-intercept - slope * np.array([30, 60])))
    np.testing.assert_allclose(found["mean"], expected, atol=0.01)


def test_predict_uses_the_recalls_and_the_covariates(study):
    truth, fit, frame, _ = study
    both = fit.predict(frame)
    pd.testing.assert_frame_equal(both, fit.memberships())
    first = fit.predict(frame.drop(columns=frame.filter(like="day2")))
    assert (both["class"] == truth.classes).mean() > (first["class"] == truth.classes).mean()
    assert both["trait_sd"].mean() < first["trait_sd"].mean() < 1
    assert (fit.predict(frame.assign(age=90))["prob_2"] >= both["prob_2"]).all()


def test_scores_sum_to_one_over_all_possible_answers(study):
    _, fit, frame, _ = study
    asked = ["item1_day1", "item1_day2", "item2_day1", "item2_day2", "item7_day1"]
    rows = pd.DataFrame(itertools.product(range(3), repeat=5), columns=asked)
    rows = rows.reindex(columns=frame.filter(like="item").columns).assign(age=55)
    assert np.exp(fit.score(rows)["log_density"]).sum() == pytest.approx(1, abs=1e-5)


def test_the_likelihood_of_the_analyses_is_the_samplers(study):
    _, fit, _, _ = study
    idata = fit.idata
    total = idata["log_likelihood"]["responses"].sum("person")
    np.testing.assert_allclose(total, idata["sample_stats"]["loglik"], rtol=1e-5)


def test_the_checks_and_criteria_find_no_fault(study):
    _, fit, _, _ = study
    assert (
        fit.check_pairs()["discrepancy"].mean() < 1.5 and fit.check_items()["p_value"].min() > 0.02
    )
    found = fit.criteria()
    assert np.isnan(found["bic"]) and found["loo"] < found["lppd"]


def test_the_commands_after_the_fit(study, monkeypatch, capsys):
    _, fit, frame, folder = study
    monkeypatch.chdir(folder)
    for command, expected in (
        ("outcome fit data.csv --outcome ill --adjust age", fit.outcome(frame, "ill", "age")),
        ("membership fit data.csv --covariates ill", fit.membership_effects(frame, "ill")),
        ("score fit data.csv", fit.score(frame)),
        ("weights fit", fit.class_weights()),
    ):
        assert main(f"{command} --out table.csv --overwrite".split()) == 0
        found = pd.read_csv("table.csv")
        assert list(found) == list(expected)
        np.testing.assert_allclose(found.iloc[:, -1], expected.iloc[:, -1], rtol=CSV_ROUNDING)
    assert "Test that the classes differ: F(1, 20)" in " ".join(capsys.readouterr().out.split())
    for name in "loadings", "habits", "membership_effects":
        written, expected = pd.read_csv(f"fit/{name}.csv"), getattr(fit, name)()
        np.testing.assert_allclose(written["sd"], expected["sd"], rtol=CSV_ROUNDING)
    page = (folder / "fit" / "report.html").read_text("utf-8")
    for part in "20 degrees of freedom", "standard normal trait", "multinomial logit on age":
        assert part in page
