"""Bridge sampling, on posteriors whose whole mass is known."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from models.generative import draw_trees
from surveys_to_fit import GROUPS, quietly

import ddtlcm_jax as ddt
from ddtlcm_jax.draws import proposal
from ddtlcm_jax.draws.solutions import Solutions
from ddtlcm_jax.draws.sorting import centre_of
from ddtlcm_jax.runs import weighing
from ddtlcm_jax.runs.job import Job
from ddtlcm_jax.runs.settings import Settings

PRIORS = ddt.Priors(c_shape=4, c_rate=2)
FIXED = "((1:0.5,2:0.5):0.25,3:0.75):0.25;"


def three_answers(n_items=12, **options):
    """Each of three people answers one item. By symmetry, that has the chance 1/8 in any model."""
    frame = pd.DataFrame(np.where(np.eye(3, n_items), 1, np.nan)).add_prefix("item")
    groups = dict(zip(frame, GROUPS[:n_items], strict=True))
    return quietly(
        ddt.read_responses, frame.assign(age=[1, 2, 4]), groups, levels=[0, 1], **options
    )


def not_too_late():
    """The prior is cut off at late divergences, and its density is not scaled up again."""
    trees = draw_trees(0, 4000, 3, lambda rng: rng.gammavariate(4, 0.5), "linear", 0)[1]
    return np.mean(trees.depth.max(axis=1) <= PRIORS.max_depth)


@pytest.mark.parametrize("model", ["the paper's", "a fixed tree", "every extension"])
def test_the_mass_is_the_chance_of_the_answers(model, monkeypatch):
    # What is weighed is one of the 3! labellings, and one of the two signs of a trait.
    data, options, mass = three_answers(), {"priors": PRIORS}, not_too_late() / 8 / 6
    if model == "a fixed tree":  # whose leaves can be labelled in three ways
        options, mass = options | {"tree": FIXED}, 3 / 8 / 6
    if model == "every extension":
        data = three_answers(3, covariates="age")
        data = replace(data, later=np.full((3, 1, 3), -1, np.int16))
        options, mass = options | {"scale": "ordinal", "trait": True}, mass / 2
    draws = quietly(ddt.fit, data, 3, draws=500, thin=20, warmup=60, **options)._result.draws
    part = draws.where(np.ones((4, 500), bool))
    centre = centre_of(np.sqrt(part.theta[0]), part.pi[0])
    solutions = Solutions(data, [centre], np.zeros((4, 500), int), [part])
    job = Job(data, Settings.among(options | {"n_classes": 3}))

    found = weighing.weigh_one(job, job.target(), solutions, 0, weighing.Effort(1000, 30))
    assert found.error < 0.35 and abs(found.value - np.log(mass)) < 3.3 * found.error

    jacobian = proposal._log_jacobian
    monkeypatch.setattr(proposal, "_log_jacobian", lambda x: jacobian(x) - x["log_pi"].sum(axis=1))
    wrong = weighing.weigh_one(job, job.target(), solutions, 0, weighing.Effort(1000, 30))
    assert abs(wrong.value - np.log(mass)) > 3.3 * wrong.error
