"""Whether a fit can be trusted, in words: its convergence, and what to try."""

from typing import Any

import numpy as np

from ...draws.result import Result
from ...draws.shares import NEGLIGIBLE
from ...wording import listing, option, plural
from . import rivals

DISAGREEMENT = 1.05  # an R-hat above this is more than a lack of precision


def doubts(result: Result) -> list[str]:
    """What anyone who uses the fit must be told: that it has not converged, or has rivals."""
    return advice(result) + rivals.in_brief(result)


def advice(result: Result) -> list[str]:
    """What is wrong with a fit that has not converged, and last what to try; empty if it has."""
    diagnostics = result.diagnostics
    if diagnostics["converged"]:
        return []
    early = ["It stopped early, as it was not on course to."] if diagnostics.get("gave_up") else []
    remedy = longer(result)
    if result.n_classes > 1:
        classes = plural(result.n_classes, "class", "classes")
        remedy += f" If that does not help, the data may not support {classes}: {_fewer(result)}."
    if precise_within(result):
        if not np.diff(result.draws.stats["solution"]).any():
            remedy = (
                "No chain has crossed between solutions, so more sweeps (--max-sweeps) may not "
                "help. Give the results under each solution, or try another number of classes."
            )
        return [
            f"The fit has not converged: {_disagreement(result)}.",
            f"Within the solution described, {figures(diagnostics)}, so the tables are precise, "
            "given that solution.",
            remedy,
        ]

    if diagnostics["min_ess_bulk"] is None:
        trouble = "there are too few usable draws to compute R-hat and ESS"
    else:
        trouble = "; ".join(_failures(diagnostics)) or "R-hat could not be computed"
    if "shares_settled" in diagnostics and diagnostics["modes"]:
        trouble = f"within solution {result.described}, {trouble}"
        trouble += "" if diagnostics["shares_settled"] else f"; and {_disagreement(result)}"
    return [
        f"The fit has not converged: {trouble}.",
        *early,
        *_unsettled(result),
        "Treat the tables' estimates and intervals as provisional.",
        *([] if diagnostics["modes"] else _usable(result)),
        remedy,
    ]


def precise_within(result: Result) -> bool:
    """Whether a fit with rivals passes every R-hat and ESS within the solution described."""
    diagnostics = result.diagnostics
    measured = None not in (diagnostics["max_rhat"], diagnostics["min_ess_bulk"])
    return rivals.exist(result) and measured and not _failures(diagnostics)


def starts(result: Result) -> str:
    """That the chains did not each find their own start, if they did not."""
    if n_moved := result.diagnostics.get("restarts"):
        if "shares_settled" not in result.diagnostics:
            return f"Chains were given another's state {plural(n_moved, 'time')}."
        return (
            f"In warm-up, {plural(n_moved, 'chain')} moved to another solution that the search had "
            "found. After warm-up all ran freely."
        )
    return ""


def _disagreement(result: Result) -> str:
    """Why the chains do not agree on the solutions' shares."""
    diagnostics = result.diagnostics
    if diagnostics.get("shares_settled"):
        return f"only one chain reached solution {result.described}"
    if not diagnostics["modes"]:
        return "the chains did not sample every solution that warm-up found"
    of_account = [
        x for x in diagnostics["modes"] if x["mass_upper"] is None or x["mass_upper"] >= NEGLIGIBLE
    ]
    all_linked = all(len(mode.get("linked", ())) >= len(of_account) - 1 for mode in of_account)
    if all_linked and not diagnostics.get("unsampled"):
        return "the chains crossed between solutions too seldom to agree on their shares"
    return "the chains settled on different solutions, and seldom or never crossed between them"


def _usable(result: Result) -> list[str]:
    stable, names = result.diagnostics.get("stable_classes"), result.class_names
    if stable is None or result.n_classes == 1 or result.diagnostics["min_ess_bulk"] is None:
        return []
    if len(stable) == len(names):
        return ["Every class has the same profile in all chains, to within 0.1."]
    steady = [names[k - 1] for k in stable]
    others = listing(name for name in names if name not in steady)
    return [
        "Classes whose profiles agree across the chains, to within 0.1: "
        f"{listing(steady) or 'none'}. Do not interpret the rest: {others}."
    ]


def _fewer(result: Result) -> str:
    """One class that changes its identity disturbs another, so go one past the stable ones."""
    stable, k = result.diagnostics.get("stable_classes"), result.n_classes
    return "try fewer" + ("" if stable is None else f", such as {min(len(stable) + 1, k - 1)}")


def _unsettled(result: Result) -> list[str]:
    """For chains that disagree, but fall into no clear groups."""
    loglik = result.draws.stats["loglik"].mean(axis=1, dtype=np.float64)
    if result.diagnostics["visited"]:  # a fit of version 0.1
        return ["The chains moved between different solutions, which the tables blend."]
    disagree = len(loglik) > 1 and (result.diagnostics["max_rhat"] or 0) > DISAGREEMENT
    if result.diagnostics["modes"] or not disagree:
        return []
    return [
        "The chains disagree, but fall into no clear groups: they mix slowly, and may be moving "
        "between different solutions that the tables would blur. Their mean log-likelihoods run "
        f"from {loglik.min():,.1f} to {loglik.max():,.1f}."
    ]


def figures(found: dict[str, Any]) -> str:
    rhat, least = found["max_rhat"], min(found["min_ess_bulk"], found["min_ess_tail"])
    first = "" if rhat is None else f"the largest R-hat is {rhat:.3f} and "
    return f"{first}the smallest effective sample size is {int(least):,}"


def _failures(diagnostics: dict[str, Any]) -> list[str]:
    limits, found = diagnostics["thresholds"], []
    worst = {figure: listing([name]) for figure, name in diagnostics["worst"].items()}
    if (rhat := diagnostics["max_rhat"]) is not None and rhat > limits["rhat"]:
        shown = np.ceil(rhat * 1000) / 1000  # never rounded down to the limit
        found.append(f"R-hat is {shown:.3f} for {worst['rhat']} (at most {limits['rhat']} is good)")
    kind = min(("bulk", "tail"), key=lambda kind: diagnostics[f"min_ess_{kind}"])
    if (ess := diagnostics[f"min_ess_{kind}"]) < limits["ess"]:
        found.append(
            f"the {kind} effective sample size is {int(ess):,} for {worst[f'ess_{kind}']} "
            f"(at least {limits['ess']:g} is good)"
        )
    return found


def longer(result: Result) -> str:
    budget = result.run["max_sweeps"]
    if result.run["draws"] is None:
        more = (
            f"{budget:,}" if result.run.get("stopped_by") == "patience" else f"more than {budget:,}"
        )
        return (
            f"Allow {more} sweeps with --max-sweeps (max_sweeps= in Python); with --resume, the "
            "run goes on from here."
        )
    return f"Leave out {option('draws')}, so that the fit runs until it has converged."
