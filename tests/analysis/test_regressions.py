"""Outcomes and membership after the fit, against known truths and scikit-learn's estimates."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from sklearn.linear_model import LinearRegression, LogisticRegression, PoissonRegressor
from synthetic import synthetic_data, synthetic_draws, synthetic_result

import ddtlcm_jax as ddt

EFFECT, SLOPE = 0.8, 0.9  # of class 2 on the outcome's logit; of the confounder on class 2's


def study(seed, n=1200, effect=EFFECT, gap=0.15, k=2, **options):
    """A confounder drives both class and outcome."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=n)
    z = (rng.random(n) < expit(SLOPE * x - 0.3)).astype(int)
    frame = pd.DataFrame((rng.random((n, 14)) < 0.5 - gap + 2 * gap * z[:, None]).astype(int))
    items = list((frame := frame.add_prefix("q")).columns)
    frame = frame.assign(
        age=50 + 10 * x,
        ill=(rng.random(n) < expit(effect * z + x - 1)).astype(int),
        visits=rng.poisson(np.exp(effect * z + 0.3 * x) * rng.gamma(4, 1 / 4, n)),
        pressure=120 + 10 * effect * z + 5 * x + 8 * rng.standard_t(5, n),
        w=rng.gamma(4, size=n),
    )
    data = ddt.read_responses(frame, items=items, **options)
    truth = synthetic_data(5, (2,), k)[1]._replace(classes=z % k)
    shell = synthetic_result(5, (2,), k, chains=1, draws=1)
    return ddt.Fit(replace(shell, data=data, draws=synthetic_draws(data, truth, 1, 150))), frame


def row(table, kind):
    return table[(table["kind"] == kind) & (table["class"] == 2)].iloc[0]


def covers(found, truth):
    return found["lower"] <= truth <= found["upper"]


def test_effects_come_back_and_intervals_hold_where_modal_classes_fail():
    x = np.random.default_rng(0).normal(size=10**6)
    risks = expit(x - 1).mean(), expit(EFFECT + x - 1).mean()
    estimates, covered, modal = [], [], []
    for seed in range(80):
        fit, frame = study(seed)
        ill, visits, pressure = (
            fit.outcome(frame, y, "age") for y in ("ill", "visits", "pressure")
        )
        found = [
            (row(ill, "coefficient"), EFFECT),
            (row(ill, "mean"), risks[1]),
            (row(ill, "ratio"), risks[1] / risks[0]),
            (row(visits, "ratio"), np.exp(EFFECT)),
            (row(pressure, "difference"), 10 * EFFECT),
            (fit.membership_effects(frame, "age").iloc[1], SLOPE / 10),
        ]
        estimates.append([own["mean"] / truth for own, truth in found])
        covered.append([covers(*pair) for pair in found])
        terms = np.column_stack([fit.memberships()["class"].astype(int), frame["age"]])
        modal.append(LinearRegression().fit(terms, frame["pressure"]).coef_[0] / (10 * EFFECT))
    np.testing.assert_allclose(np.mean(estimates, axis=0), 1, atol=0.07)
    assert 0.92 < np.mean(covered) < 0.98 and np.mean(covered, axis=0).min() > 0.87
    assert np.mean(modal) < 0.8


def test_the_joint_test_keeps_its_level_and_has_power():
    def p_value(seed, effect):
        fit, frame = study(seed, 600, effect)
        return fit.outcome(frame, "ill", "age").attrs["test"]["p_value"]

    null = np.array([p_value(seed, 0) for seed in range(100)])
    assert (null < 0.05).mean() < 0.11 and null.mean() == pytest.approx(0.5, abs=0.08)
    assert np.median([p_value(seed, 1.2) for seed in range(10)]) < 0.01


@pytest.mark.parametrize(
    ("y", "peer"),
    [
        ("ill", LogisticRegression(C=1e12, tol=1e-10, max_iter=1000)),
        ("visits", PoissonRegressor(alpha=0, tol=1e-10, max_iter=1000)),
        ("pressure", LinearRegression()),
    ],
)
def test_one_class_gives_the_usual_weighted_regression(y, peer):
    fit, frame = study(0, 400, k=1, weights="w")
    table = fit.outcome(frame, y, "age")
    assert list(table)[:7] == ["kind", "class", "term", "mean", "sd", "lower", "upper"]
    peer.fit(frame[["age"]] - 50, frame[y], frame["w"])
    slope = np.ravel(peer.coef_)[0]
    found = table.query("kind == 'coefficient'")["mean"]
    np.testing.assert_allclose(found, [np.ravel(peer.intercept_)[0] - 50 * slope, slope], rtol=1e-4)
    assert table["mean"][0] == pytest.approx(np.average(frame[y], weights=frame["w"]))


def test_the_exported_weights_give_the_effect_in_another_model():
    fit, frame = study(0, weights="w")
    weights = fit.class_weights()
    rows = frame.iloc[weights["id"].astype(int) - 1]
    x = np.column_stack([np.ones(len(rows)), weights["class"] == 2, rows["age"]])
    weighted = x.T * weights["weight"].to_numpy()
    effect = np.linalg.solve(weighted @ x, weighted @ rows["pressure"].to_numpy())[1]
    ours = row(fit.outcome(frame, "pressure", "age"), "difference")
    assert effect == pytest.approx(ours["mean"], abs=ours["sd"])  # two estimators of one effect
    np.testing.assert_allclose(weights.groupby("id")["class_weight"].sum(), 1)


def test_a_level_that_holds_one_class_alone_stays_finite():
    fit, frame = study(0, gap=0.4)
    frame["club"] = np.where((fit.memberships()["class"] == 1) & (frame.index < 200), "yes", "no")
    found = fit.membership_effects(frame, "club").iloc[1]
    assert found["term"] == "club[yes]" and -20 < found["mean"] < -3


def test_a_fit_without_covariates_says_where_to_get_them():
    fit, _ = study(0, 100)
    for call in fit.membership_effects, lambda: fit.prevalence(at={"age": [40]}):
        with pytest.raises(ddt.InputError, match="--covariates"):
            call()
