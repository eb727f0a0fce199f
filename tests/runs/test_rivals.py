"""Solutions that no chain crosses between: each is sampled and weighed, and follows the fit."""

import itertools
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, gammaln, logit, logsumexp
from surveys_to_fit import quietly, survey

import ddtlcm_jax as ddt
from ddtlcm_jax.analysis.estimates import mean_profiles
from ddtlcm_jax.cli import main, outputs
from ddtlcm_jax.draws import solutions
from ddtlcm_jax.draws.convergence import assess
from ddtlcm_jax.options import Running
from ddtlcm_jax.report.text import methods, verdict
from ddtlcm_jax.runs import folds, warmup
from ddtlcm_jax.runs.job import Job
from ddtlcm_jax.runs.launch import launch
from ddtlcm_jax.runs.settings import Settings

pytestmark = pytest.mark.filterwarnings("ignore::ddtlcm_jax.FitWarning")

# With every σ² held at 4, and no tree, a solution's mass is a product of simple integrals.
PRIORS = ddt.Priors(sigma2_shape=10_000, sigma2_scale=40_000)
BROAD, NARROW = 26, 14


def two_splits(flipped):
    """Two crossed ways to halve 200 people, each so plain that it leaves no doubt of their class.

    `flipped` is the number of wrong answers to the items of the first way: the last, and the rest.
    """
    rng = np.random.default_rng(0)
    broad, narrow = np.array([*itertools.product([0, 1], repeat=2)] * 50).T
    answers = np.column_stack([broad] * BROAD + [narrow] * NARROW)
    wrong = [*[flipped[1]] * (BROAD - 1), flipped[0], *[1] * NARROW]
    for column, n in zip(answers.T, wrong, strict=True):
        column[rng.permutation(200)[:n]] ^= 1
    return answers, broad, narrow


def exact(answers, z):
    """The log mass and the maximum log-likelihood of a known split, by quadrature."""
    eta = np.linspace(-12, 12, 241)[:, None, None]
    n, yes = np.bincount(z)[:, None], np.eye(2)[z].T @ answers
    loglik = yes * np.log(expit(eta)) + (n - yes) * np.log(expit(-eta))
    return logsumexp(loglik - eta**2 / 8, axis=0).sum() + gammaln(5 + n).sum(), loglik.max(0).sum()


def fit_of(answers, **options):
    return ddt.fit(answers, 2, tree="independent", priors=PRIORS, **options)


@pytest.fixture(scope="module")
def planted():
    """The noise is chosen, from the exact figures alone, so that fit and mass disagree."""
    for flipped in itertools.product(range(10, 90), range(20, 25)):
        answers, *splits = two_splits(flipped)
        (mass_a, fit_a), (mass_b, fit_b) = (exact(answers, z) for z in splits)
        if 1.5 < abs(mass_a - mass_b) < 4 and (mass_a - mass_b) * (fit_a - fit_b) < 0:
            return answers, splits[int(mass_b > mass_a)], abs(mass_a - mass_b)
    raise AssertionError("no such noise")


@pytest.fixture(scope="module")
def fit(planted):
    return fit_of(planted[0])


def follows(fit, split):
    return abs(np.corrcoef(fit.memberships().iloc[:, 2], split)[0, 1]) > 0.95


@pytest.mark.parametrize("options", [{"seed": 1}, {"seed": 2}, {"warmup": 1200, "draws": 400}])
def test_the_heavier_solution_is_described_though_the_other_fits_better(planted, options):
    answers, heavier, log_odds = planted
    fit = fit_of(answers, **options)
    first, other = fit.diagnostics["modes"]
    assert follows(fit, heavier) and not follows(fit.solution(2), heavier)
    mean, lower, upper = (logit(first[name]) for name in ("mass", "mass_lower", "mass_upper"))
    assert abs(mean - log_odds) < (upper - lower) / 2 < 0.6
    assert other["loglik_gap"] < 0 and other["differing_classes"] == [1, 2]
    assert (len(first["chains"]), len(other["chains"]), other["linked"]) == (3, 1, [])


