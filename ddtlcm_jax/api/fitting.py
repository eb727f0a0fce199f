"""The three functions that fit. Their options are declared and explained in options.py."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import TypeVar, Unpack

from ..errors import warn
from ..options import BatchKeywords, FitKeywords, Running, SelectKeywords, Source, spelt_out
from ..runs.job import Job
from ..runs.launch import finished, launch, to_result
from ..runs.settings import Settings
from ..survey.responses import Responses
from .batches import each_fit
from .cautions import warn_after, warn_before
from .fit_object import Fit
from .inputs import as_responses, by_name
from .selection import choose_and_fit

Name = TypeVar("Name", bound=Hashable)


@spelt_out
def fit(data: Responses | Source, n_classes: int, **options: Unpack[FitKeywords]) -> Fit:
    """Fit DDT-LCM. By default it samples until it has converged, and warns if it cannot.

    For any option, None means its default.

    Parameters
    ----------
    data
        From `read_responses`; or a file, frame or array in which the items are the columns that
        `groups` names, or else all of them.
    n_classes
        K, from 1 to 30.
    **options
        Of the model, such as `groups`, `scale` and `trait`; of sampling, such as `seed`; and of
        checkpoints. `help(fit)` explains each.

    Returns
    -------
    The fit. Read its `converged` first.

    Examples
    --------
    >>> fitted = ddt.fit("diet.csv", n_classes=3, groups="groups.csv")
    >>> fitted.converged
    True
    """
    running = Running.among(options)
    settings = Settings.among({**options, "n_classes": n_classes})
    job = Job(as_responses(data, options.get("groups")), settings)
    settings.check(job.data)
    warn_before([job])
    ((_, ended),) = launch([job], running, keep=False)
    result = to_result(job, finished(ended))
    warn_after(result)
    return Fit(result)


@spelt_out
def select_classes(
    data: Responses | Source, candidates: Iterable[int], **options: Unpack[SelectKeywords]
) -> Fit:
    """Compare numbers of classes by cross-validation, and fit the one chosen.

    Parameters
    ----------
    data
        As for `fit`.
    candidates
        The values of K to compare, such as `range(1, 9)`.
    **options
        As for `fit`.

    Returns
    -------
    A full fit of the model chosen, with the comparison as its `selection`.

    Examples
    --------
    >>> chosen = ddt.select_classes(data, [1, 3], repeats=1)
    >>> chosen.selection["chosen"].tolist()
    [False, True]
    """
    data = as_responses(data, options.get("groups"))
    return Fit(choose_and_fit(data, candidates, options))


@spelt_out
def fit_many(
    datasets: Mapping[Name, Responses | Source] | Sequence[Responses | Source],
    n_classes: int,
    **options: Unpack[BatchKeywords],
) -> dict[Name | int, Fit | Exception]:
    """Fit each data set, side by side. Those of about one size share a compiled program.

    With `checkpoint` and `resume`, finished fits are not repeated.

    Parameters
    ----------
    datasets
        A mapping from names to whatever `fit` takes; or a list, whose names are 0, 1, …
        A fit's random numbers come from the seed and its name, whatever else is in the batch.
    n_classes
        K, the same for every data set.
    **options
        As for `fit`.

    Returns
    -------
    Each name's Fit, in the order given. One that failed has its exception instead, with a warning.

    Examples
    --------
    >>> sites = {s: ddt.read_responses("diet.csv", "groups.csv", where={"site": s}) for s in "ab"}
    >>> ddt.fit_many(sites, n_classes=3)["a"].data.n_people
    100
    """
    fits = dict(each_fit(datasets, n_classes, **options))
    for name, ended in fits.items():
        if isinstance(ended, Exception):
            warn(f"This data set was not fitted. {ended}", name=str(name))
    return {name: fits[name] for name in by_name(datasets)}
