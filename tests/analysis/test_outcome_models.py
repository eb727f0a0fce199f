"""Survival, categories, subgroups, other references, thin data, and the errors of them all."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from cohorts import effect, fitted, judged, people, with_a_trait
from scipy.optimize import minimize
from scipy.special import expit, softmax
from sklearn.linear_model import LogisticRegression
from synthetic import synthetic_data, synthetic_result

import ddtlcm_jax as ddt
from ddtlcm_jax.analysis.regressions.evidence import Evidence
from ddtlcm_jax.analysis.regressions.outcome_model import OutcomeModel
from ddtlcm_jax.analysis.regressions.variances import errors_of
from ddtlcm_jax.survey.regression import Regression

pytestmark = pytest.mark.filterwarnings("ignore::ddtlcm_jax.FitWarning")


def followed_up(rng, frame, log_hazards):
    """Entry is delayed, and times are rounded so that many are tied."""
    entry = rng.uniform(0, 0.5, len(frame)).round(1)
    event = rng.exponential(np.exp(-log_hazards))
    censoring = rng.uniform(0.1, 1.5, len(frame))
    left = entry + np.ceil(10 * np.minimum(event, censoring)) / 10
    return frame.assign(entry=entry, left=left.round(1), died=1 * (event < censoring))


def partial_loglik(beta, frame, efron):
    """Written out time by time, with weights as R's coxph takes them."""
    risk = frame["w"] * np.exp(beta[0] * frame["x"])
    total = 0.0
    for time, dead in frame[frame["died"] == 1].groupby("left"):
        at_risk = risk[(frame["entry"] < time) & (time <= frame["left"])].sum()
        gone = efron * np.arange(len(dead)) / len(dead) * risk[dead.index].sum()
        total += beta[0] * dead["w"] @ dead["x"] - dead["w"].mean() * np.log(at_risk - gone).sum()
    return total


def test_one_class_gives_efrons_partial_likelihood():
    rng, frame = people(0, 300)
    frame = followed_up(rng, frame, 0.8 * frame["x"]).assign(w=rng.gamma(4, size=300))
    table = fitted(frame, k=1, weights="w").outcome(frame, "died", "x", time="left", entry="entry")
    efron, breslow = (
        minimize(lambda beta, x=x: -partial_loglik(beta, frame, x), [0.5]).x[0] for x in (1, 0)
    )
    assert table.query("term == 'x'")["mean"].item() == pytest.approx(efron, abs=1e-5)
    assert abs(breslow - efron) > 0.02


def test_one_class_gives_svycoxphs_figures(outside_data):
    adults = pd.read_csv(outside_data / "nhanes_fped" / "data.csv.gz", low_memory=False)
    deaths = pd.read_csv(outside_data / "nhanes_mortality" / "data.csv")
    frame = people(0, len(adults))[1].join(adults.merge(deaths, "left", "SEQN"))
    fit = fitted(frame, 1, 5, weights="WTDRD1", strata="SDMVSTRA", clusters="SDMVPSU")
    adjust = "RIDAGEYR + RIAGENDR + C(RIDRETH3, ref=3)"
    ours = fit.outcome(frame, "MORTSTAT", adjust, time="PERMTH_EXM").query("kind == 'coefficient'")
    theirs = pd.read_csv(outside_data / "nhanes_mortality" / "reference_cox.csv")
    theirs = theirs.query("model == 'basic' and method == 'svycoxph' and ties == 'efron'")
    np.testing.assert_allclose(ours[["mean", "sd"]], theirs[["coef", "se"]], atol=2e-6)