def test_chains_that_never_cross_have_not_converged_but_their_tables_serve(fit):
    finding, text = verdict.convergence(fit._result), " ".join(repr(fit).split())
    assert not fit.converged and finding.answer == "No: the chains disagree"
    assert fit.diagnostics["sweeps"] < 12_000 and fit.diagnostics["returns"] == 0
    assert "precise, given that solution" in text and "No class is the same" in text
    assert "bridge sampling" in methods.paragraph(fit._result)


def test_a_chain_in_a_solution_of_no_account_is_moved_in_warm_up(monkeypatch):
    answers, broad, narrow = two_splits((10, 10))
    assert exact(answers, broad)[0] > exact(answers, narrow)[0] + 100

    def first_classes(job, run, start):
        z = np.zeros_like(run.chains.state.z)
        z[:, :200] = [narrow, broad, broad, broad]
        return z

    monkeypatch.setattr(warmup, "_first_classes", first_classes)
    rescued = fit_of(answers, start=broad + 1)
    assert rescued.diagnostics["restarts"] == 1 and rescued.diagnostics["dropped"][0] < -100
    assert rescued.converged and rescued.diagnostics["modes"] == []
    assert "1 chain moved to another solution" in methods.paragraph(rescued._result)
    assert verdict.convergence(rescued._result).answer == "Yes, but rivals were not looked for"


def test_a_rival_that_had_no_chain_is_told_of(planted):
    fit = fit_of(planted[0], chains=1)
    assert follows(fit, planted[1]) and fit.diagnostics["unsampled"] == 1
    assert not fit.converged
    assert "no chain sampled afterwards" in " ".join(verdict.convergence(fit._result).details)


def test_a_fold_chooses_the_heavier_solution_too(planted):
    """It holds out two further people, who follow one split and say nothing of the other."""
    answers, heavier, _ = planted
    of_heavier = np.abs(np.corrcoef(answers.T, heavier)[-1, :-1]) > 0.15
    held_out = np.where(of_heavier, [[0], [1]], np.nan)
    data = ddt.read_responses(np.vstack([answers, held_out]))
    settings = Settings(n_classes=2, tree="independent", priors=PRIORS)
    fold = folds.fold_jobs(Job(data, settings, "whole"), 2, 0)[0]
    jobs = [replace(fold, name=name, held_out=np.arange(202) >= 200) for name in "abc"]
    for job, run in launch(jobs, Running()):
        by_chance = of_heavier.sum() * np.log(0.5)
        assert (folds.held_out_loglik(job, run)[200:] > by_chance + 5).all()


def test_a_score_counts_the_rival_by_its_share(fit):
    densities = [np.exp(fit.solution(n).score(fit.data)["log_density"]) for n in (1, 2)]
    expected = [mode["mass"] for mode in fit.diagnostics["modes"]] @ np.array(densities)
    np.testing.assert_allclose(fit.score(fit.data)["log_density"], np.log(expected), rtol=1e-5)
    assert np.abs(np.log(densities[0] / densities[1])).mean() > 1


@pytest.fixture
def people(planted, fit):
    """`ill` follows the lighter split, and `old` follows neither."""
    answers, heavier, _ = planted
    broad, narrow = two_splits((0, 0))[1:]
    lighter = narrow if np.array_equal(heavier, broad) else broad
    block = np.arange(200) // 4  # each has all four kinds of people
    columns = {"ill": (block % 10 < 2 + 4 * lighter).astype(int), "old": block % 2}
    return pd.DataFrame(answers, columns=fit.data.items).assign(**columns)


def test_an_outcomes_conclusion_is_checked_under_each_solution(fit, people):
    with pytest.warns(
        ddt.FitWarning, match="2 rival solutions.*come out otherwise under solution 2"
    ):
        table = fit.outcome(people, "ill")
    (rival,) = table.attrs["rivals"]
    under_second = fit.solution(2).outcome(people, "ill")
    assert table.attrs["test"]["p_value"] > 0.5 and rival["p_value"] < 1e-4
    assert rival["p_value"] == under_second.attrs["test"]["p_value"]
    assert abs(np.log(rival["contrasts"][0]["mean"])) == pytest.approx(np.log(3), abs=0.05)
    with pytest.warns(ddt.FitWarning, match="same comparisons are significant"):
        fit.outcome(people, "old")
    for analysis in fit.describe, fit.membership_effects:
        with pytest.warns(ddt.FitWarning, match="2 rival solutions"):
            analysis(people, "old")


