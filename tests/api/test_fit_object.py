import copy
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import logsumexp, softmax
from synthetic import synthetic_result, with_people

import ddtlcm_jax as ddt
from ddtlcm_jax.draws import arviz_groups, classify

LEVELS = (2, 3, 2, 5, 1, 2, 2, 4, 2)


def log_joint(result):
    """(C, S, K, N) log p(class, answers), item by item and in double precision."""
    draws, data = result.draws, result.data
    joint = np.repeat(np.log(draws.pi.astype(float))[..., None], data.n_people, axis=-1)
    for j, start in enumerate(np.cumsum(data.n_levels) - data.n_levels):
        given = data.codes[:, j] >= 0
        joint[..., given] += np.log(draws.theta[..., start + data.codes[given, j]].astype(float))
    return joint


def frame(data):
    return pd.DataFrame(data.codes, columns=data.items, dtype="Int64").replace(-1, pd.NA)


@pytest.fixture(scope="module")
def result():
    return synthetic_result(150, LEVELS, 3, draws=70, missing=0.1, n_unanswered=2, weighted=True)


@pytest.fixture(scope="module")
def fit(result):
    return ddt.Fit(result)


def test_tables_summarise_the_right_draws(fit, result):
    profile = fit.profiles().set_index(["class", "item", "level"]).loc[2, "item4", "3"]
    assert profile.group == "group2"
    for row, draws in [
        (profile, result.draws.theta[:, :, 1, 10]),
        (fit.prevalence().iloc[2], result.draws.pi[..., 2]),
        (fit.variances().iloc[1], result.draws.sigma2[..., 1]),
    ]:
        expected = [draws.mean(), draws.std(ddof=1), *np.quantile(draws, [0.025, 0.975])]
        assert row[["mean", "sd", "lower", "upper"]].tolist() == pytest.approx(expected, rel=1e-5)


def test_memberships_average_bayes_rule_over_the_draws(result, monkeypatch):
    monkeypatch.setattr(classify, "CHUNK_VALUES", 1)
    table = ddt.Fit(replace(result)).memberships()
    expected = softmax(log_joint(result), axis=2).mean(axis=(0, 1)).T
    np.testing.assert_allclose(table.iloc[:, 2:], expected, atol=1e-5)
    assert table["class"][:-2].tolist() == list(expected[:-2].argmax(axis=1) + 1)
    assert table["class"][-2:].isna().all()
    np.testing.assert_allclose(table.iloc[-1, 2:].tolist(), result.draws.pi.mean((0, 1)), 1e-5)


def test_fifteen_hundred_items_do_not_underflow():
    result = synthetic_result(40, (3,) * 1500, 2, separation=0.1, chains=2, draws=15)
    fit, joint = ddt.Fit(result), log_joint(result)
    assert np.exp(joint).max() == 0
    expected = softmax(joint, axis=2).mean(axis=(0, 1)).T
    np.testing.assert_allclose(fit.predict(frame(fit.data)).iloc[:, 2:], expected, atol=1e-3)
    np.testing.assert_allclose(
        arviz_groups.log_likelihood(result), logsumexp(joint, axis=2), rtol=1e-5
    )
    with pytest.warns(ddt.FitWarning, match="of 1,500 items"):
        assert fit.check_pairs().notna().all(axis=None)
    assert fit.check_items().notna().all(axis=None)
    assert fit.differences().notna().all(axis=None)
    assert 0 <= fit.entropy() <= 1
    assert len(repr(fit).splitlines()) < 40


def test_predict_takes_one_row_and_reordered_or_extra_columns(fit):
    rows, expected = frame(fit.data)[:-2], fit.memberships().iloc[:-2, 2:]
    shuffled = rows.iloc[:, ::-1].assign(age=40)
    np.testing.assert_allclose(fit.predict(shuffled).iloc[:, 2:], expected, atol=1e-6)
    np.testing.assert_allclose(fit.predict(rows.iloc[[7]]).iloc[:, 2:], expected[7:8], atol=1e-6)
    with pytest.raises(ddt.InputError, match=r"item2.*'9'"):
        fit.predict(rows.assign(item2=9))


def test_describe_takes_a_list_or_text_and_reading_options():
    fit = ddt.Fit(synthetic_result(300, (2,) * 20, 2, draws=10))
    age = np.random.default_rng(0).normal(40, 5, 300)
    rows = frame(fit.data).assign(age=np.r_[[999] * 10, age[10:]], sex=["f", "m"] * 150)
    table = fit.describe(rows, "age,sex", missing={"age": [999]})
    assert table.equals(fit.describe(rows, ["age", "sex"], missing={"age": [999]}))
    np.testing.assert_allclose(table["mean"], [40, 40, 0.5, 0.5, 0.5, 0.5], rtol=0.2)
    assert table.n[:2].sum() == pytest.approx(290)


