"""Choose the number of classes by cross-validation."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd

from ..analysis.criteria import LATER_KEYS, criteria, identifiable
from ..analysis.separation import relative_entropy
from ..draws.result import Result
from ..errors import InputError, ModelWarning, check_choice, warn, whole_number
from ..options import Choosing, Running
from ..runs.folds import candidate, choose, compare, fold_jobs, held_out_loglik, n_units
from ..runs.job import Job
from ..runs.launch import finished, launch, to_result
from ..runs.settings import Settings
from ..survey.responses import Responses
from .cautions import warn_after, warn_before
from .fit_object import Fit


def choose_and_fit(data: Responses, candidates: Iterable[int], options: Mapping[str, Any]) -> Fit:
    """`options` are those of `select_classes`."""
    running, how = Running.among(options), Choosing.among(options)
    whole_number("folds", how.folds, 2, max(n_units(data), 2))
    models = _models(candidates, options)

    trials: dict[Job, tuple[int, int]] = {}  # the row of the table, and the split
    for row, settings in enumerate(models.values()):
        settings.check(data)
        whole = candidate(data, settings)
        trials[whole] = row, 0
        for split in range(how.repeats):
            trials |= dict.fromkeys(fold_jobs(whole, how.folds, split), (row, split))

    scores = np.zeros((len(models), how.repeats, data.n_people))
    rows = {}
    for job, outcome in launch(list(trials), running):
        row, split = trials[job]
        if job.held_out is None:
            rows[row] = _describe(to_result(job, finished(outcome)))
        else:
            scores[row, split] += held_out_loglik(job, finished(outcome))

    keys = pd.DataFrame(list(models), columns=["classes", "trait", "scale", "variance"])
    table = keys[["classes", "variance"]]
    table = table.join(compare(scores.mean(axis=1), data))
    table = table.join(pd.DataFrame([rows[row] for row in table.index]))
    place = choose(table, how.rule)
    table["chosen"] = table.index == place
    table = table[[*table.columns.drop(list(LATER_KEYS)), *LATER_KEYS]].copy()

    table = table.join(keys[[name for name in ("scale", "trait") if keys[name].nunique() > 1]])

    job = Job(data, list(models.values())[place])
    warn_before([job])
    warn(_at_edge(job.settings.n_classes, table["classes"].tolist()), ModelWarning)
    ((_, outcome),) = launch([job], running)
    result = to_result(job, finished(outcome))
    for name, value in _describe(result).items():  # the full fit speaks for its own row
        table.loc[place, name] = value
    warn_after(result)
    run = result.run | {"selection": asdict(how)}
    return Fit(replace(result, run=run, selection=table))


def variants(options: Mapping[str, Any]) -> list[dict[str, Any]]:
    """The models that each "both" among the options stands for, the simplest first."""
    variance, trait, scale = (options.get(name) for name in ("variance", "trait", "scale"))
    check_choice("variance", variance or "group", ("group", "shared", "both"))
    entries, scales = [scale] if isinstance(scale, str) else scale, [scale]
    if isinstance(entries, list | tuple) and "both" in entries:
        scales = [[x if x != "both" else own for x in entries] for own in ("ordinal", "nominal")]
    return [
        {"trait": own_trait, "scale": own_scale, "variance": own_variance}
        for own_trait in ((False, True) if trait == "both" else (trait,))
        for own_scale in scales
        for own_variance in (("shared", "group") if variance == "both" else (variance,))
    ]


def _models(candidates: Iterable[int], options: Mapping[str, Any]) -> dict[tuple, Settings]:
    """The simplest first."""
    if isinstance(candidates, str) or not isinstance(candidates, Iterable):
        raise InputError(f"candidates is {candidates!r}. Give several, such as range(2, 7).")
    models = [
        Settings.among({**options, **own, "n_classes": k})
        for k in candidates
        for own in variants(options)
    ]
    if not models:
        raise InputError(f"candidates is {candidates!r}, which is empty. Give one K or more.")
    if models[0].start is not None or models[0].tree == "fixed":
        raise InputError("Starting values and a fixed tree each suit one K. Give them to fit.")
    return {
        (s.n_classes, s.trait, next((x for x in s.scale or () if "=" not in x), ""), s.variance): s
        for s in sorted(models, key=lambda s: s.n_classes)
    }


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
