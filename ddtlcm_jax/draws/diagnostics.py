"""The evidence on whether a fit has converged, and a summary of each of its solutions.

`assemble` computes these values, and docs/files.md gives their names in diagnostics.json. Classes
and solutions are numbered from 1 here, and chains from 0. A figure that cannot be computed is None,
and so is one that version 0.1 did not record.
"""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Self

from .record import Json, Record

MAX_RHAT = 1.01  # as Vehtari and others (2021) advise
MIN_ESS = 400  # as they advise for four chains


@dataclass(frozen=True)
class Thresholds:
    """What every watched quantity must meet."""

    rhat: float = MAX_RHAT  # at most
    ess: float = MIN_ESS  # at least, in the bulk and in the tails


@dataclass(frozen=True)
class Extremes:
    """The worst figures over the watched quantities, within one solution."""

    max_rhat: float | None
    min_ess_bulk: float | None
    min_ess_tail: float | None

    @classmethod
    def among(cls, stored: Json) -> Self:
        return cls(stored["max_rhat"], stored["min_ess_bulk"], stored["min_ess_tail"])


@dataclass(frozen=True)
class Worst:
    """The quantity behind each of the `Extremes`, by its name: `theta[2, milk=yes]`."""

    rhat: str
    ess_bulk: str
    ess_tail: str


@dataclass(frozen=True)
class Share:
    """A solution's share of the posterior, with a 95% interval for its Monte Carlo error."""

    mean: float
    lower: float
    upper: float


@dataclass(frozen=True)
class ResponseProbability:
    """Which one: P(item = level | class)."""

    latent_class: int
    item: str
    level: str


@dataclass(frozen=True, kw_only=True)
class SolutionSummary:
    """One of several solutions. Its classes are matched to those of the first."""

    # Where its draws lie in the chains.
    ending_chains: tuple[int, ...]  # those whose last draw is in it
    n_draws: int | None = None
    share_by_chain: tuple[float, ...] | None = None  # (C,) of each chain's draws
    share: Share | None = None
    linked: tuple[int, ...] = ()  # the solutions that chains went to and fro from it

    # Its posterior means.
    loglik: float
    prevalence: tuple[float, ...]  # (K,)
    profiles: tuple[tuple[float, ...], ...] = ()  # (K, D) θ, to four decimals

    # How it differs from the first.
    loglik_gap: float  # the first's minus its own
    largest_difference: float  # in a response probability
    largest_at: ResponseProbability | None = None
    differing_classes: tuple[int, ...] = ()

    extremes: Extremes | None = None  # once the tables have described it

    def to_json(self, described: bool) -> Json:
        """An entry of `modes`. Those of version 0.1 are kept as they were: see `Legacy`."""
        assert self.share and self.largest_at and self.share_by_chain
        return {
            "chains": list(self.ending_chains),
            "draws": self.n_draws,
            "share_by_chain": list(self.share_by_chain),
            "loglik": self.loglik,
            "loglik_gap": self.loglik_gap,
            "prevalence": list(self.prevalence),
            "largest_difference": self.largest_difference,
            "differing_classes": list(self.differing_classes),
            "largest_at": {
                "class": self.largest_at.latent_class,
                "item": self.largest_at.item,
                "level": self.largest_at.level,
            },
            "profiles": [list(profile) for profile in self.profiles],
            "mass": self.share.mean,
            "mass_lower": self.share.lower,
            "mass_upper": self.share.upper,
            "linked": list(self.linked),
            "summarised": described,
            **(asdict(self.extremes) if self.extremes else {}),
        }

    @classmethod
    def from_json(cls, stored: Json) -> Self:
        """The inverse of `to_json`."""
        at, share = stored["largest_at"], None
        if stored["mass_lower"] is not None:
            share = Share(stored["mass"], stored["mass_lower"], stored["mass_upper"])
        return cls(
            ending_chains=tuple(stored["chains"]),
            n_draws=stored["draws"],
            share_by_chain=_tuple_or_none(stored["share_by_chain"]),
            share=share,
            linked=tuple(stored["linked"]),
            loglik=stored["loglik"],
            prevalence=tuple(stored["prevalence"]),
            profiles=tuple(map(tuple, stored["profiles"])),
            loglik_gap=stored["loglik_gap"],
            largest_difference=stored["largest_difference"],
            largest_at=at and ResponseProbability(at["class"], at["item"], at["level"]),
            differing_classes=tuple(stored["differing_classes"]),
            extremes=Extremes.among(stored) if "max_rhat" in stored else None,
        )


