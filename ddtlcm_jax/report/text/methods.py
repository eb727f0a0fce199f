"""How the fit was made: its settings, and paragraphs for the methods section of a paper."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import asdict

from ...analysis import chains
from ...analysis.counts import share_missing
from ...analysis.influence import is_design_based
from ...analysis.tables.table import Comparison
from ...draws.result import Result
from ...survey.responses import Responses
from ...wording import describe_where, plural
from . import comparisons, design, model, rivals, selection, trust
from .numbers import rhat

CITATION = (
    "Mengbing Li, Briana Stephenson and Zhenke Wu, “Tree-Regularized Bayesian Latent Class "
    "Analysis for Improving Weakly Separated Dietary Pattern Subtyping in Small-Sized "
    "Subpopulations”, 2023, arXiv:2306.04700"
)


def settings(result: Result) -> dict[str, str]:
    """What someone needs to repeat the fit, by heading."""
    run = result.run
    tree = f" The tree was {run.fixed_tree}" if run.fixed_tree else ""
    rows = {
        "Model": model.describe(result) + tree,
        "Priors": model.priors(result),
        "Sampler": f"“{run.sampling.sampler}”: {_chains(result)}",
        "Seed": str(run.sampling.seed),
        "Time": ", ".join(f"{step} {time:,.1f} s" for step, time in asdict(run.seconds).items()),
        "Versions": ", ".join(f"{name} {version}" for name, version in run.versions.items()),
    }
    return {heading: text for heading, text in rows.items() if text}


def paragraph(result: Result, tables: Iterable[Comparison] = ()) -> str:
    return " ".join(paragraphs(result, tables))


def paragraphs(result: Result, tables: Iterable[Comparison] = ()) -> list[str]:
    """Data, model, estimation and later analyses. They say only what this fit did, or failed to."""
    parts = [_data(result.data), _model(result), _estimation(result), [comparisons.methods(tables)]]
    texts = (" ".join(filter(None, sentences)) for sentences in parts)
    return [text for text in texts if text]


def _data(data: Responses) -> list[str]:
    recipe = data.recipe
    people = plural(int(data.people.count.sum()), "person", "people")
    if recipe.roles.where:
        people += f", those with {describe_where(recipe.roles.where)},"
    sentences = [
        f"We analysed the answers of {people} to {plural(len(data.items), 'item')} in "
        f"{plural(len(data.groups), 'group')}."
    ]
    if recipe.summed:
        sentences.append("The amounts of the foods in each recall were summed.")
    per = f", divided by {' or '.join(recipe.per)}," if recipe.per else ""
    for rule, n_items in Counter(cut.rule for cut in recipe.cuts.values()).items():
        sentences.append(f"Amounts of {plural(n_items, 'item')}{per} were cut {_cut(data, rule)}.")
    if missing := share_missing(data):
        sentences.append(
            f"Missing answers ({100 * missing:.2g}% of cells) were taken to be missing at random."
        )
    return sentences


def _cut(data: Responses, rule: str) -> str:
    if not rule:
        return "at fixed points"
    if rule == "any":
        return "into none and any"
    points = rule if data.weights is None else f"weighted {rule}"
    return f"at the {points} of those above zero, with any zeros as a first level"


def _model(result: Result) -> list[str]:
    software = f"ddtlcm-jax {result.run.versions.get('ddtlcm-jax', '')}".strip()
    return [
        "We fitted a Bayesian latent class model with "
        f"{plural(result.n_classes, 'class', 'classes')}, using {software}, an implementation of "
        "the tree-regularized model (DDT-LCM) of Li, Stephenson and Wu.",
        model.describe(result),
        f"The priors were: {model.priors(result)}.",
        selection.methods(result),
    ]


def _estimation(result: Result) -> list[str]:
    sentences = [f"We sampled by Markov chain Monte Carlo: {_chains(result)}."]
    if result.run.blocks:
        sentences.append(f"We supplied these steps ourselves: {', '.join(result.run.blocks)}.")
    if result.n_classes > 1:
        if result.described == 1:
            numbering = "ordered by prevalence"
        else:
            numbering = "numbered to match those of the heaviest solution"
        sentences.append(
            "Label switching was undone with the equivalence classes representatives (ECR) "
            f"algorithm, and classes were {numbering}."
        )
    intervals = "confidence" if is_design_based(result) else "central credible"
    tree = ", and the maximum clade credibility tree" if model.has_learned_tree(result) else ""
    return [
        *sentences,
        _convergence(result),
        trust.starts(result),
        rivals.methods(result),
        design.methods(result),
        f"We report posterior means with 95% {intervals} intervals{tree}.",
    ]


def _chains(result: Result) -> str:
    run = result.run
    thinned = f", keeping one sweep in {run.thin:,}," if run.thin > 1 else ""
    return (
        f"{plural(result.n_chains, 'chain')} of {plural(result.n_draws, 'draw')}{thinned} after "
        f"{plural(run.warmup, 'sweep')} of warm-up"
    )


def _convergence(result: Result) -> str:
    diagnostics = result.diagnostics
    bulk, tail = diagnostics.min_ess_bulk, diagnostics.min_ess_tail
    if diagnostics.max_rhat is None or bulk is None or tail is None:
        return "Convergence could not be assessed from these draws."
    if diagnostics.converged:
        verdict = "The sampler converged"
    elif chains.is_precise_within(result):
        verdict = "The chains did not converge on one set of shares for rival solutions"
    else:
        verdict = "The sampler did not converge"
    within = (
        "within the solution described, " if diagnostics.solutions and not result.legacy else ""
    )
    return (
        f"{verdict}: {within}the largest rank-normalised R-hat was {rhat(diagnostics.max_rhat)}, "
        f"and the smallest bulk and tail effective sample sizes were {int(bulk):,} and "
        f"{int(tail):,}."
    )
