"""Outcomes of every family, from a `Regression` made by hand."""

from dataclasses import replace
from functools import cache

import numpy as np
from report_cases import LONG, case, small, with_data

from ddtlcm_jax import Fit
from ddtlcm_jax.analysis.rivals import outcome_with_rivals
from ddtlcm_jax.draws.naming import name_classes
from ddtlcm_jax.survey.regression import Factor, Regression

LEVELS = ("no", "maybe", "yes")


@cache
def fitted(n_classes=3, trait=False, long_names=False):
    result = small(600, (2,) * 16, n_classes, separation=2.5)
    if long_names:
        result = name_classes(result, [f"{LONG[:50]} {k}" for k in range(n_classes)])
    return _with_true_trait(result) if trait else result


def _with_true_trait(result):
    """The answers are drawn again, with a trait that raises every item's log-odds by 1."""
    rng, draws = np.random.default_rng(1), result.draws
    theta = draws.theta.mean(axis=(0, 1))[draws.z[0, -1]]
    odds = theta[:, 1::2] / theta[:, ::2] * np.exp(rng.normal(size=(len(theta), 1)))
    codes = (rng.random(odds.shape) < odds / (1 + odds)).astype(result.data.codes.dtype)
    slope = np.zeros_like(draws.theta[:, :, 0]) + np.tile(np.float32([-0.5, 0.5]), odds.shape[1])
    draws = replace(draws, centre=draws.theta, slope=slope)
    return with_data(replace(result, draws=draws), codes=codes)


def regression(result, family, across=False, unit=1.0, copy=0):
    """The first class is at more risk, and so are the old. Copies differ in a tenth of the ages."""
    rng, n = np.random.default_rng(0), result.data.n_people
    age, sex = rng.normal(size=n), rng.integers(2, size=n)
    risk = 0.4 * age + 0.9 * (Fit(result).memberships().filter(like="prob_").to_numpy()[:, 0] > 0.5)
    fields = {"across": Factor("sex", ("f", "m"), sex)} if across else {}
    if family == "survival":
        time = np.ceil(rng.exponential(90 * np.exp(-risk)))
        y, fields["time"] = time < 62, np.minimum(time, 62)
    elif family == "categorical":
        y, fields["levels"] = np.digitize(risk + rng.logistic(size=n), [0, 1.2]), LEVELS
    elif family == "count":
        y = rng.poisson(np.exp(risk))
    elif family == "binary":
        y = risk + rng.logistic(size=n) > 1
    else:
        y = unit * (25 + 3 * risk + 4 * rng.normal(size=n))
    if copy:
        age[: n // 10] = np.random.default_rng(copy).normal(size=n // 10)
    x = 50 + 10 * age[:, None]
    return Regression(result.data, ("age",), x, y.astype(float), family, (), **fields)


@cache
def outcome(family, reference=0, pairwise=False, across=False, unit=1.0, copies=1, **of_fit):
    result = case("rival modes") if of_fit.pop("rivals", False) else fitted(**of_fit)
    given = [regression(result, family, across, unit, copy) for copy in range(copies)]
    return outcome_with_rivals(result, given, "ill", reference, pairwise)
