"""Fit many data sets: subgroups, or replicates."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ..errors import DataWarning, FitWarning, InputError, warn
from ..options import Running
from ..runs.job import Job, padded
from ..runs.launch import finished, launch, to_result
from ..runs.settings import Settings
from .cautions import warn_after, warn_before
from .fit_object import Fit
from .jobs import as_responses

Datasets = Mapping[Any, Any] | Sequence[Any]


def each_fit(
    datasets: Datasets, n_classes: int, **options: Any
) -> Iterator[tuple[Any, Fit | Exception]]:
    """As `fit_many`, but gives each fit as it ends, so that they need not all fit in memory."""
    running = Running.among(options)
    settings = Settings.among({**options, "n_classes": n_classes})
    names: dict[Job, Any] = {}
    for name, data in by_name(datasets).items():
        try:
            with warnings.catch_warnings():  # they are repeated below, with the name
                warnings.simplefilter("ignore", FitWarning)
                job = Job(as_responses(data, options.get("groups")), settings, str(name))
            settings.check(job.data)
        except Exception as error:  # one bad data set must not end the others
            yield name, error
        else:
            names[job] = name
            warn([] if job.data is data else list(job.data.notes), DataWarning, job.name)
    warn_before(list(names))

    for job, outcome in launch(sorted(names, key=lambda job: padded(job.data.n_people)), running):
        try:
            result = to_result(job, finished(outcome))
        except Exception as error:  # one bad fit must not end the others
            yield names[job], error
        else:
            warn_after(result, job.name)
            yield names[job], Fit(result)


def by_name(datasets: Datasets) -> Mapping[Any, Any]:
    if isinstance(datasets, list | tuple):
        return dict(enumerate(datasets))
    if not isinstance(datasets, Mapping):
        raise InputError(
            f"datasets is a {type(datasets).__name__}. Give a list of data sets, or a mapping "
            'from names to them, such as {"men": men, "women": women}.'
        )
    if len(set(map(str, datasets))) < len(datasets):
        raise InputError(f"Two of the names {list(datasets)!r} read alike. Give distinct names.")
    return datasets
