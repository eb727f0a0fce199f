"""Sorting draws into solutions, and what a result then says."""

import numpy as np
import pytest
from synthetic import Truth, assembled, synthetic_data, synthetic_draws, synthetic_run

import ddtlcm_jax as ddt
from ddtlcm_jax.analysis import estimates, prediction
from ddtlcm_jax.draws.assemble import choose_solution
from ddtlcm_jax.draws.draws import Draws
from ddtlcm_jax.draws.naming import name_classes
from ddtlcm_jax.draws.relabel import relabel, reorder
from ddtlcm_jax.draws.sorting import sort_draws
from ddtlcm_jax.report.text import methods, terminal, trust, verdict
from ddtlcm_jax.trees.tree import Tree

# Three classes for four that are far apart: a chain keeps together whichever two it starts with.
DATA, TRUTH = synthetic_data(400, (2,) * 60, 4, separation=2)
JOINS = {"a": [0, 1, 2, 2], "b": [0, 0, 1, 2], "c": [0, 1, 1, 2]}


def chains(modes, n_draws=150):
    parts = [
        synthetic_draws(
            DATA, Truth(None, np.ones(3), np.take(JOINS[mode], TRUTH.classes)), 1, n_draws, seed=i
        )
        for i, mode in enumerate(modes)
    ]
    return Draws(
        **{
            name: np.concatenate([getattr(part, name) for part in parts])
            for name in ("theta", "pi", "sigma2", "c", "z")
        },
        tree=Tree(*map(np.concatenate, zip(*(part.tree for part in parts), strict=True))),
        stats={key: np.concatenate([part.stats[key] for part in parts]) for key in parts[0].stats},
    )


@pytest.fixture(scope="module")
def draws():
    return chains("baba")


@pytest.fixture(scope="module")
def result(draws):
    return finish(draws)


def finish(draws):
    return assembled(draws, DATA, synthetic_run(3, *draws.pi.shape[:2]))


def moving(stays, n_chains):
    """Chains that go from solution to solution, a stay of 40 draws for each letter."""
    return chains(stays, 40).map(lambda x: x.reshape(n_chains, -1, *x.shape[2:]))


def same_partition(found, expected):
    return len(set(zip(found, expected, strict=True))) == len(set(found)) == len(set(expected))


def test_the_modes_are_found_and_measured(draws, result):
    best, other = result.diagnostics_json()["modes"]
    loglik = draws.stats["loglik"].mean(axis=1)
    assert (best["chains"], other["chains"]) == ([1, 3], [0, 2])
    assert result.draws.stats["solution"].tolist() == [[n] * 150 for n in (2, 1, 2, 1)]
    assert other["loglik_gap"] == pytest.approx(loglik[1::2].mean() - loglik[::2].mean(), abs=0.01)
    assert other["loglik_gap"] > 100
    assert other["largest_difference"] > 0.3
    assert best["max_rhat"] == result.diagnostics.max_rhat < 1.1


@pytest.mark.parametrize("prepare", [lambda draws: draws, relabel])
def test_tables_describe_the_best_mode_and_no_average(draws, prepare):
    result, alone = finish(prepare(draws)), finish(draws.map(lambda x: x[1::2]))
    for table in (estimates.profiles, estimates.prevalence, estimates.variances):
        np.testing.assert_allclose(table(result).iloc[:, -4:], table(alone).iloc[:, -4:])
    np.testing.assert_allclose(*map(prediction.membership_probabilities, (result, alone)))
    averaged = result.draws.theta.mean(axis=(0, 1)).ravel()
    assert (averaged - estimates.profiles(alone)["mean"]).abs().max() > 0.15


@pytest.mark.filterwarnings("ignore::ddtlcm_jax.FitWarning")
def test_another_solution_has_the_tables_of_its_own_draws(draws, result, tmp_path):
    fit = ddt.Fit(result).name_classes(["x", "y", "z"])
    second, alone = (
        fit.solution(2),
        ddt.Fit(finish(draws.map(lambda x: x[::2].reshape(4, 75, *x.shape[2:])))),
    )
    for table in ddt.Fit.profiles, ddt.Fit.prevalence:
        np.testing.assert_allclose(*(np.sort(table(x)["mean"]) for x in (second, alone)), rtol=1e-6)
    assert second.diagnostics["max_rhat"] == pytest.approx(alone.diagnostics["max_rhat"], abs=1e-3)
    assert [mode["summarised"] for mode in second.diagnostics["modes"]] == [False, True]
    np.testing.assert_allclose(
        second.profiles()["mean"], np.ravel(fit.diagnostics["modes"][1]["profiles"]), atol=1e-4
    )

    # Only a class that is the same in both keeps its name.
    differing = fit.diagnostics["modes"][1]["differing_classes"]
    assert second.prevalence()["class"].astype(str).tolist() == [
        str(k) if k in differing else name for k, name in enumerate("xyz", 1)
    ]
    second.save(tmp_path / "fit.nc")
    loaded = ddt.load(tmp_path / "fit.nc")
    assert loaded.profiles().equals(second.profiles())
    assert loaded.solution(1).profiles()["mean"].equals(fit.profiles()["mean"])
    for wrong in 0, 3, "2", True:
        with pytest.raises(ddt.InputError, match="from 1 to 2"):
            fit.solution(wrong)
    with pytest.raises(ddt.InputError, match="found only one"):
        alone.solution(2)


