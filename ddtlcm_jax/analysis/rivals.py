"""Would an outcome's conclusion hold under the fit's other solutions?"""

from collections.abc import Sequence

import numpy as np

from ..draws.assemble import choose_solution
from ..draws.result import Result, cached
from ..draws.shares import NEGLIGIBLE
from ..errors import InputError, ModelWarning, warn
from ..survey.regression import Regression
from .outcome import regress_outcome
from .tables.labels import TRAIT
from .tables.outcome import Outcome
from .tables.table import ESTIMATE, UnderRival

LEVEL = 0.05  # of the joint tests, as the intervals are 95% ones
_OF_A_CONTRAST = ["class", "reference", "across", "level", *ESTIMATE, "p_value"]


def outcome_with_rivals(
    result: Result,
    copies: Sequence[Regression],
    name: str,
    reference: int = 0,
    pairwise: bool = False,
) -> Outcome:
    """The table of `regress_outcome`, with the same comparison under each rival of any account."""
    table = regress_outcome(result, copies, name, reference, pairwise)
    of_reading = copies[0].notes  # those were given as the rows were read
    warn([x for x in table.frame.attrs["notes"] if x not in of_reading], ModelWarning)
    table.frame.attrs["rivals"] = [
        _under_rival(table, rival, copies, name, reference, pairwise)
        for rival in _rivals_of_account(result)
    ]
    return table


@cached
def _rivals_of_account(result: Result) -> list[Result]:
    """The fit under each other solution that may hold more than a negligible share."""
    return [
        choose_solution(result, n)
        for n, solution in enumerate(result.diagnostics.solutions, 1)
        if n != result.described and solution.share and solution.share.upper >= NEGLIGIBLE
    ]


def _under_rival(
    described: Outcome,
    rival: Result,
    copies: Sequence[Regression],
    name: str,
    reference: int,
    pairwise: bool,
) -> UnderRival:
    """Its classes are numbered to match, so its contrasts go row for row with those described."""
    solution = rival.diagnostics.solutions[rival.described - 1]
    assert solution.share is not None
    entry = UnderRival(
        solution=rival.described,
        mass=solution.share.mean,
        mass_lower=solution.share.lower,
        mass_upper=solution.share.upper,
        prevalence=list(solution.prevalence),
        same_classes=len(rival.diagnostics.shared_classes or ()) == rival.n_classes,
        same_conclusion=False,
        error="",
    )
    try:
        table = regress_outcome(rival, copies, name, reference, pairwise)
    except InputError as error:
        entry["error"] = str(error)
        return entry

    same_side = _sides(table) == _sides(described)
    same_findings = _findings(table) == _findings(described)
    contrasts = table.part(table.contrast).filter(_OF_A_CONTRAST)
    prevalence = dict(zip(rival.class_labels, solution.prevalence, strict=True))
    contrasts["prevalence"] = [prevalence[label] for label in contrasts["class"]]
    contrasts["same_side"] = same_side

    entry["same_conclusion"] = same_findings and bool(same_side.all())
    entry["kind"] = table.contrast
    entry["contrasts"] = contrasts.to_dict("records")
    entry["p_value"] = table.frame.attrs["test"]["p_value"]
    if table.has_subgroups:
        entry["interaction_p_value"] = table.frame.attrs["interaction"]["p_value"]
    return entry


def _sides(table: Outcome) -> np.ndarray:
    """(contrasts,) 1 where a class is clearly above the one that it is against, −1 below, or 0."""
    contrasts = table.part(table.contrast)
    no_effect = 1 if table.contrast == "ratio" else 0
    return np.select([contrasts["lower"] > no_effect, contrasts["upper"] < no_effect], [1, -1])


def _findings(table: Outcome) -> list[bool]:
    """Which joint tests, and which effects of the trait, are significant.

    The trait's direction is left out: its sign is only a convention.
    """
    of_tests = [test["p_value"] for test in table.tests.values()]
    of_trait = table.frame.loc[table.frame["term"] == TRAIT, "p_value"]
    return [p_value < LEVEL for p_value in (*of_tests, *of_trait)]
