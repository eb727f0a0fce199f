"""The record of a run: what was asked for, what the sampler did, and with which software."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields, is_dataclass, replace
from typing import Any, Literal, Self, TypeAlias, TypeVar

from ..options import Choosing, Model, Options, Sampling

Json: TypeAlias = dict[str, Any]  # a JSON object, as it is stored
Group = TypeVar("Group", bound=Options)

# What ended a run that more sweeps would have helped: `max_sweeps`, or the sampler's own patience.
StoppedBy: TypeAlias = Literal["", "budget", "patience"]


@dataclass(frozen=True)
class Seconds:
    """Where a run's time went."""

    compile: float = 0.0
    sample: float = 0.0  # the search and the rest of warm-up too
    checks: float = 0.0  # sorting, relabelling, R-hat and bridge sampling


@dataclass(frozen=True, kw_only=True)
class Record:
    """All that a fit says of how it was made."""

    # What was asked for.
    model: Model
    sampling: Sampling  # with `max_sweeps` filled in, and without `warmup` and `thin`: see below
    fixed_tree: str | None = None  # in Newick
    blocks: Mapping[str, str] = field(default_factory=dict)  # the user's, with functions' names
    name: str | None = None  # within a batch
    scales: tuple[str, ...] | None = None  # (J,) each item's; None under the paper's prior

    # What the sampler did.
    warmup: int  # sweeps of each chain before its first draw
    sweeps: int  # and after that
    thin: int  # sweeps from one draw to the next
    searched: bool = True  # whether warm-up looked for rival solutions
    restarts: int = 0  # chains that it moved to another solution
    # For each negligible solution that a chain left: its mean log-likelihood minus the heaviest's.
    dropped: tuple[float, ...] = ()
    unsampled: int = 0  # rivals that warm-up found, and no chain has sampled since
    gave_up: bool = False  # whether it stopped early, as it was not on course to converge
    stopped_by: StoppedBy = ""

    # Its circumstances.
    command: str | None = None  # as it was typed
    versions: Mapping[str, str] = field(default_factory=dict)  # of Python and the libraries
    seconds: Seconds = Seconds()
    selection: Choosing | None = None  # how K was chosen, if it was
    stamp: Json | None = None  # the run's identity, by which the command's --resume knows it

    def to_json(self) -> Json:
        """As fit.nc holds it."""
        stored = {
            **options_to_json(Model, self.model),
            **options_to_json(Sampling, self.sampling),
            "warmup": self.warmup,
            "thin": self.thin,
            "fixed_tree": self.fixed_tree,
            "blocks": dict(self.blocks),
            "name": self.name,
            "scales": None if self.scales is None else list(self.scales),
            "sweeps": self.sweeps,
            "searched": self.searched,
            "restarts": self.restarts,
            "dropped": list(self.dropped),
            "unsampled": self.unsampled,
            "gave_up": self.gave_up,
            "stopped_by": self.stopped_by,
            "command": self.command,
            "versions": dict(self.versions),
            "seconds": asdict(self.seconds),
        }
        if self.selection is not None:
            stored["selection"] = options_to_json(Choosing, self.selection)
        if self.stamp is not None:
            stored["stamp"] = self.stamp
        return stored

    @classmethod
    def from_json(cls, stored: Json) -> Self:
        """The inverse of `to_json`."""
        scales, selection = stored["scales"], stored.get("selection")
        return cls(
            model=options_from_json(Model, stored),
            sampling=options_from_json(Sampling, stored | {"warmup": None, "thin": None}),
            fixed_tree=stored["fixed_tree"],
            blocks=stored["blocks"],
            name=stored["name"],
            scales=None if scales is None else tuple(scales),
            warmup=stored["warmup"],
            sweeps=stored["sweeps"],
            thin=stored["thin"],
            searched=stored["searched"],
            restarts=stored["restarts"],
            dropped=tuple(stored["dropped"]),
            unsampled=stored["unsampled"],
            gave_up=stored["gave_up"],
            stopped_by=stored["stopped_by"],
            command=stored["command"],
            versions=stored["versions"],
            seconds=Seconds(**stored["seconds"]),
            selection=None if selection is None else options_from_json(Choosing, selection),
            stamp=stored.get("stamp"),
        )


def options_to_json(group: type[Options], options: Options) -> Json:
    """The value of each option that `group` declares. `options` may be of a subclass."""
    stored: Json = {}
    for option in fields(group):
        value = getattr(options, option.name)
        if is_dataclass(option.default):  # such as the priors
            value = asdict(value)
        stored[option.name] = list(value) if isinstance(value, tuple) else value
    return stored


def options_from_json(group: type[Group], stored: Json) -> Group:
    """The inverse of `options_to_json`. An option that is newer than the file has its default."""
    keywords = dict(stored)
    for option in fields(group):
        if is_dataclass(option.default) and option.name in stored:
            default: Any = option.default
            keywords[option.name] = replace(default, **stored[option.name])
    return group.among(keywords)
