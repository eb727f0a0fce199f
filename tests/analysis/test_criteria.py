import itertools
import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.special import logsumexp, softmax, xlogy
from synthetic import Truth, synthetic_data, synthetic_draws, synthetic_result

from ddtlcm_jax import FitWarning
from ddtlcm_jax.analysis import maximum
from ddtlcm_jax.analysis.criteria import criteria, loo
from ddtlcm_jax.analysis.identifiability import identifiable
from ddtlcm_jax.draws import classify

LEVELS = (2, 3, 2, 5, 1, 0, 2, 2, 4, 2)


def plain_loglik(theta, pi, data):
    """(S, people with an answer), item by item."""
    joint = np.repeat(np.log(pi.astype(float))[..., None], data.n_people, axis=-1)
    for j, start in enumerate(np.cumsum(data.n_levels) - data.n_levels):
        given = data.codes[:, j] >= 0
        joint[..., given] += np.log(theta[..., start + data.codes[given, j]].astype(float))
    return logsumexp(joint, axis=1)[:, data.answered]


@pytest.fixture(scope="module")
def result():
    return synthetic_result(120, LEVELS, 2, missing=0.1, n_unanswered=3)


def test_criteria_equal_their_formulas(result):
    theta, pi = result.pooled.theta[0], result.pooled.pi[0]
    loglik = plain_loglik(theta, pi, result.data)
    at_mean = plain_loglik(theta.mean(0)[None], pi.mean(0)[None], result.data).sum()
    lppd = np.log(np.exp(loglik).mean(axis=0))
    waic2 = -2 * (lppd - loglik.var(axis=0, ddof=1))
    expected = {
        "lppd": lppd.sum(),
        "dic1": -2 * at_mean + 4 * (at_mean - loglik.sum(axis=1).mean()),
        "dic2": -2 * at_mean + 4 * loglik.sum(axis=1).var(ddof=1),
        "waic1": -2 * lppd.sum() + 4 * (lppd - loglik.mean(axis=0)).sum(),
        "waic2": waic2.sum(),
        "waic2_se": np.sqrt(117 * waic2.var()),
        "n_parameters": 2 * (1 + 2 + 1 + 4 + 1 + 1 + 3 + 1) + 1,
    }
    found = criteria(result)
    assert {name: found[name] for name in expected} == pytest.approx(expected, abs=2e-3)


@pytest.mark.quick
def test_loo_equals_arviz_on_the_people_who_answered(result):
    from arviz_base import from_dict
    from arviz_stats import loo as arviz_loo

    loglik = plain_loglik(result.pooled.theta[0], result.pooled.pi[0], result.data)
    groups = {"posterior": {"pi": result.pooled.pi}, "log_likelihood": {"y": loglik[None]}}
    expected = arviz_loo(from_dict(groups), pointwise=True, reff=1.0)
    found = loo(result)
    se = np.sqrt(117 * expected.elpd_i.values.var())  # ArviZ's versions divide by n or by n − 1
    assert found[:3] == pytest.approx((expected.elpd, se, expected.p), abs=2e-3)
    np.testing.assert_allclose(found.pareto_k[:-3], expected.pareto_k, atol=2e-3)
    assert np.isnan(found.pareto_k[-3:]).all()


def test_smoothing_only_the_most_uneven_people_changes_little():
    result = synthetic_result(500, (2,) * 40, 4, separation=0.6)
    some, everyone = criteria(result), loo(result)
    assert some["loo"] == pytest.approx(everyone.elpd, abs=0.5)
    assert some["max_pareto_k"] == pytest.approx(everyone.pareto_k.max(), abs=0.1)