def test_the_classes_that_all_solutions_share_are_named():
    # Both keep the first true class by itself, and they join the other three differently.
    result = finish(moving("ac" * 8, 2))
    (shared,) = result.diagnostics.shared_classes
    first = DATA.one_hot()[TRUTH.classes == 0].mean(axis=0)
    assert np.abs(result.pooled.theta[0, :, shared - 1].mean(axis=0) - first).max() < 0.05
    assert f"All solutions share class {shared}." in terminal.text(result)
    second = choose_solution(name_classes(result, ["x", "y", "z"]), 2)
    assert [name for name in second.class_names if name in "xyz"] == ["xyz"[shared - 1]]


def test_idata_and_a_loaded_fit_warn_too(result, tmp_path):
    with pytest.warns(ddt.FitWarning, match=r"sample_stats\['solution'\] is 1"):
        idata = ddt.Fit(result).idata
    assert idata.posterior.sizes["chain"] == 4
    assert idata.sample_stats["solution"][:, 0].values.tolist() == [2, 1, 2, 1]
    ddt.Fit(result).save(tmp_path / "fit.nc")
    with pytest.warns(ddt.FitWarning, match="2 rival solutions"):
        loaded = ddt.load(tmp_path / "fit.nc")
    assert loaded.profiles().equals(estimates.profiles(result))


def test_far_modes_show_even_in_a_short_run():
    assert same_partition(sort_draws(chains("baba", 25), DATA)[1][:, 0], "baba")


def test_every_draw_of_chains_that_move_is_sorted_whatever_its_labels():
    stays = "bbbacabb" + "abacbbab"
    draws = moving(stays, 2)
    shuffled = np.random.default_rng(0).permuted(np.tile(np.arange(3), (2, 320, 1)), axis=2)
    solution = sort_draws(reorder(draws, shuffled), DATA)[1]
    assert same_partition(solution.ravel(), np.repeat(list(stays), 40))

    result = finish(draws)
    assert [mode["mass"] for mode in result.diagnostics_json()["modes"]] == pytest.approx(
        [9 / 16, 5 / 16, 2 / 16]
    )
    assert result.diagnostics_json()["modes"][0]["share_by_chain"] == [5 / 8, 4 / 8]
    np.testing.assert_array_equal(result.draws.sigma2, draws.sigma2)  # each is still in its place


@pytest.mark.parametrize(
    ("stays", "converged", "reason"),
    [
        ("aabab" * 20, True, ""),
        ("a" * 30 + "b" * 15 + "a" * 35 + "b" * 20, False, "too seldom"),
    ],
    ids=["often", "seldom"],
)
def test_chains_have_converged_only_if_they_agree_on_the_shares(stays, converged, reason):
    in_b = np.repeat(list(stays), 80).reshape(2, -1) == "b"
    result = finish(chains("ab", 8000).map(lambda x: x[in_b * 1, np.arange(8000).reshape(2, -1)]))
    finding = verdict.convergence(result)
    assert result.diagnostics.max_rhat <= 1.01 and result.diagnostics.min_ess_bulk >= 400
    assert result.diagnostics.converged == converged and finding.tone != "good"
    assert reason in " ".join(trust.advice(result))
    for text in terminal.text(result), methods.paragraph(result), " ".join(finding.details):
        assert "% (95% interval" in " ".join(text.split())


def test_chains_that_disagree_within_one_solution_are_reported_as_no_more():
    draws = chains("aa", 200)
    draws.c[0] += 3
    result = finish(draws)
    assert not result.diagnostics.solutions
    assert "fall into no clear groups" in " ".join(trust.advice(result))


def test_many_chains_in_three_modes():
    modes = "abcab" * 5
    assert same_partition(sort_draws(chains(modes, 60), DATA)[1][:, 0], modes)


def test_one_ridge_is_not_cut_in_two_but_a_valley_parts_them():
    def n_solutions(shifts):
        """The first class slides along a ridge, by so much in each stretch of 50 draws."""
        draws = chains("a", 1000)
        share = (np.array(shifts)[:, None] + np.linspace(-0.04, 0.04, 50)).reshape(-1, 1)
        draws.theta[0, :, 0] = (1 - share) * draws.theta[0, :, 0] + share * 0.5
        return sort_draws(draws, DATA)[1].max() + 1

    assert n_solutions(np.linspace(0.05, 0.65, 20)) == 1
    assert n_solutions([0.05, 0.65] * 10) == 2


@pytest.mark.parametrize("n_draws", [20, 25, 60, 300])
@pytest.mark.parametrize("separation", [0.7, 1.5])
def test_short_or_slow_chains_of_one_mode_are_not_called_modes(n_draws, separation):
    for seed in range(4):
        data, truth = synthetic_data(150, (2,) * 12, 3, separation=separation, seed=seed)
        assert not sort_draws(synthetic_draws(data, truth, 4, n_draws), data)[1].any()
