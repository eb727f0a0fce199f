from dataclasses import replace

import numpy as np
import pytest
from ddtlcm_jax.draws.modes import group_chains
from synthetic import Truth, synthetic_data, synthetic_draws, synthetic_run

import ddtlcm_jax as ddt
from ddtlcm_jax.analysis import tables
from ddtlcm_jax.draws.assemble import assemble
from ddtlcm_jax.draws.draws import Draws
from ddtlcm_jax.draws.relabel import relabel
from ddtlcm_jax.report import terminal, trust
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
    return assemble(draws, DATA, synthetic_run(3, 4, 150))


def test_the_modes_are_found_and_measured(draws, result):
    best, other = result.diagnostics["modes"]
    loglik = draws.stats["loglik"].mean(axis=1)
    assert not result.diagnostics["converged"]
    assert (best["chains"], other["chains"]) == ([1, 3], [0, 2])
    assert other["loglik_gap"] == pytest.approx(loglik[1::2].mean() - loglik[::2].mean(), abs=0.01)
    assert other["loglik_gap"] > 100
    assert other["largest_difference"] > 0.3
    assert best["max_rhat"] < 1.1 < result.diagnostics["max_rhat"]


@pytest.mark.parametrize("prepare", [lambda draws: draws, relabel])
def test_tables_describe_the_best_mode_and_no_average(draws, prepare):
    result = assemble(prepare(draws), DATA, synthetic_run(3, 4, 150))
    alone = assemble(draws.map(lambda x: x[1::2]), DATA, synthetic_run(3, 2, 150))
    for table in (tables.profiles, tables.prevalence, tables.variances):
        np.testing.assert_allclose(table(result).iloc[:, -4:], table(alone).iloc[:, -4:])
    np.testing.assert_allclose(*map(tables.membership_probabilities, (result, alone)))
    averaged = replace(result, chains=(0, 1, 2, 3))
    assert (tables.profiles(averaged)["mean"] - tables.profiles(alone)["mean"]).abs().max() > 0.15


def test_the_user_is_told_who_agrees_how_far_apart_what_is_shown_and_what_to_try(result):
    words = " ".join(trust.advice(result))
    gap = result.diagnostics["modes"][1]["loglik_gap"]
    for part in (
        "chains 0, 2",
        f"{gap:,.1f} lower",
        "summarise chains 1, 3 alone",
        "fewer classes",
        "Do not interpret the rest",
    ):
        assert part in words
    assert "different solutions" in terminal.text(result)


def test_idata_and_a_loaded_fit_warn_too(result, tmp_path):
    with pytest.warns(ddt.FitWarning, match=r"sel\(chain=\[1, 3\]\)"):
        assert ddt.Fit(result).idata.posterior.sizes["chain"] == 4
    ddt.Fit(result).save(tmp_path / "fit.nc")
    with pytest.warns(ddt.FitWarning, match="2 different solutions"):
        loaded = ddt.load(tmp_path / "fit.nc")
    assert loaded.profiles().equals(tables.profiles(result))


def test_far_modes_show_even_in_a_short_run():
    assert group_chains(chains("baba", 25), DATA) == [[1, 3], [0, 2]]


def test_chains_that_move_between_modes_are_not_pooled_silently():
    parts = chains("bbba" + "abab", 120)
    moving = parts.map(lambda x: x.reshape(2, 480, *x.shape[2:]))
    result = assemble(moving, DATA, synthetic_run(3, 2, 480))
    best, other = result.diagnostics["visited"]
    assert not result.diagnostics["converged"]
    assert (best["share_by_chain"], other["share_by_chain"]) == ([0.25, 0.5], [0.75, 0.5])
    loglik, in_a = parts.stats["loglik"], np.isin(np.arange(8), [3, 4, 6])
    assert other["loglik_gap"] == pytest.approx(loglik[in_a].mean() - loglik[~in_a].mean(), 1e-3)
    words = " ".join(trust.advice(result))
    assert "between 2 different solutions" in words
    assert "by chain: 25%, 50%" in words
    assert "blend these solutions" in words


def test_chains_that_disagree_within_one_solution_are_reported_as_no_more():
    draws = chains("aa", 200)
    draws.c[0] += 3
    result = assemble(draws, DATA, synthetic_run(3, 2, 200))
    assert result.diagnostics["modes"] == result.diagnostics["visited"] == []
    assert "fall into no clear groups" in " ".join(trust.advice(result))


def test_many_chains_in_three_modes():
    modes = "abcab" * 5
    groups = group_chains(chains(modes, 60), DATA)
    assert sorted("".join(modes[chain] for chain in group) for group in groups) == [
        "a" * 10,
        "b" * 10,
        "c" * 5,
    ]


@pytest.mark.parametrize("n_draws", [20, 60, 300])
@pytest.mark.parametrize("separation", [0.7, 1.5])
def test_short_or_slow_chains_of_one_mode_are_not_called_modes(n_draws, separation):
    for seed in range(4):
        data, truth = synthetic_data(150, (2,) * 12, 3, separation=separation, seed=seed)
        assert group_chains(synthetic_draws(data, truth, 4, n_draws), data) == [[0, 1, 2, 3]]
