"""The report's opening, in plain words: can the fit be trusted, and what should be done next."""

from typing import NamedTuple

import numpy as np

from ...analysis import separation, tables
from ...analysis.criteria import identifiable
from ...draws.result import Result
from ...wording import listing, plural
from .. import misfit
from . import design, rivals, terminal, trust
from .presentation import class_titles, number, percent, rhat

# Rules of thumb. A grade needs both its relative entropy and, in every class, its share of right
# assignments: entropy alone is high whenever one large class is easy to recognise.
DISTINCT = (0.8, 0.8)
FAIRLY_DISTINCT = (0.6, 0.6)
SMALL_CLASS = 0.05


class Finding(NamedTuple):
    question: str
    answer: str
    tone: str  # good, fair, poor or plain
    details: list[str]
    steps: list[str]  # what it asks the reader to do


def findings(result: Result, checked: bool = True) -> list[Finding]:
    """Convergence, distinctness and, if `checked`, the slower checks of fit."""
    rest = [distinctness(result), adequacy(result)] if checked else [distinctness(result)]
    if not _usable(result):  # then nothing may look like good news
        rest = [
            f._replace(tone="plain", details=[*f.details, "This is provisional."]) for f in rest
        ]
    return [convergence(result), *rest]


def next_steps(result: Result, found: list[Finding], compared: bool = False) -> list[str]:
    """Most urgent first. `compared` says that the classes have been related to other variables."""
    steps = [step for finding in found for step in finding.steps]
    if not _usable(result):  # it is not yet worth interpreting
        steps = [*found[0].steps, "Report no estimate from this fit until that is resolved."]
    if not identifiable(result.data.n_levels, result.n_classes):
        steps.append(
            f"These items may be too few to identify {result.n_classes} classes, so the estimates "
            "can lean on the priors. Refit with another --prior, or fewer --classes, and compare."
        )
    if result.data.notes:
        steps.append("Read the warnings under “The data”, in case the file was misread.")
    if _usable(result):
        steps += design.cautions(result) + terminal.suggestions(result) + _choice(result)
        if result.n_classes > 1 and result.class_labels != list(result.class_names):
            steps.append(
                "Name the classes from their patterns, with --names (fit.name_classes in Python)."
            )
        if result.n_classes > 1 and not compared:
            steps.append(
                "To compare the classes on characteristics and health, run “ddtlcm report” with "
                "--data, --by and --outcome (fit.describe and fit.outcome in Python). That "
                "corrects for people being assigned to the wrong class."
            )
    return steps or ["Report the fit: the text under “Methods” is ready to adapt."]


def convergence(result: Result) -> Finding:
    question, d, of_rivals = "Has it converged?", result.diagnostics, rivals.in_brief(result)
    if not d["converged"]:
        *trouble, remedy = trust.advice(result)
        apart = d["modes"] and not d.get("shares_settled")
        answer = "No: the chains disagree" if apart else "No"
        return Finding(
            question, answer, "poor", trouble + of_rivals[:-1], [*of_rivals[-1:], remedy]
        )

    limits, least = d["thresholds"], min(d["min_ess_bulk"], d["min_ess_tail"])
    figures = (
        f"The largest R-hat is {rhat(d['max_rhat'])} (at most {limits['rhat']} is good), "
        f"and the smallest effective sample size is {int(least):,} "
        f"(at least {limits['ess']:g} is good)."
    )
    if of_rivals:
        details = [*of_rivals[:-1], figures]
        return Finding(question, "Yes, but it has rivals", "fair", details, of_rivals[-1:])
    if d["chains"] == 1:
        details = ["The two halves of the chain agree.", figures]
        step = "Refit with several chains (--chains 4): one cannot show that it missed a solution."
        return Finding(question, "Yes, as far as one chain can tell", "fair", details, [step])
    chains = "Both" if d["chains"] == 2 else f"All {d['chains']}"
    details = [f"{chains} chains agree.", figures]
    if result.n_classes > 1 and not result.run.get("searched", True):
        step = "Refit without --start and --warmup, so that the fit looks for rival solutions."
        return Finding(question, "Yes, but rivals were not looked for", "fair", details, [step])
    return Finding(
        question, "Yes", "good", list(filter(None, [*details, trust.starts(result)])), []
    )


def _usable(result: Result) -> bool:
    """Whether the tables are precise, if only given the solution that they describe."""
    return result.diagnostics["converged"] or trust.precise_within(result)


