"""Whether a fit can be trusted, in words: its convergence, and what to try."""

from ...analysis import chains
from ...analysis.estimates import are_finite
from ...draws.result import Result
from ...draws.shares import NEGLIGIBLE
from ...draws.sorting import SAME_CLASS
from ...wording import listing, option, plural
from . import numbers, rivals

DISAGREEMENT = 1.05  # an R-hat above this is more than a lack of precision; by judgement


def failure(result: Result) -> str:
    """Why there is nothing to show, if some draws are not numbers; else empty."""
    if are_finite(result):
        return ""
    return (
        "The sampler failed: some of its draws are not numbers, so there are no estimates to show. "
        "Refit with another seed, and with the default priors if you changed them."
    )


def caveat(result: Result) -> str:
    """For a caption, so that a figure passed on alone still carries the warning."""
    sentences = [] if result.diagnostics.converged else ["This fit has not converged."]
    if solutions := result.diagnostics.solutions:
        sentences.append(
            f"This is solution {result.described} of {len(solutions)} rival solutions."
        )
    return " ".join(sentences)


def doubts(result: Result) -> list[str]:
    """What anyone who uses the fit must be told: that it has not converged, or has rivals."""
    return advice(result) + rivals.in_brief(result)


def advice(result: Result) -> list[str]:
    """What is wrong with a fit that has not converged, and last what to try; empty if it has."""
    if result.diagnostics.converged:
        return []
    if chains.is_precise_within(result):
        return _on_unsettled_shares(result)

    sentences = [f"The fit has not converged: {_trouble(result)}."]
    if result.run.gave_up:
        sentences.append("It stopped early, as it was not on course to.")
    sentences += _on_blurred_solutions(result)
    sentences.append("Treat the tables' estimates and intervals as provisional.")
    if not result.diagnostics.solutions:
        sentences += _on_stable_classes(result)
    return [*sentences, _remedy(result)]


def extremes(result: Result) -> str:
    """The largest R-hat and the least ESS, of a fit that has an ESS."""
    rhat, ess = result.diagnostics.max_rhat, chains.least_ess(result)
    assert ess is not None
    of_ess = f"the smallest effective sample size is {int(ess):,}"
    return of_ess if rhat is None else f"the largest R-hat is {rhat:.3f} and {of_ess}"


def starts(result: Result) -> str:
    """That the chains did not each find their own start, if they did not."""
    n_moved = result.run.restarts
    if not n_moved:
        return ""
    if result.legacy:
        return f"Chains were given another's state {plural(n_moved, 'time')}."
    return (
        f"In warm-up, {plural(n_moved, 'chain')} moved to another solution that the search had "
        "found. After warm-up all ran freely."
    )


def longer(result: Result) -> str:
    """How to get a longer run."""
    sampling = result.run.sampling
    if sampling.draws is not None:
        return f"Leave out {option('draws')}, so that the fit runs until it has converged."
    # A run that lost patience has not used its budget, which naming it would make it do.
    more = "" if result.run.stopped_by == "patience" else "more than "
    return (
        f"Allow {more}{sampling.budget:,} sweeps with --max-sweeps (max_sweeps= in Python); with "
        "--resume, the run goes on from here."
    )


def _on_unsettled_shares(result: Result) -> list[str]:
    """For a fit that is precise within its solution."""
    if chains.ever_crossed(result):
        remedy = _remedy(result)
    else:
        remedy = (
            "No chain has crossed between solutions, so more sweeps (--max-sweeps) may not "
            "help. Give the results under each solution, or try another number of classes."
        )
    return [
        f"The fit has not converged: {_disagreement(result)}.",
        f"Within the solution described, {extremes(result)}, so the tables are precise, "
        "given that solution.",
        remedy,
    ]


def _remedy(result: Result) -> str:
    n_classes, stable = result.n_classes, result.diagnostics.stable_classes
    if n_classes == 1:
        return longer(result)
    fewer = "try fewer"
    if stable is not None:
        # One class that changes its identity disturbs another, so go one past the stable ones.
        fewer += f", such as {min(len(stable) + 1, n_classes - 1)}"
    return (
        f"{longer(result)} If that does not help, the data may not support "
        f"{plural(n_classes, 'class', 'classes')}: {fewer}."
    )


def _trouble(result: Result) -> str:
    diagnostics = result.diagnostics
    if diagnostics.min_ess_bulk is None:
        trouble = "there are too few usable draws to compute R-hat and ESS"
    else:
        trouble = "; ".join(_failures(result)) or "R-hat could not be computed"
    if diagnostics.solutions and not result.legacy:
        trouble = f"within solution {result.described}, {trouble}"
        if not diagnostics.shares_settled:
            trouble += f"; and {_disagreement(result)}"
    return trouble


def _failures(result: Result) -> list[str]:
    diagnostics, failures = result.diagnostics, []
    worst, limits = diagnostics.worst, diagnostics.thresholds
    rhat, ess = diagnostics.max_rhat, chains.least_ess(result)
    if worst and rhat is not None and chains.fails_rhat(result):
        failures.append(
            f"R-hat is {numbers.rhat(rhat, limits.rhat)} for {listing([worst.rhat])} "
            f"(at most {limits.rhat} is good)"
        )
    if worst and ess is not None and chains.fails_ess(result):
        in_bulk = ess == diagnostics.min_ess_bulk
        part, quantity = ("bulk", worst.ess_bulk) if in_bulk else ("tail", worst.ess_tail)
        failures.append(
            f"the {part} effective sample size is {int(ess):,} for {listing([quantity])} "
            f"(at least {limits.ess:g} is good)"
        )
    return failures


def _disagreement(result: Result) -> str:
    """Why the chains do not agree on the solutions' shares."""
    diagnostics = result.diagnostics
    if diagnostics.shares_settled:
        return f"only one chain reached solution {result.described}"
    if not diagnostics.solutions:
        return "the chains did not sample every solution that warm-up found"
    of_account = [
        solution
        for solution in diagnostics.solutions
        if solution.share is None or solution.share.upper >= NEGLIGIBLE
    ]
    all_linked = all(len(solution.linked) >= len(of_account) - 1 for solution in of_account)
    if all_linked and not result.run.unsampled:
        return "the chains crossed between solutions too seldom to agree on their shares"
    return "the chains settled on different solutions, and seldom or never crossed between them"


def _on_stable_classes(result: Result) -> list[str]:
    stable, names = result.diagnostics.stable_classes, result.class_names
    if stable is None or result.n_classes == 1 or result.diagnostics.min_ess_bulk is None:
        return []
    if len(stable) == len(names):
        return [f"Every class has the same profile in all chains, to within {SAME_CLASS}."]
    steady = [names[number - 1] for number in stable]
    others = listing(name for name in names if name not in steady)
    return [
        f"Classes whose profiles agree across the chains, to within {SAME_CLASS}: "
        f"{listing(steady) or 'none'}. Do not interpret the rest: {others}."
    ]


def _on_blurred_solutions(result: Result) -> list[str]:
    """For chains that disagree, but fall into no clear groups."""
    if result.legacy and result.legacy.blends_solutions:
        return ["The chains moved between different solutions, which the tables blend."]
    disagree = result.n_chains > 1 and (result.diagnostics.max_rhat or 0) > DISAGREEMENT
    if result.diagnostics.solutions or not disagree:
        return []
    logliks = chains.mean_logliks(result)
    return [
        "The chains disagree, but fall into no clear groups: they mix slowly, and may be moving "
        "between different solutions that the tables would blur. Their mean log-likelihoods run "
        f"from {logliks.min():,.1f} to {logliks.max():,.1f}."
    ]