def test_weighted_loo_equals_exact_refits_of_one_class():
    data, _ = synthetic_data(150, (2, 3, 4), 1, weighted=True, missing=0.1)
    answers, item, w = data.one_hot(), data.category_item, data.weights
    without = 1 + w @ answers - w[:, None] * answers  # each refit's Dirichlet posterior
    predictive = without / (without @ (item[:, None] == item))
    exact = w @ (answers * np.log(predictive)).sum(axis=1)

    result = synthetic_result(150, (2, 3, 4), 1, weighted=True, missing=0.1, draws=500)
    found = criteria(result)
    assert found["loo"] == pytest.approx(exact, abs=0.3)
    assert found["waic2"] / -2 == pytest.approx(exact, abs=0.3)
    # Weighting the penalty once, not twice, is too kind.
    loglik = plain_loglik(result.pooled.theta[0], result.pooled.pi[0], data)
    assert found["lppd"] - w[data.answered] @ loglik.var(axis=0) > exact + 0.8
    for name in ("aic", "dic1", "dic2", "waic1"):
        assert found[name] / -2 == pytest.approx(exact, abs=1.5)


def test_aic_uses_the_weighted_maximum_likelihood():
    result = synthetic_result(300, (2,) * 5, 2, weighted=True, missing=0.05, draws=30)
    data = result.data

    def deviance(x):
        theta = softmax(np.stack([x[1:], np.zeros(10)], axis=-1), axis=-1).reshape(1, 2, 10)
        loglik = plain_loglik(theta, softmax([[x[0], 0]], axis=-1), data)[0]
        return -2 * data.weights[data.answered] @ loglik

    starts = np.random.default_rng(0).normal(size=(8, 11))  # the likelihood has several maxima
    best = min(minimize(deviance, x, bounds=[(-15, 15)] * 11).fun for x in starts)
    penalty = 2 * 11 * np.mean(data.weights**2)
    assert criteria(result)["aic"] == pytest.approx(best + penalty, abs=0.1)


@pytest.mark.parametrize(
    ("name", "n_classes", "n_parameters", "published"),
    [
        ("carcinoma", 2, 15, -317.2568),
        ("carcinoma", 3, 23, -293.705),
        ("gss82", 2, 13, -2783.268),
        ("gss82", 3, 20, -2754.545),
        ("election", 1, 36, -18647.31),
        ("election", 2, 73, -17344.92),
        ("election", 3, 110, -16714.66),
    ],
)
def test_the_maximum_is_the_published_one(outside_data, name, n_classes, n_parameters, published):
    answers = pd.read_csv(outside_data / name / "data.csv").iloc[:, :12].dropna()
    codes = answers.apply(lambda item: item.factorize()[0]).to_numpy(np.int16)
    result = synthetic_result(len(codes), codes.max(axis=0) + 1, n_classes, draws=1)
    data = replace(result.data, codes=codes)
    start = Truth(None, np.ones(n_classes), np.arange(len(codes)) % n_classes)
    found = criteria(replace(result, data=data, draws=synthetic_draws(data, start, draws=50)))
    assert found["max_loglik"] == pytest.approx(published, abs=0.005)
    assert found["aic"] == pytest.approx(2 * (n_parameters - published), abs=0.01)


@pytest.mark.parametrize("weighted", [False, True])
def test_bic_equals_the_closed_form_of_one_class(weighted):
    result = synthetic_result(90, (2, 3, 4), 1, weighted=weighted, n_unanswered=10, draws=5)
    mass, n_parameters = result.data.people.row_weight[:80], 6
    counts = [np.bincount(item, mass) for item in result.data.codes[:80].T]
    n = mass.sum()
    loglik = sum(xlogy(x, x / n).sum() for x in counts)
    expected = {
        "max_loglik": loglik,
        "bic": -2 * loglik + n_parameters * np.log(n),
        "abic": -2 * loglik + n_parameters * np.log((n + 2) / 24),
    }
    found = criteria(result)
    assert {name: found[name] for name in expected} == pytest.approx(expected, abs=1e-5)


