"""Would an outcome's conclusion hold under the fit's other solutions?"""

from collections.abc import Sequence

import numpy as np

from ..draws.assemble import choose_solution
from ..draws.result import Result, cached
from ..draws.shares import NEGLIGIBLE
from ..errors import InputError, ModelWarning, warn
from ..survey.regression import Regression
from .outcome import regress_outcome
from .tables.outcome import Outcome
from .tables.table import UnderRival

LEVEL = 0.05  # of the joint test, as the intervals are 95% ones


def outcome_with_rivals(
    result: Result,
    copies: Sequence[Regression],
    name: str,
    reference: int = 0,
    pairwise: bool = False,
) -> Outcome:
    """The table of `regress_outcome`, with the same comparison under each rival of any account."""
    table = regress_outcome(result, copies, name, reference, pairwise)
    warn(table.frame.attrs["notes"], ModelWarning)
    table.frame.attrs["rivals"] = [
        _under_rival(table, rival, copies, name, reference) for rival in _rivals_of_account(result)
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
    described: Outcome, rival: Result, copies: Sequence[Regression], name: str, reference: int
) -> UnderRival:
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
        table = regress_outcome(rival, copies, name, reference)
    except InputError as error:
        entry["error"] = str(error)
        return entry
    contrasts = table.part(table.contrast)[["class", "mean", "lower", "upper"]]
    entry["same_conclusion"] = _conclusion(table) == _conclusion(described)
    entry["kind"] = table.contrast
    entry["contrasts"] = contrasts.to_dict("records")
    entry["p_value"] = table.frame.attrs["test"]["p_value"]
    return entry


def _conclusion(table: Outcome) -> tuple[bool, list[int]]:
    """Whether the classes differ; and which are clearly above the first (1), or below (−1)."""
    classes_differ = table.test is not None and table.test["p_value"] < LEVEL
    differences = table.part("difference")
    sides = np.select([differences["lower"] > 0, differences["upper"] < 0], [1, -1])
    return classes_differ, sides.tolist()
