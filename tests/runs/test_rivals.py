"""Solutions are weighed by posterior mass, the heaviest is sampled, and the others are told of."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit, gammaln, logsumexp
from surveys_to_fit import quietly, survey

import ddtlcm_jax as ddt
from ddtlcm_jax.draws.convergence import assess
from ddtlcm_jax.draws.solutions import Place, Ruler, Visit
from ddtlcm_jax.report import methods, verdict
from ddtlcm_jax.runs import sampling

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


@pytest.mark.parametrize("seed", range(3))
def test_the_heavier_solution_is_described_though_the_other_fits_better(planted, seed):
    answers, heavier, log_odds = planted
    fit = fit_of(answers, seed=seed)
    first, other = fit.diagnostics["modes"]
    assert fit.converged and abs(np.corrcoef(fit.memberships()["prob_1"], heavier)[0, 1]) > 0.95
    assert np.log(first["mass"] / other["mass"]) == pytest.approx(log_odds, abs=1.5)
    assert (
        other["loglik_gap"] < 0 and other["chains"] == [] and other["differing_classes"] == [1, 2]
    )
    assert "A rival holds about" in repr(fit) and "2 modes" in methods.paragraph(fit._result)
    assert "rival" in " ".join(verdict.convergence(fit._result).details)


def test_a_score_counts_the_rival_by_its_mass(planted):
    fit = fit_of(planted[0])
    alone = ddt.Fit(replace(fit._result, run=fit._result.run | {"rivals": []}))
    own, rival = fit.diagnostics["modes"]
    answers = fit.data.one_hot()
    of_rival = np.exp(answers @ np.log(rival["profiles"]).T) @ rival["prevalence"]
    expected = own["mass"] * np.exp(alone.score(fit.data)["log_density"]) + rival["mass"] * of_rival
    np.testing.assert_allclose(fit.score(fit.data)["log_density"], np.log(expected), atol=0.02)


def test_a_run_with_rivals_resumes_to_the_same_draws(planted, tmp_path, monkeypatch):
    from test_checkpoints import interrupt

    whole = fit_of(planted[0])
    for after in 6, 9, 4:  # in the search, after the weighing, and among the draws
        interrupt(monkeypatch, after, fit_of, planted[0], checkpoint=tmp_path, resume=True)
    resumed = fit_of(planted[0], checkpoint=tmp_path, resume=True)
    assert resumed.profiles().equals(whole.profiles())
    assert resumed.diagnostics["modes"] == whole.diagnostics["modes"]


def test_one_clear_solution_has_no_rival_and_no_copied_chain():
    found = ddt.fit(survey().data, 3).diagnostics
    assert found["converged"] and found["modes"] == [] and found["restarts"] == 0
    assert found["stable_classes"] == [1, 2, 3]


def test_one_hill_is_not_cut_in_two_but_a_valley_parts_them():
    fit = ddt.fit(survey().data, 3)
    draws, ruler = fit._result.pooled, Ruler(fit.data)

    def visits(shifts):
        """Stretches in which the first class has slid along a ridge."""
        for i, shift in enumerate(shifts):
            own = draws.map(lambda x, i=i: x[:, 50 * i : 50 * i + 50].copy())
            share = shift + np.linspace(-0.04, 0.04, 50)[:, None]
            own.theta[0, :, 0] = (1 - share) * own.theta[0, :, 0] + share * 0.5
            yield Visit(own, Place.of(own))

    assert len(ruler.group(list(visits(np.linspace(0.05, 0.65, 20))))) == 1
    assert len(ruler.group(list(visits([0.05, 0.65] * 10)))) == 2


@pytest.mark.parametrize(
    ("budget", "sweeps"), [(None, range(4000, 12_000)), (14_000, range(13_950, 14_001))]
)
def test_a_hopeless_run_stops_early_unless_it_has_a_budget(budget, sweeps, monkeypatch):
    def stuck(*given, **options):
        return replace(assess(*given, **options), converged=False, max_rhat=1.6, min_ess_bulk=6)

    monkeypatch.setattr(sampling, "assess", stuck)
    fit = quietly(ddt.fit, survey().data, 3, max_sweeps=budget, chains=2)
    assert fit.diagnostics["sweeps"] in sweeps
    assert fit.diagnostics["gave_up"] == (budget is None)
