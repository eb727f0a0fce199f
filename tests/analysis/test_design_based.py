"""Design-based intervals, at K = 1, where the posterior and the right answer have closed forms."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from surveys_to_fit import survey
from synthetic import synthetic_data, synthetic_draws, synthetic_result

import ddtlcm_jax as ddt
from ddtlcm_jax.analysis import estimates, influence, separation
from ddtlcm_jax.analysis.checks.pairs import pair_checks
from ddtlcm_jax.report.text import design, methods
from ddtlcm_jax.runs import stopping
from ddtlcm_jax.survey.design import Design

PROFILE = np.linspace(0.2, 0.8, 12)[None]
SURVEY = {"strata": 20, "clusters": 2, "icc": 0.05, "weight_ratio": 20}


def fitted(data, k=1, classes=None, draws=400, seed=0):
    truth = synthetic_data(5, (2,), k)[1]
    truth = truth._replace(classes=np.zeros(data.n_people, int) if classes is None else classes)
    shell = synthetic_result(5, (2,), k, draws=1)
    return replace(shell, data=data, draws=synthetic_draws(data, truth, draws=draws, seed=seed))


def textbook(data):
    """The standard error of each item's weighted mean, in strata of two clusters."""
    w, people = data.weights[:, None], data.people
    terms = w * (data.codes - np.average(data.codes, 0, data.weights)) / w.sum()
    totals = pd.DataFrame(terms).groupby(people.cluster).sum().to_numpy()
    return np.sqrt(((totals[::2] - totals[1::2]) ** 2).sum(axis=0))


def test_the_sd_is_the_textbooks_standard_error_and_the_interval_students():
    data = ddt.simulate(1500, profiles=PROFILE, **SURVEY).data
    result = fitted(data)
    table = estimates.profiles(result)[1::2]
    np.testing.assert_allclose(table["sd"], textbook(data), rtol=0.15)
    assert np.mean(table["sd"] / textbook(data)) == pytest.approx(1, abs=0.04)
    reach = (table["upper"] - table["lower"]) / (2 * table["sd"])
    assert reach.mean() == pytest.approx(stats.t.ppf(0.975, 20), abs=0.05)
    assert np.mean(result.pooled.theta[0, :, 0, 1::2].std(axis=0) / textbook(data)) < 0.8

    assert "40 clusters in 20 strata; 20 degrees of freedom" in design.sentences(result)[0]
    assert "infinitesimal jackknife" in methods.paragraph(result)
    simple = table["mean"] * (1 - table["mean"]) / data.n_people
    effect = estimates.design_effects(result).loc["profiles", "median"]
    assert effect == pytest.approx(np.median(textbook(data) ** 2 / simple), rel=0.15)
    with pytest.warns(ddt.FitWarning, match="do not report its sd, intervals or loo"):
        assert "caution" in ddt.Fit(result).idata["posterior"].attrs


def test_few_draws_do_not_inflate_it():
    """Squares of noisy covariances would: by 200 items over 100 draws, times the design effect."""
    data = ddt.simulate(1500, profiles=np.full((1, 200), 0.4), **SURVEY).data
    variances = estimates.profiles(fitted(data, draws=100))["sd"][1::2] ** 2
    assert variances.mean() / np.mean(textbook(data) ** 2) == pytest.approx(1, abs=0.15)


def test_few_draws_never_pass_for_certainty():
    """Their noise makes some estimates of a variance negative."""
    data = ddt.simulate(1500, profiles=np.full((1, 200), 0.4), **SURVEY).data
    result = fitted(data, draws=20)
    assert influence.is_design_based(result)
    assert (estimates.profiles(result)["sd"][1::2] / textbook(data)).min() > 0.4
    some = result.pooled.theta[0, :, 0, 1:12:2]
    assert np.linalg.eigvalsh(influence.covariance(result, some))[0] > 0.1 * some.var(axis=0).min()


def test_a_level_that_nobody_gave_keeps_the_priors_doubt():
    data = ddt.simulate(600, profiles=PROFILE, **SURVEY).data
    data.codes[:, 0] = 0
    result = fitted(data)
    assert estimates.profiles(result)["upper"][1] > 0.8 * 3 / data.power.sum()  # the rule of three
    assert influence.variance_ratio(result, result.pooled.sigma2[0]) == pytest.approx(1, abs=0.2)


def test_differences_widen_with_the_design():
    truth = ddt.simulate(1500, profiles=[[0.2] * 12, [0.7] * 12], **SURVEY | {"icc": 0.2})
    result = fitted(truth.data, 2, truth.classes - 1, draws=150)
    plain = replace(result, data=replace(result.data, design=None))
    wide, narrow = (separation.differences(x, margin=0.45) for x in (result, plain))
    assert np.median((wide["upper"] - wide["lower"]) / (narrow["upper"] - narrow["lower"])) > 1.4
    assert wide["probability"].max() < narrow["probability"].max()


def test_pairs_are_not_blamed_for_clusters():
    truth = ddt.simulate(3000, profiles=np.full((1, 40), 0.4), clusters=60, icc=0.25)
    result = fitted(truth.data, draws=75)
    people = replace(truth.data.people, cluster=None)
    ignored = replace(result, data=replace(truth.data, people=people, design=Design((3000,))))
    assert 0.025 < (pair_checks(result)["p_value"] < 0.05).mean() < 0.075
    assert (pair_checks(ignored)["p_value"] < 0.05).mean() > 0.2


def test_the_stated_monte_carlo_error_is_how_far_seeds_differ():
    data = ddt.simulate(1500, profiles=PROFILE, **SURVEY).data
    results = [fitted(data, draws=150, seed=seed) for seed in range(12)]
    errors = np.array([estimates.profiles(result)["sd"] for result in results])
    between_seeds = np.median(errors.std(axis=0, ddof=1) / errors.mean(axis=0))
    stated = np.mean([influence.jackknife(result).error for result in results])
    assert stated == pytest.approx(between_seeds, rel=0.3)


def test_imprecise_errors_and_weak_classes_are_warned_of():
    def cautions(gap, draws):
        truth = ddt.simulate(600, profiles=[[0.5 - gap] * 12, [0.5 + gap] * 12], **SURVEY)
        result = fitted(truth.data, 2, truth.classes - 1, draws=draws)
        return " ".join(design.cautions(result))

    assert cautions(0.35, 1500) == ""
    assert "Monte Carlo error of up to" in cautions(0.35, 40)
    assert "lower limits" in cautions(0.12, 400)


@pytest.mark.filterwarnings("ignore::ddtlcm_jax.FitWarning")
def test_a_fit_samples_until_its_design_based_errors_are_precise(monkeypatch):
    data = survey(clusters=12, icc=0.05).data
    monkeypatch.setattr(stopping, "PRECISE", 1.0)
    hasty = ddt.fit(data, 3)
    monkeypatch.setattr(stopping, "PRECISE", influence.jackknife(hasty._result).error / 2)
    careful = ddt.fit(data, 3)
    assert hasty.converged and careful.diagnostics["sweeps"] > 2 * hasty.diagnostics["sweeps"]
    assert influence.jackknife(careful._result).error <= stopping.PRECISE
