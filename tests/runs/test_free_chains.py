"""A whole default fit, on a posterior with two solutions that is small enough to enumerate."""

import itertools

import jax
import numpy as np
import pytest
from scipy import stats
from scipy.special import betaln, log_expit, logsumexp

import ddtlcm_jax as ddt
from ddtlcm_jax.report.text import verdict
from ddtlcm_jax.runs import sampling

pytestmark = pytest.mark.filterwarnings("ignore::ddtlcm_jax.FitWarning")

# Twelve people can be halved by the first six items, or by the last six.
FIRST, SECOND = np.repeat([[0, 0, 1, 1], [0, 1, 0, 1]], 3, axis=1)
ANSWERS = np.column_stack([FIRST] * 6 + [SECOND] * 6)
# Some answers go against them. That makes the first way the heavier, and lets chains cross.
ANSWERS[5 * np.arange(3, 12) % 12, 7 * np.arange(3, 12) % 12] ^= 1
PAIRS = (1, 3), (1, 6), (6, 9)  # of people: together in the first way, the second, and the first
SEEDS = range(8)


@pytest.fixture(scope="module")
def truth():
    """Sum over all 2¹² ways to class the people, and integrate η, σ² and t on grids.

    Two classes part at a depth h, whose prior with c integrated out is 1/(1 + h)².
    """
    nodes, weights = np.polynomial.legendre.leggauss(24)
    log_1_plus_h = (nodes + 1) / 2 * np.log1p(-np.log(1e-4))
    time = -np.expm1(-np.expm1(log_1_plus_h))
    log_sigma2 = np.linspace(-2.5, 5, 31)
    log_prior = (np.log(weights) - log_1_plus_h)[:, None] - 2 * log_sigma2 - 2 / np.exp(log_sigma2)

    # The two classes' log-odds are a common part plus and minus a half difference.
    normal = np.linspace(-5, 5, 61)
    weight = np.outer(*[stats.norm.pdf(normal) / stats.norm.pdf(normal).sum()] * 2).ravel()
    z = np.array(list(itertools.product([0, 1], repeat=12)))
    yes = np.stack([z @ ANSWERS, (1 - z) @ ANSWERS], axis=2)
    no = np.stack([z @ (1 - ANSWERS), (1 - z) @ (1 - ANSWERS)], axis=2)
    counts, which = np.unique(np.dstack([yes, no]).reshape(-1, 4), axis=0, return_inverse=True)
    log_joint = np.empty((len(z), *log_prior.shape))
    for i, j in np.ndindex(log_prior.shape):
        common, half = (np.sqrt(np.exp(log_sigma2[j]) * (1 + s * time[i]) / 2) for s in (1, -1))
        eta = [np.add.outer(common * normal, s * half * normal).ravel() for s in (1, -1)]
        of_item = np.exp(counts @ log_expit([*eta, -eta[0], -eta[1]])) @ weight
        log_joint[:, i, j] = np.log(of_item)[which].reshape(len(z), -1).sum(axis=1)
    log_joint += log_prior + betaln(5 + z.sum(axis=1), 17 - z.sum(axis=1))[:, None, None]

    posterior = np.exp(log_joint - logsumexp(log_joint))
    of_z = posterior.sum(axis=(1, 2))
    return {
        **{pair: of_z @ (z[:, pair[0]] == z[:, pair[1]]) for pair in PAIRS},
        "time": posterior.sum(axis=(0, 2)) @ time,
        "log sigma2": posterior.sum(axis=(0, 1)) @ log_sigma2,
        "first": of_z @ (np.sign(nearer_first(z)) + 1) / 2,
    }


def nearer_first(z):
    return np.abs((z == FIRST).sum(axis=-1) - 6) - np.abs((z == SECOND).sum(axis=-1) - 6)


def chain_means(fit):
    """(4, 5) each chain's mean of each quantity, over all of `idata`'s draws."""
    draws = fit.idata["posterior"]
    log_theta, log_pi = (np.log(draws[name].values.astype(float)) for name in ("theta", "pi"))
    joint = log_theta @ fit.data.one_hot().T + log_pi[..., None]
    chances = np.exp(joint - logsumexp(joint, axis=2, keepdims=True))
    together = [(chances[..., a] * chances[..., b]).sum(axis=2) for a, b in PAIRS]
    time, sigma2 = draws["tree_cov"].values[..., 0, 1], draws["sigma2"].values[..., 0]
    return np.mean([*together, time, np.log(sigma2)], axis=2).T


def least_p_value(fits, truth):
    """Chains are independent, so each quantity has a t test."""
    expected = [truth[name] for name in (*PAIRS, "time", "log sigma2")]
    return stats.ttest_1samp(np.vstack(list(map(chain_means, fits))), [expected]).pvalue.min()


@pytest.fixture(scope="module")
def fits():
    return [ddt.fit(ANSWERS, 2, seed=seed) for seed in SEEDS]


def test_the_draws_of_default_fits_are_of_the_whole_posterior(fits, truth):
    assert least_p_value(fits, truth) > 0.001


def test_their_shares_are_shares_of_time_with_intervals_that_cover(fits, truth):
    covered = []
    for fit in fits:
        first, second = fit.diagnostics["modes"]
        assert fit.converged and second["linked"] == [1]
        assert verdict.convergence(fit._result).answer == "Yes, but it has rivals"
        assert nearer_first(fit.memberships()["class"].to_numpy(int) - 1) > 0
        assert nearer_first(fit.solution(2).memberships()["class"].to_numpy(int) - 1) < 0
        assert first["mass"] == pytest.approx((fit.idata["sample_stats"]["solution"] == 1).mean())
        covered.append(first["mass_lower"] < truth["first"] < first["mass_upper"])
    assert sum(covered) >= len(fits) - 2  # three misses of 8 have a chance of 0.6%


def test_redrawing_the_stretches_that_leave_a_solution_is_rejected(truth, monkeypatch):
    advance = sampling.advance

    def redrawing(job, chains, target, n_draws, thin):
        """Up to five times, a chain that spent most of 50 draws in the rival makes them again."""
        traces = []
        for start in range(0, n_draws, 50):
            n = min(50, n_draws - start)
            moved, trace = yield from advance(job, chains, target, n, thin)
            for _ in range(5):
                left = nearer_first(trace["z"][..., :12]).mean(axis=1) < 0
                again = yield from advance(job, chains._replace(sweep=moved.sweep), target, n, thin)
                moved, trace = jax.tree.map(
                    lambda new, old, left=left: np.where(left, new.T, old.T).T,
                    again,
                    (moved._replace(sweep=again[0].sweep), trace),
                )
            chains = moved
            traces.append(trace)
        return chains, jax.tree.map(lambda *x: np.concatenate(x, axis=1), *traces)

    monkeypatch.setattr(sampling, "advance", redrawing)
    fits = [ddt.fit(ANSWERS, 2, seed=seed, max_sweeps=3000) for seed in SEEDS]
    assert least_p_value(fits, truth) < 1e-6
