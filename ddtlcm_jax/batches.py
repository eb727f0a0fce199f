"""Fit many data sets: subgroups, or replicates."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from .errors import FitWarning, InputError, warn
from .fitted import Fit
from .fitting import as_responses, doubts, verdict
from .runs.job import Job, padded
from .runs.launch import Launcher, finished, to_result
from .runs.settings import Settings

Datasets = Mapping[Any, Any] | Sequence[Any]


def fit_many(
    datasets: Datasets, n_classes: int, *, groups: Any = None, client: Any = None, **options: Any
) -> dict[Any, Fit | Exception]:
    """Fit each data set, side by side. Those of about one size share a compiled program.

    Parameters
    ----------
    datasets
        A mapping from names to whatever `fit` takes; or a list, whose names are 0, 1, …
        A fit's random numbers come from the seed and its name, whatever else is in the batch.
    client
        A `dask.distributed.Client`, to fit on its workers.
    options
        As for `fit`. With `checkpoint` and `resume`, finished fits are not repeated.

    Returns
    -------
    Each name's Fit, in the order given. One that failed has its exception instead, with a warning.
    """
    ended = dict(each_fit(datasets, n_classes, groups=groups, client=client, **options))
    for name, outcome in ended.items():
        if isinstance(outcome, Exception):
            warn([f"This data set was not fitted. {outcome}"], str(name))
    return {name: ended[name] for name in _named(datasets)}


def each_fit(
    datasets: Datasets, n_classes: int, *, groups: Any = None, client: Any = None, **options: Any
) -> Iterator[tuple[Any, Fit | Exception]]:
    """As `fit_many`, but gives each fit as it ends, so that they need not all fit in memory."""
    launcher = Launcher.take(options, client)
    settings = Settings.of(n_classes, options)
    names: dict[Job, Any] = {}
    for name, data in _named(datasets).items():
        try:
            with warnings.catch_warnings():  # they are repeated below, with the name
                warnings.simplefilter("ignore", FitWarning)
                job = Job(as_responses(data, groups), settings, str(name))
            settings.check(job.data)
        except Exception as error:  # one bad data set must not end the others
            yield name, error
        else:
            names[job] = name
            warn([] if job.data is data else list(job.data.notes), job.name)
    warn(list(dict.fromkeys(doubt for job in names for doubt in doubts(job))))

    for job, outcome in launcher.run(sorted(names, key=lambda job: padded(job.data.n_people))):
        try:
            result = to_result(job, finished(outcome))
        except Exception as error:  # one bad fit must not end the others
            yield names[job], error
        else:
            warn(verdict(result), job.name)
            yield names[job], Fit(result)


def _named(datasets: Datasets) -> Mapping[Any, Any]:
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
