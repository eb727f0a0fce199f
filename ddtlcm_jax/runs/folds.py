"""Cross-validation: the fits that leave people out, their scores, and the rule that chooses."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..draws.classify import pointwise_loglik
from ..survey.responses import Responses
from ..survey.variance import total_and_error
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
    budget = min(settings.budget, max(CANDIDATE_SWEEPS, settings.thin or 1))
    name = f"{settings.n_classes} classes, {settings.variance} variance"
    name += "".join(f", {x}" for x in settings.scale or ()) + ", trait" * settings.trait
    return Job(data, replace(settings, max_sweeps=budget), name)


def fold_jobs(whole: Job, n_folds: int, split: int) -> list[Job]:
    """The folds depend on the seed and `split` alone, so all candidates are scored on the same."""
    settings = whole.settings
    rng = np.random.default_rng([settings.seed, split])
    held_out = _deal(whole.data, n_folds, rng)
    short = replace(
        settings,
        chains=1,
        warmup=WARMUP if settings.warmup is None else settings.warmup,
        draws=settings.draws or DRAWS,
        thin=settings.thin or (1 if settings.draws else THIN),
    )
    name = f"{whole.name}, split {split + 1}"
    return [Job(whole.data, short, f"{name}, fold {f + 1}", x) for f, x in enumerate(held_out)]


def n_units(data: Responses) -> int:
    """How many clusters, or else people, there are to leave out."""
    people = data.people
    if people.cluster is None:
        return int(people.count @ data.answered)
    return len(np.unique(people.cluster[data.answered & (people.mass > 0)]))


def _deal(data: Responses, n_folds: int, rng: np.random.Generator) -> np.ndarray:
    """(folds, N) how many of each row's people each fold leaves out. A cluster goes whole."""
    people, folds = data.people, np.arange(n_folds)[:, None]
    if people.cluster is not None:
        # Dealt stratum by stratum, so that no fold loses a whole stratum if it need not.
        rows = np.flatnonzero(data.answered & (people.mass > 0))
        rows = rng.permutation(rows[np.unique(people.cluster[rows], return_index=True)[1]])
        if people.stratum is not None:
            place = rng.permutation(people.stratum.max() + 1)
            rows = rows[np.argsort(place[people.stratum[rows]], kind="stable")]
        fold = np.full(people.cluster.max() + 1, -1)
        fold[people.cluster[rows]] = np.arange(len(rows)) % n_folds
        return (fold[people.cluster] == folds) * people.count * data.answered
    order = rng.permutation(np.arange(data.n_people).repeat(people.count * data.answered))
    dealt = np.stack([np.bincount(order[f::n_folds], minlength=data.n_people) for f in folds[:, 0]])
    return dealt > 0 if people.frequency is None else dealt


def held_out_loglik(job: Job, run: "Run") -> np.ndarray:
    """(N,) the paper's score at the heaviest solution's mean, times the share held out."""
    from .sampling import heaviest_solution

    assert job.held_out is not None
    draws = heaviest_solution(job, run)
    rows, scores = np.flatnonzero(job.held_out), np.zeros(job.data.n_people)
    loglik = pointwise_loglik(draws.at(0).mean(), job.data.answers_of(rows))[0]
    scores[rows] = loglik * job.held_out[rows] / job.data.people.count[rows]
    return scores


def compare(scores: np.ndarray, data: Responses) -> pd.DataFrame:
    """Totals of held-out scores (models, N), and their paired differences from the best."""
    totals, errors = total_and_error(scores, data)
    gaps, gap_errors = total_and_error(scores - scores[totals.argmax()], data)
    n = n_units(data)
    unbiased = 1 if data.design else np.sqrt(n / max(n - 1, 1))  # a design has its own n/(n − 1)
    columns = totals, errors * unbiased, gaps, gap_errors * unbiased
    return pd.DataFrame(dict(zip(("cv", "cv_se", "cv_diff", "cv_diff_se"), columns, strict=True)))


def choose(table: pd.DataFrame, rule: str) -> int:
    """The chosen row of a `compare` table, whose models come simplest first."""
    allowance = table["cv_diff_se"].clip(NEGLIGIBLE) if rule == "one-se" else 0
    return int(np.argmax(table["cv_diff"] + allowance >= 0))
