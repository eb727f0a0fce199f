from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from surveys_to_fit import SHORT, draws, quietly, same_draws, survey

import ddtlcm_jax as ddt
from ddtlcm_jax.api.selection import candidate_models
from ddtlcm_jax.options import Running
from ddtlcm_jax.runs.backends import engines
from ddtlcm_jax.runs.folds import candidate, choose, compare, fold_jobs
from ddtlcm_jax.runs.launch import launch
from ddtlcm_jax.runs.settings import Settings


@pytest.fixture(scope="module")
def chosen():
    return ddt.select_classes(survey().data, range(1, 5))


def test_the_true_k_is_chosen_and_fitted_in_full(chosen):
    table = chosen.selection.set_index("classes")
    assert table["chosen"].tolist() == [False, False, True, False]
    assert table.loc[3, "converged"]
    assert table["n_parameters"].tolist() == [12, 25, 38, 51]
    assert list(table)[-6:] == ["chosen", "max_loglik", "bic", "bic_se", "abic", "abic_se"]
    assert table["bic"].idxmin() == 3
    assert table.isna().stack().loc[lambda empty: empty].index.tolist() == [(1, "entropy")]
    assert same_draws(chosen, ddt.fit(survey().data, 3))


def test_one_class_scores_as_the_closed_form_says(chosen):
    data, total = survey().data, 0
    whole = candidate(data, Settings(n_classes=1))
    for job in (job for split in range(3) for job in fold_jobs(whole, 5, split)):
        share = data.codes[~job.held_out].mean(axis=0)
        total += np.log(np.where(data.codes[job.held_out], share, 1 - share)).sum() / 3
    share = data.codes.mean(axis=0)
    in_sample = np.log(np.where(data.codes, share, 1 - share)).sum()
    assert chosen.selection["cv"][0] == pytest.approx(total, abs=2)
    assert chosen.selection["cv"][0] < in_sample - 4


def test_each_split_holds_everyone_out_once_and_is_the_same_for_every_k():
    def held_out(k, split):
        whole = candidate(survey().data, Settings(n_classes=k))
        return np.array([job.held_out for job in fold_jobs(whole, 5, split)])

    assert (held_out(2, 1).sum(axis=0) == 1).all()
    assert (held_out(2, 1) == held_out(3, 1)).all()
    assert (held_out(2, 1) & held_out(2, 0)).sum() < 0.4 * survey().data.n_people


def test_people_held_out_have_no_say_in_their_fold():
    data = survey().data
    job = fold_jobs(candidate(data, Settings(n_classes=3, draws=20, warmup=180)), 5, 0)[0]
    codes = np.where(job.held_out[:, None], 1 - data.codes, data.codes)
    other = replace(job, data=replace(data, codes=codes))
    first, second = (run.trace["theta"] for _, run in launch([job, other], Running()))
    np.testing.assert_array_equal(first, second)


@pytest.mark.parametrize("k", [1, 2])
def test_a_small_true_k_is_found(k):
    truth = survey(profiles=survey().theta[:k], prevalence=None, levels=[2] * 12)
    fit = quietly(ddt.select_classes, truth.data, range(1, 5), draws=200, warmup=360)
    assert len(fit.prevalence()) == k


def test_the_two_rules_and_the_paired_standard_error():
    noise = np.random.default_rng(0).normal(size=(2, 200))
    gain = noise[1] - noise[1].mean() + 0.03
    table = compare(
        np.stack([50 * noise[0] - 1, 50 * noise[0], 50 * noise[0] + gain]), survey().data
    )
    assert table["cv_diff"][1] == pytest.approx(-6)
    assert table["cv_diff_se"][1] == pytest.approx(np.sqrt(200) * gain.std(ddof=1))
    assert [choose(table, rule) for rule in ("one-se", "best")] == [1, 2]


def test_variances_are_compared_too():
    truth = ddt.simulate(200, 3, groups=[4, 4, 4], tree="independent", variances=[0.01, 0.01, 25])
    fit = quietly(ddt.select_classes, truth.data, [3], variance="both", rule="best", draws=300)
    assert fit.selection["variance"].tolist() == ["shared", "group"]
    assert fit.selection["chosen"].tolist() == [False, True]
    assert draws(fit).sigma2.shape[-1] == 3


def test_an_edge_is_warned_of_and_resuming_repeats_nothing(tmp_path, monkeypatch):
    options = SHORT | {"checkpoint": tmp_path, "resume": True, "folds": 2}
    with pytest.warns(ddt.FitWarning) as caught:
        first = ddt.select_classes(survey().data, [2, 3], **options)
    assert any("3, is the largest candidate" in str(warning.message) for warning in caught)
    monkeypatch.delattr(engines.Cores, "submit")
    second = quietly(ddt.select_classes, survey().data, [2, 3], **options)
    pd.testing.assert_frame_equal(first.selection, second.selection)


@pytest.mark.parametrize(
    ("candidates", "options", "message"),
    [
        (3, {}, "Give several"),
        ([], {}, "empty"),
        ([0, 1], {}, "n_classes is 0"),
        ([2], {"folds": 1}, "folds is 1"),
        ([2], {"repeats": 0}, "repeats is 0"),
        ([2], {"rule": "max"}, "'one-se' or 'best'"),
        ([2], {"tree": "(a:1,b:1);"}, "one K"),
    ],
)
def test_bad_requests_are_refused(candidates, options, message):
    with pytest.raises(ddt.InputError, match=message):
        ddt.select_classes(survey().data, candidates, **options)


def test_a_negligible_gain_buys_no_class_however_small_its_error():
    table = pd.DataFrame({"cv_diff": [-4.1, -3.9, 0.0], "cv_diff_se": [0.6, 0.6, 0.0]})
    assert [choose(table, rule) for rule in ("one-se", "best")] == [1, 2]


def test_both_scales_and_the_trait_are_candidates_simplest_first():
    options = {"scale": ["both", "item1=nominal"], "trait": "both"}
    assert [key[:3] for key in candidate_models([2, 1], options)][:5] == [
        (1, False, "ordinal"),
        (1, False, "nominal"),
        (1, True, "ordinal"),
        (1, True, "nominal"),
        (2, False, "ordinal"),
    ]
    assert (
        len({candidate(survey().data, own).name for own in candidate_models([2], options).values()})
        == 4
    )
