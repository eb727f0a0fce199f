"""Rival solutions in words: their shares, how they differ, and what they do to an outcome."""

import math
from typing import Any

import pandas as pd

from ...draws.result import Result
from ...draws.shares import NEGLIGIBLE
from ...wording import listing, plural
from .presentation import p_value, percent

_LISTED = 4  # solutions that are described one by one
_EARLIER = (
    "This fit is from version 0.1, which held its chains inside one solution and only guessed at "
    "the shares. Fit the data again."
)


def exist(result: Result) -> bool:
    return bool(result.diagnostics["modes"] or result.diagnostics.get("unsampled"))


def share(mode: dict[str, Any]) -> str:
    """A solution's share of the posterior, which is never given without its interval."""
    if mode["mass_lower"] is None or (mode["mass_lower"], mode["mass_upper"]) == (0, 1):
        return "an unknown share"
    if mode["mass_upper"] < NEGLIGIBLE:
        return f"under {NEGLIGIBLE:.0%}"
    if mode["mass_lower"] > 1 - NEGLIGIBLE:
        return f"over {1 - NEGLIGIBLE:.0%}"
    mean, lower, upper = (percent(mode[name]) for name in ("mass", "mass_lower", "mass_upper"))
    return f"{mean} (95% interval {lower} to {upper})"


def in_brief(result: Result) -> list[str]:
    """What anyone who uses the fit must know of its rivals; empty if it has none."""
    if not result.diagnostics["modes"]:
        return _unsampled(result)
    return [_described(result), *_unsampled(result), *_shared(result), _next(result)]


def in_full(result: Result) -> list[str]:
    """As `in_brief`, and how each solution differs and was weighed."""
    modes = result.diagnostics["modes"]
    if not modes:
        return _unsampled(result)
    others = [n for n in range(1, len(modes) + 1) if n != result.described]
    sentences = [_described(result), *(_other(result, n) for n in others[: _LISTED - 1])]
    if len(modes) > _LISTED:
        sentences.append(f"The diagnostics list {len(modes) - _LISTED} more.")
    return [*sentences, *_weighing(result), *_unsampled(result), *_shared(result), _next(result)]


def methods(result: Result) -> str:
    """For the methods section of a paper."""
    modes = result.diagnostics["modes"]
    if not modes:
        return " ".join(_unsampled(result))
    shares = "; ".join(map(share, modes))
    return " ".join(
        [
            f"The draws were sorted into {len(modes)} solutions (modes of the posterior), which "
            f"held {shares}.",
            *_weighing(result),
            *_unsampled(result),
            f"Estimates and intervals are conditional on solution {result.described}.",
        ]
    )


def of_outcome(table: pd.DataFrame) -> list[str]:
    """What an outcome's table would be under each rival; empty if there is none of any account."""
    rivals = table.attrs.get("rivals", [])
    if not rivals:
        return []
    sentences = [
        f"Under solution {rival['solution']}, which holds {share(rival)}, {_estimates(rival)}."
        for rival in rivals
    ]
    return [*sentences, conclusion(table)]


def conclusion(table: pd.DataFrame) -> str:
    """Whether an outcome's conclusion holds under each rival; empty if none was checked."""
    rivals = table.attrs.get("rivals", [])
    against = [str(rival["solution"]) for rival in rivals if not rival["same_conclusion"]]
    if against:
        return (
            "The conclusion depends on the solution: the comparisons come out otherwise under "
            f"solution{'s' * (len(against) > 1)} {listing(against)}. Report them under each."
        )
    if not rivals:
        return ""
    agreed = "The same comparisons are significant under each of these solutions"
    if all(rival["same_classes"] for rival in rivals):
        return f"{agreed}."
    return f"{agreed}, but classes that they do not share are other people in each."


def _estimates(rival: dict[str, Any]) -> str:
    if rival["error"]:
        return "the regression fails, as too few people are in some class or level"
    contrasts = ", ".join(
        f"{row['mean']:.3g} ({row['lower']:.3g} to {row['upper']:.3g}) "
        f"for class {listing([str(row['class'])])} ({percent(size)} of people)"
        for row, size in zip(rival["contrasts"], rival["prevalence"][1:], strict=True)
    )
    test = "" if math.isnan(rival["p_value"]) else f"; {p_value(rival['p_value'])}"
    whose = "" if rival["same_classes"] else "the classes are not all the same, and "
    return f"{whose}the {rival['kind']} against its first class is {contrasts}{test}"


def _described(result: Result) -> str:
    modes = result.diagnostics["modes"]
    described = (
        f"The data allow {len(modes)} rival solutions. The tables describe solution "
        f"{result.described}, which holds {share(modes[result.described - 1])} of the posterior, "
        "and their intervals leave out the rest."
    )
    if result.described == 1:
        return described
    sizes = ", ".join(map(percent, modes[result.described - 1]["prevalence"]))
    return f"{described} Its classes are numbered to match solution 1's, and hold {sizes}."


def _other(result: Result, n: int) -> str:
    """Differences are those between the first solution and another."""
    modes = result.diagnostics["modes"]
    held = f"Solution {n} holds {share(modes[n - 1])}."
    mode = modes[result.described - 1 if n == 1 else n - 1]
    if "largest_at" not in mode:  # format 1
        return held
    at, differing = mode["largest_at"], mode["differing_classes"]
    which = f"in {_classes(result, differing)}" if differing else "little"
    return (
        f"{held} It differs from solution {result.described if n == 1 else 1} {which}: most, by "
        f"{mode['largest_difference']:.2f}, in {_classes(result, [at['class']])}'s chance of "
        f"{listing([at['item']])} = {listing([at['level']])}."
    )


def _weighing(result: Result) -> list[str]:
    modes = result.diagnostics["modes"]
    if modes[0]["mass_lower"] is None:
        return []
    n_linked = [len(mode["linked"]) for mode in modes]
    if min(n_linked) == len(modes) - 1:
        how = "the chains' shares of time"
    elif max(n_linked) == 0:
        how = "from bridge sampling, as chains seldom or never crossed between the solutions"
    else:
        how = "shares of time where chains went to and fro, and otherwise from bridge sampling"
    design = ", and not for the survey's design" if result.data.design else ""
    return [f"Shares are {how}. Their intervals allow for Monte Carlo error{design}."]


def _unsampled(result: Result) -> list[str]:
    if not (n := result.diagnostics.get("unsampled")):
        return []
    chains = result.diagnostics["chains"] + n
    return [
        f"Warm-up found {plural(n, 'further rival solution')} that no chain sampled afterwards, "
        "and which any shares leave out.",
        f"To sample all solutions, try --chains {max(chains, 4)} or more, or a longer run.",
    ]


def _shared(result: Result) -> list[str]:
    shared = result.diagnostics.get("shared_classes")
    if shared is None:
        return []
    if not shared:
        return ["No class is the same in all of them."]
    slight = any(mode["mass_upper"] < NEGLIGIBLE for mode in result.diagnostics["modes"])
    which = f"All solutions that may hold {NEGLIGIBLE:.0%}" if slight else "All solutions"
    return [f"{which} share {_classes(result, shared)}."]


def _next(result: Result) -> str:
    if result.diagnostics["modes"][0]["mass_lower"] is None:
        return _EARLIER
    other = 2 if result.described == 1 else 1
    return (
        f"Report the rivals too, or try fewer classes. To see one, use --solution {other} after "
        f"the fit, or fit.solution({other})."
    )


def _classes(result: Result, numbers: list[int]) -> str:
    names = listing(result.class_names[k - 1] for k in numbers)
    return f"{'classes' if len(numbers) > 1 else 'class'} {names}"
