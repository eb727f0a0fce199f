"""Do survey weights undo informative sampling, and how often do the intervals cover?

    python benchmarks/weights.py [--replicates 60]

People are sampled with a chance that depends on their class and on their first answer.
"""

import argparse

import numpy as np
import pandas as pd
from common import machine, show

import ddtlcm_jax as ddt
from ddtlcm_jax.analysis.scores import match_classes
from ddtlcm_jax.api.batches import each_fit

PREVALENCE = np.array([0.5, 0.3, 0.2])
PROFILES = 0.2 + 0.55 * np.tile(np.eye(3), 4)  # (K, J) the chance of a 1
BY_CLASS, BY_ANSWER, PEOPLE = np.array([1, 2, 3]), np.array([1, 2]), 500


def survey(seed: int) -> pd.DataFrame:
    population = ddt.simulate(50_000, profiles=PROFILES, prevalence=PREVALENCE, seed=seed)
    codes = population.data.codes
    chance = BY_CLASS[population.classes - 1] * BY_ANSWER[codes[:, 0]]
    rows = np.random.default_rng(seed).choice(len(codes), PEOPLE, p=chance / chance.sum())
    return pd.DataFrame(codes[rows], columns=population.data.items).assign(weight=1 / chance[rows])


def errors(fit: ddt.Fit) -> dict[str, float]:
    columns = ["mean", "lower", "upper"]
    theta = fit.profiles()[columns].to_numpy()[1::2].reshape(*PROFILES.shape, 3)
    order = match_classes(theta[..., 0], PROFILES)
    theta, pi = theta[order], fit.prevalence()[columns].to_numpy()[order]
    return {
        "error of pi[1]": pi[0, 0] - PREVALENCE[0],
        "error of item 1": (theta[:, 0, 0] - PROFILES[:, 0]).mean(),
        "pi covered": ((pi[:, 1] < PREVALENCE) & (pi[:, 2] > PREVALENCE)).mean(),
        "item 1 covered": ((theta[..., 1] < PROFILES) & (theta[..., 2] > PROFILES))[:, 0].mean(),
        "theta covered": ((theta[..., 1] < PROFILES) & (theta[..., 2] > PROFILES)).mean(),
        "converged": fit.converged,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=60)
    frames = [survey(seed) for seed in range(parser.parse_args().replicates)]
    print(machine())
    effect = np.mean([(f["weight"] ** 2).mean() / f["weight"].mean() ** 2 for f in frames])
    datasets = {
        "unweighted": [frame.drop(columns="weight") for frame in frames],
        "weighted": [ddt.read_responses(frame, weights="weight") for frame in frames],
    }
    table = {
        name: pd.DataFrame([errors(fit) for _, fit in each_fit(data, 3)]).mean()
        for name, data in datasets.items()
    }
    show(f"Means over {len(frames)} surveys; Kish's design effect is {effect:.2f}", table)


if __name__ == "__main__":
    main()
