"""Rival solutions in words: their shares, how they differ, and what they do to a comparison."""

import math
from collections.abc import Mapping, Sequence

from ...analysis.tables.outcome import Outcome
from ...analysis.tables.table import ESTIMATE, Comparison, UnderRival
from ...draws.diagnostics import Share
from ...draws.result import Result
from ...draws.shares import NEGLIGIBLE
from ...wording import listing, plural
from .numbers import p_value, percent

_LISTED = 4  # solutions that are described one by one; by judgement
_CONTRASTS = 6  # that are given under each rival; by judgement
_LEAST_CHAINS = 4  # that are ever advised: the default
_EARLIER = (
    "This fit is from version 0.1, which held its chains inside one solution and only guessed at "
    "the shares. Fit the data again."
)


def share_in_words(share: Share | None) -> str:
    """A solution's share of the posterior, which is never given without its interval."""
    if share is None or (share.lower, share.upper) == (0, 1):
        return "an unknown share"
    if share.upper < NEGLIGIBLE:
        return f"under {NEGLIGIBLE:.0%}"
    if share.lower > 1 - NEGLIGIBLE:
        return f"over {1 - NEGLIGIBLE:.0%}"
    return f"{percent(share.mean)} (95% interval {percent(share.lower)} to {percent(share.upper)})"


def in_brief(result: Result) -> list[str]:
    """What anyone who uses the fit must know of its rivals; empty if it has none.

    The last sentence says what to do.
    """
    if not result.diagnostics.solutions:
        return _unsampled(result)
    return [_described(result), *_unsampled(result), *_shared(result), _next(result)]


def in_full(result: Result) -> list[str]:
    """As `in_brief`, and how each solution differs and was weighed."""
    n_solutions = len(result.diagnostics.solutions)
    if not n_solutions:
        return _unsampled(result)
    others = [n for n in range(1, n_solutions + 1) if n != result.described]
    sentences = [_described(result), *(_other(result, n) for n in others[: _LISTED - 1])]
    if n_solutions > _LISTED:
        sentences.append(f"The diagnostics list {n_solutions - _LISTED} more.")
    return [*sentences, *_weighing(result), *_unsampled(result), *_shared(result), _next(result)]


def methods(result: Result) -> str:
    """For the methods section of a paper."""
    solutions = result.diagnostics.solutions
    if not solutions:
        return " ".join(_unsampled(result))
    shares = "; ".join(share_in_words(solution.share) for solution in solutions)
    return " ".join(
        [
            f"The draws were sorted into {len(solutions)} solutions (modes of the posterior), "
            f"which held {shares}.",
            *_weighing(result),
            *_unsampled(result),
            f"Estimates and intervals are conditional on solution {result.described}.",
        ]
    )


def of_table(table: Comparison) -> list[str]:
    """What a comparison would be under each rival, and whether its conclusion holds."""
    if not isinstance(table, Outcome) or not table.rivals:
        return []
    return [*(_under(rival, table) for rival in table.rivals), _conclusion(table.rivals)]


def _under(rival: UnderRival, table: Outcome) -> str:
    share = share_in_words(Share(rival["mass"], rival["mass_lower"], rival["mass_upper"]))
    opening = f"Under solution {rival['solution']}, which holds {share},"
    if rival["error"]:
        return f"{opening} the regression fails, as too few people are in some class or level."
    if not rival["same_classes"]:
        opening += " the classes are not all the same, and"

    contrasts = rival["contrasts"]
    if len(contrasts) > _CONTRASTS:  # those that come out otherwise must be seen
        contrasts = sorted(contrasts, key=lambda row: bool(row.get("same_side")))
    listed = listing((_contrast(row, table) for row in contrasts), _CONTRASTS, "; ")
    kind = table.name_of(rival["kind"]).lower()
    sentence = f"{opening} the {kind} is {listed}."

    tests = {
        "that the classes differ": rival["p_value"],
        "of interaction": rival.get("interaction_p_value", math.nan),
    }
    results = [f"{subject} has {p_value(p)}" for subject, p in tests.items() if not math.isnan(p)]
    return f"{sentence} The test {', and that '.join(results)}." if results else sentence


