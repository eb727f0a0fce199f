"""Choose the number of classes by cross-validation, and fit the model that is chosen."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..analysis.criteria import LATER_KEYS, criteria
from ..analysis.identifiability import identifiable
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


class Label(NamedTuple):
    """What tells one candidate from another, as the table's columns have it."""

    classes: int
    trait: bool
    scale: str  # that of all items but the exceptions
    variance: str


def choose_and_fit(
    data: Responses, candidates: Iterable[int], options: Mapping[str, Any]
) -> Result:
    """`options` are those of `select_classes`."""
    running = Running.among(options)
    choosing = Choosing.among(options)
    whole_number("folds", choosing.folds, 2, max(n_units(data), 2))
    labelled = candidate_models(candidates, options)
    models = list(labelled.values())

    scores, summaries = _cross_validate(data, models, choosing, running)
    table = _comparison(list(labelled), compare(scores, data), summaries, choosing.rule)
    chosen = int(table["chosen"].argmax())

    job = Job(data, models[chosen])
    warn_before([job])
    _warn_if_at_edge(job.settings.n_classes, table["classes"].tolist())
    ((_, ended),) = launch([job], running)
    result = to_result(job, finished(ended))
    for column, value in _summary(result).items():  # the full fit speaks for its own row
        table.loc[chosen, column] = value
    warn_after(result)
    return replace(result, run=replace(result.run, selection=choosing), selection=table)


def candidate_models(
    candidates: Iterable[int], options: Mapping[str, Any]
) -> dict[Label, Settings]:
    """Each number of classes with each of the `variants`, the simplest first."""
    if isinstance(candidates, str) or not isinstance(candidates, Iterable):
        raise InputError(f"candidates is {candidates!r}. Give several, such as range(2, 7).")
    models = [
        Settings.among({**options, **variant, "n_classes": n_classes})
        for n_classes in candidates
        for variant in variants(options)
    ]
    if not models:
        raise InputError(f"candidates is {candidates!r}, which is empty. Give one K or more.")
    if models[0].start is not None or models[0].tree == "fixed":
        raise InputError("Starting values and a fixed tree each suit one K. Give them to fit.")
    models.sort(key=lambda model: model.n_classes)
    return {_label(model): model for model in models}


def variants(options: Mapping[str, Any]) -> list[dict[str, Any]]:
    """The options that each "both" among them stands for, the simplest model's first."""
    trait, scale, variance = options.get("trait"), options.get("scale"), options.get("variance")
    check_choice("variance", variance or "group", ("group", "shared", "both"))
    traits = [False, True] if trait == "both" else [trait]
    variances = ["shared", "group"] if variance == "both" else [variance]

    scales = [scale]
    entries = [scale] if isinstance(scale, str) else scale
    if isinstance(entries, list | tuple) and "both" in entries:
        exceptions = [entry for entry in entries if entry != "both"]
        scales = [["ordinal", *exceptions], ["nominal", *exceptions]]
    return [
        {"trait": trait, "scale": scale, "variance": variance}
        for trait, scale, variance in product(traits, scales, variances)
    ]


def _label(model: Settings) -> Label:
    for_all_items = [entry for entry in model.scale or () if "=" not in entry]
    scale = for_all_items[0] if for_all_items else ""
    return Label(model.n_classes, model.trait, scale, model.variance)


def _cross_validate(
    data: Responses, models: Sequence[Settings], choosing: Choosing, running: Running
) -> tuple[np.ndarray, pd.DataFrame]:
    """Fit each of M models to everyone, and without each fold of each split.

    Returns (M, N) each person's held-out log-likelihood, averaged over the splits; and a row for
    each model, with the `_summary` of its fit to everyone.
    """
    places: dict[Job, tuple[int, int]] = {}  # each job's model, and its split
    for row, model in enumerate(models):
        model.check(data)
        everyone = candidate(data, model)
        places[everyone] = row, 0
        for split in range(choosing.repeats):
            for job in fold_jobs(everyone, choosing.folds, split):
                places[job] = row, split

    # The splits are kept apart, so that no sum depends on the order in which jobs end.
    scores = np.zeros((len(models), choosing.repeats, data.n_people))
    summaries = {}
    for job, ended in launch(list(places), running):
        row, split = places[job]
        if job.held_out is None:
            summaries[row] = _summary(to_result(job, finished(ended)))
        else:
            scores[row, split] += held_out_loglik(job, finished(ended))
    return scores.mean(axis=1), pd.DataFrame([summaries[row] for row in range(len(models))])


def _summary(result: Result) -> dict[str, Any]:
    """What the table says of a fit to everyone."""
    rhat = result.diagnostics.max_rhat
    return criteria(result) | {
        "entropy": relative_entropy(result),
        "smallest_class": float(result.pooled.pi[0].mean(axis=0).min()),
        "max_rhat": np.nan if rhat is None else rhat,
        "converged": result.diagnostics.converged,
        "identifiable": identifiable(result.data.n_levels, result.n_classes),
    }


def _comparison(
    labels: Sequence[Label], scores: pd.DataFrame, summaries: pd.DataFrame, rule: str
) -> pd.DataFrame:
    """The table of selection.csv. Columns that a later release added follow the first one's."""
    named = pd.DataFrame(labels)
    table = named[["classes", "variance"]].join(scores).join(summaries)
    table["chosen"] = table.index == choose(table, rule)
    order = [*table.columns.drop(list(LATER_KEYS)), *LATER_KEYS]
    compared = [column for column in ("scale", "trait") if named[column].nunique() > 1]
    return table[order].join(named[compared])


def _warn_if_at_edge(chosen: int, candidates: Sequence[int]) -> None:
    least, most = min(candidates), max(candidates)
    if least < chosen == most:
        side, further = "largest", "larger"
    elif 1 < least == chosen < most:
        side, further = "smallest", "smaller"
    else:
        return
    message = (
        f"The chosen K, {chosen}, is the {side} candidate, at the edge. Try {further} ones too."
    )
    warn(message, ModelWarning)
