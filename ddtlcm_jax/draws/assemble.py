"""From a run's solutions and their shares to a `Result`, which describes one of them."""

from dataclasses import asdict, replace

import numpy as np

from ..errors import InputError, whole_number
from ..survey.responses import Responses
from .agreement import has_converged, shares_are_settled
from .convergence import Assessment, assess, max_nested_rhat
from .diagnostics import (
    Diagnostics,
    Extremes,
    ResponseProbability,
    Share,
    SolutionSummary,
    Thresholds,
    Worst,
)
from .draws import Draws
from .quantities import quantity_names
from .record import Record
from .relabel import reorder
from .result import Result, class_numbers
from .shares import NEGLIGIBLE, Shares
from .solutions import Solutions, interleave
from .sorting import SAME_CLASS, centre_at_mean, match


def assemble(solutions: Solutions, shares: Shares, run: Record) -> Result:
    """The result of a run, with its solutions numbered from the heaviest, which it describes."""
    heaviest_first = np.argsort(-shares.mean, kind="stable")  # (M,) places in `solutions`
    ranks = np.argsort(heaviest_first)  # (M,) each solution's, from 0
    rank_of_draw = ranks[solutions.label]  # (C, S)

    first, *rivals = (solutions.parts[m] for m in heaviest_first)
    parts = [first, *(_matched_to(first, rival) for rival in rivals)]
    draws = interleave(parts, rank_of_draw)
    draws = replace(draws, stats=draws.stats | {"solution": (rank_of_draw + 1).astype(np.int8)})

    summaries = []
    if rivals:
        for rank, m in enumerate(heaviest_first):
            summary = _summarise(parts[rank], first, rank_of_draw == rank, solutions.data)
            share = Share(float(shares.mean[m]), float(shares.lower[m]), float(shares.upper[m]))
            linked = sorted(int(ranks[other]) + 1 for other in solutions.linked_to(m))
            summaries.append(replace(summary, share=share, linked=tuple(linked)))

    n_classes = draws.pi.shape[2]
    diagnostics = Diagnostics(
        acceptance=_acceptance_rates(draws),
        solutions=tuple(summaries),
        shares_settled=shares_are_settled(solutions, shares, run.unsampled),
        shared_classes=_shared_classes(summaries, n_classes),
        stable_classes=_stable_classes(draws, first),
    )
    result = Result(solutions.data, draws, run, diagnostics, class_numbers(n_classes))
    return _with_verdict(result, solutions.assessment(int(heaviest_first[0]), complete=True))


def choose_solution(result: Result, n: int) -> Result:
    """The same fit, describing its nth solution, from 1."""
    n_solutions = max(len(result.diagnostics.solutions), 1)
    if n_solutions == 1 and n != 1:
        raise InputError(
            f"solution is {n!r}, but this fit found only one. Leave it out, or give 1."
        )
    n = whole_number("solution", n, 1, n_solutions)
    if n == result.described:
        return replace(result, chosen=n)
    if result.legacy:
        raise InputError(
            f"solution is {n}, but this fit is from a version that did not sample rival solutions. "
            "Fit the data again."
        )
    chosen = replace(result, chosen=n, class_names=_class_names_under(result, n))
    chains = chosen.pooled.cut(result.n_chains)
    return _with_verdict(chosen, assess(chains, result.data.n_levels, complete=True))


def _class_names_under(result: Result, n: int) -> tuple[str, ...]:
    """A class keeps the name that the user gave it only if it is the same class in solution n."""
    summaries = result.diagnostics.solutions
    gaps = np.subtract(summaries[n - 1].profiles, summaries[result.described - 1].profiles)
    is_same = np.abs(gaps).max(axis=1) <= SAME_CLASS  # (K,)
    numbers = class_numbers(result.n_classes)
    names = tuple(np.where(is_same, result.class_names, numbers).tolist())
    all_distinct = len(set(names)) == len(names)  # a user's name may itself be a number
    return names if all_distinct else numbers


