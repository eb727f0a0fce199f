import json
from dataclasses import replace

import numpy as np
import pytest
from synthetic import assembled, synthetic_data, synthetic_draws, synthetic_run

from ddtlcm_jax.api.idata import to_datatree
from ddtlcm_jax.draws.convergence import assess, diagnostics_table
from ddtlcm_jax.draws.relabel import relabel
from ddtlcm_jax.report.text import terminal, trust

DATA, TRUTH = synthetic_data(300, (2, 3, 1, 0) + (2,) * 30, 3, separation=2)


@pytest.fixture(scope="module")
def good():
    return relabel(synthetic_draws(DATA, TRUTH, 4, 1000))


def finish(draws, /, **sampling):
    chains, n_draws, k = draws.pi.shape
    run = synthetic_run(k, chains, n_draws)
    result = assembled(draws, DATA, replace(run, sampling=replace(run.sampling, **sampling)))
    json.dumps(result.diagnostics_json(), allow_nan=False)
    return result


@pytest.mark.quick
def test_diagnostics_equal_arviz_over_the_whole_posterior():
    import arviz_stats

    result = finish(synthetic_draws(DATA, TRUTH, 4, 100))
    posterior = to_datatree(result)["posterior"].to_dataset()
    with np.errstate(all="ignore"):
        rhat, ess = arviz_stats.rhat(posterior), arviz_stats.ess(posterior)
        mcse = arviz_stats.mcse(posterior[["pi"]])
    table, found = diagnostics_table(result), result.diagnostics_json()
    # A binary item's second level mirrors its first, but for rounding.
    assert found["max_rhat"] == pytest.approx(max(float(x.max()) for x in rhat.values()), abs=1e-3)
    assert found["min_ess_bulk"] == pytest.approx(min(float(x.min()) for x in ess.values()), 1e-2)
    assert table.quantity[table.r_hat.idxmax()] == found["worst"]["rhat"]
    np.testing.assert_allclose(table.query("parameter == 'pi'").mcse_mean, mcse["pi"], rtol=1e-3)
    row = table.set_index("quantity").loc["theta[2, item2=1]"]
    assert row.r_hat == pytest.approx(float(rhat["theta"].sel(latent_class=2, category="item2=1")))


def test_a_well_mixed_run_has_converged(good):
    result = finish(good)
    assert result.diagnostics.converged
    assert result.diagnostics.summarised_chains == (0, 1, 2, 3)
    assert trust.advice(result) == []
    assert not assess(good, DATA.n_levels, ess=10_000).converged


@pytest.mark.parametrize(
    ("field", "index", "name"),
    [
        ("theta", (2, 4), "theta[3, item2=2]"),
        ("pi", (1,), "pi[2]"),
        ("sigma2", (2,), "sigma2[group3]"),
        ("c", (), "c"),
        ("depth", (slice(None),), "tree_cov["),
    ],
)
def test_one_slow_quantity_of_any_kind_fails_the_run_and_is_named(good, field, index, name):
    draws = good.map(np.copy)
    values = getattr(draws.tree if field == "depth" else draws, field)
    values[:, :, *index] = np.sort(values[:, :, *index], axis=1)
    quick = assess(draws, DATA.n_levels)
    assert not quick.converged
    assert not quick.complete
    result = finish(draws)
    assert not result.diagnostics.converged
    assert not result.diagnostics.solutions
    assert result.diagnostics.worst.ess_bulk.startswith(name)
    assert name in trust.advice(result)[0]


def test_advice_names_the_limit_that_stopped_the_run(good):
    short = good.map(lambda x: x[:, :50])
    assert "Leave out --draws" in trust.advice(finish(short))[-1]
    assert "--max-sweeps" in trust.advice(finish(short, draws=None))[-1]


@pytest.mark.parametrize("shape", [(4, 1), (1, 1), (2, 3), (1, 4), (1, 7), (16, 2)])
def test_very_few_draws_give_a_readable_failure(shape):
    result = finish(synthetic_draws(DATA, TRUTH, *shape))
    assert not result.diagnostics.converged
    assert "has not converged" in terminal.text(result)


def test_a_draw_that_is_not_finite_never_passes(good):
    theta = good.theta.copy()
    theta[1, 17, 0, 1] = np.nan  # of a level that is not itself watched
    assert not finish(replace(good, theta=theta)).diagnostics.converged


def test_nested_rhat_is_reported_from_sixteen_chains(good):
    assert finish(good).diagnostics.max_nested_rhat is None
    many = good.map(lambda x: x.reshape(50, 80, *x.shape[2:]).copy())
    assert 1 <= finish(many).diagnostics.max_nested_rhat < 1.02
    many.c[:8] += 5
    assert finish(many).diagnostics.max_nested_rhat > 1.2
