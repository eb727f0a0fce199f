"""`demo`: fit a simulated cohort, where the truth is known."""

import os
from argparse import Namespace
from itertools import chain, count

import numpy as np
import pandas as pd

from ..api import fitting
from ..api.fit_object import Fit
from ..draws.classify import class_probabilities, one_draw
from ..files import write_csv
from ..report.text import terminal
from ..simulation import examples, saving
from ..simulation.cohort import paper_cohort
from ..simulation.truth import Simulation
from ..wording import aligned
from . import console, keywords, outputs
from .folder import claim
from .simulate import fit_command

_INTRODUCTION = """\
The data of this demo are SIMULATED: they say nothing about anyone's diet. The cohort's size,
foods, tree, prevalences and variances are those of Li, Stephenson and Wu's study.
"""
_EXAMPLES = """\
These data are SIMULATED: they say nothing about anyone's diet.

  survey.csv, foods.csv  for the tutorial: two days of amounts, laid out as in NHANES
  survey_truth.csv       its classes' true shares and risk ratios
  diet.csv, groups.csv   for the manual's other examples: 12 yes/no items
"""


def run(args: Namespace) -> None:
    if args.examples:
        _write_examples(args)
    else:
        _fit_cohort(args)


def _write_examples(args: Namespace) -> None:
    tables = examples.tables()
    with claim(args.out or _new_folder(args), tuple(tables), args.overwrite) as folder:
        folder.check_free()
        with folder.replacing() as staged:
            for name, table in tables.items():
                write_csv(table, staged / name)
    console.say(f"{_EXAMPLES}\nWrote them to {folder.path.absolute()}")


def _fit_cohort(args: Namespace) -> None:
    files = (*outputs.RESULTS, *saving.FILES)
    with claim(args.out or _new_folder(args), files, args.overwrite) as folder:
        folder.check_free()
        console.say(_INTRODUCTION)
        keywords.set_cache(args)
        truth = paper_cohort()
        console.say(truth.data.summary())
        fitted = fitting.fit(truth.data, len(truth.pi), progress=True)
        result = outputs.signed(fitted._result, args)
        console.note("Writing the results")
        with folder.replacing() as staged:
            outputs.write(result, staged, args)
            truth.save(staged)
    console.say(f"\n{terminal.text(result)}")
    console.say(f"\n{_comparison(Fit(result), truth)}")
    outputs.warn_of_doubts(result, shown=True)
    outputs.point_to(folder)
    console.say(
        "\nThe simulated data and their truth are there too. Lay out your own as data.csv and\n"
        "groups.csv are, and fit them like this:\n"
        f"  {fit_command(folder.path, len(truth.pi), folder.path / 'refit')}"
    )


def _new_folder(args: Namespace) -> str:
    names = chain(["ddtlcm-demo"], (f"ddtlcm-demo-{n}" for n in count(2)))
    return next(name for name in names if args.overwrite or not os.path.lexists(name))


def _comparison(fit: Fit, truth: Simulation) -> str:
    score = truth.score(fit)
    true_class = np.argsort(score.order)  # (K,) of each fitted class, from 0

    profiles_held = _holds(fit.profiles(), truth.theta[true_class].ravel())
    variances_held = _holds(fit.variances(), truth.sigma2)
    assigned = true_class[fit.memberships()["class"].to_numpy(int) - 1]
    under_truth = class_probabilities(one_draw(truth.theta, truth.pi), truth.data)
    right = np.mean(assigned + 1 == truth.classes)
    right_at_best = np.mean(under_truth.argmax(axis=1) + 1 == truth.classes)

    header = ["Class", "True class", "True prevalence", "Estimate", "95% interval"]
    rows = [
        [
            str(k + 1),
            str(true_class[k] + 1),
            f"{truth.pi[true_class[k]]:.1%}",
            f"{row.mean:.1%}",
            f"{row.lower:.1%} to {row.upper:.1%}",
        ]
        for k, row in enumerate(fit.prevalence().itertuples())
    ]
    return (
        "How near the truth the fit came\n"
        f"  Profiles   off by {score.rmse:.3f} (RMSE); "
        f"{profiles_held.mean():.0%} of the 95% intervals hold the true probability\n"
        f"  People     {right:.0%} in their true class (ARI {score.ari:.2f}); "
        f"the true profiles would give {right_at_best:.0%}\n"
        f"  Variances  {variances_held.sum()} of the {len(variances_held)} intervals "
        "hold the true value\n"
        f"  Tree       off by {score.tree_frobenius:.2f} (Frobenius distance of covariances)\n"
        f"\n{aligned(header, rows)}"
    )


def _holds(estimates: pd.DataFrame, true_values: np.ndarray | None) -> pd.Series:
    """Whether each row's interval holds its true value."""
    return (estimates["lower"] <= true_values) & (true_values <= estimates["upper"])
