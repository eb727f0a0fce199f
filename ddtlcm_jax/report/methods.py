"""How the fit was made: its settings, and a paragraph for the methods section of a paper."""

from collections.abc import Sequence

import pandas as pd

from ..analysis.influence import is_design_based
from ..data.recipe import Recipe
from ..data.terms import Terms
from ..draws.classify import n_nodes
from ..draws.result import Result
from ..models.likelihood import EFFECT_SD
from ..options import Choosing, Model, wording
from ..readers.wording import plural
from . import design, study, trust
from .presentation import percent, rhat

CITATION = (
    "Mengbing Li, Briana Stephenson and Zhenke Wu, “Tree-Regularized Bayesian Latent Class "
    "Analysis for Improving Weakly Separated Dietary Pattern Subtyping in Small-Sized "
    "Subpopulations”, 2023, arXiv:2306.04700"
)


def settings(result: Result) -> dict[str, str]:
    """What someone needs to repeat the fit, by heading."""
    run, model = result.run, _model(result)
    if run["fixed_tree"]:
        model += f" The tree was {run['fixed_tree']}"
    if _learned(result):
        model += f" No divergence was later than t = 1 − {run['priors']['min_gap']:g}."
    seconds = ", ".join(f"{step} {time:,.1f} s" for step, time in run["seconds"].items())
    rows = {
        "Model": model,
        "Priors": "; ".join(_priors(result)),
        "Sampler": f"“{run['sampler']}”: {_chains(result)}",
        "Seed": str(run["seed"]),
        "Time": seconds,
        "Versions": ", ".join(f"{name} {version}" for name, version in run["versions"].items()),
    }
    return {heading: text for heading, text in rows.items() if text}


def paragraph(result: Result, tables: Sequence[pd.DataFrame] = ()) -> str:
    """Says only what this fit did, including that it failed to converge."""
    data, run = result.data, result.run
    software = f"ddtlcm-jax {run['versions'].get('ddtlcm-jax', '')}".strip()
    people = plural(int(data.people.count.sum()), "person", "people")
    missing = (data.codes < 0).mean()
    sentences = [
        f"We fitted a Bayesian latent class model with "
        f"{plural(result.n_classes, 'class', 'classes')} to the answers of "
        f"{people} to {plural(len(data.items), 'item')} in "
        f"{plural(len(data.groups), 'group')}, using {software}, an implementation of the "
        "tree-regularized model (DDT-LCM) of Li, Stephenson and Wu.",
        _model(result),
        f"The priors were {', '.join(_priors(result))}.",
        missing
        and f"Missing answers ({100 * missing:.2g}% of cells) were taken to be missing at random.",
        design.methods(result),
        choice(result),
        f"We sampled by Markov chain Monte Carlo: {_chains(result)}.",
        run.get("blocks") and f"We supplied these steps ourselves: {', '.join(run['blocks'])}.",
        result.n_classes > 1
        and "Label switching was undone with the equivalence classes representatives (ECR) "
        "algorithm, and classes were ordered by prevalence.",
        _convergence(result),
        _rivals(result),
        trust.copies(result),
        "We report posterior means with 95% "
        + ("confidence intervals" if is_design_based(result) else "central credible intervals")
        + (", and the maximum clade credibility tree." if _learned(result) else "."),
        study.methods(result, tables),
    ]
    return " ".join(sentence for sentence in sentences if isinstance(sentence, str) and sentence)


def choice(result: Result) -> str:
    """How the number of classes was chosen; empty if it was given."""
    if result.selection is None:
        return ""
    how, table = result.run["selection"], result.selection
    tried = ", ".join(map(str, sorted(set(table["classes"]))))
    variances = ", with shared or group variances," if table["variance"].nunique() > 1 else ""
    variances += " with ordinal or nominal items," * ("scale" in table)
    variances += " with or without a trait," * ("trait" in table)
    rule = wording(Choosing, how)["rule"]
    repeats = how.get("repeats", 1)
    splits = f", averaged over {repeats} random splits" if repeats > 1 else ""
    splits += ", leaving out whole clusters" * (result.data.people.cluster is not None)
    return (
        f"Models with K = {tried} classes{variances} were compared by {how['folds']}-fold "
        f"cross-validated predictive log-likelihood{splits}, and we chose {rule}."
    )


def _learned(result: Result) -> bool:
    return result.run["tree"] == "learned" and result.n_classes > 1