def test_hazard_ratios_and_curves_come_back_where_modal_classes_fail():
    x = np.random.default_rng(0).normal(size=10**6)
    ratios, curves, modal = [], [], []
    for seed in range(50):
        rng, frame = people(seed)
        event = rng.exponential(np.exp(-0.8 * frame["z"] - 0.5 * frame["x"]))
        censoring = rng.uniform(0.1, 1.5, len(frame))
        frame = frame.assign(years=np.minimum(event, censoring), died=1 * (event < censoring))
        fit = fitted(frame, draws=60)
        table = fit.outcome(frame, "died", "x", time="years")
        ratios.append(effect(table))
        curves.append(effect(table[table["time"] == 0.5], "survival"))
        frame["likeliest"] = fit.memberships()["class"].to_numpy(float)
        known = fitted(frame, 1, 2).outcome(frame, "died", "likeliest + x", time="years")
        modal.append(known.query("term == 'likeliest'")["mean"].item() / 0.8)
    for rows, truth in (ratios, 0.8), (curves, np.exp(-0.5 * np.exp(0.8 + 0.5 * x)).mean()):
        ratio, coverage = judged(rows, truth)
        assert ratio == pytest.approx(1, abs=0.06) and coverage > 0.86
    assert np.mean(modal) < 0.75


@pytest.mark.parametrize("family", ["survival", "continuous"])
def test_a_persons_influence_is_what_their_weight_does(family):
    """Through the membership model and the outcome's, with a trait. It is the variance's basis."""
    rng, frame, fit = with_a_trait(0, 500)
    signal = frame["z"] + 0.7 * frame["t"] + 0.5 * frame["x"]
    frame = followed_up(rng, frame, signal)
    columns = {name: frame[name].to_numpy(float) for name in ("died", "left", "entry")}
    given = Regression(fit.data, ("x",), frame[["x"]].to_numpy(), columns["died"], family, ())
    if family == "survival":
        given = given._replace(time=columns["left"], entry=columns["entry"])
    else:
        given = given._replace(y=signal.to_numpy() + rng.normal(0, 0.3, 500))
    evidence = Evidence(fit._result, fit.data)

    def coefficients(weights):
        data = replace(fit.data, people=replace(fit.data.people, weights=weights))
        model = OutcomeModel(
            evidence, given._replace(data=data), 0, np.ones(int(family == "survival"))
        )
        (errors,) = errors_of(evidence, [(model.membership, model.model)])
        margins = model.margins(errors)
        return margins.values[margins.coefficients[0, -3:]], model, errors

    values, model, errors = coefficients(np.ones(500))
    jacobian = model._coefficients()[1][-3:]
    changes = []
    for person in range(12):
        changes.append((coefficients(1 + 1e-3 * np.eye(500)[person])[0] - values) / 1e-3)
    influences = errors.influences[:12] @ jacobian.T
    without_membership = model.model.scores(model.membership.probabilities) @ model.model.inverse.T

    def miss(claimed):
        return np.linalg.norm(claimed - changes) / np.linalg.norm(changes)

    assert miss(influences) < 0.04 < miss(without_membership[:12] @ jacobian.T)


def test_a_categorical_outcome_is_a_multinomial_logit():
    rng, frame = people(0, 600)
    chances = softmax(np.outer(frame["x"], [0, 1, -1]), axis=1)
    frame["status"] = np.array(list("abc"))[(rng.random((600, 1)) > chances.cumsum(1)).sum(1)]
    table = fitted(frame, k=1).outcome(frame, "status", "x", family="categorical")
    peer = LogisticRegression(C=1e12, tol=1e-10, max_iter=1000).fit(frame[["x"]], frame["status"])
    slopes = table.query("term == 'x'")
    assert slopes["level"].tolist() == ["b", "c"]
    np.testing.assert_allclose(slopes["mean"], peer.coef_[1:, 0] - peer.coef_[0], rtol=1e-4)
    shares = frame["status"].value_counts(normalize=True).sort_index()
    np.testing.assert_allclose(table.query("kind == 'mean'")["mean"], shares)


def test_effects_in_subgroups_come_back_and_their_test_keeps_its_level():
    by_sex, differing, alike = [], [], []
    for seed in range(40):
        rng, frame = people(seed, 1600)
        male = rng.random(len(frame)) < 0.5
        frame["sex"] = np.where(male, "m", "f")
        frame["bmi"] = (2 + 4 * male) * frame["z"] + frame["x"] + rng.normal(25, 4, len(frame))
        frame["ill"] = 1 * (rng.random(len(frame)) < expit(frame["z"] + male + frame["x"] - 1))
        fit = fitted(frame, draws=60)
        table = fit.outcome(frame, "bmi", "x", across="sex")
        by_sex.append([effect(table[table["across"] == sex], "difference") for sex in "fm"])
        differing.append(table.attrs["interaction"]["p_value"])
        alike.append(fit.outcome(frame, "ill", "x + sex", across="sex").attrs["interaction"])
    for rows, truth in zip(zip(*by_sex, strict=True), (2, 6), strict=True):
        ratio, coverage = judged(rows, truth)
        assert ratio == pytest.approx(1, abs=0.12) and coverage > 0.85
    assert np.median(differing) < 0.001
    assert pd.DataFrame(alike)["p_value"].mean() == pytest.approx(0.5, abs=0.14)


