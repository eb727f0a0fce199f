"""Cross-validation: the fits that leave people out, their scores, and the rule that chooses."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..data import Responses
from ..draws.classify import pointwise_loglik
from ..draws.relabel import relabel
from .job import Job
from .settings import Settings

if TYPE_CHECKING:
    from .run import Run

# A fold's fit is one short chain. Further sweeps are better spent on further splits, which average
# out the luck of the split as well as Monte Carlo error.
WARMUP, DRAWS, THIN = 900, 300, 2
# Candidates that differ only by twins predict almost alike, and the standard error of so small a
# difference is too low (Sivula and others, arXiv:2008.10296). ArviZ draws the line here too.
NEGLIGIBLE = 4.0  # log-likelihood units
CANDIDATE_SWEEPS = 3000  # too many classes may never converge, and the criteria do not need it


def candidate(data: Responses, settings: Settings) -> Job:
    """The fit to everyone, for the criteria other than cross-validation."""
    budget = min(settings.max_sweeps, max(CANDIDATE_SWEEPS, settings.thin or 1))
    name = f"{settings.n_classes} classes, {settings.variance} variance"
    return Job(data, replace(settings, max_sweeps=budget), name)


def fold_jobs(whole: Job, n_folds: int, split: int) -> list[Job]:
    """The folds depend on the seed and `split` alone, so all candidates are scored on the same."""
    settings = whole.settings
    rng = np.random.default_rng([settings.seed, split])
    order = rng.permutation(np.flatnonzero(whole.data.answered))
    fold = np.full(whole.data.n_people, -1)
    fold[order] = np.arange(len(order)) % n_folds
    short = replace(
        settings,
        chains=1,
        warmup=WARMUP if settings.warmup is None else settings.warmup,
        draws=settings.draws or DRAWS,
        thin=settings.thin or (1 if settings.draws else THIN),
    )
    name = f"{whole.name}, split {split + 1}"
    return [Job(whole.data, short, f"{name}, fold {f + 1}", fold == f) for f in range(n_folds)]


def held_out_loglik(job: Job, run: "Run") -> np.ndarray:
    """(held out,) the log-likelihood at the posterior mean: the paper's plug-in score."""
    from .run import to_draws

    assert job.held_out is not None
    draws = relabel(to_draws(run.trace, job))
    others = job.data.answers_of(job.held_out)
    return pointwise_loglik(draws.theta.mean(axis=1), draws.pi.mean(axis=1), others)[0]


def compare(scores: np.ndarray, data: Responses) -> pd.DataFrame:
    """Totals of held-out scores (models, N), and their paired differences from the best."""
    weights = data.people.mass[data.answered]
    scores = scores[:, data.answered]

    def error(values: np.ndarray) -> np.ndarray:
        centred = values - (values @ weights / weights.sum())[:, None]
        return np.sqrt(centred**2 @ weights**2 * len(weights) / max(len(weights) - 1, 1))

    gaps = scores - scores[(scores @ weights).argmax()]
    columns = scores @ weights, error(scores), gaps @ weights, error(gaps)
    return pd.DataFrame(dict(zip(("cv", "cv_se", "cv_diff", "cv_diff_se"), columns, strict=True)))


def choose(table: pd.DataFrame, rule: str) -> int:
    """The chosen row of a `compare` table, whose models come simplest first."""
    allowance = table["cv_diff_se"].clip(NEGLIGIBLE) if rule == "one-se" else 0
    return int(np.argmax(table["cv_diff"] + allowance >= 0))