@dataclass(frozen=True, kw_only=True)
class Diagnostics:
    """What the draws show. What the sampler did to get them is in the `Record`."""

    # Of the solution that the tables describe.
    converged: bool = False
    max_rhat: float | None = None
    min_ess_bulk: float | None = None
    min_ess_tail: float | None = None
    max_nested_rhat: float | None = None  # with many chains
    worst: Worst | None = None
    thresholds: Thresholds = Thresholds()
    summarised_chains: tuple[int, ...] = ()  # those that have draws in it

    # Of all the draws.
    acceptance: Mapping[str, float | None] = field(default_factory=dict)  # by the kind of move
    solutions: tuple[SolutionSummary, ...] = ()  # heaviest first; empty if there is only one
    shares_settled: bool | None = None  # whether the chains agree on their shares
    shared_classes: tuple[int, ...] | None = None  # the same in all that are not negligible
    stable_classes: tuple[int, ...] | None = None  # the same in each half of each chain

    def to_json(self, run: Record, n_chains: int, n_draws: int, described: int) -> Json:
        """The content of diagnostics.json, which repeats a part of the record."""
        return {
            "converged": self.converged,
            "max_rhat": self.max_rhat,
            "min_ess_bulk": self.min_ess_bulk,
            "min_ess_tail": self.min_ess_tail,
            "max_nested_rhat": self.max_nested_rhat,
            "worst": asdict(self.worst) if self.worst else {},
            "thresholds": asdict(self.thresholds),
            "chains": n_chains,
            "draws": n_draws,
            "thin": run.thin,
            "warmup": run.warmup,
            "sweeps": run.sweeps,
            "seconds": asdict(run.seconds),
            "acceptance": dict(self.acceptance),
            "summarised_chains": list(self.summarised_chains),
            "modes": [
                solution.to_json(described=number == described)
                for number, solution in enumerate(self.solutions, 1)
            ],
            "visited": [],  # this and `returns` are kept for programs written for version 0.1
            "stable_classes": _list_or_none(self.stable_classes),
            "restarts": run.restarts,
            "returns": 0,
            "dropped": list(run.dropped),
            "gave_up": run.gave_up,
            "unsampled": run.unsampled,
            "shares_settled": self.shares_settled,
            "shared_classes": _list_or_none(self.shared_classes),
        }

    @classmethod
    def from_json(cls, stored: Json) -> Self:
        """The inverse of `to_json`."""
        return cls(
            converged=stored["converged"],
            max_rhat=stored["max_rhat"],
            min_ess_bulk=stored["min_ess_bulk"],
            min_ess_tail=stored["min_ess_tail"],
            max_nested_rhat=stored["max_nested_rhat"],
            worst=Worst(**stored["worst"]) if stored["worst"] else None,
            thresholds=Thresholds(**stored["thresholds"]),
            summarised_chains=tuple(stored["summarised_chains"]),
            acceptance=stored["acceptance"],
            solutions=tuple(map(SolutionSummary.from_json, stored["modes"])),
            shares_settled=stored["shares_settled"],
            shared_classes=_tuple_or_none(stored["shared_classes"]),
            stable_classes=_tuple_or_none(stored["stable_classes"]),
        )


def _list_or_none(values: tuple | None) -> list | None:
    return None if values is None else list(values)


def _tuple_or_none(values: list | None) -> tuple | None:
    return None if values is None else tuple(values)
