"""The report's opening, in plain words: can the fit be trusted, and what should be done next."""

from typing import Literal, NamedTuple

import numpy as np

from ...analysis import chains, separation
from ...analysis.checks import misfit
from ...analysis.estimates import mean_shares
from ...analysis.identifiability import identifiable
from ...analysis.tables.labels import class_titles
from ...draws.result import Result, class_numbers
from ...wording import listing, plural
from . import advice, design, rivals, selection, trust
from .numbers import number, percent, rhat


class Grade(NamedTuple):
    """The least that earns it. Entropy alone is high whenever one large class is easy to see."""

    entropy: float
    rightly_assigned: float  # in every class


# All by judgement.
DISTINCT = Grade(entropy=0.8, rightly_assigned=0.8)
FAIRLY_DISTINCT = Grade(entropy=0.6, rightly_assigned=0.6)
SMALL_CLASS = 0.05


class Finding(NamedTuple):
    question: str
    answer: str
    tone: Literal["good", "fair", "poor", "plain"]
    details: list[str]
    steps: list[str]  # what it asks the reader to do


def findings(result: Result, checked: bool = True) -> list[Finding]:
    """Convergence, distinctness and, if `checked`, the slower checks of fit."""
    rest = [distinctness(result)]
    if checked:
        rest.append(adequacy(result))
    if not chains.is_usable(result):  # then nothing may look like good news
        rest = [
            finding._replace(tone="plain", details=[*finding.details, "This is provisional."])
            for finding in rest
        ]
    return [convergence(result), *rest]


def next_steps(result: Result, findings: list[Finding], compared: bool = False) -> list[str]:
    """Most urgent first. `compared` says that the classes have been related to other variables."""
    if not chains.is_usable(result):  # it is not yet worth interpreting
        withhold = "Report no estimate from this fit until that is resolved."
        return [*findings[0].steps, withhold, *_on_the_data(result)]

    steps = [step for finding in findings for step in finding.steps]
    steps += _on_the_data(result)
    steps += design.cautions(result) + advice.on_options(result) + selection.next_steps(result)
    if result.n_classes > 1 and result.class_names == class_numbers(result.n_classes):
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
    question, diagnostics = "Has it converged?", result.diagnostics
    of_rivals = rivals.in_brief(result)
    about_rivals, step_for_rivals = of_rivals[:-1], of_rivals[-1:]
    if not diagnostics.converged:
        *trouble, remedy = trust.advice(result)
        disagree = diagnostics.solutions and not diagnostics.shares_settled
        answer = "No: the chains disagree" if disagree else "No"
        return Finding(question, answer, "poor", trouble + about_rivals, [*step_for_rivals, remedy])

    limits, ess = diagnostics.thresholds, chains.least_ess(result)
    assert ess is not None
    figures = (
        f"The largest R-hat is {rhat(diagnostics.max_rhat)} (at most {limits.rhat} is good), "
        f"and the smallest effective sample size is {int(ess):,} "
        f"(at least {limits.ess:g} is good)."
    )
    if of_rivals:
        details = [*about_rivals, figures]
        return Finding(question, "Yes, but it has rivals", "fair", details, step_for_rivals)
    if result.n_chains == 1:
        details = ["The two halves of the chain agree.", figures]
        step = "Refit with several chains (--chains 4): one cannot show that it missed a solution."
        return Finding(question, "Yes, as far as one chain can tell", "fair", details, [step])
    which = "Both" if result.n_chains == 2 else f"All {result.n_chains}"
    details = [f"{which} chains agree.", figures]
    if result.n_classes > 1 and not result.run.searched:
        step = "Refit without --start and --warmup, so that the fit looks for rival solutions."
        return Finding(question, "Yes, but rivals were not looked for", "fair", details, [step])
    if starts := trust.starts(result):
        details.append(starts)
    return Finding(question, "Yes", "good", details, [])


