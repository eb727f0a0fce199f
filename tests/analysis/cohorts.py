"""Small cohorts with two known classes, and fits to them that are made in NumPy."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import expit
from synthetic import synthetic_data, synthetic_draws, synthetic_result

import ddtlcm_jax as ddt

ITEMS = [f"q{j}" for j in range(14)]
SLOPE = 0.9  # of the confounder x on class 2's logit


def people(seed, n=1200, gap=0.15):
    """A generator, and a frame of `id`, x, the true class z from 0, and the answers."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=n)
    z = (rng.random(n) < expit(SLOPE * x - 0.3)).astype(int)
    answers = rng.random((n, len(ITEMS))) < 0.5 - gap + 2 * gap * z[:, None]
    return rng, pd.DataFrame(answers.astype(float), columns=ITEMS).assign(id=range(n), x=x, z=z)


def fitted(frame, k=2, draws=100, **options):
    data = ddt.read_responses(frame, items=ITEMS, id="id", **options)
    classes = frame["z"].to_numpy()[data.ids.astype(int)] % k
    truth = synthetic_data(5, (2,), k)[1]._replace(classes=classes)
    shell = synthetic_result(5, (2,), k, chains=1, draws=1)
    return ddt.Fit(replace(shell, data=data, draws=synthetic_draws(data, truth, 1, draws)))


def with_a_trait(seed, n=1500):
    """A frame that also has the trait t, and a fit that knows the true profiles and loadings.

    Class 2 is higher on most items, as are people with a high trait.
    """
    rng, frame = people(seed, n)
    logits = np.outer([-1, 1], np.resize([1.0, 1.0, -0.6], len(ITEMS)))
    frame["t"] = rng.normal(size=n)
    frame[ITEMS] = 1.0 * (rng.random((n, 14)) < expit(logits[frame["z"]] + frame[["t"]].to_numpy()))

    result = fitted(frame, draws=2)._result
    centre = np.stack([expit(-logits), expit(logits)], axis=-1).reshape(2, -1)
    known = {
        "centre": centre,
        "slope": np.resize([-0.5, 0.5], centre.shape[1]),
        "loading_prior": np.ones(2),
        "pi": np.bincount(frame["z"]) / n,
    }
    draws = {name: np.float32([[x, x]]) for name, x in known.items()}
    return rng, frame, ddt.Fit(replace(result, draws=replace(result.draws, **draws)))


def effect(table, kind="coefficient", latent_class=2):
    return table[(table["kind"] == kind) & (table["class"] == latent_class)].iloc[0]


def judged(rows, truth):
    """The mean of some estimates over the truth, and the share of intervals that hold it."""
    table = pd.DataFrame(rows)
    return table["mean"].mean() / truth, table.eval("lower <= @truth <= upper").mean()
