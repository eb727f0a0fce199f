"""From sorted and weighed draws to a result, and to its diagnostics.

A fit has *converged* if its chains, which ran freely, agree. That takes three things:

1. Within the solution that is described, every R-hat and ESS passes.
2. The chains went to and fro between all solutions of any account, often enough to give their
   shares of time to within `WIDEST_INTERVAL`.
3. At least two chains spent a stretch in the solution that is described, if there were two.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import InputError, whole_number
from ..survey.responses import Responses
from .convergence import Assessment, assess, max_nested_rhat
from .draws import Draws
from .quantities import quantity_names
from .relabel import reorder
from .result import Result
from .shares import NEGLIGIBLE, Shares, groups_of_account
from .solutions import Solutions, interleave
from .sorting import SAME_CLASS, STRETCH, Centre, match

# Of a share. If two solutions hold 2 to 1, the lighter then comes first in under one fit of 20.
WIDEST_INTERVAL = 0.4


def shares_are_settled(solutions: Solutions, shares: Shares, n_unsampled: int) -> bool:
    """The second condition. A rival that only warm-up has been in is linked to nothing."""
    all_linked = len(groups_of_account(solutions, shares)) + n_unsampled == 1
    return all_linked and bool((shares.upper - shares.lower).max() <= WIDEST_INTERVAL)


def has_converged(assessment: Assessment, settled: bool, inside: np.ndarray) -> bool:
    """All three, for the solution whose draws are `inside` (C, S)."""
    n_reached = np.count_nonzero(inside.sum(axis=1) >= min(STRETCH, inside.shape[1]))
    return bool(assessment.converged and settled and n_reached >= min(len(inside), 2))


def assemble(solutions: Solutions, shares: Shares, run: dict[str, Any]) -> Result:
    """The result of a run, which describes its heaviest solution."""
    ranking = np.argsort(-shares.mean, kind="stable").tolist()
    label = np.argsort(ranking)[solutions.label]
    first, *rivals = (solutions.parts[m] for m in ranking)
    parts = [first, *(reorder(x, match(_centre(first), _centre(x))) for x in rivals)]
    draws = interleave(parts, label)
    draws = replace(draws, stats=draws.stats | {"solution": (label + 1).astype(np.int8)})

    group_of = {m: g for g, group in enumerate(solutions.groups) for m in group}
    modes = [
        _mode(part, first, label == n, solutions.data)
        | {"mass": float(shares.mean[m])}
        | {"mass_lower": float(shares.lower[m]), "mass_upper": float(shares.upper[m])}
        | {
            "linked": [
                1 + i for i, x in enumerate(ranking) if x != m and group_of[x] == group_of[m]
            ]
        }
        for n, (m, part) in enumerate(zip(ranking, parts, strict=True))
        if rivals
    ]
    n_chains, n_draws, n_classes = draws.pi.shape
    diagnostics = {
        **dict.fromkeys(("converged", "max_rhat", "min_ess_bulk", "min_ess_tail")),
        **dict.fromkeys(("max_nested_rhat", "worst", "thresholds")),
        "chains": n_chains,
        "draws": n_draws,
        **{name: run[name] for name in ("thin", "warmup", "sweeps", "seconds")},
        "acceptance": {
            name.removeprefix("accept_"): _number(rates.mean(dtype=np.float64))
            for name, rates in draws.stats.items()
            if name.startswith("accept_")
        },
        "summarised_chains": None,
        "modes": modes,
        "visited": [],
        "stable_classes": _stable_classes(draws, first),
        "restarts": run.get("restarts"),
        "returns": 0,
        **{name: run.get(name) for name in ("dropped", "gave_up", "unsampled")},
        "shares_settled": shares_are_settled(solutions, shares, run.get("unsampled", 0)),
        "shared_classes": _shared_classes(modes, n_classes),
    }
    class_names = tuple(str(k + 1) for k in range(n_classes))
    result = Result(solutions.data, draws, run, diagnostics, class_names)
    return _diagnosed(result, solutions.assessment(ranking[0], complete=True))


def choose_solution(result: Result, n: int) -> Result:
    """The same fit, describing its nth solution, from 1.

    A class keeps a name that the user gave it only if it is the same class in both solutions.
    """
    modes = result.diagnostics["modes"]
    if not modes and n != 1:
        raise InputError(
            f"solution is {n!r}, but this fit found only one. Leave it out, or give 1."
        )
    n = whole_number("solution", n, 1, max(len(modes), 1))
    chosen = replace(result, chosen=n)
    if n == result.described:
        return chosen
    if "shares_settled" not in result.diagnostics:
        raise InputError(
            f"solution is {n}, but this fit is from a version that did not sample rival solutions. "
            "Fit the data again."
        )
    profiles = np.array([modes[m - 1]["profiles"] for m in (n, result.described)])
    same = np.abs(profiles[0] - profiles[1]).max(axis=1) <= SAME_CLASS
    numbers = tuple(str(k + 1) for k in range(result.n_classes))
    names = tuple(np.where(same, result.class_names, numbers).tolist())
    chosen = replace(chosen, class_names=names if len(set(names)) == len(names) else numbers)
    chains = chosen.pooled.cut(len(result.draws.pi))
    return _diagnosed(chosen, assess(chains, result.data.n_levels, complete=True))


def _diagnosed(result: Result, assessment: Assessment) -> Result:
    """With the diagnostics that belong to the solution that it describes."""
    inside, names = result.draws.stats["solution"] == result.described, quantity_names(result)
    figures = {
        name: _number(getattr(assessment, name))
        for name in ("max_rhat", "min_ess_bulk", "min_ess_tail")
    }
    modes = [mode | {"summarised": False} for mode in result.diagnostics["modes"]]
    if modes:
        modes[result.described - 1] |= {"summarised": True, **figures}
    nested_rhat = max_nested_rhat(result.pooled.cut(len(inside)), result.data.n_levels)
    diagnostics = result.diagnostics | {
        "converged": has_converged(assessment, result.diagnostics["shares_settled"], inside),
        **figures,
        "max_nested_rhat": _number(nested_rhat),
        "worst": {figure: names[number] for figure, number in assessment.worst.items()},
        "thresholds": {"rhat": assessment.rhat, "ess": assessment.ess},
        "summarised_chains": np.flatnonzero(inside.any(axis=1)).tolist(),
        "modes": modes,
    }
    return replace(result, diagnostics=diagnostics)


def _mode(part: Draws, first: Draws, inside: np.ndarray, data: Responses) -> dict[str, Any]:
    """An entry of `modes`: where a solution's draws lie, and how it differs from the first."""
    theta, of_first = (x.theta[0].mean(axis=0, dtype=float) for x in (part, first))
    loglik, first_loglik = (float(x.stats["loglik"].mean(dtype=float)) for x in (part, first))
    gaps = np.abs(theta - of_first)
    k, category = np.unravel_index(gaps.argmax(), gaps.shape)
    item, level = data.categories[category]
    return {
        "chains": np.flatnonzero(inside[:, -1]).tolist(),
        "draws": int(inside.sum()),
        "share_by_chain": inside.mean(axis=1).tolist(),
        "loglik": loglik,
        "loglik_gap": first_loglik - loglik,
        "prevalence": part.pi[0].mean(axis=0, dtype=float).tolist(),
        "largest_difference": float(gaps.max()),
        "differing_classes": (1 + np.flatnonzero(gaps.max(axis=1) > SAME_CLASS)).tolist(),
        "largest_at": {"class": int(k) + 1, "item": item, "level": level},
        "profiles": theta.round(4).tolist(),
    }


def _shared_classes(modes: list[dict[str, Any]], n_classes: int) -> list[int]:
    """The classes, from 1, that are the same in all solutions of any account."""
    rivals = [mode for mode in modes if mode["mass_upper"] >= NEGLIGIBLE]
    differing = {k for mode in rivals for k in mode["differing_classes"]}
    return [k for k in range(1, n_classes + 1) if k not in differing]


def _stable_classes(draws: Draws, first: Draws) -> list[int]:
    """The classes, from 1, whose profiles are the first solution's in every half of every chain."""
    if draws.theta.shape[1] < 2 or not np.isfinite(draws.theta).all():
        return []
    reference = first.theta[0].mean(axis=0, dtype=float)
    halves = [x.mean(axis=0) for chain in draws.theta for x in np.array_split(chain, 2)]
    gaps = np.abs(np.array(halves) - reference).max(axis=(0, 2))
    return (1 + np.flatnonzero(gaps <= SAME_CLASS)).tolist()


def _centre(part: Draws) -> Centre:
    return Centre(np.sqrt(part.theta[0].mean(axis=0)), part.pi[0].mean(axis=0))


def _number(value: float) -> float | None:
    """JSON has no NaN or infinity."""
    return float(value) if np.isfinite(value) else None