def test_the_maximum_is_reached_where_em_crawls():
    """Two classes on three binary items are saturated, so the maximum is that of a multinomial."""
    patterns = np.array(list(itertools.product((0, 1), repeat=3)), np.int16)
    yes = np.array([[0.35, 0.4, 0.3], [0.55, 0.6, 0.5]])
    shares = [0.8, 0.2] @ np.where(patterns, yes[:, None], 1 - yes[:, None]).prod(axis=-1)
    mass = 1e7 * shares
    theta, pi = np.array([[0.7, 0.3] * 3, [0.3, 0.7] * 3]), np.array([0.5, 0.5])
    found = maximum.maximum_loglik(patterns, np.array([2, 2, 2]), mass, [(theta, pi)])
    assert mass @ found == pytest.approx(mass @ np.log(shares), abs=0.01)

    answers = np.eye(2)[patterns].reshape(8, 6)
    for _ in range(200):
        joint = pi[:, None] * np.exp(np.log(theta) @ answers.T)
        members = mass * joint / joint.sum(axis=0)
        theta, pi = members @ answers / members.sum(axis=1)[:, None], members.sum(axis=1) / 1e7
    assert mass @ np.log(joint.sum(axis=0)) < mass @ found - 1


def test_a_posterior_mean_between_two_labellings_does_not_hold_the_search(result):
    both = result.draws.map(lambda x: x[[0, 0]])
    both.theta[1], both.pi[1] = both.theta[1, :, ::-1], both.pi[1, :, ::-1]
    found = criteria(replace(result, draws=both))  # its two classes are the same
    assert found["max_loglik"] == pytest.approx(criteria(result)["max_loglik"], abs=0.01)


def test_a_maximum_that_is_not_reached_gives_no_figure_and_says_so(result, monkeypatch):
    monkeypatch.setattr(maximum, "_MOST_PASSES", 2)
    with pytest.warns(FitWarning, match="AIC and BIC are left empty for K = 2"):
        empty = {name for name, value in criteria(result).items() if np.isnan(value)}
    assert empty == {"max_loglik", "aic", "aic_se", "bic", "bic_se", "abic", "abic_se"}


def test_chunking_changes_nothing(result, monkeypatch):
    whole = criteria(result)
    monkeypatch.setattr(classify, "CHUNK_VALUES", 1)
    monkeypatch.setattr(maximum, "_BLOCK_VALUES", 1)
    monkeypatch.setattr(maximum, "_KEPT_VALUES", 2000)  # the first of two blocks
    assert criteria(result) == pytest.approx(whole, abs=2e-3)


@pytest.mark.parametrize("draws", [1, 3, 10])
def test_a_few_draws_and_many_items_give_finite_criteria(draws):
    found = criteria(synthetic_result(30, (3,) * 1500, 2, draws=draws))
    assert np.isnan(found.pop("max_pareto_k")) == (draws < 10)
    assert np.isfinite(list(found.values())).all()


def test_a_person_who_answered_only_a_one_level_item_is_harmless():
    result = synthetic_result(60, (1, 2, 2), 1, missing=0.5)
    assert ((result.data.codes >= 0) == [True, False, False]).all(axis=1).any()
    assert np.isfinite(list(criteria(result).values())).all()


def test_an_item_that_nobody_answered_has_no_parameters():
    result = synthetic_result(20, (2, 3, 4), chains=1, draws=10)
    result.data.codes[:, 2] = -1
    assert criteria(result)["n_parameters"] == 3 * 3 + 2


def test_identifiable_equals_trying_every_split():
    rng = np.random.default_rng(0)
    verdicts = []
    for _ in range(300):
        levels, k = rng.integers(0, 7, rng.integers(1, 7)).tolist(), int(rng.integers(2, 21))
        best = max(
            sum(
                min(k, math.prod(d for d, at in zip(levels, split, strict=True) if at == m and d))
                for m in range(3)
            )
            for split in itertools.product(range(3), repeat=len(levels))
        )
        verdicts.append(best >= 2 * k + 2)
        assert identifiable(levels, k) == verdicts[-1], (levels, k)
    assert 30 < sum(verdicts) < 270


@pytest.mark.parametrize(
    ("levels", "k", "expected"),
    [
        ([2], 1, True),
        ([2] * 3, 2, True),
        ([2] * 4, 3, False),  # Goodman's example
        ([2] * 5, 3, True),
        ([50, 50], 2, False),
        ([2] * 1500, 30, True),
        ([1] * 1500 + [2, 2], 2, False),
    ],
)
def test_identifiable_on_known_cases(levels, k, expected):
    assert identifiable(np.array(levels), k) is expected