def distinctness(result: Result) -> Finding:
    question = "How distinct are the classes?"
    if result.n_classes == 1:
        details = ["This is the model of independent items, a baseline for fits with more classes."]
        return Finding(question, "There is only one class", "plain", details, [])
    titles = np.array(class_titles(result), object)
    entropy, right = separation.relative_entropy(result), separation.rightly_assigned(result)
    least_sure = int(np.nanargmin(right))
    details = [
        f"Relative entropy is {number(entropy)}, where 1 means that everyone’s class is "
        f"certain. Assignment is least sure for {titles[least_sure]}: "
        f"{percent(right[least_sure])} of those put in it are expected to belong there.",
        _closest_pair(result),
    ]

    steps = []
    is_empty, is_small = np.isnan(right), mean_shares(result) < SMALL_CLASS
    if is_empty.any():
        names = listing(titles[is_empty])
        details.append(f"Nobody is assigned to {names}.")
        steps.append(f"Try fewer with --classes: nobody is assigned to {names}.")
    elif thin := advice.on_thin_classes(result):
        return Finding(question, "A class holds almost nobody", "poor", details + thin, thin)
    elif is_small.any():
        names = listing(titles[is_small])
        steps.append(f"Read the profiles of classes under {SMALL_CLASS:.0%} with care: {names}.")

    def reaches(grade: Grade) -> bool:
        """An empty class's NaN reaches none."""
        return entropy >= grade.entropy and bool((right >= grade.rightly_assigned).all())

    if reaches(DISTINCT):
        return Finding(question, "Clearly distinct", "good", details, steps)
    steps.append(
        "Do not treat assigned classes as known, or regress on them or on their probabilities. "
        "To relate the classes to health, use “ddtlcm outcome” (fit.outcome in Python), which "
        "corrects for errors of classification."
    )
    if reaches(FAIRLY_DISTINCT):
        return Finding(question, "Fairly distinct", "fair", details, steps)
    return Finding(question, "Weakly separated", "poor", details, steps)


def adequacy(result: Result) -> Finding:
    question = "Does the model fit the data?"
    if not misfit.has_enough_draws(result):
        details = [f"The checks of fit need at least {misfit.LEAST_DRAWS} draws."]
        return Finding(question, "Too few draws to tell", "plain", details, [])
    levels, pairs = misfit.of_items(result), misfit.of_pairs(result)
    within = f"{levels.n_checked - levels.n_outside:,} of the" if levels.n_outside else "all"
    details = [
        f"For {within} {plural(levels.n_checked, 'item level')}, the observed share is within the "
        "range that the model predicts."
    ]
    if pairs.n_checked:
        n_related = len(pairs.related)
        details.append(
            f"Within classes, {n_related:,} of {plural(pairs.n_checked, 'pair')} of items "
            f"{'is' if n_related == 1 else 'are'} related (p ≤ {misfit.SMALL_P}), where chance "
            f"alone would seldom give more than {pairs.n_by_chance:,}."
        )
    if pairs.are_dependent:
        labels = dict(zip(result.data.items, result.data.labels, strict=True))
        worst = pairs.table.iloc[0]
        trait = ", or a trait within classes (--trait)" if result.draws.slope is None else ""
        step = (
            f"Look at the most dependent pairs of items, starting with “{labels[worst['item_a']]}” "
            f"and “{labels[worst['item_b']]}”. If two items ask much the same thing, merge them or "
            f"drop one; otherwise try more --classes{trait}."
        )
        return Finding(question, "Not fully: some items stay related", "fair", details, [step])
    if levels.miss_too_many:
        step = (
            "Look at the levels that the model predicts badly. Another prior may suit them: try "
            "--scale nominal, or --prior."
        )
        return Finding(question, "Not fully: some shares are missed", "fair", details, [step])
    return Finding(question, "The checks find no misfit", "good", details, [])


def _on_the_data(result: Result) -> list[str]:
    steps = []
    if not identifiable(result.data.n_levels, result.n_classes):
        steps.append(
            f"These items may be too few to identify {result.n_classes} classes, so the estimates "
            "can lean on the priors. Refit with another --prior, or fewer --classes, and compare."
        )
    if result.data.notes:
        steps.append("Read the warnings under “The data”, in case the file was misread.")
    return steps


def _closest_pair(result: Result) -> str:
    pair = separation.closest_pair(result)
    a, b = (class_titles(result)[k] for k in pair.classes)
    who = "The two classes" if result.n_classes == 2 else f"The most alike, {a} and {b},"
    return (
        f"{who} differ by {100 * pair.mean_distance:.0f} percentage points on the average item, "
        f"and by {100 * pair.largest_distance:.0f} at most."
    )
