import subprocess
import sys
from functools import partial

import arviz as az
import jax
import numpy as np
import pytest
from surveys_to_fit import (
    GROUPS,
    PROFILES,
    agree,
    draws,
    frame,
    quietly,
    same_draws,
    short_fit,
    survey,
)

import ddtlcm_jax as ddt
from ddtlcm_jax.api.cautions import warn_before
from ddtlcm_jax.draws import solutions
from ddtlcm_jax.report.text import methods
from ddtlcm_jax.runs import chunks, launch
from ddtlcm_jax.runs.backends import engines, program
from ddtlcm_jax.runs.job import Job
from ddtlcm_jax.runs.settings import Settings
from ddtlcm_jax.runs.warmup import new_run
from ddtlcm_jax.trees.newick import read_tree
from ddtlcm_jax.trees.tree import covariance


@pytest.fixture(scope="module")
def truth():
    return survey()


@pytest.fixture(scope="module")
def fit(truth):
    return ddt.fit(truth.data, 3)


@pytest.mark.quick
def test_a_default_fit_converges_by_arviz_and_finds_the_truth(fit, truth):
    names = ["theta", "pi", "sigma2", "c"]
    assert fit.converged
    for name in names:
        assert az.rhat(fit.idata, var_names=[name])[name].max() <= 1.01
        assert az.ess(fit.idata, var_names=[name], method="bulk")[name].min() >= 400
    found = truth.score(fit)
    assert found.rmse < 0.06  # about √(0.12 · 0.88 / 60)
    assert found.ari > 0.9
    assert set(fit.diagnostics["seconds"]) >= {"compile", "sample"}


@pytest.mark.quick
def test_one_seed_gives_one_result(fit, truth):
    assert same_draws(fit, ddt.fit(truth.data, 3))
    other = ddt.fit(truth.data, 3, seed=1)
    assert not same_draws(fit, other)
    assert agree(fit, other)
    assert not agree(fit, ddt.fit(survey(seed=1).data, 3))


def test_chains_have_their_own_random_numbers(fit):
    assert len({chain.tobytes() for chain in draws(fit).sigma2}) == 4


def test_cores_chunks_and_double_precision_change_no_draw(truth, monkeypatch):
    expected = short_fit(truth.data)
    monkeypatch.setattr(engines, "n_cores", lambda: 1)
    monkeypatch.setattr(chunks, "CHUNK_WORK", 5_000_000)  # 7 sweeps
    with jax.enable_x64(True):
        assert same_draws(expected, short_fit(truth.data))


@pytest.mark.quick
def test_the_fused_cpu_program_makes_the_plain_programs_moves(truth):
    job = Job(truth.data, Settings(n_classes=3, chains=1))
    target = job.target()
    chain = jax.tree.map(lambda x: x[0], new_run(job, target).chains)
    start = chain.state._replace(z=np.resize(truth.classes - 1, 256).astype(np.int32))
    arguments = chain._replace(state=start, fresh=np.True_), target, np.int32(4), np.int32(1)
    _, fused = program.compiled(program.signature(target), None)(*arguments)
    _, plain = program.chunk(target, None)[0](*arguments)
    assert len(np.unique(plain["c"][:4])) == 4
    for name in plain:
        np.testing.assert_allclose(fused[name], plain[name], rtol=1e-3, atol=1e-5, err_msg=name)


def test_numbers_past_single_precision_are_refused_and_not_summarised(truth):
    with pytest.raises(ddt.InputError, match="single precision"):
        short_fit(truth.data, 1, priors=ddt.Priors(sigma2_scale=1e60))


def test_draws_are_kept_one_every_thin_sweeps(truth):
    every = draws(short_fit(truth.data, draws=90)).sigma2
    thinned = draws(short_fit(truth.data, draws=30, thin=3)).sigma2
    assert every.shape == (4, 90, 3)
    np.testing.assert_array_equal(thinned, every[:, 2::3])


