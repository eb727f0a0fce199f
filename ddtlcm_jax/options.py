"""Every option, with its default, its allowed values and its wording.

A group of options is a dataclass, from which come the flags, the checks, a run's identity and the
methods paragraph. Beside it is a TypedDict, which gives the same options to an editor and to
`help()`: no editor can read a dataclass as keywords. To add an option, add it to both;
tests/test_options.py checks that they agree. Nothing here imports NumPy, so `--help` is prompt.
"""

import inspect
import math
import os
import re
import textwrap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import MISSING, asdict, dataclass, field, fields
from difflib import get_close_matches
from functools import wraps
from numbers import Real
from typing import (
    IO,
    TYPE_CHECKING,
    Any,
    Literal,
    ParamSpec,
    Protocol,
    Self,
    TypeAlias,
    TypedDict,
    TypeVar,
    Union,
    get_args,
)

from .errors import InputError, UnknownOptionError, check_choice, whole_number

if TYPE_CHECKING:
    import dendropy
    import pandas as pd
    import polars as pl
    from distributed import Client
    from numpy.typing import ArrayLike

PathLike: TypeAlias = str | os.PathLike[str]
Source: TypeAlias = Union[PathLike, IO, "pd.DataFrame", "pl.DataFrame", "ArrayLike", Mapping]
Groups: TypeAlias = Union[PathLike, "pd.DataFrame", "pl.DataFrame", Mapping, Sequence]
Value: TypeAlias = str | float  # of a cell
ByColumn: TypeAlias = Mapping[str, Value | Sequence[Value] | None]
Values: TypeAlias = Value | ByColumn | Sequence[Value | ByColumn]  # for all columns, or by column
Divergence: TypeAlias = Literal["linear", "quadratic"]
Scale: TypeAlias = str | Mapping[str, str] | Sequence[str]  # for all items, or by item
Replication: TypeAlias = Literal["jackknife", "brr", "fay", "bootstrap", "sdr"]
OutcomeFamily: TypeAlias = Literal["binary", "categorical", "count", "continuous"]

DIVERGENCES = get_args(Divergence)
MAX_CLASSES = 30  # a clade is a bit set in an int32
MAX_SWEEPS = 1_000_000_000  # sweeps are numbered in an int32
DEFAULT_BUDGET = 100_000  # sweeps of a chain after warm-up, without `max_sweeps`; by judgement


def declare(default: Any, help: str = "", metavar: str | None = None, **rules: Any) -> Any:
    """An option. It is a flag too, if it has `help`. The rules are:

    choices
        The values allowed. A mapping gives each value's sentence in the methods paragraph.
    between
        The least and the most of a whole number.
    reads
        The function of `cli.flag_values` that reads the flag's text, if it is more than text.
    repeat
        That the flag may be repeated.
    role
        That it names a column that says something of each person.
    """
    return field(default=default, metadata={"help": help, "metavar": metavar, **rules})


@dataclass(frozen=True, kw_only=True)
class Options:
    """A group of options, which checks each against its declaration."""

    def __post_init__(self) -> None:
        for option in fields(self):
            name, rules = option.name, option.metadata
            value = getattr(self, name)
            if value is None and option.default is None:
                continue
            if "choices" in rules:
                check_choice(name, value, tuple(rules["choices"]))
            if "between" in rules:
                object.__setattr__(self, name, whole_number(name, value, *rules["between"]))
            if option.default is False:
                if value not in (True, False):
                    raise InputError(f"{name} is {value!r}. Give True or False.")
                object.__setattr__(self, name, bool(value))

    @classmethod
    def among(cls, keywords: Mapping[str, Any]) -> Self:
        """From those of the keywords that are this group's. None means the default."""
        given = {
            option.name: keywords[option.name]
            for option in fields(cls)
            if keywords.get(option.name) is not None or option.default is MISSING
        }
        return cls(**given)