def test_the_commands_tell_of_rivals_and_take_a_solution(
    fit, people, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    people.to_csv("people.csv", index=False)
    fit.save("fit.nc")

    def run(command, *more):
        status = main([*command.split(), "--out", "table.csv", "--overwrite", *more])
        return status, " ".join(" ".join(capsys.readouterr()).split())

    for command in "describe --by old", "membership --covariates old", "outcome --outcome ill":
        status, said = run(command, "fit.nc", "people.csv")
        assert status == 0 and "2 rival solutions" in said and "in Python" not in said
    assert "come out otherwise under solution 2" in said
    assert run("predict fit.nc people.csv --solution 2")[0] == 0
    found, expected = pd.read_csv("table.csv"), fit.solution(2).memberships()
    np.testing.assert_allclose(found["prob_1"], expected["prob_1"], atol=1e-6)
    status, said = run("predict fit.nc people.csv --solution 3")
    assert status == 2 and "from 1 to 2" in said


def test_a_checkpoint_whose_chains_were_confined_is_sampled_afresh(planted, tmp_path):
    """Version 0.1.0 wrote the file, and it is never to be made again."""
    saved = Path(__file__).parent / "formats" / "checkpoint-2-confined.npz"
    assert len(json.loads(np.load(saved)["header"].item())["solutions"]) == 2
    (tmp_path / "run-dc937b59892604f5.npz").write_bytes(saved.read_bytes())
    with pytest.warns(ddt.FitWarning) as caught:
        resumed = fit_of(planted[0], draws=400, checkpoint=tmp_path, resume=True)
    assert "count as warm-up" in str(caught[0].message)
    assert follows(resumed, planted[1]) and resumed.diagnostics["draws"] == 400
    assert [len(mode["chains"]) for mode in resumed.diagnostics["modes"]] == [3, 1]


def test_a_run_with_rivals_resumes_to_the_same_draws(planted, fit, tmp_path, monkeypatch):
    from test_checkpoints import interrupt

    for after in 6, 9, 4:  # in the search, after the weighing, and among the draws
        interrupt(monkeypatch, after, fit_of, planted[0], checkpoint=tmp_path, resume=True)
    resumed = fit_of(planted[0], checkpoint=tmp_path, resume=True)
    assert resumed.profiles().equals(fit.profiles())
    assert resumed.diagnostics["modes"] == fit.diagnostics["modes"]


def test_one_clear_solution_has_no_rival_and_no_copied_chain():
    found = ddt.fit(survey().data, 3).diagnostics
    assert found["converged"] and found["modes"] == [] and found["restarts"] == 0
    assert found["stable_classes"] == [1, 2, 3]


@pytest.mark.parametrize(
    ("budget", "sweeps"), [(None, range(4000, 12_000)), (14_000, range(13_950, 14_001))]
)
def test_a_hopeless_run_stops_early_unless_it_has_a_budget(budget, sweeps, monkeypatch):
    def stuck(*given, **options):
        return replace(assess(*given, **options), converged=False, max_rhat=1.6, min_ess_bulk=6)

    monkeypatch.setattr(solutions, "assess", stuck)
    fit = quietly(ddt.fit, survey().data, 3, max_sweeps=budget, chains=2)
    assert fit.diagnostics["sweeps"] in sweeps
    assert fit.diagnostics["gave_up"] == (budget is None)


def test_a_longer_run_that_describes_another_solution_says_so(fit, capsys):
    earlier = mean_profiles(fit._result)
    outputs.warn_if_changed(earlier, fit._result)
    assert capsys.readouterr().err == ""
    outputs.warn_if_changed(earlier, fit.solution(2)._result)
    assert "other classes" in capsys.readouterr().err
