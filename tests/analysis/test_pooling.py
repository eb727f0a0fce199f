"""Rubin's rules, against a worked example and against data with a known truth."""

import numpy as np
import pandas as pd
import pytest
from cohorts import effect, fitted, people
from scipy import stats

from ddtlcm_jax.analysis.regressions.pooling import Estimates, Pooled


@pytest.mark.quick
def test_a_worked_example():
    """Within 4 and between 1, so the variance is 4 + 4/3, and a quarter of it is from imputing."""
    pooled = Pooled([Estimates(np.array([x]), np.array([[4.0]])) for x in (1.0, 2.0, 3.0)], 30)
    freedom = 1 / (0.25**2 / 2 + 1 / (30 * 31 / 33 * 0.75))
    assert pooled.values == 2 and pooled.sd == pytest.approx(np.sqrt(16 / 3))
    assert pooled.degrees_of_freedom == pytest.approx(freedom)
    expected = 2 * stats.t.sf(2 / np.sqrt(16 / 3), freedom)
    assert pooled.p_values() == pytest.approx(expected)
    assert pooled.test(np.eye(1)).p_value == pytest.approx(expected)


def test_the_joint_test_keeps_its_level_over_copies():
    """Two means of 40 people, whose second half is drawn from its posterior in each copy."""
    rng = np.random.default_rng(0)
    pooled, single = [], []
    for _ in range(1500):
        seen = rng.normal(size=(20, 2))
        sds = seen.std(axis=0) * np.sqrt(20 / rng.chisquare(19, (8, 1, 2)))
        means = seen.mean(axis=0) + sds * rng.normal(size=(8, 1, 2)) / np.sqrt(20)
        filled = [np.vstack([seen, x]) for x in means + sds * rng.normal(size=(8, 20, 2))]
        copies = [Estimates(x.mean(axis=0), np.cov(x.T) / 40) for x in filled]
        pooled.append(Pooled(copies, 39).test(np.eye(2)).p_value < 0.05)
        single.append(Pooled(copies[:1], 39).test(np.eye(2)).p_value < 0.05)
    assert 0.025 < np.mean(pooled) < 0.07 < 0.2 < np.mean(single)


@pytest.mark.filterwarnings("ignore::ddtlcm_jax.FitWarning")
def test_imputed_copies_are_pooled_by_every_comparison():
    rng, frame = people(0, 500)
    frame["bmi"] = 25 + 3 * frame["z"] + 2 * frame["x"] + rng.normal(size=500)
    copies = [
        frame.assign(x=frame["x"].mask(frame["id"] < 200, rng.normal(size=500)), copy=number)
        for number in (1, 2, 3)
    ]
    fit = fitted(frame)
    for ask in [
        lambda rows, **x: effect(fit.outcome(rows, "bmi", "x", **x)),
        lambda rows, **x: fit.membership_effects(rows, "x", **x).iloc[1],
        lambda rows, **x: fit.describe(rows, "x", **x).iloc[1],
    ]:
        each = pd.DataFrame([ask(copy) for copy in copies])
        pooled = ask(pd.concat(copies), imputation="copy")
        assert pooled["mean"] == pytest.approx(each["mean"].mean())
        assert pooled["sd"] ** 2 == pytest.approx(
            (each["sd"] ** 2).mean() + each["mean"].var() * 4 / 3
        )