@dataclass(frozen=True, kw_only=True)
class Priors:
    """σ² ~ InvGamma(shape, scale), c ~ Gamma(shape, rate), π ~ Dirichlet(concentration).

    The defaults are the paper's. The sampler takes priors as data, so others compile nothing.

    Parameters
    ----------
    sigma2_shape, sigma2_scale
        Of each group's variance.
    c_shape, c_rate
        Of the divergence parameter.
    pi_concentration
        Of the prevalences. A larger one expects classes of more equal size.
    min_gap
        The joint prior of c and the tree is restricted to divergences with 1 − t ≥ `min_gap`.

    Examples
    --------
    >>> ddt.Priors(pi_concentration=1).pi_concentration
    1.0
    """

    sigma2_shape: float = 2.0
    sigma2_scale: float = 2.0
    c_shape: float = 1.0
    c_rate: float = 1.0
    pi_concentration: float = 5.0
    min_gap: float = 1e-4

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            if not isinstance(value, Real) or not 0 < float(value) < math.inf:
                raise InputError(f"The prior's {name} is {value!r}. Give one positive number.")
            object.__setattr__(self, name, float(value))
        if not 1e-6 <= self.min_gap <= 0.1:
            raise InputError(f"The prior's min_gap is {self.min_gap}. Give from 1e-6 to 0.1.")

    @property
    def max_depth(self) -> Any:
        """The limit on −log(1 − t) that `min_gap` sets."""
        gap: Any = self.min_gap  # an array, in a compiled sampler
        library = math if isinstance(gap, float) else gap.__array_namespace__()
        return -library.log(gap)


@dataclass(frozen=True, kw_only=True)
class Rows(Options):
    """How to read the rows of any input: a fit's own, or new ones."""

    id: str | None = declare(None, "the column that identifies people", "COL", role=True)
    missing: Values | None = declare(
        None, "a code for no answer, or COL=CODE for one column", "CODE", repeat=True
    )
    where: Values | None = declare(
        None, "the rows to keep; or a comparison, such as 'age>=20'", "COL=VALUE", repeat=True
    )
    weights: str | None = declare(None, "the column of survey weights", "COL", role=True)
    strata: str | Sequence[str] | None = declare(
        None, "the column of the survey's strata, or several", "COL[,COL]", role=True
    )
    clusters: str | None = declare(
        None, "the column of its primary sampling units, or schools, ...", "COL", role=True
    )
    replicate_weights: str | Sequence[str] | None = declare(
        None, "their columns, such as 'fay*', in place of strata and clusters", "PATTERN"
    )
    replicate_method: Replication | None = declare(
        None,
        "how they were made; sdr is successive differences",
        choices={
            "jackknife": "the jackknife",
            "brr": "balanced repeated replication",
            "fay": "Fay’s method",
            "bootstrap": "the bootstrap",
            "sdr": "successive differences",
        },
    )
    fay: float | None = declare(
        None, "the coefficient of Fay's method, such as 0.3", "RHO", reads="number"
    )
    replicate_scale: float | None = declare(
        None, "the survey's own coefficient, in place of the method's", "X", reads="number"
    )
    frequency: str | None = declare(None, "how many people each row stands for", "COL", role=True)
    occasion: str | None = declare(
        None, "with a row for each recall: the column that numbers them", "COL", role=True
    )
    sheet: str | int | None = declare(None, "of a workbook; or its number, from 1", "NAME")
    encoding: str | None = declare(None, "of the file, if it is not detected", "NAME")


class NewRowKeywords(TypedDict, total=False):
    """Those of `Rows` that apply where each person is taken alone, so that no design matters."""

    id: str | None
    missing: Values | None
    where: Values | None
    frequency: str | None
    occasion: str | None
    sheet: str | int | None
    encoding: str | None


class RowKeywords(NewRowKeywords, total=False):
    """`Rows`, as keywords. `ReadingKeywords` explains them."""

    weights: str | None
    strata: str | Sequence[str] | None
    clusters: str | None
    replicate_weights: str | Sequence[str] | None
    replicate_method: Replication | None
    fay: float | None
    replicate_scale: float | None


@dataclass(frozen=True, kw_only=True)
class Comparing(Options):
    """How the classes are compared on other columns, after the fit."""

    imputation: str | None = declare(
        None, "the file stacks imputed copies of its rows, numbered in this column", "COL"
    )
    reference: int | str | None = declare(
        None, "the class to compare the others with, by number or name (default: 1)", "CLASS"
    )
    pairwise: bool = declare(False, "compare every class with every other, too")
    family: OutcomeFamily | None = declare(
        None, "of the outcome (default: by its values)", choices=get_args(OutcomeFamily)
    )
    time: str | None = declare(
        None, "for Cox's model, with the outcome as the event: when it or censoring came", "COL"
    )
    entry: str | None = declare(
        None, "with --time: when each person came under observation, such as their age", "COL"
    )
    across: str | None = declare(
        None, "give the effects within each level of this, and test that they differ", "COL"
    )