def test_a_run_that_never_converges_thins_stops_at_its_budget_and_warns(truth, monkeypatch):
    monkeypatch.setattr(solutions, "assess", partial(solutions.assess, ess=1e9))
    with pytest.warns(ddt.ConvergenceWarning, match="has not converged"):
        long = ddt.fit(truth.data, 3, max_sweeps=8000, warmup=180)
    assert not long.converged
    assert [long.diagnostics[key] for key in ("sweeps", "thin", "draws")] == [8000, 8, 1000]
    asked = short_fit(truth.data, draws=1000, thin=8)
    np.testing.assert_array_equal(draws(long).sigma2, draws(asked).sigma2)


@pytest.mark.parametrize(
    "options", [{"draws": 1, "warmup": 0}, {"chains": 1}, {"draws": None, "max_sweeps": 1}]
)
def test_the_shortest_runs_work_and_do_not_claim_convergence(truth, options):
    brief = short_fit(truth.data, **options)
    assert not brief.converged
    assert np.isfinite(brief.profiles()["mean"]).all()


def test_one_class_is_the_independence_model(truth):
    single = ddt.fit(truth.data, 1)
    shares = single.profiles().query("level == '1'")["mean"]
    assert single.converged
    np.testing.assert_allclose(shares, truth.data.codes.mean(axis=0), atol=0.01)


def test_twenty_classes(truth):
    many = short_fit(truth.data, 20, chains=2, warmup=90, draws=20)
    assert len(many.tree.leaf_nodes()) == 20
    assert np.isfinite(draws(many).stats["lp"]).all()


def test_a_fixed_tree_stays_fixed_and_the_alike_classes_find_its_close_leaves():
    newick = "(far:0.9,(a:0.2,b:0.2):0.7):0.1;"
    profiles = np.array([[0.9] * 12, [0.1] * 12, [0.1] * 8 + [0.9] * 4])
    fixed = ddt.fit(survey(profiles=profiles).data, 3, tree=newick)
    expected = [[1, 0.1, 0.1], [0.1, 1, 0.8], [0.1, 0.8, 1]]
    np.testing.assert_allclose(covariance(read_tree(fixed.tree)[0]), expected, atol=1e-5)
    times = np.sort(-np.expm1(-draws(fixed).tree.depth), axis=-1)
    np.testing.assert_allclose(times, np.broadcast_to([0.1, 0.8], times.shape), atol=1e-5)


def test_independent_classes_with_one_variance(truth):
    plain = ddt.fit(truth.data, 3, tree="independent", variance="shared")
    assert draws(plain).tree is None
    assert len(plain.variances()) == 1
    assert len(plain.tree.leaf_nodes()) == 3
    assert truth.score(plain).ari > 0.9


def test_the_papers_sampler_goes_through_the_same_run(fit, truth):
    paper = short_fit(truth.data, sampler="paper", chains=2, draws=300, warmup=180)
    assert set(paper.diagnostics["acceptance"]) == {"tree"}  # its other blocks are Gibbs steps
    assert truth.score(paper).rmse == pytest.approx(truth.score(fit).rmse, abs=0.005)


def test_starting_values_are_where_chains_begin(fit, truth):
    theta = np.stack([1 - PROFILES, PROFILES], axis=-1).reshape(3, -1)
    first = {"warmup": 0, "draws": 1}
    cold = draws(short_fit(truth.data, **first)).stats["loglik"].max()
    for start in (fit, truth.classes, {"theta": theta, "pi": [0.5, 0.3, 0.2], "c": 2}):
        assert draws(short_fit(truth.data, start=start, **first)).stats["loglik"].min() > cold + 100
    late = {"classes": truth.classes, "sigma2": 4000, "tree": "((1:.001,2:.001):.001,3:.002):.998;"}
    assert draws(short_fit(truth.data, start=late, **first)).tree.depth.min() > 2


def test_other_priors_compile_nothing_and_are_used(truth):
    usual = short_fit(truth.data)
    before = program.compiled.cache_info().misses
    even = short_fit(truth.data, priors=ddt.Priors(pi_concentration=5000, min_gap=0.1))
    assert program.compiled.cache_info().misses == before
    assert usual.prevalence()["mean"][0] > 0.42 and even.prevalence()["mean"][0] < 0.35
    assert draws(even).tree.depth.max() <= -np.log(0.1)


