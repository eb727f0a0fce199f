"""Cross-validation: the fits that leave people out, their scores, and the rule that chooses."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..data import Responses
from ..results.inputs import survey_weights
from ..results.people import pointwise_loglik
from ..results.relabel import relabel
from .job import Job
from .settings import Settings

if TYPE_CHECKING:
    from .run import Run

# A score needs only posterior means, so a fold's fit is short unless the user says otherwise.
CHAINS, WARMUP, DRAWS = 2, 720, 400
CANDIDATE_SWEEPS = 6000  # too many classes may never converge, and the criteria do not need it


def candidate(data: Responses, settings: Settings) -> Job:
    """The fit to everyone, for the criteria other than cross-validation."""
    budget = min(settings.max_sweeps, max(CANDIDATE_SWEEPS, settings.thin or 1))
    name = f"{settings.n_classes} classes, {settings.variance} variance"
    return Job(data, replace(settings, max_sweeps=budget), name)


def fold_jobs(whole: Job, n_folds: int) -> list[Job]:
    """The folds depend on the seed alone, so every candidate is scored on the same ones."""
    settings = whole.settings
    order = np.random.default_rng(settings.seed).permutation(np.flatnonzero(whole.data.answered))
    fold = np.full(whole.data.n_people, -1)
    fold[order] = np.arange(len(order)) % n_folds
    short = replace(
        settings,
        chains=min(settings.chains, CHAINS),
        warmup=WARMUP if settings.warmup is None else settings.warmup,
        draws=settings.draws or DRAWS,
    )
    return [
        Job(whole.data, short, f"{whole.name}, fold {f + 1}", fold == f) for f in range(n_folds)
    ]


def held_out_loglik(job: Job, run: "Run") -> np.ndarray:
    """(held out,) the log-likelihood at the posterior mean: the paper's plug-in score.

    The mean is that of the chain which fits the other people best, lest two modes be averaged.
    """
    from .run import to_draws

    assert job.held_out is not None
    best = run.trace["loglik"].mean(axis=1).argmax()
    draws = relabel(to_draws(run.trace, job).map(lambda x: x[best : best + 1]))
    others = replace(job.data, weights=None).take(job.held_out)
    return pointwise_loglik(draws.theta.mean(axis=1), draws.pi.mean(axis=1), others)[0]


def compare(scores: np.ndarray, data: Responses) -> pd.DataFrame:
    """Totals of held-out scores (models, N), and their paired differences from the best."""
    weights = survey_weights(data)[data.answered]
    scores = scores[:, data.answered]

    def error(values: np.ndarray) -> np.ndarray:
        centred = values - (values @ weights / weights.sum())[:, None]
        return np.sqrt(centred**2 @ weights**2 * len(weights) / max(len(weights) - 1, 1))

    gaps = scores - scores[(scores @ weights).argmax()]
    columns = scores @ weights, error(scores), gaps @ weights, error(gaps)
    return pd.DataFrame(dict(zip(("cv", "cv_se", "cv_diff", "cv_diff_se"), columns, strict=True)))


def choose(table: pd.DataFrame, rule: str) -> int:
    """The chosen row of a `compare` table, whose models come simplest first."""
    allowance = table["cv_diff_se"] if rule == "one-se" else 0
    return int(np.argmax(table["cv_diff"] + allowance >= 0))