class DescribeKeywords(RowKeywords, total=False):
    """The options of `describe`.

    Parameters
    ----------
    imputation
        If the rows are several imputed copies of the data, one under another: the column that
        numbers the copies. The results are pooled by Rubin's rules.
    """

    imputation: str | None


class MembershipKeywords(DescribeKeywords, total=False):
    """The options of `membership_effects`.

    Parameters
    ----------
    reference
        The class that the others are compared with, by number or name. By default, the first.
    pairwise
        Whether to compare every class with every other, too.
    imputation
        As for `describe`.
    """

    reference: int | str | None
    pairwise: bool


class OutcomeKeywords(MembershipKeywords, total=False):
    """The options of `outcome`.

    Parameters
    ----------
    family
        "binary", "categorical", "count" or "continuous". By default the outcome's values decide.
    time, entry
        For Cox's model, in which the outcome is the event: the column of the time at which it, or
        censoring, came; and any column of the time at which each person came under observation.
    across
        A column within each of whose levels the effects are given, with a test that they differ.
    reference, pairwise, imputation
        As for `membership_effects`.
    """

    family: OutcomeFamily | None
    time: str | None
    entry: str | None
    across: str | None


@dataclass(frozen=True, kw_only=True)
class Reading(Rows):
    """How to read the data that are to be fitted."""

    groups: Groups | None = declare(
        None, "the columns item, group, maybe label", "FILE", reads="path"
    )
    items: str | Sequence[str | int] | None = declare(
        None,
        "or a pattern, such as 'FFQ0*' (default: those of --groups, or all with no other role)",
        "A,B",
        repeat=True,
    )
    levels: Values | None = declare(
        None,
        "in order, or ITEM=A,B for one item (default: ascending)",
        "A,B",
        repeat=True,
        reads="levels",
    )
    baseline: Values | None = declare(
        None, "of the log-odds, or ITEM=LEVEL for one (default: the last)", "LEVEL", repeat=True
    )
    cut: Values | None = declare(
        None,
        "amounts to levels: any, median, tertiles, quartiles, or ITEM=1,5,10",
        "RULE",
        repeat=True,
    )
    per: str | Sequence[str] | None = declare(
        None, "divide amounts by this first, such as energy; one an occasion", "COL[,COL]"
    )
    covariates: str | None = declare(
        None, "what membership depends on, such as 'age + C(sex)'", "FORMULA"
    )
    checkboxes: str | Sequence[str] | None = declare(
        None, "items in which a blank means no, or 'all' that hold one mark", "A,B", repeat=True
    )
    split: Values | None = declare(
        None, "a column of several answers a cell, or COL=SEPARATOR", "COL", repeat=True
    )
    long: str | Sequence[str] | None = declare(
        None, "in a file with a row for each person and item: those two columns", "ITEM,ANSWER"
    )
    sum: bool = declare(False, "a row is one food: add up amounts, and --per, within each recall")