def distinctness(result: Result) -> Finding:
    question = "How distinct are the classes?"
    if result.n_classes == 1:
        details = ["This is the model of independent items, a baseline for fits with more classes."]
        return Finding(question, "There is only one class", "plain", details, [])
    titles, entropy = class_titles(result), separation.relative_entropy(result)
    right = np.diag(separation.classification_table(result).to_numpy())
    worst = int(np.nanargmin(right))
    details = [
        f"Relative entropy is {number(entropy)}, where 1 means that everyone’s class is "
        f"certain. Assignment is least sure for {titles[worst]}: {percent(right[worst])} of "
        "those put in it are expected to belong there.",
        _closest_pair(result),
    ]

    if not np.isnan(right).any() and (cautions := terminal.cautions(result)):
        return Finding(
            question, "A class holds almost nobody", "poor", details + cautions, cautions
        )

    steps = []
    empty, small = np.isnan(right), tables.prevalence(result)["mean"].to_numpy() < SMALL_CLASS
    if empty.any():
        names = listing(np.array(titles, object)[empty])
        details.append(f"Nobody is assigned to {names}.")
        steps.append(f"Try fewer with --classes: nobody is assigned to {names}.")
    elif small.any():
        names = listing(np.array(titles, object)[small])
        steps.append(f"Read the profiles of classes under {SMALL_CLASS:.0%} with care: {names}.")

    def reaches(grade: tuple[float, float]) -> bool:
        return bool(entropy >= grade[0] and right[worst] >= grade[1] and not empty.any())

    if reaches(DISTINCT):
        return Finding(question, "Clearly distinct", "good", details, steps)
    steps.append(
        "Do not treat assigned classes as known. In other software, use people’s class "
        "probabilities, from memberships.csv (fit.memberships in Python)."
    )
    if reaches(FAIRLY_DISTINCT):
        return Finding(question, "Fairly distinct", "fair", details, steps)
    return Finding(question, "Weakly separated", "poor", details, steps)


def adequacy(result: Result) -> Finding:
    question, (levels, pairs) = "Does the model fit the data?", misfit.checks(result)
    if result.pooled.pi.shape[1] < misfit.LEAST_DRAWS:
        details = [f"The checks of fit need at least {misfit.LEAST_DRAWS} draws."]
        return Finding(question, "Too few draws to tell", "plain", details, [])
    missed, checked = int(misfit.outside(levels).sum()), int(levels["observed"].notna().sum())
    within = f"{checked - missed:,} of the" if missed else "all"
    details = [
        f"For {within} {plural(checked, 'item level')}, the observed share is within the range "
        "that the model predicts."
    ]
    if len(pairs):
        small = int((pairs["p_value"] <= misfit.SMALL_P).sum())
        details.append(
            f"Within classes, {small:,} of {plural(len(pairs), 'pair')} of items "
            f"{'is' if small == 1 else 'are'} related (p ≤ {misfit.SMALL_P}), where chance "
            f"alone would seldom give more than {misfit.by_chance(len(pairs)):,}."
        )
    if misfit.dependent(pairs):
        labels = dict(zip(result.data.items, result.data.labels, strict=True))
        a, b = (labels[pairs[side].iloc[0]] for side in ("item_a", "item_b"))
        step = (
            f"Look at the most dependent pairs of items, starting with “{a}” and “{b}”. If two "
            "items ask much the same thing, merge them or drop one; otherwise try more --classes"
            f"{', or a trait within classes (--trait)' if result.draws.slope is None else ''}."
        )
        return Finding(question, "Not fully: some items stay related", "fair", details, [step])
    if missed > misfit.MANY_LEVELS * checked:
        step = (
            "Look at the levels that the model predicts badly. Another prior may suit them: try "
            "--scale nominal, or --prior."
        )
        return Finding(question, "Not fully: some shares are missed", "fair", details, [step])
    return Finding(question, "The checks find no misfit", "good", details, [])


def _closest_pair(result: Result) -> str:
    gaps, titles = separation.item_distances(result), class_titles(result)
    (a, b), gap = min(gaps.items(), key=lambda pair: pair[1].sum())
    who = "The two classes" if len(gaps) == 1 else f"The most alike, {titles[a]} and {titles[b]},"
    return (
        f"{who} differ by {100 * gap.mean():.0f} percentage points on the average item, and by "
        f"{100 * gap.max():.0f} at most."
    )


def _choice(result: Result) -> list[str]:
    k = result.n_classes
    if result.selection is None:
        return [
            "The number of classes was given, not chosen. Compare it with others using "
            "“ddtlcm select” (select_classes in Python)."
        ]
    tried, steps = result.selection["classes"], []
    if k == tried.max():
        steps.append(f"The choice, K = {k}, is the largest that was tried. Try more classes too.")
    if k == tried.min() and k > 1:
        steps.append(f"The choice, K = {k}, is the smallest that was tried. Try fewer classes too.")
    return steps