def test_a_users_block_runs_in_the_fit_and_may_read_the_people(truth, tmp_path):
    def pin(key, state, target):
        return state._replace(sigma2=0 * state.sigma2 + 7), {"people": target.weights.sum()}

    pinned = short_fit(truth.data, 1, blocks={"pin": pin})
    assert (draws(pinned).sigma2 == 7).all() and (draws(pinned).stats["people"] == 200).all()
    assert "ourselves: pin" in methods.paragraph(pinned._result)
    with pytest.raises(ddt.InputError, match="reports 'pi'"):
        short_fit(truth.data, 1, blocks={"pin": lambda key, state, _: (state, {"pi": state.c})})
    with pytest.raises(ddt.InputError, match="names to functions"):
        short_fit(truth.data, 1, blocks=[pin])


def test_a_frame_with_groups_is_the_same_as_its_responses(truth):
    assert same_draws(short_fit(truth.data), short_fit(frame(truth), groups=GROUPS))


def test_none_means_the_default_for_every_option(truth):
    names = ["seed", "tree", "priors", "checkpoint", "resume", "checkpoint_every", "progress"]
    assert same_draws(short_fit(truth.data), short_fit(truth.data, **dict.fromkeys(names)))


def test_a_copy_that_was_never_installed_keeps_its_fit(truth, monkeypatch):
    monkeypatch.setattr(launch, "version", {"jax": "1.0"}.get)
    assert short_fit(truth.data)._result.run.versions["ddtlcm-jax"] == ddt.__version__


def test_too_few_items_are_warned_of(truth):
    few = ddt.read_responses(frame(truth).iloc[:, :3])
    with pytest.warns(ddt.ModelWarning) as caught:
        warn_before([Job(few, Settings(n_classes=k)) for k in (2, 3, 3)])
    assert len(caught) == 1 and "too few to identify 3" in str(caught[0].message)


def test_progress_says_how_near_convergence_is(truth, capsys, monkeypatch):
    monkeypatch.setattr("ddtlcm_jax.runs.progress.LOG_EVERY", 0)
    monkeypatch.setattr(solutions, "assess", partial(solutions.assess, ess=1e9))
    quietly(ddt.fit, truth.data, 3, max_sweeps=2000, progress=True)
    shown = capsys.readouterr()
    assert shown.out == ""
    assert "warming up" in shown.err
    assert "(needs 1.01), ESS" in shown.err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"chains": 0}, "chains is 0"),
        ({"draws": 2.5}, "draws is 2.5"),
        ({"seed": -1}, "seed is -1"),
        ({"draw": 5}, "Did you mean draws"),
        ({"missing": [9]}, "read_responses"),
        ({"sampler": "nuts"}, "'fast' or 'paper'"),
        ({"priors": {"c_rate": 2}}, "Give Priors"),
        ({"tree": "(a:1,b:1);"}, "2 leaves"),
        ({"draws": 10**8}, "GB"),
        ({"resume": True}, "needs checkpoint"),
        ({"resume": "no"}, "resume is 'no'"),
        ({"progress": "off"}, "progress is 'off'"),
        ({"checkpoint": ""}, "checkpoint is ''"),
        ({"groups": GROUPS}, "have their groups"),
        ({"start": [1, 2]}, r"shape \(200,\)"),
        ({"start": [0] * 200}, "include 0"),
        ({"start": {"theta": np.ones((3, 24))}}, "item1"),
        ({"start": {"sigma2": -1}}, "positive"),
        ({"start": {"c": 1e60}}, "1e9"),
        ({"start": {"eta": 0}}, "'eta'"),
    ],
)
def test_bad_options_are_refused(truth, options, message):
    with pytest.raises(ddt.InputError, match=message):
        ddt.fit(truth.data, 3, **options)


def test_refusals_do_not_wait_for_jax():
    code = """
import sys, ddtlcm_jax as ddt
for call in (lambda: ddt.fit([[0, 1], [1, 0]], 3), lambda: ddt.select_classes([[0, 1], [1, 0]], [3], folds=2)):
    try:
        call()
    except ddt.InputError as error:
        print(error)
assert "jax" not in sys.modules
"""  # noqa: E501
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.count("more classes than people") == 2
