"""How the fit was made: its settings, and a paragraph for the methods section of a paper."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...analysis.influence import is_design_based
from ...draws.classify import n_nodes
from ...draws.result import Result
from ...models import constants
from ...options import Choosing, Model, wording
from ...survey.responses import Responses
from ...wording import describe_where, plural
from . import design, rivals, study, trust
from .presentation import rhat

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
    return " ".join(paragraphs(result, tables))


def paragraphs(result: Result, tables: Sequence[pd.DataFrame] = ()) -> list[str]:
    """Data, model, estimation and later analyses. They say only what this fit did, or failed to."""
    run = result.run
    software = f"ddtlcm-jax {run['versions'].get('ddtlcm-jax', '')}".strip()
    model = [
        "We fitted a Bayesian latent class model with "
        f"{plural(result.n_classes, 'class', 'classes')}, using {software}, an implementation of "
        "the tree-regularized model (DDT-LCM) of Li, Stephenson and Wu.",
        _model(result),
        f"The priors were: {'; '.join(_priors(result))}.",
        choice(result),
    ]
    numbering = "ordered by prevalence"
    if result.described > 1:
        numbering = "numbered to match those of the heaviest solution"
    estimation = [
        f"We sampled by Markov chain Monte Carlo: {_chains(result)}.",
        run.get("blocks") and f"We supplied these steps ourselves: {', '.join(run['blocks'])}.",
        result.n_classes > 1
        and "Label switching was undone with the equivalence classes representatives (ECR) "
        f"algorithm, and classes were {numbering}.",
        _convergence(result),
        trust.starts(result),
        rivals.methods(result),
        design.methods(result),
        "We report posterior means with 95% "
        + ("confidence intervals" if is_design_based(result) else "central credible intervals")
        + (", and the maximum clade credibility tree." if _learned(result) else "."),
    ]
    parts: list[list] = [_data(result.data), model, estimation, [study.methods(result, tables)]]
    return [text for part in parts if (text := " ".join(filter(None, part)))]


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


def _data(data: Responses) -> list[str]:
    recipe, count = data.recipe, data.people.count
    who = f", those with {describe_where(recipe.roles.where)}," if recipe.roles.where else ""
    said = [
        f"We analysed the answers of {plural(int(count.sum()), 'person', 'people')}{who} to "
        f"{plural(len(data.items), 'item')} in {plural(len(data.groups), 'group')}."
    ]
    per = f", divided by {' or '.join(recipe.per)}," if recipe.per else ""
    weighted = "weighted " * (data.weights is not None)
    for rule, n in Counter(cut.rule for cut in recipe.cuts.values()).items():
        how = {"": "at fixed points", "any": "into none and any"}.get(
            rule, f"at the {weighted}{rule} of those above zero, with any zeros as a first level"
        )
        said.append(f"Amounts of {plural(n, 'item')}{per} were cut {how}.")
    if missing := np.average((data.codes < 0).mean(axis=1), weights=count):
        said.append(
            f"Missing answers ({100 * missing:.2g}% of cells) were taken to be missing at random."
        )
    return said


def _model(result: Result) -> str:
    data, run = result.data, result.run
    said = wording(Model, run if result.n_classes > 1 else run | {"tree": "independent"})
    if not _learned(result):
        del said["divergence"]
    if run["variance"] != "shared" and data.membership.sum(axis=1).max() > 1:
        said["overlap"] = "An item in several groups had the sum of their variances."
    return " ".join([*said.values(), *_extensions(result)])


def _extensions(result: Result) -> list[str]:
    data, draws, said = result.data, result.draws, []
    scales = result.run.get("scales") or ()
    if scales:
        kinds = " and ".join(f"{scales.count(x):,} {x}" for x in sorted(set(scales), reverse=True))
        said.append(
            f"The log-odds of the items ({kinds}) were written in orthonormal contrasts, with no "
            "baseline level. Their mean over the classes had a normal prior of its own."
        )
    elif (many := data.n_levels > 2).any():
        last = (data.baseline == data.n_levels - 1)[many].all()
        said.append(f"Log-odds were against {'the last' if last else 'a chosen'} level of an item.")
    if _has_curves(result):
        said.append(
            "An ordinal item’s contrasts were polynomials, and each degree above the linear had "
            "its own spread between classes."
        )
    if draws.slope is not None:
        nominal = any(x == "nominal" and n > 2 for x, n in zip(scales, data.n_levels, strict=False))
        said.append(
            "Within classes, a standard normal trait, integrated over "
            f"{n_nodes(draws, data)} points, moved every item by a loading of its own"
            f"{' (a nominal item had one for each contrast)' * nominal}."
        )
    if data.later is not None:
        said.append(
            f"Each of a person’s recalls, up to {1 + data.later.shape[1]}, counted as an answer. "
            "Their answers to an item were correlated, by a Dirichlet-multinomial distribution."
        )
    if data.terms:
        formula = data.recipe.terms.formula
        said.append(
            f"Membership followed a multinomial logit on {formula}. A term’s standardised effects "
            f"had normal priors of standard deviation {constants.EFFECT_SD:g}, and summed to 0 "
            "over classes."
        )
    return said


def _has_curves(result: Result) -> bool:
    """Whether some ordinal item has contrasts beyond the linear one."""
    pairs = zip(result.run.get("scales") or (), result.data.n_levels, strict=False)
    return any(scale == "ordinal" and n > 2 for scale, n in pairs)


def _priors(result: Result) -> list[str]:
    p = result.run["priors"]
    shape, scale = p["sigma2_shape"], p["sigma2_scale"]
    priors = [f"variance of the log-odds σ² ~ inverse-gamma(shape {shape:g}, scale {scale:g})"]
    if _learned(result):
        priors.append(
            f"c ~ gamma(shape {p['c_shape']:g}, rate {p['c_rate']:g}), with no divergence later "
            f"than t = 1 − {p['min_gap']:g}"
        )
    if result.n_classes > 1:
        where = " at the covariates’ means" * (result.draws.effects is not None)
        priors.append(f"prevalences{where} ~ Dirichlet({p['pi_concentration']:g})")
    if result.run.get("scales"):
        priors.append(
            f"the variance of the classes’ mean ~ inverse-gamma(1, {constants.ROOT_SCALE})"
        )
    if _has_curves(result):
        priors.append(
            f"each higher degree’s relative variance ~ inverse-gamma(1, {constants.DEGREE_SCALE})"
        )
    if result.draws.slope is not None:
        priors.append(
            "loadings normal about a common size of either sign (size ~ "
            f"half-normal({constants.LOADING_SIZE:g}), "
            f"variance ~ inverse-gamma(1, {constants.LOADING_SCALE}))"
        )
    if result.draws.habit is not None:
        priors.append(f"correlations between recalls ~ uniform(0, {constants.MAX_HABIT})")
    return priors


def _chains(result: Result) -> str:
    d = result.diagnostics
    thinned = f", keeping one sweep in {d['thin']:,}," if d["thin"] > 1 else ""
    return (
        f"{plural(d['chains'], 'chain')} of {plural(d['draws'], 'draw')}{thinned} after "
        f"{plural(d['warmup'], 'sweep')} of warm-up"
    )


def _convergence(result: Result) -> str:
    d = result.diagnostics
    if None in (d["max_rhat"], d["min_ess_bulk"], d["min_ess_tail"]):
        return "Convergence could not be assessed from these draws."
    verdict = "The sampler converged" if d["converged"] else "The sampler did not converge"
    if trust.precise_within(result) and not d["converged"]:
        verdict = "The chains did not converge on one set of shares for rival solutions"
    within = "within the solution described, " if d["modes"] and "shares_settled" in d else ""
    return (
        f"{verdict}: {within}the largest rank-normalised R-hat was {rhat(d['max_rhat'])}, and the "
        "smallest bulk and tail effective sample sizes were "
        f"{int(d['min_ess_bulk']):,} and {int(d['min_ess_tail']):,}."
    )
