"""Fit one data set."""

from typing import Any

from .data import Responses, read_responses
from .errors import InputError, warn
from .fitted import Fit
from .results.criteria import identifiable
from .results.result import Result
from .results.summary import advice, cautions
from .runs.job import Job
from .runs.launch import Launcher, finished, to_result
from .runs.settings import Settings


def fit(data: Any, n_classes: int, *, groups: Any = None, **options: Any) -> Fit:
    """Fit DDT-LCM. By default it samples until it has converged, and warns if it cannot.

    Parameters
    ----------
    data
        From `read_responses`; or a file, frame or array in which the items are the columns that
        `groups` names, or else all of them.
    n_classes
        K, from 1 to 30.
    groups
        The items' groups, as `read_responses` takes them.
    seed : int = 0
        One seed gives one result.
    chains : int = 4
    draws : int, optional
        Keep exactly this many draws a chain, converged or not.
    warmup : int, optional
        Sweeps to discard, the search for the best mode included. By default 1,200, and more if
        a chain lags.
    thin : int, optional
        Keep one sweep in this many. Without `draws`, it doubles as the run grows.
    max_sweeps : int = 100_000
        Without `draws`, give up after this many sweeps of each chain.
    tree : "learned", "independent", or a tree to hold fixed
        A fixed tree is Newick text, a Newick file or a DendroPy tree, with its leaves at depth 1.
    variance : "group" or "shared"
    divergence : "linear" or "quadratic"
        The divergence function: c/(1 − t) or c/(1 − t)².
    priors : Priors
    sampler : "fast" or "paper"
    start : optional
        An earlier Fit; each person's class, from 1; or a mapping with any of `classes`, `theta`,
        `pi`, `sigma2`, `c` and `tree`. Given classes or profiles replace the search for a mode.
    checkpoint : folder, optional
        Save the run there every `checkpoint_every` seconds (10). With `resume=True`, go on from
        what it holds. Delete it once the fit is saved.
    progress : bool, optional
        By default progress is shown in a terminal or a notebook.
    """
    launcher = Launcher.take(options)
    job = Job(as_responses(data, groups), Settings.of(n_classes, options))
    job.settings.check(job.data)
    warn(doubts(job))
    ((_, outcome),) = launcher.run([job], keep=False)
    result = to_result(job, finished(outcome))
    warn(verdict(result))
    return Fit(result)


def as_responses(data: Any, groups: Any) -> Responses:
    if not isinstance(data, Responses):
        return read_responses(data, groups)
    if groups is not None:
        raise InputError("These responses have their groups. Give groups= to read_responses alone.")
    return data


def doubts(job: Job) -> list[str]:
    """What the user should hear before the fit."""
    found, k = [], job.settings.n_classes
    if job.data.weights is not None:
        found.append(
            "Survey weights give a pseudo-posterior. Its intervals ignore strata and clusters, "
            "and are too narrow where the weights vary much."
        )
    if not identifiable(job.data.n_levels, k):
        found.append(
            f"{len(job.data.items)} items may be too few to identify {k} classes: they fail the "
            "condition of Allman, Matias and Rhodes (2009), so estimates may lean on the prior. "
            "Use more items or fewer classes."
        )
    return found


def verdict(result: Result) -> list[str]:
    """What the user should hear after it."""
    sentences = advice(result)
    return ([" ".join(sentences)] if sentences else []) + cautions(result)