def _contrast(row: Mapping[str, float | str], table: Outcome) -> str:
    """Frames of earlier releases give only the class and its estimate."""
    mean, lower, upper = (f"{row[name]:#.3g}".rstrip(".") for name in ESTIMATE)
    words = f"{mean} ({lower} to {upper}) for class {row['class']}"
    if "prevalence" in row:
        words += f" ({percent(float(row['prevalence']))} of people)"
    words += f" against class {row['reference']}" if "reference" in row else " against the first"
    if "level" in row:
        words += f", for {table.outcome} = {row['level']}"
    if "across" in row:
        words += f", where {table.subgroup_title(str(row['across']))}"
    return words


def _conclusion(rivals: Sequence[UnderRival]) -> str:
    against = [str(rival["solution"]) for rival in rivals if not rival["same_conclusion"]]
    if against:
        solutions = "solutions" if len(against) > 1 else "solution"
        return (
            "The conclusion depends on the solution: the comparisons come out otherwise under "
            f"{solutions} {listing(against)}. Report them under each."
        )
    agreed = "The same comparisons are significant under each of these solutions"
    if all(rival["same_classes"] for rival in rivals):
        return f"{agreed}."
    return f"{agreed}, but classes that they do not share are other people in each."


def _described(result: Result) -> str:
    solutions = result.diagnostics.solutions
    described = solutions[result.described - 1]
    sentence = (
        f"The data allow {len(solutions)} rival solutions. The tables describe solution "
        f"{result.described}, which holds {share_in_words(described.share)} of the posterior, "
        "and their intervals leave out the rest."
    )
    if result.described == 1:
        return sentence
    sizes = ", ".join(map(percent, described.prevalence))
    return f"{sentence} Its classes are numbered to match solution 1's, and hold {sizes}."


def _other(result: Result, n: int) -> str:
    """Of solution n, from 1. Differences are known only between the first solution and another."""
    solutions = result.diagnostics.solutions
    held = f"Solution {n} holds {share_in_words(solutions[n - 1].share)}."
    if n == 1:
        compared_with, not_first = result.described, solutions[result.described - 1]
    else:
        compared_with, not_first = 1, solutions[n - 1]
    at, differing = not_first.largest_at, not_first.differing_classes
    if at is None:  # format 1
        return held
    where = f"in {_classes(result, differing)}" if differing else "little"
    return (
        f"{held} It differs from solution {compared_with} {where}: most, by "
        f"{not_first.largest_difference:.2f}, in {_classes(result, [at.latent_class])}'s chance of "
        f"{listing([at.item])} = {listing([at.level])}."
    )


def _weighing(result: Result) -> list[str]:
    if result.legacy:
        return []
    solutions = result.diagnostics.solutions
    n_linked = [len(solution.linked) for solution in solutions]
    if min(n_linked) == len(solutions) - 1:
        how = "the chains' shares of time"
    elif max(n_linked) == 0:
        how = "from bridge sampling, as chains seldom or never crossed between the solutions"
    else:
        how = "shares of time where chains went to and fro, and otherwise from bridge sampling"
    design = ", and not for the survey's design" if result.data.design else ""
    return [f"Shares are {how}. Their intervals allow for Monte Carlo error{design}."]


def _unsampled(result: Result) -> list[str]:
    n_unsampled = result.run.unsampled
    if not n_unsampled:
        return []
    n_chains = max(result.n_chains + n_unsampled, _LEAST_CHAINS)
    return [
        f"Warm-up found {plural(n_unsampled, 'further rival solution')} that no chain sampled "
        "afterwards, and which any shares leave out.",
        f"To sample all solutions, try --chains {n_chains} or more, or a longer run.",
    ]


def _shared(result: Result) -> list[str]:
    shared = result.diagnostics.shared_classes
    if shared is None:
        return []
    if not shared:
        return ["No class is the same in all of them."]
    shares = (solution.share for solution in result.diagnostics.solutions)
    some_negligible = any(share and share.upper < NEGLIGIBLE for share in shares)
    which = f"All solutions that may hold {NEGLIGIBLE:.0%}" if some_negligible else "All solutions"
    return [f"{which} share {_classes(result, shared)}."]


def _next(result: Result) -> str:
    if result.legacy:
        return _EARLIER
    other = 2 if result.described == 1 else 1
    return (
        f"Report the rivals too, or try fewer classes. To see one, use --solution {other} after "
        f"the fit, or fit.solution({other})."
    )


def _classes(result: Result, numbers: Sequence[int]) -> str:
    names = listing(result.class_names[number - 1] for number in numbers)
    return f"{'classes' if len(numbers) > 1 else 'class'} {names}"