def test_any_class_can_be_the_reference_and_all_pairs_agree():
    size = 600, (2,) * 20, 3
    fit = ddt.Fit(synthetic_result(*size, chains=1, draws=50)).name_classes(["A", "B", "C"])
    rng, z = np.random.default_rng(0), synthetic_data(*size)[1].classes
    frame = pd.DataFrame(fit.data.codes, columns=fit.data.items)
    frame = frame.assign(ill=1 * (rng.random(600) < 0.2 + 0.2 * z), age=rng.normal(40 + 3 * z, 9))
    figures = ["mean", "lower", "upper", "p_value"]
    for ask, last in [
        (lambda **x: fit.outcome(frame, "ill", "age", **x), "kind == 'ratio'"),
        (lambda **x: fit.membership_effects(frame, "age", **x), "term == 'age'"),
    ]:
        every = ask(pairwise=True).query(last).set_index(["class", "reference"])
        against_b = ask(reference="B").query(last).set_index(["class", "reference"])
        assert every.index.tolist() == [("B", "A"), ("C", "A"), ("C", "B")]
        assert against_b.index.tolist() == [("A", "B"), ("C", "B")]
        np.testing.assert_allclose(every[figures].iloc[2], against_b[figures].iloc[1], rtol=1e-5)
        assert every["p_value"].iloc[0] == pytest.approx(against_b["p_value"].iloc[0], rel=1e-4)


@pytest.mark.parametrize("family", ["continuous", "count"])
def test_units_change_nothing(family):
    rng, frame = people(0, 500)
    frame["pico"] = rng.poisson(np.exp(1 + 0.4 * frame["z"]))
    frame = frame.assign(molar=frame["pico"] * 1e-12, far=frame["x"] * 1e9 + 1e12)
    fit = fitted(frame)
    pico, molar = (fit.outcome(frame, *x, family=family) for x in [("pico", "x"), ("molar", "far")])
    assert molar.attrs["test"] == pytest.approx(pico.attrs["test"], rel=1e-5)
    figures = ["mean", "lower", "upper"]
    np.testing.assert_allclose(molar[figures][:3] * 1e12, pico[figures][:3], rtol=1e-6)


@pytest.mark.parametrize("time", [None, "years"])
def test_a_class_with_no_events_gets_a_finite_interval_and_is_named(time):
    rng, frame = people(0, 600)
    frame["ill"] = 1 * (
        (frame["z"] == 0) & (frame.index < 30) & (frame.filter(like="q").sum(axis=1) < 5)
    )
    frame["years"] = rng.uniform(1, 5, 600)
    with pytest.warns(ddt.ModelWarning, match="Class 2 has too few people"):
        ratio = effect(fitted(frame).outcome(frame, "ill", time=time), "ratio")
    assert 1e-3 < ratio["lower"] < ratio["mean"] < 0.5 and ratio["upper"] < 10


@pytest.mark.parametrize("level", ["a", "c"])
def test_a_level_with_no_events_is_named_and_the_classes_are_still_compared(level):
    rng, frame = people(0, 900, gap=0.45)
    frame["club"] = rng.choice(list("abc"), 900)
    frame["ill"] = (rng.random(900) < expit(frame["z"] - 1)) * (frame["club"] != level) * 1
    fit = fitted(frame)
    with pytest.warns(ddt.ModelWarning, match=f"no events.*club = {level}"):
        table = fit.outcome(frame, "ill", "club")
    others = fit.outcome(frame[frame["club"] != level], "ill", "club")
    assert table.query("term == 'club[c]'")["mean"].isna().all()
    for figure in "mean", "sd":
        assert effect(table)[figure] == pytest.approx(effect(others)[figure], rel=0.01)
