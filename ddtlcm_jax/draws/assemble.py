"""From the sampler's draws to a result: relabel, diagnose, and set rival modes aside."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..data.responses import Responses
from . import modes
from .convergence import MAX_RHAT, MIN_ESS, Assessment, assess, max_nested_rhat
from .draws import Draws
from .quantities import quantity_names
from .relabel import relabel
from .result import Result
from .solutions import Place, Ruler


def assemble(
    draws: Draws,
    data: Responses,
    run: dict[str, Any],
    assessment: Assessment | None = None,
    solutions: Sequence[Place] = (),
    weigh: Callable[[Draws], float] = lambda draws: float(draws.stats["loglik"].mean()),
) -> Result:
    """Make the result of a run.

    `draws` may be relabelled already (`z` is None). If so, pass their `assessment` too: one that
    found convergence is not repeated, and one that did not still sets the thresholds.
    `solutions` are those that the run weighed, the first being the one that it sampled. `weigh`
    gives the log mass of any others that the chains have ended in.
    """
    rhat, ess = (MAX_RHAT, MIN_ESS) if assessment is None else (assessment.rhat, assessment.ess)

    def assess_all(draws: Draws) -> Assessment:
        return assess(draws, data.n_levels, rhat=rhat, ess=ess, complete=True)

    given, draws = draws, relabel(draws)
    if assessment is None or draws is not given:
        assessment = assess(draws, data.n_levels, rhat=rhat, ess=ess)

    n_chains, n_draws, n_classes = draws.pi.shape
    groups = [list(range(n_chains))] if assessment.converged else modes.group_chains(draws, data)
    visited, masses = [], [solutions[0].log_mass if solutions else 0.0]
    if len(groups) > 1:
        draws = modes.separate(draws, groups, data)
        masses = [weigh(draws.pool(group)) for group in groups]
        groups = [groups[i] for i in np.argsort(masses)[::-1]]
        draws, masses = modes.separate(draws, groups, data), sorted(masses, reverse=True)
    if len(groups) > 1 or not assessment.complete:
        assessment = assess_all(draws)
    if len(groups) == 1 and assessment.max_rhat > modes.DISAGREEMENT:
        visited = modes.visited(draws, data)
    places = [
        replace(Place.of(draws.pool(g)), log_mass=m) for g, m in zip(groups, masses, strict=True)
    ]
    others = (
        solutions[1:]
        if len(groups) == 1
        else [x for x in solutions if Ruler(data).is_new(x, places)]
    )
    rivals = modes.listed([*places, *others], groups, data)
    if len(groups) > 1:
        rivals[0] |= _figures(assess_all(draws.map(lambda x: x[groups[0]])))

    if rivals:  # what `score` needs of them, which is too long for the diagnostics
        every = [*places, *others]
        shares = modes.masses(every)
        run = run | {"rivals": [[m, x.to_json()] for x, m in zip(every, shares, strict=True)][1:]}

    class_names = tuple(str(k + 1) for k in range(n_classes))
    diagnostics = {
        "converged": assessment.converged and len(groups) == 1,
        **_figures(assessment),
        "max_nested_rhat": _number(max_nested_rhat(draws, data.n_levels)),
        "worst": {},
        "thresholds": {"rhat": rhat, "ess": ess},
        "chains": n_chains,
        "draws": n_draws,
        **{name: run[name] for name in ("thin", "warmup", "sweeps", "seconds")},
        "acceptance": {
            name.removeprefix("accept_"): _number(rates.mean(dtype=np.float64))
            for name, rates in draws.stats.items()
            if name.startswith("accept_")
        },
        "summarised_chains": groups[0],
        "modes": rivals,
        "visited": visited,
        "stable_classes": modes.stable_classes(draws, groups[0]),
        **{name: run.get(name) for name in ("restarts", "returns", "dropped", "gave_up")},
    }
    result = Result(data, draws, tuple(groups[0]), run, diagnostics, class_names)
    names = quantity_names(result)
    diagnostics["worst"] = {figure: names[number] for figure, number in assessment.worst.items()}
    return result


def _figures(found: Assessment) -> dict[str, float | None]:
    return {n: _number(getattr(found, n)) for n in ("max_rhat", "min_ess_bulk", "min_ess_tail")}


def _number(value: float) -> float | None:
    """JSON has no NaN or infinity."""
    return float(value) if np.isfinite(value) else None
