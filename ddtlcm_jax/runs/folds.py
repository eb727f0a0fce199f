"""Cross-validation: the fits that leave people out, their scores, and the rule that chooses."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..draws.classify import pointwise_loglik
from ..survey.people import People
from ..survey.responses import Responses
from ..survey.variance import total_and_error
from .job import Job
from .run import Run
from .settings import Settings

# A fold's fit is one short chain. Further sweeps are better spent on further splits, which average
# out the luck of the split as well as Monte Carlo error. The lengths are by judgement.
WARMUP = 900
DRAWS = 300
THIN = 2
CANDIDATE_SWEEPS = 3000  # too many classes may never converge, and the criteria do not need it

# Candidates that differ only by a duplicated class predict almost alike, and the standard error of
# so small a difference is too low (Sivula and others, arXiv:2008.10296). ArviZ draws the line here.
NEGLIGIBLE_GAIN = 4.0  # log-likelihood units


def candidate(data: Responses, settings: Settings) -> Job:
    """The fit to everyone, for the criteria other than cross-validation."""
    enough_for_a_draw = max(CANDIDATE_SWEEPS, settings.thin or 1)
    budget = min(settings.budget, enough_for_a_draw)

    parts = [f"{settings.n_classes} classes", f"{settings.variance} variance"]
    parts += settings.scale or ()
    if settings.trait:
        parts.append("trait")
    name = ", ".join(parts)
    return Job(data, replace(settings, max_sweeps=budget), name, shows_shares=False)


def fold_jobs(whole: Job, n_folds: int, split: int) -> list[Job]:
    """The folds depend on the seed and `split` alone, so all candidates are scored on the same."""
    settings = whole.settings
    short = replace(
        settings,
        chains=1,
        warmup=WARMUP if settings.warmup is None else settings.warmup,
        draws=settings.draws or DRAWS,
        thin=settings.thin or (1 if settings.draws else THIN),
    )
    rng = np.random.default_rng([settings.seed, split])
    deal = _deal_people if whole.data.people.cluster is None else _deal_clusters

    jobs = []
    for fold, held_out in enumerate(deal(whole.data, n_folds, rng)):
        name = f"{whole.name}, split {split + 1}, fold {fold + 1}"
        jobs.append(Job(whole.data, short, name, held_out, shows_shares=False))
    return jobs


def n_units(data: Responses) -> int:
    """How many clusters, or else people, there are to leave out."""
    people = data.people
    if people.cluster is None:
        return int(people.count @ data.answered)
    return len(np.unique(people.cluster[_in_the_fit(data)]))


def held_out_loglik(job: Job, run: Run) -> np.ndarray:
    """(N,) the paper's score: log p(answers | posterior mean), times the part of the row held out.

    The mean is that of the heaviest solution, as a fit's tables would be.
    """
    from .stopping import conclude  # it needs JAX

    assert job.held_out is not None
    solutions, shares = conclude(job, run)
    heaviest = solutions.parts[shares.mean.argmax()]
    posterior_mean = heaviest.at(0).mean()

    rows = np.flatnonzero(job.held_out)
    loglik = pointwise_loglik(posterior_mean, job.data.answers_of(rows))[0]
    scores = np.zeros(job.data.n_people)
    scores[rows] = loglik * job.held_out[rows] / job.data.people.count[rows]
    return scores


def compare(scores: np.ndarray, data: Responses) -> pd.DataFrame:
    """Totals of held-out scores (models, N), and their paired differences from the best."""
    totals, errors = total_and_error(scores, data)
    best = scores[totals.argmax()]
    differences, errors_of_differences = total_and_error(scores - best, data)

    # Bessel's correction, which a design's variance has already.
    n = n_units(data)
    correction = 1 if data.design else np.sqrt(n / max(n - 1, 1))
    columns = {
        "cv": totals,
        "cv_se": errors * correction,
        "cv_diff": differences,
        "cv_diff_se": errors_of_differences * correction,
    }
    return pd.DataFrame(columns)


def choose(table: pd.DataFrame, rule: str) -> int:
    """The chosen row of a `compare` table, whose models come simplest first.

    The rule "best" takes the best score, and "one-se" the simplest within a standard error of it.
    """
    allowance = table["cv_diff_se"].clip(lower=NEGLIGIBLE_GAIN) if rule == "one-se" else 0
    good_enough = table["cv_diff"] + allowance >= 0
    return int(np.argmax(good_enough))


def _in_the_fit(data: Responses) -> np.ndarray:
    """(N,) whether a row has both an answer and a weight."""
    return data.answered & (data.people.row_weight > 0)


def _deal_people(data: Responses, n_folds: int, rng: np.random.Generator) -> np.ndarray:
    """(folds, N) how many of each row's people each fold leaves out, dealt like cards."""
    row_of_each_person = np.arange(data.n_people).repeat(data.people.count * data.answered)
    shuffled = rng.permutation(row_of_each_person)
    hands = [shuffled[fold::n_folds] for fold in range(n_folds)]
    held_out = np.stack([np.bincount(hand, minlength=data.n_people) for hand in hands])
    return held_out > 0 if data.people.frequency is None else held_out


def _deal_clusters(data: Responses, n_folds: int, rng: np.random.Generator) -> np.ndarray:
    """(folds, N) likewise, where a cluster is left out whole."""
    people = data.people
    assert people.cluster is not None
    clusters = _shuffled_clusters(people, np.flatnonzero(_in_the_fit(data)), rng)
    fold_of_cluster = np.full(people.cluster.max() + 1, -1)
    fold_of_cluster[clusters] = np.arange(len(clusters)) % n_folds

    in_fold = fold_of_cluster[people.cluster] == np.arange(n_folds)[:, None]
    return in_fold * people.count * data.answered


def _shuffled_clusters(people: People, rows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The clusters of these rows, at random but stratum by stratum.

    Dealt in that order, no fold loses a whole stratum if it need not.
    """
    assert people.cluster is not None
    _, first_of_each = np.unique(people.cluster[rows], return_index=True)
    one_row_each = rng.permutation(rows[first_of_each])
    if people.stratum is not None:
        turn_of_stratum = rng.permutation(people.stratum.max() + 1)
        turns = turn_of_stratum[people.stratum[one_row_each]]
        one_row_each = one_row_each[np.argsort(turns, kind="stable")]
    return people.cluster[one_row_each]