def _model(result: Result) -> str:
    chosen = result.run if result.n_classes > 1 else result.run | {"tree": "independent"}
    sentences = wording(Model, chosen)
    if not _learned(result):
        del sentences["divergence"]
    return " ".join([*sentences.values(), *_extensions(result)])


def _extensions(result: Result) -> list[str]:
    data, draws, said = result.data, result.draws, []
    recipe = Recipe.from_json(data.reading)
    if data.cut:
        per = f", divided by {' and '.join(recipe.per)}," if recipe.per else ""
        said.append(
            f"Amounts of {plural(len(data.cut), 'item')}{per} were cut into ordered levels."
        )
    if scales := result.run.get("scales"):
        kinds = " and ".join(f"{scales.count(x):,} {x}" for x in sorted(set(scales), reverse=True))
        said.append(
            f"The log-odds of the items ({kinds}) were written in orthonormal contrasts, with no "
            "baseline level. The classes’ mean had a normal prior of its own"
            + ", and each degree of an ordinal item’s polynomials its own spread"
            * ("ordinal" in scales)
            + "."
        )
    if draws.slope is not None:
        said.append(
            "Within classes, a standard normal trait, integrated over "
            f"{n_nodes(draws, data)} points, moved every item by a loading of its own."
        )
    if data.later is not None:
        said.append(
            f"Up to {1 + data.later.shape[1]} recalls a person each counted as an answer, "
            "correlated within a person by a Dirichlet-multinomial for each item."
        )
    if data.terms:
        said.append(
            f"Membership followed a multinomial logit on {Terms.from_json(recipe.terms).formula}, "
            f"with normal priors of standard deviation {EFFECT_SD:g} on standardised effects."
        )
    return said


def _priors(result: Result) -> list[str]:
    p = result.run["priors"]
    priors = [f"σ² ~ inverse-gamma(shape {p['sigma2_shape']:g}, scale {p['sigma2_scale']:g})"]
    if _learned(result):
        priors.append(f"c ~ gamma(shape {p['c_shape']:g}, rate {p['c_rate']:g})")
    if result.n_classes > 1:
        where = " at the covariates’ means" * (result.draws.effects is not None)
        priors.append(f"prevalences{where} ~ Dirichlet({p['pi_concentration']:g})")
    # These are the constants of models/densities.py, which would import JAX.
    if scales := result.run.get("scales"):
        priors.append("the variance of the classes’ mean ~ inverse-gamma(1, 0.5)")
        if any(x == "ordinal" and n > 2 for x, n in zip(scales, result.data.n_levels, strict=True)):
            priors.append("each higher degree’s relative variance ~ inverse-gamma(1, 0.02)")
    if result.draws.slope is not None:
        priors.append(
            "loadings normal about a common size of either sign (size ~ half-normal(2), "
            "variance ~ inverse-gamma(1, 0.05))"
        )
    if result.draws.habit is not None:
        priors.append("correlations between recalls ~ uniform(0, 0.99)")
    return priors


def _chains(result: Result) -> str:
    d = result.diagnostics
    thinned = f", keeping one sweep in {d['thin']:,}," if d["thin"] > 1 else ""
    return (
        f"{plural(d['chains'], 'chain')} of {plural(d['draws'], 'draw')}{thinned} after "
        f"{plural(d['warmup'], 'sweep')} of warm-up"
    )


def _rivals(result: Result) -> str:
    if result.split or not (modes := result.diagnostics["modes"]):
        return ""
    return (
        f"The posterior had {len(modes)} modes that we found, whose masses, by a Laplace "
        f"approximation, were about {', '.join(percent(mode['mass']) for mode in modes)}; "
        "estimates and intervals are conditional on the first."
    )


def _convergence(result: Result) -> str:
    d = result.diagnostics
    if result.split:
        return (
            f"The chains did not converge: they settled on {len(d['modes'])} solutions, and we "
            f"summarise only the {plural(len(result.chains), 'chain')} in the likeliest one."
        )
    if None in (d["max_rhat"], d["min_ess_bulk"], d["min_ess_tail"]):
        return "Convergence could not be assessed from these draws."
    return (
        f"The sampler {'converged' if d['converged'] else 'did not converge'}: the largest "
        f"rank-normalised R-hat was {rhat(d['max_rhat'])}, and the smallest bulk and tail "
        f"effective sample sizes were {int(d['min_ess_bulk']):,} and {int(d['min_ess_tail']):,}."
    )
