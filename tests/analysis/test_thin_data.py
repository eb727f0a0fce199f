"""Where few people, events or clusters stand behind a figure, it must not claim certainty."""

import numpy as np
import pandas as pd
import pytest
from cohorts import ITEMS, effect, fitted, people

import ddtlcm_jax as ddt

pytestmark = pytest.mark.filterwarnings("ignore::ddtlcm_jax.FitWarning")


@pytest.fixture(scope="module")
def frame():
    rng, frame = people(0)
    return frame.assign(
        noise=rng.normal(size=1200),
        ill=1 * (rng.random(1200) < 0.2),
        years=rng.uniform(1, 9, 1200),
        stratum=frame["id"] // 80,
        psu=frame["id"] // 40,
    )


@pytest.fixture(scope="module")
def fit(frame):
    return fitted(frame, draws=40)


@pytest.mark.parametrize("n_people", [1, 3])
def test_a_random_level_of_a_few_people_is_seldom_significant(fit, frame, n_people):
    rows = []
    for start in range(0, 600, 30):
        club = np.where(frame["id"].between(start, start + n_people - 1), "yes", "no")
        rows.append(fit.membership_effects(frame.assign(club=club), "club").iloc[1])
    rows = pd.DataFrame(rows)
    assert (rows["p_value"] < 0.05).sum() <= 2 and rows[["lower", "upper"]].abs().max().max() < 12


@pytest.mark.parametrize("rare", ["a", "b"])
def test_a_confounders_level_of_one_person_has_no_interval(fit, frame, rare):
    club = np.where(frame["id"] == 0, rare, {"a": "b", "b": "a"}[rare])
    with pytest.warns(ddt.ModelWarning, match="rest on under 5 people"):
        table = fit.outcome(frame.assign(club=club), "noise", "C(club, ref='a') + x")
    assert table.query("p_value.isna() and kind == 'coefficient'")["term"].tolist() == ["club[b]"]


def test_a_subgroup_has_the_degrees_of_freedom_of_its_own_clusters(frame):
    fit = fitted(frame, draws=40, strata="stratum", clusters="psu")
    table = fit.outcome(frame.assign(few=1 * (frame["stratum"] < 2)), "noise", across="few")
    rows = table.query("kind == 'difference'")
    reach = (rows["upper"] - rows["mean"]) / rows["sd"]
    np.testing.assert_allclose(reach, [2.160, 4.303], atol=1e-3)  # Student's, on 13 and 2

    one = frame.assign(one=1 * (frame["psu"] == 3), age=frame["x"].where(frame["psu"] == 3))
    with pytest.raises(ddt.InputError, match=r"whose one is 1.*one cluster"):
        fit.outcome(one, "noise", across="one")
    assert fit.describe(one, "age")["lower"].isna().all()


def test_a_subgroup_with_no_events_is_named(fit, frame):
    rows = frame.assign(half=frame["id"] % 2, ill=frame["ill"] * (frame["id"] % 2))
    with pytest.raises(ddt.InputError, match=r"whose half is 0.*no events"):
        fit.outcome(rows, "ill", across="half")


@pytest.mark.parametrize("time", [None, "years"])
def test_eight_people_with_no_events_are_no_proof_against_a_risk_of_a_fifth(time):
    rng, frame = people(0, 900, gap=0.45)
    frame["ill"] = 1 * (rng.random(900) < 0.2) * (1 - frame["z"])
    frame["years"] = rng.uniform(1, 9, 900)
    rows = pd.concat([frame.query("z == 0"), frame.query("z == 1")[:8]])
    table = fitted(frame, draws=40).outcome(rows, "ill", time=time)
    assert table.query("reference == 1")["p_value"].min() > 0.1


def test_copies_may_differ_in_their_times_and_uneven_ones_are_noticed(fit, frame):
    longer = frame.assign(years=frame["years"] * 2, x=frame["x"].where(frame["id"] < 600), copy=2)
    copies = pd.concat([frame.assign(copy=1), longer])
    with pytest.warns(ddt.ModelWarning, match="from 600 to 1,200 people"):
        table = fit.outcome(copies, "ill", "x", time="years", imputation="copy")
    assert effect(table, "ratio")["lower"] < 1 < effect(table, "ratio")["upper"]


def test_a_variable_that_only_the_silent_have_is_named(frame):
    rows = frame.assign(age=frame["x"].where(frame["id"] < 9))
    rows.loc[:8, ITEMS] = np.nan
    with pytest.raises(ddt.InputError, match="'age' has no value"):
        fitted(rows, draws=40).describe(rows, "age")


def test_classes_that_hardly_differ_are_warned_of():
    _, frame = people(2, 600, gap=0.05)
    with pytest.warns(ddt.ModelWarning, match="hardly tell the classes apart"):
        fitted(frame).outcome(frame, "x")


def test_a_noisy_function_of_the_items_is_corrected_or_warned_of():
    rng, frame = people(4, 3000)
    frame["one"] = frame["q0"] + rng.normal(0, 1.25, 3000)
    frame["many"] = frame[ITEMS[:7]].sum(axis=1) + rng.normal(0, 2.2, 3000)
    fit = fitted(frame)
    truth = frame.groupby("z")["one"].mean()
    np.testing.assert_allclose(fit.describe(frame, "one")["mean"], truth, atol=0.05)
    for ask in fit.describe, fit.outcome:
        with pytest.warns(ddt.ModelWarning, match="variation in 'many'"):
            ask(frame, "many")