@pytest.mark.quick
@pytest.mark.parametrize(
    "options",
    [
        {"n_unanswered": 2, "weighted": True},
        {"n_classes": 1, "missing": 0.4},
        {"chains": 1, "tree": "independent", "variance": "shared"},
    ],
)
def test_arviz_takes_idata(options):
    import arviz as az
    import matplotlib.pyplot as plt

    result = synthetic_result(40, (2, 1), **{"n_classes": 2, "chains": 2, "draws": 150} | options)
    fit = ddt.Fit(result)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of constants, such as the diagonal of tree_cov
        table, loo = az.summary(fit.idata, round_to=6), az.loo(fit.idata)
        az.plot_trace(fit.idata, backend="matplotlib")
    plt.close("all")
    assert table.loc["pi[1]", "mean"] == pytest.approx(fit.prevalence()["mean"][0], abs=1e-4)
    elpd = loo.elpd if hasattr(loo, "elpd") else loo.elpd_loo
    assert elpd == pytest.approx(fit.criteria()["loo"], abs=0.5)


@pytest.mark.quick
def test_the_log_likelihood_on_demand_computes_only_what_is_asked_for(result, monkeypatch):
    expected = logsumexp(log_joint(result), axis=2) * result.data.weights
    np.testing.assert_allclose(arviz_groups.log_likelihood(result), expected, rtol=1e-5, atol=2e-6)

    sizes = []

    def counted(draws, data):
        sizes.append(len(draws.pi) * data.n_people)
        return classify.pointwise_loglik(draws, data)

    monkeypatch.setattr(arviz_groups, "MAX_STORED_LOGLIK", 10)
    monkeypatch.setattr(arviz_groups, "pointwise_loglik", counted)
    lazy = ddt.Fit(result).idata.log_likelihood["responses"]
    assert sizes == []
    for key in (np.s_[1, 2, 3], np.s_[::-2, 5:9, -3:], np.s_[:, :, [9, 4]], np.s_[:, :0, :0]):
        np.testing.assert_allclose(lazy[key], expected[key], rtol=1e-5, atol=2e-6)
    assert max(sizes) < expected.size / 20
    np.testing.assert_array_equal(lazy.values, lazy.values)
    assert sizes.count(expected.size) == 1


def test_editing_what_a_fit_hands_out_does_not_change_it(fit):
    before = repr(fit), fit.profiles()["mean"].sum()
    table = fit.profiles()
    table["mean"] = 0.0
    fit.diagnostics["converged"] = False
    with pytest.raises(ValueError, match="read-only"):
        fit.idata.posterior["theta"].values[:] = 0
    for same in (fit, copy.deepcopy(fit)):
        assert (repr(same), same.profiles()["mean"].sum()) == before


def test_names_reach_every_table(fit):
    named = fit.name_classes({2: "Western"}).name_classes({"1": "Prudent", 3: "<x>"})
    names = ["Prudent", "Western", "<x>"]
    assert named.prevalence()["class"].tolist() == names
    assert named.profiles()["class"].unique().tolist() == names
    assert list(named.memberships())[2:] == [f"prob_{name}" for name in names]
    assert named.classification_table().index.tolist() == names
    assert named.tree.taxon_namespace.labels() == names
    assert named.idata.posterior["latent_class"].values.tolist() == names
    assert named.diagnostics["worst"]["rhat"] == "pi[Prudent]"
    assert "class Western" in repr(named)
    assert fit.prevalence()["class"].tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    ("names", "message"),
    [
        ("abc", "Give a list"),
        (["a", "b"], "3 classes, but 2 names"),
        (["a", "b", "a"], "Two classes are named 'a'"),
        (["a", " ", "c"], "class 2"),
        (["a", "b", "c\nd"], "one line"),
        ({0: "a"}, "no class 0"),
    ],
)
def test_bad_names_are_refused(fit, names, message):
    with pytest.raises(ddt.InputError, match=message):
        fit.name_classes(names)


def test_a_weighted_fit_of_format_1_says_that_its_intervals_ignore_the_design(fit, result):
    assert "but its intervals do not" in repr(fit)
    assert "design" not in repr(ddt.Fit(replace(result, data=with_people(fit.data, weights=None))))


def test_an_option_for_reading_rows_is_refused_without_rows(fit):
    with pytest.raises(ddt.InputError, match="where says how to read rows"):
        fit.membership_effects(where={"site": "a"})