def _with_verdict(result: Result, assessment: Assessment) -> Result:
    """Fill in the diagnostics of the solution that is described, from the assessment of it."""
    inside = result.draws.stats["solution"] == result.described  # (C, S)
    extremes = Extremes(
        max_rhat=_finite_or_none(assessment.max_rhat),
        min_ess_bulk=_finite_or_none(assessment.min_ess_bulk),
        min_ess_tail=_finite_or_none(assessment.min_ess_tail),
    )
    names = quantity_names(result)
    worst = {figure: names[quantity] for figure, quantity in assessment.worst.items()}
    nested_rhat = max_nested_rhat(result.pooled.cut(result.n_chains), result.data.n_levels)
    summaries = tuple(
        replace(summary, extremes=extremes) if number == result.described else summary
        for number, summary in enumerate(result.diagnostics.solutions, 1)
    )
    diagnostics = replace(
        result.diagnostics,
        converged=has_converged(assessment, bool(result.diagnostics.shares_settled), inside),
        **asdict(extremes),
        max_nested_rhat=_finite_or_none(nested_rhat),
        worst=Worst(**worst) if worst else None,
        thresholds=Thresholds(assessment.rhat, assessment.ess),
        summarised_chains=_places(inside.any(axis=1)),
        solutions=summaries,
    )
    return replace(result, diagnostics=diagnostics)


def _matched_to(first: Draws, rival: Draws) -> Draws:
    """A rival's draws (1, S′, ...), with each class numbered as its match in the first solution."""
    order = match(centre_at_mean(first.at(0)), centre_at_mean(rival.at(0)))
    return reorder(rival, order)


def _summarise(part: Draws, first: Draws, inside: np.ndarray, data: Responses) -> SolutionSummary:
    """All but a solution's share and links.

    `part` and `first` are its draws and the first solution's, each (1, S′, ...). `inside` (C, S)
    marks its draws in the chains.
    """
    profiles, loglik = _mean_profiles(part), _mean_loglik(part)
    gaps = np.abs(profiles - _mean_profiles(first))  # (K, D)
    k, category = np.unravel_index(gaps.argmax(), gaps.shape)
    item, level = data.categories[category]
    return SolutionSummary(
        ending_chains=_places(inside[:, -1]),
        n_draws=int(inside.sum()),
        share_by_chain=tuple(inside.mean(axis=1).tolist()),
        loglik=loglik,
        prevalence=tuple(part.pi[0].mean(axis=0, dtype=float).tolist()),
        profiles=tuple(map(tuple, profiles.round(4).tolist())),
        loglik_gap=_mean_loglik(first) - loglik,
        largest_difference=float(gaps.max()),
        largest_at=ResponseProbability(int(k) + 1, item, level),
        differing_classes=_places(gaps.max(axis=1) > SAME_CLASS, start=1),
    )


def _acceptance_rates(draws: Draws) -> dict[str, float | None]:
    return {
        name.removeprefix("accept_"): _finite_or_none(rates.mean(dtype=np.float64))
        for name, rates in draws.stats.items()
        if name.startswith("accept_")
    }


def _shared_classes(summaries: list[SolutionSummary], n_classes: int) -> tuple[int, ...]:
    """The classes, from 1, that are the same in all solutions that are not negligible."""
    shared = set(range(1, n_classes + 1))
    for summary in summaries:
        if summary.share and summary.share.upper >= NEGLIGIBLE:
            shared -= set(summary.differing_classes)
    return tuple(sorted(shared))


def _stable_classes(draws: Draws, first: Draws) -> tuple[int, ...]:
    """The classes, from 1, whose profiles are the first solution's in every half of every chain."""
    if draws.theta.shape[1] < 2 or not np.isfinite(draws.theta).all():
        return ()
    halves = (half for chain in draws.theta for half in np.array_split(chain, 2))
    means = np.array([half.mean(axis=0) for half in halves])  # (2C, K, D)
    largest_gaps = np.abs(means - _mean_profiles(first)).max(axis=(0, 2))  # (K,)
    return _places(largest_gaps <= SAME_CLASS, start=1)


def _mean_profiles(part: Draws) -> np.ndarray:
    """(K, D), from draws (1, S′, ...)."""
    return part.theta[0].mean(axis=0, dtype=float)


def _mean_loglik(part: Draws) -> float:
    return float(part.stats["loglik"].mean(dtype=float))


def _places(marked: np.ndarray, start: int = 0) -> tuple[int, ...]:
    """Where a vector is true, counting from `start`."""
    return tuple((start + np.flatnonzero(marked)).tolist())


def _finite_or_none(value: float) -> float | None:
    """JSON has no NaN or infinity."""
    return float(value) if np.isfinite(value) else None