class ReadingKeywords(RowKeywords, total=False):
    """`Reading`, as keywords; but for `groups`, which may be given by position.

    Parameters
    ----------
    items
        The columns that are items, by name or by a pattern such as "FFQ0*". With neither this nor
        `groups`, they are all but those named by other options. For a file with no header, the
        names of all its columns.
    id
        The column that identifies people. Otherwise they are numbered from 1.
    missing
        Codes that mean no answer: a list for all items, or a mapping by column. A row whose weight
        is declared missing, as by {"weight": "NA"}, is outside the sample.
    where
        The rows to keep: a mapping from a column to one value or several, a comparison such as
        "age>=20", or a list of those. Levels are those of the whole input, so that fits to its
        parts can be compared.
    weights
        The column of survey weights. With these or any of the design below, intervals are
        design-based, and `where` selects a subpopulation of the whole design.
    strata, clusters
        The columns of the survey's strata and its primary sampling units. Clusters may be numbered
        within their stratum. Strata may be given by several columns.
    replicate_weights, replicate_method, fay
        The design as replicate weights instead: their columns, as a pattern such as "rep*" or a
        list; how they were made ("sdr" is successive differences); and Fay's coefficient.
    replicate_scale
        The survey's published multiplier of the sum of squares, in place of the method's.
    frequency
        The column that says how many people each row stands for, as in a table of patterns.
    levels
        The levels in order: a list for all items, or a mapping by item.
    baseline
        The level that log-odds are taken against, for all items or as a mapping by item. Otherwise
        it is the last.
    cut
        How amounts become ordered levels: "any", "median", "tertiles", "quartiles", "quintiles" or
        cut points, for all items of numbers or as a mapping by item. Quantiles are weighted, and of
        those who had any.
    per
        The column that amounts are divided by first, such as energy; one for each occasion.
    occasion
        For a row for each recall: the column that numbers a person's recalls. It needs `id`.
    covariates
        What membership depends on, as a formula such as "age + C(sex, ref='M')".
    checkboxes
        The items in which a blank means no, or "all" for every item that holds one mark or nothing.
    split
        Columns with several answers in a cell, each of which becomes a yes/no item. A mapping
        gives each column's separator.
    long
        For a row for each person and item: the column that names the item, then the column that
        holds the answer. It needs `id`.
    sum
        Whether a row is one food. Amounts and `per` are then summed within each person's recall,
        and with `long`, an item that has no row in a recall is 0. It needs `id`.
    sheet
        The name of a workbook's sheet, or its number from 1; or of a data frame in an .RData file.
    encoding
        The file's encoding, where it is not detected.
    """

    items: str | Sequence[str | int] | None
    levels: Values | None
    baseline: Values | None
    cut: Values | None
    per: str | Sequence[str] | None
    covariates: str | None
    checkboxes: str | Sequence[str] | None
    split: Values | None
    long: str | Sequence[str] | None
    sum: bool


ROLES = tuple(option.name for option in fields(Reading) if "role" in option.metadata)


@dataclass(frozen=True, kw_only=True)
class Model(Options):
    """Which posterior."""

    n_classes: int = declare(MISSING, between=(1, MAX_CLASSES))
    tree: str = declare(
        "learned",
        "'learned', 'independent', or fixed: a Newick file or text",
        "TREE",
        choices={
            "learned": "The classes’ log-odds diffused along an unknown tree, which had a "
            "Dirichlet diffusion tree prior.",
            "fixed": "The classes’ log-odds diffused along a tree fixed in advance.",
            "independent": "No tree was used: the log-odds had independent normal priors.",
        },
    )
    divergence: Divergence = declare(
        "linear",
        "c/(1-t) or c/(1-t)^2",
        choices={
            "linear": "The tree had the divergence function c/(1 − t).",
            "quadratic": "The tree had the divergence function c/(1 − t)².",
        },
    )
    variance: str = declare(
        "group",
        "one for each group, or one for all",
        choices={
            "group": "There was a variance for each group of items.",
            "shared": "All items had one shared variance.",
        },
    )
    scale: Any = declare(
        None,
        "ordinal, nominal or paper, or ITEM=SCALE for one (default: paper; ordinal after --cut)",
        "SCALE",
        repeat=True,
    )
    trait: bool = declare(False, "allow a continuous trait within classes, such as appetite")
    priors: Priors = declare(Priors())

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "scale", _scales(self.scale))
        if not isinstance(self.priors, Priors):
            raise InputError(f"priors is {self.priors!r}. Give Priors(sigma2_shape=..., ...).")


def _scales(given: Any) -> tuple[str, ...] | None:
    """As the flags spell them, in order."""
    if given is None:
        return None
    if isinstance(given, Mapping):
        given = [f"{item}={scale}" for item, scale in given.items()]
    entries = list(given) if isinstance(given, list | tuple) else [given]
    for entry in entries:
        item, _, scale = str(entry).rpartition("=")
        allowed = ("ordinal", "nominal") if item else ("ordinal", "nominal", "paper")
        check_choice("scale", scale, allowed)
    general = {entry for entry in entries if "=" not in entry}
    if len(general) > 1 or ("paper" in general and len(set(entries)) > 1):
        raise InputError(
            f"scale is {entries!r}. Give one scale for all items, and ITEM=SCALE for exceptions. "
            "The paper's prior has none."
        )
    return tuple(sorted(set(entries))) or None


