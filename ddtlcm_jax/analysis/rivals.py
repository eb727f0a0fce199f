"""Would an outcome's conclusion hold under the fit's other solutions?"""

from typing import Any

import numpy as np
import pandas as pd

from ..data import Regression
from ..draws.assemble import choose_solution
from ..draws.result import Result
from ..draws.shares import NEGLIGIBLE
from ..errors import InputError
from .outcome import outcome

LEVEL = 0.05  # of the joint test, as the intervals are 95% ones


def checked_outcome(result: Result, given: Regression, name: str) -> pd.DataFrame:
    """The table of `outcome`. Its `attrs["rivals"]` has an entry for each rival of any account."""
    table, rivals = outcome(result, given, name), []
    for n, mode in enumerate(result.diagnostics["modes"], 1):
        if n != result.described and (mode["mass_upper"] or 0) >= NEGLIGIBLE:
            about = {key: mode[key] for key in ("mass", "mass_lower", "mass_upper", "prevalence")}
            about["same_classes"] = len(result.diagnostics["shared_classes"]) == result.n_classes
            rivals.append({"solution": n, **about, **_under(result, n, given, name, table)})
    table.attrs["rivals"] = rivals
    return table


def _under(
    result: Result, n: int, given: Regression, name: str, described: pd.DataFrame
) -> dict[str, Any]:
    try:
        table = outcome(choose_solution(result, n), given, name)
    except InputError as error:
        return {"same_conclusion": False, "error": str(error)}
    has_ratios = table.attrs["family"] != "continuous" and (table["kind"] == "ratio").any()
    kind = "ratio" if has_ratios else "difference"
    contrasts = table.loc[table["kind"] == kind, ["class", "mean", "lower", "upper"]]
    return {
        "same_conclusion": _conclusion(table) == _conclusion(described),
        "error": "",
        "kind": kind,
        "contrasts": contrasts.to_dict("records"),
        "p_value": table.attrs["test"]["p_value"],
    }


def _conclusion(table: pd.DataFrame) -> tuple[bool, list[int]]:
    """Whether the classes differ; and which are clearly above the first (1), or below (−1)."""
    differences = table[table["kind"] == "difference"]
    sides = np.select([differences["lower"] > 0, differences["upper"] < 0], [1, -1])
    return bool(table.attrs["test"]["p_value"] < LEVEL), sides.tolist()
