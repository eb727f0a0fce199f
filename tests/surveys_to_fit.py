"""Small surveys of one shape, so that their fits share a compiled program."""

import warnings

import numpy as np
import pandas as pd

import ddtlcm_jax as ddt

PROFILES = 0.12 + 0.76 * np.tile(np.eye(3), 4)  # each class favours 4 of the 12 items
PREVALENCE = [0.5, 0.3, 0.2]
GROUPS = list("aaaabbbbcccc")
SHORT = {"warmup": 180, "draws": 60}


def survey(n_people=200, seed=0, **options):
    design = {"profiles": PROFILES, "prevalence": PREVALENCE, "groups": [4, 4, 4]} | options
    return ddt.simulate(n_people, seed=seed, **design)


def frame(truth):
    return pd.DataFrame(truth.data.codes, columns=truth.data.items)


def quietly(function, *arguments, **options):
    """For runs that are too short to converge."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ddt.FitWarning)
        return function(*arguments, **options)


def short_fit(data, n_classes=3, **options):
    return quietly(ddt.fit, data, n_classes, **SHORT | options)


def draws(fit):
    return fit._result.draws


def same_draws(a, b):
    a, b = draws(a), draws(b)
    return all(np.array_equal(getattr(a, name), getattr(b, name)) for name in ("theta", "sigma2"))


def agree(a, b):
    """Whether two fits' profiles differ by no more than Monte Carlo error, at an ESS of 400."""
    both = a.profiles().merge(b.profiles(), on=["class", "item", "level"], validate="1:1")
    error = both["sd_x"] * np.sqrt(2 / 400)
    return bool(((both["mean_x"] - both["mean_y"]).abs() <= 4 * error).all())