@dataclass(frozen=True, kw_only=True)
class Sampling(Options):
    """How the posterior is sampled."""

    chains: int = declare(4, "how many", "N", between=(1, 10_000))
    draws: int | None = declare(
        None, "keep exactly N a chain (default: run until converged)", "N", between=(1, MAX_SWEEPS)
    )
    warmup: int | None = declare(
        None, "sweeps before the first draw (default: automatic)", "N", between=(0, MAX_SWEEPS)
    )
    thin: int | None = declare(
        None, "keep one sweep in N (default: 1 with --draws)", "N", between=(1, MAX_SWEEPS)
    )
    max_sweeps: int | None = declare(
        None,
        "stop only there if not converged (default: when hopeless, or at 100,000)",
        "N",
        between=(1, MAX_SWEEPS),
    )
    seed: int = declare(0, "one seed gives one result", "N", between=(0, 2**63 - 1))
    sampler: str = declare("fast", "'paper' is the paper's Algorithm 1", choices=("fast", "paper"))

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.draws or 1) * (self.thin or 1) > MAX_SWEEPS:
            raise InputError(f"draws × thin is over the limit of {MAX_SWEEPS:,}. Ask for fewer.")
        if self.draws is None and (self.thin or 1) > self.budget:
            raise InputError(f"thin is {self.thin}, more than max_sweeps. Give a smaller one.")

    @property
    def budget(self) -> int:
        """The most sweeps that a run makes after warm-up."""
        return self.max_sweeps or DEFAULT_BUDGET


@dataclass(frozen=True, kw_only=True)
class Choosing(Options):
    """How the number of classes is chosen."""

    rule: str = declare(
        "one-se",
        "the fewest classes within a standard error of the best held-out score, or the best",
        choices={
            "one-se": "the smallest model within one standard error, or 4 units, of the best",
            "best": "the model with the best score",
        },
    )
    folds: int = declare(5, "parts that are held out in turn", "N", between=(2, 5_000_000))
    repeats: int = declare(3, "times that people are split into folds", "N", between=(1, 100))


@dataclass(frozen=True, kw_only=True)
class Running(Options):
    """Where fits run and are saved. None of this changes a draw."""

    checkpoint: PathLike | None = None
    resume: bool = False
    checkpoint_every: float = 10.0  # seconds
    progress: bool | None = None
    client: Any = None

    def __post_init__(self) -> None:
        if self.client is not None and not hasattr(self.client, "submit"):
            raise InputError(f"client is {self.client!r}. Give a dask.distributed.Client.")
        for name, value in ("resume", self.resume), ("progress", self.progress):
            if value not in (None, True, False):
                raise InputError(f"{name} is {value!r}. Give True or False.")
        if not isinstance(every := self.checkpoint_every, Real) or not float(every) >= 0:
            raise InputError(f"checkpoint_every is {every!r}. Give seconds, 0 or more.")
        if self.resume and self.checkpoint is None:
            raise InputError("resume=True needs checkpoint=, the folder of the earlier run.")
        if self.checkpoint == "":  # often an unset variable, which must not mean "this folder"
            raise InputError("checkpoint is ''. Give a folder, or None.")


class EarlierFit(Protocol):
    """A `Fit`, which is defined in a later layer."""

    def profiles(self) -> "pd.DataFrame": ...


class _FittingKeywords(TypedDict, total=False):
    """Those of `Model`, `Sampling` and `Running` that all three fitting functions take alike."""

    groups: Groups | None
    divergence: Divergence
    scale: Scale | None
    priors: Priors | None
    seed: int
    chains: int
    draws: int | None
    warmup: int | None
    thin: int | None
    max_sweeps: int | None
    sampler: Literal["fast", "paper"]
    blocks: Mapping[str, Callable] | None
    checkpoint: PathLike | None
    resume: bool
    checkpoint_every: float
    progress: bool | None


