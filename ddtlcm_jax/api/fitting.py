"""The three functions that fit. Each names all its options, so that an editor completes them."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from difflib import get_close_matches
from functools import wraps
from inspect import signature
from typing import TYPE_CHECKING, Literal, ParamSpec, TypeAlias, TypeVar, Union

from numpy.typing import ArrayLike

from ..errors import InputError, warn
from ..options import Divergence, Groups, PathLike, Priors, Running, Scale, Source
from ..runs.job import Job
from ..runs.launch import finished, launch, to_result
from ..runs.settings import Settings
from ..survey.responses import Responses
from .batches import by_name, each_fit
from .cautions import warn_after, warn_before
from .fit_object import Fit
from .jobs import as_responses
from .selection import choose_and_fit

if TYPE_CHECKING:
    import dendropy
    from distributed import Client

    from ..inference.state import Block

P = ParamSpec("P")
T = TypeVar("T")
Name = TypeVar("Name", bound=Hashable)
TreeChoice: TypeAlias = Union[Literal["learned", "independent"], PathLike, "dendropy.Tree"]
StartingValues: TypeAlias = Fit | ArrayLike | Mapping[str, object]


def _suggesting(function: Callable[P, T]) -> Callable[P, T]:
    """Refuse an unknown keyword with the nearest one, where Python would give a bare TypeError."""
    known = list(signature(function).parameters)

    @wraps(function)
    def checked(*arguments: P.args, **keywords: P.kwargs) -> T:
        for name in keywords.keys() - known:
            near = get_close_matches(name, known, 1)
            fix = f"Did you mean {near[0]}?" if near else f"The options are {', '.join(known)}."
            raise InputError(
                f"{name} is not an option of the fit. {fix} Options for reading the data, "
                "such as id, missing and weights, go to read_responses."
            )
        return function(*arguments, **keywords)

    return checked


@_suggesting
def fit(
    data: Responses | Source,
    n_classes: int,
    *,
    groups: Groups | None = None,
    tree: TreeChoice = "learned",
    variance: Literal["group", "shared"] = "group",
    divergence: Divergence = "linear",
    scale: Scale | None = None,
    trait: bool = False,
    priors: Priors | None = None,
    seed: int = 0,
    chains: int = 4,
    draws: int | None = None,
    warmup: int | None = None,
    thin: int | None = None,
    max_sweeps: int | None = None,
    sampler: Literal["fast", "paper"] = "fast",
    blocks: Mapping[str, "Block"] | None = None,
    start: StartingValues | None = None,
    checkpoint: PathLike | None = None,
    resume: bool = False,
    checkpoint_every: float = 10.0,
    progress: bool | None = None,
) -> Fit:
    """Fit DDT-LCM. By default it samples until it has converged, and warns if it cannot.

    For any option, None means its default.

    Parameters
    ----------
    data
        From `read_responses`; or a file, frame or array in which the items are the columns that
        `groups` names, or else all of them.
    n_classes
        K, from 1 to 30.
    groups
        The items' groups, as `read_responses` takes them.
    tree
        "learned", "independent", or a tree to hold fixed: Newick text, a Newick file or a DendroPy
        tree, with its leaves at depth 1.
    variance
        "group" for a variance for each group of items, or "shared" for one in all.
    divergence
        "linear" for the divergence function c/(1 − t), or "quadratic" for c/(1 − t)².
    scale
        "ordinal" or "nominal", for all items or as a mapping by item: a prior that needs no
        baseline level. The default is "paper", or "ordinal" for items that were cut from amounts.
    trait
        Whether people differ within classes on a continuous trait, such as appetite.
    priors
        A `Priors`; by default the paper's.
    seed
        One seed gives one result.
    chains
        How many runs of the sampler. R-hat compares them.
    draws
        Keep exactly this many draws a chain, converged or not.
    warmup
        Sweeps to discard, the search for solutions included. By default 1,200 (200 for one class),
        and more under weights. Pilot runs from rival solutions are extra.
    thin
        Keep one sweep in this many: by default 1 with `draws`, and otherwise 2. Without `draws`,
        it doubles as the run grows.
    max_sweeps
        Without `draws`, give up after this many sweeps of each chain. By default a fit gives up
        as soon as it is clear that 100,000 would not do. A run can be resumed with a larger one.
    sampler
        "paper" is the paper's Algorithm 1, which has the same posterior and is far slower.
    blocks
        Your own steps of a sweep, by name, as `inference.ddt_gibbs` takes them.
    start
        An earlier Fit; each person's class, from 1; or a mapping with any of `classes`, `theta`,
        `pi`, `sigma2`, `c` and `tree`. Given classes or profiles replace the search for a mode.
    checkpoint, resume, checkpoint_every
        A folder in which to save the run, every so many seconds. With `resume=True`, go on from
        what it holds. Delete it once the fit is saved.
    progress
        By default progress is shown in a terminal or a notebook.

    Returns
    -------
    The fit. Read its `converged` first.

    Examples
    --------
    >>> fitted = ddt.fit("diet.csv", n_classes=3, groups="groups.csv")
    >>> fitted.converged
    True
    """
    running, settings = Running.among(locals()), Settings.among(locals())
    job = Job(as_responses(data, groups), settings)
    settings.check(job.data)
    warn_before([job])
    ((_, outcome),) = launch([job], running, keep=False)
    result = to_result(job, finished(outcome))
    warn_after(result)
    return Fit(result)


@_suggesting
def select_classes(
    data: Responses | Source,
    candidates: Iterable[int],
    *,
    groups: Groups | None = None,
    folds: int = 5,
    repeats: int = 3,
    rule: Literal["one-se", "best"] = "one-se",
    client: "Client | None" = None,
    tree: Literal["learned", "independent"] = "learned",
    variance: Literal["group", "shared", "both"] = "group",
    divergence: Divergence = "linear",
    scale: Scale | None = None,
    trait: bool | Literal["both"] = False,
    priors: Priors | None = None,
    seed: int = 0,
    chains: int = 4,
    draws: int | None = None,
    warmup: int | None = None,
    thin: int | None = None,
    max_sweeps: int | None = None,
    sampler: Literal["fast", "paper"] = "fast",
    blocks: Mapping[str, "Block"] | None = None,
    start: None = None,
    checkpoint: PathLike | None = None,
    resume: bool = False,
    checkpoint_every: float = 10.0,
    progress: bool | None = None,
) -> Fit:
    """Compare numbers of classes by cross-validation, and fit the one chosen.

    Options that are not listed here are as for `fit`.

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
        A Dask client, to fit on its workers.
    variance, scale, trait
        With "both", one shared variance is compared with one a group, ordinal items with nominal
        ones, and a trait with none.

    Returns
    -------
    A full fit of the model chosen, with the comparison as its `selection`.

    Examples
    --------
    >>> chosen = ddt.select_classes(data, [1, 3], repeats=1)
    >>> chosen.selection["chosen"].tolist()
    [False, True]
    """
    return choose_and_fit(as_responses(data, groups), candidates, locals())


@_suggesting
def fit_many(
    datasets: Mapping[Name, Responses | Source] | Sequence[Responses | Source],
    n_classes: int,
    *,
    groups: Groups | None = None,
    client: "Client | None" = None,
    tree: TreeChoice = "learned",
    variance: Literal["group", "shared"] = "group",
    divergence: Divergence = "linear",
    scale: Scale | None = None,
    trait: bool = False,
    priors: Priors | None = None,
    seed: int = 0,
    chains: int = 4,
    draws: int | None = None,
    warmup: int | None = None,
    thin: int | None = None,
    max_sweeps: int | None = None,
    sampler: Literal["fast", "paper"] = "fast",
    blocks: Mapping[str, "Block"] | None = None,
    start: StartingValues | None = None,
    checkpoint: PathLike | None = None,
    resume: bool = False,
    checkpoint_every: float = 10.0,
    progress: bool | None = None,
) -> dict[Name | int, Fit | Exception]:
    """Fit each data set, side by side. Those of about one size share a compiled program.

    Options that are not listed here are as for `fit`. With `checkpoint` and `resume`, finished fits
    are not repeated.

    Parameters
    ----------
    datasets
        A mapping from names to whatever `fit` takes; or a list, whose names are 0, 1, …
        A fit's random numbers come from the seed and its name, whatever else is in the batch.
    client
        A Dask client, to fit on its workers.

    Returns
    -------
    Each name's Fit, in the order given. One that failed has its exception instead, with a warning.

    Examples
    --------
    >>> sites = {s: ddt.read_responses("diet.csv", "groups.csv", where={"site": s}) for s in "ab"}
    >>> ddt.fit_many(sites, n_classes=3)["a"].data.n_people
    100
    """
    ended = dict(each_fit(**locals()))
    for name, outcome in ended.items():
        if isinstance(outcome, Exception):
            warn(f"This data set was not fitted. {outcome}", name=str(name))
    return {name: ended[name] for name in by_name(datasets)}
