"""Whether a fit can be trusted, in words: its convergence, its rivals, and what to try."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..draws.modes import DISAGREEMENT
from ..draws.result import Result
from ..readers.wording import listing, option, plural
from .presentation import contested, percent

_MODES = 4  # described one by one


def advice(result: Result) -> list[str]:
    """What is wrong with a fit that has not converged, and what to try; empty if it has."""
    diagnostics = result.diagnostics
    if diagnostics["converged"]:
        return []
    if result.split:
        return _modes(result)
    if diagnostics["min_ess_bulk"] is None:
        trouble = "there are too few usable draws to compute R-hat and ESS"
    else:
        trouble = "; ".join(_failures(diagnostics)) or "R-hat could not be computed"
    visited = diagnostics["visited"]
    blending = ", and so blend these solutions" if visited else ""
    return [
        f"The fit has not converged: {trouble}.",
        *["It stopped early, as it was not on course to."] * bool(diagnostics.get("gave_up")),
        *(_visited(visited) if visited else _unsettled(result)),
        f"The tables pool all the draws{blending}. "
        "Treat their estimates and intervals as provisional.",
        *_usable(result),
        f"{_longer(result)} If that does not help, the data may not support "
        f"{plural(result.n_classes, 'class', 'classes')}: {_fewer(result)}."
        if result.n_classes > 1
        else _longer(result),
    ]


def rivals(result: Result) -> list[str]:
    """The other solutions that were weighed, and how they differ; empty if there are none."""
    if result.split or not result.diagnostics["modes"]:
        return []
    own, *others = result.diagnostics["modes"]
    sentences = [
        f"The data allow {len(others) + 1} solutions (modes). The tables describe one that holds "
        f"{about(own['mass'])} of the posterior, and their intervals leave out the rest."
    ]
    for mode in others[: _MODES - 1]:
        at, names = (
            mode["largest_at"],
            [result.class_names[k - 1] for k in mode["differing_classes"]],
        )
        which = f"in class{'es' * (len(names) > 1)} {listing(names)}" if names else "little"
        where = listing([result.class_names[at["class"] - 1]])
        sentences.append(
            f"A rival holds {about(mode['mass'])}. It differs {which}: most, by "
            f"{mode['largest_difference']:.2f}, in class {where}'s "
            f"chance of {listing([at['item']])} = {listing([at['level']])}."
        )
    if contested(result):
        changed = {k for mode in others if mode["mass"] > 0.01 for k in mode["differing_classes"]}
        shared = [name for k, name in enumerate(result.class_names, 1) if k not in changed]
        common = f"All have class{'es' * (len(shared) > 1)} {listing(shared)}. " if shared else ""
        sentences.append(f"{common}Report the rivals too, or try fewer classes.")
    return sentences


def copies(result: Result) -> str:
    """That chains were not independent throughout, if they were not."""
    d, said = result.diagnostics, []
    if d.get("restarts"):
        times = "once" if d["restarts"] == 1 else plural(d["restarts"], "time")
        said.append(
            f"A chain that was in a lighter solution was given another's state {times}, so R-hat "
            "shows agreement within the solution, and not that it is the only one."
        )
    if d.get("returns"):
        said.append(
            f"{plural(d['returns'], 'stretch', 'stretches')} that left it had to be redrawn."
        )
    return " ".join(said)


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


def _visited(solutions: list[dict[str, Any]]) -> list[str]:
    """For chains that move between solutions."""

    def time_spent(solution: dict[str, Any]) -> str:
        shares = solution["share_by_chain"]
        by_chain = f" (by chain: {listing(f'{x:.0%}' for x in shares)})" if len(shares) > 1 else ""
        return f"about {np.mean(shares):.0%} of the draws{by_chain}"

    best, *others = solutions
    return [
        f"The chains move slowly between {len(solutions)} different solutions (modes).",
        f"The best-fitting holds {time_spent(best)}, "
        f"with a mean log-likelihood of {best['loglik']:,.1f}.",
        *(
            f"Another holds {time_spent(other)}. Its log-likelihood is {other['loglik_gap']:,.1f} "
            f"lower, and its response probabilities differ from the best's by up to "
            f"{other['largest_difference']:.2f}."
            for other in others[: _MODES - 1]
        ),
    ]


def _unsettled(result: Result) -> list[str]:
    """For chains that disagree, but fall into no clear groups."""
    loglik = result.draws.stats["loglik"].mean(axis=1, dtype=np.float64)
    if len(loglik) == 1 or (result.diagnostics["max_rhat"] or 0) <= DISAGREEMENT:
        return []
    return [
        "The chains disagree, but fall into no clear groups: they mix slowly, and may be moving "
        "between different solutions that the tables would blur. Their mean log-likelihoods run "
        f"from {loglik.min():,.1f} to {loglik.max():,.1f}."
    ]


def _modes(result: Result) -> list[str]:
    best, *others = modes = [mode for mode in result.diagnostics["modes"] if mode["chains"]]
    spread = result.pooled.stats["loglik"].std(dtype=np.float64)
    sentences = [
        f"The fit has not converged: the chains, numbered from 0, found {len(modes)} different "
        "solutions (modes).",
        f"The likeliest is that of {_chains(best['chains'])}. Its log-likelihood has mean "
        f"{best['loglik']:,.1f} and standard deviation {spread:,.1f}.",
        *(
            f"That of {_chains(mode['chains'])} is {abs(mode['loglik_gap']):,.1f} "
            f"{'lower' if mode['loglik_gap'] > 0 else 'higher'}{_holding(mode)}. Its response "
            f"probabilities differ from the first's by up to {mode['largest_difference']:.2f}."
            for mode in others[: _MODES - 1]
        ),
    ]
    if len(modes) > _MODES:
        sentences.append(
            f"The diagnostics list {len(modes) - _MODES} more, which are less likely still."
        )
    sentences.append(
        f"The tables, the tree and predictions summarise {_chains(best['chains'])} alone, "
        "so their intervals leave out the doubt about which solution is right."
    )
    if best.get("min_ess_bulk") is not None:
        limits = result.diagnostics["thresholds"]
        ess = min(best["min_ess_bulk"], best["min_ess_tail"])
        good = (best["max_rhat"] or np.inf) <= limits["rhat"] and ess >= limits["ess"]
        doubt = "" if good else f" That falls short too. {_longer(result)}"
        sentences.append(f"Within that solution, {figures(best)}.{doubt}")
    sentences += _usable(result)
    sentences.append(
        "Rival solutions often mean more classes than the data can tell apart. Try fewer classes, "
        f"or leave out {option('warmup')} and {option('draws')}, so that the fit can weigh them."
    )
    return sentences


def _holding(mode: dict[str, Any]) -> str:
    """Fits in format 1 have no masses."""
    return f", and it holds {about(mode['mass'])} of the posterior" if "mass" in mode else ""


def about(share: float) -> str:
    words = {"<1%": "under 1%", ">99%": "over 99%"}
    return words.get(percent(share), f"about {percent(share)}")


def _chains(numbers: Sequence[int]) -> str:
    return f"{'chains' if len(numbers) > 1 else 'chain'} {listing(map(str, numbers), 12)}"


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


def _longer(result: Result) -> str:
    budget = result.run["max_sweeps"]
    if result.run["draws"] is None:
        more = f"{budget:,}" if result.diagnostics.get("gave_up") else f"more than {budget:,}"
        return f"Allow {more} sweeps with --max-sweeps (max_sweeps= in Python)."
    return f"Leave out {option('draws')}, so that the fit runs until it has converged."