class FitKeywords(_FittingKeywords, total=False):
    """The options of `fit`.

    Parameters
    ----------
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
    """

    tree: Union[Literal["learned", "independent"], PathLike, "dendropy.Tree"]
    variance: Literal["group", "shared"]
    trait: bool
    start: Union[EarlierFit, "ArrayLike", Mapping[str, object], None]


class BatchKeywords(FitKeywords, total=False):
    """The options of `fit_many`.

    Parameters
    ----------
    client
        A Dask client, to fit on its workers.
    """

    client: "Client | None"


class SelectKeywords(_FittingKeywords, total=False):
    """The options of `select_classes`.

    Parameters
    ----------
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
    """

    folds: int
    repeats: int
    rule: Literal["one-se", "best"]
    client: "Client | None"
    tree: Literal["learned", "independent"]
    variance: Literal["group", "shared", "both"]
    trait: bool | Literal["both"]
    start: None


def wording(group: type[Options], chosen: Mapping[str, Any]) -> dict[str, str]:
    """What the methods paragraph says of each of a group's options, where it says anything."""
    sentences = {}
    for option in fields(group):
        choices = option.metadata.get("choices")
        if isinstance(choices, dict):
            sentences[option.name] = choices[chosen.get(option.name, option.default)]
    return sentences


P = ParamSpec("P")
T = TypeVar("T")

# As a signature shows them. `priors` shows None, which means the same and is shorter.
_DEFAULTS = {
    option.name: option.default
    for group in (Reading, Comparing, Model, Sampling, Choosing, Running)
    for option in fields(group)
} | {"priors": None}


def spelt_out(function: Callable[P, T]) -> Callable[P, T]:
    """For a public function that ends in `**options: Unpack[SomeKeywords]`.

    An editor reads those keywords from the annotation. This gives them to the function's signature
    and docstring too, and refuses any other keyword, which `**options` would take in silence.
    """
    written = inspect.signature(function)
    *explicit, options = written.parameters.values()
    (keywords,) = get_args(options.annotation)
    added = [
        inspect.Parameter(
            name, inspect.Parameter.KEYWORD_ONLY, default=_DEFAULTS.get(name), annotation=annotation
        )
        for name, annotation in keywords.__annotations__.items()
    ]
    signature = written.replace(parameters=[*explicit, *added])
    known = [name for name in signature.parameters if name != "self"]

    @wraps(function)
    def checked(*arguments: P.args, **given: P.kwargs) -> T:
        for name in given:
            if name not in known:
                raise UnknownOptionError(_refusal(name, function.__name__, known))
        return function(*arguments, **given)

    checked.__signature__ = signature  # type: ignore[attr-defined]
    checked.__doc__ = _explained(function, keywords)
    return checked


def _refusal(name: str, function: str, known: list[str]) -> str:
    """Why a function does not take this keyword, and what to do."""
    # An option of another function is no misspelling, however near it is to one of these.
    near = [] if name in _DEFAULTS else get_close_matches(name, known, 1)
    fix = f"Did you mean {near[0]}?" if near else f"The options are {', '.join(known)}."
    if "missing" not in known:
        fix += (
            " Options for reading the data, such as id, missing and weights, go to read_responses."
        )
    return f"{name} is not an option of {function}. {fix}"


def _explained(function: Callable, keywords: type) -> str | None:
    """The function's docstring, with the keywords in place of its entry for `**options`.

    First come the entries under Parameters in the docstring of `keywords`. Any keywords that are
    still not explained then become the heading of the text that `**options` had.
    """
    docstring = inspect.getdoc(function)
    if docstring is None:  # under python -OO
        return None
    entry = re.search(r"^\*\*options\n((?:    .*\n)+)", docstring, re.M)
    assert entry, f"The docstring of {function.__name__} has no entry for **options."

    declared = inspect.cleandoc(keywords.__doc__ or "").partition("----------\n")[2]
    entries = declared + "\n" if declared else ""
    headings = re.findall(r"^(\w[\w, ]*)\n    ", docstring + "\n" + entries, re.M)
    explained = ", ".join(headings).split(", ")
    others = [name for name in keywords.__annotations__ if name not in explained]
    for heading in textwrap.wrap(", ".join(others), width=90):  # a heading is one line
        entries += f"{heading.rstrip(',')}\n{entry[1]}"
    return docstring.replace(entry[0], entries)
