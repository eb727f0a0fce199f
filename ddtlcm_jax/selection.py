"""Choose the number of classes by cross-validation."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .errors import InputError, check_choice, warn, whole_number
from .fitted import Fit
from .fitting import as_responses, doubts, verdict
from .results.criteria import criteria, identifiable
from .results.result import Result
from .results.separation import relative_entropy
from .runs.folds import candidate, choose, compare, fold_jobs, held_out_loglik
from .runs.job import Job
from .runs.launch import Launcher, finished, to_result
from .runs.settings import Settings

MAX_REPEATS = 100


def select_classes(
    data: Any,
    candidates: Iterable[int],
    *,
    groups: Any = None,
    folds: int = 5,
    repeats: int = 3,
    rule: str = "one-se",
    client: Any = None,
    **options: Any,
) -> Fit:
    """Compare numbers of classes, and return a full fit of the one chosen; see its `selection`.

    Parameters
    ----------
    candidates
        The values of K to compare, such as `range(1, 9)`.
    folds
        Each candidate is scored by the log-likelihood of people held out, in this many parts.
    repeats
        How many times people are split into those parts. A person's score is the mean.
    rule
        "one-se" takes the smallest K within one standard error of the best score, or within 4
        of it. "best" takes the best score, as the paper does.
    client
        A `dask.distributed.Client`, to fit on its workers.
    options
        As for `fit`. With `variance="both"`, one shared variance is compared with one a group.
    """
    launcher = Launcher.take(options, client)
    data = as_responses(data, groups)
    check_choice("rule", rule, ("one-se", "best"))
    folds = whole_number("folds", folds, 2, max(int(data.answered.sum()), 2))
    repeats = whole_number("repeats", repeats, 1, MAX_REPEATS)
    models = _models(candidates, options)

    trials: dict[Job, tuple[int, int]] = {}  # the row of the table, and the split
    for row, settings in enumerate(models.values()):
        settings.check(data)
        whole = candidate(data, settings)
        trials[whole] = row, 0
        for split in range(repeats):
            trials |= dict.fromkeys(fold_jobs(whole, folds, split), (row, split))

    scores = np.zeros((len(models), repeats, data.n_people))
    rows = {}
    for job, outcome in launcher.run(list(trials)):
        row, split = trials[job]
        if job.held_out is None:
            rows[row] = _describe(to_result(job, finished(outcome)))
        else:
            scores[row, split, job.held_out] = held_out_loglik(job, finished(outcome))

    table = pd.DataFrame(list(models), columns=["classes", "variance"])
    table = table.join(compare(scores.mean(axis=1), data))
    table = table.join(pd.DataFrame([rows[row] for row in table.index]))
    place = choose(table, rule)
    table["chosen"] = table.index == place

    job = Job(data, list(models.values())[place])
    warn(doubts(job) + _at_edge(job.settings.n_classes, table["classes"].tolist()))
    ((_, outcome),) = launcher.run([job])
    result = to_result(job, finished(outcome))
    for name, value in _describe(result).items():  # the full fit speaks for its own row
        table.loc[place, name] = value
    warn(verdict(result))
    run = result.run | {"selection": {"rule": rule, "folds": folds, "repeats": repeats}}
    return Fit(replace(result, run=run, selection=table))


def _models(candidates: Iterable[int], options: dict[str, Any]) -> dict[tuple[int, str], Settings]:
    """The simplest first."""
    if isinstance(candidates, str) or not isinstance(candidates, Iterable):
        raise InputError(f"candidates is {candidates!r}. Give several, such as range(2, 7).")
    variance = options.get("variance") or "group"
    check_choice("variance", variance, ("group", "shared", "both"))
    variances = ["shared", "group"] if variance == "both" else [variance]
    models = [Settings.of(k, options | {"variance": v}) for k in candidates for v in variances]
    if not models:
        raise InputError(f"candidates is {candidates!r}, which is empty. Give one K or more.")
    if models[0].start is not None or models[0].tree == "fixed":
        raise InputError("Starting values and a fixed tree each suit one K. Give them to fit.")
    return {(s.n_classes, s.variance): s for s in sorted(models, key=lambda s: s.n_classes)}


def _describe(result: Result) -> dict[str, Any]:
    rhat = result.diagnostics["max_rhat"]
    return criteria(result) | {
        "entropy": relative_entropy(result),
        "smallest_class": float(result.pooled.pi[0].mean(axis=0).min()),
        "max_rhat": np.nan if rhat is None else rhat,
        "converged": result.diagnostics["converged"],
        "identifiable": identifiable(result.data.n_levels, result.n_classes),
    }


def _at_edge(k: int, candidates: list[int]) -> list[str]:
    if min(candidates) == max(candidates) or not (k == max(candidates) or k == min(candidates) > 1):
        return []
    side, fix = ("largest", "larger") if k == max(candidates) else ("smallest", "smaller")
    return [f"The chosen K, {k}, is the {side} candidate, at the edge. Try {fix} ones too."]
