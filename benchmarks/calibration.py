"""Simulation-based calibration (Talts et al. 2018) of the whole fit, warm-up included.

    python benchmarks/calibration.py [--replicates 1000]

Each replicate draws every parameter from the prior, simulates a survey and fits it. If the draws
come from the posterior, the truth's rank among them is uniform. The quantities do not depend on
how classes are labelled. As a control, the same surveys are fitted under a wrong prior.
"""

import argparse

import numpy as np
import pandas as pd
from common import machine, show
from scipy.stats import chisquare

import ddtlcm_jax as ddt
from ddtlcm_jax.draws.classify import pointwise_loglik
from ddtlcm_jax.models.parameters import Parameters
from ddtlcm_jax.options import Running
from ddtlcm_jax.runs.chunks import to_draws
from ddtlcm_jax.runs.job import Job
from ddtlcm_jax.runs.launch import finished, launch
from ddtlcm_jax.runs.settings import Settings
from ddtlcm_jax.trees.tree import covariance

DESIGN = {"groups": [5, 5], "levels": [2, 3, 4, 2, 2] * 2, "missing": 0.1}
K, PEOPLE, DRAWS, THIN, BINS = 4, 100, 99, 40, 10


def quantities(theta, pi, sigma2, c, cov, data) -> dict[str, np.ndarray]:
    """Each argument but the data has a leading axis of draws."""
    times = cov[:, *np.triu_indices(K, 1)]
    return {
        "log-likelihood": pointwise_loglik(Parameters(theta=theta, pi=pi, sigma2=sigma2), data).sum(
            axis=1
        ),
        "c": c,
        "sigma2[1]": sigma2[:, 0],
        "sigma2[2]": sigma2[:, 1],
        "first divergence": times.min(axis=1),
        "last divergence": times.max(axis=1),
        "mean of tree_cov": times.mean(axis=1),
        "largest pi": pi.max(axis=1),
        "largest theta, item 1": theta[:, :, 0].max(axis=1),
        "spread of theta, item 3": theta[:, :, 5].std(axis=1),
        "mean theta, item 2": (pi * theta[:, :, 2]).sum(axis=1),
    }


def uniformity(n_replicates: int, priors: ddt.Priors) -> pd.Series:
    settings = Settings(n_classes=K, chains=1, draws=DRAWS, thin=THIN, priors=priors)
    truths = [ddt.simulate(PEOPLE, K, seed=seed, **DESIGN) for seed in range(n_replicates)]
    jobs = {Job(truth.data, settings, str(i)): truth for i, truth in enumerate(truths)}
    ranks = []
    for job, outcome in launch(list(jobs), Running()):
        d, t = to_draws(finished(outcome).trace, job).map(lambda x: x[0]), jobs[job]
        drawn = quantities(d.theta, d.pi, d.sigma2, d.c, covariance(d.tree), t.data)
        true = (np.asarray(x)[None] for x in (t.theta, t.pi, t.sigma2, t.c, t.tree_cov))
        ranks.append(
            {name: (drawn[name] < x).sum() for name, x in quantities(*true, t.data).items()}
        )
    bins = pd.DataFrame(ranks) * BINS // (DRAWS + 1)
    return bins.apply(lambda column: chisquare(np.bincount(column, minlength=BINS)).pvalue)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=1000)
    n = parser.parse_args().replicates
    print(machine())
    table = {
        f"right prior, {n}": uniformity(n, ddt.Priors()),
        f"sigma2's scale doubled, {n // 5}": uniformity(n // 5, ddt.Priors(sigma2_scale=4)),
    }
    show(f"p-values of a chi-squared test that the ranks fill {BINS} bins evenly", table, 4)


if __name__ == "__main__":
    main()
