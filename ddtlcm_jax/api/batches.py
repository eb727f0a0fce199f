"""Fit many data sets: subgroups, or replicates."""

import warnings
from collections.abc import Iterator
from typing import Any

from ..errors import DataWarning, FitWarning, warn
from ..options import Running
from ..runs.job import Job, padded
from ..runs.launch import finished, launch, to_result
from ..runs.settings import Settings
from .cautions import warn_after, warn_before
from .fit_object import Fit
from .inputs import Datasets, as_responses, by_name


def each_fit(
    datasets: Datasets, n_classes: int, **options: Any
) -> Iterator[tuple[Any, Fit | Exception]]:
    """As `fit_many`, but gives each name and fit as it ends, so that not all need be in memory.

    One data set that cannot be read or fitted must not end the others. It gives its error.
    """
    running = Running.among(options)
    settings = Settings.among({**options, "n_classes": n_classes})

    names: dict[Job, Any] = {}
    for name, given in by_name(datasets).items():
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", FitWarning)  # they are given below, with the name
                data = as_responses(given, options.get("groups"))
            job = Job(data, settings, str(name))
            settings.check(data)
        except Exception as error:
            yield name, error
            continue
        names[job] = name
        if data is not given:
            warn(data.notes, DataWarning, job.name)
    warn_before(list(names))

    by_size = sorted(names, key=lambda job: padded(job.data.n_people))  # one size, one program
    for job, ended in launch(by_size, running):
        try:
            result = to_result(job, finished(ended))
        except Exception as error:
            yield names[job], error
            continue
        warn_after(result, job.name)
        yield names[job], Fit(result)
