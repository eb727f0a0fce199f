"""Public surveys whose maximum likelihood fits are published (Linzer and Lewis's poLCA)."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import logsumexp, softmax

import ddtlcm_jax as ddt


def loglik(fit):
    """At the posterior mean, from the public tables alone."""
    theta = fit.profiles()["mean"].to_numpy().reshape(3, -1)
    joint = fit.data.one_hot() @ np.log(theta).T + np.log(fit.prevalence()["mean"].to_numpy())
    return logsumexp(joint, axis=1).sum()


def maximise(fit):
    """EM from the fit's classes: the log-likelihood that it reaches, and the shares there."""
    answers = fit.data.one_hot().astype(float)
    belongs = fit.memberships().filter(like="prob_").to_numpy()
    for _ in range(500):
        theta = belongs.T @ answers / belongs.sum(axis=0)[:, None]
        joint = answers @ np.log(theta + 1e-300).T + np.log(belongs.mean(axis=0))
        belongs = softmax(joint, axis=1)
    return logsumexp(joint, axis=1).sum(), belongs.mean(axis=0)


@pytest.mark.parametrize(
    ("name", "maximum", "within", "shares"),
    [
        ("carcinoma", -293.705, 8, [0.4447, 0.3736, 0.1817]),
        ("gss82", -2754.545, 6, [0.621, 0.207, 0.172]),
        ("election", -16714.66, 16, None),
    ],
)
def test_the_fit_lies_a_little_under_the_published_maximum(
    outside_data, name, maximum, within, shares
):
    frame = pd.read_csv(outside_data / name / "data.csv")
    groups = outside_data / name / "groups.csv"
    if groups.exists():
        frame = frame.dropna(subset=pd.read_csv(groups)["item"])
    fit = ddt.fit(frame, 3, groups=groups if groups.exists() else None)
    assert fit.converged
    assert maximum - within < loglik(fit) < maximum
    if shares is None:  # not published with the maximum, so climb to it
        reached, shares = maximise(fit)
        assert reached == pytest.approx(maximum, abs=0.02)
    np.testing.assert_allclose(fit.prevalence()["mean"], shares, atol=0.06)
