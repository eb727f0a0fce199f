"""Every option, declared once, with its default, its allowed values and its wording.

The flags, the checks of Python's keywords, a run's identity and the methods paragraph are all made
from these declarations. Nothing here imports NumPy, so `--help` is prompt.
"""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import MISSING, asdict, dataclass, field, fields
from numbers import Real
from typing import IO, TYPE_CHECKING, Any, Literal, Self, TypeAlias, Union, get_args

from .errors import InputError, check_choice, whole_number

if TYPE_CHECKING:
    import pandas as pd
    import polars as pl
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

DIVERGENCES = get_args(Divergence)
MAX_CLASSES = 30  # a clade is a bit set in an int32
MAX_SWEEPS = 1_000_000_000  # sweeps are numbered in an int32


def declare(default: Any, help: str = "", metavar: str | None = None, **rules: Any) -> Any:
    """An option. It is a flag too, if it has `help`.

    The rules are `choices`; `between`, the range of a whole number; `repeat`, for a flag that may
    be repeated; and `role`, for the name of a column that says something of each person. A model's
    `choices` map each value to its sentence in the methods paragraph.
    """
    return field(default=default, metadata={"help": help, "metavar": metavar, **rules})


@dataclass(frozen=True, kw_only=True)
class Options:
    """A group of options, which checks each against its declaration."""

    def __post_init__(self) -> None:
        for option in fields(self):
            name, value, rules = option.name, getattr(self, option.name), option.metadata
            if value is None and option.default is None:
                continue
            if "choices" in rules:
                check_choice(name, value, tuple(rules["choices"]))
            if "between" in rules:
                object.__setattr__(self, name, whole_number(name, value, *rules["between"]))

    @classmethod
    def among(cls, keywords: Mapping[str, Any]) -> Self:
        """From those of the keywords that are this group's. None means the default."""
        own = (f for f in fields(cls) if keywords.get(f.name) is not None or f.default is MISSING)
        return cls(**{f.name: keywords[f.name] for f in own})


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
        gap: Any = self.min_gap  # an array, in a compiled sampler
        return -(math if isinstance(gap, float) else gap.__array_namespace__()).log(gap)


@dataclass(frozen=True, kw_only=True)
class Rows(Options):
    """How to read the rows of any input: a fit's own, or new ones."""

    id: str | None = declare(None, "the column that identifies people", "COL", role=True)
    missing: Values | None = declare(
        None, "a code for no answer, or COL=CODE for one column", "CODE", repeat=True
    )
    where: Values | None = declare(None, "the rows to keep", "COL=VALUE", repeat=True)
    weights: str | None = declare(None, "the column of survey weights", "COL", role=True)
    strata: str | None = declare(None, "the column of the survey's strata", "COL", role=True)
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
    fay: float | None = declare(None, "the coefficient of Fay's method, such as 0.3", "RHO")
    frequency: str | None = declare(None, "how many people each row stands for", "COL", role=True)
    occasion: str | None = declare(
        None, "with a row for each recall: the column that numbers them", "COL", role=True
    )
    sheet: str | int | None = declare(None, "of a workbook; or its number, from 1", "NAME")
    encoding: str | None = declare(None, "of the file, if it is not detected", "NAME")


@dataclass(frozen=True, kw_only=True)
class Reading(Rows):
    """How to read the data that are to be fitted."""

    groups: Groups | None = declare(None, "the columns item, group, maybe label", "FILE")
    items: str | Sequence[str | int] | None = declare(
        None, "default: those of --groups, or every column with no other role", "A,B", repeat=True
    )
    levels: Values | None = declare(
        None, "in order, or ITEM=A,B for one item (default: ascending)", "A,B", repeat=True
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
        if self.trait not in (True, False):
            raise InputError(f"trait is {self.trait!r}. Give True or False.")
        object.__setattr__(self, "trait", bool(self.trait))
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
        check_choice("scale", scale, ("ordinal", "nominal") + ("paper",) * (not item))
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
        return self.max_sweeps or 100_000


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


def wording(group: type[Options], chosen: Mapping[str, Any]) -> dict[str, str]:
    """What the methods paragraph says of each of a group's options, where it says anything."""
    said = {f: f.metadata.get("choices") for f in fields(group)}
    return {
        f.name: x[chosen.get(f.name, f.default)] for f, x in said.items() if isinstance(x, dict)
    }
