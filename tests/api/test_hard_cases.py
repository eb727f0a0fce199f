"""Data that have broken other latent class tools, each through a real fit."""

import numpy as np
import pandas as pd
import pytest
from surveys_to_fit import GROUPS, PREVALENCE, agree, draws, frame, quietly, short_fit, survey

import ddtlcm_jax as ddt


@pytest.fixture(scope="module")
def awkward():
    """(truth, frame, fit). Row 0 is the only complete one, and the last has no answers."""
    truth = survey()
    rng = np.random.default_rng(0)
    rows = frame(truth).astype(float)
    rows["five"] = np.where(truth.classes == 1, rng.integers(1, 3, 200), rng.integers(3, 6, 200))
    rows["same"] = "always"
    for i in range(1, 200):
        rows.iloc[i, i % 12] = np.nan
    rows["never"] = np.nan
    rows.loc[199, ["five", "same"]] = 0, None
    rows.iloc[199, :12] = np.nan
    groups = dict(zip(rows, [*GROUPS, "alone", "a", "empty"], strict=True))
    with pytest.warns(ddt.FitWarning):
        data = ddt.read_responses(rows, groups, missing={"five": [0]})
    return truth, rows, ddt.fit(data, 3)


def test_awkward_items_and_people_leave_the_classes_intact(awkward):
    truth, _, fit = awkward
    assert fit.converged
    assert (fit.memberships()["class"][:199] == truth.classes[:199]).mean() > 0.95


def test_a_five_level_item_alone_in_its_group_with_zero_for_missing(awkward):
    truth, rows, fit = awkward
    five = fit.profiles().query("item == 'five'").pivot(index="class", columns="level")["mean"]
    shares = pd.crosstab(truth.classes[:199], rows["five"][:199], normalize="index")
    assert list(five.columns) == list("12345")
    np.testing.assert_allclose(five, shares, atol=0.05)
    np.testing.assert_allclose(five.sum(axis=1), 1, atol=1e-5)


def test_items_that_say_nothing_leave_their_variance_at_the_prior(awkward):
    fit = awkward[2]
    assert (fit.profiles().query("item == 'same'")["mean"] == 1).all()
    sigma2 = draws(fit).sigma2[..., fit.data.groups.index("empty")]
    assert np.mean(1 / sigma2) == pytest.approx(1, abs=0.06)  # Gamma(2, rate 2)


def test_a_person_with_no_answers_gets_the_prevalences(awkward):
    fit = awkward[2]
    last = fit.memberships().iloc[-1]
    assert pd.isna(last["class"])
    np.testing.assert_allclose(
        last.filter(like="prob_").astype(float), fit.prevalence()["mean"], atol=1e-5
    )


def test_prediction_for_one_row_with_reordered_and_extra_columns(awkward):
    _, rows, fit = awkward
    one = rows.iloc[[5], ::-1].assign(note="extra")
    expected = fit.memberships().filter(like="prob_").iloc[[5]]
    np.testing.assert_allclose(fit.predict(one).filter(like="prob_"), expected, atol=1e-5)
    with pytest.raises(ddt.InputError, match="five"):
        fit.predict(one.assign(five=6))


def test_shuffled_rows_and_columns_change_only_monte_carlo_error():
    rows = frame(survey())
    groups = dict(zip(rows, GROUPS, strict=True))
    shuffled = rows.sample(frac=1, random_state=0).sample(frac=1, axis=1, random_state=0)
    again = ddt.fit(shuffled, 3, groups={item: groups[item] for item in shuffled})
    assert agree(ddt.fit(rows, 3, groups=groups), again)


def test_a_likelihood_far_below_the_smallest_float():
    truth = ddt.simulate(90, 3, groups=1500, tree="independent", variances=0.3)
    fit = short_fit(truth.data, chains=2, warmup=360, draws=50)
    assert draws(fit).stats["loglik"].max() / 90 < np.log(np.finfo(float).tiny)
    assert truth.score(fit).ari == 1


def test_the_baseline_changes_no_binary_profile():
    rows = frame(survey())
    flipped = ddt.read_responses(rows, GROUPS, baseline=dict.fromkeys(rows, 0))
    assert flipped.baseline == (0,) * 12
    assert agree(ddt.fit(rows, 3, groups=GROUPS), ddt.fit(flipped, 3))


def test_weights_undo_the_oversampling_of_a_class():
    truth = survey(classes=np.repeat([1, 2, 3], [50, 50, 100]), prevalence=None)
    rows = frame(truth).assign(
        w=np.array(PREVALENCE)[truth.classes - 1] / np.repeat([50, 100], 100)
    )
    data = ddt.read_responses(rows, dict(zip(rows, GROUPS, strict=False)), weights="w")
    weighted = ddt.fit(data, 3)
    assert "Intervals are design-based: no clusters; 199 degrees" in repr(weighted)
    plain = quietly(ddt.fit, truth.data, 3)
    assert weighted.converged
    shares = [f.prevalence()["mean"].to_numpy()[truth.score(f).order] for f in (weighted, plain)]
    np.testing.assert_allclose(shares[0], PREVALENCE, atol=0.04)
    assert abs(shares[1] - PREVALENCE).max() > 0.2
    with pytest.raises(ddt.InputError, match="no survey weights"):
        ddt.fit(data, 3, sampler="paper")


def test_memberships_serve_as_starting_classes_though_one_is_empty(awkward):
    fit = awkward[2]
    again = short_fit(fit.data, start=fit.memberships()["class"], warmup=0)
    assert (again.memberships()["class"] == fit.memberships()["class"]).mean() > 0.98
