"""The choice of the number of classes, in words."""

import pandas as pd

from ...draws.result import Result
from ...options import Choosing, wording


def variants(candidates: pd.DataFrame) -> list[str]:
    """What tells each candidate from others of its K and variance: ", ordinal, trait"."""
    traits = {True: "trait", False: "no trait"}
    return [
        "".join(f", {word}" for word in (row.get("scale"), traits.get(row.get("trait"))) if word)
        for row in candidates.to_dict("records")
    ]


def methods(result: Result) -> str:
    """How the number of classes was chosen; empty if it was given."""
    how, candidates = result.run.selection, result.selection
    if how is None or candidates is None:
        return ""
    models = f"K = {', '.join(map(str, sorted(set(candidates['classes']))))} classes"
    if candidates["variance"].nunique() > 1:
        models += ", with shared or group variances,"
    if "scale" in candidates:
        models += " with ordinal or nominal items,"
    if "trait" in candidates:
        models += " with or without a trait,"

    score = f"{how.folds}-fold cross-validated predictive log-likelihood"
    if how.repeats > 1:
        score += f", averaged over {how.repeats} random splits"
    if result.data.people.cluster is not None:
        score += ", leaving out whole clusters"
    rule = wording(Choosing, vars(how))["rule"]
    return f"Models with {models} were compared by {score}, and we chose {rule}."


def next_steps(result: Result) -> list[str]:
    if result.selection is None:
        return [
            "The number of classes was given, not chosen. Compare it with others using "
            "“ddtlcm select” (select_classes in Python)."
        ]
    k, tried, steps = result.n_classes, result.selection["classes"], []
    if k == tried.max():
        steps.append(f"The choice, K = {k}, is the largest that was tried. Try more classes too.")
    if k == tried.min() and k > 1:
        steps.append(f"The choice, K = {k}, is the smallest that was tried. Try fewer classes too.")
    return steps
